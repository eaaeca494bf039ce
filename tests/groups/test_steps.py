"""Each step of the search, alone."""

import numpy as np
from numpy.testing import assert_array_equal

from kmedfn._data.rows import ArrayRows
from kmedfn._data.sample import draw_sample
from kmedfn._fitting import quick
from kmedfn.groups import axes, cells, members, placeholders, valleys
from kmedfn.groups.prepare import Prepared

from ..helpers import finds_every_center, same_partition
from ..problems.kinds import around


def depth_of_halves(X):
    halves = [np.flatnonzero(X[:, 0] < 0), np.flatnonzero(X[:, 0] >= 0)]
    return valleys.valley_depth(X, *halves, *members.centers_of(X, halves))


def test_a_flat_density_seldom_reaches_the_threshold():
    rng = np.random.default_rng(0)
    depths = [depth_of_halves(rng.uniform(-1, 1, (400, 2))) for _ in range(300)]
    assert np.mean(np.array(depths) >= valleys.border_threshold(14)) <= 0.02


def test_a_valley_deepens_with_the_gap_and_a_peak_has_none():
    rng = np.random.default_rng(0)
    none, shallow, deep = (depth_of_halves(around([[-gap], [gap]], 500, rng)) for gap in (0, 2, 4))
    assert none < 0 < valleys.border_threshold(100) < shallow < deep


def test_a_cut_through_noise_in_many_columns_is_no_valley():
    """Each row draws its own center toward itself, which alone would part the two halves."""
    X = np.random.default_rng(0).normal(size=(60, 2000))
    halves = [np.arange(30), np.arange(30, 60)]
    assert valleys.valley_depth(X, *halves, X[:30].mean(axis=0), X[30:].mean(axis=0)) < 2


def test_signal_axes_hold_the_centers_and_little_else():
    rng = np.random.default_rng(0)
    X = around(10 * np.eye(6, 300), 200, rng)
    X[:20] *= 1e4
    found = axes.signal_axes(X)
    assert 5 <= found.shape[1] <= 7
    assert np.linalg.norm(np.diff(np.eye(6, 300), axis=0) @ found, axis=1).min() > 0.9 * 2**0.5


def test_cuts_and_swaps_find_a_grid():
    grid = 6.0 * np.argwhere(np.ones((6, 6)))
    rows = ArrayRows(around(grid, 40, np.random.default_rng(0)))
    start = quick.grow(rows, quick.one_center(rows).centers, 36).centers
    assert finds_every_center(grid, quick.improve(rows, start).centers)


def test_the_cells_find_groups_inside_groups():
    centers = [[0, 0], [9, 0], [500, 0], [500, 9]]
    parts = cells.groups_between_valleys(around(centers, 80, np.random.default_rng(0)))
    labels = np.repeat(range(len(parts)), [*map(len, parts)])
    assert same_partition(labels, np.concatenate(parts) // 80)


def counted_points(points, weights):
    sample = draw_sample(ArrayRows(points, weights), 16_000, np.random.default_rng(0))
    prepared = Prepared(sample, True)
    return prepared.to_data(prepared.rows.unrounded)


def test_counts_on_a_grid_become_rows_and_other_weights_do_not():
    grid, weights = np.arange(9.0)[:, None], np.array([1, 5, 20, 60, 90, 60, 20, 5, 1.0])
    rows = counted_points(grid, weights)
    assert_array_equal(np.bincount(rows.round().astype(int).ravel()), weights)
    assert len(np.unique(rows)) == len(rows)
    towns = np.random.default_rng(0).normal(size=(9, 1))
    rows = counted_points(towns, weights).ravel()
    assert len(set(rows)) == len(rows)


def found_in(column):
    X = np.column_stack([np.random.default_rng(1).normal(size=len(column)), column])
    columns, values = placeholders.find_placeholders(X, np.ones(len(X)), len(X))
    return dict(zip(values.tolist(), columns.tolist(), strict=True))


def test_what_is_a_placeholder():
    rng = np.random.default_rng(0)
    pressure = rng.normal(75, 10, 1000).round()
    assert found_in(np.r_[pressure, [0] * 40]) == {0: 1}
    assert found_in(np.r_[pressure, [-999] * 20, [9999] * 8]) == {-999: 1, 9999: 1}
    assert found_in(np.r_[rng.integers(0, 2, 1000), [-99] * 10]) == {-99: 1}
    for real in (
        np.r_[pressure, [0] * 400],
        rng.random(1000) < 0.03,
        rng.poisson(0.3, 1000),
        np.minimum(rng.exponential(size=1000), 3),
        np.r_[pressure, pressure[:100] + 200],
    ):
        assert found_in(real) == {}
