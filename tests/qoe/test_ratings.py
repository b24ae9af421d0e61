import io

import numpy as np
import pandas as pd
import pytest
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
    ("name", "rejected"), [("nflx_public", "s03"), ("nflx_public_last4outliers", "s27, s29, s30")]
)
def test_screening_of_netflixs_viewers(data, name, rejected):
    assert (
        f"rejects: {rejected}\n"
        in command("ratings", data / "ratings" / f"{name}.csv", "--screen").err
    )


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
