"""Pairs of videos that NTIA's own code has scored, in Octave 7.3, and our errors on them."""

from __future__ import annotations

import itertools
from fractions import Fraction
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

import codec
from experiments.scoring.metrics import measure_pictures
from qoe.inner import Pair

#: Y, Cb and Cr, each by frame, row and column.
Planes = list[NDArray[np.int64]]

#: Each pair's declared frame rate, its VQM, and its VQM_VFD where that is known. The last is NTIA's
#: net on the inputs that NTIA's code gives, since Octave cannot run the net itself.
EXPECTED = {
    "synth_block4": (30, 0.193502034, 0.743348903),
    "bbb_same": (30, 0.0, None),
    "bbb_block8": (30, 0.764098923, None),
    "bbb_noise": (30, 0.200227451, 0.179986048),
    "bbb_freeze": (30, 0.115638441, 0.451533119),
    "bbb_stripe": (25, 0.152273197, 0.316037844),
    "bbb_contrast": (30, 0.198839789, None),
    "bbb_crf38": (24, 0.472487625, None),
}


def pair_errors(name: str, data: Path | None) -> dict[str, float]:
    """Return how far our ``vqm`` and ``vqm_vfd`` lie from NTIA's. Only ``synth`` needs no data."""
    fps, vqm, vfd = EXPECTED[name]
    original, processed = (_pictures(planes, fps) for planes in _pair(name, data or Path()))
    expected = {"vqm": vqm} if vfd is None else {"vqm": vqm, "vqm_vfd": vfd}
    pairs = (Pair(x, y, is_new=None) for x, y in zip(original, processed, strict=True))
    ours = measure_pictures(pairs, original[0].format, list(expected)).pooled
    return {metric: abs(ours[metric] - value) for metric, value in expected.items()}


def _pair(name: str, data: Path) -> tuple[Planes, Planes]:
    if name == "synth_block4":
        return _synthetic(), [_blocky(plane, 4) for plane in _synthetic()]
    original = _decoded(data / "clips" / "bbb_cif_10s.mp4", 238 if name == "bbb_crf38" else 120)
    if name == "bbb_crf38":
        return original, _decoded(data / "clips" / "bbb_cif_10s_crf38.mp4", 238)
    processed = [plane.copy() for plane in original]
    for number, plane in enumerate(processed):
        t, r, c = np.ogrid[tuple(map(slice, plane.shape))]
        if name == "bbb_block8":
            plane[:] = _blocky(plane, 8)
        elif name == "bbb_noise":
            plane += (7919 * t + 31 * r * r + 17 * c * c + 13 * r * c) % 25 - 12
        elif name == "bbb_freeze":
            plane[20:35], plane[70:100] = plane[19], plane[69]
        elif name == "bbb_stripe":
            rows = slice(48, 80) if number else slice(96, 160)
            plane[40:100, rows] = plane[39, rows]
        elif name == "bbb_contrast" and number == 0:
            plane[:] = 2 * (plane - 128) + 128
    return original, processed


def _synthetic() -> Planes:
    t, r, c = np.ogrid[:120, :144, :176]
    stripes = 60 * ((c + 2 * t) // 11 % 2) + 50 * ((r + c + t) // 17 % 2)
    luma = 16 + stripes + (r * r + 3 * c * t) % 37
    t, r, c = np.indices((120, 72, 88))
    return [luma, 96 + (c + t) % 64, 160 - (r + 2 * t) % 48]


def _blocky(plane: NDArray[np.int64], side: int) -> NDArray[np.int64]:
    frames, rows, columns = plane.shape
    sums = plane.reshape(frames, rows // side, side, columns // side, side).sum(axis=(2, 4))
    return np.asarray((sums // side**2).repeat(side, axis=1).repeat(side, axis=2))


def _decoded(path: Path, frames: int) -> Planes:
    pictures = list(itertools.islice(codec.open_video(path).pictures(), frames))
    return [np.array([each.planes[i] for each in pictures], np.int64) for i in range(3)]


def _pictures(planes: Planes, fps: int) -> list[codec.Picture]:
    _, height, width = planes[0].shape
    format = codec.VideoFormat(width=width, height=height, fps=Fraction(fps))
    frames = zip(*(plane.clip(0, 255).astype(np.uint8) for plane in planes), strict=True)
    return [codec.Picture(frame, format) for frame in frames]
