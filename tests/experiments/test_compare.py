"""lte_sweep --vary, and compare."""

import dataclasses
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image
from scipy import stats
from support import command

import codec
import experiments

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
NAME = r"<script>a|b_ & 5% $\x"


@pytest.fixture(scope="module")
def cell(clip, tmp_path_factory):
    out = tmp_path_factory.mktemp("varied") / "out"
    flags = ["--clips", clip, "--size", "96x64", "--seconds", 2, "--radio", "bandwidth_mhz=1.4"]
    vary = ["--vary", "scheduler=pf,rr", "ues=2,4,8", "--seeds", "1-3,7", "--bitrate-kbps", 150]
    assert command("lte_sweep", *flags, *vary, "--jobs", 1, "--out", out).status == 0
    return experiments.load_database(out)


def by_seed(rows, **wanted):
    for name, value in wanted.items():
        rows = rows[rows[name] == value]
    return rows.groupby("seed")["mos_overall"].mean()


def half_width(result):
    low, high = result.confidence_interval(0.95)
    return (high - low) / 2


def test_a_sweep_varies_only_what_is_named_and_keeps_its_ues(cell):
    results = cell.results
    assert len(results) == 2 * (2 + 4 + 8) * 4 and set(results["seed"]) == {1, 2, 3, 7}
    assert set(results["bitrate_kbps"]) == {150}
    assert (results.groupby(["seed", "ue"])[["x_m", "sinr_db"]].nunique() == 1).all(axis=None)
    assert "UEs in other places" not in (cell.folder / "report.html").read_text()


def test_seeds_alone_repeat_the_seven_cells():
    one, several = experiments.lte_study(), experiments.lte_study(seeds=[1, 2, 3])
    assert several == dataclasses.replace(one, seeds=[1, 2, 3])


def test_encoder_and_receiver_settings_can_be_varied():
    vary = {"crf": [20, 30], "preset": ["paper", "deployed"], "playout_ms": [100, 200]}
    study = experiments.lte_study(vary=vary | {"transport": ["none", "nack"]})
    assert study.sequence_count == 16 * 10 and study.playout_ms == [100, 200]
    assert {(c.encoder.crf, c.encoder.bitrate_kbps, c.chain[0].rlc) for c in study.conditions} == {
        (crf, None, rlc) for crf in (20, 30) for rlc in ("um", "am")
    }


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        ("--vary schedular=pf,rr", "Did you mean scheduler"),
        ("--vary ues=2,2", "twice"),
        ("--vary ues=2, 4", "KEY=A,B,C"),
        ("--vary ues=2,x", "whole number"),
        ("--vary ues=2,4 --radio ues=3", "both given and varied"),
        ("--vary crf=20,30 --bitrate-kbps 300", "--bitrate-kbps would have no effect"),
        ("--vary playout_ms=20,30 --playout-ms 300", "--playout-ms would have no effect"),
        ("--seeds 1-3 --seed 2", "not both"),
        ("--seeds 3-1", "a span"),
    ],
)
def test_a_sweep_that_is_unclear_is_refused(tmp_path, flags, said):
    assert command("lte_sweep", *flags.split(), "--out", tmp_path / "out").refused(said)
    assert not (tmp_path / "out").exists()


def test_intervals_and_paired_differences_are_scipys(cell):
    rows = command("compare", cell.folder, "--by", "scheduler", "--baseline", "RR", "--json").json[
        "rows"
    ]
    assert [(row["ues"], row["scheduler"]) for row in rows][:3] == [(2, "pf"), (2, "rr"), (4, "pf")]
    row = next(row for row in rows if (row["ues"], row["scheduler"]) == (8, "pf"))
    pf, rr = (by_seed(cell.results, ues=8, scheduler=name) for name in ("pf", "rr"))
    assert (row["mean"], row["difference"]) == pytest.approx((pf.mean(), (pf - rr).mean()))
    assert row["ci95"] == pytest.approx(half_width(stats.ttest_1samp(pf, 0)))
    assert row["difference_ci95"] == pytest.approx(half_width(stats.ttest_rel(pf, rr)))
    own = cell.results.query("ues == 8 and scheduler == 'pf'")
    rates = own.pivot(index="seed", columns="ue", values="received_kbps").to_numpy()
    assert row["satisfied_pct"] == pytest.approx(100 * (own["mos_overall"] >= 3.5).mean())
    assert row["worst_5pct"] == pytest.approx(np.percentile(own["mos_overall"], 5))
    assert row["throughput_kbps"] == pytest.approx(rates.mean())
    assert row["jain_index"] == pytest.approx((rates.sum(1) ** 2 / 8 / (rates**2).sum(1)).mean())


def with_scores(cell, scores):
    return dataclasses.replace(cell, results=cell.results.assign(mos_overall=scores))


