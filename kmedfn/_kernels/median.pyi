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
def order_by_label(level: int, labels: Labels, k: int) -> tuple[Labels, Labels]: ...
def alternate_medians(
    level: int,
    points: Points,
    weights: Vector | None,
    starts: Matrix,
    max_steps: int,
    tol: float,
    max_iter: int,
    cold_rows: int,
) -> tuple[Matrix, int, bool, bool]: ...
