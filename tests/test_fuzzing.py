"""Truncated and mangled input gives a result or our own error, never another exception.

A deeper run: pytest tests/test_fuzzing.py --hypothesis-profile deep
"""

import contextlib
import math
import random

import pytest
from coded import H264, access_units
from hypothesis import given
from hypothesis import strategies as st
from support import ffmpeg, frames_of, receive

import codec
import experiments
import netsim
import qoe
from codec.capture.files.pcap import write_pcap
from codec.capture.flows.received import Received
from codec.capture.frames.rtp_units import RtpUnits
from codec.coding.h264 import headers
from codec.coding.headers import Unsupported
from codec.evalvid import dumps, traces
from codec.rtp import packet as rtp
from codec.rtp.packetiser import rtp_packets
from codec.stream.scan import trace_stream
from codec.stream.stream import units_of
from experiments.tables.table import read_table

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
seeds = st.integers(0, 2**32)
TOKENS = [
    b"\0\0\1",
    b"\xff" * 4,
    b"\0" * 6,
    b"9" * 25,
    b"-1",
    b"nan",
    b"inf",
    b"1e999",
    b"0",
    b"\n",
    b" ",
    b'"',
    b"=",
    b"[]",
]


def mangled(data, seed, within=None):
    rng, data = random.Random(seed), bytearray(data)
    for _ in range(rng.choice([1, 1, 2, 6])):
        at = rng.randrange(min(within or len(data), len(data)) or 1)
        change = rng.choice(["flip", "flip", "set", "set", "token", "delete", "cut"])
        if change == "cut":
            del data[at:]
        elif change in ("token", "delete"):
            data[at : at + rng.randrange(5)] = rng.choice(TOKENS) if change == "token" else b""
        elif data:
            data[at] = data[at] ^ 1 << rng.randrange(8) if change == "flip" else rng.choice(data)
    return bytes(data)


@contextlib.contextmanager
def only_our_errors():
    """Ours are plain ValueErrors that are raised by our own code."""
    try:
        yield
    except (ValueError, FileNotFoundError) as error:
        trace = error.__traceback__
        while trace.tb_next:
            trace = trace.tb_next
        source = trace.tb_frame.f_globals["__name__"].split(".")[0]
        assert type(error) in (ValueError, FileNotFoundError) or hasattr(error, "flows"), repr(
            error
        )
        assert source in ("netsim", "codec", "qoe", "experiments"), repr(error)


@given(seeds)
def test_h264_headers(stream, seed):
    sets = headers.ParameterSets.of(access_units(stream)[0])
    for unit in (unit for units in access_units(stream)[:3] for unit in units):
        bad = unit[:1] + mangled(unit[1:], seed, within=12)
        # These two say that there is no such parameter set, and that it has slice groups.
        with only_our_errors(), contextlib.suppress(KeyError, Unsupported):
            headers.ParameterSets().note(bad)
            assert sets.header(bad).type in "IPB"


@given(seeds, st.sampled_from([60, None]))
def test_h264_streams(stream, tmp_path, seed, within):
    (tmp_path / "s.h264").write_bytes(mangled(stream.path.read_bytes(), seed, within))
    with only_our_errors():
        traced = trace_stream(H264, tmp_path / "s.h264", stream.format)
        assert len(frames_of(receive(traced, "drop frames=1,12"))) == traced.shown_frames


@given(
    st.lists(st.binary(max_size=40), max_size=6),
    st.sampled_from([b"", b"\x80\x60", b"\xb1\x60", b"\x7c", b"\x78\0"]),
)
def test_rtp(datagrams, start):
    payloads = [start + data for data in datagrams]
    assert all(p is None or len(p.payload) < 30 + len(start) for p in map(rtp.parse_rtp, payloads))
    reader = RtpUnits(H264.payload)
    for number, payload in enumerate(payloads):
        assert all(unit.data for unit in reader.push(Received(number, 0, 0, 0, payload, number)))


