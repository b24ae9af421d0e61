import io

import numpy as np
import pandas as pd
import pytest
from support import command

import experiments
import qoe


@pytest.fixture
def ratings(tmp_path):
    rng = np.random.default_rng(0)
    loss = rng.uniform(0, 10, 60)
    table = pd.DataFrame(
        {"clip": list("abc") * 20, "plr_pct": loss, "mos": 1 + 4 * np.exp(-loss / 2)}
    )
    table.assign(noise=rng.random(60), playout_ms=250).to_csv(tmp_path / "t.csv", index=False)
    return tmp_path / "t.csv"


@pytest.mark.parametrize("kind", ["nn", "fuzzy"])
@pytest.mark.slow
def test_train_then_predict_then_sweep(ratings, clip, tmp_path, kind):
    model = tmp_path / "m.json"
    figures = command(
        "train", kind, ratings, "--inputs", "plr_pct", "--group", "clip", "--out", model, "--json"
    ).json
    assert (
        figures["rmse"] < figures["linear_rmse"] / 3
        and figures["pcc"] > 0.98
        and len(figures["groups"]) == 3
    )
    predicted = pd.read_csv(io.StringIO(command("predict", model, ratings).out))
    assert qoe.agreement(predicted["prediction"], predicted["mos"])["rmse"] < 0.15
    with pytest.warns(UserWarning, match="trained with playout_ms=250"):
        row = experiments.send_video(
            clip, "drop packets=3,9", tmp_path / "o", model=model, report=False
        ).row
    assert row["prediction"] == pytest.approx(1 + 4 * np.exp(-row["plr_pct"] / 2), abs=0.2)


@pytest.mark.parametrize("kind", ["nn", "fuzzy"])
@pytest.mark.slow
def test_the_figures_are_held_out_so_noise_predicts_nothing(ratings, clip, tmp_path, kind):
    figures = command(
        "train", kind, ratings, "--inputs", "noise", "--out", tmp_path / "m.json", "--json"
    ).json
    assert figures["rmse"] > pd.read_csv(ratings)["mos"].std(ddof=0)
    flags = ["--link", "ideal", "--model", tmp_path / "m.json", "--out", tmp_path / "o"]
    assert command("transmit", clip, *flags).refused("needs noise")


@pytest.mark.slow
def test_figure_5(ratings, tmp_path, monkeypatch):
    monkeypatch.setattr("experiments.recipes.training._FIGURE_STARTS", 3)
    monkeypatch.setattr("qoe.net.tradeoffs._PARTICLES", (5, 30))
    done = command(
        "train",
        "nn",
        ratings,
        "--inputs",
        "plr_pct",
        "--out",
        tmp_path / "m.json",
        "--figure",
        tmp_path / "f.png",
    )
    assert done.status == 0 and (tmp_path / "f.png").stat().st_size > 20_000


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        (["--inputs", "plr"], "no column plr"),
        (["--inputs", "clip"], "line 2: clip is 'a'"),
        (["--inputs", "mos"], "different columns"),
        (["--inputs", "noise", "--group", "playout_ms"], "two groups"),
        (["--inputs", "noise", "--clusters", "2"], "does not apply"),
    ],
)
def test_wrong_requests_are_refused(ratings, tmp_path, flags, said):
    assert command("train", "nn", ratings, *flags, "--out", tmp_path / "m.json").refused(said)
    assert not (tmp_path / "m.json").exists()
