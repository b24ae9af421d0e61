"""What `experiments` may use of `netsim` beyond its public names. Users get no promise about it."""

from netsim.cellular import sampling
from netsim.cellular.geometry import site_positions
from netsim.core.link import count_receivers, traits_of
from netsim.core.settings import check_switch, parse_settings, suggest
from netsim.core.traffic import MAX_PACKETS
from netsim.identity import chain_spec, link_identity, link_settings
from netsim.inside import Account
from netsim.own_code import has_own_code, same_code, untouched_copy
from netsim.qos import frame_delays, jain_index
from netsim.simulation import finish_run, inside_of, start_run
from netsim.spec import DESCRIPTIONS, LinkLike, as_chain, link_with_file
from netsim.transport.loop import Loop, as_loop, check_back_path, loop_remarks
from netsim.transport.rtp.logs import rates_over_time, repair_figures
from netsim.transport.settings import as_transport, parts_of
from netsim.transport.sources import Frame, Source
from netsim.wired.units import parse_rate_bps
