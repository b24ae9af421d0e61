"""Several metrics of a video in one pass over its frames, each frame's and pooled."""

from __future__ import annotations

import difflib
from collections.abc import Callable, Iterable

import numpy as np
import pandas as pd

from qoe.metrics import fidelity, p910, speed
from qoe.metrics.fidelity import Luma
from qoe.model import Floats

#: Each metric, with the pooled values that it gives. VMAF is FFmpeg's, and is not computed here.
POOLED_COLUMNS = {
    "psnr": ("psnr_db", "mos_psnr"),
    "ssim": ("ssim",),
    "ms_ssim": ("ms_ssim",),
    "image_diff": ("image_diff",),
    "speed_ss": ("speed_ss",),
    "speed_ms": ("speed_ms",),
    "speed_video": ("speed_video", "speed_spatial", "speed_temporal"),
    "vmaf": ("vmaf",),
    "siti": ("si", "ti", "si_mean", "ti_mean"),
    "siti_2022": ("si_2022", "ti_2022"),
}
NO_REFERENCE = ("siti", "siti_2022")

_ALIASES = {
    column: [name] for name, columns in POOLED_COLUMNS.items() for column in (name, *columns)
}
_ALIASES |= {"speed": ["speed_ss", "speed_ms", "speed_video"], "all": list(POOLED_COLUMNS)}
_OF_A_PAIR: dict[str, Callable[[Luma, Luma], float]] = {
    "ssim": fidelity.ssim,
    "ms_ssim": fidelity.ms_ssim,
    "image_diff": fidelity.image_diff,
    "speed_ss": speed.speed_qa,
    "speed_ms": lambda x, y: speed.speed_qa(x, y, multiscale=True),
}


def resolve_metrics(names: Iterable[str]) -> list[str]:
    """Return the metrics that these names or columns stand for, each once and in a fixed order."""
    wanted = set()
    for name in names:
        key = name.lower().replace("-", "_")
        if key not in _ALIASES:
            near = difflib.get_close_matches(key, _ALIASES, n=1)
            hint = (
                f"Did you mean {near[0]}?" if near else f"Choose from {', '.join(POOLED_COLUMNS)}."
            )
            raise ValueError(f"{name!r} is not a metric. {hint}")
        wanted.update(_ALIASES[key])
    return [name for name in POOLED_COLUMNS if name in wanted]


class Meter:
    """Takes frames in display order. It keeps one frame and a row of numbers for each."""

    def __init__(self, metrics: Iterable[str], *, full_range: bool) -> None:
        self._metrics, self._rows = list(metrics), list[dict[str, float]]()
        self._levels = {"siti": np.arange(256.0), "siti_2022": p910.perceptual_levels(full_range)}
        self._previous: dict[str, Floats] = {}
        self._shrunk: tuple[Floats, Floats] | None = None

    def add(self, reference: Luma, test: Luma) -> None:
        row = {}
        for name in self._metrics:
            if name == "psnr":
                row["mse"] = fidelity.mse(reference, test)
                row["psnr_db"] = float(fidelity.psnr_from_mse(row["mse"]))
            elif name in _OF_A_PAIR:
                row[name] = _OF_A_PAIR[name](reference, test)
            elif name in NO_REFERENCE:
                plane, edition = self._levels[name][test], name.removeprefix("siti")
                row[f"si{edition}"] = p910.spatial_information(plane)
                row[f"ti{edition}"] = p910.temporal_information(plane, self._previous.get(name))
                self._previous[name] = plane
            elif name == "speed_video":
                # A frame's terms need the next frame, so the last frame repeats those before it.
                shrunk = speed.shrink_for_video(reference), speed.shrink_for_video(test)
                terms = (
                    speed.video_terms(self._shrunk, shrunk) if self._shrunk else (np.nan, np.nan)
                )
                for each in [*self._rows[-1:], row]:
                    each["speed_spatial"], each["speed_temporal"] = terms
                self._shrunk = shrunk
        self._rows.append(row)

    def frames(self) -> pd.DataFrame:
        return pd.DataFrame(self._rows)


def pool(frames: pd.DataFrame) -> dict[str, float]:
    """Return the means, but PSNR of the mean MSE, classic SI and TI as maxima, and SpEED's product."""
    pooled = {str(name): float(value) for name, value in frames.mean().items()}
    if "mse" in pooled:
        pooled["psnr_db"] = float(fidelity.psnr_from_mse(pooled.pop("mse")))
        pooled["mos_psnr"] = float(fidelity.psnr_to_mos(frames["psnr_db"]).mean())
    if "speed_spatial" in pooled:
        pooled["speed_video"] = pooled["speed_spatial"] * pooled["speed_temporal"]
    for name in {"si", "ti"} & pooled.keys():
        pooled[f"{name}_mean"], pooled[name] = pooled[name], float(frames[name].max())
    return {
        name: pooled[name] for names in POOLED_COLUMNS.values() for name in names if name in pooled
    }
