"""All that the package asks of a function. One that lacks a part cannot be made."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

from sparsepop_py.polynomial.balls import Real
from sparsepop_py.polynomial.table import Terms
from sparsepop_py.support.arrays import Floats, Ints


@dataclass(frozen=True)
class Function(ABC):
    """`typing` is the `Arithmetic` that makes nodes, and `ties` the `Ties` that gathers rows."""

    order: int = 1

    name: ClassVar[str]
    nonnegative: ClassVar[bool] = False
    rising: ClassVar[bool] = False
    """whether it never falls as an argument grows"""
    steep: ClassVar[bool] = False
    """whether its slope has no bound near the edge of its domain"""
    has_pole: ClassVar[bool] = False

    @abstractmethod
    def applied(self, typing: Any, arguments: list[Terms]) -> Terms:
        """The function of these arguments: a number if it is rational, and else in nodes."""

    @abstractmethod
    def slope(self, typing: Any, arguments: list[Terms], changes: list[Terms]) -> Terms:
        """Its derivative, given those of the arguments. A kink is outside the derivative's domain."""

    @abstractmethod
    def values(self, arguments: Floats, starts: Ints) -> Floats:
        """In doubles, for each run of arguments. Outside the domain the value is not finite."""

    @abstractmethod
    def exact(self, arguments: list[Real]) -> Real | None:
        """A rational or a ball, and None outside the domain. Raises Undecided if more digits are needed."""

    @abstractmethod
    def tie(self, ties: Any, t: Terms, arguments: list[Terms], tight: bool) -> None:
        """Add the rows that tie the variable t to the function. Unless `tight`, t may lie above it."""

    @abstractmethod
    def text(self, arguments: list[str]) -> str:
        """As the parser reads it, in a form that can be a factor, or else 1/ and a factor."""

    def gams(self, arguments: list[str]) -> str:
        return self.text(arguments)

    @abstractmethod
    def latex(self, arguments: str) -> str: ...

    @abstractmethod
    def sympy(self, sympy: Any, arguments: list[Any]) -> Any: ...


def atom(text: str) -> str:
    """The formula in brackets, unless it is a name."""
    return text if text.isidentifier() else f"({text})"
