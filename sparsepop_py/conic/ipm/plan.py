"""Everything that is decided before the first iteration: structure, memory and whether to compile."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from sparsepop_py.conic import work
from sparsepop_py.conic.ipm.cones.scaling import Direction
from sparsepop_py.conic.ipm.cones.semidefinite import LARGE_SIDE
from sparsepop_py.conic.ipm.equalities import independent_equalities, own_variables
from sparsepop_py.conic.ipm.schur.analysis import Analyses, Analysis
from sparsepop_py.conic.ipm.schur.splitting import Splitting
from sparsepop_py.conic.problem import ConicProblem
from sparsepop_py.support import costs, run
from sparsepop_py.support.arrays import Ints
from sparsepop_py.support.memory import require_memory

MANY_BLOCKS = 1500
RUN_SECONDS = 5.0
"""The kernels are loaded once they would have saved so long in the whole run."""


class Plan:
    def __init__(self, problem: ConicProblem, direction: Direction, analyses: Analyses | None = None) -> None:
        self.problem, self.direction, self._analyses = problem, direction, analyses
        run.current().compiling |= len(problem.cones.semidefinite) > MANY_BLOCKS
        self.equalities, self.contradiction = independent_equalities(problem)
        run.checkpoint()
        self.splitting = Splitting(problem, self.equalities, rank_two=direction == "hkm")
        run.checkpoint()
        self._analyse()

    def _analyse(self) -> None:
        splitting = self.splitting
        own = np.full(len(splitting.border), -1)
        own[: len(self.equalities)] = own_variables(self.problem.matrix[self.equalities])
        analyse = Analysis if self._analyses is None else self._analyses.of
        sets = replace(splitting.sparse_sets, members=splitting.sparse_sets.members.astype(np.int64))
        self.analysis = analyse(sets, splitting.border, splitting.follows, own)

    def ground(self, variables: Ints) -> None:
        self.splitting.ground(variables)
        self._analyse()

    def check_memory(self) -> None:
        fronts, sides = self.analysis.fronts, self.problem.cones.semidefinite
        largest_front, largest_side = float(fronts.sizes.max(initial=0)), float(sides.max(initial=0))
        schur = float(fronts.panels[-1]) + 2 * largest_front**2
        blocks = 22.0 * self.problem.cones.rows + 12 * largest_side**2
        cause = (
            f"its Schur complement has a dense part of {largest_front:,.0f} by {largest_front:,.0f}"
            if schur > blocks
            else f"its largest block is {largest_side:,.0f} by {largest_side:,.0f}"
        )
        # Where the user has marked no constraint, the solver has looked for the dense ones already.
        may_mark = schur > blocks and self.problem.dense is not None
        advice = f"Use the solver scs, which needs less memory{', or mark more dense constraints' * may_mark}"
        require_memory(
            8 * (schur + blocks + 12.0 * len(fronts.signs)),
            f"{cause}. {advice}",
        )

    @property
    def _block_flops(self) -> float:
        return 25 * float((self.problem.cones.semidefinite.astype(float) ** 3).sum())

    @property
    def blocks_dominate(self) -> bool:
        """Whether products of large blocks, and not the Schur complement, are the main work."""
        return bool(
            self.problem.cones.semidefinite.max(initial=0) >= LARGE_SIDE
            and self._block_flops > 5 * self.analysis.flops
        )

    @property
    def seconds_per_iteration(self) -> float:
        """A low estimate, from the dense linear algebra alone."""
        return 1.2e-11 * (self.analysis.flops + self._block_flops)

    @cached_property
    def sizes(self) -> dict[str, float]:
        """What the cost of an iteration depends on."""
        problem, pairs = self.problem, float(np.square(self.splitting.sparse_sets.sizes, dtype=float).sum())
        return work.lmi_sizes(problem.cones.semidefinite.astype(float)) | {
            "flops": self.analysis.flops,
            "rows": problem.cones.second_order_starts[-1],
            "nonzeros": problem.matrix.nnz,
            "pairs": 2 * pairs,
        }

    @property
    def predicted_seconds(self) -> float:
        """Of an iteration, with assembly and overheads."""
        return costs.ITERATION.seconds(**self.sizes)

    @cached_property
    def all_sizes(self) -> dict[str, float]:
        """Also those that are known only once the form is chosen, and it is settled whether to compile."""
        fronts, blocks = self.analysis.fronts, len(self.problem.cones.semidefinite)
        return self.sizes | {
            "updates": np.square(fronts.sizes - fronts.own, dtype=float).sum(),
            "factor_entries": fronts.panels[-1],
            "large_fronts": len(fronts.large),
            "interpreted_calls": 0 if self.worth_compiling else len(fronts.own) + blocks,
        }

    @cached_property
    def worth_compiling(self) -> bool:
        problem, fronts = self.problem, self.analysis.fronts
        sides, starts = problem.cones.semidefinite, problem.cones.semidefinite_starts
        nonzeros = np.diff(problem.matrix.indptr[starts]).astype(float)
        variables = np.minimum(nonzeros, fronts.sizes.max(initial=0))
        entries = float(variables @ np.minimum(sides.astype(float) ** 2, 4 * nonzeros))
        pairs = float(np.square(self.splitting.sparse_sets.sizes, dtype=float).sum())
        seconds = 1.5e-4 * len(sides) + 1e-4 * len(fronts.own) + 6e-9 * entries + 4e-9 * pairs
        seconds += 1e-7 * float(np.square(sides[sides >= LARGE_SIDE], dtype=float).sum())
        run.current().interpreted += 20 * seconds
        return 20 * seconds > run.current().patience or (
            run.current().interpreted > RUN_SECONDS and seconds > 1e-3
        )
