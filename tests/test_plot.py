import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose

import kmedfn
from kmedfn import plot

from .helpers import blobs

X = blobs()[0]
X[0] = 1e300
RESULT = kmedfn.select_k(X, rng=0)


@pytest.fixture(autouse=True)
def never_show(monkeypatch):
    monkeypatch.setattr(plt, "show", lambda: pytest.fail("show() was called"))
    yield
    plt.close("all")


@pytest.mark.parametrize(
    ("draw", "x", "y"),
    [
        (plot.distortion, RESULT.ks, RESULT.distortions),
        (plot.criterion, RESULT.ks, RESULT.scores),
        (plot.slope, np.sqrt(RESULT.ks / len(RESULT.curve_rows)), -RESULT.distortions),
    ],
)
def test_curves_show_the_results_numbers(draw, x, y):
    ax = plt.subplots()[1]
    assert draw(RESULT, ax=ax) is ax
    assert_allclose(ax.lines[0].get_data(), [x, y])
    assert_allclose(ax.lines[-1].get_xydata(), [[x[2], y[2]]])


def test_the_line_has_the_fitted_slope():
    assert np.polyfit(*plot.slope(RESULT).lines[1].get_data(), 1)[0] == pytest.approx(
        RESULT.calibration.slope
    )


def test_stability_bars():
    bar = plot.stability(RESULT).patches[2]
    assert bar.get_y() + bar.get_height() == pytest.approx(RESULT.stability)


@pytest.mark.parametrize("result", [RESULT, RESULT.fit_at(3, X)])
@pytest.mark.parametrize("draw", [plot.clusters, plot.profiles])
def test_a_far_outlier_does_not_squash_the_view(draw, result):
    ax = draw(X, result)
    ax.figure.canvas.draw()
    assert 10 < np.ptp(ax.get_ylim()) < 50


@pytest.mark.parametrize(
    ("data", "options"),
    [
        (blobs(d=1)[0], {}),
        (blobs(1)[0], {}),
        (blobs(40, 20)[0], {}),
        (blobs(d=700)[0], {}),
        (np.ones((9, 2)), {}),
        ([[1.0]], {}),
        (blobs()[0], {"criterion": "silhouette"}),
    ],
)
def test_summary_renders(data, options):
    figure = plot.summary(data, kmedfn.select_k(data, rng=0, **options))
    figure.canvas.draw()
    assert sum(ax.has_data() for ax in figure.axes) == (5 if options else 6)


def test_wrong_arguments():
    with pytest.raises(ValueError, match="fitted on shape"):
        plot.clusters(X[1:], RESULT)
    with pytest.raises(TypeError, match="select_k"):
        plot.slope(X)
    with pytest.raises(ValueError, match="needs 6"):
        plot.summary(X, RESULT, ax=plt.subplots()[1])
