"""Each compiled kernel against its NumPy twin, at every vector level of this machine."""

import copy
from contextlib import nullcontext
from unittest import mock

import numpy as np
import pytest
from hypothesis import assume, example, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import kmedfn
from kmedfn import _kernels
from kmedfn._kernels import threads, twins
from kmedfn._kernels.dispatch import BACKENDS, use_backend

from ..helpers import all_distances

pytestmark = pytest.mark.parametrize("level", BACKENDS[1:])

# Around the 2, 4 and 8 lanes of a vector, the 16 rows of a tile, and the 256 columns of a block.
ROWS = st.sampled_from([1, 2, 3, 7, 8, 9, 15, 16, 17, 31, 32, 33, 100])
COLUMNS = st.sampled_from([1, 2, 3, 4, 5, 7, 8, 9, 15, 16, 17, 33, 256, 257, 2001])
CENTERS = st.sampled_from([1, 2, 3, 4, 5, 7, 16, 17, 35])


@st.composite
def problems(draw, ties=True):
    """Points, weights, centers, the scale of the data, and an rng for anything else."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32 - 1)))
    n, d, k = draw(ROWS), draw(COLUMNS), draw(CENTERS)
    dtype = draw(st.sampled_from([np.float32, np.float64]))
    points, centers = rng.normal(size=(n, d)), rng.normal(size=(k, d))
    if ties and draw(st.booleans()):
        points, centers, scale = points.round(), centers.round(), 1.0
        centers[0] = points[-1]
    else:
        scale = 2.0 ** draw(
            st.sampled_from([0, -60, 60] if dtype is np.float32 else [0, -700, -500, 510, 900])
        )
    weights = rng.integers(0, 4, n) / 2 + (np.arange(n) == 0) if draw(st.booleans()) else None
    return (points * scale).astype(dtype), weights, centers * scale, scale, rng


def compare(level, name, arguments, units):
    with use_backend(level):
        found = getattr(_kernels, name)(*arguments)
    expected = getattr(twins, name)(*arguments)
    if not isinstance(expected, tuple):
        found, expected = (found,), (expected,)
    for ours, theirs, unit in zip(found, expected, units, strict=True):
        ours, theirs = np.asarray(ours), np.asarray(theirs)
        assert (ours.shape, ours.dtype) == (theirs.shape, theirs.dtype)
        assert_allclose(ours / unit, theirs / unit, rtol=1e-11, atol=1e-11, equal_nan=False)


@given(problems())
def test_nearest(level, problem):
    points, _, centers, scale, _ = problem
    compare(level, "nearest", (points, centers), (1, scale))


@given(problems(ties=False))
def test_score_rows(level, problem):
    points, _, centers, scale, rng = problem
    radii, outcomes = scale * rng.uniform(1, 2, len(centers)), []
    for name in (level, "numpy"):
        outcomes.append([np.empty(len(points), kind) for kind in (np.intp, float, float, np.intp)])
        with use_backend(name):
            _kernels.score_rows(points, centers, radii, *outcomes[-1])
    assert_allclose(*outcomes, rtol=1e-11, atol=1e-11)


@given(problems(ties=False), st.integers(0, 4))
def test_alternate_medians(level, problem, max_steps):
    points, weights, centers, scale, _ = problem
    weights = None if weights is None else weights + 0.5
    arguments = points, weights, centers, max_steps, 1e-11, 500, 32
    with use_backend(level):
        found, *outcome = _kernels.alternate_medians(*arguments)
    expected, *twins_outcome = twins.alternate_medians(*arguments)
    assert outcome == twins_outcome
    assert_allclose(found / scale, expected / scale, atol=1e-6)


@given(st.lists(st.integers(0, 9)))
def test_order_by_label(level, labels):
    compare(level, "order_by_label", (np.array(labels, np.intp), 12), (1, 1))


@given(problems(), st.booleans())
def test_cell_sums(level, problem, squared):
    points, weights, centers, scale, _ = problem
    squared = squared and 1e-100 < scale < 1e100
    units = (scale, 1, 1, scale**2) if squared else (1, 1 / scale, 1, scale)
    compare(level, "cell_sums", (points, weights, centers, squared), units)


@given(problems())
def test_two_nearest(level, problem):
    points, _, centers, scale, _ = problem
    compare(level, "two_nearest", (points, centers), (1, scale))


@st.composite
def near_ties(draw):
    """Long rows, far from the origin, that are a hair nearer to one center than to another."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32 - 1)))
    d, k = draw(st.sampled_from([17, 64, 129, 700])), draw(st.sampled_from([3, 16, 49, 100]))
    scale = 2.0 ** draw(st.sampled_from([0, -40, 40, -600, 600]))
    centers = rng.normal(size=(k, d)) + draw(st.sampled_from([0, 1e3, 1e6]))
    centers[rng.integers(k)] *= draw(st.sampled_from([1, 1e5, 1e25]))
    a, b = centers[rng.integers(k, size=(2, 50))]
    hair = rng.choice([-1, 1], (50, 1)) * 10.0 ** rng.uniform(-9, -4, (50, 1))
    points = (a + (0.5 + hair) * (b - a)) * scale
    if 1e-20 < scale < 2 and draw(st.booleans()):
        points = points.astype(np.float32)
    return points, centers * scale


