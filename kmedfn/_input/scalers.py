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
_NUDGE = 1e-3  # a step that is small beside scaled rows, whose spread is near 1
INVERSE_REMEDY = "Give it a true inverse, as in FunctionTransformer(np.log, np.exp)."


class Scaler(Protocol):
    """A `Scaling`, one of scikit-learn's scalers, or anything else with these two methods."""

    def transform(self, X: Any, /) -> Any:
        """Return the scaled rows."""

    def inverse_transform(self, X: Any, /) -> Any:
        """Return scaled rows back in the units of the data."""


def _undone_steps(scaling: Any) -> list[Any]:
    """Return the steps whose inverses undo a scaling or a Pipeline, from the last to the first.

    An imputer changes no value that is present, so it is left out.
    """
    if not hasattr(scaling, "steps"):
        is_idle = scaling in (None, "passthrough") or hasattr(scaling, "missing_values")
        return [] if is_idle else [scaling]
    return [part for _, step in reversed(scaling.steps) for part in _undone_steps(step)]


def imputes(scaling: Any) -> bool:
    """Whether a scaling fills in missing cells, because it is or contains an imputer."""
    parts = [step for _, step in getattr(scaling, "steps", ())]
    if hasattr(scaling, "stretches"):  # a ClusterScaling
        parts.append(scaling.start)
    return hasattr(scaling, "missing_values") or any(map(imputes, parts))


def check_scaler(scaling: Any, name: str = "scaling") -> None:
    """Refuse a scaling that lacks `transform`, or has a step without `inverse_transform`."""
    if scaling is None:
        return
    lacking = [step for step in _undone_steps(scaling) if not hasattr(step, "inverse_transform")]
    if lacking or not hasattr(scaling, "transform"):
        raise InputTypeError(
            f"{name} needs the methods transform and inverse_transform, as from robust_scaling. "
            f"A {type([*lacking, scaling][0]).__name__} lacks them."
        )


def fitted_names(scaling: Any) -> tuple[str, ...] | None:
    """Return the names of the columns that a scaling was fitted on, or None."""
    names = getattr(scaling, "columns", None) or getattr(scaling, "feature_names_in_", ())
    return tuple(map(str, names)) or None


def _converted(points: Matrix, convert: Callable[[Matrix], Any]) -> Matrix:
    """Return what `convert` makes of a copy of the points, checked in shape and values."""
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
    return np.require(converted, np.float64, ["C", "W"])  # a frame gives a read-only view


def as_clustered(raw: Matrix, scaling: Scaler | None) -> Matrix:
    """Return raw rows through `scaling.transform`, or as they are if there is no scaling."""
    return raw if scaling is None or not len(raw) else _converted(raw, scaling.transform)


def in_users_units(points: Matrix, scaling: Scaler | None) -> Matrix:
    """Return a copy of scaled rows in the units of the raw ones."""
    for step in _undone_steps(scaling) if len(points) else ():
        points = _converted(points, step.inverse_transform)
    return points.copy()


def round_trip_errors(raw: Matrix, points: Matrix, scaling: Scaler | None) -> Vector:
    """Return for each column how far the inverse of the scaled `points` misses the `raw` rows.

    It is 0 for a column that comes back within rounding, or within a small part of its spread.
    """
    back = in_users_units(points, scaling)
    errors = np.quantile(np.nan_to_num(np.abs(back - raw)), 0.9, axis=0)
    low, high = np.quantile(np.where(np.isnan(raw), back, raw), [0.05, 0.95], axis=0)
    rounding = 1e-5 * np.maximum(np.abs(low), np.abs(high)) + 1e-12 * np.abs(back).max()
    return np.where(errors > _ROUND_TRIP_SLACK * (high - low) + rounding, errors, 0.0)


def check_round_trip(raw: Matrix, points: Matrix, scaling: Scaler | None) -> None:
    """Refuse a scaling whose inverse does not take the `points` back to the `raw` rows."""
    if scaling is None or not len(raw):
        return
    errors = round_trip_errors(raw, points, scaling)
    if errors.any():
        column = np.flatnonzero(errors)[0]
        raise ValueError(
            f"scaling.inverse_transform does not undo scaling.transform: column {column} comes "
            f"back off by {errors[column]:.3g}. {INVERSE_REMEDY}"
        )


def _raw_point_and_steps(scaling: Scaler | None, point: Vector) -> tuple[Vector, Vector]:
    """Return a scaled point in the user's units, and a small step for each column there."""
    row, other = in_users_units(np.array([point, point + _NUDGE]), scaling)
    return row, np.maximum(np.abs(other - row), 1e-6 * np.abs(row) + 1e-12)


def keeps_columns(scaling: Scaler | None, point: Vector) -> bool:
    """Whether, near a scaled point, each scaled column rises with its own column and no other."""
    if scaling is None:
        return True
    row, steps = _raw_point_and_steps(scaling, point)
    d = len(point)
    # Any two columns differ in some bit of their numbers, so some probe moves only one of them.
    bits = np.arange(d) >> np.arange(d.bit_length())[:, None] & 1
    moved = np.concatenate([np.zeros((1, d)), bits, 1 - bits])
    shifts = as_clustered(row + moved * steps, scaling)
    shifts = shifts[1:] - shifts[0]
    return bool((shifts >= 0).all() and not shifts[moved[1:] == 0].any())


def column_directions(scaling: Scaler | None, point: Vector) -> Matrix:
    """Return, for each raw column, the unit vector along which it moves a scaled point."""
    row, steps = _raw_point_and_steps(scaling, point)
    shifts = as_clustered(np.vstack([row, row + np.diag(steps)]), scaling)
    shifts = shifts[1:] - shifts[0]
    lengths = np.linalg.norm(shifts, axis=1, keepdims=True)
    return np.asarray(shifts / np.where(lengths > 0, lengths, 1))
