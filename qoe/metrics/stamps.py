"""Serial numbers in a picture's top corners, after Salama and Saatchi 2019.

Each corner holds 8 by 4 black or white cells: 20 bits of number and 12 of checksum. A corner
is believed only if its checksum holds, so either one is enough.
"""

from __future__ import annotations

import zlib

import numpy as np

from qoe.metrics.metric import Luma

_COLUMNS, _ROWS, _NUMBER_BITS, _CHECK_BITS = 8, 4, 20, 12
_BLACK, _WHITE = 16, 235
MAX_FRAMES = 2**_NUMBER_BITS


def corners(shape: tuple[int, ...]) -> list[tuple[slice, slice]]:
    """Return where the stamps go. Cells are at least 8 pixels where the picture has room."""
    cell = min(max(8, shape[1] // 256 * 2), shape[1] // (2 * _COLUMNS), shape[0] // _ROWS)
    rows, width = slice(0, _ROWS * cell), _COLUMNS * cell
    return [(rows, slice(0, width)), (rows, slice(shape[1] - width, shape[1]))]


def _word(number: int) -> int:
    return number << _CHECK_BITS | zlib.crc32(number.to_bytes(3)) % (1 << _CHECK_BITS)


def stamped(luma: Luma, number: int) -> Luma:
    if not 0 <= number < MAX_FRAMES:
        raise ValueError(f"A stamp holds a number below {MAX_FRAMES}, not {number}.")
    bits = _word(number) >> np.arange(_ROWS * _COLUMNS) & 1
    cells = np.where(bits, _WHITE, _BLACK).reshape(_ROWS, -1)
    result = luma.copy()
    for corner in corners(luma.shape):
        cell = corner[0].stop // _ROWS
        result[corner] = cells.repeat(cell, axis=0).repeat(cell, axis=1)
    return result


def read_stamp(luma: Luma) -> int | None:
    """Return the number, or None if neither corner has one or they disagree."""
    numbers = set()
    for corner in corners(luma.shape):
        cell = corner[0].stop // _ROWS
        inner = slice(cell // 4, cell - cell // 4)
        cells = luma[corner].reshape(_ROWS, cell, _COLUMNS, cell)
        levels = cells[:, inner, :, inner].mean(axis=(1, 3))
        bits = levels.ravel() > (_BLACK + _WHITE) / 2
        word = int(bits @ (1 << np.arange(_ROWS * _COLUMNS)))
        if word == _word(word >> _CHECK_BITS):
            numbers.add(word >> _CHECK_BITS)
    return numbers.pop() if len(numbers) == 1 else None
