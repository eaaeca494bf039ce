"""learning_curve against closed forms, and its standard errors against repeated runs."""

import pickle
from types import SimpleNamespace

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from kmedfn import KmedfnWarning, bounds, kmedians_offline, learning_curve, plot
from kmedfn.strategies import FiniteLaw

from ..helpers import assert_same_bits

pytestmark = pytest.mark.filterwarnings("error")

QUICKLY = {"n_trials": 3, "n_test": 2000, "rng": 0}


def uniform(n, rng):
    return rng.random(n)


def midpoints(k):
    return (np.arange(k) + 0.5) / k


def within_error(curve, name, expected):
    return (np.abs(curve.means(name) - expected) < 4 * curve.standard_errors(name)).all()


@pytest.fixture(scope="module")
def of_the_median():
    ns = [5, 21, 101]
    return learning_curve(uniform, np.median, ns, best=0.5, n_trials=500, n_test=20_000, rng=0)


def test_the_excess_of_the_median_of_uniform_values(of_the_median):
    curve = of_the_median
    expected = 1 / (4 * (curve.ns + 2))
    assert within_error(curve, "excess", expected)
    assert (curve.standard_errors("excess") < 0.1 * expected).all()
    assert within_error(curve, "true", 1 / 4 + expected)
    assert within_error(curve, "empirical", (curve.ns - 1) / (4 * curve.ns))
    assert_array_equal(curve.overfit, curve.true - curve.empirical)
    slope, error = curve.rate("excess")
    assert abs(slope - np.polyfit(np.log(curve.ns), np.log(expected), 1)[0]) < 4 * error < 0.15


def test_the_best_w_of_k_centers_on_uniform_values():
    curve = learning_curve(uniform, lambda x: midpoints(len(x)), [16, 2e0, 4], n_trials=2, rng=0)
    assert curve.ks.tolist() == [curve.ns.tolist()] * 2 == [[2, 4, 16]] * 2
    assert curve.excess is None
    assert_allclose(curve.means("true"), 1 / (4 * curve.ns), rtol=0.006)
    # A distance is uniform up to 1 / (2 k).
    assert_allclose(curve.test_errors("true"), 1 / (2 * curve.ns) / (12 * 200_000) ** 0.5, 0.3)
    assert curve.rate("true")[0] == pytest.approx(-1, abs=0.005)
    assert curve.rate("ks") == pytest.approx((1, 0))


def test_the_w_of_a_finite_law_is_exact():
    law = FiniteLaw([[0, 0], [3, 4], [9, 9]], [0.75, 0.25, 0])
    curve = learning_curve(law, lambda X: X[:1], [1, 50], best=[[0, 0]], n_trials=200, rng=0)
    assert set(curve.true.ravel()) == {1.25, 3.75}
    assert within_error(curve, "excess", 0.25 * 2.5)
    assert not curve.empirical[:, 0].any()
    assert not curve.test_errors("true").any()


@pytest.mark.parametrize(("n_trials", "fit"), [(20, np.median), (2, lambda x: [1 / len(x)])])
def test_standard_errors_are_the_spread_of_repeated_runs(n_trials, fit):
    """The first case has mostly the error of the trials, and the second only that of the test."""

    def in_order(n, rng):
        return np.sort(rng.random(n))

    options = {"n_trials": n_trials, "n_test": 1000}
    curves = [learning_curve(in_order, fit, [2, 9], rng=seed, **options) for seed in range(60)]
    means = [curve.means("true") for curve in curves]
    errors = [curve.standard_errors("true") for curve in curves]
    assert_allclose(np.std(means, axis=0), np.mean(errors, axis=0), rtol=0.3)
    slopes, errors = np.transpose([curve.rate("true") for curve in curves])
    assert slopes.std() == pytest.approx(errors.mean(), rel=0.3)


def test_pairing_makes_the_excess_more_exact_than_w(of_the_median):
    assert (of_the_median.test_errors("excess") < of_the_median.test_errors("true") / 2).all()


def test_an_excess_that_the_test_sample_cannot_show_gets_a_warning():
    with pytest.warns(KmedfnWarning, match=r"At n=\[9\], the excess is within"):
        learning_curve(uniform, lambda x: 0.5 if len(x) == 9 else 0, [3, 9], best=0.5, **QUICKLY)


def test_only_a_law_without_a_mean_gets_the_warning_that_w_does_not_settle():
    def run(law):
        return learning_curve(law, np.median, [9], n_trials=2, rng=0)

    run(lambda n, rng: rng.standard_t(3, n))
    run(lambda n, rng: rng.normal(size=n) + 1000 * (rng.random(n) < 0.002))
    with pytest.warns(KmedfnWarning, match="W does not settle"):
        run(lambda n, rng: rng.standard_cauchy(n))
    with pytest.warns(KmedfnWarning, match="W does not settle"):
        run(lambda n, rng: np.where(rng.random(n) < 0.05, rng.standard_cauchy(n), rng.random(n)))


