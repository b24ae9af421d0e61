import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage
from support import scikit_image, texture

import qoe
from experiments.evidence.peers import skimage_ssim
from qoe.metrics.fidelity import IMAGE_DIFF_SCALE


def noisy(picture, sigma, seed=1):
    noise = np.random.default_rng(seed).normal(0, sigma, picture.shape)
    return (picture + noise).clip(0, 255).astype(np.uint8)


@given(st.integers(11, 90), st.integers(11, 90), st.floats(1, 90), st.sampled_from([None, 0, 255]))
def test_ssim_and_psnr_match_scikit_image(rows, columns, sigma, flat):
    peak_signal_noise_ratio = scikit_image().peak_signal_noise_ratio
    x = texture(rows, columns) if flat is None else np.full((rows, columns), flat, np.uint8)
    y = noisy(x, sigma)
    assert qoe.ssim(x, y) == pytest.approx(skimage_ssim(x, y), abs=1e-4)
    assert qoe.psnr(x, y) == pytest.approx(peak_signal_noise_ratio(x, y))


def test_ms_ssim_matches_the_papers_formula_in_double_precision():
    x = texture(192, 208)
    y = noisy(x, 12)
    a, b, expected = x.astype(float), y.astype(float), 1.0
    for scale, weight in enumerate([0.0448, 0.2856, 0.3001, 0.2363, 0.1333]):
        ma, mb, aa, bb, ab = (
            ndimage.gaussian_filter(p, 1.5, radius=5)[5:-5, 5:-5]
            for p in (a, b, a * a, b * b, a * b)
        )
        term = (2 * (ab - ma * mb) + 58.5225) / (aa - ma**2 + bb - mb**2 + 58.5225)
        if scale == 4:
            term *= (2 * ma * mb + 6.5025) / (ma**2 + mb**2 + 6.5025)
        else:
            a, b = (p.reshape(len(p) // 2, 2, -1, 2).mean(axis=(1, 3)) for p in (a, b))
        expected *= term.mean() ** weight
    assert qoe.ms_ssim(x, y) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("shape", [(8, 8), (16, 16), (45, 70), (144, 176)])
def test_a_picture_against_itself_is_perfect_and_noise_lowers_ms_ssim_at_any_size(shape):
    x = texture(*shape)
    assert (qoe.psnr(x, x), qoe.ssim(x, x), qoe.ms_ssim(x, x), qoe.image_diff(x, x)) == (
        100,
        1,
        1,
        0,
    )
    assert 1 > qoe.ms_ssim(x, noisy(x, 5)) > qoe.ms_ssim(x, noisy(x, 25)) > 0


def test_image_diff_is_the_distance_between_shares_of_pixels():
    x = np.zeros((10, 10), np.uint8)
    y = x.copy()
    y[0, :3] = 9
    assert qoe.image_diff(x, y) == pytest.approx(0.03 * np.sqrt(2) / IMAGE_DIFF_SCALE)
    assert qoe.image_diff(x, x + 1) == 1


def test_damage_in_one_quadrant_costs_it_6_db_more():
    x = texture(64, 96)
    y = x.copy()
    y[32:, 48:] = noisy(x[32:, 48:], 10)
    worst = qoe.worst_quadrant(x, y)
    assert worst["psnr_db"] == pytest.approx(qoe.psnr(x, y) - 10 * np.log10(4))
    scikit_image()
    assert worst["ssim"] == pytest.approx(skimage_ssim(x[32:, 48:], y[32:, 48:]), abs=1e-4)


@pytest.mark.parametrize(
    "other", [np.zeros((16, 17)), np.zeros((16, 16, 3)), np.full((16, 16), 0.5)]
)
def test_pictures_that_cannot_be_compared_are_refused(other):
    with pytest.raises(ValueError, match="picture"):
        qoe.ssim(np.zeros((16, 16)), other)
