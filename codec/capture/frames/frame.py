"""Group a flow's NAL units into frames, from the first that a decoder can start at."""

from __future__ import annotations

import itertools
import warnings
from dataclasses import dataclass, field

from codec.capture.frames.unit import Unit
from codec.coding.h264 import nal
from codec.coding.h264.headers import ParameterSets, SliceHeader, parse_slice
from codec.coding.h264.sei import recovery_frame_count
from codec.stream.scan import check_repairable

_DISPENSABLE = (*nal.TRAILING, *nal.PARAMETER_SETS)


@dataclass(eq=False)
class Frame:
    """What arrived of one picture. One that was lost whole has no units."""

    stamp_s: float
    clock: int = 0
    units: list[Unit] = field(default_factory=list)
    #: Of its first slice that can be read, even if the rest of that slice was lost.
    header: SliceHeader | None = None
    #: The most frames that can have been lost since the frame before.
    room: int = 0
    is_whole: bool = False
    #: Whether packets are missing amid those that came, and whether its last one came.
    has_a_loss: bool = False
    has_its_end: bool = False
    #: Whether it has a part of an IDR slice, or else only what leads up to a slice.
    may_be_a_key: bool = False
    #: Whether it is shown before the first frame that can be decoded soundly.
    is_hidden: bool = False
    #: How many frames are shown just before it, but were sent after the capture ended.
    unseen_before: int = 0

    @property
    def is_idr(self) -> bool:
        return bool(self.header and self.header.idr)


@dataclass
class _Group:
    """Units under one timestamp, with the header of each that is a slice which can be read."""

    units: list[Unit] = field(default_factory=list)
    headers: dict[int, SliceHeader] = field(default_factory=dict)
    has_slice: bool = False


def frames_of(units: list[Unit], described: list[bytes]) -> list[Frame]:
    """``described`` are the parameter sets of an SDP. A ValueError's message follows "because"."""
    if not units:
        raise ValueError("it holds no video frame")
    sets = ParameterSets()
    for data in described:
        _update(sets, data)
    frames = _frames(_groups(units, sets))
    if not sets.sps or not sets.pps:
        raise ValueError("its parameter sets (SPS and PPS) are missing")
    frames = _from_the_first_picture(_without_a_cut_end(frames), described)
    first = next(frame.header for frame in frames if frame.header)
    for number, frame in enumerate(frames):
        if frame.header:
            check_repairable(frame.header, first, number)
    return frames


def _update(sets: ParameterSets, data: bytes) -> None:
    try:
        sets.update(data)
    except (LookupError, ValueError) as error:
        cause = str(error) if "FMO" in str(error) else "one of its parameter sets cannot be read"
        raise ValueError(cause) from None


def _header(unit: Unit, sets: ParameterSets) -> SliceHeader | None:
    try:
        return parse_slice(unit.data, sets) if len(unit.data) > 1 else None
    except (LookupError, ValueError):
        return None


def _groups(units: list[Unit], sets: ParameterSets) -> list[_Group]:
    groups = [_Group()]
    for unit in units:
        kind = nal.nal_type(unit.data)
        if unit.is_whole:
            _update(sets, unit.data)
        header = _header(unit, sets) if kind in nal.SLICES else None
        if groups[-1].units and _begins_another(groups[-1], unit, header):
            groups.append(_Group())
        group = groups[-1]
        if header:
            group.headers[len(group.units)] = header
        group.has_slice |= kind in nal.SLICES
        group.units.append(unit)
    return groups


def _begins_another(group: _Group, unit: Unit, header: SliceHeader | None) -> bool:
    """Headers count before timestamps, which some senders repeat, and some change within a frame."""
    kind, last = nal.nal_type(unit.data), group.units[-1]
    is_stamped_anew = (unit.stamp_s, unit.clock) != (last.stamp_s, last.clock)
    if not group.has_slice or (unit.room and is_stamped_anew):
        return is_stamped_anew
    if header and group.headers:
        before = group.headers[next(reversed(group.headers))]
        is_another = header.identity_bits != before.identity_bits or header.first_mb == 0
        return is_another and not header.redundant
    if kind in nal.TRAILING:
        return False
    return is_stamped_anew or kind in (nal.SEI, nal.SPS, nal.PPS, nal.DELIMITER)


