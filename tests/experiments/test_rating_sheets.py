"""Users' sheets of ratings give the right MOS or a refusal, and never another number."""

import io
import statistics
import tracemalloc
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import command

import experiments

#: The votes behind most of the sheets below, whose means are 14/3, 8/3 and 4/3.
VOTES = {"a": (5, 4, 5), "b": (3, 3, 2), "c": (1, 2, 1)}
PEOPLE = ("ann", "bob", "cy")


@pytest.fixture
def ratings(tmp_path):
    """Run the command on a sheet, whose lines may be parted by bars."""

    def run(text, *flags):
        (tmp_path / "t.csv").write_text(text.replace("|", "\n"), encoding="utf-8")
        return command("ratings", tmp_path / "t.csv", *flags)

    return run


def figures(done):
    assert done.status == 0, done.err
    table = pd.read_csv(io.StringIO(done.out), dtype={"stimulus": str})
    return {row.stimulus: (row.n, round(row.mos, 3)) for row in table.itertuples()}


def expected(votes):
    return {name: (len(each), round(statistics.mean(each), 3)) for name, each in votes.items()}


def long(header, row):
    """Return the votes with a line for each, as ``row`` lays it out."""
    votes = [(s, k, vote) for s, each in VOTES.items() for k, vote in enumerate(each)]
    lines = [
        row.format(i=i, s=s, k=k + 1, who=PEOPLE[k], v=vote, ms=900 + 37 * i)
        for i, (s, k, vote) in enumerate(votes, 1)
    ]
    return "|".join([header, *lines])


READ = {
    "statistics": (
        "video,ann,bob,cy,Avg,StDev,Median|a,5,4,5,4.67,0.58,5|b,3,3,2,2.67,0.58,3|c,1,2,1,1.33,0.58,1",
        "not taken for ratings: Avg, StDev, Median.",
    ),
    "statistics in French": (
        "video,ann,bob,cy,Moyenne,Écart|a,5,4,5,4.67,0.58|b,3,3,2,2.67,0.58|c,1,2,1,1.33,0.58",
        "not taken for ratings: Moyenne, Écart.",
    ),
    "extremes and a count": (
        "video,ann,bob,cy,Min,Max,n|a,5,4,5,4,5,3|b,3,3,2,2,3,3|c,1,2,1,1,2,3",
        "not taken for ratings: Min, Max, n.",
    ),
    "a mean called score": (
        "video,ann,bob,cy,score|a,5,4,5,4.67|b,3,3,2,2.67|c,1,2,1,1.33",
        "not taken for ratings: score.",
    ),
    "metadata": (
        "video,loss_pct,qp_level,ann,bob,cy|a,0,1,5,4,5|b,1,2,3,3,2|c,5,3,1,2,1",
        "not taken for ratings: loss_pct, qp_level.",
    ),
    "row numbers": ("No,video,ann,bob,cy|1,a,5,4,5|2,b,3,3,2|3,c,1,2,1", "ratings: No."),
    "the index of pandas": (",video,ann,bob,cy|0,a,5,4,5|1,b,3,3,2|2,c,1,2,1", "column_1"),
    "an observer called Max": ("video,ann,Max,cy|a,5,4,5|b,3,3,2|c,1,2,1", "ann, Max, cy"),
    "initials": ("video,JB,SD,MS|a,5,4,5|b,3,3,2|c,1,2,1", "observers: JB, SD, MS"),
    "numbered observers": ("video,1,2,3|a,5,4,5|b,3,3,2|c,1,2,1", "observers: 1, 2, 3"),
    "a last row of MOS": ("video,ann,bob,cy|a,5,4,5|b,3,3,2|c,1,2,1|MOS,3,3,2.67", "line 5 (MOS)"),
    "last rows in German": (
        "video,ann,bob,cy|a,5,4,5|b,3,3,2|c,1,2,1|Mittel,3,3,2.67|Streuung,2,1,2.08",
        "line 5 (Mittel), line 6 (Streuung)",
    ),
    "a form": (
        "Timestamp,Participant,Age,a,b,c|5 May,ann,23,5,3,1|6 May,bob,31,4,3,2|7 May,cy,27,5,2,1",
        "not taken for ratings: Timestamp, Age.",
    ),
    "a form with no names": (
        "Timestamp,a,b,c|5 May,5 - Excellent,Fair (3),bad|6 May,4,3,2|7 May,5,2,1",
        "turned table",
    ),
    "observers known by their names": ("ID,a,b,c|S1,5,3,1|S2,4,3,2|S3,5,2,1", "turned table"),
    "numbers for testers": (long("PVS_id,Tester_id,Score", "{s},{k},{v}"), "by Tester_id"),
    "an id for each vote": (long("id,clip,observer,score", "{i},{s},{who},{v}"), "named by clip"),
    "an id for each version": (long("id,clip,observer,score", "{s},x,{who},{v}"), "named by id"),
    "nobody's votes": (long("stimulus_id,score", "{s},{v}"), "no observers"),
    "an unknown word for observers": (long("video,Prüfer,score", "{s},{k},{v}"), "by Prüfer"),
    "an unknown word for scores": (long("video,subject,Note", "{s},{k},{v}"), "scores in Note"),
    "a crowd's export": (
        long(
            "HITId,WorkerId,age,trial,videoUrl,Rating (1-5),confidence,vmaf_score,rt_ms",
            "h{i},{k},3{k},{i},{s},{v},{k},{ms},{ms}",
        ),
        "ratings: HITId, age, trial, confidence, vmaf_score, rt_ms.",
    ),
    "training": (
        long("video,subject,score,training", "{s},{k},{v},0") + "|a,1,1,1",
        "1 rows are marked as training",
    ),
}


