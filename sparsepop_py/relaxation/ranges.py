"""The same relaxation with another objective, over the points that are no worse than a given value."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from sparsepop_py.conic.solution import Answer
from sparsepop_py.polynomial import monomials as mono
from sparsepop_py.polynomial.table import Table
from sparsepop_py.presolve.frame import normalized
from sparsepop_py.relaxation.build import Framed, MomentRelaxation, build
from sparsepop_py.relaxation.cliques import Cliques
from sparsepop_py.relaxation.level import Level
from sparsepop_py.support.arrays import Floats, sum_by


@dataclass(frozen=True, eq=False)
class Relaxed:
    """sign * x[variable] >= value, by `answer` to a relaxation that minimizes sign * z below the cutoff."""

    variable: int
    sign: int
    value: float
    relaxation: MomentRelaxation
    answer: Answer
    cutoff: float
    rigorous: bool
    """whether the bound holds in floating point; if not, it must be replayed exactly before it is used"""


def below_cutoff(
    framed: Framed,
    cliques: Cliques,
    level: Level,
    cutoff: float,
    near: Floats | None,
    for_variables: bool = False,
) -> MomentRelaxation:
    """The relaxation with cutoff - f >= 0 as its last inequality. Nothing is pruned or split by sign,
    since both rest on the objective. With `for_variables`, it is pruned for one of those as objective."""
    system = framed.system
    cut = normalized(Table.constants(np.array([cutoff])) - system.objective)
    system = replace(system, inequalities=Table.stack([system.inequalities, cut]))
    if for_variables:
        each = Table.variables(np.arange(system.size, dtype=np.int32))
        system = replace(system, objective=each.summed(np.zeros(system.size, dtype=int), 1))
    framed = replace(framed, system=system, quotient=framed.quotient.without_symmetry())
    return build(framed, cliques, replace(level, prune=for_variables), near)


def with_objective(relaxation: MomentRelaxation, objective: Table) -> MomentRelaxation:
    """`objective` is one polynomial in the frame, whose monomials the relaxation already has."""
    linearization, framed = relaxation.linearization, relaxation.framed
    reduced = framed.quotient.table(objective)
    varying = reduced.varying()
    columns = mono.find(varying.monomials, linearization.moments)
    if (columns < 0).any():
        raise LookupError("the relaxation lacks a moment of the objective")
    cost = sum_by(columns, varying.coefficients, linearization.sdp.variables)
    sdp = replace(linearization.sdp, objective=cost, offset=float(reduced.constant_terms()[0]))
    framed = replace(framed, system=replace(framed.system, objective=objective))
    return replace(relaxation, framed=framed, linearization=replace(linearization, sdp=sdp))
