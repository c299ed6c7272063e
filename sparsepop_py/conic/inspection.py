"""The Schur complement at one iterate, for users to look at."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from sparsepop_py.conic.ipm.cones.scaling import Direction
from sparsepop_py.conic.ipm.newton import Newton
from sparsepop_py.conic.ipm.plan import Plan
from sparsepop_py.conic.packing import identity
from sparsepop_py.conic.problem import Cones, ConicProblem
from sparsepop_py.support.arrays import Floats, Ints, owners, ranges
from sparsepop_py.support.errors import InputError


@dataclass(frozen=True, eq=False)
class SchurParts:
    """The Schur complement B, in the parts that the solver keeps.

    B has a row and a column for each variable, and `B = sparse + vectors.T @ diag(signs) @ vectors`.

    Attributes:
        sparse: The part of B that follows the sparsity pattern.
        vectors: The rows of the low-rank part, which comes from the dense constraints.
        signs: The sign with which each of those rows enters B.
        factor: True at each entry that the Cholesky factor of the sparse part stores. Its rows and columns
            are in the order of elimination.
        order: The variables in the order of elimination.
    """

    sparse: sparse.csr_array
    vectors: sparse.csr_array
    signs: Floats
    factor: sparse.csr_array
    order: Ints

    @property
    def dense_rank(self) -> int:
        """The number of rows in the low-rank part."""
        return len(self.signs)


def schur_complement(
    problem: ConicProblem,
    s: Floats | None = None,
    x: Floats | None = None,
    *,
    direction: Direction = "hkm",
    compiled: bool | None = None,
) -> SchurParts:
    """Return the Schur complement that the built-in solver would assemble at one iterate.

    The solver factors this matrix at each iteration. Use it to see how the sparsity of a problem reaches the
    solver. The result has the matrix in two parts, as `sparse + vectors.T @ diag(signs) @ vectors`, where the
    second part comes from the dense constraints and has the rank `dense_rank`. Its field `factor` marks the
    entries of the Cholesky factor of `sparse`, with the variables eliminated in the order `order`.

    Args:
        problem: The conic problem.
        s: The slack, with an entry for each row of the problem, strictly inside the cones. The default is a
            generic point, at which no entry of the matrix vanishes by accident.
        x: The dual vector, laid out as `ConicSolution.x` and strictly inside the cones. The default is
            another generic point.
        direction: The search direction, `"hkm"` or `"nt"` (Nesterov-Todd).
        compiled: Whether to assemble with the compiled kernels or with NumPy. None decides by the size.
    """
    if direction not in ("hkm", "nt"):
        raise InputError(f"the direction must be 'hkm' or 'nt', not {direction!r}")
    s, x = (
        _interior(problem.cones, seed) if v is None else np.array(v, dtype=float)
        for seed, v in enumerate((s, x))
    )
    if not s.shape == x.shape == (problem.cones.rows,):
        raise InputError(f"s and x need one entry for each of the {problem.cones.rows} rows")
    plan = Plan(problem, direction)
    newton = Newton.as_planned(plan, compiled)
    cones, schur = newton.cones, newton.schur
    try:
        cones.update(s, x)
    except np.linalg.LinAlgError:
        raise InputError("s and x must lie strictly inside the cones") from None
    border, supports, first = schur.assemble(cones.scaling), plan.splitting.border, len(plan.equalities)
    vectors = sparse.csr_array(
        (border, supports.members, supports.starts), shape=(len(supports), problem.variables)
    )
    fronts, steps = plan.analysis.fronts, plan.analysis.steps[: problem.variables]
    lengths, shape = fronts.sizes[fronts.front_of], (len(fronts.signs),) * 2
    cells = fronts.sets.members[ranges(fronts.sets.starts[fronts.front_of], lengths)], owners(lengths)
    lower = sparse.csr_array((schur.cholesky.values[: len(cells[0])], cells), shape=shape)[steps][:, steps]
    whole = (lower + lower.T - sparse.diags_array(lower.diagonal())).tocsr()
    stored = sparse.csr_array((cells[0] >= cells[1], cells), shape=shape)[np.sort(steps)][:, np.sort(steps)]
    stored.eliminate_zeros()
    return SchurParts(whole, vectors[first:], -plan.splitting.diagonal[first:], stored, np.argsort(steps))


def _interior(cones: Cones, seed: int) -> Floats:
    """A point near the unit element with no zero entry, so that no entry of B vanishes by accident."""
    lengths = np.diff(cones.starts)
    return identity(cones) + np.random.default_rng(seed).uniform(0.1, 0.3, cones.rows) / np.repeat(
        lengths, lengths
    )
