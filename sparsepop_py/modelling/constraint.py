"""Constraints, and the comparisons that make them."""

from __future__ import annotations

import sys
from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from typing import Any, NoReturn

import numpy as np

from sparsepop_py.polynomial.system import Kind
from sparsepop_py.support.errors import InputError
from sparsepop_py.syntax.tokens import STRICT, UNEQUAL


class _Operations(dict[str, Callable[..., Any]]):
    """Filled by the modules that build on the expressions. Those are imported at the first need."""

    def __missing__(self, name: str) -> Callable[..., Any]:
        for module in ("numpy_functions", "calculus", "supports"):
            import_module(f"{__package__}.{module}")
        return dict(self)[name]


OPERATIONS = _Operations()


@dataclass(frozen=True, eq=False, repr=False)
class Constraint:
    """A constraint, or an array of constraints, for the `subject_to` of a `Problem`.

    Make one by comparing polynomials or arrays with `<=`, `>=` or `==`, or by calling `soc` or `psd`. A
    constraint has no truth value, so `0 <= x <= 1` is an error: write `0 <= x` and `x <= 1` separately.
    """

    kind: Kind
    body: Comparable
    """By `kind`, it is zero, nonnegative, in the second-order cone, or the lower triangle of a PSD matrix."""
    same_variable: bool = False
    """Set by `==` between a variable and itself, which a dict asks when it looks the variable up."""
    symbols: tuple[Any, ...] = ()
    """The SymPy symbols that the body was written in."""

    def __bool__(self) -> bool:
        if not self.same_variable:
            raise InputError(
                "a constraint is neither true nor false. Python would drop half of a chained comparison "
                "such as 0 <= x <= 1, or of an 'and', so list the constraints one by one. If you called "
                "max or min, use np.maximum or np.minimum. If A is a DataFrame, compare A.to_numpy() @ x"
            )
        return True

    def __repr__(self) -> str:
        forms = ("{} == 0", "{} >= 0", "{} in the second-order cone", "lower triangle {} is PSD")
        return forms[self.kind].format(self.body)


class Comparable:
    """The comparisons that polynomials and their arrays share, and NumPy's ways of calling on them."""

    __slots__ = ()
    __pandas_priority__ = 5000  # pandas then leaves its operators to our reflected ones

    def __array_ufunc__(self, ufunc: Any, method: str, *operands: Any, **options: Any) -> Any:
        return OPERATIONS["ufunc"](ufunc, method, operands, options)

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        return OPERATIONS["function"](function, args, kwargs)

    def _sympy_(self) -> NoReturn:
        """SymPy then leaves its operators to our reflected ones, and does not try `float`."""
        raise sys.modules["sympy"].SympifyError("use to_sympy() on a polynomial")

    def __sub__(self, other: Any) -> Any:
        raise NotImplementedError

    def __rsub__(self, other: Any) -> Any:
        raise NotImplementedError

    def __ge__(self, other: Any) -> Constraint:
        return _constraint(Kind.INEQUALITY, self.__sub__(other))

    def __le__(self, other: Any) -> Constraint:
        return _constraint(Kind.INEQUALITY, self.__rsub__(other))

    def __eq__(self, other: Any) -> Constraint:  # type: ignore[override]
        return _constraint(Kind.EQUALITY, self.__sub__(other))

    def __lt__(self, other: Any) -> NoReturn:
        raise InputError(f"{STRICT}. If you called min, use np.minimum")

    def __gt__(self, other: Any) -> NoReturn:
        raise InputError(f"{STRICT}. If you called max, use np.maximum")

    def __ne__(self, other: Any) -> bool:
        if self.__sub__(other) is NotImplemented:
            return NotImplemented
        raise InputError(UNEQUAL)

    def __xor__(self, other: Any) -> NoReturn:
        raise TypeError("in Python a power is written with **, as in x**2; ^ is a power only in a string")

    __hash__ = object.__hash__


def _constraint(kind: Kind, body: Any) -> Constraint:
    body = OPERATIONS["array"](body) if isinstance(body, np.ndarray) else body
    return body if body is NotImplemented else Constraint(kind, body)
