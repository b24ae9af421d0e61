"""The age of the picture on the screen, over time."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from codec.receiver.readiness import Times


def age_percentiles_s(
    captured_s: Times, ready_s: Times, window_s: tuple[float, float], percents: Sequence[float]
) -> list[float]:
    """Return the ages that the picture is under for these shares of the time in a window.

    The frames are in display order, and the screen shows the newest that is ready. Before the first,
    the age counts from the first capture.

    Ten frames a second that are each shown after 0.2 s are from 0.2 to 0.3 s old:

    >>> captured_s = np.arange(10) / 10
    >>> np.round(age_percentiles_s(captured_s, captured_s + 0.2, (0.2, 1.2), [50, 90]), 6).tolist()
    [0.25, 0.29]
    """
    # A picture comes on when it or a newer one is ready, so one that is overtaken has no time.
    on_s = np.minimum.accumulate(ready_s[::-1])[::-1].clip(*window_s)
    on_s[0] = window_s[0]
    off_s = np.append(on_s[1:], window_s[1])
    youngest_s, oldest_s = ((each - captured_s)[off_s > on_s] for each in (on_s, off_s))
    # The time spent under an age grows by one for each picture that passes through that age.
    ages_s = np.concatenate([youngest_s, oldest_s])
    order = np.argsort(ages_s, kind="stable")
    passing = np.cumsum(np.where(order < len(youngest_s), 1, -1))
    spent_s = np.append(0, np.cumsum(passing[:-1] * np.diff(ages_s[order])))
    # A share that ends just where a stretch of ages does belongs to that stretch.
    wanted_s = (np.asarray(percents) / 100 - 1e-12) * spent_s[-1]
    return list(np.interp(wanted_s, spent_s, ages_s[order]).tolist())
