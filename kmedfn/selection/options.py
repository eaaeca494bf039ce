"""select_k's options, and their checks."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import wraps
from typing import Literal, ParamSpec, TypeAlias, TypeVar, get_args

import numpy as np

from .._input.arguments import as_ks, check_flag, check_option
from ..clustering.algorithms import Algorithm
from ..clustering.seeding import INITS
from .slope import CALIBRATIONS, LEAST_MODELS, CalibrationName

Criterion: TypeAlias = Literal["slope", "gap", "silhouette", "sigclust"]
Procedure: TypeAlias = Literal["robust", "paper"]

_Options = ParamSpec("_Options")
_Returned = TypeVar("_Returned")
_PAPERS_TOP = 15
_PAPERS_OPTIONS = {
    "calibration": "ddse",
    "init": "genie",
    "screen": False,
    "sample_size": None,
    "min_size": None,
}


def with_the_papers_options(select: Callable[_Options, _Returned]) -> Callable[_Options, _Returned]:
    """Fill in what procedure="paper" implies. Only here can a default be told from a request."""

    @wraps(select)
    def filled_in(*args: _Options.args, **options: _Options.kwargs) -> _Returned:
        procedure = options.get("procedure", "robust")
        check_option("procedure", procedure, get_args(Procedure))
        for name, needed in _PAPERS_OPTIONS.items() if procedure == "paper" else ():
            given = options.setdefault(name, needed)
            is_a_scalar = given is None or isinstance(given, (str, bool, np.bool_))
            if not is_a_scalar or given != needed:
                raise ValueError(
                    f'{name}={given!r} contradicts procedure="paper", which has {name}={needed!r}. '
                    "Leave out one of the two."
                )
        return select(*args, **options)

    return filled_in


@dataclass(frozen=True)
class Plan:
    procedure: str
    algorithm: Algorithm
    criterion: str
    calibration: CalibrationName
    init: str
    screen: bool
    sample_size: int | None
    min_size: float = 0

    def __post_init__(self) -> None:
        check_option("criterion", self.criterion, get_args(Criterion))
        check_option("calibration", self.calibration, CALIBRATIONS)
        check_option("init", self.init, INITS)
        check_flag("screen", self.screen)
        if self.min_size and not self.screen:
            raise ValueError(
                "min_size makes outliers of small groups, and screen=False marks no outliers. "
                "Leave out one of the two."
            )

    @property
    def by_slope_alone(self) -> bool:
        return self.criterion == "slope" and self.calibration != "stable"

    @property
    def by_quality(self) -> bool:
        """Whether our decision chooses k, and not a criterion alone."""
        return self.criterion == "slope" and self.calibration == "stable"

    def range_for(self, ks: Iterable[int] | None, n: int) -> list[int] | None:
        if ks is None and self.procedure == "paper":
            ks = range(1, min(_PAPERS_TOP, n) + 1)
        asked = None if ks is None else as_ks(ks, n)
        if self.by_slope_alone and asked and len(asked) < LEAST_MODELS:
            raise ValueError(
                f'ks has {len(asked)} values, and calibration="{self.calibration}" needs at least '
                f"{LEAST_MODELS}, better 10. Widen ks, or leave select_k at its defaults."
            )
        return asked