@pytest.mark.parametrize(("text", "said"), READ.values(), ids=READ)
def test_a_sheet_gives_its_votes_and_says_how_it_was_read(ratings, text, said):
    done = ratings(text)
    assert figures(done) == expected(VOTES)
    assert said in done.err


#: Each has the words of its refusal, and the flags that then read it.
UNCLEAR = {
    "no header": ("a,5,4,5|b,3,3,2|c,1,2,1", "--no-header", ["--no-header"]),
    "no header, and long": (
        long("", "{s},{who},{v}"),
        "--no-header",
        ["--no-header", "--stimulus=column_1", "--observer=column_2", "--score=column_3"],
    ),
    "a column beyond the scale": (
        "video,ann,bob,cy,Débit|a,5,4,5,900|b,3,3,2,500|c,1,2,1,200",
        "Débit gives 900",
        ["--ignore", "Débit"],
    ),
    "a column against the panel and off its scale": (
        "video,Stufe,ann,bob,cy|a,0,5,4,5|b,2,3,3,2|c,4,1,2,1",
        "Stufe does not rise and fall",
        ["--score", "ann,bob", "--score", "cy"],
    ),
    "rows that may be people": (
        "name,a,b,c|ann,5,3,1|bob,4,3,2|cy,5,2,1",
        "--layout",
        ["--layout=turned"],
    ),
    "no names for the rows": ("a,b,c|5,3,1|4,3,2|5,2,1", "--layout", ["--layout=turned"]),
    "unknown words throughout": (
        long("Film,Prüfer,Urteil", "{s},{k},{v}"),
        "--stimulus, --observer and --score",
        ["--stimulus=film", "--observer=prüfer", "--score=urteil"],
    ),
    "two scores": (
        long("video,subject,score,rating", "{s},{k},{k},{v}"),
        "any of score, rating",
        ["--score=rating"],
    ),
    "two columns of stimuli": (
        long("sequence,clip,subject,score", "{k},{s},{who},{v}"),
        "both sequence and clip",
        ["--stimulus=clip"],
    ),
    "codes for gaps": (
        "video,ann,bob,cy,dee|a,5,4,5,0|b,3,3,2,9|c,1,2,1,0",
        "dee",
        ["--missing=0,9"],
    ),
    "a negative code": (
        "video,ann,bob,cy,dee|a,5,4,-9,5|b,3,3,2,|c,1,2,,1",
        "line 2: cy gives a -9",
        ["--missing=-9"],
    ),
}


