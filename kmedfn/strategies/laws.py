"""Laws on a few points, whose distortions are exact. They need no Hypothesis."""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import combinations_with_replacement, islice

import numpy as np
from numpy.typing import ArrayLike

from .._input.arguments import as_count, as_generator, as_number
from .._input.arrays import as_centers, as_numbers, as_points, check_entries
from .._types import Matrix, Seed, Vector
from ..distortion import assign, empirical_distortion
from ..median import geometric_median

_MOST_ENUMERATED = 12  # atoms: the work grows as 3**atoms
_MOST_CODEBOOKS = 1_000_000
_CODEBOOKS_AT_ONCE = 1000
_TILT = 0.75  # of a probability, in standard errors of its estimate from n rows
_PROBABILITY_SLACK = 1e-6  # room for probabilities in float32


@dataclass(frozen=True, eq=False)
class FiniteLaw:
    """A law on the rows of `support`. Its distortion is exact, and huge samples are cheap.

    `support` has shape (atoms, d) or (atoms,), and its `probabilities` sum to 1. Both may be lists.
    """

    support: Matrix
    probabilities: Vector

    def __post_init__(self) -> None:
        support = np.array(as_points(self.support, "support"), np.float64)
        odds = np.array(as_numbers(self.probabilities, "probabilities"), np.float64)
        if odds.shape != support.shape[:1]:
            raise ValueError(
                f"probabilities has shape {odds.shape}, but support has {len(support)} atoms."
            )
        check_entries(odds, "probabilities")
        if odds.min() < 0 or abs(odds.sum() - 1) > _PROBABILITY_SLACK:
            raise ValueError(
                f"probabilities must be 0 or more and sum to 1. The least is {odds.min():g}, and "
                f"the sum is {odds.sum():.9g}. If they are odds, divide them by their sum."
            )
        if abs(odds.sum() - 1) >= 1e-13:  # more than the rounding of float64
            odds /= odds.sum()
        object.__setattr__(self, "support", support)
        object.__setattr__(self, "probabilities", odds)

    def distortion(self, centers: ArrayLike) -> float:
        """Return the paper's W: the expected distance from a draw to its nearest center.

        Returns
        -------
        float
        """
        return empirical_distortion(self.support, centers, weights=self.probabilities)

    def sample_counts(self, n: int, rng: Seed = None) -> Vector:
        """Return how often each row of `support` occurs in n draws. Pass it as `weights`.

        Returns
        -------
        ndarray of shape (atoms,)
        """
        counts = as_generator(rng).multinomial(as_count("n", n), self.probabilities)
        return counts.astype(np.float64)

    def sup_deviation(
        self, k: int, counts: ArrayLike, *, candidates: ArrayLike | None = None
    ) -> float | Vector:
        """Return the supremum of Theorem 3.1: the largest W - W_n of any codebook, on one sample.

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
        >>> FiniteLaw([0, 1], [0.5, 0.5]).sup_deviation(1, [3, 1])
        0.25
        """
        k = as_count("k", k)
        atoms, d = self.support.shape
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
        """Return the k centers of least W, from all partitions of the law's at most 12 atoms.

        Returns
        -------
        ndarray of shape (k, d)
            With fewer atoms than k, some centers repeat.
        """
        k = as_count("k", k)
        present = self.probabilities > 0
        atoms = self.support[present]
        odds = self.probabilities[present]
        if len(atoms) > _MOST_ENUMERATED:
            raise ValueError(
                f"The law has {len(atoms)} atoms, and at most {_MOST_ENUMERATED} can be enumerated."
            )
        # A set of atoms is the bits of an integer.
        sets = np.arange(2 ** len(atoms))
        weights = odds * (sets[:, None] >> np.arange(len(atoms)) & 1)
        stack = np.broadcast_to(atoms, (len(sets), *atoms.shape))
        # The empty set gets the center of all atoms, at no cost.
        medians = geometric_median(stack, weights=np.vstack([odds, weights[1:]]))
        costs = (weights * np.linalg.norm(stack - medians[:, None], axis=2)).sum(axis=1)
        return np.resize(medians[_best_partition(costs, k)], (k, atoms.shape[1]))


def _largest_deviations(losses: Matrix, shortfalls: Matrix, k: int) -> Vector:
    """Return, for each sample, the largest W - W_n of any codebook of k candidates.

    `losses` has each candidate's distance to each atom. `shortfalls` has, for each sample, each
    atom's probability less its share of the sample.
    """
    count = len(losses)
    edge = losses.max()
    if losses.shape == (count, count) and np.allclose(losses, edge * (1 - np.eye(count)), 1e-12, 0):
        # A codebook then gains the edge on each atom that it holds, so it holds the commonest.
        return np.asarray(-edge * np.sort(shortfalls, axis=1)[:, :k].cumsum(axis=1).min(axis=1))
    n_codebooks = math.comb(count + k - 1, k)
    if n_codebooks > _MOST_CODEBOOKS:
        raise ValueError(
            f"k={k} centers among {count} candidates make {n_codebooks:,} codebooks, and at most "
            f"{_MOST_CODEBOOKS:,} can be enumerated. Lower k, or pass fewer candidates."
        )
    books = combinations_with_replacement(range(count), k)
    largest = np.full(len(shortfalls), -np.inf)
    while some := list(islice(books, _CODEBOOKS_AT_ONCE)):
        deviations = shortfalls @ losses[np.array(some)].min(axis=1).T
        largest = np.maximum(largest, deviations.max(axis=1))
    return largest


def _best_partition(costs: Vector, k: int) -> list[int]:
    """Return at most k disjoint sets that cover all atoms at the least total cost.

    A set is an integer whose bits are its atoms, and is its own position in `costs`.
    """
    sets = np.arange(len(costs))
    atoms = len(costs).bit_length() - 1
    whole = part = np.zeros(1, np.intp)  # every set, paired with each of its subsets
    for bit in 1 << np.arange(atoms):
        whole = np.r_[whole, whole + bit, whole + bit]
        part = np.r_[part, part, part + bit]
    least = [np.where(sets == 0, 0, np.inf)]  # the cost of each set, in 0, 1, 2, ... parts
    for _ in range(min(k, atoms) - 1):
        least.append(np.full(len(sets), np.inf))
        np.minimum.at(least[-1], whole, costs[part] + least[-2][whole - part])
    chosen = []
    rest = int(sets[-1])
    for others in reversed(least):
        parts = sets[sets & rest == sets]
        chosen.append(int(parts[(costs[parts] + others[rest - parts]).argmin()]))
        rest -= chosen[-1]
    return [each for each in chosen if each]


def simplex_law(k: int, radius: float = 1.0, *, n: int | None = None) -> FiniteLaw:
    """Return a law that comes near the paper's bounds, for codebooks of k of its 2 k atoms.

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
