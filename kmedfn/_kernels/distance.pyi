from .._types import Candidates, Labels, Matrix, Points, Vector

def nearest(
    level: int, points: Points, centers: Matrix, candidates: Candidates | None = None
) -> tuple[Labels, Vector]: ...
def nearest_few(level: int, points: Points, centers: Matrix, depth: int) -> Candidates: ...
def cell_sums(
    level: int, points: Points, weights: Vector | None, centers: Matrix, squared: bool
) -> tuple[Matrix, Vector, Vector, Vector]: ...
def border_sums(
    level: int,
    points: Points,
    weights: Vector | None,
    centers: Matrix,
    width: float,
    candidates: Candidates | None = None,
    radius: float = ...,
) -> tuple[Matrix, Vector, Vector, Vector, float, Labels, Labels, Vector]: ...
def two_nearest(
    level: int, points: Points, centers: Matrix, candidates: Candidates | None = None
) -> tuple[Labels, Matrix]: ...
def smallest_distances(level: int, points: Points, others: Matrix, depth: int) -> Matrix: ...
def lloyd_steps(
    level: int, points: Points, weights: Vector | None, starts: Matrix, max_steps: int, tol: float
) -> tuple[Matrix, float, int]: ...
def score_rows(
    level: int,
    points: Points,
    centers: Matrix,
    radii: Vector,
    labels: Labels,
    distances: Vector,
    margins: Vector,
    columns: Labels,
) -> None: ...
