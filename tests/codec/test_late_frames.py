"""Late frames that are decoded, and the age of the picture on the screen."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import ffmpeg_decode, frames_of

import codec
import netsim
from codec.inner import CONCEALMENTS, Screen
from codec.receiver.age import age_percentiles_s

PLAYOUT_S, TURN_S = 0.2, 1 / 24
ENCODERS = {
    "plain": codec.Encoder(gop=12, b_frames=0, slices=2),
    "b frames": codec.Encoder(gop=12),
    "pyramid": codec.Encoder(gop=16, b_frames=3, b_pyramid=True),
    "open": codec.Encoder(gop=12, open_gop=True),
    "layers": codec.Encoder(svc_layers="48x32:30,96x64:28", gop=12),
}
#: Some packets, each with its delay in seconds, or None if it is lost.
delays = st.dictionaries(st.integers(0, 200), st.none() | st.floats(0.21, 0.9), max_size=8)
concealments, kinds = st.sampled_from(CONCEALMENTS), st.sampled_from(list(ENCODERS))


@pytest.fixture(scope="module")
def streams(clip, tmp_path_factory):
    folder = tmp_path_factory.mktemp("streams")
    return {
        kind: codec.encode(clip, folder / f"{n}.h264", encoder)
        for n, (kind, encoder) in enumerate(ENCODERS.items())
    }


def log_of(stream, delays_s=None, usual_s=0.02):
    log = codec.packetise(stream)
    taken_s = np.full(len(log), usual_s)
    for packet, delay_s in (delays_s or {}).items():
        taken_s[packet % len(log)] = np.nan if delay_s is None else delay_s
    return log.assign(arrived_s=log["sent_s"] + taken_s)


def screen_of(stream, log, conceal="copy", late="decode"):
    return Screen(codec.play_out(stream, log, playout_ms=1e3 * PLAYOUT_S, late=late), conceal)


def first_packet(stream, frame):
    return int((codec.packetise(stream)["frame"] == frame).argmax())


def sources(screen):
    return [shown.source for shown in screen]


@pytest.mark.parametrize("conceal", CONCEALMENTS)
@pytest.mark.parametrize("kind", ENCODERS)
def test_a_frame_that_is_10_ms_late_does_no_harm(streams, kind, conceal):
    stream = streams[kind]
    log = log_of(stream, {first_packet(stream, 13): PLAYOUT_S + 0.01})
    dropped, decoded = (screen_of(stream, log, conceal, late) for late in ("drop", "decode"))
    assert frames_of(decoded.reception, conceal) == frames_of(stream)
    assert frames_of(dropped.reception, conceal) != frames_of(stream) or kind == "layers"


def test_a_frozen_screen_waits_for_the_late_frame_and_catches_up(streams):
    stream = streams["plain"]
    screen = screen_of(stream, log_of(stream, {first_packet(stream, 14): 0.33}), "freeze")
    # It is 130 ms late, which is 3.1 turns.
    assert sources(screen) == [*range(14), 13, 13, 13, *range(17, 48)]
    assert np.flatnonzero(screen.frames["damaged"]).tolist() == [14, 15, 16, 17]
    assert screen.frames["fate"].value_counts().to_dict() == {"ok": 47, "late": 1}


@pytest.mark.parametrize("conceal", CONCEALMENTS)
@pytest.mark.parametrize("kind", ENCODERS)
def test_when_every_frame_is_late_the_same_video_plays_later(streams, kind, conceal):
    stream = streams[kind]
    screen = screen_of(stream, log_of(stream, usual_s=PLAYOUT_S + 5 * TURN_S), conceal)
    assert frames_of(screen.reception, conceal)[5:] == frames_of(stream)[:-5]


@settings(max_examples=30)
@given(delays, concealments, st.sampled_from(["plain", "layers"]))
def test_each_new_picture_is_the_decode_of_what_has_come_by_then(streams, some, conceal, kind):
    """The other side is the released receiver, which is given only those packets, in time."""
    stream = streams[kind]
    log = log_of(stream, some)
    screen = screen_of(stream, log, conceal)
    pictures, known = list(screen), {}
    for turn, shown in enumerate(pictures):
        has_come = log["arrived_s"] <= PLAYOUT_S + (turn + 0.5) * TURN_S
        has_come |= log["frame"] > turn  # These have no bearing on this turn.
        if (key := has_come.to_numpy().tobytes()) not in known:
            then = log.assign(arrived_s=log["sent_s"].where(has_come))
            known[key] = list(screen_of(stream, then, conceal, "drop"))
        expected = known[key][turn]
        assert shown.source == expected.source
        assert not shown.is_new or shown.picture.to_bytes() == expected.picture.to_bytes()


@settings(max_examples=25)
@given(delays, concealments, kinds)
def test_no_picture_is_shown_before_it_comes_or_after_a_newer_one(streams, some, conceal, kind):
    stream = streams[kind]
    screen = screen_of(stream, log_of(stream, some), conceal)
    shown = np.array(sources(screen))
    assert (np.diff(shown) >= 0).all() and (shown <= np.arange(48)).all()
    if conceal != "freeze":  # There, a frame may prove sound though its type allows for damage.
        waited_s = screen.shown_s + TURN_S / 2 - screen.ready_s[shown]
        assert (waited_s[shown >= 0] >= 0).all()


@settings(max_examples=15)
@given(st.sets(st.integers(0, 200), max_size=8), concealments, kinds)
def test_with_nothing_late_the_two_rules_show_the_same(streams, lost, conceal, kind):
    stream = streams[kind]
    log = log_of(stream, dict.fromkeys(lost))
    drop, decode = (screen_of(stream, log, conceal, late) for late in ("drop", "decode"))
    assert drop.fingerprint() == decode.fingerprint()
    assert frames_of(drop.reception, conceal) == frames_of(decode.reception, conceal)


def test_the_repaired_stream_has_the_late_frames(streams, tmp_path):
    stream = streams["b frames"]
    screen = screen_of(stream, log_of(stream, {first_packet(stream, 13): 0.9}))
    codec.write_video(screen.reception, tmp_path / "repaired.h264")
    assert ffmpeg_decode(tmp_path / "repaired.h264")[0] == b"".join(frames_of(stream))


def test_an_unknown_rule_is_refused(streams):
    with pytest.raises(ValueError, match="late=wait is not known"):
        screen_of(streams["plain"], log_of(streams["plain"]), late="wait")


def test_nack_goes_on_repairing_for_a_player_that_decodes_late_frames(streams):
    def loss_pct(late):
        packets, link = codec.packetise(streams["plain"]), "drop packets=20 | netem delay 100ms"
        run = netsim.simulate(
            link, packets, transport="nack", back="netem delay 100ms", playout_ms=150, late=late
        )
        return netsim.measure_qos(run.logs[0])["plr_pct"]

    assert loss_pct("drop") > 0 == loss_pct("decode")


def ages_s(screen):
    window_s = (screen.shown_s[0], screen.shown_s[-1] + screen.seconds[-1])
    return np.array(age_percentiles_s(screen.captured_s, screen.ready_s, window_s, [50, 95, 99]))


@given(st.lists(st.just(0) | st.floats(0, 1) | st.just(np.inf), min_size=1, max_size=30))
def test_the_percentiles_are_those_of_the_age_at_every_millisecond(overdue_s):
    captured_s = np.arange(len(overdue_s)) / 10
    ready_s, end_s = captured_s + 0.2 + overdue_s, 0.2 + len(overdue_s) / 10
    times_s = np.arange(0.2005, end_s, 0.001)
    newest_s = np.where(ready_s <= times_s[:, None], captured_s, 0).max(axis=1)
    for percent in (50, 95, 99):
        (age_s,) = age_percentiles_s(captured_s, ready_s, (0.2, end_s), [percent])
        low_s, high_s = np.percentile(times_s - newest_s, [percent - 1, percent + 1])
        assert low_s - 0.002 <= age_s <= high_s + 0.002


@settings(max_examples=150)
@given(delays, st.integers(0, 200), concealments, kinds, st.sampled_from(["drop", "decode"]))
def test_no_added_loss_lowers_the_screens_delay(streams, some, lost, conceal, kind, late):
    stream = streams[kind]
    # The packet that is lost is often one that was late.
    for packet in (lost, *list(some)[:1]):
        log = log_of(stream, some)
        more = log.assign(arrived_s=log["arrived_s"].mask(log.index == packet % len(log)))
        before_s, after_s = (ages_s(screen_of(stream, each, conceal, late)) for each in (log, more))
        assert (after_s >= before_s - 1e-9).all()
