"""The first steps of a certificate, which prove the bounds that presolve and tightening have derived.

Each step is tried on the checker's own state. A derived bound that does not hold in exact arithmetic is left
out, and later steps do without it.
"""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from typing import Any
from weakref import WeakSet

import numpy as np
from flint import fmpq

from sparsepop_py.checker.algebra import ONE, ZERO, Poly, exact, has_error
from sparsepop_py.checker.document import Record
from sparsepop_py.checker.facts import Facts
from sparsepop_py.checker.proof import Proof
from sparsepop_py.formulation import Formulation
from sparsepop_py.presolve.box import Box
from sparsepop_py.presolve.confinement import Confined
from sparsepop_py.presolve.frame import Frame
from sparsepop_py.presolve.linear_bounds import Combined
from sparsepop_py.presolve.propagation import Propagated
from sparsepop_py.presolve.reduction import Reduction
from sparsepop_py.presolve.stages import Solved
from sparsepop_py.proof.candidates import best_identity, candidates
from sparsepop_py.proof.heading import facts_of, heading, listed_terms
from sparsepop_py.proof.numbers import nearest, rounded_down, solve_exactly
from sparsepop_py.proof.translation import Fact, Translation, chart_of
from sparsepop_py.relaxation.build import MomentRelaxation
from sparsepop_py.relaxation.ranges import Relaxed
from sparsepop_py.support import run
from sparsepop_py.support.arrays import Floats, Ints, group_by
from sparsepop_py.support.errors import CertificateError

Sum = list[tuple[Fact, fmpq]]
Claim = tuple[int, int, fmpq]


