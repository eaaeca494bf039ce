"""select_k's options, and their checks."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import wraps
from typing import Literal, ParamSpec, TypeAlias, TypeVar, get_args

import numpy as np

from .._input.arguments import as_ks, check_flag, check_option
from ..clustering.algorithms import Algorithm
from ..clustering.plain_starts import InitFunction
from ..clustering.seeding import check_init
from .slope import CALIBRATIONS, LEAST_MODELS, CalibrationName

Criterion: TypeAlias = Literal["slope", "gap", "silhouette", "sigclust"]
Procedure: TypeAlias = Literal["robust", "paper"]
Mode: TypeAlias = Literal["paper", "score", "criterion"]

_Options = ParamSpec("_Options")
_Returned = TypeVar("_Returned")
_OFFLINE = Algorithm("offline")
_PAPERS_TOP = 15
_PAPERS_OPTIONS = {
    "calibration": "ddse",
    "init": "genie",
    "screen": False,
    "sample_size": None,
    "min_size": None,
    "trim": 0.0,
}


def with_the_papers_options(select: Callable[_Options, _Returned]) -> Callable[_Options, _Returned]:
    """Wrap a function so that procedure="paper" sets the options that it implies.

    Only a wrapper can tell an option that was left at its default from one that was asked for.
    """

    @wraps(select)
    def filled_in(*args: _Options.args, **options: _Options.kwargs) -> _Returned:
        procedure = options.get("procedure", "robust")
        check_option("procedure", procedure, get_args(Procedure))
        implied = _PAPERS_OPTIONS if procedure == "paper" else {}
        for name, needed in implied.items():
            given = options.setdefault(name, needed)
            is_a_scalar = given is None or isinstance(given, (str, int, float, np.bool_))
            if not is_a_scalar or given != needed:
                raise ValueError(
                    f'{name}={given!r} contradicts procedure="paper", which has {name}={needed!r}. '
                    "Leave out one of the two."
                )
        return select(*args, **options)

    return filled_in


@dataclass(frozen=True)
class Plan:
    """The checked options of one call. Its defaults are those of `select_k`."""

    procedure: str = "robust"
    algorithm: Algorithm = _OFFLINE
    criterion: str = "slope"
    calibration: CalibrationName = "stable"
    init: str | InitFunction = "robust"
    screen: bool = True
    sample_size: int | None = None
    min_size: float = 0
    trim: float = 0.0

    def __post_init__(self) -> None:
        check_option("criterion", self.criterion, get_args(Criterion))
        check_option("calibration", self.calibration, CALIBRATIONS)
        check_init(self.init)
        check_flag("screen", self.screen)
        if self.min_size and not self.screen:
            raise ValueError(
                "min_size makes outliers of small groups, and screen=False marks no outliers. "
                "Leave out one of the two."
            )
        if self.trim and not self.screen:
            raise ValueError(
                "trim makes outliers of the rows farthest out, and screen=False marks no outliers. "
                "Leave out one of the two."
            )

    @property
    def mode(self) -> Mode:
        """What decides k: the paper's procedure, our score, or one criterion on our inliers."""
        if self.procedure == "paper":
            return "paper"
        if self.criterion == "slope" and self.calibration == "stable":
            return "score"
        return "criterion"

    @property
    def init_name(self) -> str:
        """The name of the start. A result must pickle, so it never holds a user's function."""
        return self.init if isinstance(self.init, str) else "function"

    @property
    def fewest_ks(self) -> int:
        """How many values of k it takes to decide. A slope needs several."""
        return LEAST_MODELS if self.criterion == "slope" and self.mode != "score" else 1

    def checked_ks(self, ks: Iterable[int] | None, n: int) -> list[int]:
        """Return the ks to choose from on n rows, ascending. An empty list allows any k."""
        if ks is None and self.mode != "paper":
            return []
        checked = as_ks(range(1, min(_PAPERS_TOP, n) + 1) if ks is None else ks, n)
        if len(checked) < self.fewest_ks:
            raise ValueError(
                f'ks has {len(checked)} values, and calibration="{self.calibration}" needs at '
                f"least {LEAST_MODELS}, better 10. Widen ks, or leave select_k at its defaults."
            )
        return checked
