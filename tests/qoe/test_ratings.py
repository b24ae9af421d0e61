import io
import warnings
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import command

import qoe


def ratings(*arguments):
    done = command("ratings", *arguments)
    assert done.status == 0, done.err
    return pd.read_csv(io.StringIO(done.out))


def test_netflixs_published_figures(data):
    table = ratings(data / "ratings" / "nflx_public.csv")
    assert list(table.columns) == ["stimulus", "n", "mos", "ci95"] and (table["n"] == 26).all()
    figures = [
        table["mos"][0],
        table["mos"][10],
        table["mos"].mean(),
        table["ci95"].mean() / 1.959964,
    ]
    assert figures == pytest.approx([4.884615, 2.076923, 3.544791, 0.129866], abs=1e-6)


@pytest.mark.parametrize(
    ("name", "flags", "rejected"),
    [
        ("nflx_public", [], "nobody"),
        ("nflx_public_last4outliers", [], "s27, s30"),
        # These two are what sureal 0.9.0 rejects.
        ("nflx_public", ["--deviation=population"], "s03"),
        ("nflx_public_last4outliers", ["--deviation=population"], "s27, s29, s30"),
    ],
)
def test_screening_of_netflixs_viewers(data, name, flags, rejected):
    done = command("ratings", data / "ratings" / f"{name}.csv", "--screen", *flags)
    assert f"rejects: {rejected}\n" in done.err


def test_p910_on_netflixs_viewers_equals_sureals(data):
    """The figures are those of SubjectMLEModelProjectionSolver in sureal 0.9.0."""
    done = command("ratings", data / "ratings" / "nflx_public.csv", "--p910", "--json")
    scores = [done.json["stimuli"][row]["mos"] for row in (0, 1, 10)]
    first = done.json["observers"][0]
    assert scores == pytest.approx([4.918073, 4.892045, 2.058971], abs=1e-6)
    assert [first["bias"], first["inconsistency"]] == pytest.approx([-0.19036, 0.582393], abs=1e-6)
    assert "too few" not in done.err


def test_minus_one_is_a_gap_in_live_yt_hfr(data):
    ours = ratings(data / "ratings" / "live_yt_hfr_raw.csv").set_index("stimulus")
    theirs = pd.read_csv(data / "ratings" / "live_yt_hfr.csv", index_col="name")
    assert ours["mos"][theirs.index].tolist() == pytest.approx(
        theirs["raw_mean"].tolist(), abs=1e-5
    )


def panel(deviations, seed=0):
    """Return synthetic votes of known quality and bias, with gaps."""
    rng = np.random.default_rng(seed)
    quality, bias = rng.uniform(1, 5, 300), np.linspace(-0.6, 0.6, len(deviations))
    votes = quality[:, None] + bias + rng.normal(size=(300, len(deviations))) * deviations
    return pd.DataFrame(votes).mask(rng.random(votes.shape) < 0.2), quality, bias


def test_p910_recovers_bias_and_consistency_and_beats_the_plain_mean():
    deviations = np.tile([0.3, 0.4, 1.5], 6)
    votes, quality, bias = panel(deviations)
    stimuli, observers = qoe.subject_model_p910(votes)
    assert observers["bias"].to_numpy() == pytest.approx(bias, abs=4 * 1.5 / np.sqrt(240))
    assert observers["inconsistency"].to_numpy() == pytest.approx(deviations, rel=0.2)
    plain = qoe.mean_opinion_scores(votes)
    assert (
        qoe.agreement(stimuli["mos"], quality)["rmse"]
        < 0.6 * qoe.agreement(plain["mos"], quality)["rmse"]
    )


def test_screening_rejects_the_erratic_and_keeps_the_merely_biased():
    deviations = np.full(25, 0.6)
    deviations[12] = 1.5
    assert qoe.screen_bt500(panel(deviations)[0]) == [12]


def equal_observers(observers, stimuli, seed):
    """Return votes on five points by observers who are all equally good, and the true quality."""
    rng = np.random.default_rng(seed)
    quality = rng.uniform(1.5, 4.5, stimuli)
    votes = np.rint(quality[:, None] + rng.normal(0, 0.65, (stimuli, observers))).clip(1, 5)
    return pd.DataFrame(votes), quality


def rejected_in_fractions(votes, lost):
    """BT.500's rule in exact arithmetic, with a variance that divides by N less ``lost``."""
    above, below = dict.fromkeys(votes, 0), dict.fromkeys(votes, 0)
    for _, row in votes.iterrows():
        cast = {who: Fraction(vote) for who, vote in row.dropna().items()}
        offsets = {who: vote - sum(cast.values()) / len(cast) for who, vote in cast.items()}
        squares, fourths = (sum(x**power for x in offsets.values()) for power in (2, 4))
        for who, offset in offsets.items() if squares else ():
            factor = 4 if 2 <= len(cast) * fourths / squares**2 <= 4 else 20
            if offset**2 >= factor * squares / (len(cast) - lost):
                (above if offset > 0 else below)[who] += 1
    return [
        who
        for who in votes
        if Fraction(above[who] + below[who], int(votes[who].count())) > Fraction(5, 100)
        and Fraction(abs(above[who] - below[who]), above[who] + below[who]) < Fraction(3, 10)
    ]


