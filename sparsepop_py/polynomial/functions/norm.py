"""The Euclidean norm. Its row is the cone t >= |(a, ...)|, and t^2 = the sum of a^2 if it must be tight."""

from __future__ import annotations

from typing import Any

import numpy as np
from flint import fmpq

from sparsepop_py.polynomial import balls
from sparsepop_py.polynomial import terms as algebra
from sparsepop_py.polynomial.balls import Real
from sparsepop_py.polynomial.functions.absolute import ABS
from sparsepop_py.polynomial.functions.base import Function
from sparsepop_py.polynomial.table import Terms
from sparsepop_py.support.arrays import Floats, Ints, reduce_runs


class Norm(Function):
    name, nonnegative = "norm", True

    def applied(self, typing: Any, arguments: list[Terms]) -> Terms:
        entries = [terms for terms in arguments if terms]
        if len(entries) < 2:
            return ABS.applied(typing, entries or [{}])
        return typing.node(self, entries)

    def slope(self, typing: Any, arguments: list[Terms], changes: list[Terms]) -> Terms:
        return typing.divide(
            algebra.total(map(typing.multiply, arguments, changes)), typing.node(self, arguments)
        )

    def values(self, arguments: Floats, starts: Ints) -> Floats:
        return reduce_runs(np.hypot, np.abs(arguments), starts, 0.0)

    def exact(self, arguments: list[Real]) -> Real | None:
        return balls.root(sum((a * a for a in arguments), fmpq(0)), 2)

    def tie(self, ties: Any, t: Terms, arguments: list[Terms], tight: bool) -> None:
        entries = list(map(ties.named, arguments)) if tight else arguments
        ties.cones.append([t, *entries])
        if tight:
            squares = algebra.total(algebra.multiply(a, a) for a in entries)
            ties.equalities.append(algebra.subtract(algebra.multiply(t, t), squares))

    def text(self, arguments: list[str]) -> str:
        return f"norm({', '.join(arguments)})"

    def gams(self, arguments: list[str]) -> str:
        return f"sqrt({' + '.join(f'sqr({a})' for a in arguments)})"

    def latex(self, arguments: str) -> str:
        return rf"\left\|({arguments})\right\|"

    def sympy(self, sympy: Any, arguments: list[Any]) -> Any:
        return sympy.sqrt(sympy.Add(*(a**2 for a in arguments)))


NORM = Norm()
