"""Rows of users' own links and schedulers are never stale, and never mixed up."""

import dataclasses
import functools
import json
import random

import numpy as np
import pandas as pd
import pytest
from support import python

import experiments
import netsim
import qoe

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

PROGRAM = """
import dataclasses, sys, experiments, netsim
DELAY_S = {constant}
def helper():
    return {helper}
class Policy:
    pass
@dataclasses.dataclass(frozen=True)
class Wire(netsim.Link):
    extra_s: float = {default}
    policy: object = None
    words: frozenset = frozenset()
    def attach(self, env, rng, out):
        return lambda packet: out.deliver(packet, DELAY_S + helper() + self.extra_s)
link = Wire(policy=Policy(), words=frozenset("abcdef"))
study = experiments.Study(clips=[{clip!r}], conditions=[link], seeds=range({seeds}), pictures=False)
print(experiments.run_study(study, "o", jobs={jobs}, report=False).results["delay_ms"].tolist())
"""


def run(clip, out, links, seeds=1, jobs=1, only=(), **others):
    others = {"pictures": False, **others}
    study = experiments.Study(clips=[clip], conditions=links, seeds=range(seeds), **others)
    return experiments.run_study(study, out, jobs=jobs, only=only, report=False).results


@pytest.mark.slow
def test_an_unchanged_program_runs_twice_and_a_changed_one_is_refused(clip, tmp_path):
    def program(**changes):
        values = {"constant": 0.03, "helper": 0, "default": 0, "seeds": 1, "jobs": 1} | changes
        (tmp_path / "mine.py").write_text(PROGRAM.format(clip=str(clip), **values))
        return python("mine.py", cwd=tmp_path)

    assert program().json == [30]
    assert program(seeds=2, jobs=2).json == [30, 30]
    before = (tmp_path / "o" / "results.csv").read_bytes()
    for edit in ({"constant": 0.9}, {"helper": 0.87, "seeds": 3}, {"default": 0.87}):
        assert "has changed: 2 stored" in program(**{"seeds": 2, **edit}).err
    assert (tmp_path / "o" / "results.csv").read_bytes() == before


LOST = {"packet": 3}


@dataclasses.dataclass(frozen=True)
class LosesOne(netsim.Link):
    def attach(self, env, rng, out):
        return lambda p: out.lose(p, "mine") if p.number == LOST["packet"] else out.deliver(p)


@pytest.mark.parametrize("gone", ["nothing", "sequences/*/*", "streams/*", "journal.jsonl"])
def test_a_change_that_only_moves_a_loss_is_seen(clip, tmp_path, monkeypatch, gone):
    first = run(clip, tmp_path, [LosesOne()], pictures=True)
    for path in tmp_path.glob(gone):
        path.unlink()
    monkeypatch.setitem(LOST, "packet", 4)
    with pytest.raises(ValueError, match="has changed"):
        run(clip, tmp_path, [LosesOne()], pictures=True)
    monkeypatch.undo()
    pd.testing.assert_frame_equal(run(clip, tmp_path, [LosesOne()], pictures=True), first)


def favour(ue, view):
    return np.where(np.arange(3) == ue, 1.0, np.nan)


@dataclasses.dataclass
class Favourite:
    ues: list

    def __call__(self, view):
        return favour(self.ues[0], view)


@pytest.mark.parametrize(
    "make",
    [
        lambda a: lambda view, a=a: favour(a, view),
        lambda a: functools.partial(favour, a),
        lambda a: Favourite([a]),
        lambda a: Favourite([a]).__call__,
    ],
)
@pytest.mark.slow
def test_different_callables_are_never_taken_for_one(clip, tmp_path, make):
    def cells(order):
        return [netsim.Lte(ues=3, snr_db=20, discard_ms=5, scheduler=make(a)) for a in order]

    results = run(clip, tmp_path, cells([0, 1, 2]), ue=1)
    assert results["plr_pct"].tolist() == [100, 0, 100]
    assert experiments.load_database(tmp_path).summary()["link_variant"].tolist() == [1, 2, 3]
    assert run(clip, tmp_path, cells([0, 1, 2]), ue=1).equals(results)
    with pytest.raises(ValueError, match="has changed"):
        run(clip, tmp_path, cells([1, 0, 2]), ue=1)


class Ageing(netsim.Link):
    def __init__(self):
        self.packets = 0

    def attach(self, env, rng, out):
        def put(packet):
            self.packets += 1
            out.deliver(packet, self.packets / 1e4)

        return put


