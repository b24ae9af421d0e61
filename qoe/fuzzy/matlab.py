"""MATLAB's ``.fis`` files, for systems with one output: Sugeno, or Mamdani with the centroid."""

from __future__ import annotations

import codecs
import dataclasses
import re
import warnings
from pathlib import Path
from typing import Any, TypeVar

from qoe.fuzzy import sugeno
from qoe.fuzzy.inference import Inference, is_sugeno
from qoe.fuzzy.sets import FuzzySet, Rule

_METHODS = {
    "AndMethod": "and_method",
    "OrMethod": "or_method",
    "ImpMethod": "implication",
    "AggMethod": "aggregation",
    "DefuzzMethod": "defuzzification",
}
_DEFUZZIFICATIONS = {"mamdani": ("centroid",), "sugeno": sugeno.METHODS}
# MATLAB's Sugeno systems always use these, whatever their file says.
_OF_SUGENO: dict[str, Any] = {"implication": "prod", "aggregation": "sum"}
_OCTAVE_NAMES = {"algebraic_product": "prod", "algebraic_sum": "probor"}
_SET = re.compile(r"'(.{0,200})'\s*:\s*'(\w+)'\s*,\s*\[([^\]]*)\]")
_RULE = re.compile(r"([^,]+),([^(]+)\(([^)]+)\)\s*:\s*([12])")
_MAX_BYTES = 2**21

_Section = dict[str, str]
_System = TypeVar("_System", bound=Inference)


def to_fis(system: Inference, name: str) -> str:
    """Return the file's text. The format has no place for the labels, or for a narrower scale."""
    family = "mamdani"
    if is_sugeno(system):
        family, system = "sugeno", dataclasses.replace(system, **_OF_SUGENO)
    lines = ["[System]", f"Name={_quoted(name)}", f"Type='{family}'", "Version=2.0"]
    lines += [f"NumInputs={len(system.inputs)}", "NumOutputs=1", f"NumRules={len(system.rules)}"]
    lines += [f"{key}='{getattr(system, field)}'" for key, field in _METHODS.items()]
    variables = [
        (f"Input{number}", each, system.ranges[each], system.input_sets[each])
        for number, each in enumerate(system.inputs, 1)
    ]
    variables.append(("Output1", system.output, system.universe, system.output_sets))
    for section, each, span, sets in variables:
        lines += [
            "",
            f"[{section}]",
            f"Name={_quoted(each)}",
            f"Range={_row(span)}",
            f"NumMFs={len(sets)}",
        ]
        lines += [
            f"MF{n}={_quoted(s.name)}:'{s.shape}',{_row(s.parameters)}"
            for n, s in enumerate(sets, 1)
        ]
    lines += ["", "[Rules]"]
    for rule in system.rules:
        connective = 2 if rule.connective == "or" else 1
        lines.append(
            f"{' '.join(map(str, rule.when))}, {rule.then} ({rule.weight:.15g}) : {connective}"
        )
    return "\n".join(lines) + "\n"


def _quoted(name: str) -> str:
    return "'" + re.sub(r"['\s]", "_", name) + "'"


def _row(values: tuple[float, ...]) -> str:
    return "[" + " ".join(f"{value:.15g}" for value in values) + "]"


def read_fis(path: Path, kind: type[_System]) -> _System:
    """Return the file's system, as an instance of ``kind``."""
    if path.stat().st_size > _MAX_BYTES:
        raise ValueError(f"{path} is over 2 MB, the limit for a .fis file.")
    data = path.read_bytes()
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = data.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError:
        text = data.decode("cp1252", "replace")
    try:
        return _system(kind, *_sections(text), path)
    except (ValueError, OverflowError) as error:
        raise ValueError(f"{path} is not a .fis file that can be used: {error}.") from None
    except KeyError as error:
        raise ValueError(f"{path} is truncated or not a .fis file: it lacks {error}.") from None


