"""A box from the best value, through the brackets that a formulation has multiplied out.

In a sum of squares the best value confines each residual, and each residual confines its variables. The
expansion shows neither, so the bounds are propagated where the residuals are variables, and carried over.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from sparsepop_py.formulation import Formulation
from sparsepop_py.presolve.box import Box
from sparsepop_py.presolve.propagation import propagate


@dataclass(frozen=True, eq=False)
class Confined:
    """The problem's own variables lie in `box`, which is one of this other formulation."""

    model: Formulation
    box: Box


def confined(box: Box, residuals: Formulation, cutoff: float) -> Box:
    """Raises Infeasible if no point seems to be below the cutoff."""
    start, own = Box.of(residuals.system, plain=False), slice(len(residuals.names))
    found, reasons = propagate(start.system, cutoff)
    lower, upper = box.system.lower.copy(), box.system.upper.copy()
    lower[own], upper[own] = (
        np.maximum(lower[own], found.lower[own]),
        np.minimum(upper[own], found.upper[own]),
    )
    reason = Confined(residuals, Box(start.stated, found, cutoff, tuple(reasons)))
    return Box(box.stated, replace(box.system, lower=lower, upper=upper), cutoff, (*box.derivations, reason))
