"""Swaps reach the minimizer where that is known, and otherwise never do harm."""

import signal
import sys

import dask.array as da
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from kmedfn import _kernels, distributed, empirical_distortion, kmedians_offline, kmedians_path
from kmedfn._data.rows import ArrayRows
from kmedfn._fitting import swaps
from kmedfn._kernels import threads
from kmedfn.strategies import FiniteLaw, finite_laws

from ..helpers import all_distances, assert_same_bits, blobs, finds_every_center, subgradient_norm

pytestmark = pytest.mark.filterwarnings("ignore::kmedfn.EmptyClusterWarning")

RNGS = st.integers(0, 2**32 - 1).map(np.random.default_rng)
BADLY = {"init": "random", "n_init": 1, "screen": False}


def grid_of_groups(side, rng, size=10):
    places = 30.0 * np.array(list(np.ndindex(side, side)))
    return places.repeat(size, axis=0) + rng.normal(size=(side * side * size, 2)), places


@settings(max_examples=30)
@given(finite_laws(st.integers(4, 8), st.integers(2, 4)), st.integers(2, 4), RNGS)
def test_swaps_reach_the_enumerated_optimum_of_a_finite_law(law, k, rng):
    fit = kmedians_offline(law.support, k, weights=law.probabilities, swaps=40, rng=rng, **BADLY)
    best = law.distortion(law.optimal_codebook(k))
    assert fit.distortion == pytest.approx(best, rel=1e-4, abs=1e-9)


@settings(max_examples=10)
@given(RNGS, st.integers(2, 8))
def test_swaps_reach_the_exact_fit_of_one_column(rng, k):
    x = rng.normal(size=80) * rng.choice([1, 5], 80)
    exact = kmedians_offline(x, k, screen=False).distortion
    assert kmedians_offline(x, k, swaps=1, rng=rng, **BADLY).distortion == pytest.approx(exact)
    in_a_plane = kmedians_offline(np.outer(x, [0.6, 0.8]), k, swaps=60, rng=rng, **BADLY)
    assert in_a_plane.distortion == pytest.approx(exact, rel=1e-3)


def test_swaps_nearly_always_reach_the_enumerated_trimmed_optimum():
    """About 1 in 75 is missed, since a try keeps the radius. Without swaps, 4 in 10 are."""
    rng = np.random.default_rng(0)
    reached = []
    for k in [1, 2, 3] * 6:
        X = rng.normal(size=(7, 2))
        laws = [FiniteLaw(np.delete(X, row, axis=0), np.full(6, 1 / 6)) for row in range(7)]
        best = min(law.distortion(law.optimal_codebook(k)) for law in laws)
        fit = kmedians_offline(X, k, init=X[:k], trim=0.15, swaps=20, rng=rng)
        reached.append(fit.distortion == pytest.approx(best))
    assert sum(reached) >= len(reached) - 2


@settings(max_examples=40)
@given(RNGS, st.integers(1, 40), st.sampled_from([1, 2, 9]), st.sampled_from([0, 0.2]))
def test_swaps_end_at_a_fixed_point_that_is_no_worse(rng, k, d, trim):
    X = rng.standard_t(2, size=(60, d)).round(rng.choice([0, 8])).astype(rng.choice(["f4", "f8"]))
    weights = np.r_[rng.integers(0, 4, 20), np.ones(40)] if rng.random() < 0.5 else np.ones(60)
    options = {"init": rng.choice(["robust", "genie", "random"]), "trim": trim, "weights": weights}
    fit = kmedians_offline(X, k, swaps=2, rng=1, **options)
    assert fit.distortion <= kmedians_offline(X, k, rng=1, **options).distortion
    measured = empirical_distortion(X, fit.centers, weights=weights, trim=trim)
    assert fit.distortion == pytest.approx(measured)
    table = all_distances(X, fit.centers)
    assert_allclose(table[np.arange(60), fit.labels], table.min(axis=1), atol=1e-12)
    assert (np.diff(np.bincount(fit.labels, weights)) <= 0).all()
    for j in () if trim else np.unique(fit.labels[weights > 0]):
        own = fit.labels == j
        assert subgradient_norm(X[own], fit.centers[j], weights[own], 1e-9) < 1e-5


@pytest.mark.parametrize("unit", [1e-200, 1, 1e200])
def test_centers_travel_between_regions_in_any_unit(unit):
    X, places = grid_of_groups(8, np.random.default_rng(0), size=4)
    fit = kmedians_offline(unit * X, 64, init=unit * X[:64], swaps=20, rng=0)
    assert finds_every_center(places, fit.centers / unit)


def test_a_far_row_gets_a_center_unless_it_can_be_trimmed():
    X, places = grid_of_groups(3, np.random.default_rng(0))
    dirty = np.vstack([X, [5000, 5000]])
    greedy = kmedians_offline(dirty, 9, init=places, swaps=5, rng=0).centers
    assert greedy.max() == 5000
    trimmed = kmedians_offline(dirty, 9, init=greedy, trim=0.02, swaps=5, rng=0)
    assert finds_every_center(places, trimmed.centers)
    assert trimmed.outliers[-1]


def test_a_far_group_that_the_start_trimmed_gets_its_center():
    X, places = grid_of_groups(3, np.random.default_rng(0))
    X[-10:] = 1e6 + 0.1 * (X[-10:] - places[-1])
    options = {"init": np.vstack([places[:-1], X[0]]), "trim": 0.12, "rng": 0}
    assert kmedians_offline(X, 9, **options).outliers[-10:].all()
    assert not kmedians_offline(X, 9, swaps=10, **options).outliers[-10:].any()


