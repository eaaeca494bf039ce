"""Algorithm 2 on a stream of chunks, as pure functions of a state that can be saved."""

from __future__ import annotations

import io
import json
import os
import zipfile
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._data.rows import ArrayRows, as_rows
from .._input.arguments import as_generator, as_number
from .._input.arrays import as_numbers, as_points, as_unscaled_weights, check_entries
from .._input.containers import check_columns
from .._types import Matrix, Seed, Vector
from ..exceptions import InputTypeError
from ..median.stochastic import Walk, as_step_rule, default_rate, start_walk, walk_rows
from .restarts import starts_for_one_pass
from .result import warn_if_too_few_rows
from .seeding import Init, is_given

__all__ = ["OnlineState", "online_start", "online_update"]

FORMAT_VERSION = 2  # adds `columns`, as JSON. A state without names is still written as version 1


def _checked_arrays(file: BinaryIO) -> dict[str, NDArray[Any]]:
    """Return the arrays of an .npz file. Each is read to its end first, to test its checksum."""
    with zipfile.ZipFile(file) as archive:
        entries = {name.removesuffix(".npy"): archive.read(name) for name in archive.namelist()}
    return {name: np.load(io.BytesIO(data), allow_pickle=False) for name, data in entries.items()}


@dataclass(frozen=True, eq=False, repr=False)
class OnlineState:
    """Everything that Algorithm 2 remembers: O(k d) numbers.

    Attributes
    ----------
    centers : ndarray of shape (k, d)
        The averaged iterates, which are the estimate.
    iterates : ndarray of shape (k, d)
    counts : ndarray of shape (k,)
        One, plus the rows that each center has received.
    c_gamma, alpha : float
    unit_weight : float
        The weight that counts as one row.
    n_seen : int
        Rows of positive weight so far.
    columns : tuple of str, or None
        The names of the columns, if the start had any.
    """

    centers: Matrix
    iterates: Matrix
    counts: Vector
    c_gamma: float
    alpha: float
    unit_weight: float
    n_seen: int
    columns: tuple[str, ...] | None = None

    def __post_init__(self) -> None:
        # The kernel trusts these shapes, and a state can come from a file or from a user's hands.
        shape = np.shape(self.centers)
        if len(shape) != 2 or 0 in shape:
            raise ValueError(f"centers must have shape (k, d), not {shape}.")
        for name, needed in (("centers", shape), ("iterates", shape), ("counts", shape[:1])):
            array = as_numbers(getattr(self, name), name)
            if array.shape != needed:
                raise ValueError(f"{name} has shape {array.shape}, but needs {needed}.")
            check_entries(array, name)
        if np.min(self.counts) < 1:
            raise ValueError("counts must be at least 1.")
        as_step_rule(self.c_gamma, self.alpha)
        as_number("unit_weight", self.unit_weight)
        if self.columns is not None and [*map(type, self.columns)] != [str] * shape[1]:
            raise ValueError(f"columns must be None or {shape[1]} names, not {self.columns!r}.")

    def __repr__(self) -> str:
        k, d = self.centers.shape
        return f"OnlineState(k={k}, d={d}, n_seen={self.n_seen}, c_gamma={self.c_gamma:.4g})"

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write an .npz file at exactly this path. If that fails, an older file stays whole."""
        target = os.path.realpath(path)
        partial_file = f"{target}.{os.urandom(6).hex()}.partial"
        arrays = {field.name: getattr(self, field.name) for field in fields(self)}
        names = arrays.pop("columns")
        if names:
            arrays["columns"] = json.dumps(names)
        try:
            with open(partial_file, "xb") as file:
                np.savez(file, format_version=FORMAT_VERSION if names else 1, **arrays)
                file.flush()
                os.fsync(file.fileno())
            with suppress(FileNotFoundError):
                os.chmod(partial_file, os.stat(target).st_mode)
            os.replace(partial_file, target)
        finally:
            with suppress(FileNotFoundError):
                os.remove(partial_file)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> OnlineState:
        """Read a file that `save` wrote. Nothing in it is unpickled.

        Returns
        -------
        OnlineState
            With `centers` of shape (k, d).
        """
        with open(path, "rb") as file:
            try:
                stored = _checked_arrays(file)
                version = int(stored["format_version"])
                if 1 <= version <= FORMAT_VERSION:
                    names = tuple(json.loads(stored["columns"].item())) if version > 1 else None
                    arrays = [stored[field.name] for field in fields(cls)[:-1]]
                    values: list[Any] = [array if array.ndim else array.item() for array in arrays]
                    return replace(cls(*values), columns=names)
            except Exception as error:  # zipfile and NumPy raise many kinds on damaged bytes
                raise ValueError(
                    f"path {os.fspath(path)!r} is not a saved OnlineState, or is damaged: {error}"
                ) from error
        raise ValueError(
            f"path {os.fspath(path)!r} has format version {version}, and this kmedfn reads "
            f"up to version {FORMAT_VERSION}. Upgrade kmedfn."
        )


def online_start(
    X: ArrayLike,
    k: int,
    *,
    c_gamma: float | None = None,
    alpha: float = 0.75,
    init: Init = "robust",
    screen: bool = True,
    weights: ArrayLike | None = None,
    rng: Seed = None,
    workers: int | None = None,
) -> OnlineState:
    """Pick the starting centers and the step size from X, without learning from it yet.

    X should show every cluster: a sample of the stream, or a first chunk if the order is random.
    The arguments are those of `kmedians_online`.

    Returns
    -------
    OnlineState
        With `centers` of shape (k, d). A stream keeps their order.

    Examples
    --------
    >>> state = online_start([0, 1, 10, 11], 2, init=[0, 10])
    >>> for chunk in ([0, 1, 10], [11, 1]):
    ...     state = online_update(state, chunk)
    >>> state
    OnlineState(k=2, d=1, n_seen=5, c_gamma=0.5)
    """
    rows = as_rows(X, weights, workers)
    c_gamma, alpha = as_step_rule(c_gamma, alpha)
    centers = starts_for_one_pass(rows, k, init, screen, 1, as_generator(rng))[0]
    if not is_given(init):
        warn_if_too_few_rows(centers, len(centers))
    unit = rows.mass / rows.n / rows.weight_scale
    iterates, averages, counts = start_walk(centers)
    rate = c_gamma or default_rate(rows, centers)
    return OnlineState(
        centers=averages,
        iterates=iterates,
        counts=counts,
        c_gamma=rate,
        alpha=alpha,
        unit_weight=float(unit),
        n_seen=0,
        columns=rows.names,
    )


def online_update(
    state: OnlineState, chunk: ArrayLike, *, weights: ArrayLike | None = None
) -> OnlineState:
    """Return the state after the chunk's rows, in order. The old state is left as it was.

    However a stream is cut, the result has the same bits as one pass of `kmedians_online` with
    shuffle=False from the same start. A chunk without rows changes nothing.

    Returns
    -------
    OnlineState
        With `centers` of shape (k, d).
    """
    if not isinstance(state, OnlineState):
        raise InputTypeError(f"state must be an OnlineState, not {type(state).__name__}.")
    d = np.shape(state.centers)[1]
    if getattr(chunk, "shape", None) in ((0,), (0, d)):
        return state
    points = as_points(chunk, "chunk")
    if points.shape[1] != d:
        raise ValueError(
            f"chunk has shape {points.shape}, but the state has {d} columns. "
            f"A single row needs shape (1, {d})."
        )
    check_columns(chunk, state.columns, "the state", "chunk")
    masses = None if weights is None else as_unscaled_weights(weights, points.shape[:1])
    rows = ArrayRows(points, masses)
    arrays = (state.iterates, state.centers, state.counts)
    walk = Walk(*(np.array(array, dtype=np.float64, order="C") for array in arrays))
    walk_rows(rows, walk, state.c_gamma, state.alpha, order=None, unit=state.unit_weight)
    return replace(
        state,
        centers=walk.averages,
        iterates=walk.iterates,
        counts=walk.counts,
        n_seen=state.n_seen + rows.n,
    )
