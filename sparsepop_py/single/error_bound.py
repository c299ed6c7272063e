"""SparsePOP's error bound: a ball that holds every feasible point no worse than a given value.

Over the relaxation with that cut, maximize the sum of y_{2 e_i} - y_{e_i}^2. The centre is the
maximizer's first moments c. The radius is then bounded anew, as the maximum of |x - c|^2, which is
linear in the moments; so it is as safe as any other bound, however inexact the centre is.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from sparsepop_py.conic.ipm.settings import Settings
from sparsepop_py.conic.ipm.solver import InteriorPoint
from sparsepop_py.conic.problem import ConicProblem
from sparsepop_py.formulation import Formulation
from sparsepop_py.polynomial import monomials as mono
from sparsepop_py.polynomial.table import Table
from sparsepop_py.presolve.box import Box
from sparsepop_py.relaxation.build import MomentRelaxation
from sparsepop_py.relaxation.options import RelaxationOptions
from sparsepop_py.relaxation.ranges import below_cutoff, with_objective
from sparsepop_py.search.hierarchy import Hierarchy
from sparsepop_py.search.options import SolveOptions
from sparsepop_py.search.presolved import Presolved
from sparsepop_py.search.solved import solve_relaxation
from sparsepop_py.support.arrays import Floats, Ints, sum_by
from sparsepop_py.support.steps import finish


@dataclass(frozen=True)
class Ball:
    """A Euclidean ball, as `Result.error_bound` returns it.

    Attributes:
        centre: A dict from the names of the variables to their values at the centre.
        radius: The radius, or None if no bound on it was found.
    """

    centre: dict[str, float]
    radius: float | None


def error_bound(model: Formulation, variables: Ints, cutoff: float, order: int | None, point: Floats) -> Ball:
    box = Box.of(model.system, plain=False).tightened(cutoff)
    presolved = Presolved(model, RelaxationOptions(), box, point, keep=variables)
    hierarchy = Hierarchy(presolved)
    candidate = hierarchy.again(hierarchy.first(60), order=order or 1)
    framed, cliques = presolved.framed, presolved.cliques(candidate.dense, candidate.width)
    seen = framed.from_original(point)
    relaxation = below_cutoff(framed, cliques, candidate.level, cutoff, seen)
    z = np.searchsorted(framed.reduction.kept, variables)
    scale, names = framed.frame.scale[z], [model.names[v] for v in variables.tolist()]
    centre = _best_centre(relaxation, z, scale)
    centre = seen[z] if centre is None else centre
    offsets = (Table.variables(z.astype(np.int32)) - Table.constants(centre)).scaled(scale)
    distance = (offsets * offsets).summed(np.zeros(len(z), dtype=np.int64), 1)
    try:
        farthest, settings = with_objective(relaxation, -distance), Settings(tolerance=1e-10)
        least = finish(solve_relaxation(farthest, box, SolveOptions(), settings)).bound.value
    except LookupError:
        least = None
    in_x = framed.frame.centre[z] + scale * centre
    radius = None if least is None else float(np.sqrt(max(-least, 0)))
    return Ball(dict(zip(names, in_x.tolist(), strict=True)), radius)


def _best_centre(relaxation: MomentRelaxation, z: Ints, scale: Floats) -> Floats | None:
    """Each y_{e_i}^2 is bounded by a new variable t_i, through the LMI [1, y; y, t] >= 0."""
    sdp, moments, count = relaxation.linearization.sdp, relaxation.linearization.moments, len(z)
    first, second = (mono.find(np.repeat(z[:, None], power, axis=1), moments) for power in (1, 2))
    if (first < 0).any():
        return None
    cost = np.append(-sum_by(second[second >= 0], scale[second >= 0] ** 2, sdp.variables), scale**2)
    rows = np.append(3 * np.arange(count) + 1, 3 * np.arange(count) + 2)
    cells = rows, np.append(first, sdp.variables + np.arange(count))
    added = sparse.csr_array((np.ones(2 * count), cells), shape=(3 * count, len(cost)))
    widened = sparse.hstack([sdp.matrix, sparse.csr_array((sdp.cones.rows, count))])
    matrix = sparse.vstack([widened, added], format="csr")
    cones = replace(sdp.cones, semidefinite=np.append(sdp.cones.semidefinite, np.full(count, 2)))
    constant = np.append(sdp.constant, np.tile([1.0, 0.0, 0.0], count))
    answer = InteriorPoint(ConicProblem(cost, matrix, constant, cones), Settings()).solve()
    return answer.y[first] if answer.claim == "solution" and answer.y is not None else None