@given(seed=st.integers(0, 10**6))
@pytest.mark.slow
def test_the_order_of_the_rows_changes_no_figure(cell, seed):
    scored = with_scores(cell, np.random.default_rng(seed).uniform(1, 5, len(cell)))
    shuffled = dataclasses.replace(scored, results=scored.results.sample(frac=1, random_state=seed))
    first, second = (
        experiments.compare_settings(each, "ues", baseline=4).table.set_index(["scheduler", "ues"])
        for each in (scored, shuffled)
    )
    pd.testing.assert_frame_equal(first.sort_index(), second.sort_index())


@pytest.mark.parametrize(
    ("unhappy", "capacity"), [("ues > 4", 4), ("ues == 4", 2), ("ues > 0", None), ("ues > 8", 8)]
)
def test_the_capacity_is_the_most_up_to_which_enough_are_satisfied(cell, unhappy, capacity):
    scored = with_scores(cell, np.where(cell.results.eval(unhappy), 2.0, 4.0))
    found = experiments.compare_settings(scored, "ues", where={"scheduler": "pf"}).capacity
    assert found["is_highest_tried"].tolist() == [capacity == 8]
    assert found["capacity"].fillna(0).tolist() == [capacity or 0]


def test_nothing_is_averaged_in_silence(cell):
    apart = experiments.compare_settings(cell, "ues")
    assert len(apart.table) == 6 and apart.notes == []
    assert len(apart.figure().axes[0].containers) == 2
    pooled = experiments.compare_settings(cell, "ues", over="scheduler")
    assert len(pooled.table) == 3 and "all values of scheduler" in str(pooled)
    evenly = experiments.compare_settings(
        cell, "scheduler", over="ues", baseline="round robin"
    ).table
    assert evenly["mean"][0] == pytest.approx(apart.table.query("scheduler == 'pf'")["mean"].mean())


def test_links_of_different_kinds_keep_their_names(clip, tmp_path):
    links = ["netem delay 10ms | netem delay 200ms", "wifi", "netem delay 30ms"]
    study = experiments.Study(clips=[clip], conditions=links, playout_ms=[20, 400], pictures=False)
    found = experiments.compare_settings(
        experiments.run_study(study, tmp_path, jobs=1),
        "playout_ms",
        score="frames_lost",
        satisfied=0,
    )
    assert found.table["link"].unique().tolist() == links and found.capacity is None


def test_dealt_clips_that_confound_a_comparison_are_named(cell):
    dealt = dataclasses.replace(
        cell, results=cell.results.assign(clip=np.where(cell.results["ue"] % 3, "a", "b"))
    )
    assert "share changes along with ues" in str(experiments.compare_settings(dealt, "ues"))
    assert "share changes" not in str(experiments.compare_settings(dealt, "scheduler"))
    assert "also one of places" in str(experiments.compare_settings(dealt, "clip"))


@pytest.fixture(scope="module")
def mixed(clip, tmp_path_factory):
    conditions = [
        experiments.Condition(
            f"wifi stations={count} | netem loss 5%", codec.Encoder(bitrate_kbps=kbps)
        )
        for count in (1, 3)
        for kbps in (100, 200)
    ]
    study = experiments.Study(
        clips=[clip], conditions=conditions, transports=[None, "gcc"], seeds=[1, 2], pictures=False
    )
    return experiments.run_study(study, tmp_path_factory.mktemp("mixed"), jobs=1, report=False)


def test_a_setting_inside_a_link_can_be_compared_and_lower_may_be_better(mixed):
    found = experiments.compare_settings(mixed, "Stations", score="delay_ms", satisfied=2)
    assert found.table["stations"].tolist() == [1, 3] * 3
    assert found.table["satisfied_pct"].tolist() == [100, 0] * 3


def test_a_controller_is_compared_at_each_fixed_rate_and_what_goes_with_it_is_said(mixed):
    found = experiments.compare_settings(mixed, "transport")
    assert len(found.table) == 8 and found.table["difference"].notna().all()
    assert "b_frames" in found.notes[0]
    at_one_rate = experiments.compare_settings(mixed, "transport", where={"bitrate_kbps": 200})
    assert at_one_rate.table["transport"].tolist() == ["none", "gcc"] * 2


@pytest.mark.slow
def test_files_for_a_paper_keep_a_users_text_as_text(clip, tmp_path):
    conditions = [
        experiments.Condition(f"netem loss {loss}%", labels={"condition": name})
        for loss, name in ((9, "=1+1"), (1, NAME))
    ]
    study = experiments.Study(clips=[clip], conditions=conditions, seeds=[1, 2], pictures=False)
    database = experiments.run_study(study, tmp_path / "out", jobs=1)
    for figure, table in (("a.png", "a.csv"), ("a.svg", "a.md"), ("a.pdf", "a.tex")):
        flags = ["--figure", tmp_path / figure, "--table", tmp_path / table]
        assert command("compare", database.folder, "--by", "condition", *flags).status == 0
    assert Image.open(tmp_path / "a.png").width == int(88 / 25.4 * 300)
    assert b"/Type3" not in (tmp_path / "a.pdf").read_bytes()
    assert "\n'=1+1," in (tmp_path / "a.csv").read_text()
    assert r"\<script\>a\|b\_ \& 5% $\\x" in (tmp_path / "a.md").read_text()
    assert r"$<$script$>$a$|$b\_ \& 5\% \$\textbackslash{}x" in (tmp_path / "a.tex").read_text()
    for page in ((tmp_path / "a.svg").read_text(), (database.folder / "report.html").read_text()):
        assert "<script" not in re.sub(r"<!--.*?-->", "", page)


