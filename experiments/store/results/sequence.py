"""One row of a database, with its packets, frames and pictures."""

from __future__ import annotations

import dataclasses
import functools
import re
import tempfile
from collections import abc, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

import codec
import netsim
from codec.inner import Display, Screen, SourceOnDisplay, VideoLike, check_not_input, refreshed
from experiments.columns.lookup import about_the_scores, find_column, headline_columns
from experiments.sources.matching import Excerpt
from experiments.sources.recovery import RAW_REMEDY, possible_excerpts, source_video
from experiments.sources.viewer import Viewer
from experiments.store.folder.manifest import edition_of, read_manifest
from experiments.store.folder.results_file import read_cells, typed
from experiments.store.results.notebook import inline_html
from experiments.store.results.replay import replay
from experiments.tables.csv_text import from_csv
from experiments.tables.files import PathLike, check_not_stored, digest, replacing, sha256
from qoe.inner import mse

_MAX_INLINE_PIXELS = 10**8
_WORDS = ("cause", "late_cause", "repaired_by")


@dataclass(frozen=True, eq=False)
class Sequence:
    """One transmitted video, from a `Database` or from `send_video`.

    Attributes:
        folder: The folder of its database.
        row: Its line of the results. `list_columns` gives each column's unit and meaning.

    Examples:
        >>> import experiments
        >>> link = "drop frames=40"
        >>> sequence = experiments.send_video("carphone_pristine", link, "one", report=False)
        >>> int((sequence.frames["fate"] == "lost").sum())
        1
        >>> len(list(zip(sequence.source(), sequence.received())))
        120
    """

    folder: Path
    row: pd.Series = field(repr=False)

    @property
    def id(self) -> str:
        """Its name, which depends only on its settings and seed."""
        return self._safe_name("id")

    @functools.cached_property
    def packets(self) -> pd.DataFrame:
        """The packet log, in sending order."""
        return self._table("packets.csv")

    @functools.cached_property
    def wire(self) -> pd.DataFrame:
        """With a transport, every packet that crossed the links, repair included.

        `packets` is then the video's packets after repair.
        """
        if self.row.get("transport", "none") == "none":
            raise ValueError(f"{self.id} has no transport, so `packets` has all that was sent.")
        return self._table("wire.csv")

    @functools.cached_property
    def frames(self) -> pd.DataFrame:
        """Each frame's type, fate and metrics, in display order."""
        return self._table("frames.csv")

    @functools.cached_property
    def seconds(self) -> pd.DataFrame:
        """Each second's QoS, sampled frame and fuzzy scores."""
        return self._table("seconds.csv")

    @functools.cached_property
    def stream(self) -> codec.Stream:
        """The H.264 that was sent."""
        if not self.row["stream"]:
            raise ValueError(f"{self.folder} holds packet figures only, and no video.")
        return codec.Stream.load(self.folder / "streams" / f"{self._safe_name('stream')}.h264")

    def received(self, *, at_display: bool = False) -> Iterator[codec.Picture]:
        """Yield the pictures that the viewer saw, one for each frame that was sent.

        Args:
            at_display: Scale and repeat them for the row's `display`. Those are exactly the
                pictures that were scored. It changes nothing where the display is as sent.
        """
        if not at_display:
            return screen_of(self).pictures()
        return _drawn(self, screen_of(self, at_display=True).pictures())

    def sent(self, *, at_display: bool = False) -> Iterator[codec.Picture]:
        """Yield the pictures of the loss-free decode.

        Args:
            at_display: As for `received`.
        """
        if not at_display:
            return codec.rebuild(self.stream)
        return _drawn(self, lossfree_screen_of(self).pictures())

    def source(
        self, clip: VideoLike | None = None, *, at_display: bool = False
    ) -> Iterator[codec.Picture]:
        """Yield the pictures before compression, which pair with those of `received`.

        Args:
            clip: The original file, which a database does not hold. It may have been moved or
                renamed. A sample clip, and a file that was sent as it is, need not be given.
                For a raw file in a capture's database, or in one from version 1.0.0, give it as
                `codec.open_video` returns it, with the `raw_` arguments that were used. If the
                study was given a converted video, give it converted in the same way.
            at_display: Read it at the row's `display`, in place of the size and rate that were
                sent. Those are exactly the pictures that `psnr_db` compares with.

        Raises:
            ValueError: The file's SHA-256 is not the one that the database stored, it is read in
                another way than it was, or this is a capture that was analysed with no original.
        """
        configuration = read_manifest(self.folder)["configuration"]
        display = display_of(self) if at_display else None
        if "inputs" not in configuration:
            video = source_video(configuration, self.row["clip"], self.stream, clip)
            if video is None:
                return self.sent(at_display=at_display)
            return _source_on(display, video, None) if display else video.pictures()
        # A capture's stream has no name that proves its source.
        for excerpt in possible_excerpts(configuration["inputs"], self.stream, clip):
            if _was_scored_against(self, excerpt):
                return (
                    _source_on(display, excerpt.video, excerpt.frames)
                    if display
                    else excerpt.pictures()
                )
        raise ValueError(f"That file does not give the scores that were stored. {RAW_REMEDY}")

    def pair(self, frame: int) -> tuple[codec.Picture, codec.Picture]:
        """Return the sent and the received picture of one frame.

        Args:
            frame: Its place in display order, from 0.
        """
        if not 0 <= frame < self.stream.shown_frames:
            raise ValueError(
                f"There is no frame {frame}; give 0 to {self.stream.shown_frames - 1}."
            )

        sent = Screen(self.stream, self.row["conceal"])
        return next(sent.pictures(frame)), next(screen_of(self).pictures(frame))

    def replay(self) -> netsim.Simulation:
        """Simulate this sequence's run again, from the database alone, to look inside its links.

        Returns:
            The very simulation that was scored, with the links' tables, such as `lte_blocks`. It
                has all the UEs of a cell, and this sequence's log is `logs[row["ue"]]`.

        Raises:
            ValueError: If the packets would not be those that are stored. The message says why,
                for example that the run used code of your own.

        Examples:
            >>> import experiments
            >>> sequence = experiments.send_video("carphone_pristine", "lte ues=1", "cell", report=False)
            >>> "mcs" in sequence.replay().table("lte_blocks")
            True
        """
        manifest = read_manifest(self.folder)
        results = typed(read_cells(self.folder, manifest), manifest)
        return replay(self.folder, manifest, results, self.row)

    def write_video(self, path: PathLike) -> None:
        """Write the received video, at the size and frame rate that were sent.

        Args:
            path: A file that ends in `.y4m` or `.yuv` for the exact pictures, `.mp4` for a
                player, or `.h264` for the repaired stream.
        """
        file = Path(path).expanduser()
        check_not_input(file, self.stream.path)
        check_not_stored(file)
        with replacing(file) as partial:
            codec.write_video(screen_of(self).reception, partial, conceal=self.row["conceal"])

    def _repr_html_(self) -> str:
        row, title = self.row.to_frame().T, f"{self.row['clip']} over {self.row['link']}"
        figures = row[headline_columns(row)].astype(float).round(2)
        return inline_html(title, figures, about_the_scores(row), self._preview())

    def _preview(self) -> bytes:
        """Return the received video as MP4, if there is one that is small enough to embed."""
        if not self.row["stream"] or not (self.folder / "sequences").is_dir():
            return b""
        format = self.stream.format
        if self.stream.shown_frames * format.width * format.height > _MAX_INLINE_PIXELS:
            return b""
        with tempfile.TemporaryDirectory() as folder:
            self.write_video(Path(folder) / "received.mp4")
            return (Path(folder) / "received.mp4").read_bytes()

    def _safe_name(self, column: str) -> str:
        name = str(self.row[column])
        if not re.fullmatch(r"[\w-]+", name):
            raise ValueError(f"{self.folder / 'results.csv'} is damaged: {name!r} is not an id.")
        return name

    def _table(self, name: str) -> pd.DataFrame:
        path = self.folder / "sequences" / self.id / name
        if not path.is_file():
            raise FileNotFoundError(
                f"{path} does not exist. A study with pictures = false keeps only results.csv; "
                "otherwise, run the study again to restore it."
            )
        return from_csv(path, _WORDS)


