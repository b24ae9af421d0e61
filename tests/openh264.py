"""Cisco's OpenH264 decoder, as a peer that reads SVC syntax. Debian has it as libopenh264-7."""

import ctypes
import ctypes.util
from ctypes import CFUNCTYPE, POINTER, byref, c_int, c_void_p

import numpy as np
import pytest

from codec.coding.h264 import nal

_INITIALISE, _DECODE_WITH_NO_DELAY, _FLUSH = 0, 3, 5
_ALL_LAYERS, _SVC = 255, 1


class _Settings(ctypes.Structure):
    _fields_ = (
        ("file", c_void_p),
        ("cpu_load", ctypes.c_uint),
        ("target_layer", ctypes.c_ubyte),
        ("concealment", c_int),
        ("parse_only", ctypes.c_bool),
        ("size", ctypes.c_uint),
        ("stream_type", c_int),
    )


class _Output(ctypes.Structure):
    _fields_ = (
        ("is_ready", c_int),
        ("stamps", ctypes.c_ulonglong * 2),
        ("width", c_int),
        ("height", c_int),
        ("format", c_int),
        ("strides", c_int * 2),
        ("planes", c_void_p * 3),
    )


def decode(access_units):
    """Return the bytes of the picture that each access unit gives: that of its highest layer."""
    if not (name := ctypes.util.find_library("openh264")):
        pytest.skip("OpenH264 is not installed")
    library, decoder = ctypes.CDLL(name), POINTER(POINTER(c_void_p))()
    assert library.WelsCreateDecoder(byref(decoder)) == 0
    initialise = CFUNCTYPE(ctypes.c_long, c_void_p, c_void_p)(decoder[0][_INITIALISE])
    take = CFUNCTYPE(c_int, c_void_p, ctypes.c_char_p, c_int, c_void_p, c_void_p)(
        decoder[0][_DECODE_WITH_NO_DELAY]
    )
    assert initialise(decoder, byref(_Settings(target_layer=_ALL_LAYERS, stream_type=_SVC))) == 0
    flush = CFUNCTYPE(c_int, c_void_p, c_void_p, c_void_p)(decoder[0][_FLUSH])
    pictures = []
    for data in [*map(nal.join, access_units), None]:
        planes, output = (c_void_p * 3)(), _Output()
        if data is None:
            assert flush(decoder, planes, byref(output)) == 0
        else:
            assert take(decoder, data, len(data), planes, byref(output)) == 0
        if output.is_ready:
            pictures.append(b"".join(_plane(planes, output, number) for number in range(3)))
    library.WelsDestroyDecoder(decoder)
    return pictures


def _plane(planes, output, number):
    is_chroma = int(number > 0)
    rows, columns = output.height >> is_chroma, output.width >> is_chroma
    stride = output.strides[is_chroma]
    samples = np.frombuffer(ctypes.string_at(planes[number], rows * stride), np.uint8)
    return samples.reshape(rows, stride)[:, :columns].tobytes()
