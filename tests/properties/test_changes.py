"""One to three ordinary changes together do not change an easy answer."""

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from kmedfn import select_k

from ..problems.changes import CHANGES, easy, with_changes
from ..problems.draws import adjusted_rand

_MOST_ENTRIES = 300_000  # keeps the test quick. tests/benchmarks/floors.py has no such limit


@pytest.mark.filterwarnings("ignore::kmedfn.KmedfnWarning")
@settings(max_examples=settings().max_examples * 2 // 3)
@given(
    st.integers(0, 2**32 - 1).map(np.random.default_rng),
    st.lists(st.sampled_from(CHANGES), min_size=1, max_size=3, unique=True),
)
def test_ordinary_changes_leave_an_easy_answer_alone(rng, changes):
    problem = easy(rng)
    # In a few columns, one draw in fifty of a single small cloud has two humps by chance.
    assume(problem.y.any() or problem.X.shape[1] > 10)
    X, y, options = with_changes(problem, changes, rng)
    assume(X.size <= _MOST_ENTRIES)
    result = select_k(X, rng=0, **options)
    assert result.k == y.max() + 1
    assert adjusted_rand(y, result.labels) > 0.99
    assert max(result.outliers[y == group].mean() for group in range(result.k)) <= 0.25
