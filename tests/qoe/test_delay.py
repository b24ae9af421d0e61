"""The terms for delay, against the values of other people's programs."""

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qoe.delay import DELAY_TERMS, kept_by_delay

#: For each delay in ms, the impairment and the score.
PUBLISHED = {
    "call": {200: (3.04, 4.34), 300: (14.76, 3.96), 400: (24.07, 3.56), 800: (40.83, 2.70)},
    "call-low": {200: (2.25, 4.36), 300: (10.09, 4.14), 400: (16.89, 3.88), 800: (30.48, 3.24)},
    "call-very-low": {200: (0.95, 4.39), 300: (6.18, 4.26), 400: (11.20, 4.10), 800: (22.22, 3.64)},
    "game-slow": {
        **{0: (0.68, 4.60), 50: (3.76, 4.56), 100: (8.11, 4.48)},
        **{200: (20.01, 4.17), 400: (38.60, 3.48)},
    },
    "game": {
        **{0: (2.25, 4.58), 50: (11.09, 4.42), 100: (21.48, 4.13)},
        **{200: (42.67, 3.31), 400: (65.70, 2.33)},
    },
}


@pytest.mark.parametrize("kind", DELAY_TERMS)
def test_each_term_gives_the_published_values(kind):
    term = DELAY_TERMS[kind]
    for delay_ms, expected in PUBLISHED[kind].items():
        # They are printed to two decimals.
        assert (term.impairment(delay_ms), term.mos(delay_ms)) == pytest.approx(
            expected, abs=0.0051
        )


def test_a_call_costs_nothing_up_to_100_ms():
    assert kept_by_delay("call", 0) == kept_by_delay("call", 100) == 1


@given(st.sampled_from(list(DELAY_TERMS)), st.floats(0, 4e6), st.floats(0, 1e4))
def test_more_delay_never_helps(kind, delay_ms, more_ms):
    assert (
        0 < kept_by_delay(kind, delay_ms + more_ms) <= kept_by_delay(kind, delay_ms) + 1e-9 <= 1.001
    )


def test_a_game_loses_about_as_much_as_ufmgs_players_said(data):
    """The ratings vary loss and jitter too, so they set only the sign and a range."""
    rated = pd.read_csv(data / "ratings" / "ufmg_cloud_gaming.csv")
    rated["delay_ms"] = rated["delay_down_ms"] + rated["delay_up_ms"]
    centred = rated.set_index(["player", "game"])[["delay_ms", "rating"]].astype(float)
    centred -= centred.groupby(["player", "game"]).transform("mean")
    theirs = -100 * centred.cov().iat[0, 1] / centred["delay_ms"].var() * 4 / 6
    ours = (DELAY_TERMS["game"].mos(0) - DELAY_TERMS["game"].mos(300)) / 3
    assert theirs > 0 and ours / 3 < theirs < 3 * ours
