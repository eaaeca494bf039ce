"""A learning curve against n."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import NullFormatter
from numpy.typing import ArrayLike

from .._input.arrays import as_numbers
from .._types import Labels, Vector
from ..exceptions import InputTypeError
from ..reports.learning_curve import LearningCurve, Quantity
from ._canvas import CHOSEN, FAINT, INK, add_legend, line_key, titled_axes

_QUANTITY_NAMES = {
    "ks": "number of centers",
    "empirical": "$W_n$",
    "true": "$W$",
    "overfit": "overfit, $W - W_n$",
    "excess": "excess of $W$ over the best",
}
_BAR_ERRORS = 2  # standard errors on either side: about a 95% interval
_LEAST_TICK_GAP = 0.15  # of the axis. Nearer labels would overlap


def _bound_at(ns: Labels, bound: Callable[[Any], ArrayLike] | ArrayLike) -> Vector:
    """Return the checked value of a bound at each size."""
    given: Any = [bound(n) for n in ns.tolist()] if callable(bound) else bound
    values = as_numbers(given, "bound").astype(np.float64)
    if values.shape != ns.shape or not ((values > 0) & (values < np.inf)).all():
        raise ValueError(f"bound must give a positive, finite number for each of the {len(ns)} ns.")
    return values


def learning_curve(
    curve: LearningCurve,
    name: Quantity | None = None,
    *,
    bound: Callable[[Any], ArrayLike] | ArrayLike | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the mean of a quantity against n on log-log axes, with its fitted rate.

    Parameters
    ----------
    name : "excess", "true", "overfit", "empirical" or "ks"
        By default the excess if the curve has one, and else the true W. A mean of 0 or less has no
        place on these axes, so the legend counts those, and no rate is fitted.
    bound : a function of n, or a number for each of `curve.ns`, optional
        Such as one of `kmedfn.bounds`.

    Returns
    -------
    Axes
    """
    if not isinstance(curve, LearningCurve):
        raise InputTypeError(
            f"curve must come from kmedfn.learning_curve, not be a {type(curve).__name__}."
        )
    if name is None:
        name = "true" if curve.excess is None else "excess"
    ns = curve.ns
    means = curve.means(name)
    bounds = None if bound is None else _bound_at(ns, bound)
    ax = titled_axes(ax, "Learning curve", "rows, n", _QUANTITY_NAMES[name])

    shown = means > 0
    bars = _BAR_ERRORS * curve.standard_errors(name)[shown]
    ax.errorbar(ns[shown], means[shown], bars, fmt="o", color=INK, markersize=4)
    label = f"mean of {len(curve.true)} trials,\n± {_BAR_ERRORS} standard errors"
    keys = [line_key(label, INK, marker="o", markersize=4, linestyle="")]
    if not shown.all():
        keys.append(line_key(f"{np.count_nonzero(~shown)} of 0 or less,\nnot shown", "none"))
    elif len(ns) > 1:
        slope, error = curve.rate(name)
        line = np.exp(np.log(means).mean() + slope * (np.log(ns) - np.log(ns).mean()))
        keys += ax.plot(ns, line, color=CHOSEN, label=f"rate {slope:.2f} ± {error:.2f}")
    if bounds is not None:
        keys += ax.plot(ns, bounds, "--", color=FAINT, label="bound")

    if not shown.any() and bounds is None:
        ax.set(xlim=(ns[0] / 2, 2 * ns[-1]), ylim=(0.1, 1))
        ax.tick_params(axis="y", which="both", left=False, labelleft=False)
    ax.set(xscale="log", yscale="log")
    if (np.diff(np.log(ns)) >= _LEAST_TICK_GAP * np.log(ns[-1] / ns[0])).all():
        ax.set_xticks(ns, [f"{n:,}" for n in ns.tolist()])
        ax.xaxis.set_minor_formatter(NullFormatter())
    add_legend(ax, keys)
    return ax
