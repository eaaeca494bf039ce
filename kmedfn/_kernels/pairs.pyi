from .._types import Labels, Matrix, Points, Vector

def pair_sums(
    level: int,
    points: Points,
    others: Matrix,
    weights: Vector,
    clusters: Labels,
    k: int,
    depth: int,
) -> tuple[Matrix, Labels, Matrix]: ...
def spanning_tree(level: int, points: Matrix) -> tuple[Labels, Vector]: ...
def merges_along(level: int, edges: Labels, weights: Vector, threshold: float) -> Labels: ...