def test_a_region_knows_the_trimmed_cost_of_all_rows():
    rng = np.random.default_rng(0)
    X, places = grid_of_groups(10, rng, size=20)
    rows = ArrayRows(X)
    codebook = swaps._codebook_of(rows, places, 0.8 * len(X))
    for own, region in swaps._regions(rows, codebook, 0.8 * len(X), rng):
        moved = places.copy()
        moved[own] += 1.5
        expected = 0.8 * empirical_distortion(X, moved, trim=0.2)
        assert region.trimmed_cost(moved[own]) == pytest.approx(expected, rel=0.06)


def test_a_try_does_not_abandon_a_wide_group_that_is_too_heavy_to_trim():
    """Its rows lie near the radius, so with capped distances alone, losing it would look cheap."""
    rng = np.random.default_rng(0)
    X = np.vstack(
        [100 + rng.normal(size=(40, 20)), rng.choice([-1.0, 1.0], (100, 1)).repeat(20, 1)]
    )
    start = np.array([[100.0] * 20, [0.0] * 20])
    rows = ArrayRows(X)
    _, region = next(swaps._regions(rows, swaps._codebook_of(rows, start, 138), 138, rng))
    for _ in range(5):
        assert swaps._after_tries(region, start, 0, rng).max() > 99


def test_wide_rows_are_swapped_in_their_span():
    rng = np.random.default_rng(0)
    groups = np.arange(48) % 8
    X = rng.normal(size=(8, 2500))[groups] + rng.normal(size=(48, 2500))
    best = kmedians_offline(X, 8, init=X[:8]).distortion
    assert max(kmedians_offline(X, 8, rng=s, **BADLY).distortion for s in range(3)) > 1.02 * best
    for seed in range(3):
        assert kmedians_offline(X, 8, swaps=5, rng=seed, **BADLY).distortion == pytest.approx(best)
    assert kmedians_path(X, [8], init="random", swaps=5).distortions[0] == pytest.approx(best)


def test_given_centers_keep_their_numbers():
    X, places = grid_of_groups(3, np.random.default_rng(0))
    start = np.vstack([places[:-1], places[0] + 1])
    assert_allclose(kmedians_offline(X, 9, init=start, swaps=5, rng=0).centers, places, atol=2)


@pytest.mark.parametrize("trim", [0, 0.05])
def test_a_path_with_swaps_falls_and_is_nowhere_worse(trim):
    X = np.random.default_rng(0).standard_cauchy((150, 2))
    options = {"init": "genie", "screen": False, "trim": trim, "rng": 0}
    plain = kmedians_path(X, range(1, 13), **options)
    path = kmedians_path(X, range(1, 13), swaps=1, **options)
    assert (np.diff(path.distortions) < 0).all()
    assert (path.distortions <= plain.distortions).all()
    assert path.distortions[-1] < 0.99 * plain.distortions[-1]
    measured = [empirical_distortion(X, centers, trim=trim) for centers in path.centers]
    assert_allclose(path.distortions, measured)


def test_the_same_bits_at_any_workers(monkeypatch):
    monkeypatch.setattr(threads, "CHUNK_OPERATIONS", 1 << 14)
    X = np.random.default_rng(0).random((600, 3))
    fits = [kmedians_offline(X, 40, swaps=2, rng=0, workers=count) for count in (1, 3)]
    assert_same_bits(*fits)
    assert fits[0].distortion < kmedians_offline(X, 40, rng=0).distortion


def test_each_center_gets_its_tries_and_each_try_reads_only_its_region(monkeypatch):
    X, places = grid_of_groups(20, np.random.default_rng(0), size=4)
    tries = []

    def counted(points, shares, centers, added, *rules):
        tries.extend([len(points)] if len(added) else [])
        return _kernels.refit_after_swap(points, shares, centers, added, *rules)

    monkeypatch.setattr(swaps, "refit_after_swap", counted)
    kmedians_offline(X, 400, init=places, swaps=2)
    assert len(tries) == 2 * 400
    assert max(tries) < len(X) / 10


@pytest.mark.skipif(sys.platform == "win32", reason="it has no interval timer")
def test_an_interrupt_stops_a_long_try():
    X = np.random.default_rng(0).random((60_000, 4))
    rules = 2000, 0, 0.0, 0.0, 0.0  # so many first steps take seconds
    before = signal.signal(signal.SIGVTALRM, signal.default_int_handler)
    signal.setitimer(signal.ITIMER_VIRTUAL, 0.02)
    try:
        with pytest.raises(KeyboardInterrupt) as caught:
            _kernels.refit_after_swap(X, np.ones(len(X)), X[:9], X[9:10], np.inf, *rules)
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, before)
    assert "check_signals" in caught.traceback[-1].name


def test_no_swaps_draw_nothing():
    generator = np.random.default_rng(0)
    X = blobs()[0]
    assert_same_bits(kmedians_offline(X, 5, swaps=0, rng=generator), kmedians_offline(X, 5))
    assert_array_equal(generator.random(), np.random.default_rng(0).random())


def test_bad_swaps_are_refused():
    X = blobs()[0]
    for bad in (-1, 2.5, True, None):
        with pytest.raises(ValueError, match="swaps must be"):
            kmedians_offline(X, 3, swaps=bad)
        with pytest.raises(ValueError, match="swaps must be"):
            kmedians_path(X, [3], swaps=bad)
    with pytest.raises(ValueError, match='swaps needs method="offline"'):
        kmedians_path(X, [3], method="kmeans", swaps=1)
    with pytest.raises(ValueError, match="swaps needs the rows in memory"):
        distributed.kmedians_offline(da.from_array(X), 3, swaps=1)
