"""The paper's statements, each where its bound says something.

A sample of any size from a finite law is a multinomial draw, and the supremum over codebooks on a
small grid can be enumerated. The constants are loose, so test_bounds.py pins them as well.
"""

from itertools import combinations

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from kmedfn import assign, bounds, empirical_distortion, kmedians_offline
from kmedfn.strategies import FiniteLaw, codebooks, finite_laws, points_in_ball

RADII = st.sampled_from([0.01, 1.0, 50.0])
SEEDS = st.integers(0, 2**32 - 1)


@st.composite
def grid_models(draw):
    """A law, R, and losses[k]: the distance from each atom to each codebook of k grid points."""
    d, R = draw(st.integers(1, 3)), draw(RADII)
    law, grid = draw(finite_laws(st.integers(2, 8), d, R)), draw(codebooks(5, d, R))
    losses = {
        k: np.array([assign(law.support, centers)[1] for centers in combinations(grid, k)])
        for k in (1, 2, 3)
    }
    return law, R, losses


def sup_deviations(law, losses, n, rng, draws=400):
    frequencies = rng.multinomial(n, law.probabilities, draws) / n
    return ((law.probabilities - frequencies) @ losses.T).max(axis=1)


@given(grid_models(), st.integers(1, 3), st.integers(10**5, 10**9), SEEDS)
def test_theorem_3_1(model, k, n, seed):
    law, R, losses = model
    bound = bounds.deviation_bound(k, n, law.support.shape[1], R)
    assert bound < R / 2
    assert sup_deviations(law, losses[k], n, np.random.default_rng(seed)).mean() <= bound


@given(finite_laws(d=2), codebooks(d=2), st.integers(10**5, 10**9), SEEDS)
def test_a_weighted_distortion_is_that_of_the_sample(law, centers, n, seed):
    sample = empirical_distortion(law.support, centers, weights=law.sample_counts(n, seed))
    epsilon = 7 / np.sqrt(n)
    assert bounds.concentration_bound(epsilon, n, 1) < 1e-10
    assert abs(sample - law.distortion(centers)) <= epsilon


@given(grid_models(), SEEDS)
def test_the_deviation_decays_as_the_root_of_n(model, seed):
    law, R, losses = model
    assume(losses[2].std(axis=1).max() > 1e-3 * R)
    rng, sizes = np.random.default_rng(seed), 10 ** np.arange(4, 10)
    measured = [np.abs(sup_deviations(law, losses[2], n, rng)).mean() for n in sizes]
    bounded = [bounds.deviation_bound(2, n, 1, R) for n in sizes]
    exponents = np.polyfit(np.log(sizes), np.log([measured, bounded]).T, 1)[0]
    assert exponents == pytest.approx([-0.5, -0.5], abs=0.04)


@given(grid_models(), st.integers(10**6, 10**10), SEEDS)
def test_theorem_3_2(model, n, seed):
    law, R, losses = model
    d, table = law.support.shape[1], np.vstack(list(losses.values()))
    penalties = np.concatenate([[bounds.penalty(k, n, d, R)] * len(losses[k]) for k in losses])
    frequencies = np.random.default_rng(seed).multinomial(n, law.probabilities, 200) / n
    chosen = (frequencies @ table.T + penalties).argmin(axis=1)
    best = [(losses[k] @ law.probabilities).min() for k in losses]
    bound = bounds.oracle_bound(best, n, d, R)
    assert bound < min(best) + R / 5
    assert (table @ law.probabilities)[chosen].mean() <= bound


@settings(max_examples=12)
@given(st.sampled_from([(1, 16), (1, 60), (2, 100)]), RADII, SEEDS)
def test_proposition_3_1(case, R, seed):
    (d, k), rng = case, np.random.default_rng(seed)
    cube = rng.uniform(-R, R, (1500, d))
    support = cube[np.linalg.norm(cube, axis=1) <= R]
    law, bound = (
        FiniteLaw(support, np.full(len(support), 1 / len(support))),
        bounds.quantization_bound(k, d, R),
    )
    assert bound < law.distortion(np.zeros((1, d)))
    assert law.distortion(kmedians_offline(support, k, rng=rng).centers) <= bound


@given(st.data(), st.integers(1, 4), st.integers(1, 6))
def test_distance_to_a_codebook_is_1_lipschitz(data, d, k):
    X, centers = data.draw(points_in_ball(d=d)), data.draw(codebooks(k, d))
    moves = data.draw(codebooks(k, d, radius=data.draw(st.sampled_from([1e-3, 0.1, 1.0]))))
    change = np.abs(assign(X, centers)[1] - assign(X, centers + moves)[1])
    assert change.max() <= np.linalg.norm(moves, axis=1).max() + 1e-12


@given(st.integers(1, 2), st.integers(1, 2), st.floats(0.3, 2), RADII, SEEDS)
def test_covering_number(k, d, relative, R, seed):
    """Codebooks are kept while none already kept is within epsilon, so those kept cover all."""
    rng = np.random.default_rng(seed)
    cube = rng.uniform(-R, R, (600, d))
    ball = cube[np.linalg.norm(cube, axis=1) <= R]
    kept = np.empty((0, len(ball)))
    for centers in ball[rng.integers(len(ball), size=(150, k))]:
        profile = assign(ball, centers)[1]
        if (np.abs(kept - profile).max(axis=1) > relative * R).all():
            kept = np.vstack([kept, profile])
    assert np.log(len(kept)) <= bounds.log_covering_number(relative * R, k, d, R)


@given(grid_models(), st.integers(100, 10**8), st.floats(1, 3), SEEDS)
def test_concentration(model, n, spread, seed):
    law, R, losses = model
    epsilon = spread * R / np.sqrt(n)
    deviations = sup_deviations(law, losses[2], n, np.random.default_rng(seed), 4000)
    bound = bounds.concentration_bound(epsilon, n, R)
    assert (deviations >= deviations.mean() + epsilon).mean() <= bound < 0.61


@given(st.integers(10**3, 10**8), st.floats(1, 2.5), RADII, SEEDS)
def test_concentration_is_nearly_attained_by_a_coin(n, spread, R, seed):
    law, epsilon = FiniteLaw(np.array([[-R], [R]]), np.full(2, 0.5)), spread * R / np.sqrt(n)
    losses = assign(law.support, [[R]])[1][None]
    tail = (sup_deviations(law, losses, n, np.random.default_rng(seed), 20_000) >= epsilon).mean()
    assert tail <= bounds.concentration_bound(epsilon, n, R) <= 12 * tail


@given(st.integers(1, 6), RADII)
def test_the_best_k_and_its_rate(d, R):
    ks, ratios = np.unique(np.geomspace(1, 1e17, 600).astype(np.int64)), []
    for n in (10**17, 10**20):
        risks = [bounds.quantization_bound(k, d, R) + bounds.penalty(k, n, d, R) for k in ks]
        assert min(risks) < R
        ratios.append(
            [ks[np.argmin(risks)] / bounds.best_k_order(n, d), min(risks) / bounds.risk_rate(n, d)]
        )
    assert ratios[0] == pytest.approx(ratios[1], rel=0.1)
