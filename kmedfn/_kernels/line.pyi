from .._types import Labels, Vector

def priced_intervals(
    level: int, values: Vector, below: Vector, moments: Vector, price: float
) -> Labels: ...
