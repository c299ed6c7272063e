"""What a caller may ask of the built-in solver."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

from sparsepop_py.conic.ipm.cones.scaling import Direction
from sparsepop_py.conic.ipm.schur.analysis import Analyses
from sparsepop_py.conic.solution import Answer, Iteration
from sparsepop_py.support.arrays import Floats, Ints
from sparsepop_py.support.errors import InputError

_OPTIONS: dict[str, tuple[Callable[[Any], bool], str]] = {
    "direction": (lambda value: value in ("hkm", "nt"), "'hkm' or 'nt'"),
    "tolerance": (lambda value: isinstance(value, float) and 0 < value < 1, "a number between 0 and 1"),
    "max_iterations": (lambda value: isinstance(value, Integral) and int(value) > 0, "a positive integer"),
    "as_stated": (lambda value: isinstance(value, bool), "True or False"),
}
"""The fields that a user may set, each with its test and what the test asks for."""


@dataclass(frozen=True)
class Settings:
    direction: Direction = "hkm"
    tolerance: float = 1e-8
    max_iterations: int = 200
    compiled: bool | None = None
    """Whether to use the compiled kernels; None decides by size."""
    error: Callable[[Iteration, Callable[[], tuple[Floats, Floats]]], float] | None = None
    """The caller's own error of an iterate; the second argument gives y and the dual residual."""
    most_seconds: float = math.inf
    """A run that is predicted to take longer than this is not begun."""
    cutoff: float = math.inf
    enough: Callable[[Answer], bool] | None = None
    """The run ends once this accepts an iterate. It is asked when the dual value has passed `cutoff`."""
    as_stated: bool = False
    """Whether to do without splitting blocks, the dual form and lazy rows."""
    lazy: Ints | None = None
    """The rows that may be left out until they are violated; by default any linear inequality."""
    analyses: Analyses | None = None
    """Shared by solves of like problems."""
    first_order: bool = False
    start: Floats | None = None
    """A guess of y for the first-order method."""
    warm: Answer | None = None
    """The answer to a like problem, in this one's layout, near which the interior-point method begins."""

    def updated(self, options: Mapping[str, Any]) -> Settings:
        """With the user's options."""
        for name, value in options.items():
            if name not in _OPTIONS:
                raise InputError(f"the built-in solver has no option {name!r}; it has {', '.join(_OPTIONS)}")
            is_valid, wanted = _OPTIONS[name]
            if not is_valid(value):
                raise InputError(
                    f"{value!r} is not a valid {name} for the built-in solver; it must be {wanted}"
                )
        return replace(self, **options)
