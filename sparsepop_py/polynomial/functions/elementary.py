"""exp, log, sin and the like, of constants only. Such a node is a number, so it has no rows and no slope."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NoReturn

from flint import arb, fmpq

from sparsepop_py.polynomial import balls
from sparsepop_py.polynomial.balls import Ball, Real
from sparsepop_py.polynomial.functions.base import Function, atom
from sparsepop_py.polynomial.table import Terms
from sparsepop_py.support.errors import InputError

ABOUT_DIGITS = 60
"""`about(a)` is a number that is only known to agree with a to so many digits."""

_BASES = {"log2": 2, "log10": 10}
_ENCLOSURES: dict[str, Callable[..., arb]] = {
    **{name: getattr(arb, name) for name in ("exp", "log", "sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{f"arc{name}": getattr(arb, f"a{name}") for name in ("sin", "cos", "tan")},
    **{name: lambda a, base=base: a.log_base(base) for name, base in _BASES.items()},
    "gamma": arb.gamma,
    "errorf": lambda a: (-a * arb(2).rsqrt()).erfc() / 2,
    "power": lambda a, b: a**b,
    "about": lambda a: a + a * arb(0, 1) / 10**ABOUT_DIGITS,
}


@dataclass(frozen=True)
class Elementary(Function):
    name: str = "exp"  # type: ignore[misc]

    def applied(self, typing: Any, arguments: list[Terms]) -> Terms:
        return typing.node(self, arguments) if all(map(typing.is_constant, arguments)) else self._refuse()

    def _refuse(self, *_: Any) -> NoReturn:
        raise InputError(f"the function '{self.name}' is not polynomial")

    slope = values = tie = _refuse  # type: ignore[assignment]

    def exact(self, arguments: list[Real]) -> Real | None:
        value = _ENCLOSURES[self.name](*(balls.ball(a).value for a in arguments))
        if not value.is_finite():
            raise balls.Undecided
        whole = value.unique_fmpz() if abs(value) < 2**64 else None
        if whole is None or not isinstance(a := arguments[0], fmpq):
            return Ball(value)
        is_power = self.name in _BASES and fmpq(_BASES[self.name]) ** int(whole) == a
        return fmpq(whole) if is_power or value.is_exact() else Ball(value)

    def text(self, arguments: list[str]) -> str:
        return f"{self.name}({', '.join(arguments)})"

    def gams(self, arguments: list[str]) -> str:
        """Its `power` is for whole exponents, and it has no `about`."""
        return (
            atom(arguments[0])
            if self.name == "about"
            else "r" * (self.name == "power") + self.text(arguments)
        )

    def latex(self, arguments: str) -> str:
        return rf"\operatorname{{{self.name}}}\left({arguments}\right)"

    def sympy(self, sympy: Any, arguments: list[Any]) -> Any:
        if self.name in _BASES:
            return sympy.log(*arguments, _BASES[self.name])
        others = {
            "errorf": lambda a: sympy.erfc(-a / sympy.sqrt(2)) / 2,
            "power": sympy.Pow,
            "about": lambda a: sympy.Float(a, ABOUT_DIGITS),
        }
        return (others.get(self.name) or getattr(sympy, self.name.replace("arc", "a")))(*arguments)


ELEMENTARY = {name: Elementary(name=name) for name in _ENCLOSURES}
