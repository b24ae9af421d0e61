"""A fuzzy system as users meet it: inference, with its plots and its ``.fis`` file."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from qoe.fuzzy.inference import Inference
from qoe.fuzzy.matlab import to_fis
from qoe.model import Floats, Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, kw_only=True)
class FuzzySystem(Inference):
    """A Mamdani or Sugeno fuzzy system with one output.

    `load_model` gives the shipped systems and reads MATLAB's, and `FuzzyRegressor` learns one.
    In a Mamdani system, for each rule `r` and each point `y` of the output's `universe`:

        strength[r] = weight[r] * (AND or OR of the inputs' memberships in the rule's sets)
        cut[r](y)   = implication(strength[r], the membership of y in the rule's output set)
        mu(y)       = aggregation over r of cut[r](y)
        score       = integral of y mu(y) / integral of mu(y)

    The integrals use the trapezoid rule on 201 points, and `probor(a, b)` is `a + b - a b`. With
    min and max the surface ripples, so a slightly better input can lower the score.

    In a Sugeno system, each rule's output set is `constant` or `linear`, and gives a value `z[r]`.
    `implication` and `aggregation` play no part:

        wtsum  = sum over r of strength[r] z[r]
        wtaver = wtsum / sum over r of strength[r]

    Several outputs, hedges and other ways to defuzzify are left out.

    Args:
        ranges: The inputs in order, each with the least and greatest value that the system knows.
        scale: The worst and best score. Scores are clipped to it.
        labels: In words, what the system was fitted to, and whether people gave those labels.
        conditions: The `playout_ms` and `conceal` of its training data, if they are known.
        input_sets: Each input's sets, with the inputs in the order of `ranges`.
        output: The name of the output.
        output_sets: The output's sets.
        universe: The least and greatest output value over which the centroid is taken.
        rules: The rules, at least one.
        and_method: How a rule's AND is taken: `"min"` or `"prod"`.
        or_method: How a rule's OR is taken: `"max"` or `"probor"`.
        implication: How a rule's strength cuts its output set: `"min"` or `"prod"`.
        aggregation: How the cut sets are joined: `"max"`, `"sum"` or `"probor"`.
        filler_rules: How many rules, counted from the end, only fill cases that the source left
            empty.
        defuzzification: `"centroid"` for a Mamdani system; `"wtaver"` or `"wtsum"` for a Sugeno.

    Raises:
        ValueError: If a method is not known, a range is empty, or a rule does not fit the sets.

    Examples:
        A loss of 2.5 % is low to 0.75 and high to 0.25, so it scores `0.75 * 5 + 0.25 * 1`.

        >>> import qoe
        >>> low = qoe.FuzzySet("low", "trimf", (0, 0, 10))
        >>> high = qoe.FuzzySet("high", "trimf", (0, 10, 10))
        >>> bad = qoe.FuzzySet("bad", "trimf", (0, 1, 2))
        >>> good = qoe.FuzzySet("good", "trimf", (4, 5, 6))
        >>> system = qoe.FuzzySystem(
        ...     ranges={"plr_pct": (0, 10)},
        ...     scale=(1, 5),
        ...     labels="None.",
        ...     input_sets={"plr_pct": (low, high)},
        ...     output="quality",
        ...     output_sets=(bad, good),
        ...     universe=(0, 6),
        ...     rules=(qoe.Rule(when=(1,), then=2), qoe.Rule(when=(2,), then=1)),
        ...     implication="prod",
        ... )
        >>> system.predict({"plr_pct": 2.5}).round(2).tolist()
        [4.0]
        >>> system.explain({"plr_pct": 2.5})["text"].tolist()
        ['if plr_pct is low then quality is good', 'if plr_pct is high then quality is bad']
    """

    def plot_sets(self) -> Figure:
        """Draw the sets of every input and of the output.

        A Sugeno system's outputs are drawn as the values that each can take.

        Returns:
            A Matplotlib figure with a panel for each. Its `savefig` writes it to a file.
        """
        from qoe.fuzzy import plots  # Imports Matplotlib, which takes a while.

        return plots.plot_sets(self)

    def plot_surface(self, x: str | None = None, y: str | None = None, **held: float) -> Figure:
        """Draw the score over two inputs, or as a curve if only one is free.

        Where no rule covers the inputs, the picture is blank.

        Args:
            x: The input on the horizontal axis. `None` takes the first that is free.
            y: The input on the vertical axis. `None` takes the next that is free.
            **held: The values at which other inputs are held, by name. An input that is neither
                drawn nor named is held at the peak of its middle set.

        Returns:
            A Matplotlib figure. Its `savefig` writes it to a file.

        Raises:
            ValueError: If a name is not an input, or every input is held.
        """
        from qoe.fuzzy import plots  # Imports Matplotlib, which takes a while.

        return plots.plot_surface(self, self._predict_with_gaps, x, y, held)

    def _predict_with_gaps(self, table: Table) -> Floats:
        x, _ = self._clamped(table, warn=True)
        return self._scores(x).clip(*self.scale)

    def _as_text(self, path: Path) -> str:
        return to_fis(self, path.stem) if path.suffix.lower() == ".fis" else super()._as_text(path)
