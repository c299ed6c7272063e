"""The last identity of a checked certificate as a SymPy equation between sums of squares."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import sympy
from flint import fmpq

from sparsepop_py.checker.algebra import ONE, ZERO, Algebra, Poly
from sparsepop_py.checker.chart import Chart
from sparsepop_py.checker.document import Record, rational
from sparsepop_py.checker.expansion import Rows
from sparsepop_py.checker.facts import Facts
from sparsepop_py.checker.identity import remainder
from sparsepop_py.checker.proof import Proof
from sparsepop_py.modelling.sympy_bridge import graph_to_sympy
from sparsepop_py.polynomial.functions.base import Function
from sparsepop_py.polynomial.lifting import Lifted
from sparsepop_py.problem import Problem
from sparsepop_py.proof.numbers import weighted_squares
from sparsepop_py.support.errors import InputError

MOST_ENTRIES = 20_000
MOST_COMPLETED = 40
"""The squares of a quadratic in more variables would have numbers too long to show."""
_WAYS = {"ranges": "interval arithmetic", "parts": "independent parts"}
_FUNCTIONS: dict[str, Any] = {kind.name: kind for kind in Function.__subclasses__()}


class _Rounding(Algebra):
    """An identity is shown with the rationals that stand for irrational constants, and not their errors."""

    def error(self, radius: fmpq) -> Poly:
        return {}


def as_equation(problem: Problem, earlier: Lifted | None, text: str) -> sympy.Eq:
    """`earlier` is what a certificate of an earlier release is about."""
    document = json.loads(text)
    step = document["steps"][-1]
    if document.get("by") == "ranges" and not document.get("defined by"):
        *_, objective = graph_to_sympy(
            replace(problem.graph, tables=problem.graph.tables[:1]), problem.symbols(), True
        )
        typed = objective - problem.sign * _number(document["bound"])
        return sympy.Eq(sympy.expand(typed), typed, evaluate=False)
    if "by" in document:
        raise InputError(
            f"the certificate is a proof by {_WAYS[document['by']]}, so it has no single identity to show"
        )
    if step["rule"] != "identity" or any(own["rule"] == "split" for own in document["steps"]):
        raise InputError("the certificate has no single identity to show, as is usual after branching")
    if "rewriting" in document:
        raise InputError(
            "the certificate cannot be shown, since it is in new variables for linear forms or residuals"
        )
    if step.get("pairs") and "squared" not in step and not problem.graph.has_constants:
        raise InputError(
            "the certificate ends in an inequality, since the numbers of an identity would be too long"
        )
    if (entries := sum(len(block["gram"]) for block in step.get("squares", ()))) > MOST_ENTRIES:
        raise InputError(f"{entries:,} Gram entries are too many to show; the limit is {MOST_ENTRIES:,}")
    bound = None if document["bound"] == "infeasible" else problem.sign * rational(document["bound"])
    algebra, z = _Rounding(math.inf), problem.symbols()
    if earlier is None:
        rows = Rows(algebra, len(z), document.get("hidden", []))
        facts = rows.facts(problem.graph, problem._stated, bound)
        for name, order, _, arguments in rows.hidden:
            z.append(_FUNCTIONS[name](order).sympy(sympy, [_polynomial(p, z) for p in arguments]))
    else:
        facts = Facts(algebra, earlier.system, bound)
        z = problem._variables_of(earlier.system).symbols(np.arange(facts.size))
    proof = Proof(facts)
    for own in document["steps"][:-1]:
        proof.take(own)
    writer, chart = _Writer(z, proof.chart), proof.chart
    left = sympy.expand(writer.polynomial(chart.target(step["target"]).polynomials(algebra)[0])) - _number(
        step["value"]
    )
    rest = remainder(chart, step | {"pairs": []})
    squares = list(_completed(algebra, rest)) if step.get("quadratic") else []
    completed = (_number(weight) * writer.polynomial(base) ** 2 for weight, base in squares)
    right = sympy.Add(*writer.terms(step), *completed, writer.polynomial(rest))
    return sympy.Eq(left, right, evaluate=False)


def _completed(algebra: Algebra, quadratic: Poly) -> Iterator[tuple[fmpq, Poly]]:
    """Weighted squares, which are taken out of the quadratic. A large one is left as it is."""
    curved = sorted({v for m in quadratic if len(m) == 2 for v in m})
    for v in curved if len(curved) <= MOST_COMPLETED else ():
        if (weight := quadratic.get((v, v), ZERO)) > 0:
            others = {tuple(k for k in m if k != v): c for m, c in quadratic.items() if m.count(v) == 1}
            base = algebra.add_multiple({(v,): ONE}, 1 / (2 * weight), others)
            algebra.add(quadratic, algebra.squared(base, -weight))
            yield weight, base


def _number(value: fmpq | str) -> sympy.Rational:
    number = rational(value) if isinstance(value, str) else value
    return sympy.Rational(int(number.p), int(number.q))


def _polynomial(p: Poly, z: list[Any]) -> sympy.Expr:
    return sympy.Add(*(_number(c) * sympy.Mul(*(z[v] for v in m)) for m, c in p.items()))


class _Writer:
    def __init__(self, variables: list[Any], chart: Chart) -> None:
        self._chart, self._z = chart, variables
        for variable, (centre, scale) in chart.frame.items():
            self._z[variable] = (self._z[variable] - _number(centre)) / _number(scale)

    def _monomial(self, variables: Any) -> sympy.Expr:
        return sympy.Mul(*(self._z[v] for v in variables))

    def polynomial(self, p: Poly) -> sympy.Expr:
        return _polynomial(p, self._z)

    def terms(self, step: Record) -> Iterator[sympy.Expr]:
        chart = self._chart
        for block in step.get("squares", ()):
            factors = [sympy.expand(self.polynomial(chart.fact(fact))) for fact in block.get("factors", ())]
            # Left to itself, SymPy would multiply a constant multiplier into its constraint.
            yield sympy.Mul(self._sum_of_squares(block), *factors, evaluate=False)
        for weight, terms in step.get("squared", ()):
            yield _number(weight) * sympy.Add(*(_number(c) * self._monomial(m) for m, c in terms)) ** 2
        for fact, terms in step.get("multiples", ()):
            multiplier = sympy.Add(*(_number(c) * self._monomial(m) for m, c in terms))
            yield sympy.Mul(multiplier, sympy.expand(self.polynomial(chart.fact(fact))), evaluate=False)
        for k, weights in step.get("cones", ()):
            for weight, row in zip(weights, chart.facts.cones[k], strict=True):
                yield _number(weight) * self.polynomial(chart.image(row))

    def _sum_of_squares(self, block: Record) -> sympy.Expr:
        basis, weight, terms = [self._monomial(m) for m in block["basis"]], _number(block["weight"]), []
        for pivot, line in weighted_squares(block["gram"], len(basis)):
            parts = [_number(entry) * u for entry, u in zip(line, basis, strict=True)]
            square = self._form(block, parts) if "matrix" in block else sympy.Add(*parts) ** 2
            terms.append(weight * _number(pivot) * square)
        return sympy.Add(*terms)

    def _form(self, block: Record, parts: list[sympy.Expr]) -> sympy.Expr:
        """v' M v, for the matrix inequality M."""
        entries = [self.polynomial(self._chart.image(p)) for p in self._chart.facts.matrices[block["matrix"]]]
        placed = list(zip(block["rows"], parts, strict=True))
        return sympy.Add(
            *(
                u * v * entries[max(a, b) * (max(a, b) + 1) // 2 + min(a, b)]
                for a, u in placed
                for b, v in placed
            )
        )
