"""A selection on a few long rows is made in their span, and agrees with one on their columns."""

from unittest import mock

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import kmedfn
from kmedfn import find_groups, select_k
from kmedfn._data.rows import ArrayRows
from kmedfn.selection import select
from kmedfn.selection.options import Plan

from ..clustering.test_wide import GROUPS, long_rows
from ..helpers import assert_same_bits, same_partition, subgradient_norm

CASES = ["plain", "far rows", "a far group", "near copies", "far from the origin", "float32"]


@pytest.mark.parametrize("case", CASES)
def test_it_ends_at_a_fixed_point_of_the_real_rows(case):
    X = long_rows(case)
    result = select_k(X)
    inside = ~result.outliers
    assert np.flatnonzero(result.outliers).tolist() == ([3, 30] if case == "far rows" else [])
    assert same_partition(result.labels[inside], GROUPS[inside])
    assert_same_bits(result.predict(X), (result.labels, result.outliers))
    for label, center in enumerate(result.centers):
        assert subgradient_norm(X[result.labels == label].astype(float), center) < 1e-5
    assert same_partition(find_groups(X).labels, np.where(inside, GROUPS, -1))


@pytest.mark.parametrize(
    "options", [{}, {"trim": 0.1}, {"method": "kmeans"}, {"weights": np.arange(60) % 3 + 1.0}]
)
def test_the_span_changes_neither_the_clusters_nor_the_curve(options):
    X = long_rows()
    with mock.patch.object(select, "lifted_outcome", wraps=select.lifted_outcome) as lift:
        spanned = select_k(X, **options)
    assert lift.called
    with mock.patch.object(select, "span_to_select_in", return_value=None):
        direct = select_k(X, **options)
    assert_array_equal(spanned.labels, direct.labels)
    assert_array_equal(spanned.outliers, direct.outliers)
    assert_allclose(spanned.centers, direct.centers, atol=1e-6)
    assert_allclose(spanned.distortions[:3], direct.distortions[:3], rtol=0.01)


def test_the_path_is_lifted_to_the_columns():
    X = long_rows()
    result = select_k(X)
    curve = [kmedfn.empirical_distortion(X, result.centers_at(k)) for k in result.ks]
    assert_allclose(result.distortions, curve)


def test_workers_change_no_bit():
    X = long_rows(d=30_000)
    assert_same_bits(select_k(X, workers=1), select_k(X, workers=3))


def rounded_table(kind):
    rng = np.random.default_rng(0)
    if kind == "binary":
        return (rng.random((120, 1999)) < 0.001).astype(float)
    if kind == "counts":
        return rng.binomial(2, rng.beta(1, 3, (3, 2500))[GROUPS]).astype(float)
    return np.round(rng.normal(size=(60, 2)) + 20 * np.eye(3, 2)[GROUPS])


@pytest.mark.filterwarnings("ignore::kmedfn.PlaceholderWarning")
@pytest.mark.parametrize("kind", ["binary", "counts", "whole numbers"])
def test_constant_columns_change_nothing(kind):
    X = rounded_table(kind)
    expected = select_k(X)
    padded = select_k(np.pad(X, ((0, 0), (1000, 1500)), constant_values=7))
    assert same_partition(padded.labels, expected.labels)
    assert_array_equal(padded.outliers, expected.outliers)
    assert_allclose(padded.support, expected.support, atol=1e-3)
    assert_allclose(padded.centers[:, :1000], 7)


def test_a_span_knows_that_the_columns_were_rounded():
    rng = np.random.default_rng(0)
    X = np.pad(np.round(0.8 * rng.normal(size=(200, 2))) / 4, ((0, 0), (0, 2500)))
    X[0] = 100 * rng.normal(size=2502)  # so that every column varies
    assert select.span_to_select_in(ArrayRows(X), Plan()).rows.original == (2502, 0.25)
    assert select_k(X).k == 1
