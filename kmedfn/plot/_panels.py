"""Figures of several panels."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from .._input.scalers import Scaler
from ..exceptions import InputTypeError
from ..selection.resample import Resampling
from ..selection.result import Selection
from ._canvas import (
    CHOSEN,
    FAINT,
    INK,
    add_legend,
    check_selection,
    titled_axes,
)
from ._curves import criterion, distortion, quality, slope, stability
from ._rows import clusters, profiles


def _deciding_plots(selection: Selection) -> list[Callable[..., Axes]]:
    if selection.evidence not in ("criterion", None):
        return [stability] if selection.qualities is None else [quality, stability]
    if selection.calibration is None:
        return [distortion, criterion]
    return [stability, distortion, criterion, slope]


def _summary_panels(figure: Figure, count: int) -> list[Axes]:
    """The clusters and the profiles take a row each, and the other plots two to a row."""
    grid = figure.add_gridspec(2 + (count - 1) // 2, 2)
    places = [grid[0, :], grid[1, :], *(grid[2 + at // 2, at % 2] for at in range(count - 2))]
    return [figure.add_subplot(place) for place in places]


def summary(
    X: ArrayLike, selection: Selection, *, scaling: Scaler | None = None, ax: Any = None
) -> Figure:
    """The clusters, their profiles, and the plots of what decided k, in one figure.

    At the defaults those are `quality` and `stability`. If the slope criterion chose k, they are
    `stability` and the paper's `distortion`, `criterion` and `slope`. `ax` may be six Axes of one
    figure, of which the spare ones are hidden, or just as many as there are plots.

    Returns
    -------
    Figure
    """
    check_selection(selection)
    plots = _deciding_plots(selection)
    count = 2 + len(plots)
    if ax is None:
        figure = plt.figure(figsize=(10, 10 if count <= 4 else 12.5), layout="constrained")
        ax = _summary_panels(figure, count)
        figure.suptitle("\n".join(repr(selection).removeprefix("Selection: ").splitlines()[:2]))
    panels = np.ravel(ax)
    if not count <= len(panels) <= 6:
        raise ValueError(
            f"ax has {len(panels)} Axes. This summary needs {count}, and takes up to 6, as from "
            "plt.subplots(2, 3)."
        )
    clusters(X, selection, scaling=scaling, ax=panels[0])
    profiles(X, selection, scaling=scaling, ax=panels[1])
    for draw, panel in zip(plots, panels[2:], strict=False):
        draw(selection, ax=panel)
    for panel in panels[count:]:
        panel.set_axis_off()
    drawn_on: Figure = panels[0].figure
    return drawn_on


def resampling(result: Resampling, *, ax: Any = None) -> Figure:
    """How often each k was chosen, and each cluster's overlap. `ax` may be any two Axes.

    Returns
    -------
    Figure
    """
    if not isinstance(result, Resampling):
        raise InputTypeError(f"result must come from resample_k, not be a {type(result).__name__}.")
    if ax is None:
        ax = plt.subplots(1, 2, figsize=(10, 3.4), layout="constrained")[1]
    if len(panels := np.ravel(ax)) != 2:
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
    right.axhline(0.5, color=FAINT, linestyle="--", label="dissolved")
    right.set(ylim=(0, 1.02), yticks=np.linspace(0, 1, 5))
    for panel in (left, right):
        panel.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        add_legend(panel)
    drawn_on: Figure = panels[0].figure
    return drawn_on
