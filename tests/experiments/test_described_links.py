"""A user's link explains itself in view, and experiments names no link of its own accord."""

import ast
import re
import shutil
from pathlib import Path

import pytest
from playwright.sync_api import expect
from support import python

import experiments
import netsim
from experiments.pages.serving import serving
from experiments.viewing.pairs import Pairs
from experiments.viewing.server import create_app

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
LABEL = "<a href='x'>Rain</a> %{y}"
#: The link is under a cloud from 0.5 to 0.6 s, and it rains 10 mm an hour for each second gone by.
PROGRAM = f"""
import pandas as pd
import codec, experiments, netsim

class Laser(netsim.Link):
    description = netsim.LinkDescription(
        causes={{"cloud": "a <b>cloud</b> was in the way"}},
        stage="the laser's beam",
        table="weather",
        panel={{"rain_mm": {LABEL!r}}},
        sentences=["Meanwhile up to {{rain_mm.last:.1f}} mm fell."],
    )

    def attach(self, env, rng, out):
        rows = []
        out.publish("weather", lambda: pd.DataFrame(rows, columns=["time_s", "rain_mm"]))

        def put(packet):
            rows.append((env.now, 10 * env.now))
            if 0.5 <= packet.sent_s < 0.6:
                out.lose(packet, "cloud")
            else:
                out.deliver(packet, after_s=0.03)

        return put

encoder = codec.Encoder(gop=12, b_frames=0)
experiments.send_video(clip, [Laser(), *more], out, encoder=encoder, report=False)
"""
#: The presets with their commands and reports, the evidence, and the faults of earlier releases.
MAY_NAME_LINKS = re.compile(
    r"__init__|__main__|recipes/(presets|varying|three_stages)|lte_sweep|netem_study|live/demo"
    r"|pages/(stage_report|templates/stages)|pages/summary_cautions|evidence/|bench|store/folder/corrections"
    r"|running/cluster"  # Its hint tells Dask's scheduler from a cell's.
)
NAMES = re.compile(
    r"(?i:(?<![a-z])(lte|wi-?fi|netem|tbf|htb|bottleneck)(?![a-z]))|netsim\.(Trace|Drop|Ideal)"
)


def client_of(folder, scratch):
    database = experiments.load_database(folder)
    app = create_app(database, Pairs(database, (), scratch))
    return app, f"/api/sequences/{database[0].id}"


def test_a_links_own_cause_and_panel_are_served(clip, tmp_path):
    exec(PROGRAM, {"clip": clip, "more": [], "out": tmp_path / "out", "__name__": "mine"})
    app, path = client_of(tmp_path / "out", tmp_path)
    client = app.test_client()
    about = client.get(path).json
    (panel,) = about["timeline"]["links"]
    assert panel["labels"] == [LABEL] and not about["notes"]
    drawn = [(10 * s, mm) for s, mm in zip(panel["time_s"], panel["lines"][0], strict=True) if mm]
    assert len(drawn) == 47 and all(mm == pytest.approx(near, abs=0.051) for near, mm in drawn)
    lost = " ".join(client.get(f"{path}/frames/12").json["sentences"])
    assert "because a <b>cloud</b> was in the way (cloud)" in lost and "up to 5.0 mm fell" in lost
    assert (
        "It spent 30 ms in the laser's beam." in client.get(f"{path}/packets/0").json["sentences"]
    )

    (stored,) = tmp_path.glob("out/sequences/*/links.json")
    stored.write_text(stored.read_text().replace("rain_mm.last", "rain_mm.__class__"))
    app, _ = client_of(tmp_path / "out", tmp_path)
    assert "links.json is damaged" in app.test_client().get(path).json["notes"][0]


def losing(cause):
    class Losing(netsim.Link):
        def attach(self, env, rng, out):
            return lambda p: out.lose(p, cause) if p.number == 9 else out.deliver(p)

    return Losing


