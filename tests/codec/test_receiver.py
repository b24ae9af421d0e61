"""The receiver's properties, over random runs, quirks and damage."""

import contextlib
import tracemalloc

import numpy as np
import pytest
import wire
from coded import H264
from hypothesis import given
from hypothesis import strategies as st
from support import ffmpeg
from wire import seen, send, shifted

import codec
import netsim
from codec.capture.captured_flow import receive_capture
from codec.capture.files.findings import Findings
from codec.capture.flows import formats
from codec.capture.flows.rtp_receiver import receiver_for
from codec.capture.frames.rtp_units import RtpUnits
from codec.capture.frames.ts_units import TsUnits
from codec.capture.network.datagram import Datagram
from codec.capture.network.unwrapper import read_datagrams
from codec.rtp import packet as rtp

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
ENCODERS = [
    codec.Encoder(gop=12, b_frames=0),
    codec.Encoder(gop=12),
    codec.Encoder(gop=16, b_frames=3, b_pyramid=True, slices=2),
    codec.Encoder(gop=48, b_frames=0, slices=3),
]


@pytest.fixture(scope="module")
def streams(clip, tmp_path_factory):
    folder = tmp_path_factory.mktemp("streams")
    return [codec.encode(clip, folder / f"{n}.h264", each) for n, each in enumerate(ENCODERS)]


def over(link, packets, seed):
    """Send the packets over a simulated link. The first frame and the last packet get through."""
    traffic = netsim.constant_rate(1e6, len(packets) / 100).assign(
        sent_s=[p.sent_s for p in packets]
    )
    times_s = netsim.simulate(link, traffic, seed=seed).logs[0]["arrived_s"]
    return [
        p if p.frame == 0 or p is packets[-1] else p._replace(arrived_s=None if np.isnan(t) else t)
        for p, t in zip(packets, times_s, strict=True)
    ]


def received(folder, packets, *, with_sender, wrapping="ethernet"):
    near = wire.write(folder / "r", seen(packets), wrapping)
    far = wire.write(folder / "s", seen(packets, "sent_s"), wrapping) if with_sender else None
    flow = receive_capture(near, far, folder / "f.h264", flow_number=None, sdp="")
    assert flow.stream, flow.why_no_stream
    reception = codec.play_out(flow.stream, flow.log, playout_ms=5000)
    fates = reception.fates[np.argsort(flow.stream.frames["display"].to_numpy())].tolist()
    return int(flow.log["arrived_s"].isna().sum()), fates, reception


LINKS = st.sampled_from(
    [
        "netem delay 20ms loss 3%",
        "netem delay 30ms 15ms loss burst 5% 4",
        "netem delay 20ms",
        "wifi snr_db=9 attempts=1 ampdu_bytes=0 mcs=2",
    ]
)
QUIRKS = st.lists(
    st.sampled_from(
        [
            {"sequence": 20_000},
            {"sequence": -9000},
            {"sequence": 4000, "timestamp": 10**8, "ssrc": 5},
            {"timestamp": 2**30},
            {"timestamp": -(10**7)},
            {"timestamp": 10**9, "frames": 1},
        ]
    ),
    max_size=2,
)


@given(
    st.data(),
    st.integers(0, 3),
    LINKS,
    st.integers(0, 999),
    QUIRKS,
    st.sampled_from(wire.ALL_WRAPPINGS),
)
@pytest.mark.slow
def test_harmless_changes_change_neither_loss_nor_pictures(
    streams, tmp_path, data, which, link, seed, quirks, wrapping
):
    clean = over(link, send(streams[which], data.draw(st.sampled_from([60, 1400]))), seed)
    # Loss at a restart cannot be seen, so a quirk begins amid frames that arrive.
    hit = {each.frame for each in clean if each.arrived_s is None}
    calm = [f for f in range(3, 44, 4) if not hit & set(range(f - 1, f + 3))]
    changed = clean
    if data.draw(st.booleans()):
        changed = wire.with_other_type(changed, shares_numbers=data.draw(st.booleans()))
    for frame, quirk in zip(data.draw(st.permutations(calm)), quirks, strict=False):
        changed = shifted(changed, frame, **quirk)
    if data.draw(st.booleans()):
        changed = wire.in_red(changed)
    arriving = [
        i
        for i, p in enumerate(changed)
        if p.arrived_s and p.frame == 1 and p.packet.payload_type != 127
    ]
    if data.draw(st.booleans()):
        changed = wire.with_rtx(changed, arriving[:1])

    with_sender = data.draw(st.booleans())
    lost, fates, reception = received(tmp_path, clean, with_sender=with_sender)
    pictures = [picture.to_bytes() for picture in codec.rebuild(reception)]
    *same, reception = received(tmp_path, changed, with_sender=with_sender, wrapping=wrapping)
    assert same == [lost, fates] and lost == sum(each.arrived_s is None for each in clean)
    assert [picture.to_bytes() for picture in codec.rebuild(reception)] == pictures


