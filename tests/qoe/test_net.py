import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import python

import qoe


def table(seed=0, rows=120):
    rng = np.random.default_rng(seed)
    x = pd.DataFrame({"plr_pct": rng.exponential(3, rows), "delay_ms": rng.uniform(0, 300, rows)})
    return x, 1 + 4 * np.exp(-x["plr_pct"] / 2) * (1 - x["delay_ms"] / 600)


def test_the_shipped_net_is_4_5_1_with_31_weights():
    net = qoe.load_model("nn")
    assert net.inputs == ["delay_ms", "jitter_ms", "plr_pct", "mlbs"]
    assert np.size(net.hidden_weights) + len(net.hidden_bias) + len(net.output_weights) + 1 == 31
    assert "model-labelled" in net.labels


def test_it_learns_a_known_function_and_then_needs_no_pso():
    fitted = qoe.NetRegressor().fit(*table())
    x, y = table(seed=1)
    assert np.sqrt(np.mean((fitted.predict(x) - y) ** 2)) < 0.1
    assert fitted.pso_history_ == []


@settings(max_examples=8)
@given(st.integers(0, 1000), st.sampled_from(["paper", "converged"]), st.booleans())
def test_pso_never_leaves_the_error_worse(seed, budget, monotone):
    x, y = table()
    net = qoe.NetRegressor(
        budget=budget, threshold=0, random_state=seed, decreasing=["plr_pct"] * monotone
    )
    net.fit(x, y)
    assert len(net.pso_history_) == 60
    assert net.mse_ <= net.mse_backprop_
    assert np.mean((net.predict(x) - y) ** 2) == pytest.approx(net.mse_)


def test_training_repeats_and_a_saved_net_loads_the_same(tmp_path):
    x, y = table()
    a, b = (qoe.NetRegressor(budget="paper", threshold=0).fit(x, y) for _ in range(2))
    a.model_.save(tmp_path / "net.json")
    assert a.model_ == b.model_ == qoe.load_model(tmp_path / "net.json")


def test_pyswarms_leaves_no_file_and_touches_neither_logging_nor_the_global_generator(tmp_path):
    script = """
import logging, numpy as np, qoe
logging.basicConfig(); handlers = logging.root.handlers[:]; np.random.seed(5)
assert qoe.NetRegressor(threshold=0).fit([[0], [1], [2], [3]], [1, 3, 2, 5]).pso_history_
assert logging.root.handlers == handlers and logging.root.level == logging.WARNING
assert np.random.rand() == np.random.RandomState(5).rand()
"""
    assert python("-c", script, cwd=tmp_path) == (0, "", "")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "change",
    [
        {"kind": "forest"},
        {"hidden_bias": [1] * 3},
        {"output_bias": None},
        {"ranges": 3},
        {"format_version": 2},
    ],
)
def test_a_damaged_or_later_model_file_is_refused(tmp_path, change):
    (tmp_path / "m.json").write_text(json.dumps(qoe.load_model("nn")._to_dict() | change))
    with pytest.raises(ValueError, match=r"m\.json"):
        qoe.load_model(tmp_path / "m.json")
