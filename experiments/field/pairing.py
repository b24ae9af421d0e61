"""Pair a recording's frames with its reference's, so that no comparison is shifted."""

from __future__ import annotations

import itertools
import warnings
from collections import Counter
from collections.abc import Generator, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

import codec
from codec.inner import coded_checksums
from experiments.sources.viewer import Viewer
from qoe.inner import Pair, alignment, stamps


@dataclass(frozen=True)
class Pairing:
    """``table`` has each reference frame's ``display``, and its ``test_frame`` or -1 if missing."""

    reference: codec.Video
    test: codec.Video
    table: pd.DataFrame
    summary: dict[str, Any]
    #: The test's frame that is on the screen before the table begins, or -1.
    before: int = -1

    def shown(self) -> Generator[tuple[codec.Picture, bool | None], None, None]:
        """Yield what is on the screen in each row, with ``is_new`` as ``Pair`` has it."""
        tests, shown = enumerate(self.test.pictures()), codec.Picture.grey(self.reference.format)
        for row, wanted in enumerate([self.before, *self.table["test_frame"]]):
            if wanted >= 0:
                shown = next(picture for number, picture in tests if number == wanted)
            if row:  # A frame that is there may still be a repeat, which only its content shows.
                yield shown, None if wanted >= 0 else False

    def pictures(self) -> Generator[Pair, None, None]:
        originals = itertools.islice(
            self.reference.pictures(), int(self.table["display"].iat[0]), None
        )
        for (shown, is_new), original in zip(self.shown(), originals, strict=False):
            yield Pair(original, shown, is_new)


def _survey(pictures: Iterable[codec.Picture]) -> tuple[alignment.Thumbnails, list[int | None]]:
    rows = [
        (alignment.thumbnail(picture.luma), stamps.read_stamp(picture.luma)) for picture in pictures
    ]
    return np.array([row[0] for row in rows]), [row[1] for row in rows]


def pair_videos(
    reference: codec.Video, test: codec.Video, *, align: bool, overlap: bool, viewer: Viewer
) -> Pairing:
    originals, serials = _survey(reference.pictures())
    recorded, read = _survey(test.pictures())
    n, m = len(originals), len(recorded)
    method, found = "position", alignment.Alignment(np.arange(m), np.zeros(m))
    marks, known = "stamps", _identified(serials, read)
    if align and n != m and (known < 0).all():  # One stream, with pictures taken out of it?
        coded = coded_checksums(test)
        if len(coded) == m and len(all_coded := coded_checksums(reference)) == n:
            marks, known = "coded pictures", _identified(all_coded, coded)
    if align and (known >= 0).any():
        method, found = marks, alignment.align(originals, recorded, known)
    elif align:
        best = alignment.align(originals, recorded)
        if alignment.is_convincing(originals, recorded, best) and (
            n != m or alignment.is_shifted(originals, recorded, best)
        ):
            method, found = "content", best
    if method == "position" and n != m:
        why = (
            "nothing in their content shows which belong together" if align else "alignment is off"
        )
        raise ValueError(
            f"{test.path} has {m} frames and {reference.path} has {n}, and {why}, so the wrong frames "
            "would be compared. Check the files, or stamp the source with the stamp command."
        )

    # Of several frames that show one reference frame, the closest counts; of equals, the first.
    order = np.lexsort((found.error, found.shows != known))[::-1]
    partner = np.full(n, -1)
    partner[found.shows[order]] = order
    first, last = (int(found.shows[0]), int(found.shows[-1])) if overlap else (0, n - 1)
    is_cut, times_s = (
        last - first + 1 < n,
        np.arange(last - first + 1) / float(reference.format.fps),
    )
    first += viewer.first_counted(times_s)
    table = pd.DataFrame(
        {"display": range(first, last + 1), "test_frame": partner[first : last + 1]}
    )
    counted = found.shows[found.shows >= first]
    missing, repeated = int((table["test_frame"] < 0).sum()), len(counted) - len(set(counted))
    summary = {
        "paired_by": method,
        "test_frames": m,
        "frames_missing": missing,
        "frames_repeated": repeated,
        "offset": int(found.shows[0]),
    }
    if missing or repeated or is_cut:
        message = (
            f"Paired by {method}: {test.path} starts at frame {summary['offset']} of the "
            f"reference, lacks {missing} frames and repeats {repeated}. A missing frame is scored "
            "as the one before it, or as grey."
        )
        if not overlap and (partner[0] < 0 or partner[-1] < 0):
            message += " --overlap leaves out the missing ends."
        warnings.warn(message, stacklevel=3)
    return Pairing(reference, test, table, summary, int(partner[:first].max(initial=-1)))


def _identified(
    originals: Sequence[int | None], recorded: Sequence[int | None]
) -> alignment.Indexes:
    """Return the reference frame that alone has each recorded frame's mark, or -1."""
    counts = Counter(originals)
    frames = {
        mark: frame
        for frame, mark in enumerate(originals)
        if mark is not None and counts[mark] == 1
    }
    if len(frames) < len(originals) / 2:  # A few stamps can be read into any picture by chance.
        frames = {}
    return np.array([-1 if mark is None else frames.get(mark, -1) for mark in recorded])
