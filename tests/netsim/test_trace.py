import numpy as np
import pandas as pd
import pytest

from experiments import probe_link
from netsim import Trace, parse_links, simulate


def test_packets_share_chances_miss_past_ones_and_the_trace_loops(tmp_path):
    (tmp_path / "t").write_text("2\n5\n10\n")
    traffic = pd.DataFrame(
        {"sent_s": [0, 0, 0, 0.006, 0.0101], "size_bytes": [700, 700, 700, 1500, 100]}
    )
    log = simulate(Trace(file=tmp_path / "t"), traffic).logs[0]
    assert log["arrived_s"].tolist() == pytest.approx([0.002, 0.002, 0.005, 0.010, 0.012])


def test_a_saturated_trace_carries_its_mean_rate(tmp_path):
    times = np.sort(np.random.default_rng(1).beta(2, 5, 2000) * 5000).astype(int)
    (tmp_path / "my trace").write_text("\r\n".join(map(str, [*times, 5000])), encoding="utf-16")
    (link,) = parse_links("trace file='my trace'", folder=tmp_path)
    assert parse_links(link.spec, folder=tmp_path) == [link]
    figures = probe_link(link, seconds=10)
    assert figures["throughput_mbps"] == pytest.approx(2001 * 12_000 / 5e6, rel=0.01)


@pytest.mark.parametrize(
    ("name", "seconds", "mbps"),
    [("Verizon-LTE-short", 140, 5.028), ("ATT-LTE-driving-2016", 120, 4.560)],
)
@pytest.mark.slow
def test_recorded_traces_carry_their_mean_rate(data, name, seconds, mbps):
    link = Trace(file=data / "traces" / f"{name}.down")
    assert probe_link(link, seconds=seconds)["throughput_mbps"] == pytest.approx(mbps, rel=0.01)


@pytest.mark.parametrize(
    ("text", "said"), [("", "empty"), ("5\n3\n", "line 2"), ("1\n2.5\n", "line 2")]
)
def test_a_bad_trace_names_its_line(tmp_path, text, said):
    (tmp_path / "t").write_text(text)
    with pytest.raises(ValueError, match=said):
        Trace(file=tmp_path / "t")


@pytest.mark.parametrize(
    "text",
    [
        "0.0\t1\n1.0\t0\n2.0\t2\n",
        "Drive 7\n\ntime (s);rate (Mb/s)\n1600000000,0;1,0\n1600000001,0;0\n1600000002,0;2\n;\n",
        'time_ms,rate_kbps\r\n"0","1000"\r\n1000, 0\r\n2000,2e3 # fast\r\n',
    ],
)
def test_a_rate_holds_until_the_next_lines_time(tmp_path, text):
    (tmp_path / "t").write_text(text)
    traffic = pd.DataFrame({"sent_s": [0, 0.99, 0.995, 2.5, 2.999], "size_bytes": 1250})
    log = simulate(Trace(file=tmp_path / "t"), traffic).logs[0]
    assert log["arrived_s"].tolist() == pytest.approx([0.01, 1, 2.005, 2.505, 3.008])
    assert probe_link(Trace(file=tmp_path / "t"), seconds=6)["throughput_mbps"] == pytest.approx(
        1, abs=0.01
    )


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("0 1\n0 2\n", "line 2"),
        ("0 1 2\n", "two numbers"),
        ("0 0\n", "nothing"),
        ("throughput,time\n1,10\n2,11", "time first"),
        ("time_s,rtt_ms\n1,10", "time first"),
        ("s,MiB/s\n0,1", "bits"),
        ("t\tkbps\n0\t1,000\n1\t2,000", "thousands comma"),
        ("Mbps\n1\n2", "one number a line"),
        ("s,Mb/s\n0,n/a\n1,2", "line 2"),
        ("s kB/s\n0 1", "bits"),
    ],
)
def test_a_bad_trace_of_rates_is_refused(tmp_path, text, said):
    (tmp_path / "t").write_text(text)
    with pytest.raises(ValueError, match=said):
        Trace(file=tmp_path / "t")


def test_a_trace_that_begins_at_a_clocks_reading_is_warned_of(tmp_path, recwarn):
    (tmp_path / "t").write_text("\n".join(map(str, range(60_000, 62_000))))
    link = Trace(file=tmp_path / "t", start_s=60)
    assert not recwarn.list and probe_link(link, rate_bps=1e6, seconds=1)["delay_ms"] < 1
    with pytest.warns(UserWarning, match="add start_s=60"):
        Trace(file=tmp_path / "t")
