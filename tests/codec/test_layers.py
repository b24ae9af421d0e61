"""SVC layers that are coded independently: encoding, decoding, and the choice under loss."""

import hashlib

import numpy as np
import openh264
import pytest
from coded import access_units
from hypothesis import given
from hypothesis import strategies as st
from support import ffmpeg, ffmpeg_decode, frames_of, receive

import codec
from codec.coding.h264 import nal, svc
from codec.coding.h264.bits import BitReader, escape, pack
from codec.receiver.reception import lossless
from codec.stream.stream import shown_layers

LAYERS, GOP, FRAMES = "48x32:32,96x64:36,96x64:26", 12, 48


@pytest.fixture(scope="module")
def layered(clip, tmp_path_factory):
    path = tmp_path_factory.mktemp("layers") / "layers.h264"
    return codec.encode(clip, path, codec.Encoder(svc_layers=LAYERS, gop=GOP))


@pytest.fixture(scope="module")
def intact(layered):
    """Each layer's pictures with no loss, at the top size."""
    return [frames_of(lossless(layered, top_layer=number)) for number in range(3)]


def up_to(layer, units):
    return [unit for unit in units if (nal.svc_layers(unit) or (0, 0))[1] <= layer]


def losing(stream, pairs, **options):
    """Return the reception that lacks one packet of each (frame, layer)."""
    packets = codec.packetise(stream).reset_index().groupby(["frame", "layer"])["index"].first()
    numbers = ",".join(str(packets[pair]) for pair in pairs)
    return receive(stream, f"drop packets={numbers}" if numbers else "ideal", **options)


def test_foreman_has_the_pictures_of_the_reference_decoder(data, tmp_path):
    """JSVM gave the top layer's checksum, and FFmpeg the base's."""
    expected = {
        "best": ((352, 288), "4b401eadd515968b25b7a073f2bc747f"),
        "base": ((176, 144), "302df11547a9c8abd70156a401dd5fc1"),
    }
    for shown, (size, md5) in expected.items():
        file = data / "h264" / "foreman.svc.264"
        stream = codec.extract(file, tmp_path / "f.h264", show_layer=shown)
        assert (stream.format.width, stream.format.height) == size
        assert hashlib.md5(b"".join(frames_of(stream))).hexdigest() == md5


@pytest.mark.parametrize(
    "settings",
    [
        {"svc_layers": LAYERS, "gop": GOP},
        {"svc_layers": "32x18:40,50x38:30,96x64:35,96x64:20", "preset": "ultrafast"},
        {"svc_layers": "qcif:30,cif:28", "preset": "slow", "slices": 3, "references": 4},
    ],
)
def test_openh264_gives_the_same_pictures_for_each_layer(clip, tmp_path, settings):
    stream = codec.encode(clip, tmp_path / "s.h264", codec.Encoder(**settings))
    assert len(shown_layers(stream)) == settings["svc_layers"].count(":")
    for number, layer in enumerate(shown_layers(stream)):
        theirs = openh264.decode([up_to(number, units) for units in access_units(stream)])
        assert len(theirs) == FRAMES
        assert theirs == frames_of(layer)


def test_a_plain_player_shows_the_base_and_we_scale_it_as_ffmpeg_does(layered, intact):
    assert ffmpeg_decode(layered.path)[0] == b"".join(frames_of(shown_layers(layered)[0]))
    scaling = "scale=96:64:flags=bicubic+accurate_rnd+full_chroma_int+bitexact"
    scaled, _ = ffmpeg("-f", "h264", "-i", layered.path, "-vf", scaling, "-f", "rawvideo", "-")
    assert scaled == b"".join(intact[0])


def test_every_frame_has_its_layers_quantiser(layered):
    import av

    for layer, qp in zip(shown_layers(layered), (32, 36, 26), strict=True):
        context = av.CodecContext.create("h264", "r")
        context.options = {"export_side_data": "venc_params"}
        packets = [*(av.Packet(nal.join(units)) for units in access_units(layer)), None]
        frames = [frame for packet in packets for frame in context.decode(packet)]
        assert {int(q) for f in frames for q in f.side_data["VIDEO_ENC_PARAMS"].qp_map().flat} == {
            qp
        }


