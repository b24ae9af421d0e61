"""What is kept of live channels, and how it is read again."""

import io
import sqlite3
import time

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from prometheus_client.parser import text_string_to_metric_families
from support import command

from experiments.live.board import Board
from experiments.live.channels import read_channels
from experiments.live.history import History
from experiments.live.reports import Report
from experiments.live.server import create_app
from qoe.inner import Alarm, AlarmTracker, find_alarms, with_defaults

NAME = '=1+1 "a"\\'
DAY_S = 86_400


@pytest.fixture
def board(tmp_path):
    """A channel that was watched for 10 s, nine days ago and just now, at 1000 kb/s."""
    (tmp_path / "tv.m3u").write_text(f"#EXTINF:0,{NAME}\nudp://127.0.0.1:1")
    history = History(tmp_path / "watch.sqlite", keep_days=30)
    board = Board(read_channels([tmp_path / "tv.m3u"]), history)
    for start_s in (time.monotonic() - 9 * DAY_S, time.monotonic() - 10):
        board.take(Report(0, start_s))
        for second in range(1, 11):
            alarm = Alarm("blur", "red", start_s + 2, start_s + second, 20.0, "yellow")
            counts = {"frames": 25, "packets": 99, "packets_lost": 1, "size_bytes": 125_000}
            report = Report(0, start_s + second, counts, [alarm] * (second > 2), {"blur": second})
            report.is_last = second == 10 and start_s < time.monotonic() - DAY_S
            board.take(report)
    history.commit()
    yield board
    history.close()


def test_the_export_has_every_second_and_alarm_with_names_as_text(board, tmp_path):
    assert command("watch", "--export", "--out", tmp_path).status == 0
    alarms, seconds = (pd.read_csv(tmp_path / f"{name}.csv") for name in ("alarms", "indicators"))
    assert (
        alarms[["channel", "alarm", "level", "duration_s"]].to_numpy().tolist()
        == [["'" + NAME, "blur", "red", 8]] * 2
    )
    assert seconds["blur"].tolist() == [*range(1, 11)] * 2 and seconds["frames"].sum() == 500
    ago = pd.Timestamp.now("UTC") - pd.to_datetime(alarms["end"])
    assert ago.dt.total_seconds().tolist() == pytest.approx([9 * DAY_S - 10, 0], abs=120)
    served = create_app(tmp_path / "watch.sqlite", None).test_client().get("/indicators.csv")
    assert pd.read_csv(io.StringIO(served.text)).equals(seconds)


def test_the_retention_is_the_files_own_until_another_is_given(board, tmp_path):
    for keep_days, turns in ((None, 2), (7, 1), (None, 1)):
        history = History(tmp_path / "watch.sqlite", keep_days)
        history.prune(time.time())
        history.commit()
        history.close()
        with sqlite3.connect(tmp_path / "watch.sqlite") as db:
            counts = [
                len(db.execute(f"SELECT * FROM {t}").fetchall())
                for t in ("turns", "alarms", "seconds")
            ]
        assert counts == [turns, turns, 10 * turns]
    assert history.keep_days == 7


def test_prometheus_reads_the_metrics(board, tmp_path):
    text = create_app(tmp_path / "watch.sqlite", board).test_client().get("/metrics").text
    samples = [each for family in text_string_to_metric_families(text) for each in family.samples]
    assert {each.labels["channel"] for each in samples} == {NAME}
    assert {each.name.removeprefix("vidqoe_"): each.value for each in samples} == {
        "frames_total": 500,
        "packets_total": 1980,
        "packets_lost_total": 20,
        "packets_dropped_total": 0,
        "received_bytes_total": 2_500_000,
        "alarms_total": 2,
        "alarm_level": 1,
        "watched": 1,
        "indicator": 10,
    }


def test_the_timeline_and_the_charts_cover_the_time_that_is_asked_for(board, tmp_path):
    client = create_app(tmp_path / "watch.sqlite", None).test_client()
    assert len(client.get("/api/timeline?seconds=0").json["alarms"]) == 2
    recent = client.get("/api/timeline?seconds=600").json
    assert len(recent["alarms"]) == len(recent["turns"]) == 1 and recent["keep_days"] == 30
    span = {key: recent[key] for key in ("start_s", "end_s")}
    points = client.get("/api/charts/1", query_string=span).json["points"]
    assert np.allclose([(point["kbps"], point["fps"]) for point in points], (1000, 25), rtol=0.01)
    assert client.get("/api/timeline?seconds=nan").status_code == 400
    assert (
        client.get("/api/alarms/1.jpg").status_code
        == client.get("/watch.sqlite").status_code
        == 404
    )


@given(st.lists(st.lists(st.sampled_from([12.0, 20.0]), min_size=1, max_size=12), max_size=5))
def test_live_alarms_are_those_of_a_file_where_they_are_well_apart(stretches):
    series = pd.DataFrame({"blur": [1.0] + [x for each in stretches for x in each + [1.0] * 6]})
    tracker, found = AlarmTracker(with_defaults()), []
    for step, blur in enumerate(series["blur"], 1):
        tracker.take({"blur": blur}, step / 10, 0.1)
        found += [alarm for alarm in tracker.alarms(step / 10) if not alarm.is_open]
    expected = find_alarms(series, 0.1, with_defaults())
    assert [alarm.level for alarm in found] == expected["level"].tolist()
    figures = [x for alarm in found for x in (alarm.start_s, alarm.end_s, alarm.value)]
    assert figures == pytest.approx(
        expected[["start_s", "end_s", "value"]].to_numpy().ravel().tolist()
    )