def display_of(sequence: Sequence) -> Display | None:
    """Return the display that it was judged at, unless that is the stream's own."""
    sent = Display.like(sequence.stream.format)
    if sequence.row.get("display", str(sent)) == str(sent):
        return None
    if edition_of(read_manifest(sequence.folder)) < find_column("display").since:
        return None  # The column is a label of the user's.
    display = Display.parse(sequence.row["display"], sent, sent)
    # A rate is stored to five digits.
    return (
        dataclasses.replace(display, fps=sent.fps)
        if abs(display.fps / sent.fps - 1) < 1e-4
        else display
    )


def screen_of(sequence: Sequence, *, at_display: bool = False) -> Screen:
    size = _size_on_display(sequence) if at_display else None
    return Screen.of(sequence.stream, sequence.packets, sequence.row, size)


def lossfree_screen_of(sequence: Sequence) -> Screen:
    """It is at the display's size."""
    return Screen(sequence.stream, size=_size_on_display(sequence))


def video_fingerprint(sequence: Sequence) -> str:
    """Return a hash of all that decides the pictures. Equal hashes mean identical samples."""
    display = display_of(sequence)
    parts = [*screen_of(sequence).fingerprint(), *([str(display)] if display else [])]
    return digest(sha256(sequence.stream.path), *parts)


def _size_on_display(sequence: Sequence) -> tuple[int, int] | None:
    display = display_of(sequence)
    return display.fit(sequence.stream.format) if display else None


def _drawn(sequence: Sequence, pictures: Iterator[codec.Picture]) -> Iterator[codec.Picture]:
    if (display := display_of(sequence)) is None:
        return pictures
    drawn = refreshed(pictures, display.fps / sequence.stream.format.fps)
    return (
        codec.Picture(each.planes, dataclasses.replace(each.format, fps=display.fps))
        for _, each in drawn
    )


def _source_on(
    display: Display, video: codec.Video, frames: abc.Sequence[int] | None
) -> Iterator[codec.Picture]:
    return (picture for _, picture in SourceOnDisplay(video, display, frames).refreshes())


def _was_scored_against(sequence: Sequence, excerpt: Excerpt) -> bool:
    """Compare the stored error of each turn that counts, but for those of a screen that is behind."""
    display = display_of(sequence) or Display.like(excerpt.video.format)
    screen, errors = screen_of(sequence, at_display=True), defaultdict(list)
    turns = enumerate(screen)
    turn, shown = next(turns)
    first = Viewer(warmup_s=sequence.row.get("warmup_s", 0)).first_counted(screen.captured_s)
    for slot, source in SourceOnDisplay(excerpt.video, display, excerpt.frames).refreshes():
        while turn < slot:
            turn, shown = next(turns)
        if slot >= first and shown.due(slot) == slot:
            errors[slot].append(mse(source.luma, shown.picture.luma))
    stored = sequence.frames["mse"][list(errors)]
    return np.allclose([np.mean(each) for each in errors.values()], stored, rtol=0.01)