@pytest.mark.parametrize(("text", "said", "flags"), UNCLEAR.values(), ids=UNCLEAR)
def test_an_unclear_sheet_is_refused_and_flags_settle_it(ratings, text, said, flags):
    assert ratings(text).refused("t.csv", said)
    assert figures(ratings(text, *flags)) == expected(VOTES)


def test_a_0_and_a_9_are_no_votes_on_five_points_unless_the_scale_says_so(ratings):
    text = "video,ann,bob,cy|a,5,4,5|b,3,0,2|c,1,9,1"
    assert ratings(text).refused("line 3: bob gives b 0", "--missing=0,9", "--scale")
    assert ratings(text, "--missing", 0).refused("line 4: bob gives c 9")
    assert ratings(text, "--scale", 1, 9).refused("line 3", "the scale is 1 to 9")
    assert figures(ratings(text, "--scale", 0, 10))["c"] == (3, 3.667)


def test_a_0_for_the_worst_stimulus_is_a_vote(ratings):
    done = ratings("video,ann,bob,cy|a,5,4,5|b,3,3,2|c,0,1,0")
    assert figures(done)["c"] == (3, 0.333) and "0 is counted as a vote" in done.err


def test_a_stimulus_that_happens_to_be_average_is_kept(ratings):
    done = ratings("video,ann,bob|good,4.4,4.2|bad,1.2,1.6|average,2.8,2.9|worse,1.1,1.1")
    assert figures(done)["average"] == (2, 2.85)


def test_contexts_are_merged_only_on_request(ratings):
    text = "pvs_id,context,subject,rating|a,pc,S1,5|a,mobile,S1,3|a,pc,S2,4|a,mobile,S2,2"
    assert ratings(text).refused("differ in context", '--stimulus "pvs_id,context"')
    apart = figures(ratings(text, "--stimulus", "pvs_id,context"))
    assert apart == {"a/pc": (2, 4.5), "a/mobile": (2, 2.5)}
    assert figures(ratings(text, "--ignore", "context")) == {"a": (2, 3.5)}
    assert "differ in context" in ratings(text, "--stimulus", "pvs_id").err


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("video,bitrate,ann,bob|a,100,1,2|a,900,5,4|b,150,2,2|b,800,4,4", "differ in bitrate"),
        ("video,codec,subject,score|a,x,1,5|a,x,2,4|a,y,3,1|a,y,4,2", "differ in codec"),
        ("video,lab,subject,score|a,x,1,5|a,x,2,4|a,y,1,3|a,y,2,2", '--observer "subject,lab"'),
        ("src,hrc,subject,score|1,1,1,5|1,2,1,2|2,1,1,4|2,2,1,1", "--stimulus src,hrc"),
        ("video,ann,Max,cy|a,4,5,5|b,3,3,2|c,1,2,2", "Max may be a person"),
        ("Name,Film,Score|ann,a,5|ann,b,2|bob,a,4|bob,b,1", "which of Name, Film"),
        ("video,subject,quality,Note|a,1,3,5|a,2,3,4|b,1,1,2|b,2,1,1", "any of quality, Note"),
        ("video,ann,ann,bob|a,5,4,5|b,1,2,1", "several columns called ann"),
        ("video,ann,bob|a,5,4|,1,2", "line 3: a rating has no stimulus"),
        ("video,VIF,PESQ,mos|a,4,4,1.5|b,2,2,4.5", "mos is not the mean of VIF, PESQ"),
        ("video,content,reference,ann|a,x,1,5|b,x,1,4|c,x,0,2", "line 3: x has a second reference"),
    ],
)
def test_different_things_are_not_taken_for_one(ratings, text, said):
    assert ratings(text).refused(said)


