"""A run in pieces is the run in one piece, and does nothing before its time."""

import math

import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import netsim
from netsim.core.run import Run
from netsim.inner import as_chain, as_loop, finish_run, start_run
from netsim.transport.open_loop import OpenLoop
from netsim.transport.rtp.endpoints import Rtp
from netsim.transport.sources import as_source

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
LINKS = [
    "netem delay 20ms 5ms loss 5% duplicate 5%",
    "netem delay 2ms rate 1mbit limit 4",
    "tbf rate 700kbit burst 3000 limit 6000",
    "bottleneck rate=1mbit queue_ms=30 flows=2",
    "lte ues=1 bandwidth_mhz=3 background_ues=1 speed_kmh=60",
    "lte ues=2 bandwidth_mhz=3 preset=deployed",
    "wifi stations=3 snr_db=14 fading=rayleigh",
]
TRANSPORTS = [None, None, "fec k=4 n=5+pace", "nack", "nack+pli+gcc start_kbps=800", "nada"]
BACKS = ["netem delay 15ms loss 5%", "ideal", "wifi stations=2"]
#: Any time, or one on the grid of the TTIs, at which many things happen at once.
TIMES = st.floats(0, 0.7) | st.integers(0, 1400).map(lambda tti: tti / 2000)


def started(links, transport, back, seed):
    chain, loop = as_chain(links), as_loop(transport, back, 100)
    is_controlled = "gcc" in str(transport) or transport == "nada"
    frames = netsim.ExactFrames(seconds=0.5, rate_bps=None if is_controlled else 8e5)
    return start_run(chain, [frames] * max(link.receivers for link in chain), seed, loop)


def everything(run):
    simulation = finish_run(run)
    flows = range(len(simulation.logs))
    tables = [simulation.table(name, flow) for name in simulation.table_names for flow in flows]
    return [*simulation.logs, *simulation.wire_logs, *tables]


@settings(max_examples=20, deadline=None, derandomize=True, database=None)
# Two copies of a radio hand on a packet at the same instant.
@example(links=[LINKS[6], LINKS[3]], transport=TRANSPORTS[2], back="ideal", seed=0, times_s=[0.0])
@given(
    links=st.lists(st.sampled_from(LINKS), min_size=1, max_size=3),
    transport=st.sampled_from(TRANSPORTS),
    back=st.sampled_from(BACKS),
    seed=st.integers(0, 99),
    times_s=st.lists(TIMES, min_size=1, max_size=12).map(sorted),
)
def test_a_run_in_pieces_equals_the_run_in_one(links, transport, back, seed, times_s):
    whole, pieces = (started(links, transport, back, seed) for _ in range(2))
    for time_s in times_s:
        pieces.step(time_s)
    for expected, found in zip(everything(whole), everything(pieces), strict=True):
        pd.testing.assert_frame_equal(found, expected, check_exact=True)
    assert pieces.remarks() == whole.remarks()


@settings(max_examples=15, deadline=None, derandomize=True, database=None)
@given(
    before=st.lists(st.sampled_from(LINKS[:3]), max_size=1),
    after=st.lists(st.sampled_from(LINKS[:3]), max_size=1),
    is_closed=st.booleans(),
    times_s=st.lists(TIMES, min_size=1, max_size=5).map(sorted),
)
def test_a_step_takes_the_sender_to_its_end_and_nobody_beyond(before, after, is_closed, times_s):
    """The scheduler, the controller and the encoder note the time of each of their decisions."""
    of_the_cell_s, of_the_sender_s = [], []

    def scheduler(view):
        of_the_cell_s.append(view.time_s)
        return view.rate_bits

    class Controller:
        def __deepcopy__(self, _):
            return self

        def __call__(self, feedback):
            of_the_sender_s.append(feedback.time_s)
            return 3e5

    def start():
        chain = as_chain([*before, netsim.Lte(ues=1, snr_db=20, scheduler=scheduler), *after])
        if not is_closed:
            return start_run(chain, [netsim.constant_rate(3e5, 0.5)], 1, None)
        loop = as_loop(netsim.Transport("nack", controller=Controller()), None, 100)
        source = as_source(netsim.ExactFrames(seconds=0.5), loop.transport)
        encode = source.frame
        source.frame = lambda place, *rest: (
            of_the_sender_s.append(place / 30) or encode(place, *rest)
        )
        return start_run(chain, [source], 1, loop)

    assert not start().step()
    all_s, run = list(of_the_sender_s), start()
    of_the_cell_s.clear()
    of_the_sender_s.clear()
    for time_s in times_s:
        run.step(time_s)
        assert max(of_the_cell_s + of_the_sender_s, default=0) <= time_s + 1e-9
        assert len(of_the_sender_s) >= sum(each_s < time_s - 1e-9 for each_s in all_s)


def test_a_cell_at_the_start_of_an_open_loop_keeps_up_with_the_steps():
    """A saturated UE is scheduled in every TTI, but for those of its retransmissions."""
    times_s = []
    cell = netsim.Lte(ues=1, snr_db=40, scheduler=lambda view: times_s.append(view.time_s) or [1])
    run = start_run(as_chain([cell, "netem delay 5ms"]), [netsim.constant_rate(5e7, 0.1)], 1, None)
    for time_s in (0.01, 0.0105, 0.05):
        assert run.step(time_s) and times_s[-1] == pytest.approx(time_s)
    assert not run.step(1)


def test_flows_with_different_ends_share_a_link():
    """Each packet takes 10 ms, and the second flow's come 1 ms after the first's."""
    chain, loop = as_chain("bottleneck rate=1mbit flows=2"), as_loop("nack", "ideal", math.pi)
    first = netsim.constant_rate(4e5, seconds=0.05)
    second = as_source(first.assign(sent_s=first["sent_s"] + 0.001), loop.transport)
    logs = finish_run(Run(chain, [OpenLoop(first), Rtp(second, loop)], 1, loop.back)).logs
    assert [log["arrived_s"].tolist() for log in logs] == [[0.01, 0.035], [0.02, 0.045]]
