"""What the default promises on any data. docs/method.md states each promise."""

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from kmedfn import find_groups, select_k

from ..helpers import same_partition
from ..problems.embeddings import faces
from ..problems.kinds import around, spread_out

pytestmark = pytest.mark.filterwarnings("ignore::kmedfn.KmedfnWarning")
RNGS = st.integers(0, 2**32 - 1).map(np.random.default_rng)
SIZES = st.lists(st.integers(3, 8) | st.integers(3, 500), min_size=2, max_size=8)
MANY_COLUMNS = st.sampled_from([64, 200, 1000])


def at_uneven_distances(k, d, least, rng):
    """Each place lies from `least` to 10,000 times that from an earlier one."""
    places = np.zeros((1, d))
    while len(places) < k:
        way = rng.normal(size=d)
        length = least * rng.choice([1.001, 10 ** rng.uniform(0, 4)])
        place = rng.choice(places) + way / np.linalg.norm(way) * length
        if np.linalg.norm(places - place, axis=1).min() >= least:
            places = np.vstack([places, place])
    return places


def messy_rows(rng, n, d, decimals):
    """Groups that may overlap, with long tails, and perhaps a placeholder."""
    X = rng.normal(size=(4, d))[rng.integers(4, size=n)] * rng.uniform(0, 12)
    X += rng.standard_t(3, (n, d))
    X[: rng.choice([0, 2, 4]), 0] = -999
    return X if decimals is None else X.round(decimals)


MESSY = st.builds(
    messy_rows,
    RNGS,
    st.integers(8, 250),
    st.integers(1, 5) | MANY_COLUMNS,
    st.sampled_from([None, 1, 0]),
)


@given(
    RNGS,
    SIZES,
    st.integers(1, 4) | st.sampled_from([12, 100, 1000]),
    st.sampled_from([None, 1, 2, 20]),
)
def test_groups_eight_widths_apart_are_never_joined(rng, sizes, d, cells):
    truth = np.repeat(np.arange(len(sizes)), sizes)
    if cells is None:
        X = at_uneven_distances(len(sizes), d, 9 * d**0.5, rng)[truth] + rng.random((len(truth), d))
    else:
        corners = at_uneven_distances(len(sizes), d, (9 * cells + 1) * d**0.5, rng).round()
        X = corners[truth] + rng.integers(cells + 1, size=(len(truth), d))
    result, groups = select_k(X), find_groups(X)
    assume(not len(result.fence.values))  # a few far rows with one exact value are placeholders
    for labels in (result.labels, groups.labels):
        assert {*truth[labels >= 0]} == {*truth}
        pairs = {*zip(labels[labels >= 0], truth[labels >= 0], strict=True)}
        assert len(pairs) == labels.max() + 1


@settings(max_examples=40)
@given(RNGS, SIZES, MANY_COLUMNS)
def test_in_many_dimensions_groups_two_widths_apart_are_found(rng, sizes, d):
    truth = np.repeat(np.arange(len(sizes)), sizes)
    width = 1.3 * (2 * d) ** 0.5  # hardly any two rows of a group are farther apart
    X = around(at_uneven_distances(len(sizes), d, 2.2 * width, rng), sizes, rng)
    assert same_partition(select_k(X).labels, truth)


@settings(max_examples=40)
@given(RNGS, st.lists(st.integers(5, 80), min_size=1, max_size=8), st.floats(0, 3), MANY_COLUMNS)
def test_strangers_among_unit_rows_are_never_a_cluster(rng, sizes, strangers_a_member, d):
    X, who = faces(rng, sizes, int(strangers_a_member * sum(sizes)), d)
    result = select_k(X)
    assert same_partition(result.labels[who >= 0], who[who >= 0])
    assert result.k == len(sizes)
    assert result.outliers[who < 0].all()


@settings(max_examples=40)
@given(RNGS, st.sampled_from([1, 10, 100, 1000]), st.integers(20, 600))
def test_the_rounding_of_a_far_island_leaves_prices_apart(rng, step, size):
    prices = around([[5], [20], [50]], rng.integers(30, 200, 3), rng, 0.5).round(2).ravel()
    invoices = step * (rng.normal(1e6, 20 * step, size) / step).round()
    alone, together = select_k(prices), select_k(np.r_[prices, invoices])
    assert alone.k == 3
    assert same_partition(alone.labels, together.labels[: len(prices)])


@settings(max_examples=40)
@given(
    RNGS,
    st.integers(2, 12),
    st.integers(1, 6) | MANY_COLUMNS,
    st.integers(3, 2000),
    st.floats(-2, 2),
)
def test_a_far_island_leaves_clear_groups_as_they_were(rng, k, d, size, power):
    X = around(spread_out(k, d, 12, rng), rng.integers(30, 120, k), rng)
    width = np.linalg.norm(np.ptp(X, axis=0))
    island = 10**power * rng.normal(size=(size, d))
    island[:, 0] += (width + 10 * 10**power * d**0.5) * 10 ** rng.uniform(1.3, 4)
    alone, together = select_k(X), select_k(np.r_[X, island])
    assume(alone.k == k)
    assert same_partition(alone.labels, together.labels[: len(X)])
    assert not {*together.labels[len(X) :]} & {*together.labels[: len(X)]}


@settings(max_examples=40)
@given(MESSY, RNGS, st.sampled_from([2, 4, 20]))
def test_whole_weights_are_copies_in_a_selection(X, rng, most):
    weights = rng.integers(1, most + 1, len(X))
    weighted, copied = select_k(X, weights=weights), select_k(X.repeat(weights, axis=0))
    assert (weighted.k, weighted.tree) == (copied.k, copied.tree)
    assert_array_equal(weighted.labels.repeat(weights), copied.labels)
    assert_array_equal(weighted.outliers.repeat(weights), copied.outliers)
    assert_array_equal(weighted.fence.values, copied.fence.values)


@settings(max_examples=40)
@given(MESSY, RNGS, st.sampled_from([1e-308, 1e-14]), st.sampled_from(["ones", "whole", "other"]))
def test_a_row_of_negligible_weight_changes_nothing(X, rng, light, kind):
    n, d = X.shape
    weights = {"ones": np.ones(n), "whole": rng.integers(1, 5, n), "other": rng.lognormal(size=n)}
    plain = select_k(X, weights=weights[kind])
    added = select_k(np.r_[X, 30 * rng.normal(size=(1, d))], weights=np.r_[weights[kind], light])
    assert added.k == plain.k
    assert_array_equal(added.labels[:-1], plain.labels)
    assert_array_equal(added.outliers[:-1], plain.outliers)


@settings(max_examples=40)
@given(MESSY, st.integers(-300, 300), st.booleans())
def test_a_power_of_two_changes_nothing(X, power, with_equal_ranges):
    X = X.clip(-3, 3) if with_equal_ranges else X
    plain, scaled = select_k(X), select_k(np.ldexp(X, power))
    assert (scaled.k, scaled.tree, scaled.levels) == (plain.k, plain.tree, plain.levels)
    assert_array_equal(scaled.qualities, plain.qualities)
    assert_array_equal(scaled.labels, plain.labels)
    assert_array_equal(scaled.outliers, plain.outliers)
