"""Read a study from a TOML file. docs/studies.md describes the format."""

from __future__ import annotations

import dataclasses
import functools
import glob
import itertools
import math
import os
import re
import tomllib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import codec
import netsim
from codec.inner import SAMPLE_CLIPS
from experiments.studies.study import AXES, MAX_SEQUENCES, Condition, Study, combinations
from experiments.tables.text import read_text
from netsim.inner import suggest
from qoe.inner import SHIPPED

#: Pasted text may have these at the start of a line and round an equals sign.
_NO_BREAK_SPACES = re.compile(r"(?m)^\xa0+|\xa0(?==)|(?<==)\xa0")
#: Such as {loss}. ${DEV} belongs to a tc script.
_PLACEHOLDER = re.compile(r"(?<!\$)\{(\w+)\}")
_NUMBER = (int, float)
# Each key's type. Those in _AXES, and those of an encoder, may also be lists.
_PLAIN: dict[str, Any] = {
    "title": str,
    "model": str,
    "show_layer": str,
    "mix_clips": bool,
    "pictures": bool,
    "as_is": bool,
}
_PLAIN |= dict.fromkeys(("payload_bytes", "spatial_layers", "quality_layers", "ue"), int)
_AXES: dict[str, Any] = {
    "playout_ms": _NUMBER,
    "late": str,
    "conceal": str,
    "display": str,
    "interactive": str,
    "warmup_s": _NUMBER,
    "transports": str,
    "back": str,
    "temporal_layers": int,
    "metrics": str,
}
_AXES |= {"seeds": (int, str), "clips": (str, dict), "links": (str, list)}
_AXES |= dict.fromkeys(("encoder", "condition", "vary"), dict)
_ENCODER: dict[str, Any] = {field.name: _NUMBER for field in dataclasses.fields(codec.Encoder)}
_ENCODER |= {"size": str, "preset": str, "svc_layers": str, "b_pyramid": bool, "open_gop": bool}
_CLIP = {"file": str, "raw_size": str, "raw_fps": _NUMBER, "raw_format": str}
_CONDITION = {"name": str, "link": (str, list), "back": (str, list), "encoder": dict}
_KIND_NAMES = {str: "text in quotes", bool: "true or false", int: "a whole number", dict: "a table"}


def load_study(path: str | os.PathLike[str]) -> Study:
    """Return the study that a TOML file describes.

    Args:
        path: The file. The clips, traces and model that it names are relative to its folder.

    Examples:
        >>> import pathlib, experiments
        >>> text = 'clips = "bikes"\\nlinks = "netem loss 1%"\\nseeds = "1-3"'
        >>> _ = pathlib.Path("study.toml").write_text(text)
        >>> experiments.load_study("study.toml").sequence_count
        3
    """
    file = Path(path).expanduser()
    text = read_text(file)
    try:
        return _study(tomllib.loads(_NO_BREAK_SPACES.sub(" ", text)), file)
    except tomllib.TOMLDecodeError as error:
        hint = ""
        if re.search("[\u2018-\u201e]", text):
            hint += " Use straight quotation marks."
        if "\\" in text:
            hint += " Write a Windows path with / or in 'single quotes'."
        raise ValueError(f"{file} is not valid TOML: {error}.{hint}") from None
    except (ValueError, FileNotFoundError, RecursionError) as error:
        raise ValueError(f"{file}: {error}") from None


def _study(document: dict[str, Any], file: Path) -> Study:
    settings = _checked(document, _PLAIN | _AXES, listed=_AXES)
    if "clips" not in settings or not settings.keys() & {"links", "condition"}:
        raise ValueError('a study needs clips and links, as in clips = ["bikes"], links = ["lte"].')
    if settings.get("model") not in (None, *SHIPPED):
        settings["model"] = file.parent / settings["model"]
    if "seeds" in settings:
        settings["seeds"] = parse_seeds(settings["seeds"])
    settings["clips"] = [clip for item in settings["clips"] for clip in _clips(item, file.parent)]
    parts = {
        key: settings.pop(key, [])
        for key in ("links", "back", "condition", "encoder", "vary", "as_is")
    }
    axes = AXES if settings.get("mix_clips") else (*AXES, "clips")
    repeats = math.prod(len(settings[axis]) for axis in axes if axis in settings)
    conditions = list(_conditions(file.parent, repeats, **parts))
    return Study(**{"title": file.stem, **settings}, conditions=conditions)


def _checked(
    table: dict[str, Any], kinds: dict[str, Any], listed: Iterable[str] = (), where: str = ""
) -> dict[str, Any]:
    """Return the table with its keys in lower case, and the ``listed`` ones' values as lists."""
    result = {}
    for given, value in table.items():
        key = given.lower().replace("-", "_")
        if key not in kinds:
            hint = suggest(key, kinds)
            if where and key in _PLAIN | _AXES:
                hint = " It belongs at the top of the file, before any [section]."
            elif not where and key in _ENCODER:
                hint = " It belongs under [encoder]."
            raise ValueError(f"{given!r} is not a key{where}.{hint}")
        if key in result:
            raise ValueError(f"{key} is given twice{where}.")
        values = value if key in listed and isinstance(value, list) else [value]
        if isinstance(value, list) and key not in listed and not isinstance([], kinds[key]):
            raise ValueError(f"{key}{where} takes one value, not a list.")
        for item in values:
            is_stray_switch = isinstance(item, bool) and kinds[key] is not bool  # It is an int too.
            if is_stray_switch or not isinstance(item, kinds[key]):
                kind = kinds[key][0] if isinstance(kinds[key], tuple) else kinds[key]
                expected = "a number" if kinds[key] == _NUMBER else _KIND_NAMES[kind]
                raise ValueError(f"{key}{where} must be {expected}, not {item!r}.")
        if not values and key != "metrics":
            raise ValueError(f"{key}{where} is empty; give at least one value.")
        result[key] = values if key in listed else value
    return result


