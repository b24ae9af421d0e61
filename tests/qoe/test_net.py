import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import python

import qoe
from experiments.evidence.models import net


def table(seed=0, rows=120):
    rng = np.random.default_rng(seed)
    x = pd.DataFrame({"plr_pct": rng.exponential(3, rows), "delay_ms": rng.uniform(0, 300, rows)})
    return x, 1 + 4 * np.exp(-x["plr_pct"] / 2) * (1 - x["delay_ms"] / 600)


def test_the_shipped_net_is_4_5_1_with_31_weights():
    nn = qoe.load_model("nn")
    assert nn.inputs == ["delay_ms", "jitter_ms", "plr_pct", "mlbs"]
    assert np.size(nn.hidden_weights) + len(nn.hidden_bias) + len(nn.output_weights) + 1 == 31
    assert "model-labelled" in nn.labels


def test_it_learns_a_known_function_and_then_needs_no_pso():
    fitted = qoe.NetRegressor().fit(*table())
    x, y = table(seed=1)
    assert np.sqrt(np.mean((fitted.predict(x) - y) ** 2)) < 0.1
    assert fitted.pso_history_ == []


@settings(max_examples=8)
@given(st.integers(0, 1000), st.sampled_from(["paper", "converged"]), st.booleans())
def test_pso_never_leaves_the_error_worse(seed, budget, monotone):
    x, y = table()
    trainer = qoe.NetRegressor(
        budget=budget, threshold=0, random_state=seed, decreasing=["plr_pct"] * monotone
    )
    trainer.fit(x, y)
    assert len(trainer.pso_history_) == 60
    assert trainer.mse_ <= trainer.mse_backprop_
    assert np.mean((trainer.predict(x) - y) ** 2) == pytest.approx(trainer.mse_)


def test_training_repeats_and_a_saved_net_loads_the_same(tmp_path):
    x, y = table()
    a, b = (qoe.NetRegressor(budget="paper", threshold=0).fit(x, y) for _ in range(2))
    a.model_.save(tmp_path / "net.json")
    assert a.model_ == b.model_ == qoe.load_model(tmp_path / "net.json")


@pytest.mark.slow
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


@given(
    st.floats(0, 2000), st.floats(0, 200), st.floats(0.01, 50), st.floats(1, 40), st.floats(1.1, 2)
)
def test_longer_bursts_never_score_lower_and_more_loss_events_never_higher(
    delay, jitter, plr, burst, more
):
    table = {"plr_pct": [plr, plr, more * plr], "mlbs": [burst, more * burst, burst]}
    usual, longer, oftener = qoe.load_model("nn").predict(
        table | {"delay_ms": delay, "jitter_ms": jitter}, warn=False
    )
    assert longer >= usual >= oftener


@pytest.mark.parametrize("plr_pct", [0.3, 1, 3, 10])
def test_the_shipped_net_has_learnt_bursts_and_the_first_one_is_kept(plr_pct):
    steps = np.diff(net.scores_by_burst(qoe.load_model("nn"), plr_pct))
    assert steps.min() > 0 and steps.sum() > 0.2
    assert np.ptp(net.scores_by_burst(qoe.load_model("nn-1"), plr_pct)) < 0.01


@pytest.mark.slow
def test_the_net_is_as_good_as_a_forest_on_rows_that_neither_saw():
    rows = pd.read_csv(net.TRAINING_TABLE)
    # Rows are held out in tens, since the UEs of one cell are neighbours and are not independent.
    held = np.random.default_rng(3).random(len(rows) // 10 + 1).repeat(10)[: len(rows)] < 0.4
    train, test = rows[~held], rows[held]
    forest = net.forest(train, net.INPUTS).predict(test[net.INPUTS])
    ours = net.train_net(train).predict(test, warn=False)
    errors = [qoe.agreement(scores, test["mos_proxy"])["rmse"] for scores in (ours, forest)]
    assert errors[0] < errors[1] + 0.05


def test_loss_events_are_learnt_saved_and_need_their_inputs(tmp_path):
    rng = np.random.default_rng(4)
    x = pd.DataFrame({"plr_pct": rng.uniform(0, 10, 200), "mlbs": rng.uniform(1, 8, 200)})
    y = 1 + 4 * np.exp(-x["plr_pct"] / x["mlbs"])
    qoe.NetRegressor(loss_events=True).fit(x, y).model_.save(tmp_path / "net.json")
    scores = qoe.load_model(tmp_path / "net.json").predict({"plr_pct": [2, 6], "mlbs": [2, 6]})
    assert scores == pytest.approx(1 + 4 / np.e, abs=0.1)
    with pytest.raises(ValueError, match="plr_pct and mlbs"):
        qoe.NetRegressor(loss_events=True).fit(*table())


@given(
    st.floats(0, 600),
    st.floats(0, 150),
    st.floats(0, 20),
    st.sampled_from(["delay_ms", "jitter_ms"]),
)
def test_more_delay_or_jitter_never_scores_higher(delay, jitter, plr, more):
    table = {"delay_ms": delay, "jitter_ms": jitter, "plr_pct": plr, "mlbs": 1}
    usual, worse = qoe.load_model("nn").predict(table | {more: [table[more], table[more] + 10]})
    assert usual >= worse
