"""The largest of its arguments. Its rows are t >= each of them, or 2 t = a + b + |a - b| if tight."""

from __future__ import annotations

from functools import reduce
from typing import Any

import numpy as np

from sparsepop_py.polynomial import balls
from sparsepop_py.polynomial import terms as algebra
from sparsepop_py.polynomial.balls import Real
from sparsepop_py.polynomial.functions.absolute import ABS
from sparsepop_py.polynomial.functions.base import Function
from sparsepop_py.polynomial.table import Terms
from sparsepop_py.support.arrays import Floats, Ints, reduce_runs


class Maximum(Function):
    name, rising = "max", True

    def applied(self, typing: Any, arguments: list[Terms]) -> Terms:
        flat = [inner for terms in arguments for inner in typing.arguments_of(self, terms) or [terms]]
        numbers = [number for number in map(algebra.constant_value, flat) if number is not None]
        distinct = list({frozenset(terms.items()): terms for terms in flat if algebra.degree(terms)}.values())
        distinct = typing.ordered(distinct) + ([algebra.constant(max(numbers))] if numbers else [])
        return dict(distinct[0]) if len(distinct) == 1 else typing.node(self, distinct)

    def slope(self, typing: Any, arguments: list[Terms], changes: list[Terms]) -> Terms:
        if len(arguments) == 1:
            return changes[0]
        a, b = (self.applied(typing, half) for half in _halves(arguments))
        da, db = (self.slope(typing, *half) for half in zip(*map(_halves, (arguments, changes)), strict=True))
        kink = ABS.slope(typing, [algebra.subtract(a, b)], [algebra.subtract(da, db)])
        return typing.divide(algebra.total([da, db, kink]), {(): 2})

    def values(self, arguments: Floats, starts: Ints) -> Floats:
        return reduce_runs(np.maximum, arguments, starts, 0.0)

    def exact(self, arguments: list[Real]) -> Real:
        return reduce(balls.larger, arguments)

    def tie(self, ties: Any, t: Terms, arguments: list[Terms], tight: bool) -> None:
        if not tight:
            ties.inequalities += [algebra.subtract(t, a) for a in arguments]
            return
        a, b = (half[0] if len(half) == 1 else ties.helper(self, half) for half in _halves(arguments))
        twice = algebra.total([a, b, ties.helper(ABS, [algebra.subtract(a, b)])])
        ties.equalities.append(algebra.subtract(dict.fromkeys(t, 2), twice))

    def text(self, arguments: list[str]) -> str:
        return f"max({', '.join(arguments)})"

    def latex(self, arguments: str) -> str:
        return rf"\max\left({arguments}\right)"

    def sympy(self, sympy: Any, arguments: list[Any]) -> Any:
        return sympy.Max(*arguments)


def _halves(items: list[Terms]) -> tuple[list[Terms], list[Terms]]:
    return items[: len(items) // 2], items[len(items) // 2 :]


MAX = Maximum()
