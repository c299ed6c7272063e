"""How much of an answer's objective rests on its tiny violations of the cones.

With no strictly feasible point the multipliers grow without limit. A violation of 1e-9 can then move the
objective in its fourth digit, and cancel in the complementarity, so that no DIMACS error shows it.
"""

from __future__ import annotations

import numpy as np

from sparsepop_py.conic.checks import TOLERANCE, violations
from sparsepop_py.conic.packing import blocks_by_side, identity
from sparsepop_py.conic.problem import Cones, ConicProblem
from sparsepop_py.conic.solution import ConicSolution
from sparsepop_py.support.arrays import Floats, reduce_runs

MOST_AT_STAKE = 10 * TOLERANCE
"""An optimal answer may owe this share of its objective to the violation of one cone."""


def rests_on_violation(problem: ConicProblem, found: ConicSolution) -> bool:
    """Whether a violation times its multiplier is too large, on the scale of the DIMACS gap."""
    y, x, errors, cones = found.y, found.x, found.errors, problem.cones
    if y is None or x is None or not errors:
        return False
    most = MOST_AT_STAKE * (1 + abs(found.objective or 0) + abs(found.dual_objective or 0))
    slack = problem.constant + problem.matrix @ y
    sides = (slack, x, False, errors[3], problem.constant), (x, slack, True, errors[1], problem.objective)
    for vector, partner, dual, error, data in sides:
        trace = reduce_runs(np.add, np.abs(partner) * identity(cones), cones.starts, 0.0).max(initial=0)
        # The DIMACS error bounds what is at stake, which spares most answers the eigenvalues.
        at_most = error * (1 + np.abs(data).max(initial=0)) * trace
        if at_most > most and _at_stake(cones, vector, partner, dual) > most:
            return True
    return False


def _at_stake(cones: Cones, vector: Floats, partner: Floats, dual: bool) -> float:
    """The largest negative part, in any one cone, of the product of `vector` and its `partner`."""
    scalars = Cones(cones.zero, cones.linear, cones.second_order)
    shares = [violations(scalars, vector[: scalars.rows], dual) * np.abs(partner[scalars.starts[:-1]])]
    for layout, rows in blocks_by_side(cones):
        own, other = (layout.dual, layout.slack) if dual else (layout.slack, layout.dual)
        # The eigenvalues of the product of the two matrices do not depend on the units of their rows.
        values, vectors = np.linalg.eigh(other(partner[rows]))
        root = vectors * np.sqrt(np.maximum(values, 0))[..., None, :]
        products = np.linalg.eigvalsh(root.mT @ own(vector[rows]) @ root)
        shares.append(np.maximum(-products, 0).sum(axis=-1))
    return float(np.concatenate(shares).max(initial=0))
