"""The plain swaps reach the minimizer of small problems, as the package's do."""

import numpy as np
import pytest

from kmedfn.strategies import FiniteLaw

from .versions import both_versions

pytestmark = [both_versions, pytest.mark.filterwarnings("error")]


@pytest.mark.parametrize("seed", range(3))
def test_swaps_mend_a_start_that_misses_a_group(reference, seed):
    rng = np.random.default_rng(seed)
    X = np.repeat([[0, 0], [90, 0], [100, 10]], 3, axis=0) + rng.normal(size=(9, 2))
    weights = rng.integers(1, 5, 9)
    law = FiniteLaw(X, weights / weights.sum())
    best = law.distortion(law.optimal_codebook(3))
    options = {"init": X[[0, 1, 3]], "weights": weights, "rng": rng}
    assert reference.kmedians_offline(X, 3, **options).distortion > 1.5 * best
    assert reference.kmedians_offline(X, 3, swaps=5, **options).distortion == pytest.approx(best)


def test_swaps_stop_when_every_row_has_a_center(reference):
    assert reference.kmedians_offline([1, 1, 5], 2, swaps=3).distortion == 0


@pytest.mark.parametrize("swaps", [-1, 2.5, None])
def test_bad_swaps_are_refused(reference, swaps):
    with pytest.raises(ValueError, match="swaps must be"):
        reference.kmedians_offline([1, 2, 5], 2, swaps=swaps)
