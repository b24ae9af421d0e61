"""What a header says about its column. It is evidence, which the values confirm or overrule."""

from __future__ import annotations

import functools
import re
from collections import Counter

from experiments.tables.table import plain


def _set(words: str) -> frozenset[str]:
    return frozenset(words.split())


_OBSERVER = _set(
    "observer subject subj viewer participant rater user worker tester assessor evaluator "
    "listener annotator judge person respondent panelist panellist voter pseudonym"
)
_STIMULUS = _set("stimulus stimuli stim pvs video sequence file filename clip image picture movie")
_CONTENT = _set("content src source")
_SCORE = _set("score rating vote opinion grade judgement judgment acr dcr")
_ANSWER = _set("quality answer response value result mos qoe")
# Words that leave the meaning as it is: "Tester ID" is a tester, and "raw score" a score.
_NAMING = _set("id name no nr num number idx index code key label path url")
_FILLERS = _NAMING | _set("the of your test raw subjective overall dis distorted processed")

_SUMMARY = _set(
    "mos dmos mean avg average median std stdev stddev dev deviation variance stderr ci95 interval "
    "count total totals sum votes ratings viewers observers subjects n sd se sem ci var min max "
    "minimum maximum mode"
)
_NAMESAKES = _set("n sd se ci sem dev min max")
# What was done to a stimulus, so that votes which differ in it are on different things.
_TREATMENT = _set("context condition hrc codec bitrate kbps mbps qp crf resolution fps loss plr")
_OF_STIMULI = (_TREATMENT | _CONTENT) | _set(
    "delay jitter latency bandwidth rate framerate bps pct percent ms db hz width height size "
    "length seconds frame frames gop level layer type category class scene quality reference ref "
    "si ti psnr ssim msssim vmaf vqm"
)
_OF_PEOPLE = _set(
    "age gender sex experience expertise education year years birth glasses vision eyesight "
    "acuity consent familiarity hours progress email country device display browser"
)
# What a row may say about each observer. Other words about people, such as glasses, may name a clip.
_OF_PANELS = _set(
    "age gender sex experience expertise education eyesight acuity consent familiarity email "
    "correlation corr pcc plcc srocc pearson spearman bias consistency inconsistency"
)
_OF_MOMENTS = _set(
    "time timestamp date duration rt viewings stall stalls dropped comment comments confidence"
)
# These count only as a whole header: "session" is no observer, but "session 2" may be one.
_COUNTERS = _NAMING - {"name"} | _set(
    "row line unnamed order position trial session repetition rep repeat round run attempt take "
    "pass block presentation"
)
_GROUPS = _set("group lab test experiment training practice playlist")

_FILE_NAME = re.compile(r"\.(mp4|mkv|avi|mov|webm|yuv|y4m|ts|h?26[456]|png|jpe?g|bmp|wav)\b", re.I)
_SCALE_NOTE = re.compile(r"[(\[]\s*\d+\s*(-|\u2013|to|\.\.)\s*\d+\s*[)\]]")


