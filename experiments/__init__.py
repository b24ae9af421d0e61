"""Joins netsim, codec and qoe: studies, databases, reports and the commands.

Names are imported on first use, so that a command's --help loads nothing heavy.
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from experiments.measuring.analysis import analyse_capture
    from experiments.measuring.monitoring import monitor_video
    from experiments.measuring.scoring import score_video
    from experiments.pipeline.presets import lte_study, send_video
    from experiments.pipeline.probing import probe_link
    from experiments.pipeline.runner import FailedSequences, run_study
    from experiments.pipeline.study import Condition, Study
    from experiments.pipeline.study_file import load_study
    from experiments.store.database import Database, Sequence, load_database

__all__ = [
    "Condition",
    "Database",
    "FailedSequences",
    "Sequence",
    "Study",
    "analyse_capture",
    "load_database",
    "load_study",
    "lte_study",
    "monitor_video",
    "probe_link",
    "run_study",
    "score_video",
    "send_video",
]

_HOMES = {
    "measuring.analysis": ("analyse_capture",),
    "measuring.monitoring": ("monitor_video",),
    "measuring.scoring": ("score_video",),
    "pipeline.presets": ("lte_study", "send_video"),
    "pipeline.probing": ("probe_link",),
    "pipeline.runner": ("FailedSequences", "run_study"),
    "pipeline.study": ("Condition", "Study"),
    "pipeline.study_file": ("load_study",),
    "store.database": ("Database", "Sequence", "load_database"),
}


def __getattr__(name: str) -> object:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"experiments.{module}"), name)
    raise AttributeError(f"module 'experiments' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
