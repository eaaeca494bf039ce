"""Work out what the pickled selections and estimators of earlier releases lack.

A field that cannot be worked out is not here. It has a default in its class, mostly None, and the
code that reads it says what is missing. `Clustering` fills in its own empty `outliers`.

The first form (0e4a2a6) has no evidence and no fence. The second (6b6cbd8) has no procedure, no
penalized curve and no names. The third (dddc6e2) has no qualities and no step sizes. The fourth
(5e1911e) has no tree. The fifth (d851d02) has no support.
"""

from __future__ import annotations

import math
from typing import Any, TypeAlias

import numpy as np

from ._data.rows import ArrayRows
from ._types import Points, Vector
from .clustering.stream import OnlineState
from .median.stochastic import default_rate
from .selection.slope import penalized_curve

State: TypeAlias = dict[str, Any]


def _penalized(state: State) -> Any:
    """Return distortion + penalty at each k, for a selection that was stored without it."""
    ks = state["ks"]
    distortions = state["distortions"]
    n = len(state["curve_rows"])
    if state["calibration"] is None:
        return penalized_curve(ks, distortions, n, "stable")[1]
    return distortions + state["calibration"].constant * np.sqrt(ks / n)


def selection_state(state: State) -> State:
    """Return the fields of a pickled Selection, with those that its release lacked filled in."""
    upgraded = {"tree": tuple(range(state["k"])), **state}
    if "penalized" not in state:
        upgraded["penalized"] = _penalized(state)
    if "procedure" not in state and "by_size" not in state:
        upgraded["by_size"] = False
    return upgraded


def reason_of_stored(evidence: str | None) -> str | None:
    """Return what decided a stored selection that has no support, if its `evidence` says."""
    return {
        "gaps": "the gaps between the groups",
        "bend": "a sharp bend of the distortion curve",
        "segmentation": "an earlier release's rules for a segmentation",
        "one group": "the rows, which one smooth group explains",
        "range": "the range, which lacks a k that the rows bear out",
    }.get(evidence or "")


def separated_without_support(selection: Any) -> bool:
    """Return `well_separated` for a stored selection, by the rule of the release that made it."""
    evidence = selection.evidence
    separation = selection.separation
    stability = selection.stability
    if evidence in ("gaps", "segmentation"):
        return bool(evidence == "gaps")
    if evidence is None:  # the first release measured valleys on another scale
        return bool(separation >= (1.0 if stability >= 3 else 2.0))
    if evidence == "bend" and stability >= 3:
        return bool(selection.qualities is None or separation >= 2.5 or stability >= 6)
    return bool(separation >= 3)


def estimator_state(state: State) -> State:
    """Return the attributes of a pickled KMedians, with those that its release lacked filled in."""
    upgraded = {"nan_policy": "raise", "min_size": None, "trim": 0.0, **state}
    upgraded = {"ks": None, "procedure": "robust", **upgraded}
    if "cluster_centers_" in state:
        upgraded.setdefault("n_iter_", 0)
        upgraded.setdefault("_cutoff", None if upgraded["trim"] else math.inf)
        marked = getattr(state.get("selection_"), "outliers", None)
        if marked is None or state.get("state_") is not None:  # a stream's labels are of a chunk
            marked = np.zeros(len(state["labels_"]), bool)
        upgraded.setdefault("outliers_", marked)
        upgraded.setdefault("_columns", tuple(map(str, state.get("feature_names_in_", ()))) or None)
    return upgraded


def state_to_resume(model: Any, points: Points, weights: Vector | None) -> OnlineState:
    """Return a state for `partial_fit` of a fitted KMedians of the first form, which kept none.

    The size of its steps and its unit of weight come from the new chunk, `points`.
    """
    centers = model.cluster_centers_
    return OnlineState(
        centers=centers,
        iterates=centers,
        counts=1 + np.bincount(model.labels_, minlength=len(centers)).astype(np.float64),
        c_gamma=default_rate(ArrayRows(points), centers),
        alpha=0.75,
        unit_weight=1.0 if weights is None else float(weights.mean()),
        n_seen=0,
    )
