"""Two runs that show the same pictures at the same times score alike, whatever the packets did."""

import functools
import itertools
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib import get_data_path
from PIL import Image, ImageDraw, ImageFont
from support import drop_frames, ffmpeg, moving_pictures, receive

import codec
import experiments
import qoe
from codec.inner import Screen, write_pictures
from experiments.scoring.pictures import score_screen
from experiments.scoring.recipe import make_recipe
from experiments.scoring.references import References
from experiments.sources.viewer import Viewer

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
NO_B = codec.Encoder(gop=300, b_frames=0)


def slide(seed):
    """A page of text."""
    rng, page = np.random.default_rng(seed), Image.new("L", (256, 144), 235)
    font = ImageFont.truetype(f"{get_data_path()}/fonts/ttf/DejaVuSans.ttf", 14)
    for top in range(6, 126, 20):
        words = "".join(rng.choice(list("abcdefghiklmnoprstuw   "), 34))
        ImageDraw.Draw(page).text((8, top), words, fill=16, font=font)
    grey = codec.Picture.grey(codec.VideoFormat(width=256, height=144, fps=Fraction(30)))
    return codec.Picture((np.array(page), *grey.planes[1:]), grey.format)


def written(pictures, path):
    write_pictures(pictures, pictures[0].format, path)
    return path


def scores(clip, encoder, links, folder, **settings):
    conditions = [experiments.Condition(link, encoder) for link in links]
    study = experiments.Study(clips=[clip], conditions=conditions, **settings)
    return experiments.run_study(study, folder / "out", jobs=1, report=False).results


def test_five_seconds_of_grey_have_one_score(tmp_path):
    bars = tmp_path / "bars.y4m"
    ffmpeg("-f", "lavfi", "-i", "smptebars=s=176x144:r=30:d=10", "-pix_fmt", "yuv420p", bars)
    links = [f"drop frames={lost}" for lost in ("0", "0-149", "0,2-149")]
    found = scores(bars, codec.Encoder(gop=150, b_frames=0), links, tmp_path)["mos_overall"]
    assert np.ptp(found) < 0.01 and 1.7 < found[0] < 2.3


def test_a_lost_change_of_slide_has_one_score(tmp_path):
    clip = written([slide(1)] * 10 + [slide(2)] * 110, tmp_path / "slides.y4m")
    links = [f"drop frames={lost}" for lost in ("10-", "10,12-", "10")]
    found = scores(clip, NO_B, links, tmp_path)["mos_overall"]
    assert np.ptp(found) < 0.05 and found[0] < 1.5


@pytest.mark.parametrize("b_frames", [0, 2])
def test_another_encoding_of_a_still_slide_is_no_damage(tmp_path, b_frames):
    clip = written([slide(1)] * 90, tmp_path / "slide.y4m")
    links = ["ideal", "drop frames=30", "drop frames=30-", "drop frames=1"]
    found = scores(clip, codec.Encoder(b_frames=b_frames), links, tmp_path)
    assert found["psnr_db"].nunique() == 4 and np.ptp(found["mos_overall"]) < 0.02


def test_damage_counts_for_as_long_as_it_is_shown(tmp_path):
    """The scene stops at frame 12, and the damage of frame 5 stays, with or without new frames."""
    moving = moving_pictures(12, 176, 144)
    clip = written(moving + moving[-1:] * 84, tmp_path / "stops.y4m")
    brief, shown, held = (
        scores(clip, encoder, [f"drop frames={lost}"], tmp_path / str(n)).iloc[0]
        for n, (encoder, lost) in enumerate(
            [(codec.Encoder(gop=14, b_frames=0), "5"), (NO_B, "5"), (NO_B, "5,14-")]
        )
    )
    assert held["mos_overall"] == pytest.approx(shown["mos_overall"], abs=0.1)
    assert held["cost_damage"] > brief["cost_damage"] + 0.5 and held["cost_freezing"] < 0.05


