"""A sender and a receiver round the links: exact times, NACK, FEC, key frames and pacing."""

import json
import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import netsim
from netsim.inner import repair_figures

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
BACK = "netem delay 20ms"


def run(link, transport, packets=100, gap_s=0.01, back=BACK, **options):
    traffic = netsim.constant_rate(8 * 1250 / gap_s, packets * gap_s)
    return netsim.simulate(link, traffic, transport=transport, back=back, **options)


def residual(simulation):
    return (simulation.logs[0]["fate"] == "lost").mean()


LINKS = [
    "ideal",
    "drop packets=5,30-33 frames=20",
    "netem delay 30ms 10ms loss burst 5% 2 duplicate 3% corrupt 1% rate 1mbit",
    "tbf rate 500kbit burst 3kb latency 50ms",
    "htb rate 500kbit child netem delay 5ms limit 10",
    "trace file=steps.txt queue_packets=10",
    "bottleneck rate=1mbit queue_ms=50 flows=3 at 1s rate=2mbit",
    "bottleneck rate=1mbit aqm=codel flows=3",
    "lte ues=1 snr_db=-3 bandwidth_mhz=3 discard_ms=60",
    "lte ues=6 speed_kmh=60 discard_ms=100",
    "wifi standard=a distance_m=38 fading=rayleigh stations=3 rival_kbps=500",
    "wifi distance_m=45 fading=rayleigh lifetime_ms=30",
    "netem delay 7ms loss 3% | lte ues=3 speed_kmh=30 | wifi stations=2 | netem delay 3ms",
]


@pytest.mark.parametrize("back", [BACK, "netem delay 3ms loss 5% | wifi", "wifi | netem delay 3ms"])
@pytest.mark.parametrize("link", LINKS)
def test_a_loop_equals_the_replay_of_its_own_sending_times(link, back, tmp_path):
    (tmp_path / "steps.txt").write_text("0 1\n1 0.3\n2 1\n")
    chain = netsim.parse_links(link, folder=tmp_path)
    transport = "nack + pli + fec percent=10 + gcc start_kbps=900"
    loop = netsim.simulate(
        chain, netsim.ExactFrames(seconds=2), transport=transport, back=back, seed=4
    )
    sent = [wire[["frame", "size_bytes", "sent_s"]] for wire in loop.wire_logs]
    for wire, replayed in zip(
        loop.wire_logs, netsim.simulate(chain, sent, seed=4).logs, strict=True
    ):
        pd.testing.assert_frame_equal(wire[replayed.columns], replayed, rtol=0, atol=1.1e-9)
        assert ((wire["copies"] > 0) != (wire["cause"] != "")).all()


def test_feedback_crosses_a_compiled_back_path_as_it_would_alone():
    """The back path has random numbers of its own, so the channel here is one that needs none."""
    back = "lte ues=2 snr_db=40"
    frames = netsim.ExactFrames(seconds=2)
    loop = netsim.simulate(
        "bottleneck rate=1mbit flows=2 netem loss 5%", frames, transport="nack+gcc", back=back
    )
    feedback = [each for _, each in loop.table("feedback").groupby("flow")]
    for told, replayed in zip(
        feedback,
        netsim.simulate(back, [f[["sent_s", "size_bytes"]] for f in feedback]).logs,
        strict=True,
    ):
        assert len(told) > 20 and np.allclose(
            told["arrived_s"], replayed["arrived_s"], rtol=0, atol=1.1e-9
        )


TRANSPORTS = st.sets(st.sampled_from(["nack", "pli", "pace burst_ms=5"])).flatmap(
    lambda parts: st.tuples(
        st.sampled_from(["fec k=3 n=5", "fec percent=30", "fec columns=3 rows=2 row_parity=true"]),
        st.sampled_from(["gcc", "nada"]),
    ).map(lambda more: "+".join([*sorted(parts), *more]))
)


