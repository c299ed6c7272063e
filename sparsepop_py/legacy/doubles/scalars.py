"""One polynomial. Whether it was a dict or a table decided the order of its roundings."""

from __future__ import annotations

from sparsepop_py.legacy.doubles import forms, rowwise
from sparsepop_py.legacy.doubles import terms as algebra
from sparsepop_py.legacy.doubles.budget import Budget
from sparsepop_py.modelling.keyed import Keyed
from sparsepop_py.polynomial.table import Number, Terms

_FEW_TERMS = 32


class Scalar:
    """A long sum is a list of parts, which are added up when its value is first needed."""

    def __init__(self, value: Terms | Keyed) -> None:
        if isinstance(value, Keyed) and len(value.table.rows) <= _FEW_TERMS:
            value = value.to_terms()[0]
        self._summands: tuple[list[Terms | Keyed], int] = ([value], 1)
        self.length = len(value) if isinstance(value, dict) else len(value.table.rows)

    @property
    def value(self) -> Terms | Keyed:
        parts, count = self._summands
        if count == 1:
            return parts[0]
        total: Terms = {}
        arrays = []
        for part in parts[:count]:
            if isinstance(part, dict):
                algebra.accumulate(total, part)
            else:
                arrays.append(part)
        summed = Scalar(rowwise.total(Keyed.stack([*arrays, total])) if arrays else total)
        self._summands, self.length = summed._summands, summed.length
        return summed.value

    @property
    def terms(self) -> Terms:
        return value if isinstance(value := self.value, dict) else value.to_terms()[0]

    @property
    def keyed(self) -> Keyed:
        return Keyed.stack([self.value])

    @property
    def degree(self) -> int:
        return algebra.degree(value) if isinstance(value := self.value, dict) else value.table.degree

    def kept(self) -> Scalar:
        if self.length < forms.LONG or self.degree != 1 or not forms.is_long(terms := self.terms):
            return self
        return Scalar(forms.kept(terms))

    def plus(self, other: Scalar) -> Scalar:
        if self.length + other.length <= _FEW_TERMS:
            total = dict(self.terms)
            algebra.accumulate(total, other.terms)
            return Scalar(total)
        return self._extended(other) if self.length >= other.length else other._extended(self)

    def _extended(self, addend: Scalar) -> Scalar:
        part = addend.value
        parts, count = self._summands
        if len(parts) == count:
            parts.append(part)
        if parts[count] is not part:
            parts, count = [self.value, part], 1
        result = Scalar({})
        result._summands, result.length = (parts, count + 1), self.length + addend.length
        return result

    def negated(self) -> Scalar:
        value = self.value
        return Scalar(algebra.negate(value) if isinstance(value, dict) else value.with_table(-value.table))

    def times(self, other: Scalar) -> Scalar:
        left, right = self.value, other.value
        if isinstance(left, dict) and isinstance(right, dict):
            return Scalar(Budget().multiply(left, right))
        return Scalar(rowwise.combine(rowwise.multiply, self.keyed, other.keyed))

    def over(self, divisor: Scalar) -> Scalar:
        if isinstance(value := self.value, dict) or divisor.degree:
            return Scalar(Budget().divide(self.terms, divisor.terms))
        return Scalar(rowwise.combine(rowwise.divide, value, divisor.keyed))

    def power(self, exponent: Number) -> Scalar:
        if isinstance(value := self.value, Keyed) and algebra.is_whole(exponent):
            return Scalar(rowwise.power(value, int(exponent)))
        return Scalar(Budget().power(self.terms, exponent))