@given(st.integers(0, 2**32), st.integers(7, 14))
@pytest.mark.slow
def test_screening_agrees_with_exact_arithmetic(seed, observers):
    votes = equal_observers(observers, 25, seed)[0]
    votes = votes.mask(np.random.default_rng(seed).random(votes.shape) < 0.05)
    assert qoe.screen_bt500(votes) == rejected_in_fractions(votes, lost=1)
    assert qoe.screen_bt500(votes, deviation="population") == rejected_in_fractions(votes, lost=0)


def test_the_standards_deviation_spares_ten_equally_good_observers():
    panels = [equal_observers(10, 70, seed)[0] for seed in range(20)]
    ours = sum(len(qoe.screen_bt500(votes)) for votes in panels)
    sureals = sum(len(qoe.screen_bt500(votes, deviation="population")) for votes in panels)
    assert ours <= 2 and sureals >= 8  # Of 200, none of whom deserves it.


def test_screening_five_observers_warns_that_it_can_do_nothing():
    with pytest.warns(UserWarning, match="can reject nobody"):
        assert qoe.screen_bt500(equal_observers(5, 30, 0)[0]) == []


@pytest.mark.parametrize("seed", range(3))
def test_p910_lets_nobody_in_a_panel_of_four_take_all_the_weight(seed):
    votes, quality = equal_observers(4, 70, seed)
    with pytest.warns(UserWarning, match="would take nearly all the weight"):
        stimuli, observers = qoe.subject_model_p910(votes)
    # Equally good observers deserve equal weights, which give the plain mean.
    assert stimuli["mos"].tolist() == pytest.approx(votes.mean(axis=1).tolist(), abs=0.2)
    assert np.std(stimuli["mos"] - quality) < 1.05 * np.std(votes.mean(axis=1) - quality)
    assert observers["inconsistency"].min() > 0.4


def test_guarded_p910_still_gives_an_erratic_observer_less_weight():
    votes, quality, _ = panel(np.array([0.3, 0.4, 0.4, 2.0]))
    votes = votes.dropna()
    votes[4] = votes[0]  # A copy agrees so well with its original that the two would take all.
    with pytest.warns(UserWarning, match="too few"):
        errors = qoe.subject_model_p910(votes)[0]["mos"] - quality[votes.index]
    assert errors.std() < 0.6 * (votes.mean(axis=1) - quality[votes.index]).std()


def test_p910_survives_an_observer_who_left_after_one_vote():
    votes = equal_observers(20, 40, 0)[0]
    with warnings.catch_warnings(action="error"):
        before = qoe.subject_model_p910(votes)[0]["mos"]
    votes.loc[0, "gone"] = 1.0
    with pytest.warns(UserWarning, match="gone has under 3 votes"):
        after = qoe.subject_model_p910(votes)[0]["mos"]
    assert (after - after.mean()).tolist() == pytest.approx(list(before - before.mean()), abs=0.1)
    assert after.mean() == pytest.approx(before.mean(), abs=0.02)
    with pytest.raises(ValueError, match="at least 3 observers"):
        qoe.subject_model_p910(votes[[0, 1, "gone"]])


LAYOUTS = {
    "wide": "video,content,reference,ann,bo,cy\nref,x,1,5,4,\nbad,x,0,2,3,1\n",
    "wide with a title": (
        "Test of May;;;;\nStimulus;Reference;s1;s2;s3\n\nref;ref;5,0;4,0;NA\nbad;ref;2;3;1\n"
    ),
    "long": (
        "subject,pvs,rating,reference\na,ref,Excellent,ref\nb,ref,4,ref\na,bad,poor,ref\n"
        "b,bad,3,ref\nc,bad,1,ref"
    ),
}


@pytest.mark.parametrize("text", LAYOUTS.values(), ids=LAYOUTS)
def test_every_layout_gives_the_figures_by_hand(tmp_path, text):
    (tmp_path / "t.csv").write_text(text)
    table = ratings(tmp_path / "t.csv").set_index("stimulus")
    assert table.loc["ref"].tolist() == pytest.approx([2, 4.5, 0.98, 5, 0], abs=1e-4)
    assert table.loc["bad"].tolist() == pytest.approx([3, 2, 1.96 / np.sqrt(3), 3, 1.96], abs=1e-4)


def test_observers_may_be_the_rows(tmp_path):
    (tmp_path / "t.csv").write_text("Participant,a.mp4,b.mp4\nann,5,1\nbo,4,2\n")
    assert ratings(tmp_path / "t.csv")["mos"].tolist() == [4.5, 1.5]


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("video,a,b\nx,1,2\ny,3,4\nz,oops,5\n", "line 4"),
        ("video,note\nx,fine\n", "no column of ratings"),
    ],
)
def test_what_is_no_rating_is_refused(tmp_path, text, said):
    (tmp_path / "t.csv").write_text(text)
    assert command("ratings", tmp_path / "t.csv").refused(said)
