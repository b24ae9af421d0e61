"""What a later edition of the scores changes in a new database, and how to get an earlier one."""

from unittest import mock

from experiments.scoring.recipe import EDITIONS

#: The columns that edition 3 judges by the screen. All others must be as in version 1.1.0.
RESCORED = (
    *("mos_overall", "cost_compression", "cost_damage", "cost_freezing"),
    *("srred_lossfree", "trred_lossfree", "missed"),
)


def as_in_edition(edition):
    """Within this, a new database is scored as one that was begun with that edition."""
    return mock.patch.dict(EDITIONS, {n: EDITIONS[n] for n in range(1, edition + 1)}, clear=True)


def but_for_the_rescored(entries):
    return {key: value for key, value in entries.items() if key.split(".")[-1] not in RESCORED}