def test_a_link_that_keeps_state_starts_afresh_in_each_run(clip, tmp_path):
    link = Ageing()
    results = run(clip, tmp_path / "a", [link], seeds=3)
    assert results["delay_ms"].nunique() == 1 and set(results["link"]) == {"Ageing packets=0"}
    assert run(clip, tmp_path / "a", [link], seeds=3).equals(results)
    alone = run(clip, tmp_path / "b", [link])
    assert link.packets == alone["packets"][0] and alone.equals(results[:1])


@pytest.mark.slow
def test_a_closure_that_keeps_state_starts_afresh_in_each_run(clip, tmp_path):
    calls = 0

    def tiring(view):
        nonlocal calls
        calls += 1
        return np.array([1.0 if calls < 20 else np.nan])

    results = run(clip, tmp_path, [netsim.Lte(ues=1, snr_db=40, scheduler=tiring)], seeds=2)
    assert results["plr_pct"].nunique() == 1 and 0 < results["plr_pct"][0] < 100


@dataclasses.dataclass(frozen=True)
class Unseeded(netsim.Link):
    def attach(self, env, rng, out):
        return lambda packet: out.deliver(packet, random.random() / 10)


@pytest.mark.slow
def test_unseeded_code_gets_fresh_rows_until_they_are_rated(clip, tmp_path):
    first = run(clip, tmp_path, [Unseeded()], pictures=True)
    (exported,) = experiments.load_database(tmp_path).export("h264")
    with pytest.warns(UserWarning, match="made anew"):
        second = run(clip, tmp_path, [Unseeded()], pictures=True)
    log = experiments.load_database(tmp_path)[0].packets
    assert second["delay_ms"][0] != first["delay_ms"][0] and not exported.exists()
    assert second["delay_ms"][0] == pytest.approx(1e3 * (log["arrived_s"] - log["sent_s"]).mean())

    votes = pd.DataFrame({"video": second["id"], "ann": 4, "bo": 5})
    experiments.analyse_ratings(votes, database=tmp_path)
    before = (tmp_path / "results.csv").read_bytes()
    with pytest.raises(ValueError, match="have ratings"):
        run(clip, tmp_path, [Unseeded()], pictures=True)
    assert (tmp_path / "results.csv").read_bytes() == before


def test_a_changed_model_of_ones_own_is_refused(clip, tmp_path):
    shift = [0.0]

    class Shifted(qoe.NeuralNet):
        def predict(self, table, *, warn=True):
            return super().predict(table, warn=warn) - shift[0]

    net = qoe.load_model("nn")
    model = Shifted(**{field.name: getattr(net, field.name) for field in dataclasses.fields(net)})
    first = run(clip, tmp_path, ["netem delay 20ms"], model=model)
    assert run(clip, tmp_path, ["netem delay 20ms"], model=model).equals(first)
    shift[0] = 1.0
    with pytest.raises(ValueError, match="model has changed"):
        run(clip, tmp_path, ["netem delay 20ms"], model=model)


def test_rows_of_the_first_release_are_checked_by_their_packet_files(clip, tmp_path, monkeypatch):
    run(clip, tmp_path, [LosesOne()], pictures=True)
    entry = json.loads((tmp_path / "journal.jsonl").read_text())
    as_then = {key: entry[key] for key in ("id", "folder", "row")}
    (tmp_path / "journal.jsonl").write_text(json.dumps(as_then) + "\n")
    assert len(run(clip, tmp_path, [LosesOne()], pictures=True)) == 1
    monkeypatch.setitem(LOST, "packet", 4)
    with pytest.raises(ValueError, match="has changed"):
        run(clip, tmp_path, [LosesOne()], pictures=True)


@dataclasses.dataclass(frozen=True)
class Delayed(netsim.Link):
    delay_s: object

    def attach(self, env, rng, out):
        return lambda packet: out.deliver(packet, self.delay_s())


def test_labels_that_swap_their_code_are_refused(clip, tmp_path):
    def conditions(**delays_s):
        def link(delay_s):
            return Delayed(lambda: delay_s)

        return [
            experiments.Condition(link(s), labels={"name": name}) for name, s in delays_s.items()
        ]

    assert run(clip, tmp_path, conditions(a=0.01, b=0.2))["delay_ms"].tolist() == [10, 200]
    with pytest.raises(ValueError, match="has changed"):
        run(clip, tmp_path, conditions(a=0.2, b=0.01))


def test_a_value_that_changes_no_packet_stops_nothing(clip, tmp_path):
    class Counting:
        def __init__(self):
            self.calls, self.began = 0, random.random()

        def __call__(self):
            self.calls += 1
            return 0.02

    link = Delayed(Counting())
    first = run(clip, tmp_path, [link])
    assert link.delay_s.calls and run(clip, tmp_path, [link]).equals(first)
    for _ in range(2):
        assert run(clip, tmp_path, [Delayed(Counting())], seeds=2)[:1].equals(first)
