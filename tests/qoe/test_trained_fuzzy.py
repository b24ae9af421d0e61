import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.utils.estimator_checks import parametrize_with_checks

import qoe
from experiments.evidence.models import net, people
from qoe.fuzzy import flame


def table(seed):
    x = pd.DataFrame(np.random.default_rng(seed).uniform(0, 10, (200, 2)), columns=["a", "b"])
    return x, (np.tanh(x["a"] - 3) * 2 - (x["b"] / 7) ** 2).rename("mos")


@parametrize_with_checks(
    [qoe.NetRegressor(hidden=2, iterations=3), qoe.FuzzyRegressor(clusters=2, tune=False)]
)
def test_the_trainers_are_scikit_learn_estimators(estimator, check):
    check(estimator)


def test_tuning_sets_and_rules_together_beats_induction_alone(tmp_path):
    x, y = table(1)
    tuned, induced = (qoe.FuzzyRegressor(tune=tune).fit(*table(0)) for tune in (True, False))
    errors = [qoe.agreement(each.predict(x), y)["rmse"] for each in (tuned, induced)]
    assert errors[0] < 0.15 and errors[0] < errors[1] / 2
    tuned.model_.save(tmp_path / "m.json")
    assert qoe.load_model(tmp_path / "m.json") == qoe.FuzzyRegressor().fit(*table(0)).model_
    with pytest.warns(UserWarning, match="a is outside"):
        tuned.model_.predict({"a": 11, "b": 5})


def test_the_partition_indices_find_the_true_number_of_clusters():
    rng = np.random.default_rng(0)
    x = (np.repeat([0, 10, 20, 30], 25) + rng.normal(0, 0.1, 100))[:, None]
    fitted = qoe.FuzzyRegressor(clusters="auto").fit(x, x[:, 0])
    chosen = fitted.partitions_.query("chosen").iloc[0]
    assert chosen["clusters"] == 4
    assert (chosen["partition_coefficient"], chosen["partition_entropy"]) == pytest.approx(
        (1, 0), abs=0.01
    )


@given(st.lists(st.floats(allow_nan=False), min_size=4, max_size=4))
def test_flame_gives_a_finite_score_for_any_input(values):
    model = qoe.load_model("flame")
    assert 0 <= model.predict(dict(zip(model.inputs, values, strict=True)), warn=False)[0] <= 40


def test_flame_meets_the_viewers_class_means_and_flags_what_is_not_the_papers():
    model = qoe.load_model("flame")
    assert np.abs(flame.class_means(model) - flame.VIEWER_MEANS).max() <= 4
    assert len({rule.when for rule in model.rules[: -model.filler_rules]}) == 63
    assert len({rule.when for rule in model.rules}) == 81
    flags = model.flags({"fps": [120, 120, 240], "crf": 0, "si": [22, 70, 22], "ti": 30})
    assert flags.to_numpy().tolist() == [[False, False], [False, True], [True, False]]


def test_more_loss_never_raises_the_shipped_nets_score():
    table = pd.read_csv(net.TRAINING_TABLE)
    assert {"lte", "wifi", "netem"} <= set(table["network"])
    assert net.greatest_rise_with_loss(qoe.load_model("nn"), table) <= 1e-12  # Rounding alone.


def test_after_the_papers_short_training_pso_runs_and_lowers_the_error():
    table = pd.read_csv(net.TRAINING_TABLE)
    fitted = qoe.NetRegressor(budget="paper").fit(table[net.INPUTS], table["mos_proxy"])
    assert fitted.pso_history_ and fitted.mse_ < fitted.mse_backprop_


@pytest.mark.slow
def test_both_trainers_follow_viewers_on_contents_left_out(data):
    assert people.net_against_viewers(data)["pcc"] >= 0.94
    assert people.fuzzy_against_viewers(data)["pcc"] >= 0.86
