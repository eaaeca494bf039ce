"""cluster_quality against its definition, and the choice of k under any order of the columns."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.metrics import silhouette_score

from kmedfn import cluster_quality, genie, select_k

from ..helpers import all_distances, blobs

RNGS = st.integers(0, 2**32 - 1).map(np.random.default_rng)


def overlapping(rng, n, d, k):
    labels = np.arange(n) % k
    return rng.normal(size=(k, d))[labels] * rng.uniform(0.5, 4) + rng.normal(size=(n, d)), labels


@given(RNGS, st.integers(6, 90), st.integers(1, 9), st.integers(2, 5))
def test_quality_is_the_silhouette_times_the_modularity(rng, n, d, k):
    X, labels = overlapping(rng, n, d, k)
    neighbors = all_distances(X, X).argsort(axis=1)[:, 1:11]
    inside = (labels[neighbors] == labels[:, None]).mean()
    modularity = inside - np.square(np.bincount(labels) / n).sum() / 2
    expected = max(silhouette_score(X, labels), 0) * max(modularity, 0)
    assert cluster_quality(X, labels) == pytest.approx(expected, abs=1e-7)


@given(RNGS, st.integers(6, 60), st.integers(1, 4))
def test_quality_counts_weights_as_repeats_in_any_order(rng, n, d):
    X, labels = overlapping(rng, n, d, 3)
    X, weights = X.round(), rng.integers(1, 4, n)
    rows = rng.permutation(np.repeat(np.arange(n), weights))
    repeated = cluster_quality(X[rows], labels[rows])
    assert cluster_quality(X, labels, weights=weights) == pytest.approx(repeated, abs=1e-12)


@pytest.mark.filterwarnings("ignore::kmedfn.KmedfnWarning")
@settings(max_examples=25)
@given(RNGS, st.integers(30, 300), st.integers(2, 14), st.sampled_from([None, 1, 0]))
def test_the_order_of_the_columns_does_not_change_k(rng, n, d, decimals):
    X = np.exp(overlapping(rng, n, d, 6)[0] / 3).clip(0, 4)
    X = X if decimals is None else X.round(decimals)
    given, shuffled = select_k(X), select_k(X[:, rng.permutation(d)])
    assert shuffled.k == given.k
    assert shuffled.qualities.tolist() == given.qualities.tolist()


def test_a_sample_gives_nearly_the_same_quality():
    X, labels = blobs(size=1500)
    weights = 1 + 3 * (labels == 0)
    for options in ({}, {"weights": weights}):
        whole = cluster_quality(X, labels, **options)
        assert cluster_quality(X, labels, sample_size=9999, **options) == whole
        sampled = cluster_quality(X, labels, sample_size=600, rng=0, **options)
        assert whole != sampled == pytest.approx(whole, abs=0.02)


def test_the_quadratic_functions_show_progress(capsys):
    X, labels = blobs()
    cluster_quality(X, labels, progress=True), genie(X, 3, progress=True)
    shown = capsys.readouterr().err
    assert "cluster_quality" in shown
    assert "genie" in shown
