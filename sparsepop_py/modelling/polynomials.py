"""One formula in named variables. A short one is a dict of terms, and a long one a table."""

from __future__ import annotations

import operator
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from sparsepop_py.modelling.constraint import OPERATIONS, Comparable, Constraint
from sparsepop_py.modelling.history import Step, recorded
from sparsepop_py.modelling.keyed import Brackets, Keyed
from sparsepop_py.modelling.layers import Expressions, gathered, packed, unpacked
from sparsepop_py.modelling.sympy_bridge import SympyReader, graph_to_sympy, is_sympy, symbols_for
from sparsepop_py.polynomial import exact
from sparsepop_py.polynomial import terms as algebra
from sparsepop_py.polynomial.cancellation import without_cancelled
from sparsepop_py.polynomial.expansion import at_a_glance, multiplied_out
from sparsepop_py.polynomial.lifting import LONG
from sparsepop_py.polynomial.system import Kind
from sparsepop_py.polynomial.table import Number, Terms
from sparsepop_py.support.errors import InputError
from sparsepop_py.syntax import constants
from sparsepop_py.syntax.arithmetic import Arithmetic
from sparsepop_py.syntax.latex import displayed
from sparsepop_py.syntax.names import Names
from sparsepop_py.syntax.nodes import Key, is_constant, is_node, nodes_in
from sparsepop_py.syntax.printing import SHOWN_DEPTH, SHOWN_TERMS, format_terms, shorten

_FEW_TERMS = 32
"""Up to this many terms, dicts are faster than arrays and copying is faster than putting it off."""
TYPING = Arithmetic(most_bits=10_000_000)
"""Python's operators may make far longer numbers than a text may, as `subs` does in a deep formula."""


