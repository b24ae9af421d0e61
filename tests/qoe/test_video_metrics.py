"""VQM, VQM_VFD and ST-RRED, against NTIA's code, scikit-video and closed forms."""

import dataclasses
import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import command, moving_pictures

import codec
from codec.video.writer import write_pictures
from experiments.evidence import peers
from experiments.evidence.accuracy import measures, ntia_pairs
from experiments.scoring.metrics import measure_pictures
from qoe.inner import Footage, Pair
from qoe.metrics.ntia.general import GeneralMeter
from qoe.metrics.ntia.vfd import VfdMeter

pytestmark = pytest.mark.filterwarnings("ignore:(ST-RRED cannot|vqm_vfd)")
UNDAMAGED_VFD = 0.0643  # NTIA's net at eight zeros.


def noisy(pictures, deviation, seed=0):
    rng = np.random.default_rng(seed)

    def noised(plane):
        return (plane + rng.normal(0, deviation, plane.shape)).clip(0, 255).astype(np.uint8)

    return [codec.Picture(tuple(map(noised, each.planes)), each.format) for each in pictures]


def pooled(reference, test, *metrics):
    return measure_pictures(map(Pair, reference, test), reference[0].format, metrics).pooled


def fed(kind, pairs):
    format = pairs[0].reference.format
    footage = Footage(
        width=format.width,
        height=format.height,
        fps=float(format.fps),
        full_range=False,
        bit_depth=format.bit_depth,
        run_ffmpeg=None,
    )
    meter = kind(footage)
    for pair in pairs:
        meter.add(pair)
    return meter


@pytest.mark.parametrize("name", ntia_pairs.EXPECTED)
@pytest.mark.slow
def test_vqm_and_vfd_match_ntias_code(name, request):
    data = None if name.startswith("synth") else request.getfixturevalue("data")
    assert max(ntia_pairs.pair_errors(name, data).values()) < 1e-4


#: What scikit-video 1.1.11 gave under NumPy 2.4. It is no longer kept up, and later ones break it.
SCIKIT_VIDEO = {
    (176, 144): {"srred": 1.61130, "trred": 7.03473, "strred": 11.33504},
    (202, 118): {"srred": 1.58028, "trred": 8.93077, "strred": 14.11316},
}


@pytest.mark.parametrize("size", SCIKIT_VIDEO)
def test_strred_matches_scikit_video(size):
    x = moving_pictures(7, *size)
    assert pooled(x, noisy(x, 9), "strred") == pytest.approx(SCIKIT_VIDEO[size], rel=1e-3)


@pytest.mark.slow
def test_scikit_video_gives_its_stored_values_with_what_it_is_lent():
    x = moving_pictures(7, 176, 144)
    theirs = peers.skvideo_strred(*([each.luma for each in video] for video in (x, noisy(x, 9))))
    assert theirs == pytest.approx(SCIKIT_VIDEO[176, 144], rel=1e-4)


@pytest.mark.slow
def test_strred_matches_scikit_video_on_compressed_video(data):
    clips = (data / "clips" / name for name in ("bbb_cif_10s.mp4", "bbb_cif_10s_crf38.mp4"))
    assert measures.strred_error(*clips, frames=10) < 1e-3


@settings(max_examples=25)
@given(
    st.integers(1, 40),
    st.integers(8, 30),
    st.integers(8, 30),
    st.sampled_from(["1/2", "4", "15/2", "24", "30000/1001", "50", "120"]),
)
def test_any_length_size_and_rate_is_scored_and_noise_is_worse_than_none(frames, w, h, fps):
    x = moving_pictures(frames, 2 * w, 2 * h, Fraction(fps))
    same, worse = (pooled(x, y, "vqm", "vqm_vfd", "strred") for y in (x, noisy(x, 25)))
    assert (same["vqm"], same["mos_vqm"]) == (0, 5)
    assert same["vqm_vfd"] == pytest.approx(UNDAMAGED_VFD, abs=1e-4)
    assert 0 <= worse["vqm"] < 1.5 and worse["vqm_vfd"] > same["vqm_vfd"]
    assert math.isnan(same["strred"]) if frames == 1 else same["strred"] == 0 < worse["strred"]


