"""Pictures of a fuzzy system."""

from __future__ import annotations

import io
import math
from collections.abc import Callable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from qoe.fuzzy import sugeno
from qoe.fuzzy.inference import Inference, is_sugeno
from qoe.model import Floats, Table


class _Figure(Figure):
    """Shows itself in a notebook even where pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png")
        return buffer.getvalue()


def _changing_part(system: Inference, name: str, points: int) -> Floats:
    """Return points over an input's range, less the long ends where no set changes."""
    x = np.linspace(*system.ranges[name], 20_001)
    grades = np.array([each.membership(x) for each in system.input_sets[name]])
    differs = [(np.abs(grades - grades[:, [end]]) > 0.005).any(axis=0) for end in (0, -1)]
    inside = x[differs[0] & differs[1]]
    if len(inside) < 2:
        return np.linspace(x[0], x[-1], points)
    margin = 0.15 * np.ptp(inside)
    return np.linspace(max(x[0], inside[0] - margin), min(x[-1], inside[-1] + margin), points)


def plot_sets(system: Inference) -> Figure:
    variables = [
        (name, _changing_part(system, name, 400), sets) for name, sets in system.input_sets.items()
    ]
    if not is_sugeno(system):
        variables.append((system.output, np.linspace(*system.universe, 400), system.output_sets))
    rows = len(system.inputs) // 2 + 1
    figure = _Figure(figsize=(9, 2.4 * rows), layout="constrained")
    for number, (name, x, sets) in enumerate(variables, 1):
        axis = figure.add_subplot(
            rows, 2, number, ylim=(0, 1.3), yticks=[0, 0.5, 1], ylabel="Membership"
        )
        lines = [axis.plot(x, each.membership(x))[0] for each in sets]
        names = [each.name.replace("$", r"\$") for each in sets]
        axis.legend(
            lines, names, ncols=5, loc="upper center", frameon=False, fontsize=8, columnspacing=1
        )
        axis.set_xlabel(name, parse_math=False)
    if is_sugeno(system):
        _draw_values(figure.add_subplot(rows, 2, len(variables) + 1), system)
    return figure


def _draw_values(axis: Axes, system: Inference) -> None:
    """Draw a dot for each constant output, and a bar over the values of each linear one."""
    for place, each in enumerate(system.output_sets):
        axis.plot(sugeno.span(each, system.ranges.values()), [place, place], marker="o", ms=4)
    names = [each.name for each in system.output_sets]
    named = range(0, len(names), math.ceil(len(names) / 12))
    axis.set_yticks(named, [names[place] for place in named], fontsize=8, parse_math=False)
    axis.set_ylim(len(names) - 0.5, -0.5)
    axis.set_xlabel(system.output, parse_math=False)


def plot_surface(
    system: Inference,
    score: Callable[[Table], Floats],
    x: str | None,
    y: str | None,
    held: dict[str, float],
) -> Figure:
    """``score`` is like the system's ``predict``, but gives NaN where no rule covers a row."""
    if unknown := {x, y, *held} - {None, *system.inputs}:
        raise ValueError(f"{unknown.pop()} is not an input; they are {', '.join(system.inputs)}.")
    free = [name for name in (x, y, *system.inputs) if name and name not in held]
    shown = list(dict.fromkeys(free))[:2]
    if not shown:
        raise ValueError("Leave at least one input free to plot against.")
    for name in system.inputs:
        if name not in shown and name not in held:
            points, sets = _changing_part(system, name, 401), system.input_sets[name]
            held = held | {name: float(points[sets[len(sets) // 2].membership(points).argmax()])}
    grids = np.meshgrid(*(_changing_part(system, name, 60) for name in shown))
    rows = {name: grid.ravel() for name, grid in zip(shown, grids, strict=True)}
    scores = score({**rows, **held}).reshape(grids[0].shape)
    if np.isnan(scores).all():
        raise ValueError("No rule covers any point of the surface. Hold the inputs elsewhere.")

    figure = _Figure(figsize=(6, 4.5), layout="constrained")
    axis = figure.add_subplot()
    if len(shown) == 1:
        axis.plot(grids[0], scores)
    else:
        bar = figure.colorbar(axis.contourf(*grids, scores, levels=20))
        bar.set_label(system.output, parse_math=False)
    axis.set_xlabel(shown[0], parse_math=False)
    axis.set_ylabel(system.output if len(shown) == 1 else shown[1], parse_math=False)
    axis.set_title(
        ", ".join(f"{name} = {value:.3g}" for name, value in held.items()), parse_math=False
    )
    return figure
