"""The record of the search says which step set each row aside, and which found each group."""

import dataclasses
from collections import Counter

import numpy as np
import pytest

from kmedfn._data.rows import as_rows
from kmedfn._data.sample import draw_sample
from kmedfn.groups.search import search_rows
from kmedfn.groups.survey import Step

from ..helpers import assert_same_bits
from ..problems.kinds import around

THREE = [[0, 0], [10, 0], [0, 10]]


def search_of(X, weights=None, size=16_000, **options):
    rows = as_rows(X, weights, 1)
    return search_rows(rows, draw_sample(rows, size, np.random.default_rng(0)), **options)


def test_the_record_names_the_step_that_set_each_row_aside():
    rng = np.random.default_rng(0)
    coded = np.c_[rng.normal(size=10), np.full(10, -999)]
    clump = around([[30, 30]], 20, rng, 0.3)
    X = np.r_[around(THREE, 200, rng), coded, clump, [[-15, 5]], [[0, 0]]]
    steps = search_of(X, np.r_[np.ones(631), 1e-12], min_size=30).set_aside_by
    assert Counter(steps[:600])[Step.NONE] > 500
    assert {*steps[600:610]} == {Step.PLACEHOLDER}
    assert {*steps[610:630]} == {Step.MIN_SIZE}
    assert steps[630:] == [Step.ISOLATED, Step.NO_WEIGHT]


def test_the_record_names_the_step_that_found_each_group():
    rng = np.random.default_rng(0)
    sparse = around([[-40, -40]], 60, rng, 4)
    X = np.r_[around(THREE, 600, rng), sparse]
    assert Counter(search_of(X).found_by) == {Step.VALLEYS: 3, Step.SPARSE_GROUP: 1}
    X = np.r_[around(THREE, 30_000, rng), around([[90, 90]], 20, rng)]
    assert search_of(X, size=500).found_by == [*[Step.VALLEYS] * 3, Step.BEYOND_THE_SAMPLE]


def test_the_record_is_frozen_and_the_search_leaves_its_sample_alone():
    rows = as_rows(around(THREE, 100, np.random.default_rng(0)).round(1), None, 1)
    sample = draw_sample(rows, 1000, np.random.default_rng(0))
    before = [np.copy(part) for part in sample[:5]]
    search = search_rows(rows, sample, min_size=20, trim=0.1)
    assert_same_bits(list(sample[:5]), before)
    with pytest.raises(dataclasses.FrozenInstanceError):
        search.islands = ()
