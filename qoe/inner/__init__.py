"""What `experiments` may use of `qoe` beyond its public names. Users get no promise about it."""

from qoe import overall, panel, seeing
from qoe.column import Column
from qoe.compression import TOP, repeat_period, score_compression
from qoe.damage import inputs_among
from qoe.delay import DELAY_TERMS, kept_by_delay
from qoe.loading import SHIPPED, SHIPPED_FOLDER, model_file
from qoe.metrics import alignment, stamps
from qoe.metrics.catalogue import METRICS, find_metrics, measure
from qoe.metrics.fidelity import (
    Histogram,
    are_equal,
    histogram,
    image_diff_of,
    mse,
    pool_psnr,
    psnr_from_mse,
)
from qoe.metrics.metric import Footage, Luma, Measurement, Pair
from qoe.metrics.ntia.general import KnownSource
from qoe.metrics.strred import entropic_differences
from qoe.moavi.alarms import (
    ALARM_COLUMNS,
    CHECKS,
    Thresholds,
    find_alarms,
    parse_threshold,
    with_defaults,
)
from qoe.moavi.indicators import PictureIndicators
from qoe.moavi.sound import levels_db, sound_indicators
from qoe.moavi.tracking import Alarm, AlarmTracker
from qoe.model import Floats, model_as_dict
from qoe.votes import Votes
