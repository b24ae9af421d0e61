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
