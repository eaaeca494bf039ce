from .._types import Labels, Mask, Matrix, Points, Vector

def median_sums(
    level: int,
    points: Points,
    weights: Vector | None,
    labels: Labels | None,
    anchors: Matrix,
    offsets: Matrix,
) -> tuple[Matrix, Vector, Vector, Vector, Vector, Matrix]: ...
def medians_of_runs(
    level: int,
    points: Points,
    weights: Vector | None,
    borders: Labels,
    starts: Matrix,
    tol: float,
    max_iter: int,
) -> tuple[Matrix, Mask]: ...
