"""Hypothesis strategies for testing clustering algorithms. Needs the `strategies` extra.

Each size argument is an integer, or a strategy that draws one.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import combinations_with_replacement, islice
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ._input.arguments import as_count, as_generator, as_number, needs_extra
from ._input.arrays import as_centers, as_numbers, check_entries
from ._types import Matrix, Seed, Vector
from .datasets import Dataset, mixture
from .distortion import assign, empirical_distortion
from .median import geometric_median

with needs_extra("strategies", "Hypothesis"):
    from hypothesis import strategies as st
    from hypothesis.extra.numpy import arrays

__all__ = [
    "FiniteLaw",
    "codebooks",
    "contaminated_mixtures",
    "finite_laws",
    "hard_laws",
    "points_in_ball",
    "simplex_law",
]

Size: TypeAlias = "int | st.SearchStrategy[int]"

_FEW, _SOME, _SEVERAL = st.integers(1, 4), st.integers(1, 8), st.integers(1, 40)
_MANY = st.integers(16, 128)
_MOST_ENUMERATED = 12  # atoms: the work grows as 3**atoms
_MOST_CODEBOOKS, _CODEBOOKS_AT_ONCE = 1_000_000, 1000
_TILT = 0.75
_CLUSTER_ROWS = st.integers(60, 150)
_MOST_DRAWN = 200  # entries: many more would fail Hypothesis's health checks
# Round values make ties, repeated rows and collinear rows common.
_COORDINATES = st.integers(-4, 4).map(lambda step: step / 4) | st.floats(-1, 1, width=32)


def _size(draw: st.DrawFn, name: str, size: Size) -> int:
    return as_count(name, draw(size) if isinstance(size, st.SearchStrategy) else size)


@st.composite
def _cubes(draw: st.DrawFn, shape: tuple[int, int]) -> Matrix:
    """Hypothesis draws, and shrinks, each entry of a small array. A large one grows from a seed."""
    if shape[0] * shape[1] <= _MOST_DRAWN:
        return np.asarray(draw(arrays(np.float64, shape, elements=_COORDINATES, fill=st.nothing())))
    rng = np.random.default_rng(draw(st.integers(0, 2**32 - 1)))
    cube = rng.uniform(-1, 1, shape)
    rounded = rng.random(shape[0]) < draw(st.sampled_from([1.0, 0.5, 0.0]))
    cube[rounded] = np.round(4 * cube[rounded]) / 4
    return cube[rng.integers(shape[0], size=shape[0])] if draw(st.booleans()) else cube


@st.composite
def points_in_ball(
    draw: st.DrawFn, n: Size = _SEVERAL, d: Size = _FEW, radius: float = 1.0
) -> Matrix:
    """Arrays of shape (n, d) whose rows have norm at most `radius`, the theorems' R.

    Returns
    -------
    A strategy of ndarrays of shape (n, d)
    """
    shape = (_size(draw, "n", n), _size(draw, "d", d))
    cube = draw(_cubes(shape))
    norms = np.linalg.norm(cube, axis=1, keepdims=True)
    # Just inside the sphere, so that rounding cannot put a row outside it.
    return np.asarray(cube * (as_number("radius", radius) / np.maximum(1, norms * (1 + 1e-14))))


def codebooks(k: Size = _SOME, d: Size = _FEW, radius: float = 1.0) -> st.SearchStrategy[Matrix]:
    """Arrays of k centers in the ball. Centers can coincide.

    Returns
    -------
    A strategy of ndarrays of shape (k, d)
    """
    return points_in_ball(k, d, radius)


@dataclass(frozen=True, eq=False)
class FiniteLaw:
    """A law on the rows of `support`. Its distortion is exact, and huge samples are cheap."""

    support: Matrix
    probabilities: Vector

    def distortion(self, centers: ArrayLike) -> float:
        """The paper's W.

        Returns
        -------
        float
        """
        return empirical_distortion(self.support, centers, weights=self.probabilities)

    def sample_counts(self, n: int, rng: Seed = None) -> Vector:
        """How often each row of `support` occurs in n draws. Pass it as `weights`.

        Returns
        -------
        ndarray of shape (atoms,)
        """
        counts = as_generator(rng).multinomial(as_count("n", n), self.probabilities)
        return counts.astype(np.float64)

    def sup_deviation(
        self, k: int, counts: ArrayLike, *, candidates: ArrayLike | None = None
    ) -> float | Vector:
        """The supremum of Theorem 3.1: the largest W - W_n of any codebook, on one sample.

        The codebooks have at most k centers, taken from the rows of `candidates`. By default those
        are the atoms. So the result is a lower bound on the supremum over the whole ball, and a
        finer grid of candidates raises it. At most a million codebooks are enumerated. Atoms that
        are all equally far apart, as in `simplex_law`, need no enumeration.

        Parameters
        ----------
        counts : array of shape (atoms,) or (samples, atoms)
            How often each atom occurs, as from `sample_counts`.

        Returns
        -------
        float, or ndarray of shape (samples,)

        Examples
        --------
        >>> FiniteLaw(np.array([[0.0], [1.0]]), np.array([0.5, 0.5])).sup_deviation(1, [3, 1])
        0.25
        """
        k, (atoms, d) = as_count("k", k), self.support.shape
        samples = as_numbers(counts, "counts").astype(np.float64)
        check_entries(samples, "counts")
        if samples.shape[-1:] != (atoms,) or samples.ndim > 2 or not samples.size:
            raise ValueError(f"counts has shape {samples.shape}, but the law has {atoms} atoms.")
        if samples.min() < 0 or not samples.any(axis=-1).all():
            raise ValueError("counts must be 0 or more, and not all 0 in any sample.")
        shortfalls = np.atleast_2d(self.probabilities - samples / samples.sum(-1, keepdims=True))
        places = self.support if candidates is None else as_centers(candidates, d, "candidates")
        losses = np.array([assign(self.support, place[None])[1] for place in places])
        suprema = _largest_deviations(losses, shortfalls, min(k, len(places)))
        return suprema if samples.ndim == 2 else float(suprema[0])

    def optimal_codebook(self, k: int) -> Matrix:
        """The k centers of least W, from every partition of the atoms. There may be 12 at most.

        Returns
        -------
        ndarray of shape (k, d)
            With fewer atoms than k, some centers repeat.
        """
        k, present = as_count("k", k), self.probabilities > 0
        atoms, odds = self.support[present], self.probabilities[present]
        if len(atoms) > _MOST_ENUMERATED:
            raise ValueError(
                f"The law has {len(atoms)} atoms, and at most {_MOST_ENUMERATED} can be enumerated."
            )
        # A set of atoms is the bits of an integer. The empty set gets any center, at no cost.
        sets = np.arange(2 ** len(atoms))
        weights = odds * (sets[:, None] >> np.arange(len(atoms)) & 1)
        stack = np.broadcast_to(atoms, (len(sets), *atoms.shape))
        medians = geometric_median(stack, weights=weights + odds * (sets == 0)[:, None])
        costs = (weights * np.linalg.norm(stack - medians[:, None], axis=2)).sum(axis=1)
        return np.resize(medians[_best_partition(costs, k)], (k, atoms.shape[1]))


def _largest_deviations(losses: Matrix, shortfalls: Matrix, k: int) -> Vector:
    """`losses` has each candidate's distance to each atom; `shortfalls`, each sample's P - P_n."""
    count, edge = len(losses), losses.max()
    if losses.shape == (count, count) and np.allclose(losses, edge * (1 - np.eye(count)), 1e-12, 0):
        # A codebook then gains the edge on each atom that it holds, so it holds the commonest.
        return np.asarray(-edge * np.sort(shortfalls, axis=1)[:, :k].cumsum(axis=1).min(axis=1))
    if (n_codebooks := math.comb(count + k - 1, k)) > _MOST_CODEBOOKS:
        raise ValueError(
            f"k={k} centers among {count} candidates make {n_codebooks:,} codebooks, and at most "
            f"{_MOST_CODEBOOKS:,} can be enumerated. Lower k, or pass fewer candidates."
        )
    books, largest = (
        combinations_with_replacement(range(count), k),
        np.full(len(shortfalls), -np.inf),
    )
    while some := list(islice(books, _CODEBOOKS_AT_ONCE)):
        deviations = shortfalls @ losses[np.array(some)].min(axis=1).T
        largest = np.maximum(largest, deviations.max(axis=1))
    return largest


def _best_partition(costs: Vector, k: int) -> list[int]:
    """At most k disjoint sets that cover all atoms at the least cost, by dynamic programming."""
    sets, atoms = np.arange(len(costs)), len(costs).bit_length() - 1
    whole = part = np.zeros(1, np.intp)  # every set, paired with each of its subsets
    for bit in 1 << np.arange(atoms):
        whole, part = np.r_[whole, whole + bit, whole + bit], np.r_[part, part, part + bit]
    least = [np.where(sets == 0, 0, np.inf)]  # of each set, in 0, 1, 2, ... parts
    for _ in range(min(k, atoms) - 1):
        least.append(np.full(len(sets), np.inf))
        np.minimum.at(least[-1], whole, costs[part] + least[-2][whole - part])
    chosen, rest = [], int(sets[-1])
    for others in reversed(least):
        parts = sets[sets & rest == sets]
        chosen.append(int(parts[(costs[parts] + others[rest - parts]).argmin()]))
        rest -= chosen[-1]
    return [each for each in chosen if each]


def simplex_law(k: int, radius: float = 1.0, *, n: int | None = None) -> FiniteLaw:
    """A law that comes near the paper's bounds, for codebooks made of k of its 2 k atoms.

    The atoms are `radius` times the unit vectors, so a codebook's W is sqrt(2) radius times the
    probability that it leaves out, and the best codebook has the k likeliest atoms.

    Without `n` they are equally likely, and E sup (W - W_n) is 0.8 radius sqrt(k / n). With `n`,
    the first k are likelier by just too little to tell from n rows. The minimizer of W_n then has
    an excess W of 0.34 radius sqrt(k / n). Both figures hold from k = 16.

    Returns
    -------
    FiniteLaw
        With `support` of shape (2 k, 2 k).
    """
    k = as_count("k", k)
    tilt = 0.0 if n is None else _TILT * np.sqrt(2 * k / as_count("n", n, 2 * k))
    probabilities = np.repeat([1 + tilt, 1 - tilt], k) / (2 * k)
    return FiniteLaw(as_number("radius", radius) * np.eye(2 * k), probabilities)


@st.composite
def hard_laws(
    draw: st.DrawFn, k: Size = _MANY, radius: float = 1.0, n: int | None = None
) -> FiniteLaw:
    """`simplex_law`, with its atoms in any order and on either side of the origin.

    Returns
    -------
    A strategy of FiniteLaw
        With `support` of shape (2 k, 2 k).
    """
    law = simplex_law(_size(draw, "k", k), radius, n=n)
    rng, atoms = np.random.default_rng(draw(st.integers(0, 2**32 - 1))), len(law.support)
    return FiniteLaw(law.support * rng.choice([-1, 1], atoms), rng.permutation(law.probabilities))


@st.composite
def finite_laws(
    draw: st.DrawFn, atoms: Size = _SOME, d: Size = _FEW, radius: float = 1.0
) -> FiniteLaw:
    """Laws on `atoms` points of the ball, each with a positive probability.

    Returns
    -------
    A strategy of FiniteLaw
        With `support` of shape (atoms, d).
    """
    support = draw(points_in_ball(atoms, d, radius))
    odds = draw(arrays(np.float64, len(support), elements=st.integers(1, 20)))
    return FiniteLaw(support, odds / odds.sum())


@st.composite
def contaminated_mixtures(
    draw: st.DrawFn,
    k: Size = _FEW,
    d: Size = _FEW,
    size: Size = _CLUSTER_ROWS,
    separation: float = 10.0,
    max_contamination: float = 0.1,
) -> Dataset:
    """k standard Gaussian clusters of `size` rows, `separation` or more apart, with Cauchy rows.

    Returns
    -------
    A strategy of Dataset
        With `X` of shape (k * size, d).
    """
    count, dimension = _size(draw, "k", k), _size(draw, "d", d)
    cells = st.tuples(*[st.integers(0, count)] * dimension)
    centers = np.array(draw(st.lists(cells, min_size=count, max_size=count, unique=True)))
    return mixture(
        as_number("separation", separation) * (centers - centers[0]),
        _size(draw, "size", size),
        contamination=draw(
            st.floats(0, as_number("max_contamination", max_contamination, 0, 1, closed=True))
        ),
        rng=draw(st.integers(0, 2**32 - 1)),
    )