def test_a_slice_that_ntias_own_code_reads_past_the_end_for_is_left_out():
    x = moving_pictures(240, 32, 32, fps=24)
    y = noisy(x, 20)
    assert pooled(x, y, "vqm")["vqm"] == pytest.approx(
        pooled(x[:236], y[:236], "vqm")["vqm"], abs=0.01
    )


def test_a_colour_shift_in_half_the_blocks_gives_its_closed_form():
    x = moving_pictures(10, 44, 44, fps=25)  # The region is rows and columns 6 to 37: 16 blocks.
    shift = np.where(np.arange(22) < 11, 8, 0).astype(np.uint8)
    y = [codec.Picture((p.planes[0], p.planes[1], p.planes[2] + shift), p.format) for p in x]
    deviation = np.std([1.5 * 8] * 8 + [0] * 8, ddof=1)
    assert pooled(x, y, "vqm")["vqm"] == pytest.approx(0.0192 * (deviation - 0.6))


def test_ten_bits_and_full_chroma_score_as_their_eight_bit_equal():
    def widened(picture):
        format = dataclasses.replace(picture.format, bit_depth=10, chroma="444")
        chroma = [plane.repeat(2, axis=0).repeat(2, axis=1) for plane in picture.planes[1:]]
        planes = (plane.astype(np.uint16) << 2 for plane in (picture.planes[0], *chroma))
        return codec.Picture(tuple(planes), format)

    x = moving_pictures(12)
    y = noisy(x, 15)
    assert pooled([*map(widened, x)], [*map(widened, y)], "vqm") == pytest.approx(
        pooled(x, y, "vqm")
    )


@pytest.mark.parametrize(("width", "height", "shape"), [(352, 288, (34, 42)), (720, 576, (67, 83))])
def test_the_region_is_ntias(width, height, shape):
    picture = moving_pictures(1, width, height)[0]
    assert fed(GeneralMeter, [Pair(picture, picture)])._large.zeros().shape[1:] == shape


@pytest.mark.parametrize("told", [True, False])
@pytest.mark.parametrize("held", [range(10, 22), range(36, 48)])
def test_a_freeze_counts_as_one_jump_even_at_the_end(told, held):
    x = moving_pictures(48)
    shown = [x[held.start - 1] if i in held else picture for i, picture in enumerate(x)]
    pairs = [Pair(x[i], shown[i], i not in held if told else None) for i in range(48)]
    inputs = fed(VfdMeter, pairs).inputs()
    assert inputs.pop("par1") == pytest.approx(math.log10(1 + 12 / math.sqrt(48)))
    assert inputs.pop("par1_x_psnr") == pytest.approx(48 * math.log10(1 + 12 / math.sqrt(48)))
    assert set(inputs.values()) == {0}


def test_a_still_scene_in_a_recording_is_not_taken_for_a_freeze():
    still = moving_pictures(1) * 30
    pairs = [Pair(source, still[0], None) for source in noisy(still, 2)]
    assert fed(VfdMeter, pairs).inputs()["par1"] == 0


def test_a_hold_among_identical_frames_is_no_jump():
    still = moving_pictures(1)[0]
    assert fed(VfdMeter, [Pair(still, still, i < 5) for i in range(30)]).inputs()["par1"] == 0


def test_score_finds_the_map_that_the_simulation_knows(clip, tmp_path):
    flags = ["--link", "drop frames=12-20", "--gop", 24, "--conceal", "freeze", "--videos", "y4m"]
    asked = ["--metrics", "vqm,vqm_vfd,strred", "--json"]
    sent = command("transmit", clip, *flags, *asked, "--out", tmp_path).json
    scored = command("score", next(tmp_path.glob("videos/*")), "--reference", clip, *asked).json
    names = ["vqm", "mos_vqm", "vqm_vfd", "srred", "trred", "strred"]
    assert [scored[name] for name in names] == [sent[name] for name in names]
    assert sent["vqm_vfd"] > 0.3


def test_an_input_beyond_ntias_clips_is_clamped_with_a_warning(tmp_path):
    x = moving_pictures(100)
    for name, pictures in (("x", x), ("y", x[:1] * 100)):
        write_pictures(pictures, x[0].format, tmp_path / f"{name}.y4m")
    flags = ["--reference", tmp_path / "x.y4m", "--metrics", "vqm_vfd", "--no-align", "--json"]
    done = command("score", tmp_path / "y.y4m", *flags)
    assert done.json["vqm_vfd"] > 0.5 and "longer freezes" in done.err
