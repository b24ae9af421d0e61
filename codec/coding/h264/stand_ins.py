"""Legal pictures that stand in for lost ones, so that the decoder never has to guess.

A stand-in keeps the lost picture's ``frame_num``, order count and reference marking, so every
later picture finds its references where it expects them. It brings its own PPS (CAVLC, one
reference, no weights), whatever entropy coding the stream uses.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from codec.coding.h264 import nal
from codec.coding.h264.bits import STOP_BIT, escape, pack, ue
from codec.coding.h264.headers import SliceHeader, Sps

_P_SLICE, _I_SLICE, _I_PCM = 5, 7, 25


def copy_picture(lost: SliceHeader, pps_id: int) -> list[bytes]:
    """Return a PPS and a P slice that skips every macroblock: a copy of the latest reference."""
    macroblocks = lost.sps.width_mbs * lost.sps.height_mbs
    body = pack(_slice_header(lost, _P_SLICE, pps_id) + ue(macroblocks) + STOP_BIT)
    return [_pps(lost, pps_id), _slice_nal(lost, body)]


def intra_picture(
    lost: SliceHeader, pps_id: int, planes: Sequence[NDArray[Any]] | None
) -> list[bytes]:
    """Return a PPS and an I slice that holds these uncropped planes exactly, or grey, as I_PCM.

    This replaces a lost IDR, which may refer to nothing. A skipped P picture with MMCO 5 would be
    smaller, but FFmpeg does not reset the order count after it, so later B frames would be wrong.
    """
    sps = lost.sps
    depths = [sps.luma_bits] + [sps.chroma_bits] * (2 if sps.chroma_format else 0)
    grey = _grey_planes(sps)
    samples = np.hstack(
        [
            _by_macroblock(_resized(plane, own.shape), sps.height_mbs, sps.width_mbs, depth)
            for plane, own, depth in zip(planes or grey, grey, depths, strict=False)
        ]
    )
    # The samples start on a byte, so every macroblock but the first has the same two-byte lead.
    lead = np.frombuffer(pack(ue(_I_PCM)), np.uint8)
    macroblocks = np.hstack([np.broadcast_to(lead, (len(samples), len(lead))), samples])
    header = pack(_slice_header(lost, _I_SLICE, pps_id) + ue(_I_PCM))
    body = header + macroblocks.tobytes()[len(lead) :] + pack(STOP_BIT)
    return [_pps(lost, pps_id), _slice_nal(lost, body)]


def _grey_planes(sps: Sps) -> tuple[NDArray[Any], ...]:
    """Return the uncropped planes of a mid-grey picture."""
    rows, columns, (across, down) = 16 * sps.height_mbs, 16 * sps.width_mbs, sps.chroma_step
    shapes = [(rows, columns), *[(rows // down, columns // across)] * 2]
    sample_type = "u1" if sps.luma_bits == 8 else "<u2"
    return tuple(np.full(shape, 1 << sps.luma_bits - 1, sample_type) for shape in shapes)


def _resized(plane: NDArray[Any], shape: tuple[int, ...]) -> NDArray[Any]:
    """Where the lost picture was the first of another size, take the nearest samples."""
    if plane.shape == shape:
        return plane
    places = (
        (np.arange(new) + 0.5) * old / new for old, new in zip(plane.shape, shape, strict=True)
    )
    return np.asarray(plane[np.ix_(*(each.astype(int) for each in places))])


def _by_macroblock(plane: NDArray[Any], rows: int, columns: int, depth: int) -> NDArray[np.uint8]:
    tiles = plane.reshape(rows, plane.shape[0] // rows, columns, -1).swapaxes(1, 2)
    blocks = tiles.reshape(rows * columns, -1)
    if depth == 8:
        return blocks
    bits = (blocks[..., None] >> np.arange(depth - 1, -1, -1, dtype=np.uint16) & 1).astype(bool)
    return np.packbits(bits.reshape(len(blocks), -1), axis=1)


def _pps(lost: SliceHeader, pps_id: int) -> bytes:
    fields = [
        ue(pps_id) + ue(lost.sps.id),
        "0",  # CAVLC.
        "1" if lost.pps.bottom_field_order else "0",
        ue(0) * 3,  # One slice group, and one reference in each list.
        "000",  # No weighted prediction.
        ue(0) * 3,  # The default quantisers.
        "100",  # Deblocking control is present; no constrained intra; no redundant pictures.
    ]
    return bytes([0x60 | nal.PPS]) + escape(pack("".join(fields) + STOP_BIT))


def _slice_header(lost: SliceHeader, slice_type: int, pps_id: int) -> str:
    default_references = "00" if slice_type == _P_SLICE else ""
    same_quantiser, no_deblocking = ue(0), ue(1)
    start = ue(0) + ue(slice_type) + ue(pps_id) + lost.identity
    return start + default_references + lost.marking_bits + same_quantiser + no_deblocking


def _slice_nal(lost: SliceHeader, body: bytes) -> bytes:
    return bytes([lost.ref_idc << 5 | (nal.IDR_SLICE if lost.is_key else nal.SLICE)]) + escape(body)
