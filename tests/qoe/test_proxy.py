import numpy as np
import pytest

import qoe
from experiments.evidence.models import people
from qoe.proxy import fit_proxy


def test_the_fit_recovers_a_known_curve():
    ms_ssim = 1 - np.logspace(-5, -0.5, 40)
    mos = 1 + 3.6 / (1 + ((1 - ms_ssim) / 0.01) ** (2 / np.log(10)))
    model = fit_proxy(ms_ssim, mos, "")
    assert (model.top, model.slope, model.middle) == pytest.approx((4.6, 2, -2), abs=1e-3)


def test_the_proxy_rises_with_ms_ssim_across_the_scale():
    scores = qoe.load_model("proxy").predict({"ms_ssim_lossfree": np.linspace(0, 1, 500)})
    assert (np.diff(scores) > 0).all() and scores[0] < 1.2 and scores[-1] > 4.4


def test_it_follows_epfl_polimis_viewers_on_contents_left_out(data):
    assert people.proxy_against_viewers(data)["pcc"] >= 0.95
    assert people.fit_epfl_proxy(people.epfl(data)).top == pytest.approx(
        qoe.load_model("proxy").top, abs=1e-3
    )
