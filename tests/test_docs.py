import dataclasses
import importlib
import json
import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

import codec
import experiments
import netsim

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.M | re.S)


GENERATED = runpy.run_path(str(ROOT / "docs" / "generate.py"))["PAGES"]
WITH_EXAMPLES = [page for page in PAGES if blocks(page, "python") and page.name not in GENERATED]


@pytest.mark.parametrize("name", GENERATED)
@pytest.mark.slow
def test_a_generated_page_is_current(name):
    is_current = (ROOT / "docs" / name).read_text(encoding="utf-8") == GENERATED[name]()
    assert is_current, "Run: make docs"


@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=lambda page: page.name)
@pytest.mark.slow
def test_python_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    exec("\n".join(blocks(page, "python")), names)
    assert len(names) > 2


def test_the_study_in_the_manual_loads(tmp_path):
    (tmp_path / "s.toml").write_text(blocks(ROOT / "docs" / "studies.md", "toml")[0])
    assert experiments.load_study(tmp_path / "s.toml").sequence_count == 2 * 2 * 2 * 2 * 2 * 10


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_named_files_exist(page):
    text = re.sub(r"(?ms)^```.*?^```", "", page.read_text())
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", text):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.M)
            assert anchor in [
                re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings
            ], anchor
    for name in re.findall(r"`((?:netsim|codec|qoe|experiments|tests)/[\w/.]*)`", text):
        assert (ROOT / name).exists(), name


@pytest.mark.slow
def test_the_site_builds_strictly_and_loads_nothing_from_another_host(tmp_path):
    command = [sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", tmp_path]
    build = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert build.returncode == 0, build.stderr

    assert (tmp_path / "CHANGELOG.html").exists() and (tmp_path / "studies" / "lte.toml").exists()
    remote = r"""(?:\bsrc=|<link[^>]*\bhref=|url\(|@import )["']?(?:https?:)?//[^\s"')]*"""
    for file in [*tmp_path.rglob("*.html"), *tmp_path.rglob("*.css")]:
        assert re.findall(remote, file.read_text(encoding="utf-8")) == [], file.name


def test_the_index_and_the_readme_list_every_page():
    pages = {page.name for page in (ROOT / "docs").glob("*.md")}
    for listing in (ROOT / "docs" / "index.md", ROOT / "README.md"):
        listed = set(re.findall(r"([\w-]+\.md)[#)]", listing.read_text()))
        assert pages - listed - {listing.name} == set(), listing.name


@pytest.mark.parametrize(
    ("link", "page"),
    [(netsim.Lte, "lte.md"), (netsim.Wifi, "wifi.md"), (codec.Encoder, "video.md")],
)
def test_every_setting_is_documented(link, page):
    text = (ROOT / "docs" / page).read_text()
    assert [field.name for field in dataclasses.fields(link) if f"`{field.name}`" not in text] == []


@pytest.mark.parametrize(
    "path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda path: path.stem
)
def test_notebooks_use_only_public_names(path):
    used = re.findall(r"\b(netsim|codec|qoe|experiments)\.(\w+)", path.read_text())
    assert used and all(name in importlib.import_module(package).__all__ for package, name in used)


@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda path: path.stem)
def test_a_notebook_holds_its_outputs_but_no_clip_and_no_path(path):
    cells = [cell for cell in json.loads(path.read_text())["cells"] if cell["cell_type"] == "code"]
    assert [cell["execution_count"] for cell in cells] == list(range(1, len(cells) + 1))
    for cell in cells:
        outputs = json.dumps(cell["outputs"])
        assert not re.search(r"<video|\.py:\d|Traceback", outputs)
        assert ".pair(" not in "".join(cell["source"]) or "image/" not in outputs
    assert any("image/png" in json.dumps(cell["outputs"]) for cell in cells)


def test_no_two_pages_write_to_one_folder():
    """A reader who tries the examples in turn must not be refused. The README repeats a guide."""
    pages_by_folder = {}
    for page in set(PAGES) - {ROOT / "README.md", ROOT / "docs" / "reference.md"}:
        written = r'(?:--out |(?:run_study|send_video)\(.*")(results/\w+)'
        for folder in re.findall(written, page.read_text()):
            pages_by_folder.setdefault(folder, set()).add(page.name)
    assert len(pages_by_folder) > 15
    assert {folder: pages for folder, pages in pages_by_folder.items() if len(pages) > 1} == {}