@given(near_ties())
def test_the_float32_filter_keeps_the_exact_nearest(level, problem):
    points, centers = problem
    table = np.column_stack([twins.nearest(points, center[None])[1] for center in centers])
    with use_backend(level):
        labels, distances = _kernels.nearest(points, centers)
        pairs, both = _kernels.two_nearest(points, centers)
        five = _kernels.smallest_distances(points, centers, min(5, len(centers)))
    ranked = np.sort(table, axis=1)
    for found in (distances[:, None], both, five, np.take_along_axis(table, pairs, 1)):
        assert_allclose(found, ranked[:, : found.shape[1]], rtol=1e-13)
    clear = ranked[:, 1] > ranked[:, 0] * (1 + 1e-13)
    assert_array_equal(labels[clear], table.argmin(axis=1)[clear])


@given(problems(), st.sampled_from([0, 0.3, np.inf]), st.sampled_from([0.7371, np.inf]))
def test_border_sums(level, problem, width, radius):
    points, weights, centers, scale, _ = problem
    units = (1, 1 / scale, 1, scale, 1, 1, 1, 1 / scale)
    arguments = points, weights, centers, width * scale, None, radius * scale
    compare(level, "border_sums", arguments, units)


@given(problems(ties=False), st.sampled_from([0.5, np.inf]))
def test_trade_rows(level, problem, width):
    points, _, centers, scale, rng = problem
    assume(len(centers) > 1 and 1e-100 < scale < 1e100)
    n, k = len(points), len(centers)
    pairs = np.array([rng.choice(k, 2, replace=False) for _ in range(n)], np.intp)
    start, factors = (pairs, rng.random(n) * scale, centers, rng.uniform(1, 30, k)), rng.random(n)
    outcomes = []
    for name in (level, "numpy"):
        pairs, leads, moved, inverse_sum = (array.copy() for array in start)
        with use_backend(name):
            count = _kernels.trade_rows(
                points, factors, pairs, leads, width * scale, moved, inverse_sum
            )
        outcomes.append((count, pairs, leads / scale, moved / scale, inverse_sum))
    for ours, theirs in zip(*outcomes, strict=True):
        assert_allclose(ours, theirs, rtol=1e-9, atol=1e-9)


@given(problems())
def test_held_out_positions(level, problem):
    points, _, centers, scale, rng = problem
    assume(1e-100 < scale < 1e100)
    rows = rng.integers(len(points), size=9).astype(np.intp)
    compare(level, "held_out_positions", (points, rows, centers[0], centers[-1]), [scale**2])


