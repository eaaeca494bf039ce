"""From a fit in the span of long rows to the same fit on the rows themselves."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._data.blocks import Block, Fit, block_distortion, partition_of
from .._data.rows import ArrayRows
from .._data.span import Span
from .._data.trimming import Cutoff, cutoff_of, kept_mass
from .._types import Labels, Matrix, Vector
from ..median.span import are_medians, cluster_shares, weiszfeld_factors


class _Members(NamedTuple):
    """Each row's nearest center, its distance, and the weight of it that trimming keeps."""

    labels: Labels
    distances: Vector
    weights: Vector
    cutoff: Cutoff | None


def _members_at(rows: ArrayRows, centers: Matrix, mass: float | None, squared: bool) -> _Members:
    """Assign the rows to the centers, and keep the nearest `mass` of their weight, or all."""
    labels, distances = rows.nearest(centers)
    weights = np.ones(rows.n) if rows.weights is None else rows.weights
    if mass is None:
        return _Members(labels, distances, weights, None)
    cutoff = cutoff_of(centers, distances, rows.weights, mass, squared)
    return _Members(labels, distances, weights * cutoff.factors(distances), cutoff)


def _fit_with(rows: ArrayRows, centers: Matrix, members: _Members, squared: bool) -> Fit:
    """Return the fit with these centers and members, as one that has not converged."""
    block = Block(rows.source, rows.weights, None, 0)
    distortion = block_distortion(members.distances, block, rows.mass, squared)
    partition = partition_of(members.labels, rows.weights, len(centers), distortion)
    partition = partition._replace(distances=members.distances)
    if members.cutoff is not None:
        distortion = members.cutoff.distortion
    return Fit(centers, distortion, partition, cutoff=members.cutoff)


def lifted_fit(span: Span, fit: Fit, trim: float, squared: bool, tol: float | None) -> Fit:
    """Return a fit of the span's coordinates as one of its long rows, which it measures anew.

    With a `tol`, the result is converged only if the long rows confirm that it is a fixed point:
    of means if `squared`, and else of medians. Without one, `converged` stays as it is.
    """
    rows = span.long_rows
    k = len(fit.centers)
    mass = kept_mass(span.rows, trim) if trim else None
    short = _members_at(span.rows, fit.centers, mass, squared)
    if tol is None or not fit.converged or not np.bincount(short.labels, short.weights, k).all():
        centers = span.lift(fit.centers)
        long = _members_at(rows, centers, mass, squared)
        converged = fit.converged and tol is None
    else:
        factors = short.weights
        if not squared:
            factors = weiszfeld_factors(short.labels, short.distances, short.weights)
        centers = span.mix(cluster_shares(short.labels, factors, k))
        long = _members_at(rows, centers, mass, squared)
        converged = (
            np.array_equal(long.labels, short.labels)
            and np.array_equal(long.weights, short.weights)
            and (squared or are_medians(long.labels, long.distances, long.weights, factors, tol))
        )
    return _fit_with(rows, centers, long, squared)._replace(n_iter=fit.n_iter, converged=converged)
