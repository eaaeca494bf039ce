"""The strategies themselves, which need Hypothesis."""

from __future__ import annotations

from typing import TypeAlias

import numpy as np

from .._input.arguments import as_count, as_number, needs_extra
from .._types import Matrix
from ..datasets import Dataset, mixture
from .laws import FiniteLaw, simplex_law

with needs_extra("strategies", "Hypothesis"):
    from hypothesis import strategies as st
    from hypothesis.extra.numpy import arrays

Size: TypeAlias = "int | st.SearchStrategy[int]"

_FEW, _SOME, _SEVERAL = st.integers(1, 4), st.integers(1, 8), st.integers(1, 40)
_MANY = st.integers(16, 128)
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
