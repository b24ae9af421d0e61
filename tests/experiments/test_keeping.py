"""A database never loses a finished row, an added column, a rating, a stream or a label."""

import contextlib
import csv
import errno
import io
import json
import shutil
import tempfile
from pathlib import Path
from unittest import mock

import pandas as pd
import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    rule,
    run_state_machine_as_test,
)
from support import command, moving_pictures

import codec
import experiments
from codec.video.writer import write_pictures
from experiments.store.writer import DatabaseWriter
from experiments.studies.plan import Plan

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
NAMES = {"1.10": "netem loss 10%", "007": "ideal", "1,2": "ideal", " =1,20": "drop frames=2"}


@pytest.fixture(scope="module")
def tiny(tmp_path_factory):
    path = tmp_path_factory.mktemp("tiny") / "tiny.y4m"
    pictures = moving_pictures(8, 32, 32)
    write_pictures(pictures, pictures[0].format, path)
    return path


def study_of(clip, seeds=1, names=tuple(NAMES), **others):
    conditions = [experiments.Condition(NAMES[name], labels={"name": name}) for name in names]
    return experiments.Study(clips=[clip], conditions=conditions, seeds=range(seeds), **others)


def run(study, out, **options):
    return experiments.run_study(study, out, jobs=1, report=False, **options)


def cells(out):
    """Read the results with no help from the product."""
    if not (out / "results.csv").exists():
        return {}
    rows = csv.DictReader(io.StringIO((out / "results.csv").read_text()))
    return {row["id"]: row for row in rows}


def add_column(out, name, values):
    table = pd.read_csv(out / "results.csv", dtype=str, keep_default_na=False)
    table[name] = values
    table.to_csv(out / "results.csv", index=False)


def rate(out, ids, score):
    votes = pd.DataFrame({"video": ids, "ann": score, "bo": score})
    experiments.analyse_ratings(votes, database=out)


def files_of(out):
    return {path: path.read_bytes() for path in out.rglob("*") if path.is_file()}


@contextlib.contextmanager
def mishap(kind, after, out):
    """At one change to a file, fill the disk, press Ctrl-C, or keep what a kill would leave."""
    left, frozen = [after], out.with_name("frozen")

    def guarded(name):
        real = getattr(Path, name)

        def method(path, *arguments, **options):
            mode = options.get("mode", arguments[0] if arguments else "r")
            changes = name != "open" or mode[0] != "r"
            if changes and out in path.parents and not (name == "unlink" and kind != "kill"):
                left[0] -= 1
                if left[0] == -1 and kind == "kill":
                    shutil.copytree(out, frozen)
                elif left[0] == -1 and kind == "interrupt":
                    raise KeyboardInterrupt
                elif left[0] < 0 and kind == "full":
                    raise OSError(errno.ENOSPC, "No space left on device")
            return real(path, *arguments, **options)

        return method

    methods = {name: guarded(name) for name in ("open", "replace", "rename", "unlink")}
    try:
        with mock.patch.multiple(Path, **methods):
            yield
    except KeyboardInterrupt:
        assert kind == "interrupt"
    except OSError as error:
        if error.errno != errno.ENOSPC:
            raise
    finally:
        if frozen.exists():
            shutil.rmtree(out)
            frozen.rename(out)


