"""A MkDocs hook that adds the files which the manual links to outside docs/.

Links are written for the repository, as in ``../CHANGELOG.md``. In the site those files stand beside
the pages, so this hook also rewrites the links to them.
"""

import re
from base64 import b64encode
from pathlib import Path

from mkdocs.structure.files import File
from nbconvert import MarkdownExporter

ROOT = Path(__file__).parents[1]
# Each file's name in the site. A browser shows a licence only if it has a suffix.
FILES = {"CHANGELOG.md": "CHANGELOG.md", "LICENSE": "LICENSE.txt"}
# Each folder's files, and the text of the page that lists them.
FOLDERS = {
    "studies": ("*.toml", "# Example studies\n\nRun one with `vidqoe sweep FILE --out DIR`."),
    "notebooks": (
        "*.ipynb",
        "# Notebooks\n\nRead them here, or run `make notebook` to open them in JupyterLab.",
    ),
}
TARGETS = FILES | {folder: f"{folder}/index.md" for folder in FOLDERS}


def on_files(files, config):
    def add(name, path):
        files.append(File.generated(config, name, abs_src_path=str(path)))

    for name, name_in_site in FILES.items():
        add(name_in_site, ROOT / name)
    for folder, (pattern, introduction) in FOLDERS.items():
        lines = [introduction, ""]
        for path in sorted((ROOT / folder).glob(pattern)):
            add(f"{folder}/{path.name}", path)
            if path.suffix == ".ipynb":
                page = _as_page(path)
                files.append(File.generated(config, f"{folder}/{path.stem}.md", content=page))
                title = page.strip().splitlines()[0].removeprefix("# ")
                lines.append(f"1. [{title}]({path.stem}.md) ([download]({path.name}))")
            else:
                lines.append(f"- [`{path.name}`]({path.name})")
        files.append(File.generated(config, TARGETS[folder], content="\n".join(lines)))
    return files


def _as_page(notebook):
    """Return a notebook with its stored outputs as Markdown, which holds its own pictures."""
    text, resources = MarkdownExporter().from_filename(notebook)
    for name, png in resources["outputs"].items():
        text = text.replace(
            f"![png]({name})",
            f'<img alt="A plot" src="data:image/png;base64,{b64encode(png).decode()}">',
        )
    return text


def on_page_markdown(markdown, page, config, files):
    if page.file.src_uri == "CHANGELOG.md":
        markdown = markdown.replace("](docs/", "](")
    markdown = re.sub(r"\]\(\.\./([^)#]*)", lambda m: "](" + TARGETS.get(m[1], m[1]), markdown)
    return re.sub(r"(?m)^\|.*", lambda row: _with_plain_bars_in_code(row[0]), markdown)


def _with_plain_bars_in_code(row):
    """In a table's code, GitHub needs a backslash before a bar, which MkDocs would show."""
    return re.sub(r"`[^`]*`", lambda code: code[0].replace(r"\|", "|"), row)
