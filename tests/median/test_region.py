"""median_region, and the theory of spatial signs behind it."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from kmedfn import geometric_median, median_region
from kmedfn.median.signs import chi_squared_tail, coin_tail

X = np.random.default_rng(0).standard_t(3, (80, 3)) * [3, 1, 0.5]


def regions(n, d, count, df=3, length=3):
    rng = np.random.default_rng([n, d])
    for _ in range(count):
        radii = np.sqrt(df / rng.chisquare(df, (n, 1)))
        yield median_region(rng.normal(size=(n, d)) * np.geomspace(length, 1, d) * radii)


def covers(p_values):
    """Whether a 95% region holds the truth often enough, within three standard errors."""
    return np.mean(np.array(p_values) > 0.05) > 0.95 - 3 * np.sqrt(0.05 * 0.95 / len(p_values))


def test_the_tails_are_those_of_scipy():
    for degrees in (1, 2, 3, 20, 501):
        for x in (0, 0.1, degrees, 3 * degrees):
            assert chi_squared_tail(x, degrees) == pytest.approx(stats.chi2.sf(x, degrees))
    for heads, n in ((0, 6), (3, 7), (480, 1000), (999_000, 2_000_000)):
        assert coin_tail(heads, n) == pytest.approx(stats.binom.cdf(heads, n, 0.5), rel=1e-5)


@pytest.mark.parametrize("df", [1, 30])
def test_p_values_are_uniform_under_the_null(df):
    p_values = [region.p_value([0, 0, 0]) for region in regions(150, 3, 600, df)]
    assert stats.kstest(p_values, "uniform").pvalue > 0.01


@pytest.mark.parametrize(("d", "length"), [(1, 3), (2, 3), (4, 3), (2, 50), (2, 1e4)])
def test_the_covariance_matches_the_spread_of_the_median(d, length):
    found = list(regions(300, d, 600, length=length))
    spread = np.mean([np.outer(each.median, each.median) for each in found], axis=0)
    estimate = np.mean([each.covariance for each in found], axis=0)
    ratios = np.linalg.eigvals(np.linalg.solve(spread, estimate))
    assert_allclose(ratios if length < 10 else estimate[0, 0] / spread[0, 0], 1, atol=0.22)


@pytest.mark.parametrize(("n", "d"), [(20, 2), (50, 20)])
def test_the_region_covers_where_the_plain_ellipsoid_does_not(n, d):
    found = list(regions(n, d, 1000))
    assert covers([each.p_value(np.zeros(d)) for each in found])
    squares = [each.median @ np.linalg.solve(each.covariance, each.median) for each in found]
    assert not covers(stats.chi2.sf(squares, d))


def test_a_shift_is_rejected():
    rng = np.random.default_rng(0)
    held = [median_region(rng.normal(size=(200, 3))).contains([0.35, 0, 0]) for _ in range(200)]
    assert np.mean(held) < 0.1


@pytest.mark.parametrize("scale", [1e-100, 0.3, 1e100])
def test_regions_move_with_rotations_shifts_and_scalings(scale):
    rng = np.random.default_rng(1)
    turn, shift = np.linalg.qr(rng.normal(size=(3, 3)))[0], 100 * rng.normal(size=3)
    before, after = median_region(X), median_region(scale * (X @ turn + shift))
    points = 0.3 * rng.normal(size=(20, 3))
    assert_allclose(after.p_value(scale * (points @ turn + shift)), before.p_value(points), 1e-6)
    assert_allclose(after.covariance / scale**2, turn.T @ before.covariance @ turn, atol=1e-6)


def test_on_a_line_it_is_the_sign_test():
    x = np.arange(1.0, 21)
    region = median_region(x)
    assert_allclose(region.p_value([5, 5.5]), stats.binomtest(5, 20).pvalue)
    assert np.flatnonzero(region.contains(x)).tolist() == list(range(5, 15))
    sloped = median_region(np.outer(x, [3, 4]) + 7)
    assert_allclose(sloped.p_value(np.outer(x + 0.5, [3, 4]) + 7), region.p_value(x + 0.5))
    assert_allclose(sloped.standard_errors, region.standard_errors * [3, 4])
    assert not sloped.contains([60, 0])


@pytest.mark.parametrize("d", [1, 2, 3])
def test_a_median_that_many_rows_lie_on_is_covered(d):
    rng = np.random.default_rng(d)
    draws = [rng.exponential(size=(40, d)) * (rng.random((40, 1)) < 0.5) for _ in range(400)]
    assert covers([median_region(rows).p_value(np.zeros(d)) for rows in draws])


def test_counts_have_the_standard_errors_of_their_median():
    rng = np.random.default_rng(0)
    found = [median_region(rng.poisson(1.5, (1000, 2))) for _ in range(100)]
    spread = np.std([each.median for each in found], axis=0)
    ratios = np.array([each.standard_errors for each in found]) / spread
    assert 0.5 < ratios.min() < 1 < ratios.max() < 2


@pytest.mark.parametrize("n", [30, 31, 300])
@pytest.mark.parametrize("unit", [1e-2, 1e-6])
def test_a_column_in_small_units_has_no_smaller_error_than_its_spread(n, unit):
    found = list(regions(n, 2, 200, df=30, length=1 / unit))
    spread = np.sqrt(np.mean([each.median[1] ** 2 for each in found]))
    assert 0.85 < np.mean([each.standard_errors[1] for each in found]) / spread < 4


@pytest.mark.parametrize(("n", "others", "share"), [(30, 2, 0.02), (100, 1, 0.05)])
def test_the_region_covers_with_a_rare_yes_or_no(n, others, share):
    rng = np.random.default_rng(0)

    def draw(size):
        return np.column_stack([rng.normal(size=(size, others)), rng.random(size) < share])

    truth = [0] * others + [geometric_median(draw(100_000))[-1]]
    assert covers([median_region(draw(n)).p_value(truth) for _ in range(400)])


def test_a_constant_column_still_rejects_far_values():
    region = median_region(np.column_stack([X, np.zeros(80)]))
    assert region.contains([[0, 0, 0, 0.02], [0, 0, 0, 0.3]]).tolist() == [True, False]


def test_the_result_says_which_standard_errors_are_in_doubt():
    frame = pd.DataFrame({"x": X[:, 0], "never": 0, "rare": np.arange(80) < 4})
    region = median_region(frame.assign(common=np.arange(80) < 5))
    assert "differ from the rest in never, rare. " in region.caveats[0]
    assert repr(region).endswith(region.caveats[0])
    assert "in never. " in median_region(frame, weights=np.full(80, 2)).caveats[0]
    assert "lie on the median" in repr(median_region([[0, 0]] * 9 + [[1, 1], [1, 0]]))
    assert median_region(X[:, 0][:5], level=0.8).caveats == ()


def test_equal_rows_and_constant_columns():
    region = median_region(np.full((9, 2), 0.1))
    assert region.contains([[0.1, 0.1], [0.1, 0.2]]).tolist() == [True, False]
    assert not region.covariance.any()
    assert not median_region([[0, 0]] * 9 + [[1, 1], [1, 0]]).covariance.any()
    flat = median_region(np.column_stack([X, np.full(80, 0.1)]))
    assert flat.p_value([0, 0, 0, 0.1]) == pytest.approx(median_region(X).p_value([0, 0, 0]))
    assert_allclose(flat.standard_errors, [*median_region(X).standard_errors, 0], atol=1e-6)


@pytest.mark.parametrize(("d", "needed"), [(1, 6), (2, 6), (10, 19), (100, 125)])
def test_too_few_rows_are_refused_with_the_number_needed(d, needed):
    rows = np.random.default_rng(0).normal(size=(needed, d))
    assert not median_region(rows).contains(np.full(d, 100))
    for n in (1, 3, needed - 1):
        with pytest.raises(ValueError, match=f"needs at least {needed}"):
            median_region(rows[:n])


def test_whole_weights_are_copies_and_others_are_refused():
    weights = np.random.default_rng(0).integers(0, 4, 80)
    for rows in (X, X[:, :1]):
        weighted, copied = (
            median_region(rows, weights=weights),
            median_region(rows.repeat(weights, 0)),
        )
        assert_allclose(weighted.p_value(rows / 9), copied.p_value(rows / 9))
        assert_allclose(weighted.covariance, copied.covariance, rtol=1e-5)
    with pytest.raises(ValueError, match="weights must be whole"):
        median_region(X, weights=weights + 0.5)


def test_names_and_bad_points():
    rows = X.copy()
    region = median_region(
        frame := pd.DataFrame(rows, columns=["a", "b", "line\nbreak"], copy=False)
    )
    rows[:] = 0
    assert_array_equal(region.rows, X)
    assert [line.split()[0] for line in repr(region).splitlines()[2:]] == ["a", "b", "line\\nbreak"]
    for point in ([0, 0], [0, 0, np.nan], frame.iloc[0][::-1]):
        with pytest.raises(ValueError, match="point has"):
            region.contains(point)
