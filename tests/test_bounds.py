"""The formulas and their hypotheses. properties/test_theory.py checks that they hold."""

import math

import numpy as np
import pytest

from kmedfn import bounds


def test_values_worked_out_by_hand():
    assert bounds.deviation_bound(2, 7200, 4, 3) == pytest.approx(4.8)
    assert bounds.penalty(2, 7200, 4, 3, L=2) == pytest.approx(4.9)
    assert bounds.quantization_bound(27, 3, 6) == pytest.approx(8)
    assert bounds.log_covering_number(1, 2, 3, 2) == pytest.approx(6 * math.log(8))
    assert bounds.concentration_bound(1, 16, 2) == pytest.approx(math.exp(-2))
    assert bounds.best_k_order(32, 3) == pytest.approx(8)
    assert bounds.risk_rate(32, 3) == pytest.approx(0.5)
    remainder = 0.75 * math.sqrt(math.pi / 4)
    assert bounds.oracle_bound([1, 0], 2, 1, 1) == pytest.approx(
        1 + bounds.penalty(1, 2, 1, 1) + remainder
    )


def test_general_weights():
    assert bounds.penalty(2, 7200, 4, 3, x=[0, 4]) == pytest.approx(4.9)
    remainder = (1 + math.exp(-1)) * math.sqrt(math.pi / 4)
    assert bounds.oracle_bound([1], 2, 1, 1, x=[0, 1]) == pytest.approx(1 + 48 / 2**0.5 + remainder)
    linear = math.log(2) * np.arange(1, 51)
    assert bounds.oracle_bound([1, 0], 50, 2, 1, x=linear) == pytest.approx(
        bounds.oracle_bound([1, 0], 50, 2, 1)
    )


def test_the_papers_corollary():
    n, ks = 10**9, range(1, 200)
    best = [bounds.quantization_bound(k, 2, 1) for k in ks]
    least = min(4 / k**0.5 + bounds.penalty(k, n, 2, 1) for k in ks)
    assert bounds.oracle_bound(best, n, 2, 1) == pytest.approx(least + math.sqrt(math.pi / 2 / n))


@pytest.mark.parametrize(
    "bound",
    [
        lambda k, n: bounds.deviation_bound(k, n, 2, 1),
        lambda k, n: bounds.penalty(k, n, 2, 1),
        lambda k, n: bounds.penalty(k, n, 2, 1, x=range(9)),
        lambda k, n: bounds.quantization_bound(k, 2, 1),
        lambda k, n: bounds.log_covering_number(0.5, k, 2, 1),
    ],
)
def test_arrays_of_k_and_whole_floats(bound):
    one_by_one = [bound(k, 10**6) for k in range(1, 9)]
    assert {type(value) for value in one_by_one} == {float}
    assert bound(np.arange(1.0, 9), 1e6).tolist() == pytest.approx(one_by_one)
    with pytest.raises(ValueError, match="k must be a finite number"):
        bound([1, 0.5], 1e6)


@pytest.mark.parametrize(
    "bound",
    [
        lambda small, n: bounds.deviation_bound(small, n, 2, 1),
        lambda small, n: bounds.penalty(small, n, 2, 1),
        lambda small, n: bounds.penalty(small, n, 2, 1, x=range(3)),
        lambda small, n: bounds.log_covering_number(small, n, 2, 5),
        lambda small, n: bounds.concentration_bound(small, n, 50),
    ],
)
def test_two_arrays_broadcast(bound):
    ns = [3, 7.5, 1000]
    expected = [[bound(small, n) for n in ns] for small in (1, 2)]
    assert len(np.unique(expected)) == 6
    assert bound([[1], [2]], ns) == pytest.approx(np.array(expected))
    with pytest.raises(ValueError, match=r"has shape \(2,\) and . has shape \(3,\)"):
        bound([1, 2], ns)


@pytest.mark.parametrize("x", [None, [0, 1, 2, 3]])
def test_the_oracle_bound_at_each_n_leaves_out_the_k_above_it(x):
    best = [90, 50, 0]
    found = bounds.oracle_bound(best, [2.5, 100], 1, 1, x=x)
    assert found[0] == pytest.approx(bounds.oracle_bound(best[:2], 2.5, 1, 1, x=x and x[:2]))
    assert found[1] == pytest.approx(bounds.oracle_bound(best, 100, 1, 1, x=x))


@pytest.mark.parametrize("d", [1, 2, 5])
def test_the_best_k_makes_every_term_fall_at_the_rate(d):
    ns = np.array([1, 2.5, 1000, 10**6])
    ks = bounds.best_k_order(ns, d)
    rates = bounds.risk_rate(ns, d)
    assert bounds.deviation_bound(ks, ns, d, 1) == pytest.approx(48 * d**0.5 * rates)
    assert bounds.quantization_bound(ks, d, 1) == pytest.approx(4 * rates)
    assert bounds.penalty(ks, ns, d, 1, L=2) == pytest.approx((48 * d**0.5 + 2) * rates)


def test_a_k_that_is_whole_but_for_rounding_has_its_weight():
    found = bounds.penalty(99.99999999999997, 1e6, 1, 1, x=range(100))
    assert found == pytest.approx(bounds.penalty(100, 1e6, 1, 1, x=range(100)), rel=1e-12)


def test_numpy_integers_do_not_overflow():
    assert bounds.deviation_bound(np.int8(100), np.int32(10**9), np.int8(100), 1) == pytest.approx(
        0.15179, rel=1e-4
    )


@pytest.mark.parametrize(
    ("function", "arguments", "message"),
    [
        (bounds.deviation_bound, (5, 4, 1, 1), "k=5 is more than n=4"),
        (bounds.deviation_bound, (0, 4, 1, 1), "k must"),
        (bounds.deviation_bound, ([1, 5], [9, 4.5], 1, 1), "k=5 is more than n=4.5"),
        (lambda: bounds.penalty(1.5, 4, 1, 1, x=[1, 1]), (), "k must be a whole number"),
        (bounds.risk_rate, ([9, math.inf], 1), "n must"),
        (bounds.log_covering_number, ([1, 3], 1, 1, 1), "epsilon=3 is more than 2 R"),
        (bounds.deviation_bound, (1, 4, 1, math.nan), "R must"),
        (lambda: bounds.penalty(1, 4, 1, 1, L=0.5), (), "below ln 2"),
        (bounds.oracle_bound, ([-1], 4, 1, 1), "finite numbers >= 0"),
        (lambda: bounds.penalty(2, 4, 1, 1, x=[1]), (), "one for each k up to 2"),
        (lambda: bounds.penalty(1, 4, 1, 1, x=[-1]), (), "x has -1"),
        (lambda: bounds.penalty(1, 4, 1, 1, x=[1], L=2), (), "Pass one of them"),
        (bounds.oracle_bound, ([1, 1], 1, 1, 1), "1 to n=1"),
        (bounds.quantization_bound, (1, 0, 1), "d must"),
        (bounds.log_covering_number, (2.1, 1, 1, 1), "more than 2 R"),
        (bounds.concentration_bound, (0, 1, 1), "epsilon must"),
        (bounds.best_k_order, (0, 1), "n must"),
        (bounds.risk_rate, (1, -1), "d must"),
    ],
)
def test_refuses_arguments_outside_the_hypotheses(function, arguments, message):
    with pytest.raises(ValueError, match=message):
        function(*arguments)