class Polynomial(Comparable):
    """An immutable polynomial in named variables, which may also hold quotients, roots, `abs` and `max`.

    Do not call this class. Start from `variables`, and use `+`, `-`, `*`, `/`, `**` and `abs`, or NumPy's
    `sqrt`, `maximum` and `minimum`. An exponent is a whole number or a simple fraction. Comparing with `<=`,
    `>=` or `==` gives a constraint. `float(p)` is the value of an expression that has no variables.

    The arithmetic is exact, and products of sums are kept as you wrote them. Only `degree`, `support`,
    `coefficients` and `to_sympy` expand them.

    Examples:
        >>> x, y = spop.variables("x y")
        >>> p = (x + y) ** 2
        >>> p, p.degree, p.to_sympy()
        ((x + y)^2, 2, x**2 + 2*x*y + y**2)
        >>> float(p.diff(x).subs({x: 1, y: 2}))
        6.0
    """

    # `_summands` is a list and how many of its parts this is the sum of, added up when first needed. A longer
    # sum appends to the same list, which keeps sum(...) and += linear. `_length` counts the terms.
    __slots__ = ("_bracket", "_length", "_step", "_summands")

    _bracket: Terms

    def __init__(self, value: Terms | Keyed, step: Step | None = None) -> None:
        if not isinstance(value, dict):
            require_keyed(value, "Polynomial")
            value = value.to_terms()[0] if len(value.table.rows) <= _FEW_TERMS else value
        self._step = step
        self._summands: tuple[list[Terms | Keyed], int] = ([value], 1)
        self._length = len(value) if isinstance(value, dict) else len(value.table.rows)

    @property
    def _history(self) -> Step:
        return self._step or Step("scalar", (self._value(),))

    def _value(self) -> Terms | Keyed:
        parts, count = self._summands
        if count == 1:
            return parts[0]
        total = algebra.total(part for part in parts[:count] if isinstance(part, dict))
        arrays = [part for part in parts[:count] if isinstance(part, Keyed)]
        summed = Polynomial(Keyed.stack([*arrays, total]).total() if arrays else total)
        self._summands, self._length = summed._summands, summed._length
        return summed._value()

    def _terms(self) -> Terms:
        value = self._value()
        return value if isinstance(value, dict) else value.to_terms()[0]

    def _key(self) -> int | None:
        """The key, if this is a plain variable."""
        value = self._value()
        key = algebra.lone_key(value) if isinstance(value, dict) else None
        return None if key is None or is_node(key) else key

    @property
    def _keyed(self) -> Keyed:
        return Keyed.stack([self._value()])

    def _expanded(self) -> Terms:
        """An irrational constant becomes a rational that is very near it."""
        if isinstance(value := self._value(), dict) and not nodes_in([value]):
            return value
        graph, variables = gathered([self._keyed])
        (terms,) = Expressions(multiplied_out(graph), variables).results[0].to_terms()
        return constants.rounded(terms)

    def _number(self) -> Number | None:
        """The value, if every variable cancels."""
        if isinstance(value := self._value(), dict) and (is_constant(value) or not nodes_in([value])):
            return constants.number(value)
        graph, variables = gathered([self._keyed])
        if (graph := without_cancelled(graph)).used()[: graph.variables].any():
            return None
        return constants.number(Expressions(graph, variables).results[0].to_terms()[0])

    def _broadcast(self, operation: Callable[[Any, Any], Any], other: Any) -> Any:
        return OPERATIONS["broadcast"](operation, self, other)

    @property
    def degree(self) -> int:
        """The total degree after expansion.

        A quotient, root, `abs`, `max` or norm of variables counts as one new variable. If the expansion
        would take over a million products of terms, the degree is found as if no terms cancelled.
        """
        return int(at_a_glance(gathered([self._keyed])[0]).degrees()[0][0])

    @property
    def support(self) -> Sequence[Any]:
        """The monomials after expansion, in graded order, as a `Monomials` sequence."""
        return OPERATIONS["support"](self._keyed)[0]

    @property
    def coefficients(self) -> np.ndarray:
        """The coefficient of each monomial of `support`, as a NumPy array of floats."""
        return OPERATIONS["support"](self._keyed)[1]

    def to_sympy(self) -> Any:
        """Convert to an expanded SymPy expression.

        The expansion is exact, and can be slow for a long expression. If it would take over a million
        products of terms, parenthesized sums are left unexpanded.
        """
        graph, variables = gathered([self._keyed])
        # SymPy would round as it multiplies Floats, so they serve only where it has nothing to work out.
        value = self._value()
        rational = bool(graph.layers) or (isinstance(value, dict) and float not in map(type, value.values()))
        return graph_to_sympy(at_a_glance(graph), symbols_for(Names.of(variables)), rational)[-1]

    def diff(self, variable: Any, *more: Any) -> Any:
        """Differentiate exactly.

        Args:
            variable: A variable or its name, or an array or list of variables.
            *more: Further variables, to differentiate by in turn.

        Returns:
            The derivative as a `Polynomial`. For an array of variables, the gradient as a `PolynomialArray`.
            So `p.diff(v, v)` is the Hessian for a vector `v`.
        """
        return OPERATIONS["diff"](self, variable, *more)

    def subs(self, values: Mapping[Any, Any]) -> Polynomial:
        """Substitute numbers or expressions for variables.

        All substitutions are made at once, so `{x: y, y: x}` swaps two variables.

        Args:
            values: A dict from a variable or its name to a number or an expression. A key may also be an
                array of variables, with an array of the same shape or with one value for all its entries.

        Returns:
            A new `Polynomial`. If no variable is left, `float` turns it into a number.
        """
        return OPERATIONS["subs"](self, values)

    def __float__(self) -> float:
        if (number := self._number()) is None:
            raise NotConstantError(
                f"{shorten(repr(self))} is not a number, since it has a variable. For its square root, "
                "use np.sqrt and not math.sqrt. Functions such as exp, log and sin are not polynomial"
            )
        return exact.nearest(Fraction(number))

    def __abs__(self) -> Polynomial:
        return _called("abs", self)

    def __add__(self, other: Any) -> Any:
        addend = as_scalar(other)
        return self._broadcast(operator.add, other) if addend is None else _add(self, addend)

    __radd__ = __add__

    def _extended(self, addend: Polynomial) -> Polynomial:
        part = addend._value()
        parts, count = self._summands
        if len(parts) == count:
            parts.append(part)
        if parts[count] is not part:
            parts, count = [self._value(), part], 1
        result = object.__new__(type(self))
        result._summands, result._length = (parts, count + 1), self._length + addend._length
        return result

    def __neg__(self) -> Polynomial:
        return _negate(self)

    def __pos__(self) -> Polynomial:
        return self

    def __sub__(self, other: Any) -> Any:
        subtrahend = as_scalar(other)
        return self._broadcast(operator.sub, other) if subtrahend is None else self + -subtrahend

    def __rsub__(self, other: Any) -> Any:
        return (-self).__add__(other)

    def __mul__(self, other: Any) -> Any:
        factor = as_scalar(other)
        return self._broadcast(operator.mul, other) if factor is None else _multiply(self, factor)

    __rmul__ = __mul__

    def __truediv__(self, other: Any) -> Any:
        divisor = as_scalar(other)
        return self._broadcast(operator.truediv, other) if divisor is None else _divide(self, divisor)

    def __rtruediv__(self, other: Any) -> Any:
        dividend = as_scalar(other)
        return self._broadcast(lambda a, b: b / a, other) if dividend is None else dividend / self

    def __pow__(self, other: Any) -> Any:
        exponent = as_scalar(other)
        return self._broadcast(operator.pow, other) if exponent is None else _power(self, exponent._number())

    def __rpow__(self, other: Any) -> Polynomial:
        base = as_scalar(other)
        return NotImplemented if base is None else base**self

    def __eq__(self, other: Any) -> Constraint:  # type: ignore[override]
        if isinstance(other, Polynomial) and (key := self._key()) is not None and key == other._key():
            return Constraint(Kind.EQUALITY, Polynomial({}), same_variable=True)
        return super().__eq__(other)

    def __hash__(self) -> int:
        key = self._key()
        return object.__hash__(self) if key is None else hash((Polynomial, key))

    def __reduce__(self) -> tuple[Any, ...]:
        return _from_graph, packed(self._keyed)

    def _repr_latex_(self) -> str:
        return displayed(self._keyed.latex(0))

    def __repr__(self) -> str:
        value = self._value()
        if isinstance(value, dict) and any(key.node.depth > SHOWN_DEPTH for key in nodes_in([value])):
            graph, variables = gathered([self._keyed])
            value = Expressions(at_a_glance(graph), variables).results[0]
        return format_terms(*((value, 0) if isinstance(value, dict) else value.outline(0, SHOWN_TERMS)))


