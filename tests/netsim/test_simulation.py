import dataclasses
import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import netsim
from netsim import constant_rate, measure_qos, parse_links, simulate

SPECS = [
    "ideal",
    "drop packets=0,3-7",
    "lte ues=2 queue_bytes=9000",
    "lte ues=2 snr_db=-6 retransmissions=1",
    "wifi standard=a rate_mbps=6 stations=8 attempts=2 queue_packets=9 lifetime_ms=40",
    "wifi snr_db=15 fading=rayleigh speed_kmh=20 access=video stations=3 rival_kbps=4000",
    "wifi access=background rival_access=voice stations=4 lifetime_ms=20",
    "netem delay 20ms 30ms loss 10% corrupt 5% reorder 20% rate 1mbit limit 12",
    "tbf rate 300kbit burst 1400 latency 20ms at 100ms rate 1mbit burst 2000 limit 3000",
    "htb rate 200kbit child netem delay 10ms 5ms loss 10% limit 8",
    "netem duplicate 30% loss burst 20% 3 at 100ms delay 5ms",
]
bursts = st.lists(st.tuples(st.floats(0, 0.2), st.integers(1, 1500)), min_size=1, max_size=60)


@settings(max_examples=150)
@given(
    st.lists(st.sampled_from([*SPECS, "trace file=t queue_packets=5"]), min_size=1, max_size=3),
    bursts,
    st.integers(0, 99),
)
def test_every_packet_ends_once_as_delivered_or_lost_with_a_cause(tmp_path, specs, packets, seed):
    (tmp_path / "t").write_text("0\n0\n7\n30\n")
    traffic = pd.DataFrame(sorted(packets), columns=["sent_s", "size_bytes"])
    links = [Audited(link) for link in parse_links(" ".join(specs), folder=tmp_path)]
    run = simulate(links, traffic, seed=seed)
    for link in links:
        assert sorted(link.ended) == sorted(link.taken) or "duplicate" in link.inner.spec
        assert set(link.ended) == set(link.taken)
    for log in run.logs:
        lost = log["fate"] == "lost"
        assert len(log) == len(traffic)
        assert (lost == log["arrived_s"].isna()).all()
        assert (lost == (log["cause"] != "")).all()
        assert (log["arrived_s"] >= log["sent_s"])[~lost].all()


class Audited(netsim.Link):
    """Notes what goes into a link and what comes out."""

    def __init__(self, inner):
        self.inner, self.taken, self.ended = inner, [], []

    @property
    def receivers(self):
        return self.inner.receivers

    def attach(self, env, rng, out):
        audit = self

        class Tap:
            publish = staticmethod(out.publish)

            def deliver(self, packet, after_s=0.0):
                assert after_s > -1e-9
                audit.ended.append(packet)
                out.deliver(packet, after_s)

            def lose(self, packet, cause):
                audit.ended.append(packet)
                out.lose(packet, cause)

        put = self.inner.attach(env, rng, Tap())
        return lambda packet: (self.taken.append(packet), put(packet))


@pytest.mark.parametrize("spec", SPECS[2:])
def test_a_link_gives_the_same_log_wherever_it_stands_in_a_chain(spec):
    traffic = constant_rate(3e6, 0.5)
    alone = simulate(parse_links(spec), traffic).logs[0]
    chained = simulate(parse_links(f"ideal {spec} ideal"), traffic).logs[0]
    pd.testing.assert_frame_equal(alone, chained, atol=2e-9, rtol=0)


def test_the_seed_decides_the_log():
    a, b, c = (simulate(netsim.Lte(), constant_rate(1e6, 0.3), seed=s).logs[3] for s in (1, 1, 2))
    assert a.equals(b)
    assert not a.equals(c)


def test_drop_loses_exactly_what_it_is_told():
    log = simulate(parse_links("drop frames=0,4-5 packets=8-"), constant_rate(1e6, 0.1)).logs[0]
    assert np.flatnonzero(log["fate"] == "lost").tolist() == [0, 4, 5, 8, 9]
    assert measure_qos(log)["mlbs"] == pytest.approx(5 / 3)


def test_a_link_that_swallows_a_packet_is_an_error():
    @dataclasses.dataclass(frozen=True)
    class Leaky(netsim.Link):
        def attach(self, env, rng, out):
            return lambda packet: None

    with pytest.raises(RuntimeError, match="neither delivered nor lost"):
        simulate(Leaky(), constant_rate(1e6, 0.1))


def test_jitter_by_hand():
    sent = np.arange(4.0)
    qos = measure_qos(
        pd.DataFrame({"sent_s": sent, "arrived_s": sent + np.array([10, 20, 30, 25]) / 1e3})
    )
    assert qos["jitter_ms"] == pytest.approx(25 / 3)
    assert qos["jitter_rfc3550_ms"] == pytest.approx(1.4477539)


def test_lost_late_reordered_and_duplicated_are_counted_apart():
    log = pd.DataFrame(
        {
            "sent_s": 0.0,
            "arrived_s": [1, 3, 2, 5, np.nan],
            "copies": [1, 1, 2, 1, 0],
            "fate": ["delivered"] * 3 + ["late", "lost"],
        }
    )
    qos = measure_qos(log)
    assert [qos[f"packets_{k}"] for k in ("lost", "late", "reordered", "duplicated")] == [1] * 4


def test_when_nothing_arrives_delay_and_jitter_are_empty():
    qos = measure_qos(simulate(netsim.Drop(packets="0-"), constant_rate(1e6, 0.1)).logs[0])
    assert math.isnan(qos["delay_ms"]) and math.isnan(qos["jitter_ms"])
    assert (qos["plr_pct"], qos["mlbs"]) == (100, 10)


@pytest.mark.parametrize(
    ("spec", "said"),
    [
        ("ltee", "Did you mean lte"),
        ("lte speed=3", "Did you mean speed_kmh"),
        ("lte ues=0", "ues=0 is out of range"),
        ("lte ues=2.5", "not a whole number"),
        ("lte snr_db=nan", "out of range"),
        ("lte scheduler=fair", "pf, rr, maxci"),
        ("lte ues=1 ues=2", "twice"),
        ("drop frames=9-3", "rising span"),
        ("drop", "needs a list"),
        ("ideal x=1", "no settings"),
        ("", "not a link"),
    ],
)
def test_a_wrong_spec_names_its_fault(spec, said):
    with pytest.raises(ValueError, match=said):
        parse_links(spec)


@pytest.mark.parametrize("spec", SPECS)
def test_a_links_spec_reads_back_as_the_same_link(spec):
    (link,) = parse_links(spec)
    assert parse_links(link.spec) == [link]


def test_a_table_that_a_flows_own_link_offers_during_the_run_is_that_flows():
    class Telling(netsim.Link):
        def attach(self, env, rng, out):
            def put(packet):
                out.publish("told", lambda: pd.DataFrame({"flow": [packet.flow]}))
                out.deliver(packet)

            return put

    chain = ["bottleneck rate=10mbit flows=3", Telling()]
    run = netsim.simulate(chain, netsim.constant_rate(1e6, seconds=0.1))
    assert [run.table("told", flow)["flow"].item() for flow in range(3)] == [0, 1, 2]