@pytest.mark.slow
def test_no_sequence_of_commands_and_mishaps_loses_anything(tiny):
    mishaps = st.tuples(st.sampled_from(["none", "full", "interrupt", "kill"]), st.integers(0, 45))
    with tempfile.TemporaryDirectory() as name:
        run(study_of(tiny, 3), Path(name))
        fresh = cells(Path(name))

    class Machine(RuleBasedStateMachine):
        def __init__(self):
            super().__init__()
            self.home = Path(tempfile.mkdtemp())
            self.out, self.seen, self.streams, self.sizes = self.home / "o", {}, {}, (1, 1)

        def sweep_to(self, seeds, names, **options):
            run(study_of(tiny, seeds, list(NAMES)[:names]), self.out, **options)

        @initialize(names=st.integers(1, 2))
        def begin(self, names):
            self.sweep_to(1, names)
            self.sizes = (1, names)

        @rule(seeds=st.integers(1, 3), names=st.integers(1, 4), how=mishaps, only=st.booleans())
        def sweep(self, seeds, names, how, only):
            study = study_of(tiny, seeds, list(NAMES)[:names])
            ids = list(Plan(study).sequences)
            try:
                with mishap(*how, self.out):
                    run(study, self.out, only=ids[-1:] if only else ())
            except ValueError as error:
                assert "another configuration" in str(error) and self.seen.keys() - set(ids)

        @rule(which=st.integers(0, 11), score=st.integers(1, 5), how=mishaps)
        def ratings(self, which, score, how):
            key = list(self.seen)[which % len(self.seen)]
            before = self.seen[key].get("mos")
            report = mock.patch("experiments.rating.storing.write_viewer_report")
            with report, mishap(how[0], how[1] % 8, self.out):
                rate(self.out, [key], score)
            now = cells(self.out)[key].get("mos")
            assert float(now) == score if how[0] == "none" else now in (before, f"{score}.0")
            if before and now != before:
                replaced = pd.read_csv(self.out / "replaced_ratings.csv")
                assert float(before) in replaced["mos"][replaced["id"] == key].tolist()
                self.seen[key]["mos"] = now

        @rule(name=st.sampled_from(["note", "Take"]), text=st.sampled_from(["1,5", "007", "x;y"]))
        def annotate(self, name, text):
            if name not in next(iter(self.seen.values())):
                add_column(self.out, name, text)

        @rule(kind=st.sampled_from(["h264", "pcap", "evalvid"]), how=mishaps)
        def export(self, kind, how):
            with contextlib.suppress(FileNotFoundError), mishap(*how, self.out):
                experiments.load_database(self.out).export(kind)

        @rule(what=st.sampled_from(["sequences", "sequences/*/frames.csv", "streams", "j*", "su*"]))
        def delete(self, what):
            for path in list(self.out.glob(what))[:1]:
                shutil.rmtree(path) if path.is_dir() else path.unlink()
            if what == "streams":
                self.streams = {}

        @invariant()
        def nothing_is_lost(self):
            now = cells(self.out)
            for key, row in self.seen.items():
                kept = {name: text for name, text in row.items() if text}
                assert {name: now[key][name] for name in kept} == kept
            for key, row in now.items():
                assert row["name"] == fresh[key]["name"]
            self.seen = now
            assert all(path.read_bytes() == data for path, data in self.streams.items())
            whole = (self.out / "streams").glob("*.json")
            self.streams |= {path: path.read_bytes() for path in whole}
            self.streams |= {
                p.with_suffix(".h264"): p.with_suffix(".h264").read_bytes()
                for p in self.streams
                if p.suffix == ".json"
            }
            if now:
                assert len(experiments.load_database(self.out)) == len(now)

        def teardown(self):
            try:
                database = run(study_of(tiny, 3), self.out)
                self.nothing_is_lost()
                now = cells(self.out)
                assert {key: {n: now[key][n] for n in row} for key, row in fresh.items()} == fresh
                assert all(len(each.frames) == len(each.stream.frames) for each in database)
            finally:
                shutil.rmtree(self.home)

    examples = settings.default.max_examples // 4
    run_state_machine_as_test(
        Machine, settings=settings(max_examples=examples, stateful_step_count=12)
    )


@pytest.mark.slow
def test_ratings_of_other_sequences_are_added_and_replaced_ones_are_kept(tiny, tmp_path):
    ids = run(study_of(tiny), tmp_path).results["id"].tolist()
    rate(tmp_path, ids[:2], 2)
    rate(tmp_path, ids[2:], 4)
    assert experiments.load_database(tmp_path).results["mos"].tolist() == [2, 2, 4, 4]
    rate(tmp_path, ids[2:], 4)
    assert not (tmp_path / "replaced_ratings.csv").exists()
    with pytest.warns(UserWarning, match="1 sequences had other ratings"):
        rate(tmp_path, ids[:1], 5)
    assert pd.read_csv(tmp_path / "replaced_ratings.csv")[["id", "mos"]].values.tolist() == [
        [ids[0], 2]
    ]
    assert pd.read_csv(tmp_path / "summary.csv")["mos"].tolist() == [5, 2, 4, 4]


