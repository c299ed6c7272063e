"""The exact check that the requirements of a sum-of-squares program fail at some points.

At one point of its set, a requirement is a linear inequality or equation in the unknowns. If a weighted sum
of these has no unknown left and is negative, then no unknowns meet the requirements (Farkas). That holds for
every order and every kind of sparsity.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from flint import fmpq

from sparsepop_py.checker.algebra import FIRST_ERROR, ZERO, Algebra, Poly
from sparsepop_py.checker.document import require
from sparsepop_py.checker.expansion import Rows
from sparsepop_py.checker.rays import is_rational_semidefinite
from sparsepop_py.polynomial.graph import Graph
from sparsepop_py.polynomial.system import System

Point = Mapping[int, fmpq]


class Condition:
    """One requirement: the objective is nonnegative, or `vanishes`, wherever the constraints hold.

    `unknowns` gives the program's number for each variable of the graph that is an unknown.
    """

    def __init__(
        self, algebra: Algebra, graph: Graph, domains: System, unknowns: Mapping[int, int], vanishes: bool
    ) -> None:
        self._algebra, self._unknowns, self.vanishes = algebra, unknowns, vanishes
        self._facts = Rows(algebra, graph.variables, []).facts(graph, domains, None)

    def at(self, point: Point) -> Poly:
        """The objective at a point of the set, as a polynomial in the program's unknowns and in errors."""
        facts = self._facts
        require(point.keys() == set(range(facts.size)) - self._unknowns.keys(), "a point lacks a variable")
        for v, value in point.items():
            low, high = facts.ends[1][v], facts.ends[-1][v]
            inside = (low is None or value >= low) and (high is None or -value >= high)
            require(inside and (value.q == 1 or not facts.integer[v]), "a point is outside its domain")
        require(not any(self._number(h, point) for h in facts.equalities), "a point violates an equality")
        for g in facts.inequalities:
            require(_range(self._algebra, self._value(g, point))[0] >= 0, "a point violates an inequality")
        for cone in facts.cones:
            head, *rest = (self._number(p, point) for p in cone)
            require(head >= 0 and head**2 >= sum(c**2 for c in rest), "a point is outside a cone")
        for side, lower in zip(facts.sides, facts.matrices, strict=True):
            entries = (self._number(p, point) for p in lower)
            rows = [[next(entries) for _ in range(i + 1)] for i in range(side)]
            require(is_rational_semidefinite(self._algebra, rows), "a point violates a matrix inequality")
        return self._value(facts.objective, point)

    def _value(self, p: Poly, point: Point) -> Poly:
        terms = []
        for m, c in p.items():
            for v in m:
                c = c * point[v] if v in point else c
            left = (v if v >= FIRST_ERROR else self._unknowns[v] for v in m if v not in point)
            terms.append((tuple(sorted(left)), c))
        return self._algebra.add({}, terms)

    def _number(self, p: Poly, point: Point) -> fmpq:
        low, high = _range(self._algebra, self._value(p, point))
        require(low == high, "a constraint has an irrational value at a point")
        return low


class Sample(NamedTuple):
    condition: Condition
    point: Point
    weight: fmpq


def check_counterexample(algebra: Algebra, samples: Iterable[Sample]) -> None:
    """Raises CertificateError unless the samples contradict each other. All must use this `algebra`."""
    total: Poly = {}
    for condition, point, weight in samples:
        require(weight >= 0 or condition.vanishes, "an inequality has a negative weight")
        algebra.add_multiple(total, weight, condition.at(point))
    require(_range(algebra, total)[1] < 0, "the points reach no contradiction")


def _range(algebra: Algebra, p: Poly) -> tuple[fmpq, fmpq]:
    """Of a number that may hold the errors of irrational constants."""
    centre, radius = algebra.split(p)
    require(not any(centre) and not any(radius), "an unknown does not cancel")
    return centre.get((), ZERO) - radius.get((), ZERO), centre.get((), ZERO) + radius.get((), ZERO)
