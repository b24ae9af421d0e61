"""Write the pages of the manual that come from the code. Run it with: make docs"""

import importlib
import re
from pathlib import Path

import griffe
import griffe2md

import experiments
from experiments.evidence.finding import markdown_table

ROOT = Path(__file__).parents[1]
PACKAGES = ("experiments", "netsim", "codec", "qoe")
NOTICE = "<!-- Written by docs/generate.py from the code. Edit the code, and run: make docs -->\n"
STYLE = {
    **griffe2md.default_config,
    "heading_level": 3,
    "line_length": 10_000,  # So that the page is the same with or without a formatter installed.
    "show_bases": False,
    "show_if_no_docstring": False,
    "summary": False,
}
REFERENCE = """# Python reference

These are the public names of the four packages. A program that is written against them keeps
working in every later release. [Using vidqoe from Python](python.md) says where to start.

| where a type is | give |
| --- | --- |
| `PathLike` | A path, as text or as a `pathlib.Path`. A `Database` stands for its folder. |
| `VideoLike` | A path, the name of a sample clip, or what `codec.open_video` returns |
| `LinkLike` | A spec such as `"netem loss 1%"`, a `netsim.Link`, or a list of them, which is a chain |
| `TableLike` | A CSV, TSV or xlsx file, a database, or a DataFrame |
| `Table` | A DataFrame, or a mapping from each column's name to its values |
| `Thresholds` | A mapping from an alarm's name to its yellow and red level, or to one level for both |
"""
COLUMNS = """# What each column means

`experiments.list_columns()` gives these tables in Python. Every `mos_` column is a
[model's estimate](scores.md), and plain `mos` is people's. A figure that cannot be known is empty.
"""
TABLES = {
    "results": "There is a row for each sequence, and its settings come first. Metrics are of 8-bit "
    "video against the source, and are means over the frames unless they say otherwise. A column "
    "that has a metric in the last place, other than `psnr`, `ssim` and `image_diff`, is there "
    "only if `--metrics` asks for it. The viewers' columns are added by "
    "[`ratings`](subjective-tests.md).",
    "packets": "There is a row for each packet, in sending order. [Links](links.md) lists the causes.",
    "wire": "With a [transport](transport.md), there is a row for each packet that crossed the links. "
    "Its other columns are as in `packets.csv`.",
    "frames": "There is a row for each frame, in display order. The metrics of single frames "
    "follow these columns, under the names that they have in `results.csv`.",
    "seconds": "There is a row for each second. It also has that second's QoS and fuzzy scores, "
    "under the names that they have in `results.csv`.",
}


def reference_page():
    loader = griffe.GriffeLoader(
        docstring_parser="google", docstring_options={"warnings": False}, search_paths=[ROOT]
    )
    for package in PACKAGES:
        loader.load(package)
    parts = [NOTICE, REFERENCE]
    for package in PACKAGES:
        module = importlib.import_module(package)
        names = sorted(module.__all__, key=str.lower)
        links = ", ".join(f"[`{name}`](#{package}{name.lower()})" for name in names)
        parts += [f"## {package}\n", module.__doc__.splitlines()[0] + "\n", links + "\n"]
        parts += [described(loader.modules_collection[f"{package}.{name}"]) for name in names]
    return "\n".join(parts)


def described(thing):
    text = griffe2md.render_object_docs(thing, STYLE, format_md=True)
    # griffe2md links every type and member, though this page has no place for most of them.
    return re.sub(r"(?<!\\)\[([\w*.\\]+)\]\(#[^)]*\)", r"\1", text)


def columns_page():
    parts = [NOTICE, COLUMNS]
    for table, words in TABLES.items():
        columns = experiments.list_columns(table)
        shown = [key for key in columns if (columns[key] != "").any()]
        rows = [(f"`{name}`", *row) for name, row in columns[shown].iterrows()]
        parts += [f"## {table}.csv\n", words + "\n", markdown_table(["column", *shown], rows)]
    return "\n".join(parts)


PAGES = {"reference.md": reference_page, "columns.md": columns_page}

if __name__ == "__main__":
    for name, make in PAGES.items():
        (ROOT / "docs" / name).write_text(make(), encoding="utf-8")