@pytest.mark.parametrize("gone", [["sequences"], ["sequences", "journal.jsonl", "streams"]])
@pytest.mark.slow
def test_only_keeps_every_row_and_added_column_after_a_deletion(tiny, tmp_path, gone):
    ids = run(study_of(tiny), tmp_path).results["id"].tolist()
    rate(tmp_path, ids, 3)
    before = (tmp_path / "results.csv").read_bytes()
    for path in (tmp_path / name for name in gone):
        shutil.rmtree(path) if path.is_dir() else path.unlink()
    assert len(run(study_of(tiny), tmp_path, only=ids[1])[1].packets) == 8
    assert (tmp_path / "results.csv").read_bytes() == before


def test_a_write_error_before_the_first_row_removes_only_what_this_run_began(tiny, tmp_path):
    old, new = tmp_path / "old", tmp_path / "new"
    run(study_of(tiny), old)
    shutil.rmtree(old / "sequences")
    before = files_of(old)
    with mock.patch.object(DatabaseWriter, "add", side_effect=OSError(errno.ENOSPC, "full")):
        for out in (old, new):
            with pytest.raises(OSError, match="full"):
                run(study_of(tiny), out)
    assert files_of(old) == before and not new.exists()


@pytest.mark.slow
def test_the_original_study_is_accepted_after_an_extension_was_killed(tiny, tmp_path):
    out = tmp_path / "o"
    run(study_of(tiny), out)
    before = (out / "results.csv").read_bytes()
    with mishap("kill", 20, out):
        run(study_of(tiny, 3), out)
    finished = (out / "journal.jsonl").read_text().count("\n")
    assert 4 < finished < 12
    assert len(run(study_of(tiny), out)) == 4 and (out / "results.csv").read_bytes() == before
    assert len(run(study_of(tiny, 3), out)) == 12
    assert (out / "journal.jsonl").read_text().count("\n") == 12


def test_a_damaged_line_of_the_journal_costs_no_other(tiny, tmp_path):
    run(study_of(tiny), tmp_path)
    first, *others = (tmp_path / "journal.jsonl").read_text().splitlines(keepends=True)
    (tmp_path / "journal.jsonl").write_text("".join([first[:30] + "\n", *others]))
    run(study_of(tiny), tmp_path)
    assert (tmp_path / "journal.jsonl").read_text().endswith("".join([*others, first]))


@pytest.mark.slow
def test_a_row_that_would_now_differ_is_not_replaced_when_its_files_are_restored(tiny, tmp_path):
    run(study_of(tiny), tmp_path)
    before = (tmp_path / "results.csv").read_bytes()
    shutil.rmtree(tmp_path / "streams")
    encode = experiments.running.workspace.encode_pictures

    def by_another_x264(pictures, format, path, encoder, *rest):
        return encode(pictures, format, path, codec.Encoder(crf=40), *rest)

    with (
        mock.patch("experiments.running.workspace.encode_pictures", by_another_x264),
        pytest.raises(experiments.FailedSequences, match="stored row was kept"),
    ):
        run(study_of(tiny), tmp_path)
    assert (tmp_path / "results.csv").read_bytes() == before
    assert len(list(run(study_of(tiny), tmp_path)[0].received())) == 8


def test_labels_stay_as_typed_and_equal_conditions_get_a_row_each(tiny, tmp_path):
    (tmp_path / "s.toml").write_text(
        f"clips = {json.dumps(str(tiny))}\n"
        + "".join(
            f'[[condition]]\nname = "{name}"\nlink = "drop frames={{viewers}} packets={{condition}}"\n'
            for name in ("1.10", "007")
        )
        + '[vary]\nviewers = ["1,2", "1,20"]\ncondition = 5'
    )
    results = run(tmp_path / "s.toml", tmp_path / "o").results
    rate(tmp_path / "o", results["id"], 3)
    rated = experiments.load_database(tmp_path / "o")
    for table in (
        results,
        rated.results,
        rated.summary(),
        pd.DataFrame(cells(tmp_path / "o").values()),
    ):
        assert table["condition"].tolist() == ["1.10", "1.10", "007", "007"]
        assert table["set_viewers"].tolist() == ["1,2", "1,20"] * 2
    assert rated.results["viewers"].eq(2).all() and rated.results["set_condition"].eq(5).all()


def test_a_stored_row_keeps_its_name_when_an_equal_condition_is_put_before_it(tiny, tmp_path):
    first = run(study_of(tiny, names=["007"]), tmp_path)[0].id
    results = run(study_of(tiny, names=["1,2", "007"]), tmp_path).results
    assert results["name"].tolist() == ["1,2", "007"] and results["id"][1] == first


