"""The package where NumPy's default integer has 32 bits, as under NumPy 1 on Windows."""

import sys

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from kmedfn import _kernels

from .. import snapshot

# These return the default integer when they are given only Python's integers, or masks.
MAKERS = """append arange array asarray ascontiguousarray concatenate cumsum diff full hstack
indices repeat sort sum tile unique where""".split()  # noqa: SIM905
# Groups in 2, 1 and 100 columns, with far rows, float32 and whole weights among them.
CASES = [snapshot.Input(seed) for seed in (16, 60, 1)]


def has_wide_type(value):
    if isinstance(value, (list, tuple)):
        return any(map(has_wide_type, value))
    return value is np.intp or value is np.int64 or getattr(value, "dtype", None) == np.int64


class NarrowNumPy:
    """NumPy, but with int32 wherever the width of an integer array is left to the platform."""

    def __getattr__(self, name):
        function = getattr(np, name)
        if name not in MAKERS:
            return function

        def narrowed(*args, **kwargs):
            result = function(*args, **kwargs)
            is_wide = isinstance(result, np.ndarray) and result.dtype == np.int64
            if is_wide and not has_wide_type([*args, *kwargs.values()]):
                return result.astype(np.int32) if np.all(abs(result) < 2**31) else result
            return result

        return narrowed


@pytest.mark.parametrize("name", snapshot.CALLS)
def test_every_public_function_gives_the_same_result(name, monkeypatch):
    stride, call = snapshot.CALLS[name]
    cases = CASES if stride < 5 else CASES[:1]
    expected = [snapshot.outcome(call, case) for case in cases]
    for path, module in list(sys.modules.items()):
        if path.startswith("kmedfn.") and module.__file__.endswith(".py") and "np" in vars(module):
            monkeypatch.setattr(module, "np", NarrowNumPy())
    for case, wide in zip(cases, expected, strict=True):
        assert snapshot.differences(wide, snapshot.outcome(call, case), 0) == {}


def test_a_kernel_reads_and_writes_narrow_labels(each_backend):
    order, borders = _kernels.order_by_label(np.array([1, 0, 1], np.int32), 2)
    assert (order.tolist(), borders.tolist()) == ([1, 0, 2], [0, 1, 3])
    labels, columns = np.zeros((2, 2), np.int32)
    points, centers = np.array([[9.0, 1], [2, 0]]), np.array([[0.0, 0], [9, 0]])
    _kernels.score_rows(points, centers, np.ones(2), labels, np.empty(2), np.empty(2), columns)
    assert_array_equal([labels, columns], [[1, 0], [1, 0]])