def parse_seeds(items: Iterable[int | str]) -> list[int]:
    """Read numbers, and spans such as ``1-10``."""
    spans = [_seeds(item) for item in items]
    _check_count(sum(map(len, spans)))
    return [seed for span in spans for seed in span]


def _seeds(item: int | str) -> range:
    seeds = range(0)
    if isinstance(item, int):
        seeds = range(item, item + 1)
    elif span := re.fullmatch(r"([0-9]{1,15})(?:\s*-\s*([0-9]{1,15}))?", item):
        seeds = range(int(span[1]), int(span[2] or span[1]) + 1)
    if not seeds:
        raise ValueError(f'seeds has {item!r}; give whole numbers, or a span such as "1-20".')
    return seeds


def _check_count(count: int) -> None:
    if count > MAX_SEQUENCES:
        raise ValueError(f"The study has over the limit of {MAX_SEQUENCES:,} sequences. Split it.")


def _clips(item: str | dict[str, Any], folder: Path) -> list[codec.Video]:
    """A name that no file has may be a pattern, whose files come in the order of their names."""
    options = (
        _checked(item, _CLIP, where=" of a clip") if isinstance(item, dict) else {"file": item}
    )
    name = options.pop("file", "")
    path = folder / Path(name).expanduser()
    if path.exists() or not re.search(r"[*?[]", name):
        is_sample = name in SAMPLE_CLIPS and not path.exists()
        return [codec.open_video(name if is_sample else path, **options)]
    # Path.glob takes no absolute pattern, and would match hidden files.
    found = glob.glob(str(Path(name).expanduser()), root_dir=folder, recursive=True)  # noqa: PTH207
    files = [folder / each for each in sorted(found) if (folder / each).is_file()]
    if not files:
        raise ValueError(f"no file matches {name!r} in {folder.absolute()}.")
    return [codec.open_video(file, **options) for file in files]


def _size(table: dict[str, list[Any]]) -> int:
    return math.prod(map(len, table.values()))


def _as_chain(links: str | list[Any]) -> str:
    return links if isinstance(links, str) else " | ".join(map(str, links))


def _filled(template: str, values: dict[str, Any]) -> str:
    for name, value in values.items():
        template = template.replace(f"{{{name}}}", str(value))
    return template


def _conditions(
    folder: Path,
    repeats: int,
    links: list[Any],
    back: list[str],
    condition: list[dict[str, Any]],
    encoder: list[dict[str, Any]],
    vary: list[dict[str, Any]],
    as_is: object,
) -> Iterator[Condition]:
    """``repeats`` is how many runs each condition has. Nothing is built until all are counted."""
    entries = [{"link": link} for link in links]
    entries += [_checked(table, _CONDITION, where=" of [[condition]]") for table in condition]
    varied = {k: v if isinstance(v, list) else [v] for table in vary for k, v in table.items()}
    if len(varied) < sum(map(len, vary)):
        raise ValueError("a name is given twice under [vary].")
    for key, values in varied.items():
        if not values or not all(isinstance(value, int | float | str) for value in values):
            raise ValueError(f"{key} under [vary] must be a list of numbers or words.")
    if as_is and (encoder or any("encoder" in entry for entry in entries)):
        raise ValueError("as_is sends each file's own H.264, so the study can have no encoder.")
    parse = functools.cache(lambda text: netsim.parse_links(text, folder=folder))

    unused, grids, count = set(varied), [], 0
    for entry in entries:
        if "link" not in entry:
            raise ValueError("each [[condition]] needs a link.")
        template = (_as_chain(entry["link"]), _as_chain(entry.get("back", back)))
        names = _PLACEHOLDER.findall(" ".join(template))
        if unknown := set(names) - set(varied):
            raise ValueError(
                f"{{{min(unknown)}}} is not under [vary].{suggest(min(unknown), varied)}"
            )
        unused -= set(names)
        own = _checked(entry.get("encoder", {}), _ENCODER, _ENCODER, " of an encoder")
        tables = [
            _checked(table, _ENCODER, _ENCODER, " of [encoder]") | own for table in encoder or [{}]
        ]
        used = {key: values for key, values in varied.items() if key in names}
        count += _size(used) * sum(map(_size, tables))
        _check_count(count * repeats)
        grids.append((entry, template, used, tables))

    for entry, template, used, tables in grids:
        encoders = [codec.Encoder(**values) for table in tables for values in combinations(table)]
        for point, each in itertools.product(combinations(used), encoders):
            link, back_path = (_filled(text, point) for text in template)
            labels = {"condition": entry["name"]} if "name" in entry else {}
            labels |= {f"set_{key}" if key in labels else key: point[key] for key in point}
            yield Condition(
                parse(link),
                None if as_is else each,
                labels,
                parse(back_path) if back_path else None,
            )
    if unused:
        raise ValueError(f"{min(unused)} is under [vary], but no link has {{{min(unused)}}} in it.")
