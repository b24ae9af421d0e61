"""Follow a script's commands as Linux would, and name the links that they leave."""

from __future__ import annotations

import itertools
import re
import warnings
from dataclasses import dataclass, field

from netsim.wired.netem.words import kept_by_a_change
from netsim.wired.tc.script import Command, find_commands

QDISCS = ("netem", "tbf", "htb")
_VERBS = {"list": "show", "ls": "show"}
_VERBS |= {  # tc takes any start of a verb for it.
    verb[:length]: verb
    for verb in ("add", "change", "replace", "delete", "show")
    for length in range(1, len(verb) + 1)
}
_SLEEP_UNITS_S = {"": 1, "s": 1, "m": 60, "h": 3600}
_PLACE_WORDS = ("dev", "parent", "handle", "classid", "refcnt", "leaf")


class _Failed(ValueError):
    """Linux would refuse the command, so one that follows ``||`` runs."""


@dataclass
class _Qdisc:
    kind: str
    handle: str
    words: list[str]
    #: An htb's classes, with their words.
    classes: dict[str, list[str]] = field(default_factory=dict)
    #: The classes that its filters send packets to.
    filtered_to: set[str] = field(default_factory=set)
    #: Whether it is known only from what `show` printed.
    is_shown: bool = False


#: A device's qdiscs, by the handle of the parent, or ``root``.
_Tree = dict[str, _Qdisc]
#: The kind and the words of each qdisc, from the root down.
_Stack = list[tuple[str, str]]


def read_script(script: str) -> list[str]:
    """Return the spec of each link that a script sets up, in the order that packets cross them."""
    host, failure = _Host(), None
    for command in find_commands(script):
        if failure and not command.is_fallback:
            raise failure
        if command.is_fallback and not failure:
            continue
        try:
            host.run(command)
            failure = None
        except _Failed as error:
            failure = ValueError(f"In {str(command)!r}: {error}")
        except ValueError as error:
            raise ValueError(f"In {str(command)!r}: {error}") from None
    if failure:
        raise failure
    return host.specs()


class _Host:
    def __init__(self) -> None:
        self._trees: dict[str, _Tree] = {}
        self._history: list[tuple[float, dict[str, _Stack]]] = []
        self._now_s = 0.0
        self._device = ""  # `tc qdisc show dev eth0` does not repeat it in what it prints.

    def run(self, command: Command) -> None:
        subject, *words = command.words
        if subject == "sleep":
            self._sleep(words)
            return
        verb, place, kind, words = _parts(words)
        self._device = place.get("dev", self._device)
        if verb == "show" or kind == "noqueue":
            return
        tree = self._trees.setdefault(self._device, {})
        if subject == "filter":
            _filter(tree, verb, command.words)
        elif "ingress" in (kind, *words) and verb == "delete":
            return
        elif verb != "delete" and kind not in QDISCS:
            raise ValueError(
                f"the qdisc {kind or 'without a name'} is not modelled; only netem, tbf and an "
                "htb of one class are. Remove the line if the video does not cross it."
            )
        elif subject == "class":
            _set_class(tree, verb, place, kind, words)
        else:
            _set_qdisc(tree, verb, place, kind, words)

    def specs(self) -> list[str]:
        self._note_the_state()
        devices = [name for name in self._trees if any(s.get(name) for _, s in self._history)]
        if not devices:
            raise ValueError("The tc commands leave no qdisc, so they describe no link.")
        if len(devices) > 1:
            warnings.warn(
                f"tc: the video crosses {' and then '.join(devices)}. If one of them is the way "
                "back, remove its lines.",
                stacklevel=1,
            )
        specs = []
        for name in devices:
            specs += _specs([(time_s, stacks.get(name, [])) for time_s, stacks in self._history])
        return specs

    def _sleep(self, words: list[str]) -> None:
        length = re.fullmatch(r"([0-9]{1,9}\.?[0-9]*|\.[0-9]+)([smh]?)", " ".join(words))
        if not length:
            raise ValueError("sleep takes a number of seconds.")
        if float(length[1]):
            self._note_the_state()
            self._now_s += float(length[1]) * _SLEEP_UNITS_S[length[2]]

    def _note_the_state(self) -> None:
        stacks = {name: _stack(tree) for name, tree in self._trees.items()}
        self._history.append((self._now_s, stacks))


