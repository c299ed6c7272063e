"""The conic problem: the paper's form (3), plus equalities.

    minimize (or maximize)  objective . y + offset   subject to   constant + matrix @ y  in  K

The rows come in the order of `Cones`. A semidefinite block takes one row for each entry of its
lower triangle, row by row, unscaled. A dual vector x has the same layout with the off-diagonal
entries doubled, so that the dot product of the two vectors is the inner product of the matrices.
The dual of a minimization is

    maximize  offset - constant . x   subject to   matrix.T @ x = objective,  x in K*,

and a maximization is solved as the minimization of the negated objective.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import sparse

from sparsepop_py.support.arrays import Floats, Ints, offsets, triangle
from sparsepop_py.support.errors import InputError


def _empty() -> Ints:
    return np.zeros(0, dtype=np.int64)


@dataclass(frozen=True, eq=False)
class Cones:
    """The kinds and sizes of the constraints of a `ConicProblem`, whose product is the cone K.

    The constraints come in the order of the fields. They are numbered from 0 in that order, with one number
    for each equality, inequality, second-order cone or linear matrix inequality (LMI).

    Attributes:
        zero: The number of equalities. Each takes one row, which must be zero.
        linear: The number of linear inequalities. Each takes one row, which must be nonnegative.
        second_order: The number of rows of each second-order cone. The first row of a cone must be at least
            the Euclidean norm of its other rows.
        semidefinite: The size of each LMI. An n by n matrix takes n (n + 1) / 2 rows, which hold its lower
            triangle row by row, with no scaling.
    """

    zero: int = 0
    linear: int = 0
    second_order: Ints = field(default_factory=_empty)
    semidefinite: Ints = field(default_factory=_empty)

    def __post_init__(self) -> None:
        for name in ("second_order", "semidefinite"):
            sizes = np.asarray(getattr(self, name), dtype=np.int64)
            if (sizes < 1).any():
                raise InputError(f"every size in `{name}` must be at least 1")
            object.__setattr__(self, name, sizes)

    @cached_property
    def second_order_starts(self) -> Ints:
        """The first row of each second-order cone, and the row after the last."""
        return self.zero + self.linear + offsets(self.second_order)

    @cached_property
    def semidefinite_starts(self) -> Ints:
        """The first row of each LMI, and the row after the last."""
        return self.second_order_starts[-1] + offsets(triangle(self.semidefinite))

    @property
    def starts(self) -> Ints:
        """The first row of each constraint, and the row after the last."""
        scalars = np.arange(self.zero + self.linear)
        return np.concatenate([scalars, self.second_order_starts[:-1], self.semidefinite_starts])

    @property
    def rows(self) -> int:
        """The number of rows that all the constraints take."""
        return int(self.semidefinite_starts[-1])

    @property
    def count(self) -> int:
        """The number of constraints."""
        return self.zero + self.linear + len(self.second_order) + len(self.semidefinite)


@dataclass(frozen=True, eq=False, repr=False)
class ConicProblem:
    """A linear, second-order cone or semidefinite program in the variables `y`.

    The program minimizes `objective @ y + offset`, subject to `constant + matrix @ y` lying in the cones.
    It is easiest to get one from `ConicModel` or `read_conic`. Solve it with `solve_conic`.

    Attributes:
        objective: The cost of each variable.
        matrix: A SciPy sparse matrix with a column for each variable. Its rows are laid out as `Cones` says.
        constant: A vector with an entry for each row of `matrix`.
        cones: The kinds and sizes of the constraints.
        offset: A constant that is added to the objective.
        maximize: Whether to maximize the objective instead.
        dense: The numbers of the constraints that the solver leaves out of the sparsity pattern and treats as
            a low-rank update. With None, the solver finds such constraints itself.
    """

    objective: Floats
    matrix: sparse.csr_array
    constant: Floats
    cones: Cones
    offset: float = 0.0
    maximize: bool = False
    dense: Ints | None = None

    def __post_init__(self) -> None:
        matrix = sparse.csr_array(self.matrix, dtype=float)
        if not (matrix.has_canonical_format and matrix.data.all()):
            matrix = matrix.copy()
            matrix.sum_duplicates()
            matrix.eliminate_zeros()
        object.__setattr__(self, "matrix", matrix)
        object.__setattr__(self, "objective", np.asarray(self.objective, dtype=float))
        object.__setattr__(self, "constant", np.asarray(self.constant, dtype=float))
        self._check()

    def _check(self) -> None:
        shape = (self.cones.rows, self.objective.size)
        if self.matrix.shape != shape or (self.constant.shape, self.objective.shape) != (
            shape[:1],
            shape[1:],
        ):
            raise InputError(
                f"the cones and the objective need a matrix of shape {shape} and {shape[0]} constants, "
                f"not {self.matrix.shape} and {self.constant.size}"
            )
        parts = {"objective": self.objective, "matrix": self.matrix.data, "constant": self.constant}
        for name, values in (parts | {"offset": np.array(self.offset)}).items():
            if not np.isfinite(values).all():
                raise InputError(f"the {name} of the conic problem holds a value that is not finite")
        if self.dense is not None and not all(0 <= index < self.cones.count for index in self.dense):
            raise InputError(f"`dense` must hold numbers of constraints, from 0 to {self.cones.count - 1}")

    def __repr__(self) -> str:
        cones = self.cones
        counts = cones.zero, cones.linear, len(cones.second_order), len(cones.semidefinite)
        kinds = zip(("equalities", "inequalities", "second-order cones", "LMIs"), counts, strict=True)
        return (
            f"<ConicProblem: variables: {self.variables:,}{''.join(f', {k}: {n:,}' for k, n in kinds if n)}>"
        )

    @property
    def variables(self) -> int:
        """The number of variables."""
        return len(self.objective)

    @property
    def sign(self) -> float:
        """1 for a minimization, and -1 for a maximization."""
        return -1.0 if self.maximize else 1.0

    @property
    def cost(self) -> Floats:
        """The objective as that of a minimization: `sign * objective`."""
        return self.sign * self.objective
