"""From SymPy expressions to terms, and from tables to SymPy. SymPy is imported only when it is used.

The expression tree is walked directly: `sympy.expand` and `sympy.Poly` are far slower on sparse input.
"""

from __future__ import annotations

import math
import re
import sys
import warnings
from collections.abc import Iterable, Sequence
from contextlib import suppress
from fractions import Fraction
from itertools import groupby
from typing import Any

from sparsepop_py.polynomial import terms as algebra
from sparsepop_py.polynomial.functions.elementary import ABOUT_DIGITS
from sparsepop_py.polynomial.graph import Graph
from sparsepop_py.polynomial.system import Kind
from sparsepop_py.polynomial.table import Number, Table, Terms
from sparsepop_py.support.errors import InputError, InputWarning
from sparsepop_py.syntax import constants, functions
from sparsepop_py.syntax.arithmetic import READING
from sparsepop_py.syntax.names import key_of
from sparsepop_py.syntax.printing import shorten
from sparsepop_py.syntax.tokens import STRICT, UNEQUAL

_NOT_EXPRESSIBLE = "even", "odd", "prime", "composite", "irrational", "noninteger"


def is_sympy(value: Any) -> bool:
    sympy = sys.modules.get("sympy")
    return sympy is not None and isinstance(value, sympy.Basic | sympy.MatrixBase)


def symbol_name(value: Any) -> str | None:
    """The name of a SymPy symbol, or of an indexed one such as x[1]; None for any other expression."""
    if getattr(value, "is_Symbol", False):
        return value.name
    if getattr(value, "is_Indexed", False) and all(index.is_Integer for index in value.indices):
        return f"{value.base.name}[{', '.join(map(str, value.indices))}]"
    return None


def domain_of(symbol: Any) -> tuple[int | None, int | None, bool]:
    """The bounds that a symbol's assumptions give, and whether it is an integer."""
    whole, signed = bool(symbol.is_integer), symbol.is_positive or symbol.is_negative
    unmet = [name for name in _NOT_EXPRESSIBLE if getattr(symbol, f"is_{name}") and not symbol.is_zero]
    unmet += ["nonzero"] * bool(symbol.is_nonzero and not signed) + ["not real"] * (symbol.is_real is False)
    if unmet:
        message = (
            f"the symbol {symbol} is assumed to be {unmet[0]}, which is not imposed; state it as a constraint"
        )
        warnings.warn(message, InputWarning, stacklevel=6)
    low = int(whole and bool(symbol.is_positive)) if symbol.is_nonnegative else None
    return low, -int(whole and bool(symbol.is_negative)) if symbol.is_nonpositive else None, whole


