"""Run the notebooks, and store their outputs in them, so that they can be read without running.

The sample clips are not ours, so no picture of them is stored. That rules out the videos, and the
outputs of the cells that are tagged ``clip``.
"""

import re
import sys
import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient

FOLDER = Path(__file__).parents[1] / "notebooks"
IN_PLACE_OF_A_CLIP = "Run the notebook to see the sample clip here."


def store_outputs(path):
    notebook = nbformat.read(path, as_version=4)
    with tempfile.TemporaryDirectory() as folder:
        resources = {"metadata": {"path": folder}}
        NotebookClient(notebook, record_timing=False, resources=resources).execute()
    for cell in notebook.cells:
        if "clip" in cell.metadata.get("tags", ()):
            note = {"text/html": f"<p><i>{IN_PLACE_OF_A_CLIP}</i></p>"}
            cell.outputs = [nbformat.v4.new_output("display_data", note)]
        for output in cell.get("outputs", ()):
            _tidy(output)
    notebook.metadata.pop("language_info", None)
    nbformat.write(notebook, path)


def _tidy(output):
    if (
        output.output_type == "stream"
    ):  # A warning names a file of this machine, and quotes its line.
        output.text = re.sub(r"(?m)^\S+:\d+: (\w*Warning: .*\n)(  .*\n)?", r"\1", output.text)
    elif html := output.data.get("text/html"):
        note = f"<p><i>{IN_PLACE_OF_A_CLIP}</i></p>"
        output.data = {"text/html": re.sub(r"<video.*?</video>", note, html)}


if __name__ == "__main__":
    for each in map(Path, sys.argv[1:]) if sys.argv[1:] else sorted(FOLDER.glob("*.ipynb")):
        store_outputs(each)
