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

_FEW = st.integers(1, 4)
_SOME = st.integers(1, 8)
_SEVERAL = st.integers(1, 40)
_MANY = st.integers(16, 128)
_CLUSTER_ROWS = st.integers(60, 150)
_MOST_DRAWN = 200  # entries: many more would fail Hypothesis's health checks
# Round values make ties, repeated rows and collinear rows common.
_COORDINATES = st.integers(-4, 4).map(lambda step: step / 4) | st.floats(-1, 1, width=32)


def _drawn_size(draw: st.DrawFn, name: str, size: Size) -> int:
    """Return the argument `name` as a checked count, which is first drawn if it is a strategy."""
    return as_count(name, draw(size) if isinstance(size, st.SearchStrategy) else size)


@st.composite
def _points_in_cube(draw: st.DrawFn, shape: tuple[int, int]) -> Matrix:
    """Draw an array of this shape, with entries from -1 to 1.

    Hypothesis draws, and can shrink, each entry of a small array. A large one comes from a seed.
    """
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
    """Draw arrays of shape (n, d) whose rows have norm at most `radius`, the theorems' R.

    Returns
    -------
    A strategy of ndarrays of shape (n, d)
    """
    shape = (_drawn_size(draw, "n", n), _drawn_size(draw, "d", d))
    cube = draw(_points_in_cube(shape))
    norms = np.linalg.norm(cube, axis=1, keepdims=True)
    # Just inside the sphere, so that rounding cannot put a row outside it.
    return np.asarray(cube * (as_number("radius", radius) / np.maximum(1, norms * (1 + 1e-14))))


def codebooks(k: Size = _SOME, d: Size = _FEW, radius: float = 1.0) -> st.SearchStrategy[Matrix]:
    """Draw arrays of k centers in the ball. Centers can coincide.

    Returns
    -------
    A strategy of ndarrays of shape (k, d)
    """
    return points_in_ball(k, d, radius)


@st.composite
def hard_laws(
    draw: st.DrawFn, k: Size = _MANY, radius: float = 1.0, n: int | None = None
) -> FiniteLaw:
    """Draw a `simplex_law`, with its atoms in any order and on either side of the origin.

    Returns
    -------
    A strategy of FiniteLaw
        With `support` of shape (2 k, 2 k).
    """
    law = simplex_law(_drawn_size(draw, "k", k), radius, n=n)
    rng = np.random.default_rng(draw(st.integers(0, 2**32 - 1)))
    signs = rng.choice([-1, 1], len(law.support))
    return FiniteLaw(law.support * signs, rng.permutation(law.probabilities))


@st.composite
def finite_laws(
    draw: st.DrawFn, atoms: Size = _SOME, d: Size = _FEW, radius: float = 1.0
) -> FiniteLaw:
    """Draw laws on `atoms` points of the ball, each with a positive probability.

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
    """Draw k standard Gaussian clusters of `size` rows, with some rows replaced by Cauchy noise.

    The centers are at least `separation` apart.

    Returns
    -------
    A strategy of Dataset
        With `X` of shape (k * size, d).
    """
    count = _drawn_size(draw, "k", k)
    dimension = _drawn_size(draw, "d", d)
    cells = st.tuples(*[st.integers(0, count)] * dimension)
    centers = np.array(draw(st.lists(cells, min_size=count, max_size=count, unique=True)))
    return mixture(
        as_number("separation", separation) * (centers - centers[0]),
        _drawn_size(draw, "size", size),
        contamination=draw(
            st.floats(0, as_number("max_contamination", max_contamination, 0, 1, closed=True))
        ),
        rng=draw(st.integers(0, 2**32 - 1)),
    )
