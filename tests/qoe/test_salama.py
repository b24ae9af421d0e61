import numpy as np
import pytest

import qoe
from experiments.evidence.peers import SPANS, control_system, random_inputs
from qoe.fuzzy import salama


def grid(model, points):
    axes = np.meshgrid(*(np.linspace(*SPANS[name], points) for name in model.inputs), indexing="ij")
    scores = model.predict(
        {name: axis.ravel() for name, axis in zip(model.inputs, axes, strict=True)}
    )
    return scores.reshape(axes[0].shape)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("name", ["fis1", "fis2-paper", "fis3"])
def test_the_engine_matches_scikit_fuzzys_control_system(name):
    model = qoe.load_model(name)
    rows = random_inputs(model, 60)
    expected = control_system(model, points=2001)(rows).clip(*model.scale)
    assert model.predict(rows) == pytest.approx(expected, abs=1e-3 * np.ptp(model.scale))


@pytest.mark.parametrize(
    ("name", "points", "rmse"),
    [("fis1", salama.FIGURE_15, 0.04), ("fis2-paper", salama.TABLE_5, 0.03)],
)
def test_the_published_outputs_are_met(name, points, rmse):
    errors = qoe.load_model(name).predict(points) - points["published"]
    assert np.sqrt(np.mean(errors**2)) <= rmse


def test_completed_fis2_keeps_the_papers_rules_and_closes_its_holes():
    fis2 = qoe.load_model("fis2")
    assert fis2.rules[:11] == qoe.load_model("fis2-paper").rules
    assert len({rule.when for rule in fis2.rules}) == 27
    rows = {"psnr_db": [100, 30, 15], "ssim": [1, 0.915, 0.99], "image_diff": [0, 0.5, 0.1]}
    perfect, middle, frozen = fis2.predict(rows)
    assert perfect >= 0.75 and middle == pytest.approx(0.5, abs=0.05) and frozen <= 0.35


def test_completed_fis2_never_falls_as_an_input_improves():
    scores = grid(qoe.load_model("fis2"), 30)[:, :, ::-1]
    for axis in range(3):
        assert (np.maximum.accumulate(scores, axis) - scores).max() <= 1e-12  # Rounding alone.


def test_fis3_spans_the_papers_range_over_the_outputs_of_the_others():
    qos, quality = grid(qoe.load_model("fis1"), 12), grid(qoe.load_model("fis2"), 12)
    ends = {"fis_qos": [qos.min(), qos.max()], "fis_qoe": [quality.min(), quality.max()]}
    assert qoe.load_model("fis3").predict(ends) == pytest.approx([1.0, 4.4], abs=0.1)


@pytest.mark.slow
def test_the_shipped_systems_are_what_the_code_builds():
    for name, built in salama.build_systems().items():
        assert grid(built, 6) == pytest.approx(grid(qoe.load_model(name), 6), abs=0.01)


def test_inputs_out_of_range_are_clamped_with_a_warning_and_gaps_name_their_row():
    fis1 = qoe.load_model("fis1")
    with pytest.warns(UserWarning, match="delay_ms .* 2 of 2 rows"):
        scores = fis1.predict({"delay_ms": [-5, np.inf], "jitter_ms": 0, "plr_pct": 0})
    assert scores[0] > 0.75 > 0.25 > scores[1]
    with pytest.raises(ValueError, match="Row 2 has no jitter_ms"):
        fis1.predict({"delay_ms": 1, "jitter_ms": [0, np.nan], "plr_pct": 0})


def test_a_score_does_not_depend_on_its_batch():
    rows = {"delay_ms": np.linspace(0, 600, 20_000), "jitter_ms": 12, "plr_pct": 1}
    fis1 = qoe.load_model("fis1")
    assert fis1.predict(rows)[17_777] == fis1.predict(rows | {"delay_ms": rows["delay_ms"][17_777]})
