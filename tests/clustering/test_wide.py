"""Fits of a few long rows work in their span, and still end at fixed points of the real rows."""

from unittest import mock

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import kmedfn
from kmedfn import assign, kmeans, kmedians_offline
from kmedfn._data.rows import ArrayRows
from kmedfn._data.span import span_of
from kmedfn._fitting import methods
from kmedfn.clustering import wide

from ..helpers import all_distances, assert_same_bits, same_partition, subgradient_norm

GROUPS = np.repeat([0, 1, 2], [26, 20, 14])


def long_rows(case="plain", d=2400):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(60, d)) + 0.7 * rng.normal(size=(3, d))[GROUPS]
    if case == "far rows":
        X[[3, 30]] *= 1e8
    elif case == "a far group":
        X[GROUPS == 2] += 1e8
    elif case == "near copies":
        X[1:4] = X[0] + 1e-9 * X[1:4]
    elif case == "copies of near copies":
        X[1:6] = X[0] + 1e-6 * X[1:6]
        X[6:8] = X[1] + 1e-12 * X[6]
        X[41] = X[40].astype(np.float32)
    elif case == "rows at every distance":
        X[1:10] = X[0] + np.logspace(-1, -7, 9)[:, None] * X[1:10]
    elif case == "copies":
        X[1:20] = X[0]
    elif case == "far from the origin":
        X += 1e4
    elif case == "few dimensions":
        X = (X[:, :3] + 9 * np.eye(3)[GROUPS]) @ rng.normal(size=(3, d))
    elif case == "one far entry":
        X[:, ::2] = 0
        X[0, 1] = 1e9
    elif case == "counts":
        X = rng.poisson(np.exp(X / 2))
    elif case == "columns first":
        X = np.asfortranarray(X)
    return X.astype(np.float32) if case == "float32" else X


EASY = ["plain", "far rows", "copies", "few dimensions", "one far entry", "counts", "float32"]
EASY += ["columns first", "far from the origin"]
CASES = [*EASY, "a far group", "near copies", "copies of near copies", "rows at every distance"]


def on_all_columns():
    return mock.patch.object(wide, "repays_a_span", return_value=False)


@pytest.mark.usefixtures("each_backend")
@pytest.mark.parametrize("case", CASES)
def test_coordinates_keep_the_distances_or_say_that_they_do_not(case):
    X = long_rows(case)
    span = span_of(ArrayRows(X))
    assert span.is_resolved == (case != "rows at every distance")
    if span.is_resolved:
        X = X.astype(float)
        coordinates = span.rows.source
        error = 1e-9 if case in EASY else 1e-6
        assert_allclose(all_distances(coordinates, coordinates), all_distances(X, X), rtol=error)
        assert_array_equal(span.lift(coordinates[:5]), X[:5])
        assert_allclose(
            span.lift(coordinates[[5, 40]].mean(0)[None])[0], X[[5, 40]].mean(0), atol=1e-9
        )


@pytest.mark.parametrize("trim", [0, 0.1])
@pytest.mark.parametrize("k", [1, 3])
@pytest.mark.parametrize("case", CASES)
def test_a_fit_is_a_fixed_point_of_the_long_rows(case, k, trim):
    X = long_rows(case)
    fit = kmedians_offline(X, k, trim=trim, rng=0)
    labels, distances = assign(X, fit.centers)
    kept = distances <= fit.cutoff
    assert fit.converged
    assert_array_equal(fit.labels, labels)
    assert_array_equal(fit.outliers, ~kept)
    assert fit.distortion == pytest.approx(kmedfn.empirical_distortion(X, fit.centers, trim=trim))
    for j, center in enumerate(fit.centers):
        members = kept & (labels == j)
        # Next to near copies and far from 0, a center has too few digits for more.
        is_coarse = case not in EASY
        assert subgradient_norm(X[members], center) < (1e-5 if is_coarse else 1e-9)
        assert (
            fit.radii[j] == pytest.approx(np.median(distances[members]))
            or case == "copies"
            or members.sum() == 1
        )


@pytest.mark.parametrize("case", ["plain", "few dimensions", "counts", "float32"])
@pytest.mark.parametrize("fit", [kmedians_offline, kmeans])
def test_the_long_rows_confirm_a_fit_without_a_step_of_their_own(fit, case):
    X = long_rows(case)
    with mock.patch.object(methods, "_assignment_to", wraps=methods._assignment_to) as spy:
        found = fit(X, 3, trim=0.1, rng=0)
    assert {call.args[1].d < 60 for call in spy.call_args_list} == {True}
    assert_array_equal(found.labels, GROUPS)


