from collections.abc import Callable

from .._types import Labels, Matrix, Vector

def pair_sums(
    level: int,
    points: Matrix,
    weights: Vector,
    clusters: Labels,
    borders: Labels,
    first: int,
    n: int,
    depth: int,
) -> tuple[Matrix, Matrix, Labels]: ...
def spanning_tree(
    level: int, points: Matrix, on_progress: Callable[[], None] | None = None
) -> tuple[Labels, Vector]: ...
def merges_along(level: int, edges: Labels, weights: Vector, threshold: float) -> Labels: ...