def _parts(words: list[str]) -> tuple[str, dict[str, str], str, list[str]]:
    """Return a command's verb, where it acts, and the qdisc's kind and words."""
    if not words:
        return "show", {}, "", []
    kind, words = "", list(words)
    if words[0] in _VERBS:
        verb = _VERBS[words.pop(0)]
    elif words[0] == "dev":
        verb = "show"
    else:  # A line that `show` printed, which has its kind and its handle first.
        verb, kind = "shown", words[0]
        words[0] = "handle"
    place = {}
    while words and (words[0] == "root" or words[0] in _PLACE_WORDS):
        key = words.pop(0)
        if key != "root" and not words:
            raise ValueError(f"{key} needs a value.")
        place[key] = "" if key == "root" else words.pop(0)
    if not kind and words:
        kind = words.pop(0)
    return verb, place, kind.lower(), words


def _major(handle: str) -> str:
    return handle.lower().partition(":")[0].removeprefix("0x").lstrip("0")


def _minor(handle: str) -> str:
    return handle.lower().rpartition(":")[2].removeprefix("0x").lstrip("0")


def _set_qdisc(tree: _Tree, verb: str, place: dict[str, str], kind: str, words: list[str]) -> None:
    handle = _major(place.get("handle", ""))
    where = _major(place.get("parent", "").replace("root", "")) or "root"
    if not place.keys() & {"root", "parent"} and handle:
        where = next((key for key, each in tree.items() if each.handle == handle), where)
    old = tree.get(where)
    if verb == "delete":
        _remove(tree, where)
        return
    if old and verb == "add":
        raise _Failed("Linux refuses a second qdisc in one place. Use change, or del the first.")
    is_the_same = old and old.kind == kind and handle in ("", old.handle)
    if old and verb == "change" and not is_the_same:
        raise _Failed(f"Linux refuses this, since the qdisc there is another {old.kind}.")
    if old and old.is_shown and verb == "shown":
        warnings.warn("tc: one qdisc is shown twice, and the later counts.", stacklevel=1)
        is_the_same = False
    elif old and is_the_same and verb == "shown":
        return  # The commands before it say more than is printed, such as the distribution.
    if verb == "shown" and kind == "netem":
        words = _as_typed(words)
    if old and is_the_same:
        old.words = _changed(old, words)
        return
    _remove(tree, where)
    tree[where] = _Qdisc(kind, handle, words, is_shown=verb == "shown")
    htb = next((q for q in tree.values() if q.kind == "htb" and q.handle == where), None)
    if htb and verb != "shown" and _minor(place["parent"]) not in htb.classes:
        raise ValueError(f"the htb has no class {place['parent']}.")


def _remove(tree: _Tree, where: str) -> None:
    if (old := tree.pop(where, None)) and old.handle:
        _remove(tree, old.handle)


def _changed(old: _Qdisc, words: list[str]) -> list[str]:
    kept = kept_by_a_change(old.words, words) if old.kind == "netem" else []
    if kept:
        warnings.warn(
            f"tc: '{' '.join(kept)}' stays in force after a change that does not name it, as in "
            "Linux. To be rid of it, del the qdisc and add it again.",
            stacklevel=1,
        )
    return [*words, *kept]


def _as_typed(printed: list[str]) -> list[str]:
    """Return netem's words without the names that ``show`` puts before some values."""
    text = " ".join(printed)
    if re.search(r"delay \S+ [0-9]", text):
        warnings.warn(
            "tc: show does not print netem's distribution, so jitter is taken to be uniform.",
            stacklevel=1,
        )
    if framing := dict(re.findall(r" (packetoverhead|cellsize|celloverhead) (\S+)", text)):
        sizes = [framing.get(key, "0") for key in ("packetoverhead", "cellsize", "celloverhead")]
        text = re.sub(
            r"( (packetoverhead|cellsize|celloverhead) \S+)+", " " + " ".join(sizes), text
        )
    return [word for word in text.split() if not re.fullmatch(r"p[0-9]{0,2}|r|1-h|1-k", word)]


def _find_htb(tree: _Tree) -> _Qdisc:
    htb = next((each for each in tree.values() if each.kind == "htb"), None)
    if htb is None:
        raise ValueError("a class or a filter is modelled only under an htb that was added first.")
    return htb