class SympyReader:
    """Reads expressions in their own shape, and keeps in `symbols` the symbols that it meets, by name.

    A Float counts as the binary fraction that it holds. An irrational constant stays a formula.
    """

    def __init__(self, symbols: dict[str, Any] | None = None) -> None:
        self.symbols = dict(symbols or {})
        self.typed: set[int] = set()
        """the keys that came from text or SymPy, where a name can be mistyped"""
        self._keys: dict[Any, int] = {}
        self._typing = READING.get()()

    def key(self, symbol: Any) -> int | None:
        if symbol in self._keys:
            return self._keys[symbol]
        name = symbol_name(symbol)
        if name is None:
            return None
        if not symbol.is_commutative:
            raise InputError(f"the symbol {name} does not commute; variables are real numbers")
        if self.symbols.setdefault(name, symbol) != symbol:
            raise InputError(f"two different SymPy symbols are named {name}; do their assumptions differ?")
        self._keys[symbol] = key_of(name)
        self.typed.add(self._keys[symbol])
        return self._keys[symbol]

    def terms(self, expression: Any) -> Terms:
        if getattr(expression, "is_Matrix", False):
            if expression.shape != (1, 1):
                raise InputError(f"a matrix of shape {expression.shape} is not one polynomial")
            expression = expression[0, 0]
        try:
            return self._walk(expression)
        except RecursionError:
            raise InputError("the SymPy expression is nested too deeply") from None
        except OverflowError:
            raise InputError(algebra.OVERFLOW) from None

    def relations(self, relation: Any) -> list[tuple[Kind, Terms]]:
        """The constraints that a relational, or a conjunction of them, states."""
        import sympy

        if isinstance(relation, sympy.And):
            return [found for part in relation.args for found in self.relations(part)]
        if relation is sympy.true or relation is sympy.false:
            return [(Kind.INEQUALITY, {} if relation else {(): -1})]
        if not getattr(relation, "is_Relational", False):
            raise InputError(f"{shorten(str(relation))} is not a constraint; write it with <=, >= or Eq")
        if relation.rel_op not in ("==", "<=", ">="):
            raise InputError(f"{shorten(str(relation))}: {UNEQUAL if relation.rel_op == '!=' else STRICT}")
        left, right = self.terms(relation.lhs), self.terms(relation.rhs)
        body = self._typing.subtract(*((right, left) if relation.rel_op == "<=" else (left, right)))
        return [(Kind.EQUALITY if relation.rel_op == "==" else Kind.INEQUALITY, body)]

    def _walk(self, node: Any) -> Terms:
        if node.is_Rational:
            return algebra.constant(node.p if node.q == 1 else algebra.ratio(node.p, node.q))
        if node.is_Add:
            total: Terms = {}
            for term in node.args:
                self._typing.accumulate(total, self._walk(term))
            return total
        if node.is_Mul or (node.is_Pow and (node.exp.is_Integer or not node.is_number)):
            return self._product(node, [self._walk(factor) for factor in node.args])
        if (key := self.key(node)) is not None:
            return {(key,): 1}
        if node.is_Poly:
            return self._walk(node.as_expr())
        if node.is_number:
            number = _constant(node)
            return (
                algebra.constant(number)
                if node.is_Float or self._typing.rounds_constants
                else self._irrational(node)
            )
        if (function := type(node).__name__.lower()) in ("abs", "max", "min"):
            return self._typing.call(function, [self._walk(argument) for argument in node.args])
        hint = "; call .doit() on it first" if type(node).__name__ in ("Sum", "Product", "Derivative") else ""
        raise InputError(f"{shorten(str(node))} is not polynomial{hint}")

    def _irrational(self, node: Any) -> Terms:
        """In our own functions if it is made of them, and else by its first digits."""
        import sympy

        typing, name = self._typing, type(node).__name__.lower()
        if node in (sympy.pi, sympy.E):
            return typing.call("arccos", [{(): -1}]) if node == sympy.pi else typing.call("exp", [{(): 1}])
        name = {"pow": "power", "ceiling": "ceil"}.get(name) or re.sub("^a(?=sin$|cos$|tan$)", "arc", name)
        with suppress(InputError):  # as where a real number is written with complex ones
            if name in functions.NAMES:
                return typing.call(name, [self._walk(argument) for argument in node.args])
        try:
            digits = node.evalf(ABOUT_DIGITS + 25, strict=True).as_real_imag()[0]
        except ArithmeticError:
            raise InputError(
                f"SymPy cannot evaluate the constant {shorten(str(node))}; simplify it first"
            ) from None
        return typing.call("about", [algebra.constant(Fraction(str(digits)))])

    def _product(self, node: Any, operands: list[Terms]) -> Terms:
        try:
            if node.is_Pow:
                return self._typing.power(operands[0], constants.number(operands[1]))
            product = operands[0]
            for factor in operands[1:]:
                product = self._typing.multiply(product, factor)
            return product
        except InputError as error:
            raise type(error)(f"{shorten(str(node))}: {error}") from None


def _constant(node: Any) -> Number:
    try:
        value = complex(node)
    except (TypeError, ValueError, OverflowError):
        value = complex(math.nan)
    if not (math.isfinite(value.real) and math.isfinite(value.imag)):
        raise InputError(f"the coefficient {shorten(str(node))} is not a finite floating-point number")
    if value.imag:
        raise InputError(f"the coefficient {shorten(str(node))} is complex")
    if not node.is_Float:
        return value.real
    if not value.real and not node.is_zero:
        raise InputError(f"the coefficient {node} is out of the range of floating-point numbers")
    negative, mantissa, exponent, _ = node._mpf_
    size = algebra.ratio(int(mantissa) << max(exponent, 0), 1 << max(-exponent, 0))
    return -size if negative else size


def symbols_for(names: Iterable[str], known: dict[str, Any] | None = None) -> list[Any]:
    """A symbol for each name: the known one, else a new one."""
    import sympy

    return [known[name] if known and name in known else sympy.Symbol(name) for name in names]


def graph_to_sympy(graph: Graph, symbols: Sequence[Any], rational: bool = False) -> list[Any]:
    """The symbols, the nodes by their indices, and then the rows of the results."""
    import sympy

    found = [*symbols, *[None] * (graph.size - len(symbols))]
    for layer in graph.layers:
        calls = layer.calls(to_sympy(layer.arguments, found, rational))
        for node, own in zip(layer.nodes, calls, strict=True):
            found[node] = layer.function.sympy(sympy, own)
    return found + [row for table in graph.tables for row in to_sympy(table, found, rational)]


def to_sympy(table: Table, symbols: Sequence[Any], rational: bool = False) -> list[Any]:
    """Each row as an expression in which variable i is symbols[i].

    Doubles that are not whole become Floats, unless they are to be `rational` or stand beside other numbers.
    """
    import sympy

    def term(monomial: tuple[int, ...], coefficient: Number) -> Any:
        whole = coefficient % 1 == 0 and -(2**53) <= coefficient <= 2**53
        if rational or whole or table.exact is not None:
            number = sympy.Rational(*coefficient.as_integer_ratio())
        else:
            number = sympy.Float(coefficient)
        return sympy.Mul(number, *(symbols[i] ** len(list(run)) for i, run in groupby(monomial)))

    return [sympy.Add(*(term(*item) for item in terms.items())) for terms in table.to_terms()]
