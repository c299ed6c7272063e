"""The last steps of a certificate: from a solved relaxation, a tree, or a contradiction in presolve."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, product
from typing import cast

from flint import fmpq

from sparsepop_py.checker.algebra import ONE, Poly, exact
from sparsepop_py.checker.document import Record
from sparsepop_py.checker.intervals import least
from sparsepop_py.conic.solution import Answer
from sparsepop_py.presolve.domains import Infeasible
from sparsepop_py.presolve.frame import Frame
from sparsepop_py.presolve.reduction import Reduction
from sparsepop_py.proof.box_prover import BoxProver, Sum
from sparsepop_py.proof.budget import Budget
from sparsepop_py.proof.candidates import Identity, best_identity, candidates
from sparsepop_py.proof.cases import Cases
from sparsepop_py.proof.draft import LONG_BITS
from sparsepop_py.proof.heading import document, heading
from sparsepop_py.proof.numbers import rounded_down
from sparsepop_py.proof.translation import Translation
from sparsepop_py.relaxation.build import MomentRelaxation
from sparsepop_py.relaxation.lifted.relaxer import MomentBound
from sparsepop_py.support import run
from sparsepop_py.support.errors import CertificateError


class Prover(BoxProver):
    """Writes the text of a certificate. It begins with the steps that prove the bounds on the variables."""

    def bound(self, identities: Iterable[Identity], goal: float) -> str | None:
        """The certificate from the best of these identities of the last translation, up to the goal."""
        best = best_identity(identities, goal)
        return None if best is None else self._text(best[1], best[0])

    def by_cases(self, cases: Cases) -> Iterator[str]:
        """The certificate of a tree."""
        self.confirmed(cases.box)
        value = exact(cases.bound) if math.isfinite(cases.bound) else None
        if (supposed := self._facts.bound) is not None:
            value = supposed if value is None else min(value, supposed)
        steps = cases.steps(value)
        if cases.book.held:
            return self._file([], self._taken(steps, cases.bound))
        return self._file(cast(Iterator[Record], steps), value)

    def _taken(self, steps: Iterable[Record | MomentBound], goal: float) -> fmpq | None:
        """Take a tree's steps in turn, since an identity is found within its case, and return their bound."""
        self.suppose(goal if math.isfinite(goal) else None)
        values = [] if self._facts.bound is None else [self._facts.bound]
        for step in steps:
            if not isinstance(step, MomentBound):
                self._take(step)
            elif (tree := self._proof.tree) is not None and not tree.finished:
                inner = Prover(self._model, tree.facts())
                values += inner._leaf(step.relaxation, step.answer, goal)
                self._steps.append({"rule": "case", "steps": inner._steps})
                tree.finished = True
        return min(values, default=None)

    def _leaf(self, relaxation: MomentRelaxation, answer: Answer, goal: float) -> list[fmpq]:
        """Add the steps that finish a case, and return the bound that they give unless the case is empty."""
        translation, empty = self.translation(relaxation), answer.claim == "infeasible"
        if empty:
            best = self._ray(translation, answer)
        else:
            best = best_identity(
                candidates(translation, "objective", answer, max(1.0, abs(goal)), Budget(1.0)), goal
            )
        if best is None:
            raise CertificateError("the relaxation at a leaf of the tree could not be made exact")
        self._steps += [*self._chart_step, best[1]]
        return [] if empty else [best[0]]

    @staticmethod
    def _ray(translation: Translation, ray: Answer) -> Identity | None:
        gain = 0.0 if ray.x is None else float(-translation.relaxation.linearization.sdp.constant @ ray.x)
        best = best_identity(candidates(translation, "zero", ray, abs(gain)), 1e-6 * gain)
        return best if best and best[0] > 0 else None

    def infeasibility(self, relaxation: MomentRelaxation, ray: Answer) -> str | None:
        """The certificate that a dual ray of the relaxation gives, if it holds exactly."""
        best = self._ray(self.translation(relaxation), ray)
        return self._text(best[1], None) if best else None

    def bound_by_intervals(self) -> str | None:
        """The certificate of the objective's least value over the box, term by term."""
        value = least(self._facts.algebra, self._chart.objective, self._chart.interval)
        if value is None:
            return None
        value = value if value.height_bits() < LONG_BITS else exact(rounded_down(value))
        return self._text({"rule": "identity", "target": "objective", "value": str(value)}, value)

    def infeasibility_by_intervals(self, suspicion: Infeasible) -> str | None:
        """The certificate of what presolve found: a sum of facts that is negative all over the box."""
        facts, system = self._facts, self._model.system
        self.replay(suspicion.derivations)
        self.enter(replace(Reduction.none(system), steps=list(suspicion.steps)), Frame.identity(system.size))
        for total in self._suspects(suspicion):
            run.checkpoint()
            step: Record = {"rule": "identity", "target": "zero", "value": "0"}
            step["squares"] = [
                {"factors": [fact], "basis": [[]], "weight": str(w), "gram": [1]}
                for fact, w in total
                if w > 0
            ]
            step["multiples"] = [[fact, [[[], str(w)]]] for fact, w in total if w < 0]
            rest = Poly()
            for fact, w in total:
                facts.algebra.add_multiple(rest, -w, self._chart.fact(fact, vanishing=w < 0) if w else {})
            value = least(facts.algebra, rest, self._chart.interval)
            if value is not None and value > 0:
                return self._text(step | {"value": str(value)}, None)
        return None

    def _suspects(self, suspicion: Infeasible) -> Iterator[Sum]:
        facts = self._facts
        yield [(fact, ONE) for fact in suspicion.facts]
        for v, (low, high) in enumerate(zip(facts.ends[1], facts.ends[-1], strict=True)):
            if low is not None and high is not None and low + high > 0:
                yield [(["bound", v, 1, str(low)], ONE), (["bound", v, -1, str(high)], ONE)]
        if suspicion.combination is not None:
            yield (total := self._sum(*suspicion.combination))
            yield self._cancelling(total, None) or []
        for step, sign in product(suspicion.steps, (1, -1)):
            if (end := facts.ends[sign][step.variable]) is not None:
                yield [(["bound", step.variable, sign, str(end)], ONE)]
        count = len(facts.inequalities) + 2 * len(facts.equalities) + 2 * len(facts.cones)
        yield from ([self._row(row)] for row in range(count))

    def _text(self, last: Record, value: fmpq | None) -> str:
        """`value` is the bound that the last step gives, or None for infeasibility."""
        return self.ending_in([*self._chart_step, last], value)

    def ending_in(self, last: list[Record], value: fmpq | None) -> str:
        """The certificate whose last steps, after those of the box, give this value."""
        if value is not None and self._facts.bound is not None:
            value = min(value, self._facts.bound)
        return "".join(self._file(last, value))

    def _file(self, last: Iterable[Record], value: fmpq | None) -> Iterator[str]:
        return document(self._model.problem, heading(self._model), chain(self._steps, last), value)
