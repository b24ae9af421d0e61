"""Self-contained HTML: templates that escape everything, and pictures as data URIs."""

from __future__ import annotations

import base64
import contextlib
import io
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import jinja2

import codec
from experiments.tables.files import replacing, write_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#555555", "#B8A800")

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("experiments.pages"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


def write_page(path: Path, template: str, **values: Any) -> None:
    write_text(path, _TEMPLATES.get_template(template).render(**values))


@contextlib.contextmanager
def drawing() -> Iterator[None]:
    """Draw in our style, with users' names as plain text, and leave matplotlib as it was."""
    import matplotlib
    from cycler import cycler

    style: Any = {
        "axes.prop_cycle": cycler(color=COLOURS),
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.titlesize": 10,
        "axes.formatter.useoffset": False,
        "font.size": 9,
        "legend.frameon": False,
        "text.parse_math": False,
        "savefig.dpi": 130,
    }
    with matplotlib.rc_context(style), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def panels(
    rows: int, columns: int, width_in: float, height_in: float, **options: Any
) -> tuple[Figure, Any]:
    """Return a figure that needs no screen, and its axes in a flat array."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(width_in, height_in), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **options).ravel()


def figure_uri(figure: Figure) -> str:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", metadata={"Software": None})
    return data_uri("image/png", buffer.getvalue())


def save_figure(figure: Figure, path: Path) -> str:
    """Write a PNG, and return it as a data URI too."""
    with replacing(path) as partial:
        figure.savefig(partial, metadata={"Software": None})
    return data_uri("image/png", path.read_bytes())


def picture_uri(picture: codec.Picture, most_pixels: int = 640) -> str:
    from PIL import Image

    image, buffer = Image.fromarray(picture.to_rgb()), io.BytesIO()
    image.thumbnail((most_pixels, most_pixels))
    image.save(buffer, "JPEG", quality=90)
    return data_uri("image/jpeg", buffer.getvalue())


def data_uri(kind: str, data: bytes) -> str:
    return f"data:{kind};base64,{base64.b64encode(data).decode()}"
