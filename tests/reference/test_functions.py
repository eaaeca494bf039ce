"""What kmedfn.reference promises by itself: its steps, its hard cases and its errors."""

from itertools import count, islice, pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from ..helpers import all_distances, blobs, same_partition, subgradient_norm
from .versions import both_versions

pytestmark = [both_versions, pytest.mark.filterwarnings("error")]
X, LABELS = blobs()


def test_median_steps_are_the_papers_iterates(reference):
    m = np.array([50.0, -20])
    steps = list(reference.median_steps(X, m))
    assert len(steps) > 30
    for found in steps:
        inverses = 1 / np.linalg.norm(X - m, axis=1)
        m = inverses @ X / inverses.sum()
        assert_allclose(found, m, atol=1e-8)
    assert subgradient_norm(X, steps[-1]) < 1e-9


def test_a_step_leaves_a_row_only_if_that_is_no_median(reference):
    rows = np.array([[0, 0], [10, 1], [-5, 6]]) + 0.1  # the angle at the first is over 120 degrees
    assert_array_equal(list(reference.median_steps(rows, rows[0])), rows[:1])
    for start in (rows[1], None):
        assert_array_equal(list(reference.median_steps(rows, start))[-1], rows[0])


def test_rows_under_the_iterate_shorten_the_step(reference):
    # Three rows pull to 4, and the one on the start cancels one of them.
    assert next(reference.median_steps([0, 4, 4, 4], [0])) == pytest.approx(4 * 2 / 3)


def near_a_line(width):
    return np.random.default_rng(0).normal(size=(50, 2)) * [1, width] @ [[0.6, 0.8], [-0.8, 0.6]]


def near_a_row(degrees):
    angle = np.radians(120 - degrees)
    return np.array([[0, 0], [1, 0], [3 * np.cos(angle), 3 * np.sin(angle)]])


@pytest.mark.parametrize(
    "rows",
    [
        *map(near_a_line, (0.1, 1e-3, 1e-5, 0)),
        *map(near_a_row, (1, 1e-3, 1e-6, 0, -1e-6)),
        np.vstack([X, 1e140 * X[:60]]),
        np.vstack([1e-12 * X, X[1:]]),
    ],
)
def test_a_hard_median_descends_in_few_steps(reference, rows):
    steps = list(reference.median_steps(rows, accelerate=True, max_iter=500))
    costs = all_distances(rows, np.array(steps)).sum(axis=0)
    assert (np.diff(costs) <= 1e-14 * costs[0]).all()
    assert subgradient_norm(rows, steps[-1]) < 1e-7


def test_rows_on_a_line_give_the_usual_median(reference):
    positions = np.array([0, 1, 2, 6, 7, 90])
    assert reference.geometric_median(positions) == 4
    assert_allclose(reference.geometric_median(np.outer(positions, [3, -4])), [12, -16])
    assert reference.geometric_median([0, 1, 5, 9], weights=[0.1, 0.2, 0, 0.3]) == 5


def test_fits_far_from_the_origin(reference):
    rows = np.round(X, 2) * 128 // 1 / 128  # which the shift does not round
    near, far = (reference.kmedians_offline(rows + shift, 4) for shift in (0, 2.0**40))
    assert_array_equal(far.labels, near.labels)
    assert_allclose(far.centers - 2.0**40, near.centers, atol=2.0**-12)


def test_near_ties_beside_far_centers(reference):
    centers = [[-1e9, 0], [-1e9, 1], [-1e9, 2], [1e9, 0], [1e9 + 2, 0]]
    offsets = np.tile([-1e-6, 0, 1e-6], 5000)  # more than one block
    rows = np.column_stack([1e9 + 1 + offsets, 0 * offsets])
    labels, distances = reference.assign(rows, centers)
    assert_array_equal(labels, np.where(offsets > 0, 4, 3))
    assert_array_equal(distances, all_distances(rows, centers).min(axis=1))


def test_offline_steps_are_the_rounds_of_algorithm_1(reference):
    start = X[LABELS == 0][:3]
    steps = list(reference.offline_steps(X, start))
    assert len(steps) > 2
    before = all_distances(X, start).argmin(axis=1)
    for centers, labels in steps:
        assert max(subgradient_norm(X[before == j], centers[j]) for j in range(3)) < 1e-9
        assert_array_equal(labels, all_distances(X, centers).argmin(axis=1))
        before = labels
    settled = [np.array_equal(a[1], b[1]) for a, b in pairwise(steps)]
    assert settled == [False] * (len(steps) - 2) + [True]

    assert len(list(reference.offline_steps(X, start, max_iter=2))) == 2

    fit = reference.kmedians_offline(X, 3, init=start, max_iter=len(steps))
    assert (fit.n_iter, fit.converged) == (len(steps), True)
    with pytest.warns(UserWarning, match="max_iter=2 rounds"):
        fit = reference.kmedians_offline(X, 3, init=start, max_iter=2)
    assert (fit.n_iter, fit.converged) == (2, False)
    assert_array_equal(fit.centers, steps[1][0])