def test_repetitions_are_averaged_for_each_observer(ratings):
    done = ratings("video,repetition,ann,bob|a,1,5,4|a,2,4,4|b,1,1,2|b,2,2,2")
    assert figures(done) == {"a": (2, 4.25), "b": (2, 1.75)} and "4 ratings repeat" in done.err


def test_names_stay_as_typed_and_spaces_are_one_kind(ratings):
    assert figures(ratings("video;ann;bob;cy|1.100;5;4,5;5|2.250;3;3;2|007;1;1;2")) == expected(
        {"1.100": (5, 4.5, 5), "2.250": (3, 3, 2), "007": (1, 1, 2)}
    )
    done = ratings("stimulus,observer,score|a b,c d,5|a\u00a0b,e,4|a  b,f,3|x,c\u202fd,1")
    assert figures(done) == {"a b": (3, 4), "x": (1, 1)} and "3 observers" in done.err
    assert "only in case" in ratings("stimulus,observer,score|a,Ann,5|b,ann,1").err


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        (["--screen"], "who cast each vote"),
        (["--p910"], "who cast each vote"),
        (["--score", "scor"], "Did you mean score"),
        (["--score", "score", "--ignore", "score"], "named twice"),
        (["--scale", 5, 1], "lowest and then"),
        (["--sheet", "raw"], "has no sheets"),
        (["--deviation", "population"], "--screen too"),
        (["--layout", "wide", "--observer", "video"], "--score"),
    ],
)
def test_flags_that_do_not_fit_are_refused(ratings, flags, said):
    assert ratings(long("video,score", "{s},{v}"), *flags).refused(said)


@pytest.mark.parametrize(
    "name", ["avt_vqdb_uhd_1", "elastest_apprtc", "epfl_polimi", "rred_clips", "waterloo_sqoe1"]
)
def test_public_tables_of_mos_and_metrics_are_not_taken_for_votes(data, name):
    assert command("ratings", data / "ratings" / f"{name}.csv").refused(name, "--score")


def test_sparse_votes_never_become_a_matrix():
    """A matrix of these 3000 stimuli and 3000 observers would take 72 MB."""
    observer = np.repeat(np.arange(3000), 6)
    stimulus = (observer + np.tile([0, 1, 7, 50, 400, 1300], 3000)) % 3000
    table = pd.DataFrame({"stimulus": stimulus, "observer": observer, "score": 1 + stimulus % 5})
    tracemalloc.start()
    opinions = experiments.analyse_ratings(table, screen=True, p910=True)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    stimuli = opinions.stimuli
    assert stimuli["mos"].tolist() == (1 + stimuli["stimulus"].astype(int) % 5).tolist()
    assert peak_bytes < 20e6


CELLS = st.sampled_from(["", "0", "1", "2", "5", "-1", "4.5", "99", "a", "b", "MOS", "good", "NA"])
HEADERS = st.sampled_from(
    [
        "video",
        "subject",
        "score",
        "id",
        "name",
        "ann",
        "bob",
        "Max",
        "n",
        "mos",
        "qp",
        "s1",
        "s2",
        "s3",
        "3",
        "reference",
        "content",
        "training",
        "",
    ]
)


@given(st.lists(HEADERS, min_size=1, max_size=6), st.data())
def test_any_small_table_is_read_or_refused_by_its_name(tmp_path, header, data):
    row = st.lists(CELLS, min_size=len(header), max_size=len(header))
    rows = data.draw(st.lists(row, min_size=1, max_size=5))
    flags = data.draw(
        st.sampled_from([[], ["--no-header"], ["--layout=long"], ["--layout=turned"]])
    )
    (tmp_path / "t.csv").write_text("\n".join(map(",".join, [header, *rows])))
    done = command("ratings", tmp_path / "t.csv", *flags)
    assert done.refused("error:", "t.csv") or done.out.startswith("stimulus,n,mos,ci95")


