"""H.264 behind the interface."""

from __future__ import annotations

from collections.abc import Iterable
from typing import BinaryIO

from codec.coding.h264 import avcc, concealment, nal, sei, vui, x264
from codec.coding.h264.headers import ParameterSets
from codec.coding.h264.payload import Rfc6184
from codec.coding.h264.svc import Svc
from codec.coding.interface import Codec, UnitTypes
from codec.video.picture import VideoFormat, tags_of, with_tags


class H264(Codec):
    name, title, suffix = "h264", "H.264", ".h264"
    parameters_title = "parameter sets (SPS and PPS)"
    types = UnitTypes(
        pictures=nal.SLICES,
        never_keys=(nal.SLICE,),
        parameters=nal.PARAMETER_SETS,
        opening=(nal.SEI, nal.SPS, nal.PPS, nal.DELIMITER),
        trailing=nal.TRAILING,
        messages=(nal.SEI,),
        upper_layers=(nal.SVC_SLICE,),
        refused=dict.fromkeys(
            nal.PARTITIONS, "it uses data partitioning, which FFmpeg cannot decode"
        ),
    )
    payload, layers = Rfc6184(), Svc()

    encode = staticmethod(x264.encode)
    live_encoder = staticmethod(x264.LiveX264)
    read = staticmethod(nal.read)
    join = staticmethod(nal.join)
    unpack = staticmethod(avcc.unpack)
    type_of = staticmethod(nal.nal_type)
    parser = staticmethod(ParameterSets)
    decoder = staticmethod(concealment.open_decoder)
    conceal = staticmethod(concealment.conceal)
    grey_start = staticmethod(concealment.grey_start)

    def write(self, units: Iterable[bytes], file: BinaryIO) -> list[int]:
        offsets = []
        for unit in units:
            offsets.append(file.tell() + len(nal.START_CODE))
            file.write(nal.START_CODE + unit)
        return offsets

    def refresh_length(self, unit: bytes) -> int | None:
        return sei.recovery_frame_count(unit) if nal.nal_type(unit) == nal.SEI else None

    def with_stated_colours(self, format: VideoFormat, parameters: list[bytes]) -> VideoFormat:
        first = next((unit for unit in parameters if nal.nal_type(unit) == nal.SPS), b"")
        return with_tags(format, tags_of(format).filled_from(vui.read_signal(first).tags))

    def state_colours(self, unit: bytes, format: VideoFormat) -> bytes:
        if nal.nal_type(unit) != nal.SPS:
            return unit
        return vui.with_signal(unit, vui.Signal(format.full_range, tags_of(format)))
