"""The proof that a feasible point lies in a tiny box, and that its objective is no worse than a value.

Some variables are held at rationals, and the others are x = centre + radius * z with |z| <= 1. The *active*
rows F vanish somewhere there, by Krawczyk's test in the Euclidean norm. Let A be a matrix whose singular
values are at least s, and A+ its pseudo-inverse. If the slopes of F all over the box differ from A by at most
e, and e + |F(0)| <= s, then A+ (A z - F(z)) maps the unit ball into itself. By Brouwer's theorem it has a
fixed point, which is a root. Every other constraint must hold all over the box.
"""

from __future__ import annotations

import math
from dataclasses import replace
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
from flint import arb, fmpq, fmpz
from scipy import sparse

from sparsepop_py.checker import document as read
from sparsepop_py.checker import rank
from sparsepop_py.checker.algebra import ZERO, Algebra
from sparsepop_py.checker.balls import ANY_SIGN, Real, ends
from sparsepop_py.checker.document import require
from sparsepop_py.checker.evaluation import Enclosure, Gradient
from sparsepop_py.checker.facts import rows_of, stated_ends
from sparsepop_py.checker.rays import in_second_order_cone, is_rational_semidefinite
from sparsepop_py.polynomial.graph import Graph
from sparsepop_py.polynomial.system import System
from sparsepop_py.polynomial.table import Table
from sparsepop_py.support.precision import precision

BITS = 512
"""Of the balls. A box is about 2^-100 wide, so this leaves 400 bits for cancellation."""


def greatest_value(algebra: Algebra, graph: Graph, domains: System, point: Any) -> fmpq:
    """Of the objective at the feasible point that this record shows. Raises CertificateError if none."""
    centre = read.rationals(read.items(read.field(point, "x"), graph.variables))
    radii = {
        read.index(v, len(centre), "variable"): read.rational(r) for v, r in read.listed(point, "moving", 2)
    }
    require(all(radius > 0 for radius in radii.values()), "a radius is not positive")
    active = [
        sorted({read.index(k, table.size, "constraint") for k in read.listed(point, name)})
        for name, table in zip(("equalities", "inequalities"), graph.tables[1:], strict=False)
    ]
    _check_domains(domains.inner(), centre, radii)
    with precision(BITS):
        box = [x + ANY_SIGN * radii[v] if v in radii else x for v, x in enumerate(centre)]
        (objective,), *rows = map(Enclosure(algebra, graph, box).values, graph.tables)
        settled = active[0] + _repeats(graph.tables[1], active[0], read.listed(point, "repeats", 2))
        _check_rows(algebra, domains, *map(np.delete, rows[:2], (settled, active[1])), *rows[2:])
        if any(active):
            chosen = Table.stack(
                [t.take(np.array(k, int)) for t, k in zip(graph.tables[1:], active, strict=False)]
            )
            own = replace(graph, tables=(chosen,)).pruned()
            slopes = Enclosure(algebra, own, box, radii).slopes(chosen)
            _check_root(algebra, list(Enclosure(algebra, own, centre).values(chosen)), slopes, radii)
        return ends(objective)[1]


def _repeats(equalities: Table, active: list[int], listed: list[Any]) -> list[int]:
    """The equalities that have the very terms of an active one."""
    pairs = np.array(
        [[read.index(k, equalities.size, "equality") for k in pair] for pair in listed], dtype=int
    )
    copies, originals = pairs.reshape(-1, 2).T
    is_same = rows_of(equalities.take(copies)) == rows_of(equalities.take(originals))
    require(
        is_same and set(originals.tolist()) <= set(active),
        "an equality in 'repeats' is not a copy of an active one",
    )
    return list(copies.tolist())


def _check_domains(domains: System, centre: list[fmpq], radii: dict[int, fmpq]) -> None:
    for v in np.flatnonzero(domains.integer).tolist():
        require(centre[v].q == 1 and v not in radii, f"variable {v} is not a whole number")
    for sign in (1, -1):
        for v, end in enumerate(stated_ends(domains, sign)):
            if end is not None and sign * centre[v] - radii.get(v, ZERO) < end:
                is_off = domains.semicontinuous[v] and centre[v] == 0 and v not in radii
                require(is_off, f"variable {v} may be outside its bounds")


def _check_rows(
    algebra: Algebra, domains: System, equalities: Any, inequalities: Any, cones: Any, matrices: Any
) -> None:
    require(all(h == 0 for h in equalities), "an equality may not hold")
    require(all(g >= 0 for g in inequalities), "an inequality may not hold")
    for a, b in pairwise(accumulate(domains.cone_sizes.tolist(), initial=0)):
        require(in_second_order_cone(cones[a:b]), "a second-order cone constraint may not hold")
    for a, b in pairwise(accumulate((n * (n + 1) // 2 for n in domains.matrix_sides.tolist()), initial=0)):
        require(_all_semidefinite(algebra, matrices[a:b]), "a matrix inequality may not hold")


def _all_semidefinite(algebra: Algebra, lower: list[Real]) -> bool:
    """The lower ends, with each entry's width taken off two diagonal ones, are below every such matrix."""
    side, spans = math.isqrt(2 * len(lower)), list(map(ends, lower))
    least, diagonal = [low for low, _ in spans], [i * (i + 3) // 2 for i in range(side)]
    for i, j, (low, high) in zip(*np.tril_indices(side), spans, strict=True):
        for k in (i, j) if i != j else ():
            least[diagonal[k]] -= high - low
    return is_rational_semidefinite(algebra, [least[k - i : k + 1] for i, k in enumerate(diagonal)])


def _check_root(algebra: Algebra, values: list[Real], slopes: list[Gradient], radii: dict[int, fmpq]) -> None:
    """Each row is scaled so that its slopes by z round to the integers of A."""
    entries, rows, columns, miss = list[float](), list[int](), list[int](), arb(0)
    for k, (value, gradient) in enumerate(zip(values, slopes, strict=True)):
        by_z = [arb(slope * radii[v]) for v, slope in gradient.items()]
        largest = max((abs(slope).mid() for slope in by_z), default=arb(0))
        require(
            largest > 0 and all(slope.is_finite() for slope in by_z),
            "the gradient of an active constraint is zero or undefined",
        )
        unit = (2**rank.ENTRY_BITS / largest).mid()
        whole = [float(round(float(slope * unit))) for slope in by_z]
        for error in (value * unit, *(slope * unit - a for slope, a in zip(by_z, whole, strict=True))):
            miss += error * error
        entries += whole
        rows += [k] * len(whole)
        columns += gradient
    matrix = sparse.csr_array((entries, (rows, columns)))
    # (e + |F|)^2 is at most twice the sum of their squares, and e at most the Frobenius norm.
    found = miss < fmpz(4) ** rank.ENTRY_BITS and rank.exceeds(
        algebra, matrix, int((2 * ends(miss)[1]).ceil())
    )
    require(found, "the active constraints may have no common solution near the point")
