"""The timeline of what was shown, against the pictures themselves."""

import functools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import drop_frames, frames_of, receive

import codec
from codec.inner import CONCEALMENTS, Screen
from codec.receiver.concealment import GREY, Shown
from experiments.scoring.pictures import score_screen
from experiments.scoring.recipe import make_recipe
from experiments.scoring.references import References
from experiments.sources.viewer import Viewer


@pytest.fixture(scope="module")
def plain(clip, tmp_path_factory):
    path = tmp_path_factory.mktemp("plain") / "plain.h264"
    return codec.encode(clip, path, codec.Encoder(gop=12, b_frames=0))


def test_a_timeline_says_what_was_shown_and_when(plain):
    reception = receive(plain, "drop frames=0,15-16", playout_ms=250)
    timeline = Screen(reception, "freeze").timeline()
    assert timeline["source"].tolist() == [GREY] * 12 + [12, 13] + [14] * 10 + [*range(24, 48)]
    assert np.flatnonzero(timeline["is_new"]).tolist() == [12, 13, 14, *range(24, 48)]
    assert timeline["is_whole"].tolist() == [False] * 12 + [True] * 36
    assert timeline["shown_s"].tolist() == pytest.approx(0.25 + np.arange(48) / 24)
    assert timeline["seconds"].sum() == pytest.approx(2)

    copied = Screen(reception, "copy").timeline()
    assert copied["source"][14:19].tolist() == [14, 14, 14, 17, 18]
    assert copied["is_whole"][14:25].tolist() == [True] * 3 + [False] * 7 + [True]


@settings(max_examples=15)
@given(st.sets(st.integers(0, 47), max_size=8), st.sampled_from(CONCEALMENTS))
def test_the_timeline_agrees_with_the_pictures(stream, lost, conceal):
    screen, lossfree = Screen(receive(stream, drop_frames(lost)), conceal), frames_of(stream)
    pictures = [picture.to_bytes() for picture in screen.pictures()]
    before = codec.Picture.grey(stream.format).to_bytes()
    for turn, picture in zip(screen.timeline().itertuples(), pictures, strict=True):
        assert turn.source == turn.Index if turn.is_new else picture == before
        assert not turn.is_whole or picture == lossfree[turn.source]
        before = picture
    assert [picture.to_bytes() for picture in screen.pictures(29)] == pictures[29:]


def test_a_lower_layer_has_its_own_size(clip, tmp_path):
    encoder = codec.Encoder(svc_layers="48x32:30,96x64:28", gop=12)
    stream = codec.encode(clip, tmp_path / "layers.h264", encoder)
    packet = codec.packetise(stream).query("frame == 20 and layer == 1").index[0]
    screen = Screen(receive(stream, f"drop packets={packet}"))
    sizes = screen.timeline()[["layer", "width", "height"]].to_numpy().tolist()
    assert sizes == [[1, 96, 64]] * 20 + [[0, 48, 32]] * 4 + [[1, 96, 64]] * 24
    assert {shown.picture.luma.shape for shown in screen} == {(64, 96)}


class Stuck(Screen):
    """No packet is lost, but the player sticks at frame 14 until frame 24."""

    def watch(self, span):
        for slot, shown in zip(span.slots, super().watch(span), strict=True):
            if slot == 14:
                held = Shown(shown.picture, 14, False)
            yield held if 14 < slot < 24 else shown


def test_the_picture_scores_read_only_the_screen_and_the_source(clip, plain):
    references = References(
        codec.open_video(clip).pictures, functools.partial(codec.rebuild, plain)
    )
    recipe = make_recipe(metrics=["ms_ssim"])
    by_loss = Screen(receive(plain, "drop frames=15"), "freeze")
    figures = [
        score_screen(each, references, None, recipe, Viewer())[0]
        for each in (by_loss, Stuck(plain))
    ]
    assert figures[0] == figures[1]
    assert figures[0]["longest_freeze_ms"] == 9 * 1000 / 24 and figures[0]["cost_freezing"] > 0