def panel(rng):
    """Return votes with a row for each stimulus. The stimuli span the scale."""
    stimuli, observers, top = rng.integers(3, 14), rng.integers(3, 9), rng.choice([5, 5, 10, 100])
    quality = rng.permutation(np.linspace(1, top, stimuli))[:, None]
    votes = np.rint(quality + rng.normal(0, top / 10, (stimuli, observers))).clip(1, top)
    votes[:, 2:][rng.random((stimuli, observers - 2)) < rng.choice([0, 0.1])] = np.nan
    names = rng.choice(["v{}.mp4", "film {}", "10{}", "1.{}00", "park_qp{}"])
    people = ["ann", "bob", "cy", "dee", "eve", "flo", "gus", "hal"][:observers]
    if (numbered := rng.choice(["", "s{}", "Viewer {}", "{}"])) != "":
        people = [numbered.format(k + 1) for k in range(observers)]
    return pd.DataFrame(votes, [names.format(j) for j in range(stimuli)], people)


def laid_out(votes, layout, rng):
    """Return the votes as a sheet, with some of the other columns that such a sheet has."""
    stimulus = rng.choice(["video", "PVS_id", "File name", "stimulus", "name", "Filmchen"])
    observer = rng.choice(["subject", "Tester_id", "WorkerId", "Participant", "Prüfer"])
    if layout == "long":
        sheet = votes.rename_axis(index=stimulus, columns=observer).stack().dropna()
        sheet = sheet.rename(rng.choice(["score", "Rating", "ACR", "Urteil"])).reset_index()
    else:
        sheet = votes.rename_axis(stimulus) if layout == "wide" else votes.T.rename_axis(observer)
        sheet = sheet.reset_index()
    rows, own = len(sheet), sheet.iloc[:, 1:]
    extras = {
        rng.choice(["No", "#", "Zeile", "Nr" if stimulus == "Filmchen" else "id"]): np.arange(rows)
        + 1,
        "comment": rng.choice(["", "fine", "too dark"], rows),
        "Timestamp": [f"2025-05-01 10:{row:04}" for row in range(rows)],
    }
    if layout == "wide":
        extras[rng.choice(["Avg", "MOS", "Moyenne"])] = own.mean(axis=1).round(2)
        extras[rng.choice(["StDev", "SD", "Écart"])] = own.std(axis=1).round(2)
        extras |= {"Median": own.median(axis=1), "n": own.count(axis=1)}
        extras[rng.choice(["qp_level", "loss %", "content_id"])] = rng.integers(1, 3, rows)
        extras[rng.choice(["bitrate", "Débit"])] = rng.integers(400, 9000, rows)
    else:
        person = pd.factorize(sheet[observer])[0]
        extras |= {"Age": 20 + 3 * person, "experience (1-5)": 1 + person % 5}
        extras[rng.choice(["duration", "Dauer"])] = rng.integers(400, 9000, rows)
    for name, values in extras.items():
        if rng.random() < 0.35:
            places = sheet.shape[1]
            is_derived = isinstance(values, pd.Series)
            place = places if is_derived else rng.choice([0, places])
            sheet.insert(int(place), str(name), values)
    return sheet


def outcome(seed, layout, path):
    """Return the true figures, and those that were read or else the refusal."""
    rng = np.random.default_rng(seed)
    votes = panel(rng)
    separator, decimal = [(",", "."), (";", ","), ("\t", ".")][rng.integers(3)]
    sheet = laid_out(votes, layout, rng)
    sheet.to_csv(path, index=False, sep=separator, decimal=decimal, float_format="%g")
    truth = {name: (row.count(), pytest.approx(row.mean())) for name, row in votes.iterrows()}
    try:
        with warnings.catch_warnings(action="ignore"):
            # A few row numbers under an unknown header are valid votes, and get only a warning.
            warnings.filterwarnings("error", ".*look odd.*Zeile")
            stimuli = experiments.analyse_ratings(path).stimuli
    except (ValueError, UserWarning) as error:
        return truth, str(error)
    return truth, {row.stimulus: (row.n, row.mos) for row in stimuli.itertuples()}