@given(problems(), st.sampled_from([1, 8]))
def test_gram_about_and_mix_rows(level, problem, repeats):
    points, _, centers, scale, rng = problem
    assume(1e-100 < scale < 1e100)
    origin = np.tile(centers[0], repeats)
    strip = np.tile(points, repeats + 1)[:, : len(origin)]
    compare(level, "gram_about", (strip, origin), [scale**2])
    shares = rng.normal(size=(len(centers), len(points)))
    found = np.full((len(centers), len(origin) + 1), np.nan)
    expected = found.copy()
    with use_backend(level):
        _kernels.mix_rows(strip, origin, shares, found[:, :-1])
    twins.mix_rows(strip, origin, shares, expected[:, :-1])
    assert_allclose(found / scale, expected / scale, rtol=1e-11, atol=1e-11)


@given(st.integers(0, 2**32 - 1), ROWS, st.integers(1, 40))
@example(seed=0, n=290, rank=270)  # more than two blocks of axes, and several bands of rows
def test_pivoted_cholesky(level, seed, n, rank):
    points = np.random.default_rng(seed).normal(size=(n, rank))
    gram = points @ points.T
    compare(level, "pivoted_cholesky", (gram, 1e-9), (1e3, 1))
    coordinates, pivots = twins.pivoted_cholesky(gram, 1e-9)
    assert coordinates.shape == (n, min(n, rank))
    assert not np.triu(coordinates[pivots], 1).any()
    assert_allclose(coordinates @ coordinates.T, gram, atol=1e-8)


@given(problems(), st.sampled_from([1, 30, 1000]))
def test_columns_with_triples(level, problem, fineness):
    points, _, _, scale, _ = problem
    compare(level, "columns_with_triples", ((points / scale * fineness).round(),), [1])


@given(st.integers(0, 2**32 - 1), st.integers(8, 300), st.integers(2, 20))
def test_deepest_window(level, seed, n, steps):
    rng = np.random.default_rng(seed)
    ordered = np.sort(rng.normal(size=n) + rng.choice([0, 5], n))
    peaks = ordered[np.sort(rng.choice(n, 4, replace=False))]
    with use_backend(level):
        found = _kernels.deepest_window(ordered, peaks, steps)
    assert found == pytest.approx(twins.deepest_window(ordered, peaks, steps), abs=1e-6)


