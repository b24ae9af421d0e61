"""The channels to watch, from URLs, M3U lists and session descriptions."""

from __future__ import annotations

import dataclasses
import os
import re
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from codec.inner.live import Section, sections_of
from experiments.live.address import Address, ip_address, parse_address
from experiments.live.levels import split_levels
from experiments.tables.files import PathLike
from experiments.tables.text import read_text, single_spaced
from netsim.inner import suggest
from qoe.inner import Thresholds, parse_threshold

MAX_CHANNELS, _MAX_LIST_BYTES, _MAX_NAME = 2000, 10**7, 80
_FOR_VIDEO = "For a video file, use monitor."
_HAS_A_SCHEME = re.compile(r"[A-Za-z][A-Za-z0-9+]+://")
_NAMING = re.compile(r'#EXTINF\s*:(?:"[^"]*"|[^,])*,?(.*)', re.IGNORECASE)
_SETTING = re.compile(r"#EXTVIDQOE\s*:(.*)", re.IGNORECASE)


@dataclass(frozen=True)
class Channel:
    #: As the user wrote it. It names the channel in the history.
    url: str
    name: str
    address: Address
    #: Of its SDP, if it has one.
    sections: tuple[Section, ...] = ()
    #: Only those that differ from the defaults.
    thresholds: Thresholds = dataclasses.field(default_factory=dict)


def read_channels(sources: Iterable[PathLike]) -> list[Channel]:
    """Return each channel once, with a name that no other has."""
    channels: dict[Address, Channel] = {}
    for channel in (each for source in sources for each in _channels_of(os.fspath(source))):
        if (first := channels.setdefault(channel.address, channel)) is not channel:
            warnings.warn(
                f"{channel.name} has the address of {first.name}, and is left out.", stacklevel=1
            )
    if len(channels) > MAX_CHANNELS:
        raise ValueError(f"There are {len(channels)} channels, over the limit of {MAX_CHANNELS}.")
    counts = Counter(channel.name.casefold() for channel in channels.values())
    return [
        dataclasses.replace(each, name=f"{each.name} ({number})")
        if counts[each.name.casefold()] > 1
        else each
        for number, each in enumerate(channels.values(), 1)
    ]


def with_thresholds(
    channels: Sequence[Channel], for_all: Thresholds, for_each: Mapping[str | int, Thresholds]
) -> list[Channel]:
    """Those for one channel count before those of its list, and these before those for all."""
    split_levels(for_all)
    levels = [{**for_all, **channel.thresholds} for channel in channels]
    for key, thresholds in for_each.items():
        split_levels(thresholds)
        levels[place_of(key, channels)].update(thresholds)
    return [dataclasses.replace(c, thresholds=own) for c, own in zip(channels, levels, strict=True)]


def place_of(key: str | int, channels: Sequence[Channel]) -> int:
    """Find a channel by its name, its URL, or its number from 1."""
    text = single_spaced(str(key)).casefold()
    for known in (
        [c.name for c in channels],
        [c.url for c in channels],
        range(1, len(channels) + 1),
    ):
        if text in (spelt := [str(each).casefold() for each in known]):
            return spelt.index(text)
    names = [channel.name for channel in channels[:20]]
    raise ValueError(f"{key!r} is not a channel's name, URL or number.{suggest(text, names)}")


def _channels_of(source: str) -> list[Channel]:
    if _HAS_A_SCHEME.match(source):
        return [_of_a_url(source)]
    path = Path(source).expanduser()
    text = _text_of(path)
    return [_of_a_description(source, path, text)] if _is_sdp(text) else _of_a_list(path, text)


