"""One line of the page of accuracy figures."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple


class Finding(NamedTuple):
    """``source`` says what gave the reference: people, a peer, a model, a paper, a closed form
    or our own aim."""

    what: str
    reference: str
    ours: str
    method: str
    source: str


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "".join(f"| {' | '.join(row)} |\n" for row in [header, ["---"] * len(header), *rows])


def listed(scores: Iterable[float]) -> str:
    return ", ".join(f"{score:.2f}" for score in scores)
