"""Many threads at once, on shared arrays. `platforms.sh free-threaded` runs this without a GIL."""

import sys
import sysconfig
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

import kmedfn

from ..helpers import assert_same_bits

X = kmedfn.datasets.sphere(4, 40, 400, contamination=0.05, rng=0).X
STATE = kmedfn.online_start(X, 20, rng=0)
CALLS = [
    lambda: kmedfn.geometric_median(X[:30]),
    lambda: kmedfn.geometric_median(X.reshape(-1, 20, 40), workers=2),
    lambda: kmedfn.kmedians_offline(X, 64, rng=0, workers=3),
    lambda: kmedfn.kmedians_offline(X[:, 0], 20, rng=0),
    lambda: kmedfn.kmedians_semi_online(X, 4, rng=0),
    lambda: kmedfn.online_update(STATE, X),
    lambda: kmedfn.silhouette(X, X[:, 0] > 0, workers=2),
    lambda: kmedfn.select_k(X, rng=0, workers=2),
]


@pytest.mark.skipif(not sysconfig.get_config_var("Py_GIL_DISABLED"), reason="this Python has a GIL")
def test_the_gil_stays_off():
    assert kmedfn.backend() != "numpy"
    assert not sys._is_gil_enabled()


@pytest.mark.parametrize("call", CALLS)
def test_sixteen_threads_get_the_bits_of_one(call):
    start = threading.Barrier(16)

    def together(_):
        start.wait()
        return call()

    with ThreadPoolExecutor(16) as pool:
        assert_same_bits(list(pool.map(together, range(16))), [call()] * 16)