def _set_class(tree: _Tree, verb: str, place: dict[str, str], kind: str, words: list[str]) -> None:
    if verb == "shown" and kind != "htb":  # A tbf or a netem lists its one child as a class.
        return
    htb = _find_htb(tree)
    name = _minor(place.get("classid", place.get("handle", "")))
    if verb == "delete":
        htb.classes.pop(name, None)
    elif htb.classes.keys() - {name}:
        raise ValueError(
            "an htb is modelled with one class only. Keep the class that the video is in, "
            "directly under the root, with the rate that it really gets."
        )
    elif name in htb.classes and verb == "add":
        raise _Failed("Linux refuses to add a class twice. Use change.")
    else:
        htb.classes[name] = words


def _filter(tree: _Tree, verb: str, words: list[str]) -> None:
    if acts := {"police", "action"} & set(words):
        raise ValueError(f"a filter's {min(acts)} is not modelled.")
    if verb == "delete":
        for qdisc in tree.values():
            qdisc.filtered_to.clear()
    else:
        pairs = itertools.pairwise(words)
        targets = (target for key, target in pairs if key.lstrip("*") in ("flowid", "classid"))
        _find_htb(tree).filtered_to.update(map(_minor, targets))


def _stack(tree: _Tree) -> _Stack:
    handles = {qdisc.handle for qdisc in tree.values()}
    tops = [where for where in tree if where not in handles]
    if len(tops) > 1 or (tree and not tops):
        lost = next((where for where in tops if where != "root"), "")
        raise ValueError(f"A qdisc has the parent {lost}:, which is no other qdisc's handle.")
    if tops and tops != ["root"]:
        warnings.warn(
            f"tc: the parent {tops[0]}: is not among these lines, so what it does is left out.",
            stacklevel=1,
        )
    stack, where = list[tuple[str, str]](), next(iter(tops), "")
    while where in tree and len(stack) < len(tree):
        qdisc = tree[where]
        words = _class_words(qdisc) if qdisc.kind == "htb" else qdisc.words
        stack.append((qdisc.kind, " ".join(words)))
        where = qdisc.handle
    return stack


def _class_words(htb: _Qdisc) -> list[str]:
    """Return the words of the one class, if the video goes to it."""
    settings = dict(zip(htb.words[::2], htb.words[1::2], strict=False))
    known = ("default", "r2q", "direct_packets_stat", "direct_qlen", "ver")
    if unknown := [word for word in htb.words[::2] if word not in known or word not in settings]:
        raise ValueError(
            f"{unknown[0]!r} is not a setting of the htb qdisc. A rate goes in a class."
        )
    if not htb.classes:
        raise ValueError("The htb has no class, so it shapes nothing. Add its 'tc class' line.")
    ((name, words),) = htb.classes.items()
    if _minor(settings.get("default", "")) != name:
        if name not in htb.filtered_to:
            raise ValueError(
                f"No packet goes to the htb's class, so Linux would shape nothing. Write 'htb "
                f"default {name}'."
            )
        warnings.warn("tc: the filter is taken to match the video.", stacklevel=1)
    return words


def _specs(history: list[tuple[float, _Stack]]) -> list[str]:
    """Return one device's links, with each later setting after ``at``."""
    shapes = {tuple(kind for kind, _ in stack) for _, stack in history if stack}
    if len(shapes) > 1:
        raise ValueError("After a sleep, qdiscs may change or all go, but not be of other kinds.")
    (kinds,) = shapes
    specs = []
    for place, kind in enumerate(kinds):
        spec, before = kind, None
        for time_s, stack in history:
            words = stack[place][1] if stack else ""
            if words != before:
                spec += f" at {time_s:.12g}s {words}" if time_s else f" {words}"
            before = words
        specs.append(spec)
    shaper = next((place for place, kind in enumerate(kinds) if kind != "netem"), len(kinds))
    if kinds[shaper + 1 :] not in ((), ("netem",)):
        raise ValueError(f"Under a {kinds[shaper]}, only a single netem is modelled.")
    if shaper == len(kinds):
        return specs
    return [*specs[:shaper], " child ".join(specs[shaper:])]
