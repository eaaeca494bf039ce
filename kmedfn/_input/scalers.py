"""The `scaling` of a table or a plot, which may be any library's. None of them is trusted."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from .._types import Matrix, Vector
from ..exceptions import InputTypeError
from .arrays import as_numbers, check_entries

_ROUND_TRIP_SLACK = 0.1  # of a column's spread, in nine rows of ten: some scalers clip the rest
_NUDGE = 1e-3


class Scaler(Protocol):
    """A `Scaling`, one of scikit-learn's scalers, or anything else with these two methods."""

    def transform(self, X: Any, /) -> Any: ...

    def inverse_transform(self, X: Any, /) -> Any: ...


def _undone_steps(scaling: Any) -> list[Any]:
    """Those of a Pipeline, from the last. An imputer changes no value, so it needs no undoing."""
    if not hasattr(scaling, "steps"):
        is_idle = scaling in (None, "passthrough") or hasattr(scaling, "missing_values")
        return [] if is_idle else [scaling]
    return [part for _, step in reversed(scaling.steps) for part in _undone_steps(step)]


def imputes(scaling: Any) -> bool:
    parts = [step for _, step in getattr(scaling, "steps", ())]
    parts += [scaling.start] if hasattr(scaling, "stretches") else []
    return hasattr(scaling, "missing_values") or any(map(imputes, parts))


def check_scaler(scaling: Any, name: str = "scaling") -> None:
    if scaling is None:
        return
    lacking = [step for step in _undone_steps(scaling) if not hasattr(step, "inverse_transform")]
    if lacking or not hasattr(scaling, "transform"):
        raise InputTypeError(
            f"{name} needs the methods transform and inverse_transform, as from robust_scaling. "
            f"A {type([*lacking, scaling][0]).__name__} lacks them."
        )


def fitted_names(scaling: Any) -> tuple[str, ...] | None:
    names = getattr(scaling, "columns", None) or getattr(scaling, "feature_names_in_", ())
    return tuple(map(str, names)) or None


def _converted(points: Matrix, convert: Callable[[Matrix], Any]) -> Matrix:
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.filterwarnings("ignore", "X does not have valid feature names")  # checked by us
        warnings.filterwarnings("ignore", "X has feature names")
        converted = as_numbers(convert(points.copy()), "What scaling returns")
    if converted.shape != points.shape:
        raise ValueError(
            f"scaling turns rows of shape {points.shape} into shape {converted.shape}. It has to "
            "keep each column."
        )
    check_entries(converted, "What scaling returns")
    return np.ascontiguousarray(converted, np.float64)


def as_clustered(raw: Matrix, scaling: Scaler | None) -> Matrix:
    return raw if scaling is None or not len(raw) else _converted(raw, scaling.transform)


def in_users_units(points: Matrix, scaling: Scaler | None) -> Matrix:
    for step in _undone_steps(scaling) if len(points) else ():
        points = _converted(points, step.inverse_transform)
    return points.copy()


def check_round_trip(raw: Matrix, points: Matrix, scaling: Scaler | None) -> None:
    """Refuse a scaling whose inverse does not take the `points` back to the `raw` rows."""
    if scaling is None or not len(raw):
        return
    back = in_users_units(points, scaling)
    errors = np.quantile(np.nan_to_num(np.abs(back - raw)), 0.9, axis=0)
    low, high = np.quantile(np.where(np.isnan(raw), back, raw), [0.05, 0.95], axis=0)
    rounding = 1e-5 * np.maximum(np.abs(low), np.abs(high)) + 1e-12 * np.abs(back).max()
    if (wrong := errors > _ROUND_TRIP_SLACK * (high - low) + rounding).any():
        raise ValueError(
            "scaling.inverse_transform does not undo scaling.transform: column "
            f"{wrong.argmax()} comes back off by {errors[wrong.argmax()]:.3g}. Give it a true "
            "inverse, as in FunctionTransformer(np.log, np.exp)."
        )


def _nudges(scaling: Scaler | None, point: Vector) -> tuple[Vector, Vector]:
    """A scaled point in the user's units, and a small step for each column there."""
    row, other = in_users_units(np.array([point, point + _NUDGE]), scaling)
    return row, np.maximum(np.abs(other - row), 1e-6 * np.abs(row) + 1e-12)


def keeps_columns(scaling: Scaler | None, point: Vector) -> bool:
    """Whether, near a scaled point, each scaled column rises with its own column and no other."""
    if scaling is None:
        return True
    (row, steps), d = _nudges(scaling, point), len(point)
    # Any two columns differ in some bit of their numbers, so some probe moves only one of them.
    bits = np.arange(d) >> np.arange(d.bit_length())[:, None] & 1
    moved = np.concatenate([np.zeros((1, d)), bits, 1 - bits])
    shifts = as_clustered(row + moved * steps, scaling)
    shifts = shifts[1:] - shifts[0]
    return bool((shifts >= 0).all() and not shifts[moved[1:] == 0].any())


def column_directions(scaling: Scaler | None, point: Vector) -> Matrix:
    """For each of the user's columns, the unit vector along which it moves a scaled point."""
    row, steps = _nudges(scaling, point)
    shifts = as_clustered(np.vstack([row, row + np.diag(steps)]), scaling)
    shifts = shifts[1:] - shifts[0]
    lengths = np.linalg.norm(shifts, axis=1, keepdims=True)
    return np.asarray(shifts / np.where(lengths > 0, lengths, 1))
