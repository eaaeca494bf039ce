"""What distortion, the median and the choice of k must satisfy on any data."""

import warnings

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import kmedfn
from kmedfn import calibrate, empirical_distortion, geometric_median, select_k
from kmedfn.selection.slope import Curve
from kmedfn.strategies import codebooks, contaminated_mixtures, points_in_ball

from ..helpers import CURVES, subgradient_norm

RNGS = st.integers(0, 2**32 - 1).map(np.random.default_rng)
DIMENSION = st.shared(st.integers(1, 5), key="d")
POINTS, CENTERS = points_in_ball(d=DIMENSION), codebooks(d=DIMENSION)
SCALES = st.integers(-140, 140).map(lambda power: 10.0**power)


def rotation(d, rng):
    return np.linalg.qr(rng.normal(size=(d, d)))[0]


def counts(n, rng):
    return rng.integers(0, 5, n) + (np.arange(n) == 0)


@given(POINTS, CENTERS, CENTERS)
def test_distortion_never_rises_when_centers_are_added(X, centers, more):
    assert empirical_distortion(X, np.vstack([centers, more])) <= empirical_distortion(X, centers)


@given(points_in_ball(st.integers(10, 40), DIMENSION), CENTERS)
def test_distortion_never_rises_over_offline_iterations(X, start):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", kmedfn.KmedfnWarning)
        fits = [kmedfn.kmedians_offline(X, len(start), init=start, max_iter=t) for t in range(1, 6)]
    history = [empirical_distortion(X, start)] + [fit.distortion for fit in fits]
    assert np.diff(history).max() <= 1e-12


@given(POINTS, CENTERS, RNGS)
def test_distortion_is_invariant_under_motions_and_row_order(X, centers, rng):
    turn, shift = rotation(X.shape[1], rng), rng.normal(size=X.shape[1])
    moved = empirical_distortion(rng.permutation(X) @ turn + shift, centers @ turn + shift)
    assert moved == pytest.approx(empirical_distortion(X, centers), abs=1e-12)


@given(POINTS, CENTERS, SCALES)
def test_distortion_scales_with_the_data(X, centers, scale):
    scaled = empirical_distortion(X * scale, centers * scale)
    assert scaled / scale == pytest.approx(empirical_distortion(X, centers), abs=1e-12)


@given(POINTS, CENTERS, RNGS)
def test_integer_weights_equal_repeated_rows(X, centers, rng):
    weights = counts(len(X), rng)
    repeated = np.repeat(X, weights, axis=0)
    expected = empirical_distortion(repeated, centers)
    assert empirical_distortion(X, centers, weights=weights) == pytest.approx(expected, abs=1e-12)
    assert subgradient_norm(repeated, geometric_median(X, weights=weights), on_point=1e-6) < 1e-8


@given(POINTS)
def test_the_median_is_optimal(X):
    assert subgradient_norm(X, geometric_median(X), on_point=1e-6) < 1e-8


@given(POINTS, SCALES, RNGS)
def test_the_median_is_equivariant(X, scale, rng):
    widths = np.linalg.svd(X - X.mean(axis=0), compute_uv=False)
    assume(len(widths) == 1 or widths[1] >= 0.05 * widths[0])  # near a line it is ill-conditioned
    turn, shift = rotation(X.shape[1], rng), rng.normal(size=X.shape[1])
    moved = geometric_median((rng.permutation(X) @ turn + shift) * scale) / scale
    assert_allclose(moved, geometric_median(X) @ turn + shift, atol=1e-6)


@given(points_in_ball(d=1), points_in_ball(2, DIMENSION))
def test_on_a_line_it_is_the_ordinary_median(positions, line):
    origin, direction = line
    expected = origin + np.median(positions) * direction
    assert_allclose(geometric_median(origin + positions * direction), expected, atol=1e-7)


@given(POINTS, st.integers(3, 300), st.booleans(), RNGS)
def test_the_median_is_bounded_while_under_half_of_the_rows_leave(X, power, together, rng):
    n, d = X.shape
    far = 10.0**power * (rng.normal(size=d) + (not together) * rng.normal(size=(n - 1, d)))
    # Minsker's (2015) factor for a share (n - 1) / (2 n - 1) outside the unit ball.
    assert np.linalg.norm(geometric_median(np.vstack([X, far]))) <= n / np.sqrt(2 * n - 1) + 1e-6


@settings(max_examples=20)
@given(contaminated_mixtures(), SCALES, st.floats(-1e4, 1e4))
def test_k_is_the_same_when_x_is_shifted_or_scaled(data, scale, shift):
    assert select_k((data.X + shift) * scale, rng=0).k == select_k(data.X, rng=0).k


@given(
    st.sampled_from(CURVES),
    st.sampled_from(["stable", "ddse", "jump"]),
    SCALES,
    st.floats(-100, 100),
)
def test_k_is_the_same_when_w_is_shifted_or_scaled(curve, name, scale, shift):
    W, n = np.array(curve["distortions"]), curve["n"]
    ks = range(1, len(W) + 1)
    assert (
        calibrate(ks, (W + shift) * scale, n, calibration=name).k
        == calibrate(ks, W, n, calibration=name).k
    )


@given(
    st.lists(st.floats(0, 10, width=32), min_size=3, max_size=25),
    st.floats(0, 500),
    st.floats(1e-3, 500),
)
def test_a_larger_constant_never_picks_a_larger_k(W, constant, increase):
    ks = np.arange(1.0, len(W) + 1)
    curve = Curve(ks, np.array(W), 100)
    assert curve.pick(constant + increase) <= curve.pick(constant)
    stable, ddse = (calibrate(ks, W, 100, calibration=name) for name in ("stable", "ddse"))
    assert stable.constant >= ddse.constant
    assert stable.k <= ddse.k
