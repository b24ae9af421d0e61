"""The figures of a database's report."""

from __future__ import annotations

import textwrap
from collections import Counter
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from experiments.columns.lookup import axis_label, find_column
from experiments.columns.results import COSTS
from experiments.pages.page import COLOURS, panels
from netsim.inner import rates_over_time
from qoe.inner import TOP

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_QOS = ("delay_ms", "jitter_ms", "plr_pct", "mlbs")
MODELS = ("mos_proxy", "mos_nn", "mos_fuzzy", "mos_psnr")
_MOS_LIMITS = (0.9, 5.1)
_MAX_GROUPS, _MAX_BARS = 8, 24


def groups(results: pd.DataFrame) -> list[tuple[str, pd.DataFrame]]:
    """Split the rows by the first of condition, link, bit rate and clip that gives a readable legend."""
    for key in ("condition", "transport", "link", "bitrate_kbps", "clip"):
        if key in results and 1 < results[key].nunique() <= _MAX_GROUPS:
            unit = find_column(key).unit
            parts = results.groupby(key, sort=False, dropna=False)
            return [(_short(f"{name} {unit}"), rows) for name, rows in parts]
    return [("all sequences", results)]


def _short(name: object) -> str:
    return "\n".join(textwrap.wrap(str(name), 38, max_lines=3, placeholder="..."))


def _in_words(settings: pd.Series) -> str:
    words = [
        value if isinstance(value, str) else f"{name} {value}"
        for name, value in settings.dropna().items()
    ]
    return "\n".join(textwrap.wrap(", ".join(words), 60))


def _log_axis(axis: Any, values: pd.Series, linear_up_to: float) -> None:
    """Use a log scale, with room for zero, where the values span decades."""
    if values.max() > 20 * max(values.min(), linear_up_to):
        axis.set_xscale("symlog", linthresh=linear_up_to, linscale=0.5)
        axis.xaxis.set_major_formatter("{x:g}")
        axis.set_xlim(left=0.8 * values.min() - linear_up_to / 5, right=1.3 * values.max())


def cell_map(results: pd.DataFrame, sites: pd.DataFrame, score: str) -> Figure:
    figure, (plan, radio) = panels(1, 2, 10, 4.2)
    ues = results.dropna(subset=["x_m"])
    reach_m = 1.25 * max(ues["distance_m"].max(), 100)
    centres = sites["x_m"].to_numpy() + 1j * sites["y_m"].to_numpy()
    spacing_m = np.abs(centres[1:]).min() if len(centres) > 1 else reach_m
    hexagon = spacing_m / np.sqrt(3) * np.exp(1j * np.pi * (np.arange(7) / 3 + 1 / 6))
    for centre in centres:
        plan.plot((centre + hexagon).real, (centre + hexagon).imag, color="#ccc", lw=0.8, zorder=0)
        for sector in range(3):
            beam = centre + np.array([0, 0.12 * spacing_m * np.exp(2j * np.pi * sector / 3)])
            ours = centre == 0 and sector == 0
            plan.plot(
                beam.real, beam.imag, color=COLOURS[3] if ours else "#777", lw=3 if ours else 1.5
            )
    style = {"c": ues[score], "vmin": 1, "vmax": 5, "edgecolors": "white", "linewidths": 0.5}
    plan.scatter(ues["x_m"], ues["y_m"], **style)
    plan.set(xlim=(-0.6 * reach_m, 1.4 * reach_m), ylim=(-0.85 * reach_m, 0.85 * reach_m))
    plan.set(xlabel=axis_label("x_m"), ylabel=axis_label("y_m"), aspect="equal")
    plan.set_title("UEs of the serving sector (orange)")
    dots = radio.scatter(ues["distance_m"], ues["sinr_db"], **style)
    radio.set(xlabel=axis_label("distance_m"), ylabel=axis_label("sinr_db"), title="Before fading")
    figure.colorbar(dots, label=axis_label(score))
    return figure


def qos_distributions(results: pd.DataFrame) -> Figure:
    figure, axes = panels(1, 4, 10, 2.5, sharey=True)
    for axis, column in zip(axes, _QOS, strict=True):
        values = results[column].dropna()
        if len(values):
            axis.ecdf(values)
            _log_axis(axis, values, 1.0)
        axis.set(xlabel=axis_label(column), ylim=(0, 1.02))
    axes[0].set_ylabel("Share of sequences")
    return figure


def score_against_qos(results: pd.DataFrame, score: str) -> Figure:
    figure, axes = panels(1, 2, 10, 3.5, sharey=True)
    for axis, column, linear in zip(axes, ("plr_pct", "delay_ms"), (0.1, 1.0), strict=True):
        for _, rows in groups(results):
            axis.scatter(rows[column], rows[score], s=22, alpha=0.8, linewidths=0)
        axis.set(xlabel=axis_label(column), ylim=_MOS_LIMITS)
        _log_axis(axis, results[column], linear)
    axes[0].set_ylabel(axis_label(score))
    figure.legend(
        axes[0].collections, [name for name, _ in groups(results)], loc="outside right upper"
    )
    return figure


def models_compared(results: pd.DataFrame, reference: str, models: list[str]) -> Figure:
    figure, axes = panels(1, len(models), 10, 3.3, sharey=True)
    for axis, model, colour in zip(axes, models, COLOURS, strict=False):
        rmse = np.sqrt(((results[model] - results[reference]) ** 2).mean())
        axis.plot([1, 5], [1, 5], color="#bbb", lw=1, zorder=0)
        axis.scatter(
            results[reference], results[model], s=18, color=colour, alpha=0.7, linewidths=0
        )
        axis.set_title(f"{find_column(model).label}\nRMSE {rmse:.2f}")
        axis.set(xlabel=axis_label(reference), xlim=_MOS_LIMITS, ylim=_MOS_LIMITS)
    axes[0].set_ylabel("The model's score")
    return figure


