"""The compression term of ``mos_overall``: the lower of two estimates, from VQM and from VMAF.

VQM pools over the whole picture and clip, so it forgives ruined detail amid flat ground. VMAF does
not, but it is slow, and lenient with small pictures. It is therefore taken from a sample of frames.
"""

from __future__ import annotations

import functools
import warnings
from collections.abc import Callable, Iterable
from fractions import Fraction

from qoe.metrics import vmaf
from qoe.metrics.catalogue import measure
from qoe.metrics.metric import Footage, Metric, Pair
from qoe.metrics.ntia.general import GeneralMeter, KnownSource, mos_from_vqm

#: The least-squares line through the ratings of AVT-VQDB-UHD-1's tests 1 to 3 (Rao et al. 2019).
VMAF_INTERCEPT, VMAF_SLOPE = 1.57, 0.0321
#: What that line gives a perfect video. Viewers hold back from the top of the scale.
TOP = round(VMAF_INTERCEPT + 100 * VMAF_SLOPE, 2)
# Primes, so that the sample meets every place in the usual patterns of frames.
_STRIDES, _LEAST_SAMPLE = (13, 7), 16
# A repeated picture scores less each time that it is drawn, so these need a larger sample.
_STRIDES_WITH_REPEATS, _LEAST_SAMPLE_WITH_REPEATS = (13, 11, 7), 80


def compression_mos(vqm: float, vmaf: float = 100.0) -> float:
    """Return the lower of the two estimates.

    >>> round(compression_mos(vqm=0.25, vmaf=90), 2), round(compression_mos(vqm=0.25, vmaf=20), 2)
    (4.0, 2.21)
    """
    return min(mos_from_vqm(vqm), VMAF_INTERCEPT + VMAF_SLOPE * vmaf, TOP)


def repeat_period(ratio: Fraction) -> int:
    """Return after how many refreshes the pattern repeats, on a display so many times as fast.

    >>> [repeat_period(Fraction(*rates)) for rates in ((30, 10), (60, 24), (30, 60))]
    [3, 5, 1]
    """
    return max(2, ratio.limit_denominator(12).numerator) if ratio > 1.01 else 1


def sampling_step(frames: int, period: int) -> int:
    """Return the step between VMAF's frames. It shares no factor with the period of any repeats.

    >>> [sampling_step(1200, period) for period in (1, 3, 13)], sampling_step(300, 3)
    ([13, 13, 11], 1)
    """
    strides: tuple[int, ...] = _STRIDES
    least = _LEAST_SAMPLE
    if period > 1:
        strides, least = _STRIDES_WITH_REPEATS, _LEAST_SAMPLE_WITH_REPEATS
    return next((each for each in strides if frames >= each * least and period % each), 1)


def score_compression(
    pairs: Callable[[], Iterable[Pair]],
    footage: Footage,
    frames: int,
    period: int = 1,
    known: KnownSource | None = None,
) -> float:
    """Score a loss-free decode against its source. ``pairs`` starts both from the first frame.

    If the decode repeats its pictures, it does so in a pattern of ``period`` frames. ``known`` saves
    time where several decodes are scored against the same frames.
    """
    vqm = Metric("vqm", (), functools.partial(GeneralMeter, known=known))
    if min(footage.width, footage.height) >= vmaf.MIN_SIDE:
        every = sampling_step(frames, period)
        sampled = Metric("vmaf", (), functools.partial(vmaf.VmafMeter, every=every))
        try:
            pooled = measure(pairs(), [vqm, sampled], footage).pooled
            return compression_mos(pooled["vqm"], pooled["vmaf"])
        except ValueError as error:
            if "No such filter" not in str(error):
                raise
        warnings.warn(
            "This FFmpeg has no libvmaf, so mos_overall judges compression by VQM alone, and may be "
            "higher than elsewhere. The FFmpeg that imageio-ffmpeg brings for Linux has it.",
            stacklevel=1,
        )
    return compression_mos(measure(pairs(), [vqm], footage).pooled["vqm"])