@pytest.mark.parametrize(("b_frames", "gop"), [(1, 30), (2, 30), (3, 12), (9, 30), (16, 34)])
def test_frames_that_the_sender_sheds_score_as_if_the_network_lost_them(tmp_path, b_frames, gop):
    encoder, clip = codec.Encoder(b_frames=b_frames, gop=gop, size="88x72"), "carphone_pristine"
    frames = codec.encode(clip, tmp_path / "a.h264", encoder).frames
    link = drop_frames(frames["frame"][frames["type"] == "B"].tolist())
    shed = scores(clip, encoder, ["ideal"], tmp_path / "shed", temporal_layers=[1, None])
    (lost,) = scores(clip, encoder, [link], tmp_path / "lost")["mos_overall"]
    assert shed["mos_overall"][0] == lost < shed["mos_overall"][1]
    assert shed["cost_freezing"][0] == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("changes", "settings", "lost_of"),
    [
        ({}, {"temporal_layers": 1}, None),
        ({"b_frames": 9}, {"temporal_layers": 1}, None),
        ({"fps": 3}, {"display": "source"}, None),
        ({"fps": 10}, {"display": "source"}, None),
        ({"gop": 1, "b_frames": 0}, {}, 3),
    ],
)
def test_a_steady_frame_rate_costs_the_same_at_any_length(tmp_path, changes, settings, lost_of):
    four_seconds = codec.open_video("bikes").converted(size=(176, 96), fps=Fraction(30), seconds=4)
    clip, found = written(list(four_seconds.pictures()), tmp_path / "four.y4m"), []
    for seconds in (4, 20):
        link = drop_frames([n for n in range(30 * seconds) if lost_of and n % lost_of])
        encoder = codec.Encoder(seconds=seconds, **changes)
        found.append(scores(clip, encoder, [link], tmp_path / str(seconds), **settings).iloc[0])
    assert found[0]["mos_overall"] == pytest.approx(found[1]["mos_overall"], abs=0.1)
    assert found[0]["cost_freezing"] == found[1]["cost_freezing"] == 0


def all_but_the_key_frames(gop, starts):
    return drop_frames([n for start in starts for n in range(start + 1, min(start + gop, 120))])


def test_stalls_between_stretches_of_full_motion_are_no_frame_rate(tmp_path):
    links = [all_but_the_key_frames(10, range(10, 20 * count, 20)) for count in range(1, 7)]
    encoder = codec.Encoder(gop=10, size="88x72")
    found = scores("carphone_pristine", encoder, links, tmp_path, conceal="freeze")
    assert found["mos_overall"].is_monotonic_decreasing and found["cost_compression"].nunique() == 1


def test_the_score_does_not_jump_where_a_steady_stay_becomes_a_freeze(tmp_path):
    found = [
        scores(
            "carphone_pristine",
            codec.Encoder(gop=gop, size="88x72"),
            [all_but_the_key_frames(gop, range(0, 120, gop))],
            tmp_path / str(gop),
            conceal="freeze",
        )["mos_overall"][0]
        for gop in (10, 11, 12, 15, 30)
    ]
    assert found == sorted(found, reverse=True) and found[1] > found[0] - 0.6 and found[-1] < 1.5


@pytest.mark.parametrize("display", ["source", "96x64@8"])
def test_a_third_of_the_frames_score_alike_however_they_were_chosen(clip, tmp_path, display):
    """Every third frame is kept: by the encoder, by shedding, or by a loss from another start."""
    ways = [
        (codec.Encoder(crf=10, fps=8), "ideal", None),
        (codec.Encoder(crf=10, gop=300), "ideal", 1),
        (codec.Encoder(crf=10, gop=1), drop_frames([n for n in range(1, 48) if n % 3 != 2]), None),
    ]
    found = [
        scores(clip, encoder, [link], tmp_path / str(n), temporal_layers=layers, display=display)
        for n, (encoder, link, layers) in enumerate(ways)
    ]
    assert np.ptp([each["mos_overall"][0] for each in found]) < 0.2
    assert display == "source" or min(each["psnr_db"][0] for each in found) > 35


