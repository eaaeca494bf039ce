"""Figures of several panels."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, cast

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from .._input.scalers import Scaler
from ..exceptions import InputTypeError
from ..reports._labelled_rows import Result, check_result
from ..selection.resample import Resampling
from ..selection.result import Selection
from ._canvas import (
    CHOSEN,
    FAINT,
    INK,
    add_legend,
    tick_whole_numbers,
    titled_axes,
)
from ._curves import criterion, distortion, quality, slope, stability, support
from ._rows import clusters, profiles

_MOST_SUMMARY_PANELS = 6
_DISSOLVED_OVERLAP = 0.5  # Hennig (2007)


def _deciding_plots(result: Result) -> list[Callable[..., Axes]]:
    """Return the plots that show what decided k. Only a Selection has any."""
    if not isinstance(result, Selection):
        return []
    if result.support is not None:
        return [support, quality]
    if result.evidence not in ("criterion", None):  # the default of an earlier release
        return [stability] if result.qualities is None else [quality, stability]
    if result.calibration is None:
        return [distortion, criterion]
    return [stability, distortion, criterion, slope]


def _new_summary_panels(result: Result, n_curves: int) -> list[Axes]:
    """Return the Axes of a new figure: the clusters, the profiles under them, and the curves.

    The plane of the clusters needs height, so the first two curves stand beside it.
    """
    heights = [1.9, 1.9, 2.5, 1.9] if n_curves > 2 else [1.9, 1.9, 2.5]  # in inches
    figure = plt.figure(figsize=(11, 2.6 + sum(heights)), layout="constrained")
    figure.suptitle(repr(result).removeprefix("Selection: ").splitlines()[0], wrap=True)
    grid = figure.add_gridspec(len(heights), 2, height_ratios=heights, width_ratios=[3, 2])
    places = [grid[:2, 0] if n_curves else grid[:2, :], grid[2, :]]
    places += [grid[at, 1] if at < 2 else grid[3, at - 2] for at in range(n_curves)]
    return [figure.add_subplot(place) for place in places]


def summary(
    X: ArrayLike, selection: Result, *, scaling: Scaler | None = None, ax: Any = None
) -> Figure:
    """Draw the clusters, their profiles, and the plots of what decided k, in one figure.

    Parameters
    ----------
    selection : Selection, Clustering or Groups
        At the defaults of `select_k`, the plots of k are `support` and `quality`. If the slope
        criterion chose k, they are `stability` and the paper's `distortion`, `criterion` and
        `slope`. A Clustering and Groups have none.
    ax : Axes of one figure, optional
        As many as there are plots, or up to six, of which the spare ones are hidden.

    Returns
    -------
    Figure
    """
    check_result(selection, "selection")
    plots = _deciding_plots(selection)
    count = 2 + len(plots)
    panels = _new_summary_panels(selection, len(plots)) if ax is None else np.ravel(ax).tolist()
    if not count <= len(panels) <= _MOST_SUMMARY_PANELS:
        raise ValueError(
            f"ax has {len(panels)} Axes. This summary needs {count}, and takes up to "
            f"{_MOST_SUMMARY_PANELS}, as from plt.subplots(2, 3)."
        )
    clusters(X, selection, scaling=scaling, ax=panels[0])
    profiles(X, selection, scaling=scaling, ax=panels[1])
    for draw, panel in zip(plots, panels[2:], strict=False):
        draw(selection, ax=panel)
    for panel in panels[count:]:
        panel.set_axis_off()
    return cast(Figure, panels[0].figure)


def resampling(result: Resampling, *, ax: Any = None) -> Figure:
    """Draw how often `resample_k` chose each k, and each cluster's overlap with its best match.

    `ax` may be any two Axes.

    Returns
    -------
    Figure
    """
    if not isinstance(result, Resampling):
        raise InputTypeError(f"result must come from resample_k, not be a {type(result).__name__}.")
    if ax is None:
        ax = plt.subplots(1, 2, figsize=(10, 3.4), layout="constrained")[1]
    panels = np.ravel(ax)
    if len(panels) != 2:
        raise ValueError(f"ax has {len(panels)} Axes. It needs 2, as from plt.subplots(1, 2).")
    left = titled_axes(panels[0], "k on subsamples", "k", "subsamples")
    left.bar(result.k, np.sum(result.ks == result.k), color=CHOSEN, label="k on all rows")
    values, counts = np.unique(result.ks[result.ks != result.k], return_counts=True)
    if len(values):
        left.bar(values, counts, color=INK, label="another k")
    left.set_xlim(min(result.k, *result.ks) - 1.5, max(result.k, *result.ks) + 1.5)
    left.yaxis.set_major_locator(MaxNLocator(integer=True))
    right = titled_axes(panels[1], "Stability of each cluster", "cluster", "mean Jaccard overlap")
    right.bar(np.arange(result.k), result.jaccards, color=INK, label="best match")
    right.axhline(_DISSOLVED_OVERLAP, color=FAINT, linestyle="--", label="dissolved")
    right.set(ylim=(0, 1.02), yticks=np.linspace(0, 1, 5))
    for panel in (left, right):
        tick_whole_numbers(panel)
        add_legend(panel)
    return cast(Figure, panels[0].figure)