def _text_of(path: Path) -> str:
    hint = "Give udp://ADDRESS:PORT, rtp://ADDRESS:PORT, an SDP file or an M3U list."
    if not path.is_file():
        raise FileNotFoundError(f"{path} is neither a URL nor a file. {hint}")
    try:
        if path.stat().st_size > _MAX_LIST_BYTES:
            raise ValueError(f"{path} is too large for a list of channels.")
        return read_text(path)
    except ValueError as error:
        raise ValueError(f"{error} {hint} {_FOR_VIDEO}") from None


def _is_sdp(text: str) -> bool:
    return bool(re.search(r"(?im)^\s*m=\w+\s+[0-9]", text))


def _of_a_url(url: str) -> Channel:
    try:
        return Channel(url, url, parse_address(url))
    except ValueError as error:
        raise ValueError(f"{url} cannot be watched, because {error}.") from None


def _of_a_description(given: str, path: Path, text: str) -> Channel:
    tidy = "\n".join(" ".join(line.split()) for line in text.splitlines())
    sections = sections_of(tidy)
    videos = [each for each in sections if each.text.lower().startswith("m=video ")]
    try:
        if not videos:
            raise ValueError("it has no line m=video")
        if not videos[0].address:
            raise ValueError("it has no line c= with the address")
        if not (port := re.match(r"\S+ ([0-9]{1,6})\b", videos[0].text)):
            raise ValueError("its line m=video has no port")
        videos[0].check_parameters()
        source = re.search(r"(?i)a=source-filter: ?incl IN IP4 \S+ (\S+)", tidy)
        host = ip_address(videos[0].address)
        sender = ip_address(source[1]) if source and host.is_multicast else None
        address = Address(host, int(port[1]), source=sender)
    except ValueError as error:
        raise ValueError(f"{path} cannot be watched, because {error}.") from None
    if len(sections) > 1:
        warnings.warn(
            f"{path} describes {len(sections)} flows, and only its first video is watched. Sound is "
            "watched only inside MPEG-TS.",
            stacklevel=1,
        )
    return Channel(given, path.stem, address, (videos[0],))


def _of_a_list(path: Path, text: str) -> list[Channel]:
    channels, others = [], []
    for number, entry, name, thresholds in _entries(path, text):
        try:
            if entry.lower().startswith(("udp:", "rtp:")):
                channel = _of_a_url(entry)
            elif entry.lower().endswith(".sdp") and not _HAS_A_SCHEME.match(entry):
                file = path.parent / entry.replace("\\", "/")
                channel = _of_a_description(entry, file, _text_of(file))
            else:
                others.append(number)
                continue
        except (ValueError, FileNotFoundError) as error:
            raise ValueError(f"{path}, line {number}: {error}") from None
        channels.append(
            dataclasses.replace(channel, name=name or channel.name, thresholds=thresholds)
        )
    if not channels:
        raise ValueError(f"{path} lists no udp:// or rtp:// channel, and no SDP file. {_FOR_VIDEO}")
    if others:
        warnings.warn(
            f"{path} has {len(others)} line(s) that are not udp://, rtp:// or an SDP file, such as "
            f"line {others[0]}. They are left out.",
            stacklevel=1,
        )
    return channels


def _entries(path: Path, text: str) -> Iterator[tuple[int, str, str, Thresholds]]:
    """Yield each entry's line and text, with the name and the settings that come before it."""
    name, settings = "", dict[str, Any]()
    for number, line in enumerate(map(single_spaced, text.splitlines()), 1):
        if naming := _NAMING.match(line):
            name = naming[1].strip()[:_MAX_NAME]
        elif setting := _SETTING.match(line):
            try:
                for word in re.sub(r" ?([=,]) ?", r"\1", setting[1]).split():
                    settings.update(parse_threshold(word))
                split_levels(settings)
            except ValueError as error:
                raise ValueError(f"{path}, line {number}: {error}") from None
        elif line and not line.startswith("#"):
            yield number, line, name, settings
            name, settings = "", {}
    if settings:
        raise ValueError(
            f"{path}: the last #EXTVIDQOE has no channel after it. Put it before the URL."
        )
