import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import drop_frames, frames_of, receive

import codec


@pytest.fixture(scope="module")
def layered(clip, tmp_path_factory):
    encoder = codec.Encoder(gop=16, b_frames=3, b_pyramid=True, slices=4, preset="medium")
    return codec.encode(codec.open_video(clip), tmp_path_factory.mktemp("s") / "s.h264", encoder)


def test_freeze_holds_the_last_sound_frame_until_the_next_idr(stream):
    # Frame 4 is the P shown in slot 6, which the B frames in slots 4 and 5 refer to.
    clean, shown = frames_of(stream), frames_of(receive(stream, "drop frames=4"), "freeze")
    assert shown == clean[:4] + [clean[3]] * 8 + clean[12:]


def test_freeze_recovers_after_a_lost_reference_b_frame(layered):
    clean, shown = frames_of(layered), frames_of(receive(layered, "drop frames=2"), "freeze")
    assert shown == [clean[0]] * 4 + clean[4:]


@given(st.sets(st.integers(0, 47), max_size=12))
def test_freeze_never_shows_a_damaged_picture(layered, lost):
    sound = {*frames_of(layered), codec.Picture.grey(layered.format).to_bytes()}
    shown = frames_of(receive(layered, drop_frames(sorted(lost))), "freeze")
    assert len(shown) == 48 and set(shown) <= sound


def test_the_decoder_keeps_the_slices_that_arrived(layered):
    packets = codec.packetise(layered)
    reception = receive(layered, f"drop packets={packets.index[packets['frame'] == 1][-1]}")
    clean, concealed, copied = (
        [picture.luma.astype(int) for picture in codec.rebuild(each, conceal=mode)][4]
        for each, mode in ((layered, "copy"), (reception, "decoder"), (reception, "copy"))
    )
    assert (concealed[:40] == clean[:40]).all()
    assert 0 < np.abs(concealed - clean).mean() < np.abs(copied - clean).mean() / 3


@given(st.integers(0, 100), st.integers(0, 999))
def test_the_decoder_gives_every_frame_and_repeats_itself(layered, loss_pct, seed):
    reception = receive(layered, f"netem loss {loss_pct}%", seed=seed, payload_bytes=150)
    shown = frames_of(reception, "decoder")
    assert len(shown) == 48 and shown == frames_of(reception, "decoder")


@pytest.mark.parametrize(("layers", "kept"), [(1, 15), (2, 27), (3, 48)])
def test_shedding_layers_harms_no_frame_that_is_sent(layered, layers, kept):
    reception = receive(layered, "ideal", temporal_layers=layers)
    slots = layered.frames["display"][reception.fates == "ok"]
    clean, shown = frames_of(layered), frames_of(reception)
    assert set(reception.fates) <= {"ok", "shed"} and len(slots) == kept
    assert all(shown[slot] == clean[slot] for slot in slots)


@pytest.mark.filterwarnings("ignore:netem")
def test_jitter_within_the_playout_delay_reorders_and_harms_nothing(stream):
    reception = receive(stream, "netem delay 100ms 80ms", payload_bytes=200)
    assert not reception.log["arrived_s"].is_monotonic_increasing
    assert frames_of(reception) == frames_of(stream)
