import numpy as np
import pytest
from numpy.testing import assert_allclose

from kmedfn import calibrate, slope_penalty

from ..helpers import CURVES


@pytest.mark.parametrize("curve", CURVES)
def test_agrees_with_r(curve):
    W, n = np.array(curve["distortions"]), curve["n"]
    ks = np.arange(1, len(W) + 1)
    ddse = calibrate(ks, W, n, calibration="ddse")
    assert ddse.k == curve["ddse_k"]
    assert_allclose(ddse.slopes, curve["ddse_slopes"], rtol=0, atol=1e-6)
    assert ddse.constant == pytest.approx(2 * curve["ddse_slope"], abs=2e-6)
    if "jump_k" in curve:
        jump = calibrate(ks, W, n, calibration="jump")
        assert (jump.k, jump.constant) == (
            curve["jump_k"],
            pytest.approx(curve["jump_constant"], abs=1e-6),
        )


@pytest.mark.parametrize("name", ["stable", "ddse", "jump"])
def test_the_pieces_compose_in_any_order(name):
    for curve in CURVES:
        order = np.random.default_rng(0).permutation(len(curve["distortions"]))
        ks, W, n = order + 1, np.array(curve["distortions"])[order], curve["n"]
        chosen = ks[np.argmin(W + slope_penalty(ks, W, n, calibration=name))]
        assert chosen == calibrate(np.sort(ks), curve["distortions"], n, calibration=name).k


def test_stable_does_not_split_a_smooth_curve():
    ks = np.arange(1, 21)
    assert calibrate(ks, ks**-0.5, 1000, calibration="ddse").k > 3
    assert calibrate(ks, ks**-0.5, 1000).k == 1


def test_stability_is_the_ratio_of_the_slopes():
    result = calibrate([1, 4, 9, 16], [10, 4, 3, 2.5], 100)
    assert_allclose(result.stabilities, [np.inf, 6, 2, 0])


@pytest.mark.parametrize("name", ["stable", "ddse", "jump"])
def test_a_flat_curve_gives_the_smallest_k(name):
    assert calibrate([2, 3, 5, 8], [1.0] * 4, 10, calibration=name).k == 2


@pytest.mark.parametrize(
    ("ks", "W", "n", "message"),
    [
        ([1, 2], [2, 1], 9, "at least 3"),
        ([1, 2, 3], [2, 1], 9, "distortions has 2"),
        ([1, 2, 2], [3, 2, 1], 9, "distinct"),
        ([1, 2, 2.5], [3, 2, 1], 9, "integers"),
        ([1, 2, 3], [3, np.nan, 1], 9, "nan at row 1"),
        ([1, 2, 3], [3, "2", 1], 9, "'2' at row 1"),
        ([1, 2, 3], np.ma.masked_equal([3, 2, 1], 2), 9, "masked.*row 1"),
        ([1, 2, 3], [3, 2, 1], 0, "n must"),
    ],
)
def test_refuses_a_bad_curve(ks, W, n, message):
    with pytest.raises(ValueError, match=message):
        calibrate(ks, W, n)


@pytest.mark.parametrize("name", ["stable", "ddse", "jump"])
def test_a_shape_is_the_papers_shape_at_other_ks(name):
    """sqrt(ks**2 / n) is linear in k, so the two calls have the same curve."""
    for curve in CURVES:
        order = np.random.default_rng(0).permutation(len(curve["distortions"]))
        ks, W, n = order + 1, np.array(curve["distortions"])[order], curve["n"]
        linear = calibrate(ks, W, n, calibration=name, shape=7 * ks)
        faked = calibrate(ks**2, W, n, calibration=name)
        assert_allclose(7 * linear.slopes, faked.slopes / np.sqrt(n), rtol=1e-6, atol=1e-12)
        penalty = slope_penalty(ks, W, n, calibration=name, shape=7 * ks)
        assert_allclose(penalty, 7 * ks * linear.constant)
        assert ks[np.argmin(W + penalty)] == linear.k
        if name != "jump":  # whose jumps are counted in k
            assert linear.k**2 == faked.k


@pytest.mark.parametrize("shape", [np.log, np.square, lambda k: -1 / k, lambda k: 1e-90 * k])
def test_the_constant_is_twice_the_slope_of_a_tail_that_follows_the_shape(shape):
    ks = np.arange(1, 21)
    slope = 0.5 / np.ptp(shape(ks))
    W = 9 - slope * shape(ks) + 3 * np.maximum(4 - ks, 0)
    found = calibrate(ks, W, 100, calibration="ddse", shape=shape(ks))
    assert (found.k, found.constant) == (4, pytest.approx(2 * slope))


def test_a_calibration_keeps_a_copy_of_its_curve():
    W, shape = np.array([2.0, 9, 1.9, 6]), np.array([3.0, 1, 4, 2])
    found = calibrate([3, 1, 4, 2], W, 50, shape=shape)
    W[:] = shape[:] = 0
    assert found.ks.tolist() == found.shape.tolist() == [3, 1, 4, 2]
    assert (found.distortions.tolist(), found.n) == ([2, 9, 1.9, 6], 50)


@pytest.mark.parametrize(
    ("shape", "message"),
    [
        ([1, 2], "shape has 2"),
        ([1, 3, 3], "it is 3 at k=2 and 3 at k=5"),
        ([3, 2, 1], "must rise with k"),
        ([1, np.inf, 3], "shape has inf at row 1"),
        ([1, 2, 1e200], "Rescale it"),
        (np.sqrt, "Pass its values"),
        ("linear", "shape must be a 1-D sequence"),
    ],
)
def test_refuses_a_bad_shape(shape, message):
    with pytest.raises(ValueError, match=message):
        slope_penalty([1, 2, 5], [3, 2, 1], 9, shape=shape)