def test_every_kernel_checks_its_shapes(level):
    X, C, w = np.ones((6, 3)), np.ones((2, 3)), np.ones(6)
    labels, pairs, two = np.zeros(6, np.intp), np.zeros((6, 2), np.intp), np.ones(2)
    order, borders = np.arange(6, dtype=np.intp), np.array([0, 3, 6], np.intp)
    calls = {
        "nearest": (X, C),
        "two_nearest": (X, C),
        "alternate_medians": (X, w, C, 2, 1e-3, 5, 32),
        "order_by_label": (labels, 2),
        "score_rows": (X, C, two, labels, w, w, labels),
        "nearest_few": (X, C, 2),
        "matrix_product": (X, np.ones((3, 4))),
        "priced_intervals": (np.arange(6.0), np.arange(7.0), np.arange(-1.0, 6).cumsum() + 1, 1.0),
        "smallest_distances": (X, C, 3),
        "pair_sums": (X, w, pairs[:, :1].copy(), np.arange(2, dtype=np.intp), 1, 5, 1),
        "cell_sums": (X, w, C, False),
        "border_sums": (X, w, C, 1.0),
        "cell_cuts": (X, w, labels, w, C),
        "lloyd_steps": (X, w, C, 2, 0.1),
        "refit_after_swap": (X, w, C, C[:1], 1.0, 1, 2, 0.1, 1.0, 1.0),
        "merges_along": (np.c_[np.arange(5), np.arange(1, 6)].astype(np.intp), w, 0.3),
        "gram_about": (X, C[0]),
        "mix_rows": (X, C[0], np.ones((2, 6)), C),
        "pivoted_cholesky": (np.eye(3), 0.0),
        "held_out_positions": (X, labels, C[0], C[1]),
        "trade_rows": (X, w, pairs, 0 * w, 1.0, C, two),
        "deepest_window": (np.arange(9.0), np.arange(4.0), 4),
        "median_sums": (X, w, labels, C, C),
        "medians_of_runs": (X, w, np.array([0, 3, 6], np.intp), C, 1e-3, 5),
        "stochastic_steps": (X, w, labels, C, C, two, two, 0.7),
        "split_off_clumps": (X, w > 0, order, borders, w, C, w, 2, 3, 3.0),
        "pair_separations": (X, order, borders, C, np.array([[0, 1]], np.intp)),
        "emptiest_rings": (X, labels, w, 1.0, 1.2, 2.0),
        "center_losses": (pairs, X[:, :2].copy(), w, 2),
        "lexical_order": (X, order),
        "gather_columns": (X, order, 0, 2),
    }
    take_any_array = {"column_extremes", "column_bit_sums", "lone_repeats"}
    assert {*calls, *take_any_array, "spanning_tree", "columns_with_triples"} == {
        name for name, kernel in vars(_kernels).items() if hasattr(kernel, "__wrapped__")
    }
    any_length = {("deepest_window", 0), ("matrix_product", 1), ("held_out_positions", 1)}
    any_length |= {("order_by_label", 0), ("pair_sums", 0)}
    any_length |= {("emptiest_rings", 0), ("lexical_order", 0)}
    any_length |= {("gather_columns", 0), ("gather_columns", 1)}
    with use_backend(level):
        for name, arguments in calls.items():
            getattr(_kernels, name)(*copy.deepcopy(arguments))
            for at, array in enumerate(arguments):
                if not isinstance(array, np.ndarray):
                    continue
                wrong = [] if (name, at) in any_length else [array[..., :-1].copy()]
                are_read = array.dtype == np.intp and name != "score_rows"
                for bad in wrong + ([array + 7, array - 7] if are_read else []):
                    with pytest.raises(ValueError, match="a kernel"):
                        getattr(_kernels, name)(*arguments[:at], bad, *arguments[at + 1 :])


@given(problems(), st.integers(1, 9))
def test_smallest_distances(level, problem, depth):
    points, _, others, scale, _ = problem
    compare(level, "smallest_distances", (points, others, depth), [scale])


@given(problems())
def test_pair_sums(level, problem):
    points, _, _, scale, rng = problem
    n, borders = len(points), np.array([0, 1, 6, 9], np.intp)
    clusters = rng.integers(borders[:-1], borders[1:], (n, 3)).astype(np.intp)
    clusters[:, 1].sort()  # long runs of one cluster are added whole
    first, depth = rng.integers(n), rng.integers(n + 1)
    arguments = points.astype(float), rng.random(n), clusters, borders, first, n - first, depth
    compare(level, "pair_sums", arguments, [scale, scale, 1])


@given(problems())
def test_spanning_tree(level, problem):
    points, _, _, scale, _ = problem
    compare(level, "spanning_tree", (points.astype(float),), [1, scale])


@given(problems(), st.sampled_from([0, 0.1, 0.3, 1]))
def test_merges_along(level, problem, threshold):
    n, rng = len(problem[0]), problem[-1]
    edges = rng.permutation(np.c_[np.arange(1, n), rng.integers(np.arange(1, n))]).astype(np.intp)
    weights = rng.integers(1, rng.choice([2, 4, 999]), n) / 4
    compare(level, "merges_along", (edges, weights, threshold), [1])


@given(problems(ties=False), st.integers(0, 3))
def test_lloyd_steps(level, problem, max_steps):
    points, weights, centers, scale, _ = problem
    assume(len(points) > 3 * len(centers))  # a center that lands on a lone row may stop early
    with use_backend(level):
        found = _kernels.lloyd_steps(points, weights, centers, max_steps, 0.01)
    expected = twins.lloyd_steps(points, weights, centers, max_steps, 0.01)
    for ours, theirs, unit in zip(found, expected, (scale, scale, 1), strict=True):
        assert_allclose(ours / unit, theirs / unit, rtol=1e-7, atol=1e-7)


