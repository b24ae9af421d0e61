"""Joins netsim, codec and qoe: studies, databases, reports and the commands.

Names are imported on first use, so that a command's --help loads nothing heavy.
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from experiments.columns.lookup import list_columns
    from experiments.evidence.accuracy.accuracy_page import write_validation_page
    from experiments.evidence.models.shipping import calibrate_models
    from experiments.evidence.speed.speed_page import write_speed_page
    from experiments.field.captures import analyse_capture
    from experiments.field.evalvid import send_trace
    from experiments.field.monitoring import (
        Monitoring,
        alarm_thresholds,
        fit_thresholds,
        monitor_video,
        write_monitor_report,
    )
    from experiments.field.pcap import SeveralFlows
    from experiments.field.recordings import VideoScores, score_video
    from experiments.field.stamping import stamp_video
    from experiments.live.history import export_watched
    from experiments.live.watching import watch_channels
    from experiments.rating.opinions import Opinions, analyse_ratings, read_votes
    from experiments.rating.serving import serve_rating_test
    from experiments.recipes.comparing import Comparison, compare_settings
    from experiments.recipes.predicting import predict_table
    from experiments.recipes.presets import lte_study, send_video
    from experiments.recipes.probing import probe_link
    from experiments.recipes.three_stages import run_three_stages
    from experiments.recipes.training import Training, train_model
    from experiments.running.runner import FailedSequences, run_study
    from experiments.scoring.transmission import Analysis
    from experiments.store.results.database import Database, load_database
    from experiments.store.results.sequence import Sequence
    from experiments.studies.study import Condition, Study
    from experiments.studies.toml_file import load_study
    from experiments.viewing.serving import view_database

__all__ = [
    "Analysis",
    "Comparison",
    "Condition",
    "Database",
    "FailedSequences",
    "Monitoring",
    "Opinions",
    "Sequence",
    "SeveralFlows",
    "Study",
    "Training",
    "VideoScores",
    "alarm_thresholds",
    "analyse_capture",
    "analyse_ratings",
    "calibrate_models",
    "compare_settings",
    "export_watched",
    "fit_thresholds",
    "list_columns",
    "load_database",
    "load_study",
    "lte_study",
    "monitor_video",
    "predict_table",
    "probe_link",
    "read_votes",
    "run_study",
    "run_three_stages",
    "score_video",
    "send_trace",
    "send_video",
    "serve_rating_test",
    "stamp_video",
    "train_model",
    "view_database",
    "watch_channels",
    "write_monitor_report",
    "write_speed_page",
    "write_validation_page",
]

_HOMES = {
    "columns.lookup": ("list_columns",),
    "evidence.accuracy.accuracy_page": ("write_validation_page",),
    "evidence.models.shipping": ("calibrate_models",),
    "evidence.speed.speed_page": ("write_speed_page",),
    "field.captures": ("analyse_capture",),
    "field.evalvid": ("send_trace",),
    "field.monitoring": (
        "Monitoring",
        "alarm_thresholds",
        "fit_thresholds",
        "monitor_video",
        "write_monitor_report",
    ),
    "field.pcap": ("SeveralFlows",),
    "field.recordings": ("VideoScores", "score_video"),
    "field.stamping": ("stamp_video",),
    "live.history": ("export_watched",),
    "live.watching": ("watch_channels",),
    "rating.opinions": ("Opinions", "analyse_ratings", "read_votes"),
    "rating.serving": ("serve_rating_test",),
    "recipes.comparing": ("Comparison", "compare_settings"),
    "recipes.predicting": ("predict_table",),
    "recipes.presets": ("lte_study", "send_video"),
    "recipes.probing": ("probe_link",),
    "recipes.three_stages": ("run_three_stages",),
    "recipes.training": ("Training", "train_model"),
    "running.runner": ("FailedSequences", "run_study"),
    "scoring.transmission": ("Analysis",),
    "store.results.database": ("Database", "load_database"),
    "store.results.sequence": ("Sequence",),
    "studies.study": ("Condition", "Study"),
    "studies.toml_file": ("load_study",),
    "viewing.serving": ("view_database",),
}


def __getattr__(name: str) -> object:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"experiments.{module}"), name)
    raise AttributeError(f"module 'experiments' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
