"""SymPy's matrices and equations for a notebook: with their names escaped, and a matrix shortened."""

from __future__ import annotations

import math
from collections import Counter

import sympy

from sparsepop_py.syntax import latex

SHOWN_SIDE = 10
SPELLED = 12
"""With no more variables, an exponent vector is written digit by digit."""


class Moment(sympy.Symbol):
    """A variable y_alpha. Its name is our own LaTeX, and holds no text of the user's."""

    __slots__ = ()


def in_moments(entries: list[tuple[int, ...] | None], size: int) -> MomentMatrix:
    """A square matrix, from the factors of each entry's monomial among `size` variables, or None for zero."""
    values = {own: _moment(own, size) if own else int(own is not None) for own in set(entries)}
    return MomentMatrix(side := math.isqrt(len(entries)), side, [values[own] for own in entries])


def _moment(factors: tuple[int, ...], size: int) -> Moment:
    """y_{2010}, or with many variables y_{2e_{1}+e_{3}}."""
    powers = Counter(factors)
    if size <= SPELLED and max(powers.values()) < 10:
        return Moment(f"y_{{{''.join(str(powers[v]) for v in range(size))}}}")
    units = (f"{power if power > 1 else ''}e_{{{v + 1}}}" for v, power in powers.items())
    return Moment(f"y_{{{'+'.join(units)}}}")


def _escaped(symbols: set[sympy.Symbol]) -> dict[sympy.Symbol, str]:
    return {s: str(s) if isinstance(s, Moment) else latex.name(str(s)) for s in symbols}


class Equation(sympy.Eq):
    def _repr_latex_(self) -> str:
        return latex.displayed(sympy.latex(self, symbol_names=_escaped(self.free_symbols)))


class MomentMatrix(sympy.Matrix):
    def _repr_latex_(self) -> str:
        corner = self[:SHOWN_SIDE, :SHOWN_SIDE]
        names = _escaped(corner.free_symbols)
        rows = [[sympy.latex(entry, symbol_names=names) for entry in row] for row in corner.tolist()]
        size = ""
        if max(self.shape) > SHOWN_SIDE:
            rows = [*([*row, r"\cdots"] for row in rows), [r"\vdots"] * corner.cols + [r"\ddots"]]
            size = rf"_{{{self.rows} \times {self.cols}}}"
        body = r" \\ ".join(" & ".join(row) for row in rows)
        return latex.displayed(rf"\left[\begin{{matrix}}{body}\end{{matrix}}\right]{size}")
