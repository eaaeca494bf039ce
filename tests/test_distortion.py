import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from kmedfn import assign, empirical_distortion

from .helpers import all_distances

pytestmark = pytest.mark.usefixtures("each_backend")


def test_matches_the_definition_over_many_chunks():
    rng = np.random.default_rng(0)
    X, centers, weights = rng.normal(size=(90_001, 3)), rng.normal(size=(45, 3)), rng.random(90_001)
    table = all_distances(X, centers)
    labels, distances = assign(X, centers)
    assert_array_equal(labels, table.argmin(axis=1))
    assert_allclose(distances, table.min(axis=1), rtol=1e-14)
    expected = np.average(table.min(axis=1), weights=weights)
    assert empirical_distortion(X, centers, weights=weights) == pytest.approx(expected, rel=1e-12)


def test_ties_go_to_the_lowest_index():
    assert assign([[0, 0], [1, 0]], [[5, 5], [1, 0], [-1, 0], [1, 0]])[0].tolist() == [1, 1]


def test_float32_far_from_the_origin_keeps_its_nearest_centers():
    rng = np.random.default_rng(0)
    X, centers = (rng.normal(size=(500, 8)) + 1e6).astype(np.float32), rng.normal(size=(9, 8)) + 1e6
    assert_array_equal(assign(X, centers)[0], all_distances(X, centers).argmin(axis=1))


@pytest.mark.parametrize("scale", [1e-300, 1e-150, 1e150, 1e300])
def test_extreme_scales(scale):
    X = np.random.default_rng(0).normal(size=(50, 4))
    labels, distances = assign(X * scale, X[:5] * scale)
    assert_array_equal(labels, assign(X, X[:5])[0])
    assert_allclose(distances / scale, assign(X, X[:5])[1], rtol=1e-12)


def test_one_row_at_1e300():
    assert_allclose(assign([[1, 0], [3e300, 4e300]], [[0, 0]])[1], [1, 5e300])


@pytest.mark.parametrize(("d", "k"), [(1, 2), (3, 2), (70, 80)])
def test_omit_treats_an_infinity_as_it_does_nan(d, k):
    X = np.random.default_rng(0).normal(size=(100, d))
    centers = X[-k:].copy()
    expected_labels, expected_distances = assign(X[3:], centers)
    X[:3, 0] = np.inf, -np.inf, np.nan
    labels, distances = assign(X, centers, nan_policy="omit")
    assert_array_equal(labels, [-1, -1, -1, *expected_labels])
    assert_array_equal(distances, [np.nan] * 3 + [*expected_distances])
    assert X[0, 0] == np.inf
    with pytest.raises(ValueError, match="infinity"):
        assign(X, centers)