@given(
    TRANSPORTS,
    st.integers(0, 100),
    st.integers(0, 60),
    st.sampled_from([0, 90, 400]),
    st.integers(0, 99),
)
def test_every_packet_is_accounted_for(transport, loss_pct, back_loss_pct, playout_ms, seed):
    link, back = (
        f"netem delay 20ms 15ms loss {loss_pct}% duplicate 5%",
        f"netem delay 9ms loss {back_loss_pct}% duplicate 5%",
    )
    options = {"transport": transport, "back": back, "playout_ms": playout_ms, "seed": seed}
    loop = netsim.simulate(link, netsim.ExactFrames(seconds=1), **options)
    (log,), (wire,) = loop.logs, loop.wire_logs
    originals = wire[wire["kind"] == "media"].reset_index()
    assert originals["media"].tolist() == log["packet"].tolist()
    assert (originals["sent_s"] >= log["sent_s"]).all() and wire["sent_s"].is_monotonic_increasing
    is_repaired = log["repaired_by"] != ""
    assert ((originals["copies"] == 0) == (is_repaired | (log["fate"] == "lost"))).all()
    assert not (log["arrived_s"] > originals["arrived_s"]).any()
    assert ((log["arrived_s"] - log["sent_s"])[is_repaired] <= playout_ms / 1e3 + 1e-8).all()
    assert netsim.simulate(link, netsim.ExactFrames(seconds=1), **options).wire_logs[0].equals(wire)


@pytest.mark.parametrize(("playout_ms", "tries"), [(70, 0), (120, 1), (190, 2), (250, 3)])
@pytest.mark.parametrize("back_loss", [0, 0.2])
def test_nack_leaves_the_closed_forms_loss(playout_ms, tries, back_loss):
    """With 25 ms each way and packets 5 ms apart, try i lands 30 + 50 i ms after the first sending.

    Each repeat may wait 20 ms more for the tick, and a burst 5 ms more for each of its packets.
    """
    loss, packets = 0.2, 12_000
    back = f"netem delay 25ms loss {100 * back_loss}%"
    loop = run(
        f"netem delay 25ms loss {100 * loss}%", "nack", packets, 0.005, back, playout_ms=playout_ms
    )
    expected = loss * (1 - (1 - loss) * (1 - back_loss)) ** tries
    # Neighbours share a request, which widens the binomial spread by under a fifth. Allow 4 sigma.
    assert residual(loop) == pytest.approx(expected, abs=4.8 * math.sqrt(expected / packets))


def test_nack_sends_the_closed_forms_extra_packets():
    loss, back_loss, packets = 0.1, 0.2, 12_000
    loop = run(
        "netem delay 10ms loss 10%",
        "nack",
        packets,
        0.005,
        "netem delay 10ms loss 20%",
        playout_ms=2000,
    )
    failure = 1 - (1 - loss) * (1 - back_loss)
    expected = loss * (1 - back_loss) * (1 - failure**10) / (1 - failure)
    assert len(loop.wire_logs[0]) / packets - 1 == pytest.approx(
        expected, abs=4 * math.sqrt(1.3 * expected / packets)
    )
    assert set(loop.wire_logs[0].query("kind == 'retransmission'")["size_bytes"]) == {1252}


def test_nack_follows_libwebrtcs_timers():
    """The round trip is 70 ms, but is taken as 100 ms until the sender has measured it."""
    loop = run("drop frames=10 netem delay 50ms", "nack", 200, playout_ms=5000)
    asked_s = loop.table("feedback")["sent_s"].tolist()
    assert asked_s == pytest.approx([0.16 + 0.08 * number for number in range(10)])
    assert set(loop.table("feedback")["size_bytes"]) == {44}
    assert residual(loop) == 1 / 200 and len(loop.wire_logs[0]) == 210


def test_nack_stops_at_the_deadline_and_cannot_see_the_last_packet():
    assert len(run("drop frames=10", "nack", playout_ms=50).table("feedback")) == 2
    assert run("drop packets=99", "nack").table("feedback").empty


