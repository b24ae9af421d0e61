"""Find the commands in a pasted shell script or terminal. Nothing is ever run."""

from __future__ import annotations

import re
import shlex
import warnings
from collections.abc import Iterator
from dataclasses import dataclass

_TC = r"(?:\S{0,20}/)?tc(?:\s+-n\S*\s+\S+|\s+-\S+)*\s+(?:qdisc|class|filter|q)\b"
_SHOWN = r"(?:qdisc|class|filter)\s"
#: Where a text turns out to be a script.
START = re.compile(rf"(?<![^\s;&$#])(?:sudo\s+)?(?:{_TC}|qdisc\s)|\$\{{?\w+\}}?\s+qdisc\s")

_PROMPT = re.compile(
    r"(?:\(\S+\) )?(?:\[[^\]]*\]|[\w.-]+@[\w.-]+(?::[^\s$#]*)?) ?[$#%]\s*|[$>%]\s+"
)
_AFTER_HASH = re.compile(rf"#\s*((?:sudo\s+)?(?:{_TC}|sleep\s+[0-9.]+[smh]?$).*)")
_STATISTICS = re.compile(r"(Sent|backlog|lended:|tokens:|match [0-9a-f/]+ at)\s")
_REDIRECTION = re.compile(r"(?:&|(?<!\S)[12])?>>?\s*(?:&[12]|/dev/null)")
_VARIABLE = re.compile(r"\$\{(\w+)\}|\$(\w+)")
_WITHOUT_EFFECT = ("echo", "set", "true", ":", "modprobe")


@dataclass(frozen=True)
class Command:
    """``words`` begin with ``qdisc``, ``class``, ``filter`` or ``sleep``."""

    words: list[str]
    #: It follows ``||``, so it runs only if the one before it failed.
    is_fallback: bool = False

    def __str__(self) -> str:
        return " ".join(self.words)


def find_commands(script: str) -> list[Command]:
    """Return the commands that bear on a link. Any other that might is refused."""
    variables: dict[str, str] = {}
    commands: list[Command] = []
    for line in _lines(script):
        for words, is_fallback in _split(line):
            words = [_expanded(word, variables) for word in words]
            words = _without(words, "export", "sudo")
            if words[:1] == ["exit"] and not is_fallback:
                return commands
            if not words or words[0] in ("exit", *_WITHOUT_EFFECT):
                continue
            if all(re.match(r"\w+=", word) for word in words):
                variables |= dict(word.split("=", 1) for word in words)
            else:
                commands.append(Command(_of_tc(" ".join(words).split()), is_fallback))
    return commands


def _lines(script: str) -> list[str]:
    """Return the lines without prompts, comments and the counters that ``tc -s`` prints."""
    script = re.sub(r"\\[ \t]*(\r?\n(> )?| )", " ", script.replace("\ufeff", ""))
    lines = [line.strip() for line in script.splitlines()]
    lines = [line[found.end() :] if (found := _PROMPT.match(line)) else line for line in lines]
    lines = [line for line in lines if line and not _STATISTICS.match(line)]
    bare = [line for line in lines if not line.startswith("#")]
    is_a_file = script.lstrip().startswith("#!")
    if all(re.match(_SHOWN, line) for line in bare) and not is_a_file:  # So # is root's prompt.
        return [found[1] if (found := _AFTER_HASH.match(line)) else line for line in lines]
    if hidden := [line for line in lines if _AFTER_HASH.match(line)]:
        warnings.warn(
            f"tc: {hidden[0]!r} is taken for a comment. If its # is a prompt, remove that.",
            stacklevel=1,
        )
    return bare


def _split(line: str) -> Iterator[tuple[list[str], bool]]:
    """Yield the words of each command of a line, and whether it follows ``||``."""
    lexer = shlex.shlex(_REDIRECTION.sub(" ", line), posix=True, punctuation_chars=";&|")
    lexer.whitespace_split = True
    words, is_fallback = list[str](), False
    try:
        for word in lexer:
            if word in (";", "&&", "||"):
                yield words, is_fallback
                words, is_fallback = [], word == "||"
            else:
                words.append(word)
    except ValueError:
        raise ValueError(f"The line {line!r} has a quotation mark that is not closed.") from None
    yield words, is_fallback


def _expanded(word: str, variables: dict[str, str]) -> str:
    return _VARIABLE.sub(lambda found: variables.get(found[1] or found[2], found[0]), word)[:1000]


def _without(words: list[str], *prefixes: str) -> list[str]:
    return words[1:] if words and words[0] in prefixes else words


def _of_tc(words: list[str]) -> list[str]:
    """Return a command without the program's name and flags."""
    rest = _without(words, "sudo")
    if rest[:3] == ["ip", "netns", "exec"] and len(rest) > 4:
        rest = rest[4:]
    if rest and re.fullmatch(r"(\S*/)?tc|\$\{?\w+\}?", rest[0]):
        rest = rest[1:]
        while rest and rest[0].startswith("-"):
            rest = rest[2:] if rest[0] in ("-n", "-net", "-netns") else rest[1:]
    if rest[:1] == ["q"]:
        rest = ["qdisc", *rest[1:]]
    if not rest or rest[0] not in ("qdisc", "class", "filter", "sleep"):
        raise ValueError(
            f"{' '.join(words)!r} is not a tc command, and we cannot tell what it does to the "
            "link. Remove it. To chain another link, put ' | ' before it."
        )
    return rest