def _sections(text: str) -> tuple[dict[str, _Section], list[Rule]]:
    sections: dict[str, _Section] = {}
    rules, current = [], ""
    for number, line in enumerate(map(str.strip, text.splitlines()), 1):
        if not line or line[0] in "%#":
            continue
        if line[0] == "[" and line[-1] == "]":
            current = line[1:-1].strip().lower()
            sections[current] = {}
        elif current == "rules" and (rule := _RULE.fullmatch(line)):
            terms = _numbers(f"{rule[1]} {rule[2]}")
            if len(_numbers(rule[2])) != 1:
                raise ValueError(f"line {number} must have one output; save a system with only one")
            if any(term % 1 for term in terms):
                raise ValueError(f"line {number} has a hedge; name its sets by whole numbers")
            *when, then = map(int, terms)
            rules.append(Rule(tuple(when), then, float(rule[3]), "and" if rule[4] == "1" else "or"))
        elif current not in ("", "rules") and "=" in line:
            key, _, value = line.partition("=")
            sections[current][key.strip().lower()] = value.strip()
        else:
            raise ValueError(f"line {number} is {line[:40]!r}")
    return sections, rules


def _numbers(text: str) -> tuple[float, ...]:
    return tuple(map(float, text.strip("[] ").replace(",", " ").split()))


def _variable(section: _Section) -> tuple[str, tuple[float, float], tuple[FuzzySet, ...]]:
    sets, span = [], _numbers(section["range"])
    for number in range(1, int(section["nummfs"]) + 1):
        match = _SET.fullmatch(section[f"mf{number}"])
        if not match:
            raise ValueError(f"MF{number} of {section['name']} cannot be read")
        sets.append(FuzzySet(match[1], match[2].lower(), _numbers(match[3])))
    if len(span) != 2 or not all(abs(end) < 1e100 for end in span):
        raise ValueError(f"the Range of {section['name']} must be two finite numbers")
    return section["name"].strip("'\""), (span[0], span[1]), tuple(sets)


def _system(
    kind: type[_System], sections: dict[str, _Section], rules: list[Rule], path: Path
) -> _System:
    head = {key: value.strip("'\"").lower() for key, value in sections["system"].items()}
    if head["numoutputs"] != "1":
        raise ValueError(f"it has {head['numoutputs']} outputs; save a system with only one")
    methods: dict[str, Any] = _methods(head, path)
    inputs = [_variable(sections[f"input{n}"]) for n in range(1, int(head["numinputs"]) + 1)]
    output, universe, output_sets = _variable(sections["output1"])
    if len(rules) != int(head["numrules"]):
        raise ValueError(f"it announces {head['numrules']} rules and holds {len(rules)}")
    if len({each for each, _, _ in inputs}) < len(inputs):
        raise ValueError("two of its inputs have the same name; rename one")
    system = kind(
        ranges={each: span for each, span, _ in inputs},
        scale=universe,
        labels=f"Read from {path.name}, which does not say what it was fitted to.",
        input_sets={each: sets for each, _, sets in inputs},
        output=output,
        output_sets=output_sets,
        universe=universe,
        rules=tuple(rule for rule in rules if rule.then),
        **methods,
    )
    return _unclipped(system) if is_sugeno(system) else system


def _methods(head: _Section, path: Path) -> dict[str, str]:
    family = head["type"]
    if family not in _DEFUZZIFICATIONS:
        raise ValueError(f"its type is {family}, and only mamdani and sugeno are supported")
    if head["defuzzmethod"] not in _DEFUZZIFICATIONS[family]:
        raise ValueError(
            f"its DefuzzMethod is {head['defuzzmethod']}, and for a {family} system only "
            f"{' or '.join(_DEFUZZIFICATIONS[family])} is supported"
        )
    named = {field: head[key.lower()] for key, field in _METHODS.items()}
    methods = {field: _OCTAVE_NAMES.get(name, name) for field, name in named.items()}
    if family == "mamdani":
        return methods
    if methods | _OF_SUGENO != methods:
        warnings.warn(
            f"{path}: ImpMethod and AggMethod have no effect on a Sugeno system. As in MATLAB, "
            "they are taken as prod and sum.",
            stacklevel=5,
        )
    return methods | _OF_SUGENO


def _unclipped(system: _System) -> _System:
    """A Sugeno output's Range does not bound its values, and is often left at 0 to 1."""
    ranges = list(system.ranges.values())
    low, high = sugeno.bounds(system.output_sets, system.rules, ranges, system.defuzzification)
    scale = min(low, system.universe[0]), max(high, system.universe[1])
    return dataclasses.replace(system, scale=scale)