def loss_causes(results: pd.DataFrame) -> Figure | None:
    shares = {}
    for name, rows in groups(results):
        counts: Counter[str] = Counter(late=int(rows["packets_late"].sum()))
        for text in rows["loss_causes"]:
            for cause, count in cause_counts(text):
                counts[cause] += count
        shares[name] = {cause: 100 * n / rows["packets"].sum() for cause, n in counts.items() if n}
    table = pd.DataFrame(list(shares.values()), index=list(shares)).fillna(0)
    if table.empty:
        return None
    return _stacked_bars(table, "Share of the packets sent (%)")


def costs(results: pd.DataFrame, summary: pd.DataFrame) -> Figure | None:
    """Show how much of the top score each harm took, for each setting if they are few."""
    if not set(COSTS) <= set(results) or results[list(COSTS)].isna().all(axis=None):
        return None
    parts = [name for name in (*COSTS, "cost_delay") if name in results]
    means = {name: rows[parts].mean() for name, rows in groups(results)}
    if 1 < len(summary) <= _MAX_BARS:
        settings = summary.loc[:, :"seeds"].drop(columns="seeds")
        means = {_in_words(row): summary.loc[i, parts] for i, row in settings.iterrows()}
    table = pd.DataFrame(means, dtype=float).T.dropna(axis=1, how="all").fillna(0)
    table.columns = [name.removeprefix("cost_") for name in table]
    figure = _stacked_bars(table, f"Points taken from the top score of {TOP}")
    figure.axes[0].set_xlim(0, TOP - 1)
    return figure


def _stacked_bars(table: pd.DataFrame, label: str) -> Figure:
    figure, (axis,) = panels(1, 1, 10, 1.0 + 0.36 * len(table))
    left = table.cumsum(axis=1) - table
    bars = [axis.barh(table.index, table[part], left=left[part]) for part in table]
    axis.set(xlabel=label)
    axis.invert_yaxis()
    figure.legend(bars, list(table), loc="outside right upper")
    return figure


def cause_counts(text: str) -> list[tuple[str, int]]:
    """Read the ``loss_causes`` column, such as ``lte_expired:12 lte_harq:1``."""
    return [(cause, int(n)) for cause, _, n in (word.rpartition(":") for word in text.split())]


def timeline(frames: pd.DataFrame, shown: int) -> Figure:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(4.2, 2.9))
    axis = figure.add_axes((0.14, 0.16, 0.83, 0.72))
    axis.plot(frames["display"], frames["psnr_db"], lw=1)
    for fate, colour in (("lost", COLOURS[3]), ("late", COLOURS[1]), ("shed", COLOURS[6])):
        slots = frames["display"][frames["fate"] == fate]
        if len(slots):
            axis.vlines(slots, 0, 0.06, colour, transform=axis.get_xaxis_transform(), label=fate)
    if "shown_layer" in frames:
        is_lower = frames["shown_layer"].between(0, frames["shown_layer"].max() - 1)
        axis.fill_between(
            frames["display"],
            0,
            1,
            is_lower,
            step="mid",
            transform=axis.get_xaxis_transform(),
            color=COLOURS[5],
            alpha=0.25,
            lw=0,
            label="lower layer",
        )
    axis.axvline(shown, color="#555", lw=0.8, ls=":", label="pictured")
    axis.set(xlabel=axis_label("display"), ylabel=axis_label("psnr_db"))
    axis.set_ylim(0, 1.05 * max(50, frames["psnr_db"].max()))
    axis.legend(
        ncols=4, loc="lower center", bbox_to_anchor=(0.5, 1), columnspacing=1, handlelength=1
    )
    return figure


def loop_over_time(wire: pd.DataFrame) -> Figure:
    """Plot a closed loop's target and rates, and below them its queue."""
    length_s = wire["sent_s"].max() - wire["sent_s"].min()
    step_s = next((step for step in (0.25, 0.5, 1.0, 5.0) if length_s < 60 * step), length_s / 60)
    table = rates_over_time(wire, step_s)
    table = table[:-1] if len(table) > 2 else table  # The last step is not full.
    figure, (rates, queue) = panels(2, 1, 10, 3.4, sharex=True, height_ratios=[3, 2])
    middle_s = table["time_s"] + step_s / 2
    rates.plot(middle_s, table["sent_kbps"], label="sent", lw=1.2)
    rates.plot(middle_s, table["received_kbps"], label="of that, received", lw=1.2, ls=":")
    if wire["target_kbps"].notna().any():
        targets = wire.drop_duplicates("sent_s")
        rates.step(
            targets["sent_s"], targets["target_kbps"], "k", where="post", label="target", lw=1
        )
    rates.set(ylabel="Rate (kb/s)", ylim=(0, None))
    rates.legend(ncols=3, loc="lower right", bbox_to_anchor=(1, 0.97))
    queue.plot(middle_s, table["queue_ms"], label="mean", lw=1.2)
    queue.plot(middle_s, table["queue_p95_ms"], label="95th percentile", lw=1.2, ls=":")
    queue.set(xlabel="Time of sending (s)", ylabel="Queue (ms)", ylim=(0, None))
    queue.legend(ncols=2, loc="lower right", bbox_to_anchor=(1, 0.93))
    return figure