def _frames(groups: list[_Group]) -> list[Frame]:
    """Units with no slice go with the next picture, unless a loss took the slices that they had."""
    pairs = list(itertools.pairwise(groups))
    stamps_apart = any(not a.has_slice and not b.units[0].room for a, b in pairs)
    has_one_slice = all(len(group.headers) <= 1 for group in groups) and all(
        header.first_mb == 0 for group in groups for header in group.headers.values()
    )
    frames, leading = list[Frame](), list[Unit]()
    for group, following in itertools.zip_longest(groups, groups[1:]):
        is_before_a_loss = bool(following and following.units[0].room)
        is_after_a_slice = bool(frames) and frames[-1].stamp_s == group.units[0].stamp_s
        if not group.has_slice and (stamps_apart or is_after_a_slice or not is_before_a_loss):
            leading += group.units
            continue
        frames.append(_frame(leading, group, is_before_a_loss and not has_one_slice))
        leading = []
    return frames


def _frame(leading: list[Unit], group: _Group, may_lack_slices: bool) -> Frame:
    units, header = group.units, next(iter(group.headers.values()), None)
    kinds = [nal.nal_type(unit.data) for unit in units]
    slices = [place for place, kind in enumerate(kinds) if kind in nal.SLICES]
    base = [place for place, kind in enumerate(kinds) if kind not in _DISPENSABLE]
    is_whole = (
        header is not None
        and header.first_mb == 0
        and len(group.headers) == len(slices)
        and all(units[place].is_whole for place in base)
        and not any(unit.room for unit in units[slices[0] + 1 : slices[-1] + 2])
        and (units[-1].ends_frame or slices[-1] + 1 < len(units) or not may_lack_slices)
    )
    # The start of a slice that is not whole is kept for its header, to make a stand-in from.
    kept = [
        unit
        for place, unit in enumerate(units)
        if place in group.headers or (unit.is_whole and place not in slices)
    ]
    timed = units[slices[0]] if slices else units[0]
    room = sum(unit.room for unit in (*leading, units[0]))
    sound = [unit for unit in leading if unit.is_whole]
    return Frame(
        stamp_s=timed.stamp_s,
        clock=timed.clock,
        units=[*sound, *kept],
        header=header,
        room=room,
        is_whole=is_whole,
        has_a_loss=any(unit.room for unit in units[1:]),
        has_its_end=units[-1].ends_frame,
        may_be_a_key=nal.nal_type(timed.data) != nal.SLICE,
    )


def _without_a_cut_end(frames: list[Frame]) -> list[Frame]:
    """Where frames have their ends marked, a last one with no mark was cut off by the capture."""
    marked = [frame.has_its_end for frame in frames if frame.is_whole]
    if len(frames) > 1 and not frames[-1].has_its_end:
        is_cut = not frames[-1].is_whole or sum(marked) > 0.8 * (len(marked) - 1)
        if is_cut and not frames[-1].has_a_loss and not frames[-1].room:
            return frames[:-1]
    return frames


def _from_the_first_picture(frames: list[Frame], described: list[bytes]) -> list[Frame]:
    start = next((place for place in range(len(frames)) if _is_a_start(frames, place)), None)
    if start is None:
        raise ValueError("it holds no key frame")
    if start:
        warnings.warn(
            f"The flow starts between key frames, so its first {start} frame(s) are left out.",
            stacklevel=1,
        )
    earlier = [unit.data for frame in frames[:start] for unit in frame.units]
    sets = [data for data in (*described, *earlier) if nal.nal_type(data) in nal.PARAMETER_SETS]
    latest = reversed(dict.fromkeys(reversed(sets)))
    first = frames[start]
    first.units[:0] = [Unit(data, range(0), first.stamp_s, 0, 0, False) for data in latest]
    first.room = 0
    return frames[start:]


def _is_a_start(frames: list[Frame], place: int) -> bool:
    frame = frames[place]
    if frame.header and frame.header.first_mb == 0:
        return frame.header.type == "I" or is_a_recovery_point(frame)
    # The capture has a sender's first frame, but the network took the start of its slices.
    following = frames[place + 1 : place + 6]
    is_hit = frame.has_a_loss or bool(following and following[0].room and not frame.has_its_end)
    return not place and frame.may_be_a_key and is_hit and any(each.header for each in following)


def is_a_recovery_point(frame: Frame) -> bool:
    messages = (unit.data for unit in frame.units if nal.nal_type(unit.data) == nal.SEI)
    return any(recovery_frame_count(data) is not None for data in messages)