@given(
    st.integers(0, 3),
    st.sampled_from([40, 150, 1400]),
    st.sampled_from(["3%", "12%", "burst 10% 5"]),
    st.integers(0, 999),
)
@pytest.mark.slow
def test_lost_frames_are_found_without_the_senders_capture(
    streams, tmp_path, which, size, loss, seed
):
    packets = over(f"netem delay 20ms loss {loss}", send(streams[which], size), seed)
    alone, paired = (received(tmp_path, packets, with_sender=each)[1] for each in (False, True))
    assert alone == paired


@given(st.integers(0, 3), st.sampled_from([60, 1400]), st.integers(0, 999))
@pytest.mark.slow
def test_at_an_irregular_rate_frames_that_are_lost_amid_a_gop_are_found(
    streams, tmp_path, which, size, seed
):
    rng, frames = np.random.default_rng(seed), streams[which].frames
    times_s = rng.choice([0.033, 0.04, 0.066, 0.1, 0.2], 48).cumsum().tolist()
    amid = frames["frame"][(frames["display"] % ENCODERS[which].gop).between(1, 7)]
    hit = rng.choice(amid[1:], 3)
    packets = send(streams[which], size, times_s)
    packets = wire.losing(
        packets, [i for i, p in enumerate(packets) if p.frame in hit and rng.random() < 0.8]
    )
    alone, paired = (received(tmp_path, packets, with_sender=each)[1] for each in (False, True))
    assert alone == paired


@pytest.mark.parametrize("kind", ["H.264 over RTP", formats.TS_IN_UDP])
@pytest.mark.slow
def test_the_receiver_holds_no_more_as_a_flow_goes_on(plain_ts, kind):
    def datagram(n):
        if kind == formats.TS_IN_UDP:
            payload = plain_ts[n % len(plain_ts)][1]
        else:
            payload = rtp.RtpPacket(
                96, True, n + 9000 * (n // 500), 3000 * n, 1, b"\x41" + b"a" * 900
            ).to_bytes()
        return Datagram(n * 33 * 10**6, "a:1", "b:2", len(payload) + 28, payload)

    coded = None if kind == formats.TS_IN_UDP else H264
    receiver = receiver_for(formats.Format(kind, frozenset([96]), codec=coded), window=50)
    reader, held, count = RtpUnits(H264.payload) if coded else TsUnits(0x100), [], 0
    tracemalloc.start()
    for start in (0, 1000, 2000):
        for number in range(start, start + 1000):
            count += sum(len(reader.push(each)) for each in receiver.push(datagram(number)))
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert count > 2500 and held[2] < held[0] + 100_000


@pytest.fixture(scope="module")
def plain_ts(clip, tmp_path_factory):
    path = tmp_path_factory.mktemp("ts") / "v.ts"
    ffmpeg("-i", clip, "-c:v", "libx264", "-g", 12, path)
    return wire.in_datagrams(path.read_bytes(), 1316)


@given(
    st.sampled_from(wire.ALL_WRAPPINGS),
    st.sampled_from(["rtp", "red", "ts", "ts in rtp"]),
    st.integers(0, 10**6),
    st.sampled_from([1, 10, 200]),
)
@pytest.mark.slow
def test_a_damaged_file_gives_a_result_or_our_error(
    streams, plain_ts, tmp_path, wrapping, kind, seed, damage
):
    packets = send(streams[1], 100)[:60]
    timed = {
        "rtp": seen(packets),
        "red": seen(wire.with_rtx(wire.in_red(packets), [9, 30])),
        "ts": plain_ts,
        "ts in rtp": seen(wire.ts_in_rtp(plain_ts)),
    }[kind]
    data = np.frombuffer(wire.write(tmp_path / "c", timed, wrapping).read_bytes(), np.uint8).copy()
    rng = np.random.default_rng(seed)
    data[rng.integers(24, len(data), damage)] = rng.choice([0, 1, 0x24, 0x47, 0x80, 0xFF], damage)
    (tmp_path / "c").write_bytes(data.tobytes())
    try:
        flow = receive_capture(tmp_path / "c", None, tmp_path / "f.h264", flow_number=1, sdp="")
    except ValueError as error:
        assert str(tmp_path / "c") in str(error) or "at random" in str(error)
    else:
        assert len(flow.log) < 10**6 and min(flow.accounts[tmp_path / "c"].values()) >= 0
        assert (
            flow.stream is None or len(list(codec.rebuild(flow.stream))) == flow.stream.shown_frames
        )


@given(
    st.sampled_from(list(wire.WRAPPINGS)),
    st.lists(st.tuples(st.integers(0, 130), st.integers(0, 255)), max_size=4),
    st.integers(0, 200),
)
def test_a_packet_with_damaged_headers_is_a_datagram_or_has_a_reason(
    tmp_path, wrapping, changes, length
):
    link_type, wrap = wire.WRAPPINGS[wrapping]
    frame = bytearray(wrap(bytes(60), 0))
    for place, value in changes:
        with contextlib.suppress(IndexError):
            frame[place] = value
    path = wire.write_frames(
        tmp_path / "c", [(0, bytes(frame)), (1, bytes(frame[:length]))], link_type
    )
    findings = Findings()
    datagrams = list(read_datagrams(path, findings))
    assert sum(each.records for each in datagrams) + findings.left_out.total() == 2
