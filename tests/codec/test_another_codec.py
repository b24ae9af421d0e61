"""A codec is one class and one line in a list. This is VP8, with the least that the interface asks."""

import struct
from fractions import Fraction

import av
import numpy as np
import pytest
from support import ffmpeg_decode, frames_of, receive

import codec
from codec.coding.codecs import CODECS
from codec.coding.decoder import Decoder
from codec.coding.headers import Header, Layout, Parser
from codec.coding.interface import Codec, Part, Payload, UnitTypes
from codec.inner.exchange import receive_capture, write_capture
from codec.stream.scan import trace_stream
from codec.video.scaler import as_av_frame

KEY, PREDICTED, GOP = 0, 1, 12


class Descriptor(Payload):
    """RFC 7741's shortest descriptor, and a reserved bit for a frame's end."""

    name = "VP8"

    def split(self, unit, payload_bytes):
        starts = range(0, len(unit), payload_bytes - 1)
        flags = [0x10 * (at == 0) | 0x08 * (at == starts[-1]) for at in starts]
        return [
            bytes([f]) + unit[at : at + starts.step] for f, at in zip(flags, starts, strict=True)
        ]

    def sizes(self, unit_bytes, payload_bytes):
        sizes = [list(map(len, self.split(bytes(size), payload_bytes))) for size in unit_bytes]
        return np.array(list(map(len, sizes))), np.concatenate(sizes)

    def parts(self, payload):
        return [Part(payload[1:], bool(payload[0] & 0x10), bool(payload[0] & 0x08), b"")]

    def is_likely(self, payload):
        return not payload[0] & ~0x18


class FrameTags(Parser):
    def note(self, unit):
        if unit[0] & 1 == KEY:
            self.layout = Layout(struct.unpack_from("<HH", unit, 6))

    def header(self, unit):
        is_key = unit[0] & 1 == KEY
        return Header(type="PI"[is_key], is_key=is_key, is_reference=True, layout=self.layout)


class Vp8(Codec):
    name, title, suffix = "vp8", "VP8", ".ivf"
    types, payload = UnitTypes(pictures=(KEY, PREDICTED), never_keys=(PREDICTED,)), Descriptor()
    join, parser, live_encoder = b"".join, FrameTags, None

    def encode(self, pictures, format, encoder, path):
        context = av.CodecContext.create("libvpx", "w")
        context.width, context.height, context.pix_fmt = format.width, format.height, "yuv420p"
        context.time_base, context.gop_size = 1 / format.fps, encoder.gop
        context.options = {"keyint_min": str(encoder.gop), "lag-in-frames": "0"}
        frames = [*map(as_av_frame, pictures), None]
        with path.open("wb") as file:
            self.write((bytes(each) for frame in frames for each in context.encode(frame)), file)

    def write(self, units, file):
        file.write(struct.pack("<4sHH4sHHIIII", b"DKIF", 0, 32, b"VP80", 96, 64, 24, 1, 0, 0))
        offsets = []
        for number, unit in enumerate(units):
            offsets.append(file.tell() + 12)
            file.write(struct.pack("<IQ", len(unit), number) + unit)
        return offsets

    def read(self, file):
        file.seek(32)
        while header := file.read(12):
            yield file.tell(), file.read(int.from_bytes(header[:4], "little"))

    def unpack(self, configuration):
        return [], lambda packet: iter(filter(None, [packet]))

    def type_of(self, unit):
        return unit[0] & 1

    def decoder(self, format, *, before_recovery=False):
        return Decoder("vp8", {}, format, self.join)

    def conceal(self, stream, frames, on_repaired=None):
        usable = ((each.frame, each.usable) for each in frames if each.usable)
        return self.decoder(stream.format).decode_all(usable)


@pytest.fixture
def vp8(clip, tmp_path):
    CODECS.append(Vp8())
    video, path = codec.open_video(clip), tmp_path / "drift.ivf"
    try:
        CODECS[-1].encode(video.pictures(), video.format, codec.Encoder(gop=GOP), path)
        yield trace_stream(CODECS[-1], path, video.format)
    finally:
        CODECS.pop()


def test_it_is_traced_saved_and_sent_as_it_is(vp8, tmp_path):
    assert "".join(vp8.frames["type"]) == ("I" + "P" * (GOP - 1)) * 4
    vp8.save()
    for stream in (codec.Stream.load(vp8.path), codec.extract(vp8.path, tmp_path / "again.ivf")):
        assert b"".join(frames_of(receive(stream, "ideal"))) == ffmpeg_decode(vp8.path)[0]


def test_a_loss_freezes_it_until_the_next_key_frame(vp8):
    lossfree, shown = frames_of(vp8), frames_of(receive(vp8, "drop frames=15"), "freeze")
    assert shown == [lossfree[14 if 15 <= slot < 24 else slot] for slot in range(48)]


def test_its_capture_is_recognised_and_rebuilt(vp8, tmp_path):
    log = receive(vp8, "drop frames=15", payload_bytes=100).log
    for name in ("sent", "received"):
        write_capture(vp8, log, tmp_path / name, at_sender=name == "sent")
    for sender in (tmp_path / "sent", None):
        flow = receive_capture(
            tmp_path / "received", sender, tmp_path / "flow.ivf", flow_number=None, sdp=""
        )
        assert flow.name.startswith("VP8 over RTP") and flow.stream.format.fps == Fraction(24)
        reception = codec.play_out(flow.stream, flow.log)
        assert np.flatnonzero(reception.fates != "ok").tolist() == [15]
        assert frames_of(reception)[24:] == frames_of(vp8)[24:]


def test_a_stream_of_an_unknown_codec_is_refused(vp8):
    vp8.save()
    saved = vp8.path.with_suffix(".json")
    saved.write_text(saved.read_text().replace("vp8", "vvc"))
    with pytest.raises(ValueError, match="vvc, which needs a later vidqoe"):
        codec.Stream.load(vp8.path)
