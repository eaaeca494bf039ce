from .._types import Labels, Matrix, Points, Vector

def stochastic_steps(
    level: int,
    points: Points,
    weights: Vector | None,
    labels: Labels | None,
    iterates: Matrix,
    averages: Matrix,
    counts: Vector,
    rates: Vector,
    alpha: float,
) -> None: ...
