from .._types import Labels, Mask, Matrix, Vector

def split_off_clumps(
    level: int,
    points: Matrix,
    kept: Mask,
    order: Labels,
    borders: Labels,
    distances: Vector,
    centers: Matrix,
    priorities: Vector,
    steps: int,
    first_size: int,
    growth: float,
) -> tuple[Mask, Matrix]: ...
def pair_separations(
    level: int, points: Matrix, order: Labels, borders: Labels, centers: Matrix, pairs: Labels
) -> Vector: ...
def emptiest_rings(
    level: int,
    distances: Matrix,
    least_neighbors: Labels,
    least_outer: Vector,
    most_inner: float,
    narrow: float,
    wide: float,
) -> tuple[Vector, Vector, Vector, Mask]: ...
def center_losses(
    level: int, pairs: Labels, distances: Matrix, weights: Vector | None, k: int
) -> tuple[Vector, Labels]: ...
