from .._types import Labels, Matrix, Points, Vector

def cell_cuts(
    level: int,
    points: Points,
    weights: Vector | None,
    labels: Labels,
    distances: Vector,
    centers: Matrix,
) -> tuple[Vector, Matrix]: ...
def trade_rows(
    level: int,
    points: Points,
    factors: Vector,
    pairs: Labels,
    leads: Vector,
    width: float,
    centers: Matrix,
    inverse_sum: Vector,
) -> int: ...
def held_out_positions(
    level: int, points: Points, rows: Labels, center: Vector, way: Vector
) -> Vector: ...
def deepest_window(level: int, ordered: Vector, peaks: Vector, steps: int) -> float: ...
