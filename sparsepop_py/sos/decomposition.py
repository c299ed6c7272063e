"""The identity of a requirement in the user's variables: Gram matrices, multipliers and squares."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from flint import fmpq

from sparsepop_py.checker.algebra import Algebra, Poly, linear
from sparsepop_py.checker.document import Record, rational
from sparsepop_py.checker.facts import Facts
from sparsepop_py.conic.packing import packing
from sparsepop_py.modelling.polynomials import Polynomial
from sparsepop_py.polynomial.table import Number, Terms
from sparsepop_py.polynomial.terms import ratio
from sparsepop_py.proof.numbers import weighted_squares
from sparsepop_py.sos.requirements import Requirement
from sparsepop_py.sos.shown import MARK, RoundedPolynomial, Squares
from sparsepop_py.support.arrays import Floats
from sparsepop_py.syntax.printing import shorten


def number(value: fmpq) -> Number:
    return ratio(int(value.p), int(value.q))


@dataclass(frozen=True, eq=False, repr=False)
class Term:
    """One term, `constraint * multiplier`, of the identity that shows a requirement to hold.

    `constraint` is 1, or the polynomial g of a constraint g >= 0 or g == 0 in `on`, or a product of two such.
    For 1 and for inequalities, `multiplier` is the sum of squares `basis @ gram @ basis`. For an equality it
    is any polynomial, and `basis`, `gram` and `squares` are empty.

    For a matrix inequality M in `on`, `constraint` is M, and the term is the sum over i and j of
    `gram[i, j] * basis[i] * basis[j] * M[rows[i], rows[j]]`.
    """

    constraint: Any
    basis: list[Polynomial]
    _triangle: list[fmpq]
    _multiple: Polynomial | None = None
    rows: list[int] | None = None

    @cached_property
    def gram(self) -> Floats:
        """The Gram matrix, rounded to floating point."""
        return packing(len(self.basis)).slack(np.array([float(number(c)) for c in self._triangle]))

    @cached_property
    def squares(self) -> Squares:
        """The multiplier as weighted squares, in exact rationals.

        If the answer is not proved, the squares that rounding gave a negative weight are left out.
        """
        lines = (
            (pivot, line) for pivot, line in weighted_squares(self._triangle, len(self.basis)) if pivot > 0
        )
        return Squares((Fraction(number(pivot)), self._combination(line)) for pivot, line in lines)

    @cached_property
    def multiplier(self) -> Polynomial:
        """The multiplier as an expanded polynomial, with exact coefficients."""
        if self._multiple is not None:
            return self._multiple
        entries, total = iter(self._triangle), Polynomial({})
        for i, u in enumerate(self.basis):
            total += u * self._combination([next(entries) * (1 + (j < i)) for j in range(i + 1)])
        return RoundedPolynomial.of(total._expanded())

    def __repr__(self) -> str:
        text = repr(self.constraint) if self.rows is None else "a matrix"
        size = len(self.basis)
        factor = f"a sum of squares, with a {size} by {size} Gram matrix" if size else "a polynomial"
        return f"<Term: ({shorten(text.removesuffix(MARK))}) times {factor}{MARK * text.endswith(MARK)}>"

    def _combination(self, weights: list[fmpq]) -> Polynomial:
        return sum((number(w) * u for w, u in zip(weights, self.basis, strict=False) if w), Polynomial({}))


def terms_of(requirement: Requirement, step: Record) -> list[Term]:
    return list(_Reader(requirement, step).terms())


class _Reader:
    def __init__(self, requirement: Requirement, step: Record) -> None:
        self._step, self._keys = step, requirement.problem.names.to_keys().tolist()
        self._facts = Facts(Algebra(math.inf), requirement.problem.system, None)
        self._back = {v: linear(v, 1 / rational(s), -rational(c) / rational(s)) for v, c, s in step["frame"]}

    def _named(self, p: Poly) -> Polynomial:
        terms: Terms = {tuple(sorted(self._keys[v] for v in m)): number(c) for m, c in p.items()}
        return RoundedPolynomial.of(terms)

    def _from_z(self, p: Poly) -> Polynomial:
        return self._named(self._facts.algebra.compose(p, self._back))

    def terms(self) -> Iterator[Term]:
        facts = self._facts
        for block in self._step["squares"]:
            basis, weight = (
                [self._from_z({tuple(m): fmpq(1)}) for m in block["basis"]],
                rational(block["weight"]),
            )
            if "matrix" in block:
                lower = np.array([self._named(p) for p in facts.matrices[block["matrix"]]], dtype=object)
                constraint: Any = packing(facts.sides[block["matrix"]]).slack(lower)
            else:
                constraint = self._named(
                    facts.algebra.product(facts.polynomial(f, {}) for f in block["factors"])
                )
            yield Term(constraint, basis, [weight * entry for entry in block["gram"]], rows=block.get("rows"))
        for fact, listed in self._step["multiples"]:
            multiple = self._from_z(facts.algebra.add({}, ((tuple(m), rational(c)) for m, c in listed)))
            yield Term(self._named(facts.polynomial(fact, {})), [], [], multiple)
