import numpy as np
import pytest
from scipy import stats

from experiments import probe_link
from netsim import Netem, constant_rate, measure_qos, parse_links, simulate
from netsim.wired.netem.randomness import delay_table

pytestmark = pytest.mark.filterwarnings("ignore:netem")
N = 100_000


def log_of(words, packets=N, gap_s=0.01, seed=1):
    return simulate(Netem(words), constant_rate(10_000 / gap_s, packets * gap_s), seed=seed).logs[0]


def delays_ms(log):
    return 1e3 * (log["arrived_s"] - log["sent_s"])


def four_state(p13, p31, p32, p23, p14):
    """Return the stationary loss and mean burst of the chain."""
    moves = np.array(
        [
            [1 - p13 - p14, 0, p13, p14],
            [0, 1 - p23, p23, 0],
            [p31, p32, 1 - p31 - p32, 0],
            [1, 0, 0, 0],
        ]
    )
    share = np.linalg.matrix_power(moves, 4096)[0]
    return share[2:].sum(), share[2:].sum() / (share[:2] @ moves[:2, 2:]).sum()


@pytest.mark.parametrize(
    ("words", "loss", "burst"),
    [
        ("loss 5%", 0.05, 1 / 0.95),
        ("corrupt 5%", 0.05, 1 / 0.95),
        ("loss gemodel 1% 30%", 1 / 31, 1 / 0.3),
        ("loss gemodel 10%", 0.1, 1 / 0.9),
        ("loss gemodel 2% 20% 70% 1%", (2 * 0.7 + 20 * 0.01) / 22, None),
        ("loss burst 4% 3", 0.04, 3),
        ("loss state 2% 30% 20% 50% 1%", *four_state(0.02, 0.3, 0.2, 0.5, 0.01)),
        # 20 million draws of Linux's generator.
        ("loss 10% 25%", 0.017447, 1.122),
        ("loss 25% 50%", 0.069327, 1.428),
        ("loss 50% 75%", 0.499586, 3.985),
        ("loss 1% 50%", 0, None),
    ],
)
def test_loss_rate_and_burst_length(words, loss, burst):
    qos = measure_qos(log_of(words))
    # Four standard errors, where bursts of mean B inflate the binomial variance by under 2B - 1.
    inflation = 2 * (burst or 5) - 1
    assert qos["plr_pct"] / 100 == pytest.approx(
        loss, abs=4 * np.sqrt(loss * (1 - loss) * inflation / N)
    )
    if burst:  # Burst lengths are about geometric, with variance B (B - 1); allow twice that.
        assert qos["mlbs"] == pytest.approx(
            burst, abs=4 * np.sqrt(2 * burst**2 * (burst - 1) / (N * loss))
        )


@pytest.mark.parametrize(
    ("words", "cdf"),
    [
        ("", stats.uniform(90, 20).cdf),
        ("distribution normal", stats.norm(100, 10).cdf),
        (
            "distribution pareto",
            lambda ms: np.where(ms > 139.99, 1, 1 - (0.075 * (ms - 100) + 1.5) ** -3),
        ),
    ],
)
def test_delay_distributions(words, cdf):
    delays = np.sort(delays_ms(log_of(f"delay 100ms 10ms {words}", 20_000)))
    below = delays < 139.99
    distance = np.abs(cdf(delays) - np.arange(len(delays)) / len(delays))[below].max()
    assert distance < 1.95 / np.sqrt(len(delays))  # Kolmogorov-Smirnov at 0.1 %.


@pytest.mark.parametrize(
    ("name", "figures"),
    [
        ("normal", (0, 1, -4, 3.52)),
        ("pareto", (-0.033, 0.82, -0.667, 4)),
        ("paretonormal", (-0.025, 0.834, -1.5, 3.88)),
    ],
)
def test_the_tables_are_debians(name, figures):
    table = np.array(delay_table(name))
    assert (table.mean(), table.std()) == pytest.approx(figures[:2], abs=0.003)
    assert (table.min(), table.max()) == pytest.approx(figures[2:], abs=0.04)