def test_the_sender_forgets_a_packet_after_a_second():
    loop = run("drop packets=10-159", "nack", 200, playout_ms=5000)
    resent = loop.wire_logs[0].query("kind == 'retransmission'")
    assert resent["media"].tolist() == list(range(62, 160))  # The request arrives at 1.62 s.


def test_a_gap_of_over_a_thousand_packets_is_not_asked_for():
    assert run("drop packets=10-1011", "nack", 1200, 1e-4).table("feedback").empty


@pytest.fixture(scope="module")
def tables(data):
    return data.parent / "facts" / "tables"


def batch_error(simulation, batches=50):
    lost = (simulation.logs[0]["fate"] == "lost").to_numpy().reshape(batches, -1).mean(axis=1)
    return lost.std(ddof=1) / math.sqrt(batches)


@pytest.mark.parametrize(("k", "n", "loss"), [(4, 5, 0.05), (10, 12, 0.1), (20, 24, 0.15)])
def test_reed_solomon_leaves_the_binomials_loss(k, n, loss):
    from scipy import stats

    loop = run(f"netem loss {100 * loss:g}%", f"fec k={k} n={n}", 20_000, 0.001)
    expected = loss * stats.binom.sf(n - k - 1, n - 1, loss)
    assert residual(loop) == pytest.approx(expected, abs=4 * batch_error(loop))
    figures = repair_figures(loop.logs[0], loop.wire_logs[0], loop.table("feedback"))
    assert figures["overhead_pct"] == pytest.approx(100 * (n - k) / k * 1266 / 1250)


@pytest.mark.parametrize("row", range(28))
def test_fec_leaves_the_computed_loss(tables, row):
    """Allow four standard errors of 50 batches or, if more, of rare failures of 4 packets each."""
    code, n, k, loss, burst, exact, simulated = pd.read_csv(
        tables / "fec_residual_computed.csv"
    ).iloc[row]
    matrix = f"fec columns=5 rows=5 row_parity={code.startswith('row')}"
    link = (
        f"netem loss {100 * loss:g}%" if burst == 1 else f"netem loss burst {100 * loss:g}% {burst}"
    )
    loop = run(link, f"fec k={k} n={n}" if code == "rs" else matrix, 20_000, 0.001)
    expected = simulated if np.isnan(exact) else exact
    error = max(batch_error(loop), math.sqrt(4 * expected / 20_000))
    assert residual(loop) == pytest.approx(expected, abs=4 * error)


@pytest.mark.parametrize("case", range(9))
def test_smpte_2022_1_leaves_the_packets_that_gstreamer_does(tables, case):
    case = json.loads((tables / "st2022_gstreamer.json").read_text())[case]
    columns, rows, has_rows = case["columns"], case["rows"], case["row_fec"]
    names = []  # Of the packets on the wire. A parity is named by the first packet that it covers.
    for number in range(case["media_packets"]):
        names.append(("lost_media", number))
        if has_rows and number % columns == columns - 1:
            names.append(("lost_row_fec_base", number + 1 - columns))
        if (number + 1) % (columns * rows) == 0:
            names += [
                ("lost_column_fec_base", number + 1 - columns * rows + c) for c in range(columns)
            ]
    lost = [place for place, (kind, number) in enumerate(names) if number in case[kind]]
    transport = f"fec columns={columns} rows={rows} row_parity={has_rows}"
    loop = run(netsim.Drop(packets=lost), transport, case["media_packets"], 1e-4)
    assert len(loop.wire_logs[0]) == len(names)
    assert loop.logs[0].query("fate == 'lost'")["packet"].tolist() == case["gstreamer_unrecovered"]


def test_rows_and_columns_rebuild_in_turn_but_not_a_square():
    transport = "fec columns=3 rows=3 row_parity=true"  # On the wire, each row is 4 packets.
    assert residual(run("drop packets=0,1,5,6", transport, 9)) == 0
    assert residual(run("drop packets=0,1,4,5", transport, 9)) == 4 / 9


