"""The range of a variable v from a polynomial a v + r that is zero, where a and r are in boxed variables.

Put (l + u t) / (1 + t) for each of those, and clear the denominators. Then t >= 0 covers the box, and the
coefficients in t are multiples of Bernstein's. If those of a all have one sign, -r / a is a weighted mean
of the quotients of the coefficients, and so lies between the least and the greatest of them.
"""

from __future__ import annotations

import math
from collections import Counter

from flint import fmpq

from sparsepop_py.checker.algebra import ONE, ZERO, Algebra, Poly, linear
from sparsepop_py.checker.document import require
from sparsepop_py.checker.intervals import Box

MOST_COEFFICIENTS = 512


def quotient_range(algebra: Algebra, p: Poly, variable: int, box: Box) -> tuple[fmpq, fmpq]:
    degrees = Counter[int]()
    for monomial in p:
        degrees |= Counter(monomial)
    require(degrees.pop(variable, 0) == 1, f"the sum of equalities is not linear in variable {variable}")
    count = math.prod(1 + degree for degree in degrees.values())
    require(
        count <= MOST_COEFFICIENTS and not algebra.errors,
        "the sum of equalities is too long to solve for a variable, or has irrational constants",
    )
    for v, degree in degrees.items():
        p = _cleared(algebra, p, v, degree, box)
    slopes = {tuple(v for v in m if v != variable): c for m, c in p.items() if variable in m}
    require(
        len(slopes) == count and len({c > 0 for c in slopes.values()}) == 1,
        f"the coefficient of variable {variable} may be zero",
    )
    quotients = [-p.get(m, ZERO) / slope for m, slope in slopes.items()]
    return min(quotients), max(quotients)


def _cleared(algebra: Algebra, p: Poly, v: int, degree: int, box: Box) -> Poly:
    """Its t takes the place of v."""
    (is_open, low), (is_also_open, high) = box(v)
    require(not (is_open or is_also_open), f"variable {v} lacks a lower or an upper bound")
    above, below = algebra.add({}, [((v,), high), ((), low)]), linear(v, ONE, ONE)
    powers, total = [algebra.product([above] * k + [below] * (degree - k)) for k in range(degree + 1)], Poly()
    for m, c in p.items():
        algebra.add_product(total, {tuple(own for own in m if own != v): c}, powers[m.count(v)])
    return total