def test_a_stream_is_read_lazily_and_its_chunks_do_not_matter(reference):
    start = X[:3].copy()
    chunks = (X[50 * at : 50 * at + 50] for at in count())  # endless, and empty from the fifth on
    steps = list(islice(reference.online_steps(chunks, start, c_gamma=2), 5))
    for at, centers in enumerate(steps, 1):
        whole = reference.kmedians_online(X[: 50 * at], 3, init=start, c_gamma=2)
        assert_array_equal(centers, whole.centers)
    assert_array_equal(start, X[:3])


@pytest.mark.parametrize("name", ["kmedians_online", "kmedians_semi_online"])
@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_the_default_step_has_the_unit_of_the_rows(reference, name, unit):
    fit, scaled = (getattr(reference, name)(rows, 3) for rows in (X, unit * X))
    assert same_partition(scaled.labels, LABELS)
    assert_allclose(scaled.centers / unit, fit.centers, atol=1e-6)


def test_weights_on_repeated_rows_count_as_copies(reference):
    rows = np.array([0, 0, 5, 20, 20, 21])
    fit = reference.kmedians_offline(rows, 4, weights=[9, 9, 1, 9, 9, 1])
    assert fit.centers.ravel().tolist() == [0, 5, 20, 21]
    assert reference.kmedians_offline(rows, 6).distortion == 0


def test_a_median_that_does_not_converge_warns(reference):
    with pytest.warns(UserWarning, match="max_iter=2 steps"):
        reference.geometric_median(X, max_iter=2)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        ("geometric_median([[1, 2], [1, np.nan], [9, 9]])", "X has NaN.* row 1"),
        ("geometric_median([1, -np.inf])", "X has NaN, infinity"),
        ("geometric_median([1, None])", "X has NaN"),
        ("geometric_median([1e-200, 3e-200])", "X is too small"),
        ("geometric_median([])", "X must have shape"),
        ("geometric_median(3)", "X must have shape"),
        ("geometric_median(np.zeros((2, 2, 2)))", "X must have shape"),
        ("geometric_median([[1, 2], [3]])", "X must be an array"),
        ("geometric_median(['1', '2'])", "X must be an array"),
        ("geometric_median(np.ma.masked_equal([1, 2], 2))", "masked"),
        ("geometric_median([1, 2], weights=[1, -1])", "weights needs 2"),
        ("geometric_median([1, 2], tol=np.nan)", "tol must be"),
        ("geometric_median([1, 2], max_iter=0)", "max_iter must be"),
        ("median_steps(X, [1, 2, 3])", "start has 3 entries"),
        ("empirical_distortion(np.eye(2), np.eye(3))", "centers must have shape"),
        ("kmedians_offline([1, 2], 3)", "k must be an integer from 1 to 2"),
        ("kmedians_offline([1, 2], 2, init=[1])", "init has 1 centers"),
        ("kmedians_offline([1, 2], 2, init='robust')", "init='robust' is unknown"),
        ("kmedians_online([1, 2], 1, alpha=1)", "alpha must be"),
        ("kmedians_semi_online([1, 2], 1, c_gamma=0)", "c_gamma must be"),
        ("online_steps([X, X[:, :1]], X[:2])", r"a chunk must have shape \(rows, 2\)"),
        ("online_steps([[[1, 2], [3]]], X[:2])", "a chunk must be an array"),
        ("genie(X, 2, gini_threshold=None)", "gini_threshold must be"),
        ("slope_penalty([1, 2, 2], [3, 2, 1], 9)", "distinct ks"),
        ("slope_penalty([1, 2, 3], [3, 2], 9)", "distortions has 2"),
        ("slope_penalty([1, 2, 3], [3, 2, 1], 0)", "n must be"),
        ("select_k(np.arange(9), [1, 2])", "at least 3"),
        ("select_k(np.arange(9), 5)", "ks must be a sequence"),
        ("select_k(np.arange(9))", "an entry of ks must be an integer from 1 to 9"),
    ],
)
def test_bad_input(reference, call, message):
    with pytest.raises(ValueError, match=message):
        list(eval(call, {**vars(reference), "np": np, "X": X}))
