"""The printed form of a Selection."""

from __future__ import annotations

import math
import textwrap
from typing import Any

import numpy as np

from .._old_pickles import reason_of_stored
from ..clustering.path import position_of
from .default.steps import SEPARATED_DEPTH

SURE_SUPPORT = 0.5  # with less, other values of k together have more support
_MOST_SIZES = 10
_MOST_REASONS = 3
_MANY_OUTLIERS = 1 / 4  # of the rows. They get a line of their own
_VERY_MANY_OUTLIERS = 1 / 3  # of the rows. They are named in the first line
_BEYOND_TRIM = 0.05  # of the rows. Up to so many more than `trim` count as asked for
# What it means to be ahead in each term of the score.
_MERITS = {
    "quality": "more compact clusters",
    "bend": "a sharper bend in the distortion curve",
    "weak borders": "clearer gaps between the clusters",
    "closeness": "more room between the two closest clusters",
    "uneven spacing": "less sign of one cloud cut into even pieces",
    "small cluster": "a larger smallest cluster",
    "round": "a better fit as round clusters",
    "poor mixture": "a better fit as a mixture of Gaussians",
    "joins groups": "fewer gaps inside the clusters",
    "lopsided": "a better account of rows that do not look like one group",
}


def _k_with_figures(selection: Any, k: int) -> str:
    """Return a k with the figure that decided: its support, or else its quality or stability."""
    at = position_of(k, selection.ks)
    if selection.support is not None:
        return f"{k} (support {selection.support[at]:.2f})"
    figures = []
    by_quality = selection.qualities is not None and selection.evidence != "criterion"
    if by_quality and k > 1:
        figures.append(f"quality {selection.qualities[at]:.2f}")
    by_stability = selection.evidence == "bend" or (
        selection.criterion == "slope" and not by_quality
    )
    if by_stability and 0 < selection.stabilities[at] < math.inf:
        figures.append(f"stability {selection.stabilities[at]:.1f}")
    return f"{k} ({', '.join(figures)})" if figures else str(k)


def _verdict(selection: Any) -> str:
    """Return a clause on how distinct the clusters are."""
    if selection.well_separated:
        return "the clusters are well separated"
    if selection.support is not None and selection.evidence == "segmentation":
        # With so deep a valley, or with one cluster, only a range that lacks the best k gives this.
        if selection.k == 1:
            return "ks lacks the best k"
        if selection.separation >= SEPARATED_DEPTH:
            return "the clusters have valleys between them, but ks lacks the best k"
    if selection.k == 1 and _unasked_outlier_share(selection) > _MANY_OUTLIERS:
        return "the rows that are not outliers form one cluster"
    if selection.k == 1:
        return "no well separated groups were found"
    if selection.evidence == "gaps":
        return "the clusters have valleys between them"
    if selection.evidence == "bend":
        return "the clusters are distinct, but they touch"
    return "the groups are not well separated: read this as a segmentation"


def _lines_on_the_score(selection: Any) -> list[str]:
    """Return the lines that say which terms put k ahead, and whether k is in doubt."""
    if np.count_nonzero(selection.support) == 1:
        return ["no other k was a candidate"]
    merits = [_MERITS.get(name, name) for name, lead in selection.reasons if lead > 0]
    runner_up = selection.runners_up[0]
    if merits:
        lines = [f"decided by the highest score. Compared with k = {runner_up}, it has:"]
        lines += [f"- {merit}" for merit in merits[:_MOST_REASONS]]
    else:
        lines = [f"decided by the highest score: level with k = {runner_up}"]
    if selection.support.max() < SURE_SUPPORT:
        lines.append("k is in doubt: look at the runners-up too")
    return lines


def _lines_on_the_decision(selection: Any) -> list[str]:
    """Return the lines that say what decided k."""
    if selection.support is not None:
        return _lines_on_the_score(selection)
    criterion = f"the {selection.criterion} criterion"
    if selection.procedure == "paper":
        return [f"decided by the paper's procedure, with {criterion}"]
    return [f"decided by {reason_of_stored(selection.evidence) or criterion}"]


def _unasked_outlier_share(selection: Any) -> float:
    """Return the share of outliers among the rows; 0 if `trim` asked for it, or if it is lazy."""
    if not isinstance(selection.labels, np.ndarray):
        return 0.0
    share = float(selection.outliers.sum() / np.count_nonzero(selection.labels >= 0))
    return share if share > selection.trim + _BEYOND_TRIM else 0.0


def _lines_on_the_rows(selection: Any) -> list[str]:
    """Return the lines with the sizes of the clusters and the number of outliers."""
    if not isinstance(selection.labels, np.ndarray):  # lazy labels stay lazy
        return []
    sizes = np.bincount(selection.labels[selection.labels >= 0], minlength=selection.k).tolist()
    listed = ", ".join(map(str, sizes[:_MOST_SIZES]))
    if selection.k > _MOST_SIZES:
        listed += ", ..."
    n_outliers = selection.outliers.sum()
    lines = [f"sizes: {listed}; outliers: {n_outliers} of {sum(sizes)} rows"]
    if _unasked_outlier_share(selection) > _MANY_OUTLIERS:
        lines.append("over a quarter of the rows are outliers: check that they are dirt")
    return lines


def _lines_on_the_columns(selection: Any) -> list[str]:
    """Return the lines that name a column which decides alone, if there is one."""
    at = selection.dominant_column
    if at is None:
        return []
    name = repr(selection.columns[at]) if selection.columns else at
    return [
        f"column {name} holds nearly all of the spread, and so decides alone:",
        "drop it if it is an ID, or scale the columns, as with robust_scaling",
    ]


def describe(selection: Any) -> str:
    """Return the text that a Selection prints as."""
    lines = [f"Selection: k = {_k_with_figures(selection, selection.k)}; {_verdict(selection)}"]
    share = _unasked_outlier_share(selection)
    if share > _VERY_MANY_OUTLIERS:
        lines[0] += f"; {share:.0%} of the rows are marked as outliers"
    lines += _lines_on_the_decision(selection)
    if selection.levels:
        lines.append(f"other levels: {', '.join(map(str, selection.levels))}")
    if len(selection.tree) < selection.k:
        lines.append(f"families: {textwrap.shorten(str(selection.tree), 80, placeholder=' ...')}")
    runners_up = [_k_with_figures(selection, k) for k in selection.runners_up]
    lines.append(f"runners-up: {', '.join(runners_up) or 'none'}")
    lines.append(f"{selection.method} fits, k in {selection.ks[0]}..{selection.ks[-1]}")
    lines += _lines_on_the_rows(selection)
    lines += _lines_on_the_columns(selection)
    return "\n  ".join(lines)