@pytest.mark.parametrize("layout", ["long", "wide", "turned"])
@given(seed=st.integers(0, 2**32))
@pytest.mark.slow
def test_any_layout_with_other_columns_gives_the_same_mos_or_a_refusal(tmp_path, layout, seed):
    truth, read = outcome(seed, layout, tmp_path / "t.csv")
    if isinstance(read, str):
        assert "--" in read  # It names a flag as the remedy.
    elif layout == "wide":  # Where the names are numbers, another column may name the rows.
        assert list(read.values()) == list(truth.values())
    else:
        assert read == truth


@pytest.mark.parametrize("layout", ["long", "wide", "turned"])
def test_most_such_sheets_need_no_flag(tmp_path, layout):
    outcomes = [outcome(seed, layout, tmp_path / "t.csv") for seed in range(20)]
    assert sum(read == truth for truth, read in outcomes) > 10


PANEL = {"a": (5, 4, 5), "b": (3, 3, 2), "c": (1, 2, 1), "d": (4, 4, 5), "e": (2, 1, 1)}


def wide(header, votes):
    return "|".join([header, *(",".join(map(str, [name, *row])) for name, row in votes.items())])


@pytest.mark.parametrize("names", ["ann,bob,cy", "s1,s2,s3"])
@pytest.mark.parametrize("own", [(3, 3, 3, 3, 3), (1, 3, 5, 2, 4), (1, 2, 3, 4, 5)])
def test_an_odd_observer_is_taken_and_named(ratings, names, own):
    votes = {name: (*row, vote) for (name, row), vote in zip(PANEL.items(), own, strict=True)}
    text = wide(f"video,{names},flo", votes)
    done = ratings(text, "--screen")
    assert figures(done) == expected(votes) and '--ignore "flo"' in done.err
    assert figures(ratings(text, "--ignore", "flo")) == expected(PANEL)


@pytest.mark.parametrize("seed", range(25))
def test_an_honest_noisy_panel_is_read(ratings, seed):
    rng = np.random.default_rng(seed)
    drawn = np.rint(rng.normal(3, 0.5, (12, 1)) + rng.normal(0, 0.7, (12, 15))).clip(1, 5)
    votes = {f"v{i}.mp4": row for i, row in enumerate(drawn.tolist())}
    header = "video,Ann,Bob,Cy,Di,Ed,Flo,Gus,Hal,Ivy,Jo,Kim,Lu,Meg,Ned,Oz"
    assert figures(ratings(wide(header, votes))) == expected(votes)


def test_minus_one_among_low_votes_counts_with_a_warning(ratings):
    text = "video,ann,bob,cy|a,1,2,1|b,3,-1,3|c,2,2,3"
    done = ratings(text)
    assert figures(done)["b"] == (3, 1.667) and "--missing=-1" in done.err and "--scale" in done.err
    assert figures(ratings(text, "--missing=-1"))["b"] == (2, 3)
    assert "-1 is" not in ratings(text, "--scale", -3, 3).err


@pytest.mark.parametrize(
    "row",
    ["Age,23,31,44", "Gender,1,2,2", "Sex,m,f,f", "Correlation,0.91,0.95,0.8", "Glasses,0,1,0"],
)
def test_a_row_about_the_observers_is_left_out(ratings, row):
    text, name = wide("video,ann,bob,cy", PANEL) + f"|{row}", row.split(",")[0]
    done = ratings(text)
    assert figures(done) == expected(PANEL) and f"line 7 ({name})" in done.err
    assert figures(ratings(text, "--ignore", name)) == expected(PANEL)