def test_a_still_scene_with_frequent_key_frames_is_no_low_frame_rate(tmp_path):
    clip = written([slide(1)] * 41 + [slide(2)] * 49, tmp_path / "slides.y4m")
    encoder = codec.Encoder(gop=10, b_frames=0, crf=0)
    found = scores(clip, encoder, ["drop frames=41-49", "drop frames=5,15,25,35,41-49"], tmp_path)
    assert found["cost_freezing"][0] == found["cost_freezing"][1] > 0.5


def test_a_freeze_still_costs_at_a_low_frame_rate(tmp_path):
    links, encoder = ["ideal", "drop frames=30-59"], codec.Encoder(size="88x72")
    clean, frozen = scores("carphone_pristine", encoder, links, tmp_path, temporal_layers=1).iloc
    assert frozen["cost_freezing"] > 1
    assert frozen["cost_compression"] == pytest.approx(clean["cost_compression"], abs=0.05)


class Scorer:
    """Scores many loss patterns of one stream, with its compression taken as given."""

    def __init__(self, pictures, encoder, folder):
        clip = written(pictures, folder / "clip.y4m")
        self.stream, self.recipe = codec.encode(clip, folder / "clip.h264", encoder), make_recipe()
        lossfree = list(codec.rebuild(self.stream))
        self.references = References(lambda: iter(pictures), lambda: iter(lossfree))
        measure = functools.partial(self.references.compression_mos, Screen(self.stream))
        kept = functools.cache(measure)
        self.references.compression_mos = lambda _, showing: kept(showing)

    def screen(self, lost, conceal):
        return Screen(receive(self.stream, drop_frames(sorted(lost))), conceal)

    def score(self, screen):
        return score_screen(screen, self.references, None, self.recipe, Viewer())[0]["mos_overall"]


@pytest.fixture(scope="module")
def scorers(tmp_path_factory):
    def camera(name):
        video = codec.open_video(name).converted(size=(128, 96), fps=Fraction(30), seconds=2)
        return list(video.pictures())

    clips = {
        "slide": [slide(1)] * 60,
        "slides": [slide(1)] * 10 + [slide(2)] * 27 + [slide(1)] * 23,
        "carphone": camera("carphone_pristine"),
        "bikes": camera("bikes"),
    }
    encoders = [codec.Encoder(gop=30, b_frames=0), codec.Encoder(gop=20)]
    return [
        Scorer(pictures, encoder, tmp_path_factory.mktemp(name))
        for (name, pictures), encoder in itertools.product(clips.items(), encoders)
    ]


def is_the_same(one, other):
    """No picture differs by as much as one grey level, as a root mean square."""
    pairs = zip(one.pictures(), other.pictures(), strict=True)
    return all(qoe.psnr(x, y) > 48.2 for x, y in pairs)


runs = st.lists(st.tuples(st.integers(0, 59), st.sampled_from([1, 1, 3, 10, 30])), max_size=3)


@pytest.mark.slow
@settings(max_examples=60)
@given(st.integers(0, 7), runs, st.sampled_from(["copy", "freeze"]), st.randoms())
def test_no_two_loss_patterns_with_one_screen_score_apart(scorers, which, runs, conceal, random):
    scorer = scorers[which]
    lost = {n for start, length in runs for n in range(start, min(start + length, 60))}
    screen = scorer.screen(lost, conceal)
    # Its twins also lose the frames that change nothing, or some of them, or get one back.
    lumas, order = [each.luma for each in screen.pictures()], screen.frames["frame"].tolist()
    still = [order[n] for n in range(1, 60) if qoe.psnr(lumas[n - 1], lumas[n]) > 48.2]
    patterns = [
        lost,
        lost | set(still),
        lost | set(random.sample(still, len(still) // 2)),
        lost - set(random.sample(sorted(lost), min(1, len(lost)))),
    ]
    score = scorer.score(screen)
    for twin in (scorer.screen(*each) for each in itertools.product(patterns, ["copy", "freeze"])):
        if twin.fingerprint() != screen.fingerprint() and is_the_same(screen, twin):
            assert scorer.score(twin) == pytest.approx(score, abs=0.5)
