"""The part of the inner surface that fits and checks models. It imports scikit-learn."""

from qoe.compression import compression_mos
from qoe.damage import fit_damage
from qoe.estimator import QualityRegressor
from qoe.fuzzy import flame, salama
from qoe.metrics import speed
from qoe.moavi.alarms import FIXED_THRESHOLDS
from qoe.moavi.artefacts import ARTEFACTS
from qoe.net import tradeoffs
from qoe.proxy import fit_proxy
from qoe.validation import held_out_scores