@pytest.mark.parametrize("row", ["Alter,23,31,44", "Korrelation,0.91,0.95,0.8"])
def test_a_row_far_off_the_scale_is_refused(ratings, row):
    text, name = wide("video,ann,bob,cy", PANEL) + f"|{row}", row.split(",")[0]
    assert ratings(text).refused("line 7", f'--ignore "{name}"')
    assert figures(ratings(text, "--ignore", name)) == expected(PANEL)


def test_clips_with_words_about_people_in_their_names_are_kept(ratings):
    votes = PANEL | {"Ice Age": (4, 4, 3), "Country": (2, 3, 2)}
    assert figures(ratings(wide("video,ann,bob,cy", votes))) == expected(votes)


@pytest.mark.parametrize("names", [("mean", "median"), ("median", "mean")])
def test_filters_called_mean_and_median_are_stimuli(ratings, names):
    votes = PANEL | dict(zip(names, [(1, 3, 3), (5, 5, 4)], strict=True))
    assert figures(ratings(wide("video,ann,bob,cy", votes))) == expected(votes)
    summed_up = PANEL | {name: (3, 3, 2 if name == "median" else 3) for name in names}
    assert figures(ratings(wide("video,ann,bob,cy", summed_up))) == expected(PANEL)


def test_the_ends_of_an_interval_are_left_out(ratings):
    rows = {
        name: (*row, *(round(statistics.mean(row) + offset, 2) for offset in (0, -0.4, 0.4)))
        for name, row in PANEL.items()
    }
    assert figures(ratings(wide("video,ann,bob,cy,MOS,lower,upper", rows))) == expected(PANEL)


def test_values_overrule_the_name_of_a_column(ratings):
    votes = {name: row * 2 for name, row in PANEL.items()}
    assert figures(ratings(wide("video,Dev,Mo,Sum,Tim,Ref,Avi", votes))) == expected(votes)
    facts = {name: (*row, sum(row), 1 + i // 2) for i, (name, row) in enumerate(PANEL.items())}
    assert figures(ratings(wide("video,ann,bob,cy,Sum,Ref", facts))) == expected(PANEL)
    done = ratings("observer,SD,HD,UHD|ann,2,4,5|bob,3,4,4|cy,1,3,5")
    assert figures(done)["SD"] == (3, 2)
    assert "SD" not in figures(ratings("observer,a,b,SD|ann,2,4,1.41|bob,3,4,0.71|cy,1,4,2.12"))


def test_a_qualtrics_export_is_told_to_delete_its_extra_headers(ratings):
    header, body = "ResponseId,a,b,c", "R_x,5,3,1|R_y,4,3,2|R_z,5,2,1"
    imports = ",".join(f'"{{""ImportId"":""{name}""}}"' for name in header.split(","))
    text = f"{header}|Response ID,Rate a,Rate b,Rate c|{imports}|{body}"
    assert ratings(text).refused("Delete line 2 and line 3", "--observer ResponseId")
    assert figures(ratings(f"{header}|{body}", "--observer", "ResponseId")) == expected(VOTES)


def test_an_anonymous_form_is_told_of_its_ids(ratings):
    text = (
        "ID,Email,Name,Video 1,Video 2,Video 3|"
        "1,anonymous,,5,3,1|2,anonymous,,4,3,2|3,anonymous,,5,2,1"
    )
    assert ratings(text).refused("--observer ID")
    assert figures(ratings(text, "--observer", "ID"))["Video 1"] == (3, 4.667)


def test_odd_columns_of_metrics_on_no_scale_of_votes_are_refused(ratings):
    text = "video,foo,bar,baz|a,90.5,80.2,10.3|b,50.1,180.7,55.6|c,10.4,20.9,95.2|d,30.3,25.1,70.8"
    assert ratings(text).refused("baz does not rise and fall", "--score")
