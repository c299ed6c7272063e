"""Polynomials with rational coefficients, and a meter that bounds the work spent on them."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterable, Iterator, Mapping
from fractions import Fraction

from flint import fmpq

from sparsepop_py.support import costs, run
from sparsepop_py.support.errors import CertificateError

Monomial = tuple[int, ...]
"""Sorted variable indices, one for each factor."""
Poly = dict[Monomial, fmpq]
"""No coefficient is zero."""

ZERO, ONE = fmpq(0), fmpq(1)
FIRST_ERROR = 1 << 40
"""From here on a variable is an *error*: a fixed but unknown number in [-1, 1], which irrational constants
bring in. Errors come last in a monomial, and no certificate can name one."""
_RATION = 2_000_000


def exact(number: float | Fraction) -> fmpq:
    """An integer, a fraction or a double, with no rounding."""
    return fmpq(*number.as_integer_ratio())


def linear(variable: int, slope: fmpq, constant: fmpq) -> Poly:
    return {(variable,): slope, (): constant} if constant else {(variable,): slope}


def has_error(monomial: Monomial) -> bool:
    return bool(monomial) and monomial[-1] >= FIRST_ERROR


class Algebra:
    """A unit of work is about a machine word's worth of arithmetic or memory."""

    def __init__(self, allowance: float) -> None:
        self._allowance, self._spent = allowance, 0
        self.errors = 0

    def error(self, radius: fmpq) -> Poly:
        """An unknown number no larger than this, with the radius rounded up to a power of two."""
        self.errors += bool(radius)
        size = fmpq(2) ** (radius.p.bit_length() - radius.q.bit_length() + 1)
        return {(FIRST_ERROR + self.errors,): size} if radius else {}

    def split(self, p: Poly) -> tuple[Poly, Poly]:
        """The terms that have no error, and how far the others can move the coefficient of each monomial."""
        if not self.errors:
            return p, {}
        uncertain = ((m[: bisect_left(m, FIRST_ERROR)], abs(c)) for m, c in p.items() if has_error(m))
        return {m: c for m, c in p.items() if not has_error(m)}, self.add({}, uncertain)

    def joined(self, p: Poly, radii: Poly) -> Poly:
        """The inverse of `split`, with one new error for each monomial, so that they do not multiply up."""
        errors = ((m + e, c) for m, radius in radii.items() for e, c in self.error(radius).items())
        return self.add(dict(p), errors) if radii else p

    def spend(self, units: int) -> None:
        self._spent += units
        if self._spent > _RATION:
            costs.EXACT_ARITHMETIC.spend(units=self._spent)
            self._allowance, self._spent = self._allowance - self._spent, 0
            if self._allowance < 0:
                raise CertificateError(
                    "checking the certificate would take work out of all proportion to its size"
                )
            run.checkpoint()

    def add(self, total: Poly, terms: Iterable[tuple[Monomial, fmpq]]) -> Poly:
        """Add the terms to `total`, in place."""
        units = 0
        for monomial, coefficient in terms:
            size = longer = coefficient.height_bits() >> 8
            if (earlier := total.pop(monomial, None)) is not None:
                coefficient, longer = coefficient + earlier, size + (earlier.height_bits() >> 8)
            if coefficient:
                total[monomial] = coefficient
            units += 16 + len(monomial) + (size + 1) * longer
            if units > _RATION:
                self.spend(units)
                units = 0
        self.spend(units)
        return total

    def add_multiple(self, total: Poly, weight: fmpq, p: Poly) -> Poly:
        return self.add(total, ((m, weight * c) for m, c in p.items()))

    def add_product(self, total: Poly, p: Poly, q: Poly) -> Poly:
        return self.add(total, ((tuple(sorted(m + n)), c * d) for m, c in p.items() for n, d in q.items()))

    def squared(self, p: Poly, weight: fmpq) -> Iterator[tuple[Monomial, fmpq]]:
        """The terms of weight * p^2. Each product of two different terms is made once, and doubled."""
        terms = list(p.items())
        for k, (m, c) in enumerate(terms):
            yield tuple(sorted(m + m)), (own := weight * c) * c
            own *= 2
            yield from ((tuple(sorted(m + n)), own * d) for n, d in terms[k + 1 :])

    def product(self, factors: Iterable[Poly]) -> Poly:
        result: Poly | None = None
        for factor in factors:
            result = factor if result is None else self.add_product({}, result, factor)
        return {(): ONE} if result is None else result

    def compose(self, p: Poly, images: Mapping[int, Poly]) -> Poly:
        """p with all the given variables replaced at once."""
        return self.add({}, self._expanded(p, images))

    def _expanded(self, p: Poly, images: Mapping[int, Poly]) -> Iterator[tuple[Monomial, fmpq]]:
        known: dict[Monomial, Poly] = {}

        def image(monomial: Monomial) -> Poly:
            """By halves, which many monomials share."""
            if len(monomial) < 2:
                return images[monomial[0]] if monomial and monomial[0] in images else {monomial: ONE}
            if monomial not in known:
                half = (len(monomial) + 1) // 2
                known[monomial] = self.add_product({}, image(monomial[:half]), image(monomial[half:]))
            return known[monomial]

        for monomial, coefficient in p.items():
            half = (len(monomial) + 1) // 2
            left, right = monomial[:half], monomial[half:]
            if left == right:
                yield from self.squared(image(left), coefficient)
                continue
            others = image(right).items()
            for m, c in image(left).items():
                weight = coefficient * c
                for n, d in others:
                    yield tuple(sorted(m + n)), weight * d
