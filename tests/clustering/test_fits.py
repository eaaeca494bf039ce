"""What the four algorithms share, and what Algorithm 1 promises."""

import pickle
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import kmedfn
from kmedfn import datasets, kmeans, kmedians_offline, kmedians_online, kmedians_semi_online

from ..helpers import (
    FITS,
    all_distances,
    assert_same_bits,
    blobs,
    finds_every_center,
    reference,
    same_partition,
    subgradient_norm,
)

KMEDIANS = [kmedians_offline, kmedians_semi_online, kmedians_online]
each_algorithm = pytest.mark.parametrize("algorithm", [*KMEDIANS, kmeans])


@pytest.mark.parametrize("name", FITS)
def test_genie_started_fit_agrees_with_r(name, each_backend):
    X, expected = reference(name)
    fit = kmedians_offline(X, expected["k"], init="genie", screen=False)
    assert same_partition(fit.labels, expected["offline_labels"])
    centers = np.array(expected["offline_centers"])[expected["offline_labels"]]
    assert_allclose(fit.centers[fit.labels], centers, rtol=0, atol=1e-6)
    assert fit.distortion == pytest.approx(expected["offline_distortion"], abs=1e-8)


@pytest.mark.parametrize(("size", "d"), [(3, 2), (200, 1), (200, 3), (20_000, 16)])
@pytest.mark.parametrize("weighted", [False, True])
def test_offline_fit_is_a_fixed_point_on_all_rows(size, d, weighted):
    X = datasets.sphere(4, d, size, contamination=0.1, rng=0).X
    weights = np.random.default_rng(0).integers(1, 4, len(X)) if weighted else None
    fit = kmedians_offline(X, 4, weights=weights, rng=0)
    assert fit.converged
    assert_array_equal(fit.labels, all_distances(X, fit.centers).argmin(axis=1))
    assert fit.distortion == kmedfn.empirical_distortion(X, fit.centers, weights=weights)
    for cluster, center in enumerate(fit.centers):
        members = fit.labels == cluster
        assert subgradient_norm(X[members], center, weights[members] if weighted else None) < 1e-9


def test_kmeans_centers_are_weighted_means():
    X, weights = blobs()[0], np.arange(180) % 3 + 1
    fit = kmeans(X, 4, weights=weights, rng=0)
    means = [np.average(X[fit.labels == c], 0, weights[fit.labels == c]) for c in range(4)]
    assert_allclose(fit.centers, means)
    squares = all_distances(X, fit.centers).min(axis=1) ** 2
    assert fit.distortion == pytest.approx(np.average(squares, weights=weights))


@pytest.mark.parametrize("algorithm", KMEDIANS)
@pytest.mark.parametrize("init", ["robust", "genie", "random"])
def test_finds_contaminated_clusters(algorithm, init):
    centers = 12 * np.eye(3)
    X = datasets.mixture(centers, 300, contamination=0.1, rng=1).X
    X[0] = 1e4
    fit = algorithm(X, 3, init=init, rng=0)
    assert all_distances(centers, fit.centers).min(axis=1).max() < 0.5


@pytest.mark.parametrize("seed", range(3))
def test_robust_start_finds_many_and_rare_clusters(seed):
    grid = 6.0 * np.argwhere(np.ones((7, 7)))
    X = datasets.mixture(grid, 60, contamination=0.05, rng=seed).X
    assert finds_every_center(grid, kmedians_offline(X, 49, rng=seed).centers)
    centers = 25 * np.eye(6)
    X = datasets.mixture(centers, [4000] * 3 + [120] * 3, contamination=0.02, rng=seed).X
    assert finds_every_center(centers, kmedians_offline(X, 6, rng=seed).centers)


def test_restarts_keep_the_best():
    X = blobs(8)[0]
    once, often = (
        [
            kmedians_offline(X, 8, init="random", n_init=n_init, rng=seed).distortion
            for seed in range(4)
        ]
        for n_init in (1, 20)
    )
    assert (np.array(often) <= once).all()
    assert sum(often) < sum(once)


@each_algorithm
def test_empty_clusters_are_reseeded_in_a_crowd(algorithm):
    X, labels = blobs()
    fit = algorithm(X, 3, init=[[0, 0], [18, 6], [900, 900]], rng=0)
    assert len(set(fit.labels)) == 3
    assert algorithm is kmedians_online or same_partition(fit.labels, labels)


@each_algorithm
@pytest.mark.parametrize("init", ["robust", "genie", "random"])
def test_more_clusters_than_distinct_rows(algorithm, init):
    with pytest.warns(kmedfn.EmptyClusterWarning, match="distinct rows"):
        fit = algorithm([[0, 1]] * 20 + [[5, 5]] * 9, 4, init=init, rng=0)
    assert fit.centers.shape == (4, 2)
    assert fit.distortion == 0


def test_a_lone_distinct_row_outside_the_sample_is_found():
    X = np.zeros(200_000)
    X[77] = 5
    assert sorted(kmedians_offline(X, 2, rng=0).centers.ravel()) == [0, 5]


def test_random_starts_never_draw_a_row_twice():
    X = np.repeat(np.arange(6.0), [500, 1, 1, 1, 1, 1])
    for seed in range(20):
        state = kmedfn.online_start(X, 5, init="random", screen=False, rng=seed)
        assert len(set(state.centers.ravel())) == 5


