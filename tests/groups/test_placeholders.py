"""What chance and copies explain is no placeholder, and codes still are."""

import numpy as np
import pytest

from kmedfn.groups.placeholders import _chance_of_a_tie, find_placeholders

ENTRIES = {
    "ratings": lambda rng, shape: rng.choice([1, 2, 3, 4, 5], shape, p=[0.1, 0.05, 0.05, 0.2, 0.6]),
    "counts": lambda rng, shape: rng.geometric(0.5, shape),
    "packs": lambda rng, shape: np.where(
        rng.random(shape) < 0.3, 1, rng.choice([4, 6, 10, 12], shape[1])
    ),
}


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def found_in(X):
    points, counts = np.unique(np.asarray(X, float), axis=0, return_counts=True)
    columns, values = find_placeholders(points, counts.astype(float), len(X))
    return set(zip(columns.tolist(), values.tolist(), strict=True))


def test_the_chance_of_a_tie_is_that_of_a_simulation(rng):
    draws = rng.multinomial(7, rng.dirichlet(np.ones(5), 40_000))
    assert _chance_of_a_tie(6, 1, 5) == pytest.approx((draws.max(axis=1) >= 6).mean(), rel=0.1)


@pytest.mark.parametrize("d", [40, 2000])
@pytest.mark.parametrize("kind", ENTRIES)
def test_a_sparse_table_has_no_placeholder_but_its_code(kind, d, rng):
    X = (rng.random((200, d)) < 0.05) * ENTRIES[kind](rng, (200, d))
    assert found_in(X) == set()
    X[:4, 7] = -9999
    assert found_in(X) == {(7, -9999)}


def test_more_columns_need_more_evidence(rng):
    X = rng.integers(1, 6, (200, 2000))
    X[:3, 0] = 99
    assert found_in(X[:, :10]) == {(0, 99)}
    assert found_in(X) == set()
    assert found_in(np.pad(X[:, :10], ((0, 0), (0, 2000)))) == {(0, 99)}


def test_copies_of_far_rows_make_no_placeholder(rng):
    tables = rng.standard_t(2, (40, 100, 20))
    n_found = sum(bool(found_in(X.repeat(rng.zipf(2, 100).clip(max=9), axis=0))) for X in tables)
    assert n_found <= 6


def test_a_code_is_found_among_copies(rng):
    X = rng.normal(size=(300, 4))
    X[:6, 2] = -9999
    assert found_in(X.repeat(rng.integers(1, 5, 300), axis=0)) == {(2, -9999)}
