"""What a tree did in each of its nodes, and the steps of a certificate that replay it.

Node 1 is the root, and the children of node k are 2 k and 2 k + 1.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq

from sparsepop_py.checker.algebra import exact
from sparsepop_py.checker.document import Record
from sparsepop_py.presolve.box import Box
from sparsepop_py.presolve.propagation import Propagated
from sparsepop_py.relaxation.lifted.duals import Sum
from sparsepop_py.relaxation.lifted.relaxer import MomentBound
from sparsepop_py.relaxation.lifted.rows import CUTOFF
from sparsepop_py.support import costs, run
from sparsepop_py.support.arrays import group_by


@dataclass(frozen=True, eq=False)
class Narrowing:
    """Bounds, as variable, sign and value, that follow from a sum of facts."""

    reasons: Sum
    bounds: list[tuple[int, int, Any]]


class Case(NamedTuple):
    """After `steps` the box is `empty`, or `reasons` give `bound` in it. `work` predicts the steps' replay,
    and `closing_work` that of the reasons."""

    bound: float
    reasons: Sum | MomentBound
    closing_work: float
    steps: tuple[Propagated | Narrowing, ...]
    work: float
    empty: bool
    split: tuple[int, float] | None


@dataclass(frozen=True, eq=False)
class Cases:
    """A case whose bound is above `threshold` is finished. They prove `bound`; inf is infeasibility."""

    box: Box
    cases: dict[int, Case]
    threshold: float
    bound: float

    def _needed(self) -> Iterator[tuple[int, Case, bool]]:
        """Depth first, with whether each is a leaf. A later incumbent can finish a node that was split."""
        stack = [1]
        while stack:
            case = self.cases[number := stack.pop()]
            yield number, case, (leaf := case.empty or case.split is None or case.bound > self.threshold)
            stack += [] if leaf else [2 * number + 1, 2 * number]

    @property
    def work(self) -> float:
        return sum(
            case.work + case.closing_work * (leaf and not case.empty) for _, case, leaf in self._needed()
        )

    @property
    def has_moment_bounds(self) -> bool:
        return any(isinstance(case.reasons, MomentBound) for case in self.cases.values())

    def steps(
        self, row: Callable[[int], tuple[Any, fmpq]], cutoff: fmpq | None
    ) -> Iterator[Record | MomentBound]:
        """`row` names a row of propagation as a fact and a weight. The prover must still find the identity
        of each MomentBound."""
        for number, case, leaf in self._needed():
            run.checkpoint()
            if number > 1 and number % 2:
                yield {"rule": "otherwise"}
            for reasons, bounds in (pair for step in case.steps for pair in _deductions(step, row)):
                yield {
                    "rule": "intervals",
                    "sum": written(reasons, cutoff),
                    "bounds": written(bounds, cutoff),
                }
            if not leaf and case.split is not None:
                yield {"rule": "split", "variable": case.split[0], "at": written(case.split[1], cutoff)}
            elif not case.empty and isinstance(case.reasons, MomentBound):
                yield case.reasons
            elif not case.empty:
                yield {"rule": "intervals", "sum": written(case.reasons, cutoff)}


def written(value: Any, cutoff: fmpq | None) -> Any:
    """Facts and numbers as a certificate has them."""
    if isinstance(value, tuple | list):
        return [item if type(item) is int else written(item, cutoff) for item in value]
    if isinstance(value, float | Fraction):
        return str(exact(value))
    return str(cutoff) if value == CUTOFF else str(value)


def _deductions(step: Propagated | Narrowing, row: Callable[[int], Any]) -> Iterator[tuple[Any, Any]]:
    if isinstance(step, Narrowing):
        yield step.reasons, step.bounds
        return
    bounds = list(zip(step.variables.tolist(), step.signs.tolist(), step.values.tolist(), strict=True))
    for group in group_by(step.rows):
        yield [row(int(step.rows[group[0]]))], [bounds[k] for k in group.tolist()] if bounds else []


def propagation_work(step: Propagated, lengths: np.ndarray) -> float:
    rows = np.unique(step.rows)
    return costs.PROPAGATION_REPLAY.seconds(
        rows=len(rows), terms=lengths[rows].sum(), bounds=len(step.variables)
    )