@each_algorithm
def test_degenerate_shapes(algorithm):
    assert algorithm([[3, 4]], 1).centers.tolist() == [[3, 4]]
    assert algorithm([[3, 4]] * 50, 1).centers.tolist() == [[3, 4]]
    assert sorted(algorithm([1, 5, 9], 3).centers.tolist()) == [[1], [5], [9]]


@each_algorithm
@pytest.mark.parametrize("size", [60, 3000])
def test_rows_of_weight_zero_have_no_effect(algorithm, size):
    X = blobs(size=size)[0]
    weights = np.random.default_rng(0).integers(0, 3, len(X))
    X[weights == 0] += 500
    whole = algorithm(X, 3, weights=weights, rng=0)
    part = algorithm(X[weights > 0], 3, weights=weights[weights > 0], rng=0)
    assert_same_bits((whole.centers, whole.distortion), (part.centers, part.distortion))
    assert_array_equal(whole.labels, kmedfn.assign(X, whole.centers)[0])


@pytest.mark.parametrize("init", ["robust", "genie", "random"])
def test_weights_act_in_seeding(init):
    X, labels = blobs(4)
    state = kmedfn.online_start(X, 2, init=init, weights=np.where(labels < 2, 1e-9, 1), rng=0)
    assert state.centers[:, 0].min() > 18


@each_algorithm
@pytest.mark.parametrize("scale", [1e-150, 1e150])
def test_extreme_scales(algorithm, scale):
    X = blobs()[0]
    plain, scaled = algorithm(X, 3, rng=0), algorithm(X * scale, 3, rng=0)
    assert_allclose(scaled.centers[scaled.labels] / scale, plain.centers[plain.labels], atol=1e-6)


@pytest.mark.parametrize("algorithm", KMEDIANS)
def test_one_row_at_1e300(algorithm):
    X, labels = blobs()
    X[0] = 1e300
    assert same_partition(algorithm(X, 3, rng=0).labels[1:], labels[1:])


@pytest.mark.parametrize("algorithm", [kmedians_offline, kmedians_semi_online, kmeans])
def test_warns_when_it_does_not_converge(algorithm):
    X = np.random.default_rng(0).random((2000, 2))
    with pytest.warns(kmedfn.ConvergenceWarning):
        assert not partial(algorithm, init=X[:9])(X, 9, max_iter=1).converged


def test_results_are_frozen_and_pickle():
    fit = kmedians_offline(blobs()[0], 3, rng=0)
    assert_same_bits(pickle.loads(pickle.dumps(fit)), fit)
    assert repr(fit).startswith("Clustering(k=3, n=180,")
    with pytest.raises(AttributeError):
        fit.n_iter = 0


def test_semi_online_does_not_chase_the_last_labels_of_many_rows():
    X = datasets.sphere(16, 16, 30_000, contamination=0.05, rng=0).X
    exact = kmedians_offline(X, 16, rng=0)
    fit = kmedians_semi_online(X, 16, rng=0)
    assert fit.converged
    assert fit.n_iter == 2
    assert fit.distortion == pytest.approx(exact.distortion, rel=1e-5)
    assert np.array_equal(fit.labels, kmedfn.assign(X, fit.centers)[0])


def test_n_iter_counts_the_work_and_max_iter_bounds_it():
    X = np.random.default_rng(0).normal(size=(20_000, 4))
    full = kmedians_offline(X, 12, rng=0)
    assert full.converged
    assert full.n_iter > 5
    with pytest.warns(kmedfn.ConvergenceWarning):
        cut_short = kmedians_offline(X, 12, max_iter=3, rng=0)
    assert cut_short.n_iter == 3
    assert cut_short.distortion > full.distortion


@pytest.mark.parametrize(("n", "d", "k"), [(8000, 3, 20), (3000, 100, 40)])
def test_overlapping_clusters_still_end_at_a_fixed_point(n, d, k):
    X = np.random.default_rng(0).normal(size=(n, d)).astype(np.float32) + 1000
    fit = kmedians_offline(X, k, rng=0)
    assert_array_equal(fit.labels, all_distances(X, fit.centers).argmin(axis=1))
    assert max(subgradient_norm(X[fit.labels == c], fit.centers[c]) for c in range(k)) < 1e-9


@pytest.mark.filterwarnings("ignore::kmedfn.ConvergenceWarning")
@pytest.mark.parametrize("fit", [kmedfn.kmedians_offline, kmedfn.kmeans])
def test_renumbering_stays_within_max_iter(fit):
    rng = np.random.default_rng(0)
    for _ in range(400):
        assert (
            fit(rng.integers(0, 6, (40, 2)), 4, init="random", n_init=1, max_iter=2, rng=rng).n_iter
            <= 2
        )


def test_a_path_keeps_the_better_of_a_fit_and_its_second_try():
    rng = np.random.default_rng(6)
    X = (rng.normal(size=(4, 12)) * 100)[rng.integers(0, 4, 12)] + rng.normal(size=(12, 12)) * 0.1
    path = kmedfn.kmedians_path(X, range(6, 12), weights=(weights := rng.lognormal(0, 3, 12)))
    alone = [kmedfn.kmedians_offline(X, k, weights=weights).distortion for k in path.ks]
    assert (path.distortions <= 1.001 * np.array(alone)).all()


@pytest.mark.parametrize("init", ["robust", "genie"])
def test_a_large_k_in_a_path_leaves_the_screen_on_at_small_k(init):
    X = np.r_[blobs(size=20)[0], [[1e4, 0], [0, -1e4], [-1e4, 1e4]]]
    assert np.abs(kmedfn.kmedians_path(X, [3, 62], init=init).centers_at(3)).max() < 30
