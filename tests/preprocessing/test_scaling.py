import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from kmedfn import robust_scale, robust_scaling, select_k

from ..problems.kinds import around


def test_scale_gives_median_0_and_iqr_1():
    scaled = robust_scale(np.random.default_rng(0).standard_cauchy((101, 3)) * [1, 50, 1e-9] + 7)
    low, middle, high = np.quantile(scaled, [0.25, 0.5, 0.75], axis=0)
    assert_allclose([middle, high - low], [[0] * 3, [1] * 3], atol=1e-6)


def test_scale_handles_a_zero_iqr():
    scaled = robust_scale(np.column_stack([[5] * 9, [0] * 8 + [400]]))
    assert scaled.T.tolist() == [[0] * 9, [0] * 8 + [1]]


@pytest.mark.parametrize("zeros", [0.55, 0.7, 0.745, 0.85])
@pytest.mark.parametrize("noise", [0, 1e-6])
def test_a_column_that_is_mostly_zero_does_not_swamp_the_others(zeros, noise):
    rng = np.random.default_rng(0)
    spending = np.where(rng.random(900) < zeros, noise * rng.random(900), rng.lognormal(3, 1, 900))
    X = robust_scale(np.c_[around([[0, 0], [10, 0], [0, 10]], 300, rng), spending])
    assert np.quantile(X[:, 2], 0.95) < 2
    assert select_k(X, rng=0).k == 3


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("unit", [1, 1e20])
def test_a_column_that_is_constant_up_to_rounding(dtype, unit):
    parts = np.random.default_rng(0).random((900, 3)).astype(dtype)
    totals = (parts / parts.sum(axis=1, keepdims=True)).sum(axis=1) * dtype(unit)
    assert np.ptp(totals) > 0
    assert np.abs(robust_scale(totals)).max() < 1e-6


def test_a_few_far_values_do_not_set_the_scale():
    column = np.random.default_rng(0).normal(size=1000)
    assert robust_scaling(np.r_[column, [-9999] * 80]).scale == pytest.approx(1.5, rel=0.15)


def test_the_scaling_serves_new_rows_and_can_be_undone():
    X = np.random.default_rng(0).normal(size=(50, 3)) * [1, 100, 0] + [5, 0, 7]
    scaling = pickle.loads(pickle.dumps(robust_scaling(X)))
    assert_array_equal(scaling.transform(X[:5]), robust_scale(X)[:5])
    assert_allclose(scaling.inverse_transform(scaling.transform(X[0])), X[0])
    with pytest.raises(ValueError, match="2 columns, but the scaling has 3"):
        scaling.transform(X[:, :2])


def test_missing_cells_stay_missing():
    assert_array_equal(robust_scale([1, 2, np.nan, 3], nan_policy="omit"), [-1, 0, np.nan, 1])
    with pytest.raises(ValueError, match="only NaN in column 1"):
        robust_scale([[1, np.nan]], nan_policy="omit")


def test_a_scaling_keeps_its_nan_policy():
    rows = [1, 2, np.nan, 3, np.inf]
    scaling = robust_scaling(rows, nan_policy="omit")
    assert_array_equal(scaling.transform(rows), [-1, 0, np.nan, 1, np.nan])
    assert_array_equal(scaling.inverse_transform([1, np.nan]), [3, np.nan])
    with pytest.raises(ValueError, match="1 row with NaN"):
        scaling.transform(rows, nan_policy="raise")
    with pytest.raises(ValueError, match="1 row with NaN"):
        robust_scaling([1, 2, 3]).transform(rows)
