import tracemalloc
from itertools import combinations

import numpy as np
import pytest

from kmedfn import EmptyClusterWarning, genie

from ..helpers import FITS, all_distances, reference, same_partition


@pytest.mark.parametrize("name", FITS)
def test_agrees_with_r(name, each_backend):
    X, expected = reference(name)
    assert same_partition(genie(X, expected["k"]), expected["genie_labels"])


def genie_by_definition(X, threshold):
    """The labels after each merge. An edge of the tree is the shortest way out of a cluster."""
    table, labels = all_distances(X, X), np.arange(len(X))
    while len(sizes := np.unique(labels, return_counts=True)[1]) > 1:
        gini = sum(abs(a - b) for a, b in combinations(sizes, 2)) / ((len(sizes) - 1) * len(X))
        allowed = labels[:, None] != labels
        if gini > threshold:
            allowed &= (np.bincount(labels)[labels] == sizes.min())[:, None]
        a, b = np.unravel_index(np.where(allowed, table, np.inf).argmin(), table.shape)
        labels = np.where(labels == labels[a], labels[b], labels)
        yield labels


@pytest.mark.parametrize("threshold", [0, 0.3, 1])
def test_every_level_matches_the_definition(threshold):
    X = np.random.default_rng(0).standard_t(2, (45, 2))
    for labels in genie_by_definition(X, threshold):
        assert same_partition(genie(X, len(set(labels)), gini_threshold=threshold), labels)


def test_ties_and_tiny_inputs():
    assert genie([[1, 1]], 1).tolist() == [0]
    assert genie([0, 0, 0, 5, 5, 5], 2).tolist() == [0, 0, 0, 1, 1, 1]
    with pytest.warns(EmptyClusterWarning, match="1 distinct"):
        assert len(set(genie(np.zeros(9), 4))) == 4


def test_memory_is_linear():
    X = np.random.default_rng(0).normal(size=(3000, 2))
    tracemalloc.start()
    genie(X, 5)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1000 * len(X)
