"""What programs can be written against, as plain data, and whether a later version keeps it."""

import argparse
import dataclasses
import importlib
import inspect
import re
import shutil
import tempfile
import typing
from pathlib import Path
from unittest import mock

from support import command

from experiments.__main__ import COMMANDS

PACKAGES = ("netsim", "codec", "qoe", "experiments")
DUNDERS = ("__len__", "__iter__", "__getitem__", "_repr_html_", "_repr_png_")
REQUIRED = "required"
FORMAT_1 = Path(__file__).parents[1] / "format_1" / "database"
HISTORY = Path(__file__).parent / "6e0a5db" / "watched" / "watch.sqlite"
#: With these flags, ``view`` and ``watch`` end as soon as they have been visited.
BRIEFLY = ("--port", 0, "--seconds", 0.1)


def describe():
    return {"names": names(), "flags": {name: flags(name) for name in COMMANDS}, "routes": routes()}


def names():
    """Return each public name and member, with its parameters if it can be called.

    The members of what a function returns count too, under ``function().member``.
    """
    found = {}
    for package in PACKAGES:
        module = importlib.import_module(package)
        for name in module.__all__:
            value, path = getattr(module, name), f"{package}.{name}"
            found[path] = parameters(value)
            if inspect.isclass(value):
                found |= members(value, path)
                found[f"{path}.__bases__"] = [
                    base.__name__ for base in value.__mro__[1:] if base.__module__ == "builtins"
                ]
                found[f"{path}.__abstractmethods__"] = sorted(
                    getattr(value, "__abstractmethods__", ())
                )
            elif is_ours(returned := typing.get_type_hints(value).get("return")):
                found |= members(returned, f"{path}()")
    return found


def is_ours(kind):
    return inspect.isclass(kind) and kind.__module__.partition(".")[0] in PACKAGES


def members(kind, path):
    own = set()
    for base in filter(is_ours, kind.__mro__):
        own |= {*vars(base), *inspect.get_annotations(base)}
        own |= set(re.findall(r"self\.(\w+)(?:: [^=\n]+)? = ", inspect.getsource(base)))
    own -= {"set_score_request"}  # scikit-learn's own addition.
    public = sorted(name for name in own if not name.startswith("_") or name in DUNDERS)
    return {
        f"{path}.{name}": parameters(value)
        if inspect.isroutine(value := getattr(kind, name, None)) and callable(value)
        else None
        for name in public
    }


def parameters(function):
    signature = inspect.signature(function)
    return [
        f"{each.name} {each.kind.name} {default_of(each)}"
        for each in signature.parameters.values()
        if not each.name.startswith("_")
    ]


def default_of(parameter):
    value = parameter.default
    if parameter.kind in (parameter.VAR_KEYWORD, parameter.VAR_POSITIONAL):
        return "any"
    if dataclasses.is_dataclass(value):  # It may gain fields.
        usual = {field.name: field.default for field in dataclasses.fields(value)}
        return repr({key: each for key, each in vars(value).items() if each != usual[key]})
    return REQUIRED if value is parameter.empty else repr(value)


class Parsed(Exception):
    pass


def flags(name):
    """Return how a command reads each flag, and each positional argument by its place."""

    def stop(parser, *_):
        raise Parsed(parser)

    try:
        with (
            mock.patch.object(argparse.ArgumentParser, "parse_args", stop),
            mock.patch.object(argparse.ArgumentParser, "parse_intermixed_args", stop),
            mock.patch.dict("os.environ", VIDQOE_DATA=""),
        ):
            importlib.import_module(f"experiments.{name}").main()
    except Parsed as parsed:
        actions = parsed.args[0]._actions
    places = [action for action in actions if not action.option_strings]
    return {
        flag: {
            "action": type(action).__name__,
            "nargs": action.nargs,
            "default": repr(action.default),
            "required": action.required,
            "choices": action.choices and list(action.choices),
        }
        for action in actions
        for flag in action.option_strings or [f"argument {places.index(action) + 1}"]
    }


def routes():
    """Return the rating server's routes, and then those of ``view`` and ``watch`` by name."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = shutil.copytree(FORMAT_1, Path(scratch) / "database")
        shutil.copy(HISTORY, scratch)
        of_rate = visit(routes_of, "rate", folder, "--method", "acr")
        of_view = visit(routes_of, "view", folder, *BRIEFLY)
        of_watch = visit(routes_of, "watch", "--out", scratch, *BRIEFLY)
    return [
        *of_rate,
        *(f"view: {route}" for route in of_view),
        *(f"watch: {route}" for route in of_watch),
    ]


def routes_of(client):
    rules = client.application.url_map.iter_rules()
    return sorted(f"{method} {rule.rule}" for rule in rules for method in rule.methods)


def visit(visitor, *words):
    """Return what ``visitor`` makes of a test client of a command's server. No port is opened."""
    results = []

    def create_server(app, **_):
        results.append(visitor(app.test_client()))
        return mock.MagicMock()

    with mock.patch("waitress.create_server", create_server):
        done = command(*words)
    assert done.status == 0, done.err
    return results[0]


def breaks(released, now):
    """Return a sentence for each way in which a program written against the release could fail."""
    found = [f"{route} is gone" for route in released["routes"] if route not in now["routes"]]
    for path, before in released["names"].items():
        if path not in now["names"]:
            found.append(f"{path} is gone")
        else:
            found += [f"{path}: {why}" for why in name_breaks(path, before, now["names"][path])]
    for name, before in released["flags"].items():
        found += [f"{name}: {why}" for why in flag_breaks(before, now["flags"].get(name, {}))]
    return found


def name_breaks(path, before, after):
    if path.endswith(".__bases__"):
        return [f"it is no longer a {base}" for base in before if base not in after]
    if path.endswith(".__abstractmethods__"):
        return [f"subclasses must now write {name}" for name in after if name not in before]
    if before is None or after is None:
        return [] if before == after else ["a value and a method have changed places"]
    before, after = ([text.split(" ", 2) for text in each] for each in (before, after))
    known, found = {name: (kind, default) for name, kind, default in after}, []
    for place, (name, kind, default) in enumerate(before):
        if name not in known:
            found.append(f"{name} is gone")
            continue
        new_default = known.pop(name)[1]
        if default not in (REQUIRED, new_default):
            found.append(f"the default of {name} was {default}")
        if kind.startswith("POSITIONAL") and after[place : place + 1] != [
            [name, kind, new_default]
        ]:
            found.append(f"{name} has moved")
    return found + [f"{name} is new and required" for name in known if known[name][1] == REQUIRED]


def flag_breaks(before, after):
    found = [
        f"{flag} is new and required"
        for flag in after
        if flag not in before and after[flag]["required"]
    ]
    for flag, old in before.items():
        if (new := after.get(flag)) is None:
            found.append(f"{flag} is gone")
            continue
        now_optional = old["required"] and not new["required"]
        same = ("action",) if now_optional else ("action", "nargs", "default", "required")
        if old["choices"] and all(each["default"] == repr(each["choices"]) for each in (old, new)):
            same = ("action", "nargs")  # It means all of them, as it did.
        found += [f"{flag} had {key} {old[key]}" for key in same if new[key] != old[key]]
        if new["choices"] and not set(old["choices"] or [None]) <= set(new["choices"]):
            found.append(f"{flag} took {old['choices'] or 'anything'}")
    return found
