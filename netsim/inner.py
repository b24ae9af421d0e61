"""What `experiments` may use of `netsim` beyond its public names. Users get no promise about it."""

from netsim.chain import count_receivers
from netsim.identity import chain_spec, link_identity, link_settings
from netsim.link import check_switch, suggest
from netsim.lte.fading import doppler_hz
from netsim.lte.geometry import site_positions
from netsim.lte.sampling import combined_powers, fading_gains, placed_ues
from netsim.own_code import has_own_code, same_code, untouched_copy
from netsim.qos import frame_delays, jain_index
from netsim.simulation import others_bytes, rows_of_ue, run_chain, run_loop, stages_of
from netsim.spec import LinkLike, as_chain
from netsim.trace import trace_files
from netsim.traffic import MAX_PACKETS
from netsim.transport.logs import rates_over_time, repair_figures
from netsim.transport.loop import Loop, as_loop, check_back_path, loop_remarks
from netsim.transport.settings import as_transport, parts_of
from netsim.transport.sources import Frame, Source
from netsim.units import parse_rate_bps
from netsim.words import parse_settings

__all__ = [
    "MAX_PACKETS",
    "Frame",
    "LinkLike",
    "Loop",
    "Source",
    "as_chain",
    "as_loop",
    "as_transport",
    "chain_spec",
    "check_back_path",
    "check_switch",
    "combined_powers",
    "count_receivers",
    "doppler_hz",
    "fading_gains",
    "frame_delays",
    "has_own_code",
    "jain_index",
    "link_identity",
    "link_settings",
    "loop_remarks",
    "others_bytes",
    "parse_rate_bps",
    "parse_settings",
    "parts_of",
    "placed_ues",
    "rates_over_time",
    "repair_figures",
    "rows_of_ue",
    "run_chain",
    "run_loop",
    "same_code",
    "site_positions",
    "stages_of",
    "suggest",
    "trace_files",
    "untouched_copy",
]
