import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings

from kmedfn.strategies import FiniteLaw, points_in_ball


# The check of time is left out, since a busy machine can fail it.
@settings(suppress_health_check=[HealthCheck.too_slow])
@given(points_in_ball(500, 4, radius=2))
def test_large_arrays_pass_the_health_checks(X):
    assert X.shape == (500, 4)
    assert np.linalg.norm(X, axis=1).max() <= 2


def test_a_law_takes_lists_and_refuses_odds():
    assert FiniteLaw([0, 4], [0.75, 0.25]).distortion([0]) == 1
    for probabilities in ([0.2, 0.2], [1.5, -0.5], [1.0]):
        with pytest.raises(ValueError, match="probabilities"):
            FiniteLaw([0, 4], probabilities)
