"""The three terms of mos_overall, and how they are joined."""

import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import spearmanr
from support import command, texture

import qoe
from experiments.evidence.models import people
from qoe import compression, overall, seeing

shares = st.floats(0, 1)
holds = st.lists(st.tuples(st.floats(0.01, 5), shares), max_size=8)


def test_damage_follows_epfls_viewers_and_lives(data):
    assert people.damage_against_viewers(data)["rmse"] <= 0.28
    assert people.damage_against_live(data)["srocc"] >= 0.79


def kept_by_damage(clips):
    model = qoe.load_model("damage")
    terms = zip(clips["srred"], clips["trred"], clips["ms_ssim_lossfree"], strict=True)
    return np.array([overall.kept_by_damage(model, *each) for each in terms])


def test_the_shipped_damage_model_and_its_guarded_term_are_the_fit_to_epfl(data):
    """This detects a change. It is no evidence, since they were made from these clips."""
    clips = people.rred_clips(data, "epfl")
    model = people.fit_epfl_damage(clips)
    refitted = pytest.approx(model.predict(clips), abs=1e-3)
    assert qoe.load_model("damage").predict(clips) == refitted
    assert 1 + (model.curves[0]["top"] - 1) * kept_by_damage(clips) == refitted


@pytest.mark.xfail(
    strict=True,
    raises=AssertionError,
    reason="The guards lower the correlation from 0.79 to 0.74. LIVE's metrics are against the source.",
)
def test_with_its_guards_the_damage_term_ranks_lives_clips_as_st_rred_does(data):
    """The guards were set on EPFL-PoliMI's clips, so LIVE's viewers had no part in them."""
    clips = people.rred_clips(data, "live").query("damage in ('ip', 'wireless')")
    ours = spearmanr(kept_by_damage(clips), -clips["score"])
    plain = spearmanr(clips["srred"] * clips["trred"], clips["score"])
    # The standard error of such a correlation over 70 clips is about 0.05, and we allow a fifth.
    assert ours.statistic >= plain.statistic - 0.01


@pytest.mark.parametrize(
    ("srred", "trred", "ms_ssim"),
    [(20, 0, 1), (0, 0, 0.85)],
    ids=["damage that stands still", "a wrong level in a flat picture"],
)
def test_the_guards_charge_for_what_st_rreds_product_takes_for_no_damage(srred, trred, ms_ssim):
    """EPFL-PoliMI's viewers gave under 1.6 to every clip with such an SRRED or MS-SSIM."""
    model = qoe.load_model("damage")
    assert overall.kept_by_damage(model, 0, 0, 1) == 1
    assert overall.kept_by_damage(model, srred, trred, ms_ssim) < 0.5


def test_the_line_in_vmaf_is_the_fit_to_avts_viewers(data):
    clips = pd.read_csv(data / "ratings" / "avt_vqdb_uhd_1.csv").query("test <= 3")
    fitted = np.polyfit(clips["vmaf_score"], clips["MOS"], 1)
    assert fitted == pytest.approx([compression.VMAF_SLOPE, compression.VMAF_INTERCEPT], rel=2e-3)


def test_compression_follows_waterloos_viewers(data):
    assert people.compression_against_viewers(data)["rmse"] <= 0.5


def test_the_line_in_vmaf_chooses_the_size_that_avts_viewers_did(data):
    found = people.sizes_against_viewers(data)
    assert found["pairs"] == 28 and found["right"] >= 23 and found["rmse"] <= 0.62


