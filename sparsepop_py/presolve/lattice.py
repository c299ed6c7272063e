"""Linear rows that no integers meet, though real numbers do: 2 x - 2 y = 1, or 1 <= 3 x - 3 y <= 2.

Each monomial counts as an unknown of its own. Equalities have no whole solution exactly if some sum of
them has whole coefficients and a constant that is not whole, and the Hermite normal form finds that sum.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

from flint import fmpq, fmpq_mat

from sparsepop_py.polynomial import exact
from sparsepop_py.polynomial.system import System
from sparsepop_py.polynomial.table import Terms
from sparsepop_py.presolve.domains import Infeasible

MOST_TERMS, MOST_ENTRIES = 5_000, 2_500
"""Larger problems are not looked at, and larger matrices only row by row."""


def require_whole_solution(system: System) -> None:
    """Raises Infeasible, with two facts that contradict each other once they are rounded."""
    if not system.integer.any() or system.term_count > MOST_TERMS or system.has_constants:
        return
    for pair in _contradictions(system):
        suspicion = Infeasible("a divisibility argument shows that no integers meet the constraints")
        suspicion.facts = tuple(["rounded", fact] for fact in pair)
        raise suspicion


def _contradictions(system: System) -> Iterator[tuple[Any, Any]]:
    equalities, integer = system.equalities.to_terms(), system.integer.tolist()
    rows = [(row, 1, ["inequality", k]) for k, row in enumerate(system.inequalities.to_terms())]
    rows += [(row, sign, ["equality", k]) for k, row in enumerate(equalities) for sign in (1, -1)]
    least: dict[frozenset[Any], tuple[int, Any]] = {}
    for row, sign, fact in rows:
        if any(row) and all(integer[v] for m in row for v in m):
            varying = {m: Fraction(c) for m, c in row.items() if m}
            tops, bottoms = zip(*(c.as_integer_ratio() for c in varying.values()), strict=True)
            weight = Fraction(sign * math.lcm(*bottoms), math.gcd(*tops))
            shape, opposite = (frozenset((m, s * weight * c) for m, c in varying.items()) for s in (1, -1))
            own = math.floor(weight * Fraction(row.get((), 0))), ["sum", [[fact, str(weight)]]]
            least[shape] = min(own, least.get(shape, own), key=lambda pair: pair[0])
            if opposite in least and own[0] + least[opposite][0] < 0:
                yield own[1], least[opposite][1]
    if weights := _fractional_sum(equalities, integer):
        up, down = ([[["equality", k], str(s * w)] for k, w in enumerate(weights) if w] for s in (1, -1))
        yield ["sum", up], ["sum", down]


def _fractional_sum(rows: list[Terms], integer: list[bool]) -> list[fmpq] | None:
    monomials = sorted({m for row in rows for m in row if m})
    whole = [m for m in monomials if all(integer[v] for v in m)]
    others, count = sorted({*monomials} - {*whole}), len(rows)
    if count < 2 or not whole or count * (count + len(monomials)) > MOST_ENTRIES:
        return None
    # Eliminate the other monomials. The last columns record each row as a sum of the stated ones.
    lines = [[exact.rational(row.get(m, 0)) for m in (*others, *whole, ())] for row in rows]
    reduced = fmpq_mat([line + [int(j == k) for j in range(count)] for k, line in enumerate(lines)]).rref()[0]
    kept = [line[len(others) :] for line in reduced.tolist() if not any(line[: len(others)])]
    if not (kept := [line for line in kept if any(line[: len(whole)])]):
        return None
    columns, unit = fmpq_mat([line[: len(whole)] for line in kept]).transpose().numer_denom()
    basis = fmpq_mat(columns.hnf().tolist()[: len(kept)]) / unit
    sums = (basis.transpose().inv() * fmpq_mat([line[len(whole) :] for line in kept])).tolist()
    return next((weights for constant, *weights in sums if constant.q != 1), None)
