"""The proxy MOS: a curve from transmission damage to the scores of EPFL-PoliMI's viewers."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qoe.model import Floats, Model

_LEAST_DAMAGE = 1e-6


@dataclass(frozen=True, kw_only=True)
class ProxyMos(Model):
    """``1 + (top - 1) / (1 + exp(slope * (log10(1 - ms_ssim) - middle)))``.

    Its input, ``ms_ssim_lossfree``, is the mean over frames against the loss-free decode, so
    compression is not judged. Viewers hold back from the top of the scale, so an undamaged
    video gets ``top``.
    """

    kind = "proxy"

    top: float
    slope: float
    middle: float

    def _evaluate(self, x: Floats) -> Floats:
        return _curve(x[:, 0], self.top, self.slope, self.middle)

    def _parameters(self) -> dict[str, Any]:
        return {"top": self.top, "slope": self.slope, "middle": self.middle}


def _curve(ms_ssim: Floats, top: float, slope: float, middle: float) -> Floats:
    damage = np.log10(np.maximum(1 - ms_ssim, _LEAST_DAMAGE))
    return np.asarray(1 + (top - 1) / (1 + np.exp(slope * (damage - middle))))


def fit_proxy(ms_ssim: ArrayLike, mos: ArrayLike, labels: str) -> ProxyMos:
    """Fit the curve by least squares to ratings on 1 to 5."""
    from scipy.optimize import curve_fit

    fitted, _ = curve_fit(_curve, np.asarray(ms_ssim, float), np.asarray(mos), p0=(4.5, 2.0, -2.0))
    top, slope, middle = fitted.round(5).tolist()
    return ProxyMos(
        ranges={"ms_ssim_lossfree": (0.0, 1.0)},
        scale=(1.0, 5.0),
        labels=labels,
        top=top,
        slope=slope,
        middle=middle,
    )