def test_delay_correlation_does_next_to_nothing_and_negative_delay_is_none():
    assert abs(delays_ms(log_of("delay 100ms 10ms 90%", 20_000)).autocorr()) < 0.03
    assert (delays_ms(log_of("delay 10ms 20ms", 20_000)) == 0).mean() == pytest.approx(
        0.25, abs=0.013
    )


@pytest.mark.parametrize(
    ("words", "share"), [("25%", 0.25), ("50% gap 5", 1 / 6), ("100% gap 4", 0.25)]
)
def test_the_share_that_jumps_the_queue(words, share):
    delays = delays_ms(log_of(f"delay 50ms reorder {words}", 20_000))
    assert set(delays.round(5)) == {0, 50}
    assert (delays == 0).mean() == pytest.approx(
        share, abs=4 * np.sqrt(share * (1 - share) / 20_000)
    )


def test_jitter_reorders_unless_a_rate_is_set():
    # Neighbours 10 ms apart swap if their uniform delays, 20 ms wide, differ by more: 1 in 8.
    swapped = measure_qos(log_of("delay 50ms 10ms", 20_000))["packets_reordered"] / 20_000
    assert swapped == pytest.approx(1 / 8, abs=0.01)
    assert measure_qos(log_of("delay 50ms 10ms rate 100mbit", 2000))["packets_reordered"] == 0


def test_a_packet_both_duplicated_and_lost_goes_on_once():
    copies = log_of("duplicate 20% loss 30%", 20_000)["copies"].value_counts(normalize=True)
    assert (copies[0], copies[2]) == pytest.approx((0.8 * 0.3, 0.2 * 0.7 * 0.7), abs=0.012)


@pytest.mark.parametrize(
    ("words", "delay_ms"),
    [
        ("rate 10mbit", 1),
        ("rate 1250kbps", 1),
        ("delay 5ms rate 10Mbit 250", 6.2),
        ("rate 10mbit 0 48 5", 27 * 53 * 8e-4),
    ],
)
def test_rate_in_tcs_units(words, delay_ms):
    assert delays_ms(log_of(words, 5)).tolist() == pytest.approx([delay_ms] * 5)


def test_rate_saturates_and_the_limit_counts_packets_that_only_wait():
    assert probe_link("netem delay 100ms rate 5mbit")["throughput_mbps"] == pytest.approx(
        5, rel=0.01
    )
    log = log_of("delay 95ms limit 5", 1000)
    assert (log["cause"] == "netem_limit").mean() == 0.5


def test_a_schedule_replaces_the_settings():
    log = log_of("delay 10ms at 1s loss 100% at 2s delay 30ms", 300)
    assert delays_ms(log).fillna(-1).round(5).tolist() == [10] * 100 + [-1] * 100 + [30] * 100


def test_compared_settings_share_their_draws():
    less, more = (
        log_of(words, 5000)["fate"] == "lost" for words in ("loss 2%", "delay 9ms 2ms loss 5%")
    )
    assert less.any() and more[less].all()


def test_a_whole_tc_line_can_be_pasted():
    pasted = parse_links(
        "wifi | sudo tc qdisc add dev wlan0 root handle 1: netem delay 10ms drop 1%"
    )
    assert [link.spec for link in pasted] == ["wifi", "netem delay 10ms drop 1%"]


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("loss 10% 25%", r"about 1\.[78]%"),
        ("delay 9ms 2ms", "reorders"),
        ("rate 1mbps", "bytes a second"),
    ],
)
def test_surprises_are_warned_of(words, said):
    with pytest.warns(UserWarning, match=said):
        Netem(words)


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("delay 100", "with its unit"),
        ("dealy 1ms", "Did you mean delay"),
        ("loss 101%", "over 100"),
        ("loss -1%", "percentage"),
        ("reorder 25%", "needs a delay"),
        ("delay 1ms gap 5", "needs reorder"),
        ("delay 1ms distribution normal", "jitter"),
        ("loss burst 90% 2", "at most"),
        ("at 2s at 1s", "later"),
        ("loss", "needs a value"),
    ],
)
def test_what_tc_refuses_is_refused(words, said):
    with pytest.raises(ValueError, match=said):
        Netem(words)
