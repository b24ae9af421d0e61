"""Arrays and tables to numbers: picture metrics, quality models and statistics of ratings."""

import importlib
from typing import TYPE_CHECKING

from qoe.fuzzy.system import FuzzySystem
from qoe.loading import load_model
from qoe.metrics.fidelity import image_diff, ms_ssim, psnr, psnr_to_mos, ssim, worst_quadrant
from qoe.model import Model

if TYPE_CHECKING:
    from qoe.net.training import NetRegressor

__all__ = [
    "FuzzySystem",
    "Model",
    "NetRegressor",
    "image_diff",
    "load_model",
    "ms_ssim",
    "psnr",
    "psnr_to_mos",
    "ssim",
    "worst_quadrant",
]

# The trainers bring in scikit-learn, which takes seconds.
_LATE = {"NetRegressor": "qoe.net.training"}


def __getattr__(name: str) -> object:
    if name not in _LATE:
        raise AttributeError(f"module 'qoe' has no attribute {name!r}")
    return getattr(importlib.import_module(_LATE[name]), name)