def test_a_layered_file_is_read_again_as_it_was_made(layered, intact, tmp_path):
    layered.save()
    assert frames_of(codec.Stream.load(layered.path)) == intact[2]
    again = codec.extract(layered.path, tmp_path / "again.h264", show_layer="best")
    assert frames_of(again) == intact[2]
    assert frames_of(codec.extract(layered.path, tmp_path / "base.h264")) == frames_of(
        shown_layers(layered)[0]
    )


def test_show_layer_base_ignores_the_upper_layers(clip, layered, intact, tmp_path):
    encoder = codec.Encoder(svc_layers=LAYERS, gop=GOP)
    base = codec.encode(clip, tmp_path / "b.h264", encoder, show_layer="base")
    assert base.path.read_bytes() == layered.path.read_bytes()
    assert frames_of(losing(base, [(3, 1), (0, 2)])) == intact[0]
    assert losing(base, [(3, 0)]).fates[3] == "lost"


@pytest.mark.parametrize("count", [1, 2])
def test_shedding_leaves_the_highest_layer_that_is_sent(layered, intact, count):
    reception = receive(layered, "ideal", spatial_layers=count)
    assert set(reception.fates) == {"ok"}
    assert frames_of(reception) == intact[count - 1]


def test_a_late_layer_counts_as_missing(layered, intact):
    log = codec.packetise(layered)
    log["arrived_s"] = log["sent_s"] + np.where(log["layer"] == 2, 0.3, 0.1)
    assert frames_of(codec.play_out(layered, log, playout_ms=200)) == intact[1]
    assert frames_of(codec.play_out(layered, log, playout_ms=300)) == intact[2]


losses = st.sets(st.tuples(st.integers(0, FRAMES - 1), st.integers(0, 2)), max_size=30)


@given(losses, st.sampled_from(["copy", "freeze", "decoder"]))
def test_each_frame_shows_the_highest_layer_that_is_whole_since_its_idr(
    layered, intact, lost, conceal
):
    reception = losing(layered, lost)
    shown = frames_of(reception, conceal)
    assert len(shown) == FRAMES
    for frame in range(FRAMES):
        since_idr = range(frame - frame % GOP, frame + 1)
        sound = [n for n in range(3) if not any((f, n) in lost for f in since_idr)]
        if sound:
            assert shown[frame] == intact[max(sound)][frame]
        elif conceal == "copy" and (frame, 0) in lost:
            held = shown[frame - 1] if frame else codec.Picture.grey(layered.format).to_bytes()
            assert shown[frame] == held
        assert (reception.fates[frame] == "ok") == bool(sound or (frame, 0) not in lost)


def test_with_no_sound_layer_the_base_is_concealed_as_if_it_were_alone(clip, layered, tmp_path):
    encoder = codec.Encoder(svc_layers=LAYERS, gop=GOP)
    base = codec.encode(clip, tmp_path / "b.h264", encoder, show_layer="base")
    lost = [(frame, layer) for frame in (5, 12) for layer in range(3)]
    assert frames_of(losing(layered, lost))[6:24] == frames_of(losing(base, lost))[6:24]


def test_openh264_plays_the_repaired_stream_with_the_layers_that_we_show(layered, tmp_path):
    reception = losing(layered, [(12, 2), (24, 2), (24, 1)])
    codec.write_video(reception, tmp_path / "out.h264")
    frames = []
    for _, unit in nal.split([(tmp_path / "out.h264").read_bytes()]):
        frames += [[]] * (nal.nal_type(unit) == nal.DELIMITER)
        frames[-1] = [*frames[-1], unit]
    own = [frames_of(layer) for layer in shown_layers(layered)]
    expected = own[2][:12] + own[1][12:24] + own[0][24:36] + own[2][36:]
    # OpenH264 drops the picture that it holds back when the size changes, so each GOP goes alone.
    gops = (frames[start : start + GOP] for start in range(0, FRAMES, GOP))
    assert [picture for gop in gops for picture in openh264.decode(gop)] == expected


