import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from kmedfn import ConvergenceWarning, InputWarning, geometric_median

from ..helpers import FITS, reference, subgradient_norm

pytestmark = pytest.mark.usefixtures("each_backend")


@pytest.mark.parametrize("name", FITS)
def test_agrees_with_r(name):
    X, expected = reference(name)
    assert_allclose(geometric_median(X), expected["median"], rtol=0, atol=1e-8)
    weighted = geometric_median(X, weights=expected["weights"])
    assert_allclose(weighted, expected["weighted_median"], rtol=0, atol=1e-8)


def test_repeated_rows_count():
    assert geometric_median([1, 1, 1, 8, 30]).tolist() == [1]
    assert geometric_median([[1, 5]] * 3 + [[8, 0], [30, 9]]).tolist() == [1, 5]


@pytest.mark.parametrize("degrees", [60, 119, 119.999, 120.001, 150])
def test_fermat_point_on_and_next_to_a_corner(degrees):
    half = np.radians(degrees / 2)
    X = [[0, 0], [np.cos(half), np.sin(half)], [np.cos(half), -np.sin(half)]]
    expected = max(0, np.cos(half) - np.sin(half) / np.sqrt(3))
    assert_allclose(geometric_median(X), [expected, 0], atol=1e-9)


@pytest.mark.parametrize("nudge", [0, 1e-300, 1e-17, 1e-9])
def test_a_start_on_or_next_to_a_row_does_not_stall(nudge):
    X = np.array([[0, 0], [nudge, 0], [-1, 9], [-1, 8], [9, -1], [8, -1], [0, 7], [7, 0]])
    assert subgradient_norm(X, geometric_median(X)) < 1e-9


@pytest.mark.parametrize("method", ["weiszfeld", "asg"])
def test_degenerate_shapes(method):
    assert geometric_median([[3, 4]], method=method).tolist() == [3, 4]
    assert geometric_median([[3, 4]] * 9, method=method).tolist() == [3, 4]
    assert geometric_median([[3], [3]], method=method).tolist() == [3]
    assert geometric_median(np.empty((0, 5, 2)), method=method).shape == (0, 2)


@pytest.mark.parametrize("n", [60, 50_000])
@pytest.mark.parametrize("scale", [1e-250, 1e-150, 1e150, 1e290])
def test_extreme_scales(n, scale):
    X = np.random.default_rng(0).normal(size=(n, 3))
    assert_allclose(geometric_median(X * scale) / scale, geometric_median(X), atol=1e-8)


@pytest.mark.parametrize("n", [60, 50_000])
def test_a_row_at_1e300_pulls_like_any_far_row(n):
    X = np.random.default_rng(0).normal(size=(n, 3))
    far, farther = (geometric_median(np.vstack([X, [[at, at, 0]]])) for at in (1e12, 1e300))
    assert_allclose(farther, far, atol=1e-8)


def test_far_from_the_origin():
    X = np.random.default_rng(0).normal(size=(99, 3)) + 1e12
    assert_allclose(geometric_median(X) - 1e12, geometric_median(X - 1e12), atol=2e-4)


@pytest.mark.parametrize("d", [1, 2])
def test_many_rows_on_a_line_give_the_ordinary_median(d):
    line = np.random.default_rng(0).normal(size=140_000)
    assert_allclose(geometric_median(np.outer(line, [1, -2][:d]))[0], np.median(line), rtol=1e-12)


@pytest.mark.parametrize("shape", [(2, 3, 20, 4), (2, 70_000, 2), (40, 1000, 4)])
def test_a_stack_equals_a_loop(shape):
    rng = np.random.default_rng(0)
    X, weights = rng.standard_cauchy(shape), rng.integers(0, 3, shape[:-1])
    items = list(np.ndindex(shape[:-2]))
    expected = [geometric_median(X[item], weights=weights[item]) for item in items]
    found = geometric_median(X, weights=weights)
    assert found.shape == (*shape[:-2], shape[-1])
    assert_allclose([found[item] for item in items], expected, atol=1e-12)


@pytest.mark.parametrize("n", [12, 70_000])
def test_omit_drops_whole_rows(n):
    X = np.random.default_rng(0).normal(size=(2, n, 2))
    X[0, 3, 1] = X[1, 5] = np.nan
    expected = [geometric_median(item[~np.isnan(item).any(axis=1)]) for item in X]
    assert_allclose(geometric_median(X, nan_policy="omit"), expected, atol=1e-9)
    X[1] = np.nan
    for method in ("weiszfeld", "asg"):
        with pytest.warns(InputWarning, match=r"1 of the 2 items.*item \(1,\)") as heard:
            medians = geometric_median(X, method=method, nan_policy="omit")
        assert (np.isnan(medians).tolist(), len(heard)) == ([[False] * 2, [True] * 2], 1)
    with pytest.raises(ValueError, match="no rows left"):
        geometric_median(X[1], nan_policy="omit")


@pytest.mark.parametrize("shape", [(4000, 3), (2, 4000, 3)])
def test_asg_is_near_the_median_of_sorted_rows_at_any_scale(shape):
    X = np.sort(np.random.default_rng(0).exponential(size=shape), axis=-2)
    X[..., 1] = np.random.default_rng(1).permuted(X[..., 1], axis=-1)
    weights = np.linspace(1, 3, 4000)
    estimate = geometric_median(X, weights=weights, method="asg", rng=0)
    assert_allclose(estimate, geometric_median(X, weights=weights), atol=0.05)
    scaled = geometric_median(X * 2.0**40, weights=weights, method="asg", rng=0)
    assert_array_equal(scaled, estimate * 2.0**40)


def test_warns_at_the_callers_line_when_it_does_not_converge():
    with pytest.warns(ConvergenceWarning, match="max_iter=1") as caught:
        geometric_median(np.random.default_rng(0).exponential(size=(50, 3)), max_iter=1)
    assert caught[0].filename == __file__


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("case", ["plain", "corrupt", "far", "repeats", "weighted", "on a row"])
def test_a_few_long_rows(case, dtype):
    rng = np.random.default_rng(0)
    X, weights = rng.normal(size=(12, 30_000)) + 1e3 * (case == "far"), np.ones(12)
    X[:4] *= 1e12 if case == "corrupt" else 1
    X[1:3] = X[0] if case == "repeats" else X[1:3]
    weights = {"weighted": np.arange(12) % 4, "on a row": np.r_[20, weights[1:]]}.get(case, weights)
    X = X.astype(dtype)
    median = geometric_median(X, weights=weights)
    assert subgradient_norm(X, median, weights) < 1e-9
    assert np.array_equal(median, geometric_median(X, weights=weights, workers=1))
    assert np.array_equal(median, X[0]) == (case == "on a row")
