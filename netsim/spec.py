"""Links written as text, such as ``lte ues=10 speed_kmh=3``."""

from __future__ import annotations

import inspect
import re
import shlex
from collections.abc import Callable, Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

from netsim.cellular import cell
from netsim.cellular import description as of_a_cell
from netsim.core.description import FullDescription
from netsim.core.link import Link
from netsim.core.settings import parse_settings, suggest
from netsim.wifi import description as of_wifi
from netsim.wifi import network
from netsim.wired import bottleneck, simple, trace
from netsim.wired.netem import qdisc
from netsim.wired.tc import script, shapers
from netsim.wired.tc.devices import QDISCS, read_script

#: Our own links, each with what it says of itself.
_BUILT_IN: dict[type[Link], FullDescription] = {
    simple.Ideal: FullDescription(),
    simple.Drop: simple.DESCRIPTION,
    cell.Lte: of_a_cell.DESCRIPTION,
    network.Wifi: of_wifi.DESCRIPTION,
    qdisc.Netem: qdisc.DESCRIPTION,
    shapers.Tbf: shapers.DESCRIPTION,
    shapers.Htb: shapers.DESCRIPTION,
    trace.Trace: trace.DESCRIPTION,
    bottleneck.Bottleneck: bottleneck.DESCRIPTION,
}
DESCRIPTIONS = tuple(_BUILT_IN.values())
_LINKS = {link.name: link for link in _BUILT_IN}
_BAR = re.compile(r"""'[^'\n]*'|"[^"\n]*"|(?<!\S)(\|)(?!\S)""")
_GREP = re.compile(r"\| *grep [^\n|]*")  # As after tc qdisc show.
# In one line, the name of another link ends a tc command. "drop" is also one of netem's words.
_NOT_OF_TC = "|".join(name for name in _LINKS if name not in (*QDISCS, "drop"))
_AFTER_TC = re.compile(rf"(?<!dev)\s({_NOT_OF_TC}|drop (?=frames|packets))\b(?![-.:=])", re.I)


#: A link's spec, a link, or a chain of either.
LinkLike = str | Link | Sequence[str | Link]


def as_chain(link: LinkLike) -> tuple[Link, ...]:
    chain: list[Link] = []
    for part in [link] if isinstance(link, str | Link) else link:
        chain += [part] if isinstance(part, Link) else parse_links(part)
    if not chain:
        raise ValueError("A chain needs at least one link, such as ideal.")
    return tuple(chain)


def parse_links(text: str, *, folder: Path | None = None) -> list[Link]:
    """Return the chain of links that a text describes.

    Each link's name starts a new link, and a `|` may stand between two, with spaces around it.
    The names are `ideal`, `drop`, `lte`, `wifi`, `netem`, `tbf`, `htb`, `trace` and `bottleneck`,
    in upper or lower case.
    Settings follow as `key=value`, named as the arguments of the link's class, except
    that `netem`, `tbf` and `htb` take tc's own words. A whole `tc` line or script may stand for a
    link, and so may what `tc qdisc show` prints. Nothing in it is run.

    Args:
        text: The specs of one or more links.
        folder: Where trace files with a relative name are; the working folder if `None`.

    Returns:
        The links, in the order in which packets cross them.

    Raises:
        ValueError: If a name or a setting is not known, or a value is out of range.

    Examples:
        A link's `spec` leaves out the settings that are at their defaults.

        >>> import netsim
        >>> links = netsim.parse_links("drop frames=0,40-74 | LTE ues=1 speed_kmh=3")
        >>> [link.spec for link in links]
        ['drop frames=0,40-74', 'lte ues=1']
        >>> netsim.parse_links("tc qdisc add dev eth0 root netem delay 40ms")
        [Netem(words='delay 40ms')]
    """
    text = _GREP.sub("", text)
    bars = [found.start() for found in _BAR.finditer(text) if found[1]]
    ends = zip([-1, *bars], [*bars, len(text)], strict=True)
    sections = [section for i, j in ends if (section := text[i + 1 : j]).strip()] or [""]
    specs = [spec for section in sections for spec in _without_tc(section)]
    return [link for spec in specs for link in _parse_specs(spec, folder)]


def link_with_file(settings: Mapping[str, Any], file: Path) -> Link:
    """Return a link that reads a file, from its `link_settings` and the file's place today."""
    kind = _LINKS[settings["spec"].split()[0]]
    given = {key: settings[key] for key in _arguments(kind) if key in settings}
    return kind(**given | {"file": str(file)})


def _without_tc(text: str) -> list[str]:
    """Return the text as specs, with the links of any tc script in the script's place."""
    start = script.START.search(text)
    if start is None:
        return [text]
    if start.start() and text.split()[0].lower() in _LINKS:
        if text[: start.start()].count("'") % 2 or text[: start.start()].count('"') % 2:
            return [text]  # It is in the name of a file.
        return [text[: start.start()], *_without_tc(text[start.start() :])]
    is_one_line = "\n" not in text.strip() and "#" not in text[start.end() :]
    if is_one_line and (after := _AFTER_TC.search(text, start.end())):
        return [*read_script(text[: after.start()]), *_without_tc(text[after.start() :])]
    return read_script(text)


def _parse_specs(text: str, folder: Path | None) -> list[Link]:
    lexer = shlex.shlex(text, posix=True)
    lexer.whitespace_split, lexer.escape, lexer.commenters = True, "", ""
    try:
        words = list(lexer)
    except ValueError:
        raise ValueError(f"The link {text!r} has a quotation mark that is not closed.") from None
    if not words or words[0].lower() not in _LINKS:
        first = words[0] if words else ""
        raise ValueError(f"{first!r} is not a link.{suggest(first, _LINKS)}")
    starts = [i for i in range(len(words)) if _starts_a_link(words, i)]
    return [
        _parse(words[i:j], folder) for i, j in zip(starts, [*starts[1:], len(words)], strict=True)
    ]


def _starts_a_link(words: list[str], i: int) -> bool:
    # "drop 1%" is an old name for netem's loss, not our drop link.
    is_a_setting = i and ("".join(words[i + 1 : i + 2])[:1].isdigit() or words[i - 1] == "child")
    return words[i].lower() in _LINKS and not is_a_setting


def _arguments(kind: Any) -> Collection[str]:
    return inspect.signature(kind.__init__).parameters


def _parse(words: list[str], folder: Path | None) -> Link:
    kind: Callable[..., Link] = _LINKS[words[0].lower()]
    takes = _arguments(kind)
    place = {"folder": folder} if "folder" in takes else {}
    try:
        if "words" in takes:  # It has a language of its own.
            return kind(" ".join(words[1:]))
        return kind(**parse_settings(kind, words[1:]), **place)
    except ValueError as error:
        has_a_bar = any("|" in word for word in words)
        hint = " Put spaces around a | that ends a link." if has_a_bar else ""
        raise ValueError(f"In the link {' '.join(words)!r}: {error}{hint}") from None