@given(problems(ties=False), st.integers(0, 2), st.integers(0, 3), st.booleans())
def test_refit_after_swap(level, problem, count, max_steps, capped):
    points, weights, centers, scale, rng = problem
    assume(len(points) > 3 * (len(centers) + count))  # as above
    weights = np.ones(len(points)) if weights is None else weights + 0.5
    added = points[: min(count, len(centers))].astype(np.float64)
    distances = twins.nearest(points, centers)[1]
    radius = 1.0001 * np.quantile(distances, 0.8) if capped else np.inf
    goal = rng.uniform(0.5, 1) * (weights @ distances)
    arguments = points, weights, centers, added, radius, 1, max_steps, 0.01, goal, 3.0
    with use_backend(level):
        found = _kernels.refit_after_swap(*arguments)
    for ours, theirs in zip(found, twins.refit_after_swap(*arguments), strict=True):
        assert_allclose(ours / scale, theirs / scale, rtol=1e-7, atol=1e-7)


@given(problems(ties=False))
def test_cell_cuts(level, problem):
    points, weights, centers, scale, _ = problem
    weights = None if weights is None else weights + 0.5
    arguments = points, weights, *twins.nearest(points, centers), centers
    with use_backend(level):
        gains, halves = _kernels.cell_cuts(*arguments)
    expected = twins.cell_cuts(*arguments)
    assert_allclose(gains / scale, expected[0] / scale, rtol=1e-9, atol=1e-9)
    assert_allclose(halves / scale, expected[1] / scale, rtol=1e-9, atol=1e-9)


@given(problems(), st.booleans(), st.booleans())
def test_median_sums(level, problem, labelled, on_anchor):
    points, weights, anchors, scale, rng = problem
    labels = rng.integers(len(anchors), size=len(points)).astype(np.intp) if labelled else None
    offsets = rng.normal(size=anchors.shape) * scale * (not on_anchor)
    units = (1, 1 / scale, 1, scale, scale, scale)
    compare(level, "median_sums", (points, weights, labels, anchors, offsets), units)


@given(st.integers(1, 8), st.integers(0, 49), st.sampled_from([0, 1e-200, 1e-3, 1, 1e200]))
def test_median_sums_of_whole_tiles_with_one_odd_row(level, d, row, size):
    points = np.random.default_rng([d, row]).normal(size=(50, d))
    points[row] *= size
    anchor = np.zeros((1, d))
    for offset in (anchor, anchor + 1e-2):
        compare(level, "median_sums", (points, None, None, anchor, offset), [1] * 6)


@given(problems(), st.booleans())
def test_medians_of_runs(level, problem, cold):
    points, weights, starts, scale, rng = problem
    borders = np.sort(rng.integers(0, len(points) + 1, len(starts) + 1)).astype(np.intp)
    arguments = (
        points,
        weights,
        borders,
        np.full_like(starts, np.nan) if cold else starts,
        1e-11,
        500,
    )
    with use_backend(level):
        found, converged = _kernels.medians_of_runs(*arguments)
    expected, twin_converged = twins.medians_of_runs(*arguments)
    assert converged.all()
    assert twin_converged.all()
    if cold:
        assert_allclose(found / scale, expected / scale, atol=1e-6)
    for group in np.flatnonzero(~np.isnan(expected[:, 0])):  # from afar, any of several medians
        rows = slice(borders[group], borders[group + 1])
        table = all_distances(
            points[rows] / scale, np.array([found[group], expected[group]]) / scale
        )
        ours, theirs = (table.T * (1 if weights is None else weights[rows])).sum(axis=1)
        assert ours == pytest.approx(theirs, rel=1e-9, abs=1e-9)