def test_a_rebuilt_packet_comes_with_the_last_that_it_needed_and_is_not_asked_for():
    loop = run("drop packets=3 netem delay 5ms", "nack + fec k=4 n=5", 12)
    assert loop.logs[0].loc[3, ["arrived_s", "repaired_by"]].tolist() == [0.035, "fec"]
    assert loop.table("feedback").empty
    assert residual(run("drop packets=0", "fec k=4 n=5", 12, playout_ms=29)) == 1 / 12


def test_fec_by_frame_has_at_least_one_parity():
    traffic = pd.DataFrame(
        {"frame": [0] * 13 + [1], "size_bytes": [*range(100, 113), 50], "sent_s": [0] * 13 + [1]}
    )
    wire = netsim.simulate("ideal", traffic, transport="fec percent=20").wire_logs[0]
    assert wire.query("kind == 'parity'")["size_bytes"].tolist() == [128] * 3 + [66]


@pytest.mark.parametrize("burst_ms", [0, 5])
def test_the_pacer_spreads_a_frame_at_its_factor(burst_ms):
    """Ten packets of 1000 bytes, at 2.5 times 2 Mb/s, leave 1.6 ms apart."""
    traffic = pd.DataFrame(
        {"frame": np.repeat([0, 1], 10), "size_bytes": 1000, "sent_s": np.repeat([0, 0.04], 10)}
    )
    loop = netsim.simulate("ideal", traffic, transport=f"pace burst_ms={burst_ms}")
    expected = (0.0016 * np.arange(10) - burst_ms / 1e3).clip(0)
    assert loop.wire_logs[0]["sent_s"][:10].tolist() == pytest.approx(expected)
    assert loop.logs[0]["sent_s"].equals(traffic["sent_s"])


def test_a_retransmission_goes_before_what_waits_in_the_pacer():
    traffic = pd.DataFrame(
        {"frame": np.repeat([0, 1], 50), "size_bytes": 1000, "sent_s": np.repeat([0, 1], 50)}
    )
    loop = netsim.simulate(
        "drop packets=1", traffic, transport="nack+pace factor=1", back="netem delay 30ms"
    )
    assert loop.wire_logs[0]["media"][:6].tolist() == [0, 1, 2, 3, 1, 4]


def test_key_frames_are_asked_for_until_one_arrives():
    """Frame 10 misses its turn at 0.6 s. The first request is lost, and the next is 200 ms later."""
    frames = netsim.ExactFrames(seconds=3, fps=25, rate_bps=200e3)
    loop = netsim.simulate(
        "drop frames=10", frames, transport="pli", back=f"drop packets=0 {BACK}", playout_ms=200
    )
    assert loop.table("feedback")["sent_s"].tolist() == [0.6, 0.8]


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("nak", "Did you mean nack"),
        ("nack pli", r"put a \+ before pli"),
        ("nack+", "is not a part"),
        ("nack+nack", "twice"),
        ("nack tries=3", "takes no settings"),
        ("gcc+nada", "only one controller"),
        ("fec", "write it as"),
        ("fec k=20 n=24 percent=5", "write it as"),
        ("fec k=20 n=20", "n=20 is out of range"),
        ("gcc start_kbps=5000", "start_kbps=5000.0 is out of range"),
        ("gcc min_kbps=2000", "over max_kbps"),
        ("pace factor=0.5", "out of range"),
        ("", "needs a part"),
    ],
)
def test_a_wrong_transport_is_refused(text, said):
    with pytest.raises(ValueError, match=said):
        netsim.Transport(text)


def test_spellings_of_a_transport_are_one():
    assert (
        netsim.Transport("GCC max_kbps=1500 + Fec percent=20% +nack").spec
        == "nack+fec percent=20+gcc"
    )


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"transport": "nack"}, "fixed 20 ms"),
        ({"transport": "fec percent=10", "back": "ideal"}, "back path has no effect"),
        ({"back": "ideal"}, "back path has no effect"),
    ],
)
def test_the_back_path_is_remarked_on(options, said):
    with pytest.warns(UserWarning, match=said):
        netsim.simulate("ideal", netsim.constant_rate(1e6, 0.1), **options)