@pytest.mark.parametrize("fit", [kmedians_offline, kmeans])
def test_wrong_coordinates_are_mended_on_the_long_rows(fit):
    X = long_rows()
    expected = fit(X, 3, rng=0)

    def distorted_span(rows):
        span = span_of(rows)
        span.rows.source[0] = span.rows.source[-1] / 2 + span.rows.source[-2] / 2
        span.rows.source[1:] *= np.linspace(1, 1.001, 59)[:, None]
        return span

    def stretched_span(rows):
        span = span_of(rows)
        span.rows.source[:] *= np.linspace(1, 1.001, 60)[:, None]
        return span

    for wrong in (distorted_span, stretched_span):
        with mock.patch.object(wide, "span_of", wrong):
            assert_allclose(fit(X, 3, rng=0).centers, expected.centers, atol=1e-8)


@pytest.mark.parametrize("init", ["robust", "genie"])
@pytest.mark.parametrize(
    "fit", [kmedians_offline, kmeans, kmedfn.kmedians_semi_online, kmedfn.kmedians_online]
)
def test_each_method_finds_what_it_finds_on_all_columns(fit, init):
    X = long_rows()
    X[7, 5] = np.nan
    options = {"init": init, "weights": np.arange(60) % 3, "nan_policy": "omit", "rng": 0}
    found = fit(X, 3, **options)
    with on_all_columns():
        expected = fit(X, 3, **options)
    assert_array_equal(found.labels, expected.labels)
    assert found.distortion == pytest.approx(expected.distortion, rel=1e-3)
    assert_same_bits(found, fit(X, 3, workers=3, **options))


@pytest.mark.parametrize("method", ["offline", "online"])
def test_a_path_has_the_distortions_of_its_centers(method):
    X = long_rows()
    path = kmedfn.kmedians_path(X, [1, 3, 7, 60], method=method, rng=0)
    expected = [kmedfn.empirical_distortion(X, centers) for centers in path.centers]
    assert_allclose(path.distortions, expected)
    assert path.distortions[-1] == 0
    assert_array_equal(assign(X, path.centers_at(3))[0], GROUPS)


@pytest.mark.parametrize("case", ["plain", "far rows", "copies", "counts", "a far group"])
def test_order_and_repeats_do_not_change_the_coordinates(case):
    X = long_rows(case)
    rng = np.random.default_rng(1)
    weights = rng.integers(1, 4, len(X))
    expected = span_of(ArrayRows(X, weights.astype(float))).rows.source
    rows = rng.permutation(np.arange(len(X)).repeat(weights))
    found = span_of(ArrayRows(X[rows][:, rng.permutation(X.shape[1])])).rows.source
    assert_allclose(found, expected[rows], rtol=1e-9, atol=1e-6)


def test_a_placeholder_in_long_rows_is_named_and_gets_no_center():
    X = long_rows()
    X[[2, 9, 33], 2345] = -999
    with pytest.warns(kmedfn.PlaceholderWarning, match="-999 in column 2345"):
        fit = kmedians_offline(X, 3, trim=0.05)
    assert same_partition(fit.labels, GROUPS)


def test_max_iter_and_empty_clusters_are_reported():
    X = long_rows()
    with pytest.warns(kmedfn.ConvergenceWarning):
        assert kmeans(X[:, :2] @ X[:2], 9, init="random", n_init=1, max_iter=1, rng=0).n_iter == 1
    with pytest.warns(kmedfn.EmptyClusterWarning):
        assert kmedians_offline(X[:4].repeat(3, axis=0), 5).distortion == 0


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_rows_whose_products_overflow_are_fitted_on_all_columns(scale):
    assert_array_equal(kmedians_offline(scale * long_rows(), 3).labels, GROUPS)


def test_a_span_is_used_where_it_saves_time_and_memory():
    assert wide.repays_a_span(1001, 20_000, 4)
    assert wide.repays_a_span(4000, 20_000, 4000)  # select_k gains more than one fit does
    assert not wide.repays_a_span(4000, 20_000, 4)
    assert not wide.repays_a_span(1200, 2000, 1200)


def test_a_far_group_keeps_its_own_groups_in_the_span():
    X = long_rows()
    X[GROUPS > 0] += 1e9
    X[1] = X[0].astype(np.float32)
    assert wide.span_to_fit_in(ArrayRows(X), 3, "robust", True) is not None
    assert_array_equal(kmedians_offline(X, 3, rng=0).labels, GROUPS)
    assert_array_equal(kmedfn.select_k(X, rng=0).labels, GROUPS)