@functools.lru_cache(maxsize=4096)
def words(header: str) -> tuple[str, ...]:
    """Return the header's words: ``WorkerId``, ``workerid`` and ``Worker ID`` have the same."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", _SCALE_NOTE.sub("", header))
    if plain(header) in _SUMMARY | _OF_STIMULI | _ANSWER:  # StDev is one word.
        return (plain(header),)
    joined = re.fullmatch(r"(\w+?)(id|name)", plain(spaced))
    if joined and joined[1] in _OBSERVER | _STIMULUS | _CONTENT:
        return joined[1], joined[2]
    return tuple(plain(spaced).split("_"))


def _is_one_of(header: str, vocabulary: frozenset[str]) -> bool:
    meant = set(words(header)) - _FILLERS
    return bool(meant) and meant <= vocabulary


def _mentions(header: str, vocabulary: frozenset[str]) -> bool:
    return not vocabulary.isdisjoint(words(header))


def names_observer(header: str) -> bool:
    return _is_one_of(header, _OBSERVER)


def names_stimulus(header: str) -> bool:
    return _is_one_of(header, _STIMULUS)


def names_content(header: str) -> bool:
    return _is_one_of(header, _CONTENT)


def names_anything(header: str) -> bool:
    """``id`` and ``name`` may be of a stimulus, of an observer or of the row."""
    return plain(header) in ("id", "name", "name_id", "item", "item_id", "sample", "title")


def names_score(header: str) -> bool:
    qualified = _is_one_of(header, _SCORE | _ANSWER | _STIMULUS | _OBSERVER)
    return qualified and _mentions(header, _SCORE) and not _mentions(header, _NAMING)


def names_answer(header: str) -> bool:
    """``quality`` or ``response`` is the score only where no column is called a score."""
    return _is_one_of(header, _ANSWER) and not _mentions(header, _NAMING)


def names_treatment(header: str) -> bool:
    return _mentions(header, _TREATMENT)


def names_mean(header: str) -> bool:
    return _is_one_of(header, _set("mos mean avg average"))


def names_summary(header: str) -> bool:
    qualifiers = {"standard", "st", "confidence", "95", "pct"}
    meant = set(words(header)) - _SCORE - _FILLERS - qualifiers
    return bool(meant) and meant <= _SUMMARY


def names_fact_of_observers(name: str) -> bool:
    """Such as ``Age (years)`` or ``Correlation with MOS``, but not ``Ice Age``."""
    qualifiers = _OBSERVER | _set("year years in with to mos mean panel group m f")
    return _mentions(name, _OF_PANELS) and _is_one_of(name, _OF_PANELS | qualifiers)


def may_name_fact_of_observers(name: str) -> bool:
    return _is_one_of(name, _OF_PEOPLE)


def names_moment(header: str) -> bool:
    """Such a column tells one vote from the next, but does not say what was rated."""
    is_counter = header == "#" or set(words(header)) - {"0"} <= _COUNTERS
    return is_counter or _mentions(header, _OF_MOMENTS) or plain(header) == "response_s"


def names_bound(header: str) -> bool:
    """Such as ``lower`` or ``CI upper``."""
    bounds = _set("lower upper")
    return _mentions(header, bounds) and _is_one_of(header, bounds | _set("ci 95 bound limit"))


def is_seldom_a_person(header: str) -> bool:
    """Such a column holds votes only if its values clearly show it."""
    return plain(header) in ("sum", "ref", "sd")


def may_be_a_person(header: str) -> bool:
    """``Max`` and ``SD`` are statistics, but also a name and initials."""
    return len(plain(header)) <= 2 or plain(header) in _NAMESAKES


def names_no_votes(header: str, *, of_stimuli: bool) -> bool:
    """Return whether the header is neither a stimulus's name (``of_stimuli``) nor an observer's."""
    has_role = names_observer(header) or names_stimulus(header) or names_anything(header)
    if has_role or names_summary(header) or _is_one_of(header, _GROUPS):
        return True
    is_personal = names_moment(header) or _mentions(header, _OF_PEOPLE)
    if of_stimuli:  # Their names are full of words such as qp and loss.
        is_numbered = re.search(r"[1-9]", "".join(words(header)))
        return is_personal and not (is_numbered or looks_like_stimulus(header))
    is_statistic = _mentions(header, _SUMMARY - _NAMESAKES)
    is_about = is_personal or is_statistic or _mentions(header, _OF_STIMULI)
    return is_about and not looks_like_observer(header)


def is_unnamed(header: str) -> bool:
    return bool(re.fullmatch(r"(column|unnamed)_\d+", plain(header)))


def numbered_alike(headers: list[str]) -> list[str]:
    """Return the headers that differ only in a last number (s01, s02...), if most are such."""
    stems = {
        header: match[1]
        for header in headers
        if (match := re.fullmatch(r"(\D*)\d+", plain(header))) and not is_unnamed(header)
    }
    counts = Counter(stems.values())
    return [header for header in stems if counts[stems[header]] > max(2, len(headers) / 2)]


def looks_like_observer(name: str) -> bool:
    """Such as ``s01`` or ``Viewer 3``."""
    numbered = re.match(r"([a-z]+)_?[0-9]", plain(name))
    return bool(numbered and numbered[1] in _OBSERVER | {"s", "p", "o", "u", "obs"})


def looks_like_stimulus(name: str) -> bool:
    """Such as ``news.mp4`` or ``clip A``."""
    first = re.match(r"([a-z]+)[_0-9]", plain(name))
    return bool(_FILE_NAME.search(name) or (first and first[1] in _STIMULUS | {"src", "hrc"}))
