"""Workers that have made the sequences also draw the report."""

import contextlib
import os
import warnings

import pytest

import experiments
from experiments.running.workers import LocalWorkers
from experiments.running.workspace import Workspace


@pytest.fixture
def workers(tmp_path):
    with contextlib.closing(LocalWorkers(Workspace(tmp_path, tmp_path), jobs=2)) as workers:
        yield workers


def test_no_worker_is_started_for_a_call(workers):
    assert workers.call([os.getpid]) == [os.getpid()]


@pytest.mark.slow
def test_calls_keep_their_order_and_warnings_and_outlive_a_worker(workers):
    parent = os.getpid()
    assert list(workers.run([])) == []
    with pytest.warns(UserWarning, match="from afar"):
        worker, nothing = workers.call(
            [os.getpid, lambda: warnings.warn("from afar", stacklevel=1)]
        )
    assert worker != parent and nothing is None
    assert workers.call([lambda: 1, lambda: 2 if os.getpid() == parent else os._exit(9)]) == [1, 2]


@pytest.mark.slow
def test_the_report_is_the_same_on_any_number_of_workers(clip, tmp_path):
    study = experiments.Study(clips=[clip], conditions=["ideal", "netem loss 5%"], seeds=[1, 2])
    for jobs in (1, 2):
        experiments.run_study(study, tmp_path / str(jobs), jobs=jobs)
    alone, shared = ((tmp_path / jobs / "report.html").read_text() for jobs in "12")
    assert alone == shared and alone.count("data:image/png") > 5
