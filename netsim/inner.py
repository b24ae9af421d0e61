"""What `experiments` may use of `netsim` beyond its public names. Users get no promise about it."""

from netsim.cellular.fading import doppler_hz
from netsim.cellular.geometry import site_positions
from netsim.cellular.sampling import combined_powers, fading_gains, placed_ues
from netsim.core.chain import count_receivers
from netsim.core.settings import check_switch, parse_settings, suggest
from netsim.core.traffic import MAX_PACKETS
from netsim.identity import chain_spec, link_identity, link_settings
from netsim.own_code import has_own_code, same_code, untouched_copy
from netsim.qos import frame_delays, jain_index
from netsim.simulation import others_bytes, rows_of_ue, run_chain, run_loop, stages_of
from netsim.spec import LinkLike, as_chain
from netsim.transport.loop import Loop, as_loop, check_back_path, loop_remarks
from netsim.transport.rtp.logs import rates_over_time, repair_figures
from netsim.transport.settings import as_transport, parts_of
from netsim.transport.sources import Frame, Source
from netsim.wired.trace import trace_files
from netsim.wired.units import parse_rate_bps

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