@pytest.mark.parametrize(
    ("header", "rows", "said"),
    [
        ("ms_ssim_lossfree,srred_lossfree,trred_lossfree", ["0.8,0,0", "0.9,2,5", "1,20,50"], ""),
        ("SRRED lossfree", ["0", "2", "20"], "srred_lossfree alone"),
        ("trred_lossfree", ["0", "5", "50"], "trred_lossfree alone"),
        ("ms_ssim_lossfree", ["1", "0.99", "0.85"], "ms_ssim_lossfree alone"),
        ("srred,trred", ["0,0", "2,5", "20,50"], "srred is taken to be measured against"),
    ],
)
def test_predict_damage_reads_whichever_inputs_a_table_has(tmp_path, header, rows, said):
    (tmp_path / "t.csv").write_text("\n".join([header, *rows]))
    done = command("predict", "damage", tmp_path / "t.csv")
    clean, mild, bad = pd.read_csv(io.StringIO(done.out))["prediction"]
    assert 5 > clean > 4.4 > mild > 2.5 > bad > 1
    assert said in done.err and ("warning" in done.err) == bool(said)


def test_predict_damage_names_what_it_lacks(tmp_path):
    (tmp_path / "t.csv").write_text("psnr_db,ssim\n30,0.9")
    assert command("predict", "damage", tmp_path / "t.csv").refused("srred_lossfree")


@pytest.mark.parametrize(("seconds", "clip_s", "rated"), [(0.36, 20, 3.5), (1.0, 10, 2.95)])
def test_the_two_rated_freezes_stay_the_terms_anchors(seconds, clip_s, rated):
    """This detects a change. It is no evidence, since its two constants were made from them."""
    assert 1 + 3.54 * overall.kept_by_freezing([(seconds, 1.0)], clip_s) == pytest.approx(rated)


@pytest.mark.parametrize(
    ("held", "clip_s", "frozen_s"),
    [
        ([(3.0, 1.0)], 20, 3),
        ([(1.0, 0.5), (1.5, 1.0)], 10, 2),
        ([(0.18, 1.0)], 10, 0.18 / 4),
        ([(6.0, 1.0)], 60, 2),
    ],
    ids=["one freeze", "one half seen", "a short one", "a long clip"],
)
def test_freezing_follows_the_manuals_formula_and_rules(held, clip_s, frozen_s):
    """This shows that the code does what the manual says, and not that viewers agree."""
    expected = 1 / (1 + 0.815 * frozen_s**0.658)  # The manual rounds both to three digits.
    assert overall.kept_by_freezing(held, clip_s) == pytest.approx(expected, abs=5e-4)


def test_a_video_that_hardly_plays_keeps_only_the_share_that_does():
    assert overall.kept_by_freezing([(9.5, 1.0)], clip_s=10) == pytest.approx(0.05)


@given(holds, st.floats(0.01, 5), st.floats(0.01, 5), shares)
def test_more_freezing_never_helps_even_where_two_holds_join(others, a, b, seen):
    def kept(*more):
        return overall.kept_by_freezing([*others, *((s, seen) for s in more)], clip_s=60)

    assert 1 >= kept() >= kept(a) >= kept(a, b) >= kept(a + b) - 1e-12


def test_a_long_clip_is_judged_by_its_share_of_freezes():
    one, five = (overall.kept_by_freezing([(1.0, 1.0)] * n, clip_s=20 * n) for n in (1, 5))
    assert one == pytest.approx(five)


def test_noise_is_not_missed_and_a_small_moving_thing_is():
    scene = texture(288, 352)
    noisy = (scene + np.random.default_rng(1).normal(0, 2, scene.shape)).round().astype(np.uint8)
    moved = scene.copy()
    moved[100:110, 100:110] += 128
    assert qoe.psnr(scene, moved) > 35
    same, by_noise, by_motion = (
        seeing.missed(seeing.worst_error(scene, other)) for other in (scene, noisy, moved)
    )
    assert same == 0 and by_noise < 0.01 and by_motion > 0.95


@given(st.floats(1, 4.78), shares, shares)
def test_the_costs_and_the_score_add_up_to_the_top_score(mos, damage, freezing):
    figures = overall.overall_score(mos, damage, freezing)
    assert sum(figures.values()) == pytest.approx(4.78) and min(figures.values()) >= 0
    assert figures["mos_overall"] == pytest.approx(1 + (mos - 1) * damage * freezing)
    swapped = overall.overall_score(mos, freezing, damage)
    assert swapped["cost_damage"] == pytest.approx(figures["cost_freezing"])
