import math

import pytest
from coded import H264
from hypothesis import given
from hypothesis import strategies as st

import codec
from codec.capture.flows.received import Received
from codec.capture.frames.rtp_units import RtpUnits
from codec.coding.h264 import bits, nal
from codec.rtp import packet as rtp
from codec.rtp.packetiser import rtp_packets

M = 20


def reassemble(numbered):
    reader, units, expected = RtpUnits(H264.payload), [], 0
    for number, payload in numbered:
        units += reader.push(Received(number, number - expected, 0, 0, payload, number))
        expected = number + 1
    return [(unit.packets, unit.data) for unit in units if unit.is_whole]


@pytest.mark.parametrize("size", range(M - 2, 3 * M + 1))
def test_fragments_round_trip_and_respect_the_limit(size):
    unit = b"\x65" + bytes(range(1, size))
    payloads = H264.payload.split(unit, M)
    assert len(payloads) == (1 if size <= M else math.ceil((size - 1) / (M - 2)))
    assert all(2 < len(payload) <= M for payload in payloads)
    assert [u for _, u in reassemble(enumerate(payloads))] == [unit]


@pytest.mark.parametrize("missing", [0, 1, 2])
def test_a_missing_fragment_discards_its_unit_and_no_other(missing):
    first, second = b"\x65" + b"a" * 50, b"\x41" + b"b" * 50
    numbered = list(enumerate(H264.payload.split(first, M) + H264.payload.split(second, M)))
    del numbered[missing]
    assert reassemble(numbered) == [(range(3, 6), second)]


def test_an_aggregation_packet_yields_each_unit():
    assert [u for _, u in reassemble([(0, b"\x78\0\2\x67A\0\3\x68BC")])] == [
        b"\x67A",
        b"\x68BC",
    ]


@pytest.mark.parametrize("limit", [16, 200, 1400])
def test_the_packet_table_describes_the_real_packets(stream, limit):
    table = codec.packetise(stream, payload_bytes=limit)
    packets = [rtp.parse_rtp(packet.to_bytes()) for packet in rtp_packets(stream, table)]
    assert [len(packet.payload) + 40 for packet in packets] == table["size_bytes"].tolist()
    marked = [packet.timestamp for packet in packets if packet.marker]
    assert marked == (stream.frames["display"] * 90_000 // 24).tolist()
    units = [unit for _, unit in reassemble((p.sequence, p.payload) for p in packets)]
    assert units == [u for _, u in nal.split([stream.path.read_bytes()]) if nal.nal_type(u) < 6]


@given(st.lists(st.sampled_from([0, 0, 0, 1, 2, 3, 200])).map(bytes))
def test_escaping_round_trips_and_leaves_no_start_code(payload):
    escaped = bits.escape(payload)
    assert bits.unescape(escaped) == payload
    assert b"\0\0\1" not in escaped and b"\0\0\0" not in escaped


@given(st.integers(1, 300))
def test_splitting_does_not_depend_on_the_chunks(stream, size):
    data = stream.path.read_bytes()
    assert list(nal.split(data[i : i + size] for i in range(0, len(data), size))) == list(
        nal.split([data])
    )
