"""A transport's deadlines are those of the play-out, even if its clock learns as it goes."""

import math

import numpy as np
import pytest

import netsim
from netsim.inner import as_chain, as_loop, finish_run, start_run
from vidqoe.playout import Clock, Playout, is_late

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


class LearningClock(Clock):
    def note_whole(self, captured_s, whole_s, size_bytes):
        self.delay_s += (0.05 + (whole_s - captured_s) + size_bytes * 1e-6 - self.delay_s) / 3


class Learning(Playout):
    def clock(self):
        return LearningClock(self.delay_ms / 1e3)


def sent(transport, seed):
    """Return the run, its log, and when each frame became whole and was due by that log."""
    chain = as_chain("netem delay 40ms 25ms loss 8% at 2s delay 90ms loss 8% at 4s delay 20ms")
    loop = as_loop(transport, "netem delay 10ms", Learning(150))
    run = start_run(chain, [netsim.ExactFrames(seconds=6, rate_bps=8e5)], seed, loop)
    log = finish_run(run).logs[0]
    frames = log.groupby("frame")
    whole_s = frames["arrived_s"].agg(lambda times_s: times_s.max(skipna=False)).to_numpy()
    captured_s, sizes = frames["sent_s"].min().to_numpy(), frames["size_bytes"].sum().to_numpy()
    return run, log, whole_s, loop.playout.due_times_s(captured_s, whole_s, sizes)


@pytest.mark.parametrize("seed", [1, 2, 3])
@pytest.mark.parametrize("transport", ["nack", "nack+pli+fec k=4 n=5"])
def test_the_running_receivers_deadlines_are_those_that_its_log_gives(transport, seed):
    run, log, _, due_s = sent(transport, seed)
    deadlines = run.flows[0].receiver.deadlines
    assert np.ptp(due_s - np.arange(180) / 30) > 0.05
    found_s = [deadlines.due_s(place, math.inf) for place in range(180)]
    assert found_s == pytest.approx(due_s, abs=1e-8)
    repaired = log[log["repaired_by"] != ""]
    assert len(repaired) > 5 and (log["fate"] == "lost").any()
    assert not is_late(repaired["arrived_s"], due_s[repaired["frame"]]).any()


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_key_frame_is_asked_for_at_the_deadline_of_the_first_frame_that_misses_it(seed):
    run, _, whole_s, due_s = sent("nack+pli", seed)
    missed = np.isnan(whole_s) | is_late(whole_s, due_s)
    asked_s = run.flows[0].feedback().query("kind == 'pli'")["sent_s"]
    assert missed.argmax() > 0 and asked_s.iloc[0] == pytest.approx(due_s[missed][0], abs=1e-8)
