"""Certificates about the graph itself: by the ranges of its nodes, and by its independent parts."""

from __future__ import annotations

import json
import math
from collections.abc import Sequence

import numpy as np

from sparsepop_py.checker.algebra import ZERO, Algebra, exact
from sparsepop_py.checker.document import VERSION, Record, rational
from sparsepop_py.checker.parts import Part, kinds_of_parts
from sparsepop_py.checker.proof import without_definition
from sparsepop_py.modelling.statement import Statement
from sparsepop_py.polynomial.system import Kind, Places
from sparsepop_py.presolve.shape import Shape
from sparsepop_py.problem import Problem, problem_of
from sparsepop_py.proof.certificate import Certificate
from sparsepop_py.proof.heading import document
from sparsepop_py.support.arrays import ranges

BY_RANGES = "the ranges of the terms as they were written"


def by_ranges(problem: Problem, shape: Shape) -> Certificate:
    """Of the shape's floor. Raises CertificateError if rounding had made that too high."""
    head = _heading(shape, "ranges")
    return Certificate(problem, document(problem, head, [{"rule": "ranges"}], exact(shape.floor)))


def _heading(shape: Shape, way: str) -> Record:
    return {"version": VERSION, "by": way, "defined by": list(map(list, shape.defined_by))}


class Parts:
    """The parts of a problem as the checker will find them, with one problem for each kind."""

    def __init__(self, problem: Problem, shape: Shape) -> None:
        self._problem, self._head, algebra = problem, _heading(shape, "parts"), Algebra(math.inf)
        whole = without_definition(algebra, problem.graph, self._head)
        self._kinds = kinds_of_parts(algebra, problem.graph, problem._stated, whole)
        self.constant = whole.objective.get((), ZERO)
        self.variables = [np.array([part.variables for part in parts]) for parts in self._kinds]
        """for each kind, a row of variables for each part"""

    def problem(self, kind: int) -> Problem:
        part: Part = self._kinds[kind][0]
        graph, system = part.alone(self._problem.graph, self._problem._stated)
        counts = np.array([len(part.equalities), len(part.inequalities)])
        places = Places(np.repeat([Kind.EQUALITY, Kind.INEQUALITY], counts), ranges(0, counts))
        return problem_of(
            Statement(graph, system, False, self._problem.names[self.variables[kind][0]], places, {})
        )

    def certificate(self, certificates: Sequence[Certificate]) -> Certificate:
        """From one for each kind. Raises CertificateError if they do not fit."""
        steps = list(map(_as_step, certificates))
        bounds = (len(own) * rational(step["bound"]) for step, own in zip(steps, self.variables, strict=True))
        return Certificate(
            self._problem, document(self._problem, self._head, steps, sum(bounds, self.constant))
        )

    def infeasibility(self, kind: int, certificate: Certificate) -> Certificate:
        head = self._head | {"kind": kind}
        return Certificate(self._problem, document(self._problem, head, [_as_step(certificate)], None))


def _as_step(certificate: Certificate) -> Record:
    fields = json.loads(certificate.text)
    return {
        name: own for name, own in fields.items() if name not in ("format", "version", "sense", "variables")
    }