@given(problems(ties=False), st.booleans(), st.sampled_from([0.01, 1, 30]))
def test_stochastic_steps(level, problem, labelled, rate):
    points, weights, centers, scale, rng = problem
    k = len(centers)
    labels = rng.integers(k, size=len(points)).astype(np.intp) if labelled else None
    start = (centers + scale * rng.normal(size=centers.shape), centers, rng.uniform(1, 9, k))
    walks = []
    for name in (level, "numpy"):
        walks.append([array.copy() for array in start])
        with use_backend(name):
            _kernels.stochastic_steps(
                points, weights, labels, *walks[-1], np.full(k, rate * scale), 0.7
            )
    for ours, theirs, unit in zip(*walks, (scale, scale, 1), strict=True):
        assert_allclose(ours / unit, theirs / unit, atol=1e-7)


@given(st.integers(0, 2**32 - 1), st.sampled_from([3, 40, 130]), st.sampled_from([0.01, 1.0, 30.0]))
def test_online_steps_at_large_k_are_those_of_the_plain_loop(level, seed, d, rate):
    rng = np.random.default_rng(seed)
    points, centers = rng.normal(size=(400, d)), rng.normal(size=(rng.choice([20, 70]), d))
    k, walks = len(centers), []
    for name in (level, "numpy"):
        walks.append([centers.copy(), centers.copy(), np.ones(k)])
        with use_backend(name):
            _kernels.stochastic_steps(points, None, None, *walks[-1], np.full(k, rate), 0.7)
    assert_array_equal(walks[0][2], walks[1][2])
    assert_allclose(walks[0][1], walks[1][1], atol=1e-6)


@given(problems(ties=False), st.integers(2, 8))
def test_shortlists(level, problem, depth):
    points, weights, centers, scale, rng = problem
    assume(len(centers) >= depth and 1e-100 < scale < 1e100)  # or all centers may be searched
    compare(level, "nearest_few", (points, centers, depth), [1])
    candidates = rng.random((len(points), len(centers))).argsort()[:, :depth].astype(np.intc)
    compare(level, "nearest", (points, centers, candidates), (1, scale))
    compare(level, "two_nearest", (points, centers, candidates), (1, scale))
    units = (1, 1 / scale, 1, scale, 1, 1, 1, 1 / scale)
    compare(level, "border_sums", (points, weights, centers, scale, candidates), units)
    with use_backend(level), pytest.raises(ValueError, match="a kernel"):
        _kernels.nearest(points, centers, candidates + len(centers))


@given(ROWS, COLUMNS, CENTERS, st.sampled_from([np.float32, np.float64]))
def test_matrix_product(level, n, d, k, dtype):
    rng = np.random.default_rng(n * d * k)
    left, right = (rng.integers(-9, 9, shape).astype(dtype) for shape in ((n, d), (d, k)))
    compare(level, "matrix_product", (left, right), [1])


@given(st.integers(0, 2**32 - 1), st.integers(1, 200), st.floats(1e-3, 1e3))
def test_priced_intervals(level, seed, n, price):
    rng = np.random.default_rng(seed)
    values, weights = np.sort(rng.standard_cauchy(n)), rng.uniform(0.1, 3, n)
    below, moments = (np.append(0, terms.cumsum()) for terms in (weights, weights * values))
    compare(level, "priced_intervals", (values, below, moments, price), [1])


@given(problems(), st.integers(1, 3))
def test_passes_across_chunk_borders(level, problem, workers):
    points, weights, centers, scale, _ = problem
    results = []
    tiny_chunks = mock.patch.object(threads, "CHUNK_OPERATIONS", 1)
    for name, chunking in ((level, tiny_chunks), ("numpy", nullcontext())):
        with use_backend(name), chunking:
            labels, distances = kmedfn.assign(points, centers, workers=workers)
            distortion = kmedfn.empirical_distortion(
                points, centers, weights=weights, workers=workers
            )
        results.append((labels, np.append(distances, distortion) / scale))
    assert_array_equal(results[0][0], results[1][0])
    assert_allclose(results[0][1], results[1][1], rtol=1e-12)
