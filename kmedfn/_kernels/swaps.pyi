from .._types import Matrix, Points, Vector

def refit_after_swap(
    level: int,
    points: Points,
    weights: Vector,
    starts: Matrix,
    added: Matrix,
    radius: float,
    first_steps: int,
    max_steps: int,
    tol: float,
    goal: float,
    patience: float,
) -> tuple[Matrix, float]: ...