def require_keyed(value: object, kind: str) -> None:
    """Users see the classes, and may try to call them."""
    if not isinstance(value, Keyed):
        raise TypeError(f"do not call {kind}(...) directly; build expressions from variables(...)")


def _from_graph(*graph_and_names: Any) -> Polynomial:
    return Polynomial(unpacked(*graph_and_names))


class NotConstantError(InputError, TypeError):
    """`float` of what has a variable."""


@recorded("add")
def _add(left: Polynomial, right: Polynomial) -> Polynomial:
    if left._length + right._length <= _FEW_TERMS:
        return Polynomial(algebra.total([left._terms(), right._terms()]))
    return left._extended(right) if left._length >= right._length else right._extended(left)


@recorded("negate")
def _negate(operand: Polynomial) -> Polynomial:
    value = operand._value()
    return Polynomial(algebra.negate(value) if isinstance(value, dict) else value.with_table(-value.table))


def _factor(operand: Polynomial) -> Terms:
    """A long sum goes into brackets once, however many products it is in."""
    if isinstance(value := operand._value(), dict) and len(value) <= LONG:
        return value
    if not hasattr(operand, "_bracket"):
        operand._bracket = (
            TYPING.bracketed(value) if isinstance(value, dict) else {(Key.of(Brackets(value)),): 1}
        )
    return operand._bracket


@recorded("multiply")
def _multiply(left: Polynomial, right: Polynomial) -> Polynomial:
    return Polynomial(TYPING.multiply(_factor(left), _factor(right)))


@recorded("divide")
def _divide(dividend: Polynomial, divisor: Polynomial) -> Polynomial:
    return Polynomial(TYPING.divide(_factor(dividend), divisor._terms()))


@recorded("power")
def _power(base: Polynomial, exponent: Number | None) -> Polynomial:
    return Polynomial(TYPING.power(_factor(base), exponent))


@recorded("call")
def _called(name: str, operand: Polynomial) -> Polynomial:
    return Polynomial(TYPING.call(name, [operand._terms()]))


def from_sympy(expression: Any, reader: SympyReader) -> Polynomial:
    terms = reader.terms(expression)
    assumes = any(len(symbol.assumptions0) > 1 for symbol in expression.free_symbols)
    return Polynomial(terms, Step("sympy", (expression,), assumes))


def as_scalar(value: Any) -> Polynomial | None:
    """A polynomial, number or SymPy expression as a polynomial; None for anything else."""
    if isinstance(value, Polynomial):
        return value
    if (number := algebra.as_number(value)) is not None:
        return Polynomial(algebra.constant(number))
    if isinstance(value, np.ndarray | np.generic) and value.ndim == 0:
        return as_scalar(value.item())
    if not is_sympy(value) or (value.is_Matrix and value.shape != (1, 1)):
        return None
    return from_sympy(value, SympyReader())
