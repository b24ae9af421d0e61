"""Users' own links and schedulers, whose settings do not say all that they do."""

from __future__ import annotations

import contextlib
import copy
import types
from collections.abc import Sequence
from typing import Any, TypeVar, cast

from netsim.core.link import Link

_Function = TypeVar("_Function")


def has_own_code(chain: Sequence[object]) -> bool:
    """It may list transports too."""
    return any(map(_is_own, chain))


def same_code(first: Sequence[Link], second: Sequence[Link]) -> bool:
    """Return whether two chains of equal specs surely do the same. In doubt, they do not."""
    return all(
        _is_same(a, b) for a, b in zip(first, second, strict=True) if _is_own(a) or _is_own(b)
    )


def untouched_copy(chain: Sequence[Link]) -> list[Link]:
    """Return a chain whose objects and closures keep what they learn in a run to themselves."""
    return [_copied(link) if _is_own(link) else link for link in chain]


def own_copy(function: _Function) -> _Function:
    """Return a function or an object that keeps what it learns to itself."""
    try:
        if isinstance(function, types.FunctionType):
            return cast(_Function, _with_own_cells(function))
        return copy.deepcopy(function)
    except Exception as error:
        raise ValueError(
            f"Each flow needs its own copy of the controller, and it cannot be copied: {error}"
        ) from None


def _is_own(link: object) -> bool:
    is_ours = type(link).__module__.startswith("netsim.")
    return not is_ours or any(map(callable, _values(link).values()))


def _values(link: object) -> dict[str, Any]:
    fields = getattr(link, "__dataclass_fields__", ())  # With slots, they are not among its vars.
    return vars(link) | {name: getattr(link, name, None) for name in fields}


def _is_same(a: Link, b: Link) -> bool:
    ours, theirs = _values(a), _values(b)
    if type(a) is not type(b) or ours.keys() != theirs.keys():
        return False
    return all(_is_equal(ours[key], theirs[key]) for key in ours)


def _is_equal(a: Any, b: Any) -> bool:
    is_plain = isinstance(a, int | float | str | types.MethodType) and type(a) is type(b)
    return a is b or (is_plain and bool(a == b))


def _copied(link: Link) -> Link:
    # What cannot be copied, such as an open file, is shared. It could not go to a worker either.
    with contextlib.suppress(Exception):
        functions = [v for v in _values(link).values() if isinstance(v, types.FunctionType)]
        return copy.deepcopy(
            link, {id(function): _with_own_cells(function) for function in functions}
        )
    return link


def _with_own_cells(function: types.FunctionType) -> types.FunctionType:
    """``deepcopy`` leaves a function as it is, with the variables that it closes over."""
    cells = []
    for cell in function.__closure__ or ():
        is_module = isinstance(cell.cell_contents, types.ModuleType)
        cells.append(cell if is_module else types.CellType(copy.deepcopy(cell.cell_contents)))
    defaults = copy.deepcopy(function.__defaults__)
    twin = types.FunctionType(function.__code__, function.__globals__, None, defaults, tuple(cells))
    twin.__kwdefaults__ = copy.deepcopy(function.__kwdefaults__)
    vars(twin).update(vars(function))
    return twin
