"""Columns of votes side by side, and whether the values of one show that it belongs with the rest."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from experiments.rating.sheets import headers
from experiments.rating.sheets.sheet import Sheet
from experiments.rating.sheets.summaries import is_counter, is_whole, matches
from experiments.tables.table import plain


@dataclass(frozen=True)
class Panel:
    votes: pd.DataFrame
    #: The top of the scale.
    top: float

    def joined_by(self, column: pd.Series) -> Panel:
        return Panel(pd.concat([self.votes, column], axis=1), self.top)

    def is_on_scale(self, column: str) -> bool:
        """Return whether the column stays on the scale that the others show. -1 may be a gap."""
        own, others = self.votes[column].dropna(), self.votes.drop(columns=column)
        lowest, high = others.min(axis=None), max(self.top, others.max(axis=None))
        low = -high if lowest < 0 else min(1 if self.top <= 5 else 0, lowest)
        return bool((own.between(low, high) | (own == -1)).all())

    def misfits(self) -> dict[str, str]:
        """Return the columns whose numbers cannot be votes like the others, each with the reason."""
        found = {}
        in_steps = {column: is_whole(own, 0.5) for column, own in self.votes.items()}
        are_steps_usual = 2 * sum(in_steps.values()) >= len(in_steps)
        typical = self.votes.quantile(0.5, interpolation="lower")
        for column, own in self.votes.items():
            if typical[column] > self.top:
                found[column] = f"gives {own.max():g}, while most columns stay within {self.top:g}"
            elif are_steps_usual and not in_steps[column]:
                found[column] = f"gives {own[own % 0.5 > 0].iat[0]:g}, while most votes are whole"
        return found

    def oddities(self, *, of_stimuli: bool) -> dict[str, str]:
        """Return the columns that could be votes but behave unlike the others, each with the reason."""
        found = {}
        usual = self.votes.quantile(0.5, interpolation="lower").median()
        consensus, is_enough = self.votes.median(axis=1), min(self.votes.shape) >= 3
        for column, own in self.votes.items():
            counts = is_enough and column in self.votes.columns[[0, -1]] and is_counter(own)
            if counts and (of_stimuli or (own - consensus).abs().max() > 1):
                found[column] = "counts the rows"
            elif of_stimuli:  # Unlike observers, stimuli are meant to differ.
                continue
            elif own.count() > 2 and 0 <= 5 * own.max() < usual - 1:
                found[column] = f"stays within {own.max():g}, while most votes are near {usual:g}"
            elif is_enough and not self._follows(own, consensus):
                found[column] = "does not rise and fall with the other columns"
        return found

    def _follows(self, own: pd.Series, consensus: pd.Series) -> bool:
        """Return false only if the stimuli clearly differ, and this column does not show it."""
        rated = own.notna() & consensus.notna()
        own, consensus = own[rated], consensus[rated]
        if len(own) < 3 or np.ptp(consensus) < 0.3 * self.top:
            return True
        return own.nunique() > 1 and bool(own.corr(consensus) > (0.3 if len(own) >= 10 else 0))


def clearly_holds_votes(own: pd.Series, panel: Panel, *, of_stimuli: bool) -> bool:
    """Return whether a column such as ``Sum`` holds valid votes, and not what its name says."""
    votes, joined = panel.votes, panel.joined_by(own)
    if votes.shape[1] < 2 or own.name in joined.misfits() or not joined.is_on_scale(own.name):
        return False
    statistics = (votes.sum(axis=1), votes.std(axis=1), votes.std(axis=1, ddof=0))
    if any((own - each).abs().max() <= 0.5 for each in statistics):
        return False
    if of_stimuli:
        return True
    consensus = votes.mean(axis=1)
    if own.count() < 5 or own.nunique() < 2 or consensus[own.notna()].nunique() < 2:
        return False
    return bool(own.corr(consensus) > 0.6 and (own - consensus).abs().mean() < 0.15 * panel.top)


def is_person(sheet: Sheet, own: pd.Series, panel: Panel) -> bool:
    """Decide on a column such as ``Max``, ``SD`` or ``n``, and refuse one that may be either."""
    votes, joined, name = panel.votes, panel.joined_by(own), plain(own.name)
    is_word = len(name) > 2
    among_initials = 2 * sum(len(plain(each)) <= 2 for each in votes) > votes.shape[1]
    is_odd = own.name in joined.misfits() | joined.oddities(of_stimuli=False)
    if is_odd or not (is_word or among_initials) or name in ("id", "no", "nr", "#"):
        return False
    statistic = {"max": votes.max, "min": votes.min, "n": votes.count}.get(name)
    if statistic is None or not matches(own, statistic(axis=1)):
        return True
    if is_word and len(sheet.named(headers.names_summary)) == 1 and len(own) < 10:
        raise sheet.unclear({own.name: "may be a person or a statistic"}, votes)
    return False