def test_lines_differ_in_grey_and_axes_are_in_words(cell):
    (axis,) = experiments.compare_settings(cell, "ues").figure("satisfied").axes
    styles = {(each[0].get_marker(), each[0].get_linestyle()) for each in axis.containers}
    assert len({marker for marker, _ in styles}) == len({dashes for _, dashes in styles}) == 2
    assert (axis.get_xlabel(), axis.get_ylabel()) == (
        "Viewers in the cell",
        "Viewers satisfied at 3.5 (%)",
    )


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        ("--by gop", "not a setting that varies"),
        ("--by ues --baseline 3", "Its values are 2, 4, 8"),
        ("--by ues --score mos_overal", "Did you mean mos_overall"),
        ("--by ues --where ues=2", "not a setting that varies"),
        ("--by ues --satisfied 35", "from 1 to 5"),
        ("--by ues --share-pct 0.95", "percentage"),
        ("--by ues --figure a.jpg", ".pdf"),
        ("--by ues --score plr_pct --figure a.png --plot satisfied", "which plr_pct satisfies"),
    ],
)
def test_a_comparison_that_cannot_be_made_is_refused(cell, flags, said, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert command("compare", cell.folder, *flags.split()).refused(said)


def test_a_study_takes_patterns_and_export_takes_ids(clip, cell, tmp_path):
    (tmp_path / "my [1]").mkdir()
    for name in ("b.y4m", "a.y4m", ".hidden.y4m"):
        (tmp_path / "my [1]" / name).write_bytes(clip.read_bytes())
    (file := tmp_path / "my [1]" / "s.toml").write_text('clips = ["*.y4m"]\nlinks = "ideal"')
    assert [each.path.name for each in experiments.load_study(file).clips] == ["a.y4m", "b.y4m"]
    file.write_text('clips = ["*.mp4"]\nlinks = "ideal"')
    assert command("sweep", file, "--out", tmp_path / "out").refused("no file matches '*.mp4'")
    assert command("export", cell.folder, "--videos", "yuv", "--only", "nope").refused(
        "no sequence nope"
    )
    assert command("export", cell.folder, "--videos", "yuv", "--only", cell[3].id).status == 0
    assert [path.stem for path in (cell.folder / "videos").iterdir()] == [cell[3].id]


def lossy(folder, link, name, values):
    conditions = [
        experiments.Condition(link.format(value), labels={name: value}) for value in values
    ]
    study = experiments.Study(
        clips=["carphone_pristine"], conditions=conditions, seeds=[1, 2, 3], pictures=False
    )
    return experiments.run_study(study, folder, jobs=1, report=False)


@pytest.mark.parametrize(
    ("link", "is_one_trial"), [("delay {}ms", True), ("delay {}ms 9ms", False)]
)
def test_seeds_that_change_nothing_are_called_one_trial(tmp_path, link, is_one_trial):
    database = lossy(tmp_path, f"netem {link}", "one_way_ms", [20, 90])
    notes = experiments.compare_settings(database, "one_way_ms", score="delay_ms").notes
    assert any("one trial" in note for note in notes) == is_one_trial


def test_a_setting_that_counts_no_viewers_has_a_capacity_only_when_asked(tmp_path):
    database = lossy(tmp_path, "netem loss {}%", "loss_pct", [0, 30])
    assert experiments.compare_settings(database, "loss_pct").capacity is None
    asked = experiments.compare_settings(database, "loss_pct", share_pct=90)
    assert asked.capacity["capacity"].tolist() == [0]


@pytest.mark.parametrize(("name", "counts_viewers"), [("queues", False), ("other_UEs", True)])
def test_a_count_of_viewers_is_told_by_its_last_word(tmp_path, name, counts_viewers):
    database = lossy(tmp_path, "netem loss {}%", name, [0, 30])
    assert (experiments.compare_settings(database, name).capacity is not None) == counts_viewers


@pytest.mark.parametrize(
    ("unhappy", "is_uncertain"),
    [("ues == 4 or (ues == 8 and seed == 1)", False), ("ues == 4 and seed == 1", True)],
)
def test_only_the_values_up_to_the_first_that_fails_make_a_capacity_uncertain(
    cell, unhappy, is_uncertain
):
    scored = with_scores(cell, np.where(cell.results.eval(unhappy), 2.0, 4.0))
    assert ("more seeds" in str(experiments.compare_settings(scored, "ues"))) == is_uncertain
