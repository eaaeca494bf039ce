"""The curves against k, of a selection, a calibration or a path."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.ticker import NullFormatter, ScalarFormatter

from .._types import Labels, Vector
from ..clustering.path import Path
from ..exceptions import InputTypeError
from ..selection.description import SURE_SUPPORT
from ..selection.result import Selection
from ..selection.slope import STABLE_FACTOR, Calibration
from ._canvas import (
    CHOSEN,
    FAINT,
    INK,
    add_legend,
    check_selection,
    line_key,
    tick_whole_numbers,
    titled_axes,
)

_PALE = "#dde1e7"
_STABILITY_TICKS = (1, 2, 3, 5, 10, 30, 100, 1000)
_CRITERION_NAMES = {
    "slope": "distortion + penalty",
    "gap": "gap",
    "silhouette": "mean silhouette",
    "sigclust": "largest p-value of a pair",
}


class _PenalizedCurve(NamedTuple):
    """What a Selection and a Calibration both have. The arrays follow the ascending `ks`."""

    k: int
    ks: Labels
    distortions: Vector
    penalized: Vector
    stabilities: Vector
    shape: Vector
    n: float


def _curve_of(
    result: Selection | Calibration, makers: str = "select_k or calibrate"
) -> _PenalizedCurve:
    """Return the curve of a result. `makers` names the functions whose results the plot takes."""
    if isinstance(result, Selection):
        n = len(result.curve_rows)
        return _PenalizedCurve(
            k=result.k,
            ks=result.ks,
            distortions=result.distortions,
            penalized=result.penalized,
            stabilities=result.stabilities,
            shape=np.sqrt(result.ks / n),
            n=n,
        )
    if not isinstance(result, Calibration):
        raise InputTypeError(
            f"selection must come from {makers}, not be a {type(result).__name__}."
        )
    if result.ks is None or result.distortions is None or result.shape is None or result.n is None:
        raise ValueError(
            "This Calibration was saved by an earlier kmedfn, and lacks its curve. Run "
            "calibrate(ks, distortions, n) again, or plot the Selection that it belongs to."
        )
    order = np.argsort(result.ks)
    penalized = result.distortions + result.constant * result.shape
    return _PenalizedCurve(
        k=result.k,
        ks=result.ks[order],
        distortions=result.distortions[order],
        penalized=penalized[order],
        stabilities=result.stabilities[order],
        shape=result.shape[order],
        n=result.n,
    )


def _mark_chosen(ax: Axes, k: int, ks: Labels, x: Any, y: Vector) -> None:
    """Mark the point (x, y) of the chosen k, and add the legend."""
    ax.plot(x[ks == k], y[ks == k], "o", color=CHOSEN, markersize=8, label=f"k = {k}")
    add_legend(ax)


def _draw_against_k(ax: Axes, ks: Labels, values: Vector, chosen: int | None) -> None:
    """Draw a value for each of `ks` as a line, and mark the chosen k if there is one."""
    ax.plot(ks, values, ".-", color=INK, label="each k")
    tick_whole_numbers(ax)
    if chosen is not None:
        _mark_chosen(ax, chosen, ks, ks, values)


def distortion(selection: Selection | Calibration | Path, *, ax: Axes | None = None) -> Axes:
    """Draw the distortion against k, from a Selection, a Calibration or a Path.

    Returns
    -------
    Axes
    """
    curve: Path | _PenalizedCurve
    if isinstance(selection, Path):
        curve = selection
        chosen = None
    else:
        curve = _curve_of(selection, "select_k, calibrate or kmedians_path")
        chosen = curve.k
    ax = titled_axes(ax, "Distortion", "k", "$W_n$")
    _draw_against_k(ax, curve.ks, curve.distortions, chosen)
    return ax


def support(selection: Selection, *, ax: Axes | None = None) -> Axes:
    """Draw `Selection.support` as a bar for each k, with the level under which k is in doubt.

    Returns
    -------
    Axes
    """
    check_selection(selection)
    if selection.support is None:
        raise ValueError(
            "selection has no support, since one criterion decided it, or an earlier kmedfn did. "
            "Use plot.criterion, or run select_k at its defaults."
        )
    ax = titled_axes(ax, "Support", "k", "share of the evidence")
    ks = selection.ks
    colors = np.where(ks == selection.k, CHOSEN, INK)
    ax.bar(ks, selection.support, color=colors)
    ax.axhline(SURE_SUPPORT, color=FAINT, linestyle="--", linewidth=1)
    ax.set(xlim=(ks[0] - 0.9, ks[-1] + 0.9), ylim=(0, 1.02))
    tick_whole_numbers(ax)
    threshold = line_key("in doubt below", FAINT, linestyle="--")
    add_legend(ax, [*_bar_keys(colors[selection.support > 0], selection.k), threshold])
    return ax


def quality(selection: Selection, *, ax: Axes | None = None) -> Axes:
    """Draw `Selection.qualities` against k.

    Returns
    -------
    Axes
    """
    check_selection(selection)
    if selection.qualities is None:
        raise ValueError(
            "selection has no qualities, since it comes from the paper's procedure or from an "
            "earlier kmedfn. Use plot.criterion, or run select_k at its defaults."
        )
    ax = titled_axes(ax, "Quality", "k", "silhouette x modularity")
    _draw_against_k(ax, selection.ks, selection.qualities, selection.k)
    is_level = np.isin(selection.ks, selection.levels)
    if is_level.any():
        places = selection.ks[is_level], selection.qualities[is_level]
        ax.plot(*places, "o", color=CHOSEN, markersize=8, fillstyle="none", label="another level")
        add_legend(ax)
    return ax


def criterion(selection: Selection | Calibration, *, ax: Axes | None = None) -> Axes:
    """Draw the criterion against k, from a Selection or a Calibration.

    For the slope it is distortion + penalty, whose minimum is marked if it is not at the chosen k.

    Returns
    -------
    Axes
    """
    curve = _curve_of(selection)
    if isinstance(selection, Selection) and selection.criterion != "slope":
        ax = titled_axes(ax, "Criterion", "k", _CRITERION_NAMES[selection.criterion])
        _draw_against_k(ax, curve.ks, selection.scores, curve.k)
        return ax
    ax = titled_axes(ax, "Criterion", "k", _CRITERION_NAMES["slope"])
    _draw_against_k(ax, curve.ks, curve.penalized, curve.k)
    lowest = [curve.penalized.argmin()]
    if curve.ks[lowest[0]] != curve.k:
        place = curve.ks[lowest], curve.penalized[lowest]
        ax.scatter(*place, marker="x", color=CHOSEN, label="lowest", zorder=3)
        add_legend(ax)
    return ax


def _fitted_slope(result: Selection | Calibration) -> float:
    """Return the slope that was fitted to the tail of the curve, or raise if there is none."""
    if isinstance(result, Calibration):
        return result.slope
    if result.criterion != "slope":
        raise ValueError(f'selection has no slope: its criterion is "{result.criterion}".')
    if result.calibration is None:
        raise ValueError(
            f"selection has no slope: that takes 3 values of k, and it has {len(result.ks)}. "
            "Widen ks."
        )
    return result.calibration.slope


def slope(selection: Selection | Calibration, *, ax: Axes | None = None) -> Axes:
    """Draw minus the distortion against the penalty's shape, with the slope fitted to its tail.

    It takes a Selection or a Calibration. The shape is sqrt(k / n), unless `calibrate` had another.

    Returns
    -------
    Axes
    """
    curve = _curve_of(selection)
    rise = _fitted_slope(selection)
    is_the_papers = np.array_equal(curve.shape, np.sqrt(curve.ks / curve.n))
    shape_name = r"$\sqrt{k/n}$" if is_the_papers else "shape of the penalty"
    ax = titled_axes(ax, "Slope heuristics", shape_name, "$-W_n$")
    heights = -curve.distortions
    ax.plot(curve.shape, heights, ".", color=INK, label="each k")
    intercepts = heights - rise * curve.shape
    line = rise * curve.shape + np.median(intercepts[len(intercepts) // 2 :])
    ax.plot(curve.shape, line, color=CHOSEN, linewidth=1, label=f"slope {rise:.3g}")
    _mark_chosen(ax, curve.k, curve.ks, curve.shape, heights)
    return ax


def _bar_keys(colors: Any, k: int) -> list[Any]:
    """Return an entry of a legend for each color that the bars have."""
    labels = {CHOSEN: f"k = {k}", INK: "another k", _PALE: "an end of ks"}
    return [Patch(color=color, label=label) for color, label in labels.items() if color in colors]


def stability(selection: Selection | Calibration, *, ax: Axes | None = None) -> Axes:
    """Draw, for each k, the factor by which the penalty can vary and still choose it.

    It takes a Selection or a Calibration.

    Returns
    -------
    Axes
    """
    curve = _curve_of(selection)
    ax = titled_axes(ax, "Stability", "k", "range of the penalty")
    finite = np.isfinite(curve.stabilities)
    top = 1.3 * max(3.0, curve.stabilities[finite].max(initial=0))
    heights = np.clip(curve.stabilities, 1, top) - 1
    colors = np.where(curve.ks == curve.k, CHOSEN, np.where(finite, INK, _PALE))
    ax.set_xlim(curve.ks[0] - 0.9, curve.ks[-1] + 0.9)
    ax.bar(curve.ks, heights, bottom=1, color=colors)
    ax.axhline(STABLE_FACTOR, color=FAINT, linestyle="--", linewidth=1)
    ax.set(yscale="log", ylim=(1, top), yticks=[y for y in _STABILITY_TICKS if y < top])
    ax.yaxis.set_major_formatter(ScalarFormatter())
    ax.yaxis.set_minor_formatter(NullFormatter())
    tick_whole_numbers(ax)
    threshold = line_key(f"a factor of {STABLE_FACTOR:g}", FAINT, linestyle="--")
    add_legend(ax, [*_bar_keys(colors, curve.k), threshold])
    return ax
