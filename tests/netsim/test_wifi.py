import numpy as np
import pandas as pd
import pytest

from experiments import probe_link
from experiments.evidence.accuracy import networks, wifi
from netsim import Wifi, constant_rate, measure_qos, simulate
from netsim.wifi.element import mean_snr_db


@pytest.mark.parametrize(("link", "expected"), networks.WIFI_REFERENCE.items())
def test_saturation_throughput_is_within_5_percent_of_ns3(link, expected):
    assert networks.wifi_saturation_mbps(link) == pytest.approx(expected, rel=0.05)


def lone_packet(link, size_bytes=1500):
    run = simulate(link, pd.DataFrame({"sent_s": [0.01], "size_bytes": [size_bytes]}))
    return run.logs[0].iloc[0], run.table("wifi_attempts")


# ns-3's durations of a 1536-byte frame.
@pytest.mark.parametrize(
    ("link", "airtime_us"),
    [
        (Wifi(standard="a", rate_mbps=6), 2072),
        (Wifi(standard="g", rate_mbps=36), 364),
        (Wifi(mcs=0, access="dcf"), 1932),
        (Wifi(rate_mbps=58.5, access="dcf"), 248),
    ],
)
def test_on_an_idle_medium_a_packet_takes_its_airtime(link, airtime_us):
    packet, attempts = lone_packet(link)
    assert attempts["airtime_us"].tolist() == [airtime_us]
    assert 0 <= 1e6 * (packet["arrived_s"] - 0.01) - airtime_us <= 9.001


def test_a_hopeless_frame_is_tried_seven_times():
    packet, attempts = lone_packet(Wifi(snr_db=-10, ampdu_bytes=0))
    assert (packet["cause"], len(attempts)) == ("wifi_retry_limit", 7)


def test_under_a_block_ack_agreement_only_its_lifetime_ends_a_frame():
    packet, attempts = lone_packet(Wifi(snr_db=-10, lifetime_ms=200))
    assert packet["cause"] == "wifi_expired" and 0.18 < np.ptp(attempts["time_s"]) <= 0.2
    with pytest.warns(UserWarning, match="only after lifetime_ms"):
        Wifi(attempts=2)


@pytest.mark.parametrize("seed", [11, 12, 13])
def test_fading_loses_nothing_where_ns3_loses_nothing(seed):
    ours = wifi.measured("wifi snr_db=20 fading=rayleigh", 2, burst=7, seeds=[seed])
    # ns-3's two runs have mean delays of 3.3 and 3.9 ms, and its rate control is not ours.
    assert ours["loss_pct"] == 0 and 2 < ours["delay_mean_ms"] < 6


#: The rows of ns-3's table that we miss.
MISSED = {
    6: "On the error cliff at 17.5 dB, where 1 dB more nearly triples the rate, we carry a tenth less.",
    12: "ns-3's Minstrel gives a frame 12 to 14 attempts, and we keep to 7, so we lose more.",
}


@pytest.mark.parametrize("row", wifi.ns3_rows(), ids=lambda row: str(row.Index))
def test_throughput_and_loss_follow_ns3_on_every_channel(row, request):
    if reason := MISSED.get(row.Index):
        request.applymarker(pytest.mark.xfail(strict=True, reason=reason))
    spec = wifi.spec_of(row)
    ours = wifi.measured(spec, row.offered_mbps, row.burst, seeds=[21, 22, 23], seconds=5)
    assert ours["our_mbps"] == pytest.approx(row.our_mbps, rel=0.1)
    assert ours["rivals_mbps"] == pytest.approx(row.rivals_mbps, rel=0.1)
    if not wifi.is_saturated(row):
        assert ours["loss_pct"] == pytest.approx(row.loss_pct, abs=0.2)


@pytest.mark.parametrize("rival_mbps", [9, 11])
def test_the_delay_near_saturation_is_within_the_range_of_ns3s_runs(rival_mbps):
    delays_ms = wifi.NS3_NEAR_SATURATION_MS[rival_mbps]
    assert (
        min(delays_ms) < wifi.near_saturation_delay_ms(rival_mbps, range(21, 27)) < max(delays_ms)
    )


def test_an_aggregate_that_collides_is_followed_by_a_request_of_32_us():
    attempts = simulate("wifi mcs=7 stations=4", constant_rate(2e7, 1)).table("wifi_attempts")
    after = attempts.groupby("station").shift(-1)[attempts["collided"] & (attempts["frames"] > 1)]
    after = after.dropna()
    assert len(after) > 20 and set(after["frames"]) == {0} and set(after["airtime_us"]) == {32}


@pytest.mark.parametrize(
    ("words", "is_aggregated"),
    [("voice", False), ("background", False), ("video", True), ("voice ampdu_bytes=8000", True)],
)
def test_voice_and_background_are_aggregated_only_if_asked(words, is_aggregated):
    run = simulate(f"wifi mcs=7 access={words}", constant_rate(7e7, 0.1))
    assert (run.table("wifi_attempts")["frames"].max() > 1) == is_aggregated