def test_a_stored_sequence_gets_a_description_that_was_added_or_changed(clip, tmp_path):
    link, out = losing("cloud"), tmp_path / "out"
    experiments.send_video(clip, link(), out, report=False)
    results = (out / "results.csv").read_bytes()
    for words in ("it was overcast", "it was foggy"):
        link.description = netsim.LinkDescription(causes={"cloud": words})
        experiments.send_video(clip, link(), out, report=False)
        app, path = client_of(out, tmp_path)
        assert words in app.test_client().get(f"{path}/packets/9").json["sentences"][0]
    assert (out / "results.csv").read_bytes() == results


@pytest.mark.parametrize("cause", ["NA", "-20 dB", "'=x", "007"])
def test_a_cause_is_read_back_as_it_was_given(cause, clip, tmp_path):
    sequence = experiments.send_video(clip, losing(cause)(), tmp_path, report=False)
    assert set(sequence.packets["cause"]) == {"", cause}
    (tmp_path / "journal.jsonl").unlink()  # The stored log must now stand for itself.
    experiments.send_video(clip, losing(cause)(), tmp_path, report=False)


def test_a_log_that_was_saved_with_na_for_a_gap_has_the_same_numbers(clip, tmp_path):
    packets = experiments.send_video(clip, "drop packets=9", tmp_path, report=False).packets
    (path,) = tmp_path.glob("sequences/*/packets.csv")
    packets.to_csv(path, index=False, na_rep="NA")
    assert experiments.load_database(tmp_path)[0].packets.equals(packets)


def test_a_study_refuses_a_bad_description_and_leaves_no_database(clip, tmp_path):
    class Quiet(netsim.Ideal):
        description = netsim.LinkDescription(table="weather")

    with pytest.raises(ValueError, match="names the table 'weather'"):
        experiments.send_video(clip, Quiet(), tmp_path, report=False)
    assert not (tmp_path / "manifest.json").exists()


@pytest.mark.slow
def test_a_links_own_cause_and_panel_are_shown_with_its_code_gone(clip, tmp_path, page):
    (tmp_path / "code").mkdir()
    given = f"clip, more, out = {str(clip)!r}, ['wifi'], {str(tmp_path / 'out')!r}"
    (tmp_path / "code" / "laser.py").write_text(given + PROGRAM)
    python(tmp_path / "code" / "laser.py", check=True)
    shutil.rmtree(tmp_path / "code")
    app, path = client_of(tmp_path / "out", tmp_path)
    with serving(app, "127.0.0.1", 0) as url:
        page.goto(f"{url}#{path.rpartition('/')[2]}")
        labels = page.locator("#timeline .annotation-text")
        expect(labels.first).to_have_text(LABEL, timeout=30_000)
        expect(labels.nth(1)).to_have_text("Retries (%)")
        page.locator("#position").fill("12")
        page.click("#forth")
        expect(page.locator("#why")).to_contain_text("because a <b>cloud</b> was in the way")
        assert page.locator("a").count() == 1
        expect(page.locator("#error")).to_be_hidden()


def code_of(path):
    """Return a file without its docstrings, its comments and the examples in its help texts."""
    if path.suffix != ".py":
        return path.read_text()
    tree = ast.parse(path.read_text())
    for node in ast.walk(tree):
        if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
            node.value.value = ""
        elif isinstance(node, ast.keyword) and node.arg == "help":
            node.value = ast.Constant("")
        elif isinstance(node, ast.Constant) and isinstance(node.value, str):
            node.value = re.split(r"such as |as in ", node.value)[0]
    return ast.unparse(tree)


def test_only_presets_and_evidence_name_a_link():
    root = Path(experiments.__file__).parent
    paths = [path for path in root.rglob("*") if path.suffix in (".py", ".js", ".html")]
    named = {
        name: found[0]
        for path in paths
        if not MAY_NAME_LINKS.match(name := path.relative_to(root).as_posix())
        and (found := NAMES.search(code_of(path)))
    }
    assert not named
