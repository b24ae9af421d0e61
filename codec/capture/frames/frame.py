"""Group a flow's units into frames, from the first that a decoder can start at."""

from __future__ import annotations

import itertools
import warnings
from dataclasses import dataclass, field

from codec.capture.frames.unit import Unit
from codec.coding.headers import Header, Parser, Unsupported, check_repairable
from codec.coding.interface import Codec


@dataclass(eq=False)
class Frame:
    """What arrived of one picture. One that was lost whole has no units."""

    stamp_s: float
    clock: int = 0
    units: list[Unit] = field(default_factory=list)
    #: Of its first slice that can be read, even if the rest of that slice was lost.
    header: Header | None = None
    #: The most frames that can have been lost since the frame before.
    room: int = 0
    is_whole: bool = False
    #: Whether packets are missing amid those that came, and whether its last one came.
    has_a_loss: bool = False
    has_its_end: bool = False
    #: Whether it has a part of a key frame's slice, or else only what leads up to a slice.
    may_be_a_key: bool = False
    #: Whether it is shown before the first frame that can be decoded soundly.
    is_hidden: bool = False
    #: How many frames are shown just before it, but were sent after the capture ended.
    unseen_before: int = 0

    @property
    def is_key(self) -> bool:
        return bool(self.header and self.header.is_key)


@dataclass
class _Group:
    """Units under one timestamp, with the header of each that is a slice which can be read."""

    units: list[Unit] = field(default_factory=list)
    headers: dict[int, Header] = field(default_factory=dict)
    has_slice: bool = False


def frames_of(codec: Codec, units: list[Unit], described: list[bytes]) -> list[Frame]:
    """``described`` are the parameters of an SDP. A ValueError's message follows "because"."""
    if not units:
        raise ValueError("it holds no video frame")
    parser = codec.parser()
    for data in described:
        _note(parser, data)
    frames = _frames(codec, _groups(codec, units, parser))
    if not parser.has_parameters:
        raise ValueError(f"its {codec.parameters_title} are missing")
    frames = _from_the_first_picture(codec, _without_a_cut_end(frames), described)
    first = next(frame.header for frame in frames if frame.header)
    for number, frame in enumerate(frames):
        if frame.header:
            check_repairable(frame.header, first, number)
    return frames


def _note(parser: Parser, data: bytes) -> None:
    try:
        parser.note(data)
    except Unsupported:
        raise
    except (LookupError, ValueError):
        raise ValueError("one of its parameter sets cannot be read") from None


def _header(unit: Unit, parser: Parser) -> Header | None:
    try:
        return parser.header(unit.data) if len(unit.data) > 1 else None
    except (LookupError, ValueError):
        return None


def _groups(codec: Codec, units: list[Unit], parser: Parser) -> list[_Group]:
    groups = [_Group()]
    for unit in units:
        kind = codec.type_of(unit.data)
        if unit.is_whole:
            _note(parser, unit.data)
        header = _header(unit, parser) if kind in codec.types.pictures else None
        if groups[-1].units and _begins_another(codec, groups[-1], unit, header):
            groups.append(_Group())
        group = groups[-1]
        if header:
            group.headers[len(group.units)] = header
        group.has_slice |= kind in codec.types.pictures
        group.units.append(unit)
    return groups


def _begins_another(codec: Codec, group: _Group, unit: Unit, header: Header | None) -> bool:
    """Headers count before timestamps, which some senders repeat, and some change within a frame."""
    kind, last = codec.type_of(unit.data), group.units[-1]
    is_stamped_anew = (unit.stamp_s, unit.clock) != (last.stamp_s, last.clock)
    if not group.has_slice or (unit.room and is_stamped_anew):
        return is_stamped_anew
    if header and group.headers:
        before = group.headers[next(reversed(group.headers))]
        is_another = header.identity != before.identity or header.is_first
        return is_another and not header.is_redundant
    if kind in codec.types.trailing:
        return False
    return is_stamped_anew or kind in codec.types.opening


def _frames(codec: Codec, groups: list[_Group]) -> list[Frame]:
    """Units with no slice go with the next picture, unless a loss took the slices that they had."""
    pairs = list(itertools.pairwise(groups))
    stamps_apart = any(not a.has_slice and not b.units[0].room for a, b in pairs)
    has_one_slice = all(len(group.headers) <= 1 for group in groups) and all(
        header.is_first for group in groups for header in group.headers.values()
    )
    frames, leading = list[Frame](), list[Unit]()
    for group, following in itertools.zip_longest(groups, groups[1:]):
        is_before_a_loss = bool(following and following.units[0].room)
        is_after_a_slice = bool(frames) and frames[-1].stamp_s == group.units[0].stamp_s
        if not group.has_slice and (stamps_apart or is_after_a_slice or not is_before_a_loss):
            leading += group.units
            continue
        frames.append(_frame(codec, leading, group, is_before_a_loss and not has_one_slice))
        leading = []
    return frames


def _frame(codec: Codec, leading: list[Unit], group: _Group, may_lack_slices: bool) -> Frame:
    units, header = group.units, next(iter(group.headers.values()), None)
    kinds = [codec.type_of(unit.data) for unit in units]
    slices = [place for place, kind in enumerate(kinds) if kind in codec.types.pictures]
    dispensable = (*codec.types.trailing, *codec.types.parameters)
    base = [place for place, kind in enumerate(kinds) if kind not in dispensable]
    is_whole = (
        header is not None
        and header.is_first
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
        may_be_a_key=codec.type_of(timed.data) not in codec.types.never_keys,
    )


def _without_a_cut_end(frames: list[Frame]) -> list[Frame]:
    """Where frames have their ends marked, a last one with no mark was cut off by the capture."""
    marked = [frame.has_its_end for frame in frames if frame.is_whole]
    if len(frames) > 1 and not frames[-1].has_its_end:
        is_cut = not frames[-1].is_whole or sum(marked) > 0.8 * (len(marked) - 1)
        if is_cut and not frames[-1].has_a_loss and not frames[-1].room:
            return frames[:-1]
    return frames


def _from_the_first_picture(
    codec: Codec, frames: list[Frame], described: list[bytes]
) -> list[Frame]:
    start = next((place for place in range(len(frames)) if _is_a_start(codec, frames, place)), None)
    if start is None:
        raise ValueError("it holds no key frame")
    if start:
        warnings.warn(
            f"The flow starts between key frames, so its first {start} frame(s) are left out.",
            stacklevel=1,
        )
    earlier = [unit.data for frame in frames[:start] for unit in frame.units]
    sets = [
        data for data in (*described, *earlier) if codec.type_of(data) in codec.types.parameters
    ]
    latest = reversed(dict.fromkeys(reversed(sets)))
    first = frames[start]
    first.units[:0] = [Unit(data, range(0), first.stamp_s, 0, 0, False) for data in latest]
    first.room = 0
    return frames[start:]


def _is_a_start(codec: Codec, frames: list[Frame], place: int) -> bool:
    frame = frames[place]
    if frame.header and frame.header.is_first:
        refreshes = (codec.refresh_length(unit.data) is not None for unit in frame.units)
        return frame.header.type == "I" or any(refreshes)
    # The capture has a sender's first frame, but the network took the start of its slices.
    following = frames[place + 1 : place + 6]
    is_hit = frame.has_a_loss or bool(following and following[0].room and not frame.has_its_end)
    return not place and frame.may_be_a_key and is_hit and any(each.header for each in following)