def test_preamble_detection_loses_the_share_of_time_below_its_threshold():
    link = "wifi standard=a rate_mbps=6 attempts=1 snr_db=22 fading=rayleigh speed_kmh=30"
    log = simulate(f"{link} preamble_detection_dbm=-82", constant_rate(1e6, 100)).logs[0]
    # The threshold is 10 dB under the mean of an exponential power. Frame errors add under a point.
    assert measure_qos(log)["plr_pct"] == pytest.approx(100 * (1 - np.exp(-0.1)), abs=1.2)


def test_the_rate_steps_down_for_a_frame_that_fails_while_others_pass():
    # At 18.8 dB, half the frames of an aggregate fail at 65 Mb/s, and hardly any at 52.
    run = simulate(
        Wifi(snr_db=18.8, fading="rician", rician_k_db=15), constant_rate(40e6, 2), seed=3
    )
    log = run.logs[0]
    assert not set(log["cause"]) & {"wifi_retry_limit", "wifi_expired"}
    attempts = run.table("wifi_attempts")
    partly = attempts["delivered_bytes"].between(1, 1250 * attempts["frames"] - 1)
    twice = partly & partly.shift(1, fill_value=False)
    assert (attempts["rate_mbps"].shift(-1) < attempts["rate_mbps"])[twice].mean() > 0.3


@pytest.mark.parametrize(("snr_db", "loss"), [(17.0, 0.9), (17.6, 0.5), (18.4, 0.1)])
@pytest.mark.parametrize("attempts", [1, 2])
def test_frame_errors_follow_ns3s_curve(snr_db, loss, attempts):
    link = Wifi(standard="a", rate_mbps=54, snr_db=snr_db, attempts=attempts)
    log = simulate(link, constant_rate(6e6, 10, 1500)).logs[0]
    assert measure_qos(log)["plr_pct"] / 100 == pytest.approx(
        loss**attempts, abs=4 * 0.5 / np.sqrt(len(log))
    )


def test_rayleigh_fading_loses_the_share_of_time_below_the_threshold():
    link = Wifi(
        standard="a", rate_mbps=54, snr_db=27.6, attempts=1, fading="rayleigh", speed_kmh=30
    )
    log = simulate(link, constant_rate(6e6, 20, 1500)).logs[0]
    assert measure_qos(log)["plr_pct"] / 100 == pytest.approx(1 - np.exp(-0.1), abs=0.015)


def test_path_loss_is_ns3s_default():
    assert mean_snr_db(Wifi(distance_m=10)) == pytest.approx(16 - 46.6777 - 30 + 94, abs=0.03)


@pytest.mark.parametrize("snr_db", [5, 11, 15, 25])
def test_adaptation_comes_near_the_best_fixed_rate(snr_db):
    def mbps(mcs):
        return probe_link(Wifi(snr_db=snr_db, mcs=mcs), seconds=1)["throughput_mbps"]

    assert mbps(None) > 0.8 * max(map(mbps, range(8)))


def test_block_ack_repeats_only_the_failed_frames_and_keeps_order():
    run = simulate(Wifi(mcs=7, snr_db=19.7), constant_rate(5e7, 1, 1500))
    attempts, qos = run.table("wifi_attempts"), measure_qos(run.logs[0])
    assert attempts["frames"].max() <= 28
    assert attempts["frames"].sum() == pytest.approx(qos["packets"] / 0.9, rel=0.03)
    assert (qos["packets_lost"], qos["packets_reordered"]) == (0, 0)


def test_a_video_txop_carries_the_exchanges_that_fit():
    # 13 exchanges of 252 + 16 + 28 us and a SIFS fit in 4096 us; then come AIFS and 3.5 slots.
    expected = 13 * 12_000 / (13 * 312 - 16 + 34 + 3.5 * 9)
    link = Wifi(standard="a", rate_mbps=54, access="video")
    assert probe_link(link, seconds=1)["throughput_mbps"] == pytest.approx(expected, rel=0.01)


def test_access_categories_rank_as_intended():
    rates = [
        probe_link(Wifi(standard="a", rate_mbps=54, stations=5, access=access), seconds=2)[
            "throughput_mbps"
        ]
        for access in ("background", "best_effort", "video")
    ]
    assert 4 * rates[0] < 2 * rates[1] < rates[2]


def test_the_long_slot_of_802_11g():
    expected = 12_000 / (50 + 7.5 * 20 + 254 + 10 + 34)
    link = Wifi(standard="g", rate_mbps=54, long_slot=True)
    assert probe_link(link, seconds=4)["throughput_mbps"] == pytest.approx(expected, rel=0.01)


def test_unsaturated_rivals_get_what_they_offer():
    figures = probe_link("wifi stations=5 rival_kbps=2000", rate_bps=1e6)
    assert figures["total_mbps"] == pytest.approx(1 + 4 * 2, rel=0.05)
