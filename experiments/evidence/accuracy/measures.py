"""Our metrics, fuzzy systems and alarms against peers, papers and synthetic damage."""

from __future__ import annotations

import itertools
import json
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import codec
import qoe
from experiments.evidence import peers
from experiments.evidence.accuracy import ntia_pairs
from experiments.evidence.finding import Finding
from experiments.evidence.models import artefacts
from experiments.field.recordings import score_video
from experiments.scoring.metrics import measure_pictures
from qoe.inner import Luma, Pair
from qoe.inner.fitting import ARTEFACTS, salama, speed

#: The authors' SpEED-QA code in Octave 7.3, on frames 150 and 151 of a CIF pair of Big Buck
#: Bunny: halvings -> (spatial, temporal); and the single-scale and multi-scale image forms.
_SPEED_VIDEO = {
    0: (43.203754, 76.866662),
    1: (31.685912, 59.001501),
    2: (17.352547, 31.830438),
    4: (5.065723, 10.036826),
}
_SPEED_IMAGE = (6.496470, 1.419268)


def lumas(clip: str | Path, start: int, stop: int) -> list[Luma]:
    return [p.luma for p in itertools.islice(codec.open_video(clip).pictures(), start, stop)]


def speed_error(data: Path) -> float:
    """Return the greatest relative error."""
    x, y = (lumas(data / "clips" / f"bbb_cif_10s{end}.mp4", 150, 152) for end in ("", "_crf38"))
    ours = [(qoe.speed_qa(x[0], y[0]), qoe.speed_qa(x[0], y[0], multiscale=True))]
    for halvings in _SPEED_VIDEO:
        now, following = (
            (speed.shrink_for_video(a, halvings), speed.shrink_for_video(b, halvings))
            for a, b in zip(x, y, strict=True)
        )
        ours.append(speed.video_terms(now, following))
    return float(np.abs(np.array(ours) / [_SPEED_IMAGE, *_SPEED_VIDEO.values()] - 1).max())


def siti_error(data: Path) -> float:
    """Return the greatest relative error against the values that siti-tools publishes."""
    frames = score_video(data / "clips" / "foreman_cif_10frames.y4m", full_range=True).frames
    errors = []
    for name, edition in (("siti_foreman_cif-legacy.json", ""), ("siti_foreman_cif.json", "_2022")):
        published = json.loads((data / "clips" / name).read_text())
        errors += [
            np.abs(frames[key + edition].dropna() / published[key] - 1).max()
            for key in ("si", "ti")
        ]
    return float(max(errors))


def strred_error(reference: str | Path, test: str | Path, frames: int) -> float:
    """Return the greatest relative error of the three columns against scikit-video's."""
    x, y = (
        list(itertools.islice(codec.open_video(clip).pictures(), frames))
        for clip in (reference, test)
    )
    ours = measure_pictures(map(Pair, x, y), x[0].format, ["strred"]).pooled
    theirs = peers.skvideo_strred([each.luma for each in x], [each.luma for each in y])
    return max(abs(ours[name] / value - 1) for name, value in theirs.items())


def _video_metric_findings(data: Path) -> Iterator[Finding]:
    errors = pd.DataFrame(ntia_pairs.pair_errors(name, data) for name in ntia_pairs.EXPECTED)
    for metric, name in (("vqm", "VQM"), ("vqm_vfd", "VQM_VFD")):
        method = f"{errors[metric].count()} pairs of videos"
        if metric == "vqm_vfd":
            method += "; the reference has NTIA's eight inputs, and another evaluation of its net"
        reference = "NTIA's code in Octave; target: 1e-4"
        yield Finding(name, reference, f"within {errors[metric].max():.0e}", method, "a peer")
    error = strred_error(data / "clips/bbb_cif_10s.mp4", data / "clips/bbb_cif_10s_crf38.mp4", 60)
    yield Finding(
        "ST-RRED",
        "scikit-video; target: 1e-3",
        f"within {error:.0e} relative",
        "60 CIF frames",
        "a peer",
    )


def metric_findings(data: Path | None) -> Iterator[Finding]:
    frames = lumas("bikes", 0, 40)
    error = max(
        abs(qoe.ssim(frames[0], frame) - peers.skimage_ssim(frames[0], frame)) for frame in frames
    )
    yield Finding(
        "SSIM", "scikit-image, Gaussian form", f"within {error:.0e}", "40 pairs of frames", "a peer"
    )
    if data:
        yield from _video_metric_findings(data)
        yield Finding(
            "SpEED-QA",
            "the authors' code in Octave",
            f"within {speed_error(data):.0e} relative",
            "all three forms",
            "a peer",
        )
        yield Finding(
            "SI and TI",
            "siti-tools' published values",
            f"within {siti_error(data):.0e} relative",
            "ten frames, both editions",
            "a peer",
        )
    for name in ("fis1", "fis2-paper", "fis3"):
        model, rows = qoe.load_model(name), peers.random_inputs(qoe.load_model(name), 200)
        with warnings.catch_warnings(action="ignore"):
            expected = peers.control_system(model, points=2001)(rows).clip(*model.scale)
        error = np.abs(model.predict(rows) - expected).max() / np.ptp(model.scale)
        yield Finding(
            f"Inference, `{name}`",
            "scikit-fuzzy's control system",
            f"within {error:.0e} of the range",
            "200 random rows",
            "a peer",
        )
    for name, where, points in (
        ("fis1", "Figure 15", salama.FIGURE_15),
        ("fis2-paper", "Table 5", salama.TABLE_5),
    ):
        rmse = qoe.agreement(qoe.load_model(name).predict(points), points["published"])["rmse"]
        method = f"the {len(points)} points that its sets were fitted to: a fit, not a test"
        yield Finding(
            f"`{name}`", f"Salama and Saatchi's {where}", f"RMSE {rmse:.3f}", method, "a paper"
        )


def alarm_findings(data: Path) -> Iterator[Finding]:
    pieces = artefacts.excerpts((data / name for name in artefacts.HELD_OUT), each=2)
    for name in ARTEFACTS:
        means: pd.Series = artefacts.graded(pieces, name).mean()
        yield Finding(
            f"`{name}`",
            "target: accuracy 0.9",
            f"{artefacts.detection_accuracy(pieces, name):.3f}",
            "mean indicator by strength: " + ", ".join(f"{value:.3g}" for value in means),
            "a model",
        )
