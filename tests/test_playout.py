"""One rule says when a frame is due, frame by frame, from what is known at that time."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import codec
import experiments
import netsim
from codec.inner import Screen, judge_packets
from codec.receiver.reception import receive
from vidqoe.playout import Clock, Playout


class PatientClock(Clock):
    """Waits as long as the slowest frame so far has taken."""

    def note_whole(self, captured_s, whole_s, size_bytes):
        self.delay_s = max(self.delay_s, whole_s - captured_s)


class Patient(Playout):
    def clock(self):
        return PatientClock(self.delay_ms / 1e3)


def due_s(playout, delays_s):
    captured_s = np.arange(len(delays_s), dtype=float)
    return playout.due_times_s(captured_s, captured_s + delays_s, np.ones(len(delays_s)))


def test_a_clock_learns_from_a_frame_only_once_it_is_whole():
    # Frame 1 is whole at 3.5 s, after frames 2 and 3 were due, and before frame 4 is.
    delays_s = [0.1, 2.5, 0.1, math.nan, 0.1]
    assert due_s(Patient(250), delays_s).tolist() == [0.25, 1.25, 2.25, 3.25, 6.5]
    assert due_s(Playout(250), delays_s).tolist() == [0.25, 1.25, 2.25, 3.25, 4.25]


@given(st.lists(st.floats(0, 6) | st.just(math.nan), min_size=1, max_size=12), st.data())
def test_what_comes_after_a_frames_turn_cannot_change_it(delays_s, data):
    frame = data.draw(st.integers(0, len(delays_s) - 1))
    before = due_s(Patient(300), delays_s)
    is_later = np.arange(len(delays_s)) + delays_s > before[frame] + 1e-6
    after = due_s(Patient(300), np.where(is_later, math.nan, delays_s))
    assert after[: frame + 1].tolist() == before[: frame + 1].tolist()


SLOWER = "netem delay 10ms at 0.5s delay 150ms"


def test_the_screen_and_a_bare_log_follow_the_same_clock(stream):
    log = netsim.simulate(SLOWER, codec.packetise(stream)).logs[0]
    reception = receive(stream, log, Patient(100))
    # Frame 12 is whole at 0.65 s. Frame 13 was due at 0.642 s, and frame 14 is due after that.
    assert np.flatnonzero(reception.fates == "late").tolist() == [12, 13]
    assert judge_packets(log, Patient(100))[1].tolist() == reception.fates.tolist()
    waits_s = Screen(reception).timeline()["shown_s"] - np.arange(48) / 24
    assert waits_s.tolist() == pytest.approx([0.1] * 14 + [0.15] * 34)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_simulations_captures_and_dumps_all_ask_that_clock(clip, tmp_path, monkeypatch):
    def frames_lost(folder):
        encoder = codec.Encoder(gop=12)
        sent = experiments.send_video(
            clip, SLOWER, folder, encoder=encoder, playout_ms=100, report=False
        )
        database = experiments.load_database(folder)
        (pcap,), (dumps,) = database.export("pcap"), database.export("evalvid")
        analyses = (
            experiments.analyse_capture(
                pcap / "received.pcap", sender=pcap / "sent.pcap", playout_ms=100
            ),
            experiments.analyse_capture(
                dumps / "rd", sender=dumps / "sd", trace=dumps / "st", playout_ms=100
            ),
        )
        return [sent.row["frames_lost"], *(each.figures["frames_lost"] for each in analyses)]

    assert frames_lost(tmp_path / "fixed") == [36] * 3
    monkeypatch.setattr(Playout, "clock", Patient.clock)
    assert frames_lost(tmp_path / "patient") == [2] * 3
