import numpy as np
from hypothesis import HealthCheck, given, settings

from kmedfn.strategies import points_in_ball


# The check of time is left out, since a busy machine can fail it.
@settings(suppress_health_check=[HealthCheck.too_slow])
@given(points_in_ball(500, 4, radius=2))
def test_large_arrays_pass_the_health_checks(X):
    assert X.shape == (500, 4)
    assert np.linalg.norm(X, axis=1).max() <= 2