def test_a_fit_may_return_a_result_or_overwrite_its_rows():
    def careless(x):
        x.sort()
        centers = [np.median(x)]
        x[:] = 0
        return SimpleNamespace(cluster_centers_=centers)

    expected = learning_curve(uniform, np.median, [5, 9], **QUICKLY)
    for fit in (careless, lambda x: kmedians_offline(x, 1)):
        assert_allclose(learning_curve(uniform, fit, [5, 9], **QUICKLY).overfit, expected.overfit)


@pytest.mark.parametrize("unit", [2.0**-900, 2.0**900])
def test_any_unit_gives_the_same_rate(unit):
    plain = learning_curve(uniform, np.median, [5, 9], **QUICKLY)
    scaled = learning_curve(lambda n, rng: unit * rng.random(n), np.median, [5, 9], **QUICKLY)
    assert scaled.rate("true") == pytest.approx(plain.rate("true"))
    assert_allclose(scaled.standard_errors("true") / unit, plain.standard_errors("true"))


def test_it_repeats_pickles_and_prints_briefly(capsys):
    curve = learning_curve(uniform, np.median, np.geomspace(8, 512, 7), workers=1, **QUICKLY)
    again = learning_curve(uniform, np.median, curve.ns, workers=3, progress=True, **QUICKLY)
    assert "learning_curve" in capsys.readouterr().err
    assert_same_bits(pickle.loads(pickle.dumps(curve)), again)
    assert repr(curve).startswith("LearningCurve(ns=8..512, n_trials=3, W=0.")
    assert len(repr(curve)) < 70


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"law": np.ones(9)}, "law must be a function"),
        ({"law": lambda n, rng: rng.random(9)}, r"returned shape \(9,\) for n=5"),
        ({"law": lambda n, rng: np.full(n, np.nan)}, "result of law.*NaN"),
        ({"fit": 3}, "fit must be a function"),
        ({"fit": lambda x: None}, r"fit\(X\) is None"),
        ({"fit": lambda x: np.ones((2, 2))}, r"fit\(X\) has shape \(2, 2\)"),
        ({"fit": lambda x: (x > 0.5).astype(int)}, "a label for each row"),
        ({"ns": 100}, "ns must be a sequence"),
        ({"ns": []}, "ns is empty"),
        ({"ns": [0]}, "an entry of ns must be at least 1"),
        ({"ns": [31.6]}, "an entry of ns must be an integer"),
        ({"best": [[1, 2]]}, "best has shape"),
        ({"n_trials": 1}, "n_trials must be at least 2"),
        ({"n_test": 10}, "n_test must be at least 1000"),
    ],
)
def test_bad_arguments_are_refused(change, message):
    with pytest.raises(ValueError, match=message):
        learning_curve(**{"law": uniform, "fit": np.median, "ns": [5], **QUICKLY, **change})


def test_a_rate_that_does_not_exist_is_refused():
    curve = learning_curve(uniform, lambda x: x, [5, 9], **QUICKLY)
    for name, message in [("empirical", "positive means"), ("excess", "best"), ("ns", "unknown")]:
        with pytest.raises(ValueError, match=message):
            curve.rate(name)
    with pytest.raises(ValueError, match="at least two sizes"):
        learning_curve(uniform, np.median, [5], **QUICKLY).rate("true")


def legend_of(ax):
    ax.figure.canvas.draw()
    plt.close(ax.figure)
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_the_plot_has_the_means_their_rate_and_a_bound(of_the_median):
    curve = of_the_median
    ax = plot.learning_curve(curve, bound=lambda n: bounds.deviation_bound(1, n, 1, 0.5))
    points, line, bound = ax.lines
    slope, error = curve.rate("excess")
    assert ax.get_xscale() == ax.get_yscale() == "log"
    assert_allclose(points.get_xydata().T, [curve.ns, curve.excess.mean(axis=0)])
    assert_allclose(np.polyfit(*np.log(line.get_data()), 1)[0], slope)
    assert_allclose(bound.get_ydata(), 24 / np.sqrt(curve.ns))
    assert legend_of(ax)[1:] == [f"rate {slope:.2f} ± {error:.2f}", "bound"]
    with pytest.raises(ValueError, match="bound must give"):
        plot.learning_curve(curve, bound=[1, 2])
    with pytest.raises(ValueError, match="curve must come from"):
        plot.learning_curve(curve.true)


def test_the_plot_counts_the_means_that_it_cannot_show():
    curve = learning_curve(uniform, lambda x: x, [5, 9], **QUICKLY)
    assert legend_of(plot.learning_curve(curve, "empirical"))[1].startswith("2 of 0 or less")