def with_extra_fields(unit):
    bits = BitReader(unit[1:]).rest().rstrip("0")
    return unit[:1] + escape(pack(bits[:-4] + "0" + bits[-3:]))


def in_slices(change):
    return lambda unit, _: change(unit) if nal.nal_type(unit) == nal.SVC_SLICE else unit


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (in_slices(lambda u: u[:2] + bytes([u[2] & 0x7F]) + u[3:]), "inter-layer prediction"),
        (in_slices(lambda u: u[:2] + bytes([u[2] | 1]) + u[3:]), "MGS"),
        (lambda u, _: with_extra_fields(u) if u[0] & 31 == nal.SUBSET_SPS else u, "extra fields"),
        (lambda u, _: b"" if u[0] & 31 == nal.SUBSET_SPS else u, "sets of layer 1 are missing"),
        (lambda u, f: b"" if u[0] & 31 == nal.SVC_SLICE and f % 2 else u, "another frame rate"),
    ],
)
def test_other_kinds_of_svc_are_refused_above_the_base(layered, tmp_path, change, reason):
    units = [change(u, f) for f, units in enumerate(access_units(layered)) for u in units]
    (tmp_path / "in.264").write_bytes(nal.join(filter(None, units)))
    with pytest.raises(ValueError, match=f"Only the base layer .*{reason}.*--show-layer base"):
        codec.extract(tmp_path / "in.264", tmp_path / "s.h264", show_layer="best")
    base = codec.extract(tmp_path / "in.264", tmp_path / "s.h264")
    assert frames_of(base) == frames_of(shown_layers(layered)[0])


def test_b_frames_in_an_upper_layer_are_refused(stream, tmp_path):
    units = []
    for own in access_units(stream):
        slices = [unit for unit in own if nal.nal_type(unit) in nal.SLICES]
        sets = [svc.layer_sps(unit) for unit in own if nal.nal_type(unit) == nal.SPS]
        units += [*own[: -len(slices)], *sets, *slices, *(svc.layer_slice(u, 1) for u in slices)]
    (tmp_path / "in.264").write_bytes(nal.join(units))
    with pytest.raises(ValueError, match="layer 1 has B frames"):
        codec.extract(tmp_path / "in.264", tmp_path / "s.h264", show_layer="best")


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        ({"svc_layers": "cif:28"}, "2 to 4 layers"),
        ({"svc_layers": "qcif,cif"}, "SIZE:QP"),
        ({"svc_layers": ["qcif:30", "cif:28"]}, "SIZE:QP"),
        ({"svc_layers": "qcif:30,huge:28"}, "not a size"),
        ({"svc_layers": "cif:28,qcif:30"}, "from the base up"),
        ({"svc_layers": "cif:28,cif:30"}, "from the base up"),
        ({"svc_layers": "qcif:0,cif:28"}, "1 to 51"),
        ({"svc_layers": "99x99:30,cif:28"}, "odd"),
        ({"svc_layers": LAYERS, "crf": 20}, "no bitrate_kbps or crf"),
        ({"svc_layers": LAYERS, "size": "cif"}, "top layer"),
        ({"svc_layers": LAYERS, "b_frames": 1}, "B frames"),
        ({"svc_layers": LAYERS, "open_gop": True}, "open_gop"),
    ],
)
def test_settings_that_layers_cannot_have_are_refused(settings, said):
    with pytest.raises(ValueError, match=said):
        codec.Encoder(**settings)


def test_spellings_of_the_same_layers_are_equal():
    assert codec.Encoder(svc_layers="QCIF:30, cif:28") == codec.Encoder(
        svc_layers="176x144:30,352x288:28", b_frames=0
    )