class BoxProver:
    """Proves bounds on the variables, at the feasible points with an objective below every cutoff so far."""

    def __init__(self, model: Formulation, facts: Facts | None = None) -> None:
        """`facts` are those within a case of another proof."""
        self._model, self._facts = model, facts or facts_of(model)
        self._proof, self._steps = Proof(self._facts), list[Record]()
        self._chart = self._stated = self._proof.chart
        self._charted: tuple[object, object] = (None, None)
        self._chart_step: list[Record] = []
        self._replayed: WeakSet[Any] = WeakSet()
        for k, row in enumerate([] if facts else self._facts.inequalities):
            self._copy_bound(k, row)
        for k, row in enumerate([] if facts else self._facts.equalities):
            self._exclude_zero(k, row)

    def suppose(self, cutoff: float | None) -> None:
        """Speak only of points below this value from now on. No later certificate claims more than it."""
        if cutoff is not None and (self._facts.bound is None or exact(cutoff) < self._facts.bound):
            self._facts.bound = exact(cutoff)

    def pending(self, derivations: Iterable[Any]) -> list[Any]:
        return [found for found in derivations if found not in self._replayed]

    def replay(self, derivations: Iterable[Any]) -> None:
        """Try the reasons of a box in exact arithmetic, as presolve and bound tightening list them."""
        replays: dict[type, Any] = {
            Propagated: self._propagated,
            Combined: self._combined,
            Relaxed: self._relaxed,
            Confined: self._confined,
            Solved: self._solved,
        }
        for found in self.pending(derivations):
            run.checkpoint()
            replays[type(found)](found)
            self._replayed.add(found)

    def confirmed(self, box: Box) -> Box:
        """The box, with each bound that its replay does not prove moved out to one that it does."""
        self.suppose(box.cutoff)
        self.replay(box.derivations)
        ends = np.array([box.system.lower, -box.system.upper])
        for side, variable in np.argwhere(ends > [box.stated.lower, -box.stated.upper]).tolist():
            proved, claimed = self._facts.ends[1 - 2 * side][variable], ends.item(side, variable)
            if proved is None or nearest(proved) < claimed:
                ends[side, variable] = -np.inf if proved is None else rounded_down(proved)
        if np.array_equal(ends, [box.system.lower, -box.system.upper]):
            return box
        return replace(box, system=replace(box.system, lower=ends[0], upper=0.0 - ends[1]))

    def _copy_bound(self, k: int, row: Poly) -> None:
        """An inequality on one variable, exactly as it is stated, less the errors of irrational constants."""
        row, radii = self._facts.algebra.split(row)
        varying = [m for m in row if m]
        if len(varying) == 1 and len(varying[0]) == 1:
            slope = row[varying[0]]
            value = -row.get((), ZERO) / abs(slope)
            error = 2 * (radii.get((), ZERO) + radii.get(varying[0], ZERO) * abs(value)) / abs(slope)
            claim = varying[0][0], 1 if slope > 0 else -1, value - error
            self._narrow([(["inequality", k], ONE)], [claim])

    def _exclude_zero(self, k: int, row: Poly) -> None:
        """With x^2 = 1, a bound that excludes one sign leaves the other."""
        square = max(row, key=len, default=())
        if len(square) == 2 and square[0] == square[1] < self._facts.size and row.keys() == {(), square}:
            claims = [(square[0], s, ONE) for s in (1, -1) if self._facts.knows(square[0], s, ZERO)]
            self._narrow([(["equality", k], 1 / row[square])], claims)

    def _row(self, row: int) -> tuple[Fact, fmpq]:
        """A row of `presolve.propagation.facts`, as a fact and its sign."""
        facts = self._facts
        kinds = "inequality", "equality", "equality", "head", "cone"
        counts = len(facts.inequalities), *[len(facts.equalities)] * 2, *[len(facts.cones)] * 2
        for place, (kind, count) in enumerate(zip(kinds, counts, strict=True)):
            if row < count:
                return [kind, row], -ONE if place == 2 else ONE
            row -= count
        return ["cutoff", str(self._facts.bound)], ONE

    def _narrow(self, total: Sum, claims: Iterable[Claim]) -> bool:
        """Add the claimed bounds that follow from this weighted sum of facts, and say whether all of them
        do.
        """
        if not (claims := [claim for claim in claims if not self._facts.knows(*claim)]):
            return True
        step: Record = {"rule": "intervals", "sum": [[fact, str(weight)] for fact, weight in total]}
        refuter = self._proof.refuter(step)
        proved = [claim for claim in claims if self._proof.narrow(refuter, *claim)]
        if proved:
            self._steps.append(step | {"bounds": [[v, sign, str(value)] for v, sign, value in proved]})
        return len(proved) == len(claims)

    def _propagated(self, found: Propagated) -> None:
        claims = zip(found.variables.tolist(), found.signs.tolist(), found.values.tolist(), strict=True)
        bounds = [(variable, sign, exact(value)) for variable, sign, value in claims]
        for group in group_by(found.rows):
            self._narrow([self._row(int(found.rows[group[0]]))], (bounds[k] for k in group.tolist()))

    def _confined(self, found: Confined) -> None:
        inner = BoxProver(found.model)
        inner.confirmed(found.box)
        self._steps.append({"rule": "lemma", "hidden": heading(found.model)["hidden"], "steps": inner._steps})
        for sign, ends in inner._facts.ends.items():
            for variable, end in enumerate(ends[: len(self._model.names)]):
                if end is not None:
                    self._facts.tighten(variable, sign, end)

    def _solved(self, found: Solved) -> None:
        multiples = [[["equality", k], listed_terms(factor)] for k, factor in found.multiples]
        step = {"rule": "solved", "variable": found.variable, "multiples": multiples}
        with suppress(CertificateError):
            self._take(step | {"bounds": [str(exact(found.low)), str(exact(found.high))]})

    def _combined(self, found: Combined) -> None:
        total = self._sum(found.rows, found.weights)
        claims = [(found.variable, found.sign, exact(found.value))]
        if not self._narrow(total, claims) and (cleaned := self._cancelling(total, found.variable)):
            self._narrow(cleaned, claims)

    def _sum(self, rows: Ints, weights: Floats) -> Sum:
        weighted = zip(map(self._row, rows.tolist()), weights.tolist(), strict=True)
        return [
            (fact, sign * exact(weight)) for (fact, sign), weight in sorted(weighted, key=lambda r: -r[1])
        ]

    def _cancelling(self, total: Sum, variable: int | None) -> Sum | None:
        """The sum with weights that cancel exactly the variables that they cancelled to within rounding."""
        columns, rest = [self._stated.fact(fact) for fact, _ in total], Poly()
        for (_, weight), column in zip(total, columns, strict=True):
            self._facts.algebra.add_multiple(rest, -weight, column)
        present = sorted({m for column in columns for m in column if not has_error(m)} - {(), (variable,)})
        parts = {
            m: sum(abs(w * p.get(m, ZERO)) for (_, w), p in zip(total, columns, strict=True)) for m in present
        }
        cancelled = [m for m in present if abs(rest.get(m, ZERO)) * 10**9 <= parts[m]]
        # The last weight stays if nothing else keeps them all from vanishing.
        free = columns[:-1] if variable is None else columns
        changes = solve_exactly(free, rest, cancelled)
        if changes is None:
            return None
        cleaned = [
            (fact, weight + change) for (fact, weight), change in zip(total, [*changes, ZERO], strict=False)
        ]
        return [(fact, weight) for fact, weight in cleaned if weight > 0 or fact[0] == "equality"]

    def enter(self, reduction: Reduction, frame: Frame) -> None:
        """Change to the variables of a presolved and scaled problem, for the identities that follow."""
        if self._charted[0] is not reduction or self._charted[1] is not frame:
            step, self._chart = chart_of(self._facts, reduction, frame)
            self._chart_step, self._charted = [step], (reduction, frame)

    def _relaxed(self, found: Relaxed) -> None:
        variable, sign, value, framed = found.variable, found.sign, found.value, found.relaxation.framed
        scale = float(framed.frame.scale[np.searchsorted(framed.reduction.kept, variable)])
        goal = value - 0.999 if self._facts.integer[variable] else value
        translation = self.translation(found.relaxation, found.cutoff)
        if best := best_identity(candidates(translation, [variable, sign], found.answer, scale), goal):
            self._steps += [*self._chart_step, best[1]]
            self._chart_step = []
            self._facts.tighten(variable, sign, best[0])

    def translation(self, relaxation: MomentRelaxation, cutoff: float | None = None) -> Translation:
        """The relaxation in exact terms. `cutoff` is that of its last inequality, if it has such a one."""
        self.enter(relaxation.framed.reduction, relaxation.framed.frame)
        return Translation(self._chart, relaxation, cutoff)

    def _take(self, step: Record) -> None:
        self._proof.take(step)
        self._steps.append(step)
