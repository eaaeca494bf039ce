"""A selection on a few long rows is made in their span, and then lifted to their columns."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..._data.rows import Rows
from ..._data.span import Span
from ...clustering.path import Path
from ...clustering.wide import span_to_fit_in
from ...groups.axes import leading_axes
from ...groups.fence import Fence, endless_fence
from ..caveats import dominant_column
from ..finish import lifted_last_fit
from ..options import Plan
from .curve import Inliers
from .steps import Outcome

_LEAST_DOMINANT_AXIS = 0.5  # of the variance. A column that decides alone makes such an axis


def span_to_select_in(rows: Rows, plan: Plan) -> Span | None:
    """Return the span of wide rows, or None if the plan has to work on their columns.

    The paper's procedure stays as it is. The gap and SigClust simulate data in the columns. A
    user who asks for a small sample should not pay for the products of all rows.
    """
    if plan.mode == "paper" or plan.criterion in ("gap", "sigclust"):
        return None
    if plan.sample_size is not None and plan.sample_size < rows.n:
        return None
    return span_to_fit_in(rows, rows.n, plan.init, plan.screen)


def lifted_fence(fence: Fence, span: Span) -> Fence:
    """Return a fence around coordinates in a span as the same fence around its long rows."""
    if np.isinf(fence.radii).all():
        return endless_fence(span.long_rows.d)
    return Fence(span.lift(fence.centers), fence.radii, fence.columns, fence.values)


def lifted_outcome(outcome: Outcome, span: Span, plan: Plan) -> Outcome:
    """Return an outcome that was reached in a span as the outcome on its long rows."""
    assert outcome.supported is not None
    path = outcome.choice.path
    together = span.lift(np.concatenate([*path.centers, outcome.supported]))
    *centers, supported = np.split(together, np.cumsum(path.ks))
    indices = outcome.inliers.indices
    inliers = span.long_rows.subset(np.sort(indices))
    first_share = leading_axes(np.asarray(span.rows.source, np.float64), 1)[0][0]
    return replace(
        outcome,
        choice=replace(outcome.choice, path=Path(path.ks, path.distortions, tuple(centers))),
        last=lifted_last_fit(outcome.last, span, plan.algorithm),
        fence=lifted_fence(outcome.fence, span),
        inliers=Inliers(inliers, indices),
        dominant_column=dominant_column(inliers) if first_share > _LEAST_DOMINANT_AXIS else None,
        supported=supported,
    )