@pytest.fixture(scope="module")
def captures(stream, tmp_path_factory):
    folder = tmp_path_factory.mktemp("captures")
    sets = [
        rtp.RtpPacket(96, False, n, 0, 0x76716F65, u)
        for n, u in enumerate(units_of(stream).parameters())
    ]
    packets = [
        *sets,
        *rtp_packets(stream, codec.packetise(stream, payload_bytes=200)[:50], first_sequence=2),
    ]
    transport = ffmpeg(
        "-i", stream.path, "-frames", 14, "-bf", 0, "-c:v", "libx264", "-f", "mpegts", "-"
    )[0]
    payloads = {
        "rtp": [p.to_bytes() for p in packets],
        "ts": [transport[i : i + 376] for i in range(0, len(transport), 376)],
    }
    for name, each in payloads.items():
        write_pcap(folder / name, enumerate(each), 5004)
    return folder, payloads


@given(seeds, st.sampled_from(["rtp", "ts"]), st.booleans(), st.booleans())
@pytest.mark.slow
def test_captures(captures, tmp_path, seed, kind, in_a_header, with_sender):
    folder, payloads = captures
    if in_a_header:
        packets = [
            mangled(p, seed + i, 24) if (seed + i) % 11 == 0 else p
            for i, p in enumerate(payloads[kind])
        ]
        write_pcap(tmp_path / "c", enumerate(packets), 5004)
    else:
        (tmp_path / "c").write_bytes(mangled((folder / kind).read_bytes(), seed))
    with only_our_errors():
        analysis = experiments.analyse_capture(
            tmp_path / "c", sender=folder / kind if with_sender else None, video=None
        )
        assert 0 <= analysis.figures["plr_pct"] <= 100


@given(seeds)
def test_dumps_and_traces(seed):
    dump = (
        b"1.5 id 1 udp 20\n1.6 IP (id 2, length 9)\n a > b: UDP, length 3\n2.0 IP a > b: "
        b"udp/rtp 3 c96 * 3 44\n"
    )
    with only_our_errors():
        sent, received = (
            dumps.parse_dump(mangled(dump, seed + i).decode("latin-1"), "d") for i in range(2)
        )
        assert len(dumps.dump_log(sent, received)) == len(sent)
    with only_our_errors():
        trace = traces.parse_trace(
            mangled(b"1\tH\t1200\t2\t0.000\n2\tP\t80\t1\t0.034\n", seed).decode("latin-1")
        )
        assert len(traces.trace_traffic(trace, None)) == trace["packets"].sum()


SPECS = [
    "netem delay 10ms 2ms 5% distribution pareto loss gemodel 1% 30% reorder 9% gap 3 rate 1mbit "
    "4 48 5 limit 9 at 1s loss burst 2% 3",
    "lte ues=2 snr_db=9 tti_ms=1 scheduler=rr outer_loop=false discard_ms=50",
    "wifi standard=a rate_mbps=54 stations=3 rival_kbps=90 fading=rician | drop frames=0,4-7",
    "sudo tc qdisc add dev a root handle 1: htb default 9\ntc class add dev a parent 1: classid 1:9 "
    "htb rate 2mbit; sleep 1 && tc qdisc del dev a root | tbf rate 1mbit burst 2k latency 5ms",
]


@given(seeds, st.sampled_from(SPECS))
def test_link_specs(seed, spec):
    with only_our_errors():
        links = netsim.parse_links(mangled(spec.encode(), seed).decode("latin-1"))
        assert len(netsim.simulate(links, netsim.constant_rate(1e6, 0.05)).logs[0]) == 5


@given(seeds, st.sampled_from(["fis", "json"]))
def test_model_files(tmp_path, seed, kind):
    path = tmp_path / f"m.{kind}"
    qoe.load_model("fis3").save(path)
    path.write_bytes(mangled(path.read_bytes(), seed))
    with only_our_errors():
        model = qoe.load_model(path)
        assert math.isfinite(model.predict(dict.fromkeys(model.inputs, 0.5))[0])


@given(seeds)
def test_tables_and_studies(tmp_path, seed):
    (tmp_path / "t").write_bytes(mangled(b'Title\n\nclip;a;b\n"x;y";1,5;2\nz;1.234,5;\n', seed))
    with only_our_errors():
        assert read_table(tmp_path / "t", ["a"]).numbers("a").dtype == float
    study = (
        b'clips = ["bikes"]\nlinks = ["netem loss {p}%"]\nseeds = "1-3"\n[vary]\np = [1, 2]\n'
        b'[encoder]\ngop = [9]\nsize = "cif"\n'
    )
    (tmp_path / "s").write_bytes(mangled(study, seed))
    with only_our_errors():
        assert experiments.load_study(tmp_path / "s").sequence_count > 0
