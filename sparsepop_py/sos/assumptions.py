"""SymPy's assumptions. As in a problem, one that is made anywhere in a program holds in all of it."""

from __future__ import annotations

import warnings
from collections.abc import Container, Iterable
from dataclasses import replace
from typing import Any

from sparsepop_py.modelling.constraint import Constraint
from sparsepop_py.modelling.polynomials import Polynomial
from sparsepop_py.modelling.sympy_bridge import SympyReader, domain_of
from sparsepop_py.sos.requirements import Requirement
from sparsepop_py.support.errors import InputError, InputWarning


class Assumptions:
    def __init__(self, symbols: Iterable[Any] = ()) -> None:
        self._reader, self._bounds = SympyReader(), dict[int, list[Constraint]]()
        self.add(symbols)

    @property
    def symbols(self) -> list[Any]:
        return list(self._reader.symbols.values())

    def add(self, symbols: Iterable[Any]) -> None:
        for symbol in symbols:
            if (key := self._reader.key(symbol)) is not None and key not in self._bounds:
                (low, high, _), variable = domain_of(symbol), Polynomial({(key,): 1})
                ends = [variable >= low] if low is not None else []
                ends += [variable <= high] if high is not None else []
                self._bounds[key] = [variable == 0] if symbol.is_zero else ends

    def on_unknowns(self, unknowns: Container[int]) -> list[Constraint]:
        """They are further requirements. A whole variable is only relaxed, which asks for more."""
        for symbol in (own for own in self.symbols if own.is_integer and not own.is_zero):
            subject = f"the symbol {symbol} is assumed to be an integer"
            if self._reader.key(symbol) in unknowns:
                raise InputError(f"{subject}, but the unknowns of a sum-of-squares program are real")
            advice = (
                "it is taken as real here, so a requirement must hold between the integers too; "
                "to restrict it to a few values, put an equation such as x*(x - 1) == 0 in on="
            )
            warnings.warn(f"{subject}, but {advice}", InputWarning, stacklevel=4)
        return [bound for key, own in self._bounds.items() if key in unknowns for bound in own]

    def confined(self, requirement: Requirement) -> Requirement:
        """The bounds of its variables join the set on which it must hold."""
        if not any(self._bounds.values()):
            return requirement
        keys = requirement.problem.names.to_keys()[requirement.unknown < 0].tolist()
        bounds = [bound for key in keys for bound in self._bounds.get(key, ())]
        return (
            replace(requirement, problem=requirement.problem.with_constraints(bounds))
            if bounds
            else requirement
        )
