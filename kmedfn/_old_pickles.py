"""What the pickles of earlier releases lack. The result classes describe only today's form.

The first form (0e4a2a6) has no evidence and no fence. The second (6b6cbd8) has no procedure, no
penalized curve and no names. The third (dddc6e2) has no qualities and no step sizes.
"""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy as np

from .selection.slope import penalized_curve

State: TypeAlias = dict[str, Any]


def _penalized(state: State) -> Any:
    ks, distortions, n = state["ks"], state["distortions"], len(state["curve_rows"])
    if state["calibration"] is None:
        return penalized_curve(ks, distortions, n, "stable")[1]
    return distortions + state["calibration"].constant * np.sqrt(ks / n)


def selection_state(state: State) -> State:
    """The other missing fields have the defaults of their class."""
    upgraded = dict(state)
    if "penalized" not in state:
        upgraded["penalized"] = _penalized(state)
    if "procedure" not in state and "by_size" not in state:
        upgraded["by_size"] = False
    return upgraded


def was_well_separated(separation: float, stability: float) -> bool:
    """For a Selection without evidence, whose valleys were measured on another scale."""
    return separation >= (1.0 if stability >= 3 else 2.0)


def estimator_state(state: State) -> State:
    upgraded = {"nan_policy": "raise", **state}
    if "cluster_centers_" in state:
        upgraded.setdefault("n_iter_", 0)
        upgraded.setdefault("_columns", tuple(map(str, state.get("feature_names_in_", ()))) or None)
    return upgraded
