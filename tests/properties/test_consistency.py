"""The package's own fits, against the exact optimum of a law."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kmedfn import geometric_median, kmedians_offline
from kmedfn.strategies import FiniteLaw, codebooks, finite_laws

SEEDS = st.integers(0, 2**32 - 1)


def least_w(law, k):
    return law.distortion(law.optimal_codebook(k))


@settings(max_examples=25)
@given(finite_laws(st.integers(1, 5), d=2), codebooks(st.integers(1, 3), d=2))
def test_the_optimum_is_that_of_every_labelling(law, centers):
    k, atoms, odds = len(centers), law.support, law.probabilities
    parts = {
        part: np.array(part) * odds for part in product([0, 1], repeat=len(atoms)) if any(part)
    }
    costs = {
        part: weights @ np.linalg.norm(atoms - geometric_median(atoms, weights=weights), axis=1)
        for part, weights in parts.items()
    }
    totals = [
        sum(costs[tuple(int(label == j) for label in labels)] for j in set(labels))
        for labels in product(range(k), repeat=len(atoms))
    ]
    assert least_w(law, k) == pytest.approx(min(totals), abs=1e-8)
    assert least_w(law, k) <= law.distortion(centers) + 1e-8


def test_too_many_atoms_to_enumerate():
    with pytest.raises(ValueError, match="13 atoms"):
        FiniteLaw(np.eye(13), np.full(13, 1 / 13)).optimal_codebook(2)


def fitted_w(law, k, n, rng):
    fit = kmedians_offline(law.support, k, weights=law.sample_counts(n, rng), screen=False)
    return law.distortion(fit.centers)


@settings(max_examples=5)
@given(SEEDS)
def test_offline_fits_come_near_the_optimum_of_laws_without_groups(seed):
    rng, excesses = np.random.default_rng(seed), []
    for d, k in product((2, 3, 6), (2, 3, 4) * 4):
        law = FiniteLaw(rng.normal(size=(9, d)), rng.dirichlet(np.full(9, 3)))
        excesses.append(fitted_w(law, k, 10**8, rng) / least_w(law, k) - 1)
    assert min(excesses) > -1e-8
    assert np.median(excesses) < 1e-4
    assert np.mean(excesses) < 0.02


@settings(max_examples=10)
@given(SEEDS)
def test_the_excess_of_offline_fits_on_groups_falls_as_1_over_n(seed):
    """Near a smooth optimum W is quadratic, so this is faster than the bound's 1 / sqrt(n)."""
    rng, sizes = np.random.default_rng(seed), [10**3, 10**4, 10**5, 10**6]
    atoms = (10 * np.eye(3)[:, None] + np.eye(3) + 0.1 * rng.normal(size=(3, 3, 3))).reshape(9, 3)
    law = FiniteLaw(atoms, np.full(9, 1 / 9))
    best = least_w(law, 3)
    excesses = [np.mean([fitted_w(law, 3, n, rng) - best for _ in range(12)]) for n in sizes]
    assert np.polyfit(np.log(sizes), np.log(excesses), 1)[0] == pytest.approx(-1, abs=0.15)


@settings(max_examples=4)
@given(SEEDS, st.sampled_from([1, 3, 30]))
def test_the_averaged_stochastic_median_converges_as_the_exact_one_does(seed, df):
    """At the rate 1 / sqrt(n), and with the same variance. Without averaging it is n**(-3/8)."""
    rng, sizes, errors = np.random.default_rng(seed), [300, 3000, 30_000], []
    for n in sizes:
        samples = rng.normal(size=(30, n, 6)) / np.sqrt(rng.chisquare(df, (30, n, 1)) / df)
        medians = geometric_median(samples, method="asg", rng=rng), geometric_median(samples)
        errors.append(np.sqrt(np.mean(np.square(medians), axis=(1, 2))))
    averaged, exact = np.transpose(errors)
    assert np.polyfit(np.log(sizes), np.log(averaged), 1)[0] == pytest.approx(-0.5, abs=0.07)
    assert averaged[-1] < 1.15 * exact[-1]
