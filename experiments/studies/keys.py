"""The key of a run whose settings alone do not say which run it is."""

from __future__ import annotations

import dataclasses
import warnings
from collections import defaultdict
from collections.abc import Mapping

import pandas as pd

from experiments.studies.run import Run
from experiments.tables.files import digest


def told_apart(runs: list[Run], stored: pd.DataFrame) -> list[Run]:
    """Give a key of its own to each run that differs from another only by name or by code."""
    alike: dict[str, dict[str, Run]] = defaultdict(dict)
    for run in runs:
        loop_texts = run.loop_texts.values() if run.loop else ()
        alike[run.key].setdefault(digest(run.labels, run.clips, *loop_texts), run)
    final: dict[Run, Run] = {}
    for group in alike.values():
        members = list(group.values())
        claiming = [run for run in members if len(members) > 1 and _is_stored(run, stored)]
        owner = (claiming or members)[0]
        for name, run in group.items():
            key = digest(run.network_key, name)
            twin = run if run is owner else dataclasses.replace(run, network_key=key, is_twin=True)
            final[run] = twin
    if repeats := len(runs) - len(final):
        repeat = next(run for run in runs if run not in final)
        warnings.warn(
            f"{repeats} run(s) repeat another, such as {repeat.clips[0]} over {repeat.link} with "
            f"seed {repeat.seed}, and are made only once.",
            stacklevel=1,
        )
    return [final[run] for run in runs if run in final]


def _is_stored(run: Run, stored: pd.DataFrame) -> bool:
    """Return whether the stored row of this run's id has its labels and its clip."""
    flow = run.flows[0]
    if run.sequence_id(flow) not in stored.index:
        return False
    row = stored.loc[run.sequence_id(flow)]
    names = {**run.labels, "clip": run.clips[flow]}
    shared = [name for name in names if row.get(name)]
    is_labelled = len(shared) > 1 or not run.labels
    return is_labelled and all(row[name] == str(names[name]) for name in shared)


def keys_by_role(runs: list[Run]) -> dict[str, list[str]]:
    keys: dict[str, dict[str, None]] = defaultdict(dict)
    for run in runs:
        if run.role:
            keys[run.role][run.network_key] = None
    return {role: list(each) for role, each in keys.items()}


def with_stored_keys(runs: list[Run], stored: Mapping[str, list[str]]) -> list[Run]:
    """Give a run the key of the stored one whose place it takes, so that their packets are compared.

    A key covers the text of a user's code and the values that it holds, such as the time at which
    it was started. Those can change while the packets do not.
    """
    taken_over: dict[tuple[str, str], str] = {}
    for role, keys in keys_by_role(runs).items():
        new = [key for key in keys if key not in stored.get(role, ())]
        gone = [key for key in stored.get(role, ()) if key not in keys]
        taken_over |= {(role, key): old for key, old in zip(new, gone, strict=False)}
    return [
        dataclasses.replace(run, network_key=taken_over[run.role, run.network_key])
        if (run.role, run.network_key) in taken_over
        else run
        for run in runs
    ]
