"""The compiled loops refuse what would take them outside their arrays."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from kmedfn.reference import kmedfn_loops as loops
from kmedfn.reference.kmedians import merges_in_numpy

X = np.arange(8.0).reshape(4, 2)
CHAIN = np.array([[0, 1], [1, 2], [2, 3]], np.intp)
ONES = np.ones(4)


def zeros(*shape):
    return np.zeros(shape)


@pytest.mark.parametrize(
    ("name", "arguments", "message"),
    [
        ("nearest", (X, zeros(2, 3)), "3 columns in the centers"),
        ("nearest", (X, zeros(0, 2)), "no centers"),
        ("nearest", (X[:, ::-1], X), "contiguous"),
        ("step", (X, ONES[:3], zeros(2)), "3 weights"),
        ("step", (X, ONES, zeros(1)), "1 entries in m"),
        ("online_pass", (X, zeros(2, 1), zeros(2, 2), zeros(2), 1, 0.7), "1 columns"),
        ("online_pass", (X, zeros(2, 2), zeros(2, 1), zeros(2), 1, 0.7), "1 columns"),
        ("online_pass", (X, zeros(2, 2), zeros(1, 2), zeros(2), 1, 0.7), "1 averages"),
        ("online_pass", (X, zeros(2, 2), zeros(2, 2), zeros(1), 1, 0.7), "1 counts"),
        ("merges", (CHAIN[:2], ONES, 0.3), "2 edges"),
        ("merges", (CHAIN[:, :1].copy(), ONES, 0.3), "1 ends"),
        ("merges", (CHAIN + 1, ONES, 0.3), "rows from 0 to 3"),
        ("merges", (CHAIN - 1, ONES, 0.3), "rows from 0 to 3"),
        ("merges", (CHAIN[[0, 1, 1]], ONES, 0.3), "must form a tree"),
    ],
)
def test_wrong_shapes_and_labels(name, arguments, message):
    with pytest.raises(ValueError, match=message):
        getattr(loops, name)(*arguments)


def test_none_is_no_array():
    with pytest.raises(TypeError, match="must not be None"):
        loops.step(X, None, zeros(2))


@pytest.mark.parametrize("threshold", [0, 0.1, 0.3, 0.6, 1])
def test_merges_along_any_tree_are_those_of_numpy(threshold):
    rng = np.random.default_rng(0)
    for n in (1, 2, 9, 80):
        children = np.arange(1, n)
        edges = rng.permutation(np.column_stack([children, rng.integers(children)]).astype(np.intp))
        for weights in (np.ones(n), rng.integers(1, 9, n).astype(float), rng.lognormal(size=n)):
            expected = merges_in_numpy(edges, weights, threshold)
            assert_array_equal(loops.merges(edges, weights, threshold), expected)
