"""The kernels of the sample, the placeholders and the start, against their twins."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from kmedfn import _kernels
from kmedfn._kernels import twins
from kmedfn._kernels.dispatch import BACKENDS, use_backend

pytestmark = pytest.mark.parametrize("level", BACKENDS[1:])
RNGS = st.integers(0, 2**32 - 1).map(np.random.default_rng)


def both(level, name, *arguments):
    with use_backend(level):
        return getattr(_kernels, name)(*arguments), getattr(twins, name)(*arguments)


def whole_numbers(rng):
    shape = rng.choice([1, 2, 13, 90]), rng.choice([1, 2, 9])
    return rng.standard_t(1, shape).round() * rng.choice([1, 2.0**-500])


def cells(rng):
    """Rows in groups, and the order, borders, distances and centers of some cells."""
    n, d, k = rng.choice([2, 9, 120]), rng.choice([1, 2, 5, 19]), rng.integers(1, 5)
    points = rng.normal(size=(n, d)) + 6 * rng.normal(size=(5, d))[rng.integers(5, size=n)]
    centers = 4 * rng.normal(size=(k, d))
    labels, distances = twins.nearest(points, centers)
    return points, *twins.order_by_label(labels, k), distances, centers


@given(RNGS)
def test_the_passes_of_a_sample(level, rng):
    points = whole_numbers(rng)
    assert_array_equal(*both(level, "column_extremes", points))
    assert_array_equal(*both(level, "column_bit_sums", points, 0.25))
    assert_array_equal(*both(level, "lexical_order", points, points[:, 0].argsort()))
    rows = rng.integers(len(points), size=20)
    assert_array_equal(*both(level, "gather_columns", points, rows, points.shape[1] // 2, 3))


@given(RNGS)
def test_lone_repeats(level, rng):
    table = rng.standard_t(2, (30, rng.choice([1, 5, 60]))).round()
    table[rng.random(table.shape) < rng.random((30, 1))] = 0
    table[rng.random(table.shape) < rng.random((30, 1)) / 3] = rng.choice([-99, 8])
    found, expected = both(level, "lone_repeats", np.sort(table), 3, rng.choice([2, 10]))
    assert found == expected


@given(RNGS)
def test_split_off_clumps(level, rng):
    points, *partition = cells(rng)
    kept = rng.random(len(points)) < 0.8
    ours = rng.normal(1, size=len(points))
    theirs = ours.copy()
    with use_backend(level):
        inside, measures = _kernels.split_off_clumps(points, kept, *partition, ours, 3, 6, 3.0)
    expected = twins.split_off_clumps(points, kept, *partition, theirs, 3, 6, 3.0)
    assert_array_equal(inside, expected[0])
    assert_allclose(measures, expected[1], atol=1e-9)
    assert_array_equal(ours, theirs)


@given(RNGS)
def test_pair_separations(level, rng):
    points, order, borders, _, centers = cells(rng)
    pairs = np.argwhere(np.tri(len(centers), k=-1)).copy(order="C")
    assert_allclose(*both(level, "pair_separations", points, order, borders, centers, pairs), 1e-6)


@given(RNGS)
def test_emptiest_rings(level, rng):
    distances = np.sort(rng.lognormal(size=(20, 7)))
    distances[:, 0] = 0
    distances[::5, 4:] = np.inf
    arguments = distances, rng.integers(1, 3, 20), rng.random(20), 1.0, 1.25, 2.5
    assert_allclose(*both(level, "emptiest_rings", *arguments))


@given(RNGS)
def test_center_losses(level, rng):
    points = whole_numbers(rng)
    centers = points[rng.integers(len(points), size=4)]
    weights = rng.random(len(points)) if rng.random() < 0.5 else None
    assert_allclose(*both(level, "center_losses", *twins.two_nearest(points, centers), weights, 4))