def test_renaming_a_condition_is_refused(tiny, tmp_path):
    run(study_of(tiny, names=["007"]), tmp_path)
    before = files_of(tmp_path)
    with pytest.raises(ValueError, match=r"name='007'.*'1,2'"):
        run(study_of(tiny, names=["1,2"]), tmp_path)
    assert files_of(tmp_path) == before


def test_clips_of_one_name_are_told_apart(tmp_path):
    paths = [tmp_path / "news/source.y4m", tmp_path / "sport/source.y4m", tmp_path / "c/source.y4m"]
    for path, count in zip(paths, (8, 6, 8), strict=True):
        path.parent.mkdir()
        pictures = moving_pictures(count, 32, 32)
        write_pictures(pictures, pictures[0].format, path)

    def sweep(clips, out):
        return run(experiments.Study(clips=clips, conditions=["ideal"]), tmp_path / out)

    database = sweep(paths, "all")
    assert database.summary()["clip"].tolist() == ["news/source", "sport/source", "c/source"]
    assert len(list(database[1].source(paths[1]))) == 6
    sweep(paths[:1], "grown")
    assert sweep(paths[:2], "grown").results["clip"].tolist() == ["source", "sport/source"]


def test_results_that_a_spreadsheet_saved_are_read_and_extended(tiny, tmp_path):
    clean = run(study_of(tiny, names=["007", "1.10"]), tmp_path).results
    saved = clean.assign(mos=3.5).rename(columns=str.upper)
    saved.to_csv(tmp_path / "results.csv", sep=";", decimal=",", index=False, encoding="utf-16")
    pd.testing.assert_frame_equal(
        experiments.load_database(tmp_path).results, clean.assign(mos=3.5)
    )
    grown = run(study_of(tiny, 2, names=["007", "1.10"]), tmp_path).results
    assert list(grown) == [*clean, "mos"] and grown["mos"].fillna(0).tolist() == [3.5, 0, 3.5, 0]


def test_a_column_that_was_deleted_is_named_and_put_back(tiny, tmp_path):
    clean = run(study_of(tiny), tmp_path).results
    clean.drop(columns="packets").to_csv(tmp_path / "results.csv", index=False)
    assert command("export", tmp_path, "--pcap").refused("no column packets")
    pd.testing.assert_frame_equal(run(study_of(tiny), tmp_path).results, clean)


def test_no_output_may_overwrite_a_file_of_a_database(tiny, tmp_path):
    out = tmp_path / "o"
    sequence = run(study_of(tiny, names=["007"]), out)[0]
    before = files_of(out)
    (tmp_path / "link.csv").symlink_to(out / "results.csv")
    for target in [*out.glob("s*/**/*.csv"), out / "results.csv", tmp_path / "link.csv"]:
        assert command("score", tiny, "--reference", tiny, "--out", target).refused("a database")
    other = experiments.send_video(tiny, "ideal", tmp_path / "other", report=False)
    with pytest.raises(ValueError, match="a database"):
        other.write_video(sequence.stream.path)
    assert files_of(out) == before


def test_a_slice_of_a_database_is_a_list_of_sequences(tiny, tmp_path):
    database = run(study_of(tiny, pictures=False), tmp_path)
    assert [sequence.id for sequence in database[0:2]] == database.results["id"][:2].tolist()
    with pytest.raises(TypeError):
        database[[0, 1]]


def test_figures_that_a_spreadsheet_rounded_are_made_again_without_the_journal(tiny, tmp_path):
    exact = run(study_of(tiny, names=["1.10"]), tmp_path).results
    exact.round(1).to_csv(tmp_path / "results.csv", index=False)
    (tmp_path / "journal.jsonl").unlink()
    pd.testing.assert_frame_equal(run(study_of(tiny, names=["1.10"]), tmp_path).results, exact)


def test_a_changed_label_and_a_removed_row_are_warned_of(tiny, tmp_path):
    results = run(study_of(tiny), tmp_path).results
    results.replace({"name": {"007": "7"}})[:3].to_csv(tmp_path / "results.csv", index=False)
    with pytest.warns(UserWarning, match="name='7'"):
        experiments.load_database(tmp_path)
    with pytest.warns(UserWarning, match="1 row.s. were removed"):
        pd.testing.assert_frame_equal(run(study_of(tiny), tmp_path).results, results)
