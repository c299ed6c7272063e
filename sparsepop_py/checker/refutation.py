"""The exact check that no sums of squares of the given degrees meet the requirements of a program.

A requirement asks for  known + sum of unknown_j * column_j = sum of g * u' G u + sum of q h,  where u has
every monomial that fits. Take a linear functional L that annuls each unknown's columns and each q h, and
whose moment matrices L(g u u') are semidefinite. Then L(known) < 0 is a contradiction, and L(known) = 0
confines each G to the null space of its moment matrix, which is all that a later functional need look at.
Irrational constants may stand in the known part, and L(known) is then taken at its largest.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import Any

from flint import fmpq, fmpq_mat

from sparsepop_py.checker.algebra import ZERO, Algebra, Monomial, Poly, has_error
from sparsepop_py.checker.chart import Chart
from sparsepop_py.checker.document import require
from sparsepop_py.checker.expansion import Rows
from sparsepop_py.checker.rays import is_rational_semidefinite
from sparsepop_py.polynomial.graph import Graph
from sparsepop_py.polynomial.system import System

Moments = Mapping[Monomial, fmpq]
"""The values of a functional, which is zero on all other monomials."""
_IRRATIONAL = "an irrational constant multiplies an unknown or stands in a constraint"


@dataclass(frozen=True)
class Claim:
    """One requirement. `unknowns` numbers some of its variables, and `vector` lists the w of w' M w.

    The g are 1, the matrix inequalities, and the `products` of facts. Degrees do not count w.
    """

    graph: Graph
    domains: System
    unknowns: Mapping[int, int]
    vector: list[int]
    vanishes: bool
    order: int
    products: list[list[Any]]
    frame: list[Any]


def check_refutation(algebra: Algebra, claims: list[Claim], functionals: list[list[Moments]]) -> None:
    """Raises CertificateError unless they lead to a contradiction. Each has a part for each claim."""
    shapes = [_Shape(algebra, claim) for claim in claims]
    for parts in functionals:
        totals = defaultdict[int | None, fmpq](fmpq)
        for shape, moments in zip(shapes, parts, strict=True):
            require(not any(_value(moments, p) for p in shape.multiples), "an equality is not annulled")
            for j, column in shape.columns.items():
                totals[j] += _value(moments, column)
            totals[None] += sum(
                (radius * abs(moments.get(m, ZERO)) for m, radius in shape.radii.items()), ZERO
            )
            for block in shape.blocks:
                block.confine(moments)
        known = totals.pop(None, ZERO)
        require(known <= 0 and not any(totals.values()), "a functional does not fit the requirements")
        if known < 0:
            return
    require(False, "the functionals reach no contradiction")


def _value(moments: Moments, p: Poly) -> fmpq:
    return sum((c * moments[m] for m, c in p.items() if m in moments), ZERO)


def _times(monomial: Monomial, p: Poly) -> Poly:
    return {tuple(sorted(monomial + m)): c for m, c in p.items()}


def _degree(polynomials: list[Poly]) -> int:
    return max((len(m) for p in polynomials for m in p), default=0)


class _Block:
    """A Gram matrix, for the generator with this lower triangle. Its range lies in that of `face`."""

    def __init__(self, algebra: Algebra, lower: list[Poly], basis: list[Monomial]) -> None:
        self.algebra, self.face = algebra, fmpq_mat(0, 0)
        elements = [(m, row) for m in basis for row in range(math.isqrt(2 * len(lower)))]
        algebra.spend(30 * len(elements) ** 2 * max(1, *map(len, lower)))
        self.kept = set(range(len(elements)))
        self.entries = {
            (i, j): _times(m + n, lower[max(a, b) * (max(a, b) + 1) // 2 + min(a, b)])
            for i, (m, a) in enumerate(elements)
            for j, (n, b) in enumerate(elements[: i + 1])
        }

    def confine(self, moments: Moments) -> None:
        kept, side = sorted(self.kept), len(self.kept)
        values = [_value(moments, self.entries[max(i, j), min(i, j)]) for i in kept for j in kept]
        self.algebra.spend(
            side**2 * (30 + side * (1 + max((v.height_bits() for v in values), default=0) // 64))
        )
        matrix = fmpq_mat(side, side, values)
        if self.face.nrows():
            matrix = self.face.transpose() * matrix * self.face
        lower = [row[: i + 1] for i, row in enumerate(matrix.tolist())]
        require(is_rational_semidefinite(self.algebra, lower), "a moment matrix is not semidefinite")
        null, nullity = matrix.numer_denom()[0].nullspace()
        within = fmpq_mat(
            matrix.nrows(), nullity, [entry for row in null.tolist() for entry in row[:nullity]]
        )
        self.face = self.face * within if self.face.nrows() else within


class _Shape:
    """The terms of a claim's identity. The column of None is its known part."""

    def __init__(self, algebra: Algebra, claim: Claim) -> None:
        facts = Rows(algebra, claim.graph.variables, []).facts(claim.graph, claim.domains, None)
        self._claim, self._algebra, chart = claim, algebra, Chart(facts, {"frame": claim.frame})
        self._free = sorted(set(range(facts.size)) - {*claim.unknowns, *claim.vector})
        require(set(self._free) >= chart.frame.keys(), "only variables may be moved")
        self.columns = defaultdict[int | None, Poly](dict)
        objective, self.radii = algebra.split(chart.objective)
        """how far irrational constants may move each coefficient of the known part"""
        require(all(claim.unknowns.keys().isdisjoint(m) for m in self.radii), _IRRATIONAL)
        for m, c in objective.items():
            unknowns = [claim.unknowns[v] for v in m if v in claim.unknowns]
            require(len(unknowns) <= 1, "two unknowns are multiplied")
            self.columns[min(unknowns, default=None)][tuple(v for v in m if v not in claim.unknowns)] = c
        equalities = [chart.image(h) for h in facts.equalities]
        self.multiples = [
            _times(m, h) for h in equalities for m in self._monomials(2 * claim.order - _degree([h]), 2)
        ]
        generators = [[algebra.product(map(chart.fact, factors))] for factors in [[], *claim.products]]
        generators += [list(map(chart.image, lower)) for lower in facts.matrices]
        constraints = [*equalities, *(p for lower in generators for p in lower)]
        require(not any(has_error(m) for p in constraints for m in p), _IRRATIONAL)
        self.blocks = [
            _Block(algebra, lower, list(self._monomials(claim.order - (_degree(lower) + 1) // 2, 1)))
            for lower in ([] if claim.vanishes else generators)
        ]
        self._prune({m for p in (*self.columns.values(), self.radii, *self.multiples) for m in p})

    def _monomials(self, degree: int, in_vector: int) -> Iterator[Monomial]:
        for w in combinations_with_replacement(self._claim.vector, in_vector if self._claim.vector else 0):
            for d in range(degree + 1):
                self._algebra.spend(200 * math.comb(len(self._free) + d, d))
                yield from (m + w for m in combinations_with_replacement(self._free, d))

    def _prune(self, stated: set[Monomial]) -> None:
        """A monomial that only diagonal entries of one sign can give makes those entries zero."""
        sources = defaultdict[Monomial, list[tuple[set[int], int, int, bool]]](list)
        for block in self.blocks:
            for (i, j), p in block.entries.items():
                for m in p.keys() - stated:
                    sources[m].append((block.kept, i, j, p[m] > 0))
        watched, changed = [own for own in sources.values() if any(i == j for _, i, j, _ in own)], True
        while changed:
            changed = False
            self._algebra.spend(4 * sum(map(len, watched)))
            for own in watched:
                live = [(kept, i, j, sign) for kept, i, j, sign in own if i in kept and j in kept]
                if live and all(i == j and sign == live[0][3] for _, i, j, sign in live):
                    changed = True
                    for kept, i, _, _ in live:
                        kept.discard(i)
