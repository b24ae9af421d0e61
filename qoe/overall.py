"""``mos_overall``: compression, damage and freezing joined as a product, the form of ITU-T G.1070.

docs/overall-score.md gives the evidence for each term, and says which choices have none.
"""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from qoe.compression import TOP
from qoe.model import Model

# Two rated freezes, as (seconds, MOS): van Kester et al. 2011, in clips of 20 s, and Microsoft's
# Video Call MOS. Neither gives an unimpaired score, so we take that of EPFL-PoliMI's viewers.
_SHORT, _LONG, _UNIMPAIRED_MOS, _RATED_CLIP_S = (0.36, 3.5), (1.0, 2.95), 4.54, 20.0
_SHORT_HARM, _LONG_HARM = ((_UNIMPAIRED_MOS - 1) / (mos - 1) - 1 for _, mos in (_SHORT, _LONG))
_POWER = math.log(_LONG_HARM / _SHORT_HARM) / math.log(_LONG[0] / _SHORT[0])

_MOST_ABOVE_MS_SSIM = 0.35  # The most among the clips of EPFL-PoliMI is 0.32.
_LEAST_STEADY_STAYS, _STEADY_SHARE_OF_PICTURES, _STEADY_STAY_S = 3, (0.1, 0.25), (_SHORT[0], 0.5)


def steady_beat(stays: NDArray[np.intp], turn_s: float, longest_step: int) -> tuple[int, float]:
    """Return for how many turns pictures stay as a rule, and how far that is a frame rate, from 0 to 1.

    It is the longest stay that comes again and again, and takes over a third of the time for which
    the video plays. Random loss does not reach that share. Stays that lie between stretches of full
    motion are freezes. So are those that are longer than the shortest rated freeze, unless the
    stream's layers allow for steps that long. Both limits are gradual, so that no score jumps at them.

    >>> patterns = ([1, 1, 1, 1, 1, 2], [3, 3, 2, 1], [10, *[1] * 10])
    >>> [steady_beat(np.array(stays * 5), 1 / 30, 1) for stays in patterns]
    [(1, 0.0), (3, 1.0), (1, 0.0)]
    """
    counts = np.bincount(stays[stays <= max(longest_step, _STEADY_STAY_S[1] / turn_s)], minlength=1)
    turns = counts * np.arange(len(counts))
    is_usual = (counts >= _LEAST_STEADY_STAYS) & (3 * turns > turns.sum())
    if (beat := int(np.flatnonzero(is_usual).max(initial=1))) == 1:
        return 1, 0.0
    weight = np.interp(counts[beat] / counts.sum(), _STEADY_SHARE_OF_PICTURES, (0, 1))
    if beat > longest_step:
        weight *= np.interp(beat * turn_s, _STEADY_STAY_S, (1, 0))
    return (beat, float(weight)) if weight else (1, 0.0)


def kept_by_freezing(holds: Iterable[tuple[float, float]], clip_s: float) -> float:
    """Return the share of the score that is left, given each hold's seconds and its mean ``missed``.

    >>> round(1 + 3.54 * kept_by_freezing([(1.0, 1.0)], clip_s=10), 2)
    2.95
    """
    # A hold that is shorter than any rated one fades out, as a single skipped frame is hardly seen.
    frozen_s = sum(seconds * seen * min(1.0, seconds / _SHORT[0]) ** 2 for seconds, seen in holds)
    as_rated_s = frozen_s * min(1.0, _RATED_CLIP_S / clip_s)
    by_the_ratings = 1 / (1 + _LONG_HARM * (as_rated_s / _LONG[0]) ** _POWER)
    # Those say nothing of a clip that hardly plays, which keeps at most the share that does.
    return float(min(by_the_ratings, max(0.0, 1 - frozen_s / clip_s)))


def kept_by_damage(damage: Model, srred: float, trred: float, ms_ssim: float) -> float:
    """Return the damage model's score as a share of its score for an undamaged video.

    All three are means over the clip. ST-RRED cannot see a wrong level in a flat picture,
    so the score may not stand further above MS-SSIM's than it does for any rated clip.
    """
    undamaged, score = damage.predict(
        {"srred_lossfree": [0, srred], "trred_lossfree": [0, trred]}, warn=False
    )
    most = damage.predict({"ms_ssim_lossfree": ms_ssim}, warn=False)[0] + _MOST_ABOVE_MS_SSIM
    return float((min(score, most) - 1) / (undamaged - 1))


def overall_score(compression: float | None, damage: float, freezing: float) -> dict[str, float]:
    """Return ``mos_overall`` and the three costs, given a MOS and the two shares that are kept.

    Compression comes first, so a stream has one cost whatever the network. What the other two take
    is split evenly over both orders of applying them. With no compression, it is taken as costless.

    >>> {name: round(value, 2) for name, value in overall_score(4.0, 0.5, 1.0).items()}
    {'cost_damage': 1.5, 'cost_freezing': 0.0, 'cost_compression': 0.78, 'mos_overall': 2.5}
    """
    at_stake = (TOP if compression is None else compression) - 1
    figures = {
        "cost_damage": at_stake * (1 - damage) * (1 + freezing) / 2,
        "cost_freezing": at_stake * (1 - freezing) * (1 + damage) / 2,
    }
    if compression is not None:
        figures["cost_compression"] = TOP - compression
        figures["mos_overall"] = 1 + at_stake * damage * freezing
    return figures
