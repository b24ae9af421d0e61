"""Programs written against a release keep working, and its seeds keep their results."""

import copy
import json
from pathlib import Path

import pytest
from released import editions, fingerprints, runs, seeds, surface

import qoe

CHANGELOG = Path(__file__).parents[1] / "CHANGELOG.md"
RELEASES = [path.parent for path in sorted(Path(__file__).parent.glob("released/*/names.json"))]
FIRST, *LATER = sorted(RELEASES, key=lambda path: path.name != "ff9fa79")
#: For each release, the links and runs whose packets a later correction has changed, with the words
#: that list it in the changelog.
CORRECTED = {"ff9fa79": {"wifi stations=4 distance_m=30 fading=rayleigh": "802.11n gave up"}}
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
each_later_release = pytest.mark.parametrize("release", LATER, ids=lambda path: path.name)


def recorded(release, *names):
    return {name: json.loads((release / f"{name}.json").read_text()) for name in names}


@pytest.fixture(scope="module")
def today():
    return surface.describe()


@each_release
def test_names_arguments_members_flags_and_routes_are_kept(release, today):
    assert surface.breaks(recorded(release, "names", "flags", "routes"), today) == []


@pytest.mark.parametrize(
    ("harm", "said"),
    [
        (lambda s: s["names"].pop("experiments.Sequence.pair"), "Sequence.pair is gone"),
        (lambda s: s["names"].pop("experiments.score_video().pooled"), "pooled is gone"),
        (lambda s: s["names"]["codec.encode"].reverse(), "video has moved"),
        (lambda s: s["names"]["codec.rebuild"].pop(), "conceal is gone"),
        (lambda s: s["names"]["qoe.psnr"].append("peak KEYWORD_ONLY required"), "new and required"),
        (lambda s: s["names"]["netsim.Link.__abstractmethods__"].append("x"), "must now write x"),
        (lambda s: s["flags"]["probe"].pop("--rate"), "--rate is gone"),
        (lambda s: s["flags"]["probe"]["--seed"].update(default="2"), "--seed had default 1"),
        (lambda s: s["flags"]["rate"]["--method"]["choices"].pop(0), "--method took"),
        (lambda s: s["routes"].remove("GET /api/state"), "GET /api/state is gone"),
        (lambda s: s["routes"].remove("view: GET /api/rows"), "view: GET /api/rows is gone"),
        (lambda s: s["routes"].remove("watch: GET /metrics"), "watch: GET /metrics is gone"),
    ],
)
def test_the_guard_notices_a_break(today, harm, said):
    harmed = copy.deepcopy(today)
    harm(harmed)
    assert said in " ".join(surface.breaks(today, harmed))


def test_the_guard_allows_additions(today):
    grown = copy.deepcopy(today)
    grown["names"]["qoe.psnr"].append("peak KEYWORD_ONLY 255")
    grown["names"]["qoe.new"] = []
    grown["flags"]["rate"]["--method"]["choices"].append("pairs")
    assert surface.breaks(today, grown) == []


def as_by_the_first_net(row):
    return qoe.load_model("nn-1").predict(row, warn=False)[0]


def is_corrected(release, case):
    words = CORRECTED.get(release.name, {}).get(case)
    assert words is None or words in CHANGELOG.read_text()
    return words is not None


@pytest.fixture(scope="module")
def seeded(tmp_path_factory):
    with editions.as_in_edition(2):
        return seeds.describe(tmp_path_factory.mktemp("seeded"))


@each_release
@pytest.mark.slow
def test_seeds_give_the_same_ids_packet_logs_and_rows(release, seeded):
    for case, expected in recorded(release, "seeds")["seeds"].items():
        kind, _, link = case.partition(" of ")
        if kind != "ids" and is_corrected(release, link):
            continue
        if kind != "rows":
            assert seeded[case] == expected, case
            continue
        for row, released in zip(seeded[case], expected, strict=True):
            scores = {"mos_nn": as_by_the_first_net(row)} if release == FIRST else {}
            assert not fingerprints.changes(released, row | scores), case


@each_later_release
@pytest.mark.parametrize("name", runs.RUNS)
def test_a_seeded_run_gives_the_same_logs_feedback_and_tables(release, name, tmp_path):
    if not is_corrected(release, name):
        released = recorded(release, "runs")["runs"][name]
        assert not fingerprints.changes(released, runs.describe_run(name, tmp_path))


@each_later_release
@pytest.mark.parametrize("name", runs.PROBES)
def test_a_seeded_probe_gives_the_same_figures_and_series(release, name, tmp_path):
    if not is_corrected(release, name):
        released = recorded(release, "probes")["probes"][name]
        assert not fingerprints.changes(released, runs.describe_probe(name, tmp_path))
