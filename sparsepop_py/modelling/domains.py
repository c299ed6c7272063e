"""Gathers the bounds and kinds of variables, in whatever form they are given."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from sparsepop_py.modelling import rowwise
from sparsepop_py.modelling.arrays import PolynomialArray, as_data
from sparsepop_py.modelling.constraint import Constraint
from sparsepop_py.modelling.expression import as_polynomial, flatten
from sparsepop_py.modelling.keyed import NO_KEYS, Keyed
from sparsepop_py.modelling.layers import Numbering, gathered
from sparsepop_py.modelling.numbering import variable_indices, variable_keys
from sparsepop_py.modelling.polynomials import Polynomial
from sparsepop_py.modelling.sympy_bridge import SympyReader, domain_of, is_sympy, symbol_name
from sparsepop_py.polynomial import terms as algebra
from sparsepop_py.polynomial.system import IrrationalBound, System
from sparsepop_py.polynomial.table import Number, Table
from sparsepop_py.support.arrays import Bools, Floats, Ints
from sparsepop_py.support.errors import InputError
from sparsepop_py.syntax import constants
from sparsepop_py.syntax.constants import Irrational
from sparsepop_py.syntax.names import Names, key_of, name_of
from sparsepop_py.syntax.printing import shorten

_OUT_OF_RANGE = "it is out of the range of finite floating-point numbers"
_PER_VARIABLE = "not a pair for each variable; give those as a dict, such as {x: (0, 1), y: (0, 2)}"


@dataclass
class Listed:
    """Bounds of one side, by the keys of their variables. An infinite one is none."""

    keys: list[int] = field(default_factory=list)
    values: list[Number] = field(default_factory=list)

    def add(self, keys: list[int], values: list[Number]) -> None:
        self.keys += keys
        self.values += values


class ListedBounds(NamedTuple):
    """How a reader gives its numbers for `bounds`. The variables must be among those that it lists."""

    lower: Listed
    upper: Listed


class Limits:
    """The bounds of one side, as lower bounds on `sign` times the variable. The tightest one counts."""

    def __init__(self, sign: int) -> None:
        self.sign = sign
        self._arrays: list[tuple[Ints, Floats]] = []
        self._numbers, self._doubles = Listed(), list[float]()
        self.are_formulas = False
        """whether any bound was given as text or in SymPy"""

    def add(self, keys: Ints, value: Any, reader: SympyReader) -> None:
        if isinstance(value := as_data(value), np.ndarray):
            value = _spread(value, keys.shape)
        keys = keys.ravel()
        if isinstance(value, np.ndarray) and rowwise.are_doubles(value):
            self._add_array(keys, value.astype(float))
        elif isinstance(value, np.ndarray):
            for key, entry in zip(keys.tolist(), value, strict=True):
                self.add_number(key, self.number(entry, reader))
        elif (number := self.number(value, reader)) is not None:
            if len(keys) > 1 and float(number) == number and not isinstance(number, Irrational):
                self._add_array(keys, np.array(float(number)))
            else:
                for key in keys.tolist():
                    self.add_number(key, number)

    def number(self, value: Any, reader: SympyReader) -> Number | None:
        """A bound as a number, or None for no bound."""
        if value is None or (
            not isinstance(value, Polynomial | PolynomialArray) and value == -self.sign * math.inf
        ):
            return None
        self.are_formulas |= isinstance(value, str) or is_sympy(value)
        number = value if isinstance(value, Irrational) else as_polynomial(value, reader)._number()
        if number is None:
            raise InputError(f"{shorten(str(value))} is not a number; state this bound in subject_to")
        if not algebra.is_representable(number):
            raise InputError(_OUT_OF_RANGE)
        return number

    def add_number(self, key: int, number: Number | None) -> None:
        if number is not None:
            self._numbers.add([key], [number])
            self._doubles.append(float(number))

    def add_listed(self, listed: Listed) -> None:
        keys, values = np.array(listed.keys, dtype=np.int64), np.fromiter(listed.values, object)
        doubles = _doubles_of(listed)
        is_double = np.fromiter(map((int, float).__contains__, map(type, values)), bool, len(values))
        is_double &= (np.abs(doubles) < 2**53) | (np.abs(doubles) == math.inf)
        self._add_array(keys[is_double], doubles[is_double])
        self._numbers.add(keys[~is_double].tolist(), values[~is_double].tolist())
        self._doubles += doubles[~is_double].tolist()

    def _add_array(self, keys: Ints, values: Floats) -> None:
        for value in values[~(self.sign * values < math.inf)][:1]:
            raise InputError(f"{value} cannot be {'a lower' if self.sign > 0 else 'an upper'} bound")
        self._arrays.append((keys, self.sign * values))

    def resolve(self, numbering: Numbering) -> tuple[Floats, dict[int, Fraction], dict[Any, IrrationalBound]]:
        """The bounds as doubles, by index those that are not doubles, and those that are irrational."""
        bounds = np.full(len(numbering.keys), -math.inf)
        for keys, values in self._arrays:
            np.maximum.at(bounds, numbering.find(keys), values)
        exact, irrational, enclosed = {}, {}, dict[object, tuple[Fraction, IrrationalBound]]()
        for index, (number, double) in self._tightest(bounds, numbering).items():
            if type(number) is Irrational:  # isinstance is slow for fractions
                signed = number if self.sign > 0 else -number
                if (formula := frozenset(signed.terms.items())) not in enclosed:
                    enclosed[formula] = self._enclosed(signed)
                outer, irrational[index, self.sign] = enclosed[formula]
                bounds[index], number, double = float(outer), self.sign * outer, self.sign * float(outer)
            if number.as_integer_ratio() != double.as_integer_ratio():
                exact[index] = number if type(number) is Fraction else Fraction(number)
        return self.sign * bounds + 0.0, exact, irrational

    def _tightest(self, bounds: Floats, numbering: Numbering) -> dict[int, tuple[Number, float]]:
        """Raises the bounds to the numbers' doubles. By index, the number that decides, and its double.

        Rounding keeps their order, so only those with the same double are compared exactly.
        """
        indices = numbering.find(np.array(self._numbers.keys, dtype=np.int64))
        doubles, found = self.sign * np.array(self._doubles), dict[int, tuple[Number, float]]()
        ties = (doubles == bounds[indices]).tolist()
        np.maximum.at(bounds, indices, doubles)
        own = np.flatnonzero(doubles == bounds[indices])
        for k, index in zip(own.tolist(), indices[own].tolist(), strict=True):
            number, double = self._numbers.values[k], self._doubles[k]
            if ties[k] and self.sign * number <= self.sign * double:
                continue
            if index not in found or self.sign * number >= self.sign * found[index][0]:
                found[index] = number, double
        return found

    def _enclosed(self, number: Irrational) -> tuple[Fraction, IrrationalBound]:
        outer, inner = constants.ends(number)
        terms = number.terms if self.sign > 0 else algebra.negate(number.terms)
        return outer, IrrationalBound(self.sign * inner, gathered([Keyed.from_terms([terms])])[0])


def _doubles_of(listed: Listed) -> Floats:
    try:
        doubles = np.fromiter(map(float, listed.values), float)
        beyond = [k for k in np.flatnonzero(doubles == 0).tolist() if listed.values[k]]
    except OverflowError:
        beyond = [k for k, value in enumerate(listed.values) if not algebra.is_representable(value)]
        beyond = [k for k in beyond if not isinstance(listed.values[k], float)]
    for k in beyond[:1]:
        raise InputError(f"the bounds of {name_of(listed.keys[k])}: {_OUT_OF_RANGE}")
    return doubles


def _spread(values: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """One value for each variable, by broadcasting."""
    try:
        return np.broadcast_to(values, shape or (1,)).ravel()
    except ValueError:
        raise InputError(
            f"an array of shape {values.shape} does not match {math.prod(shape)} variables"
        ) from None


def _pair(value: Any) -> tuple[Any, Any]:
    items = value if isinstance(value, tuple | list) else [value]
    if any(isinstance(item, Constraint) for item in items):
        raise InputError("expected (lower, upper); a comparison such as x >= 0 belongs in subject_to")
    if len(items) > 2 and all(isinstance(item, tuple | list) for item in items):
        raise InputError(f"expected (lower, upper), {_PER_VARIABLE}")
    if not isinstance(value, tuple | list | np.ndarray) or not np.iterable(value) or len(value) != 2:
        raise InputError(f"expected (lower, upper), with None for no bound, not {shorten(repr(value))}")
    # A list of two pairs, one for each variable, must not pass for the lower and the upper bounds.
    ambiguous = tuple if isinstance(value, tuple) else tuple | list | np.ndarray
    if any(isinstance(side, ambiguous) for side in value):
        raise InputError(f"expected one tuple (lower, upper) of numbers or arrays, {_PER_VARIABLE}")
    return value[0], value[1]


class Domains:
    """The bounds and kinds of the variables."""

    def __init__(self, reader: SympyReader) -> None:
        self._reader = reader
        self.lower, self.upper = Limits(1), Limits(-1)
        self.integer = self.semicontinuous = NO_KEYS
        self.whole: list[int] = []
        self.declared: list[Ints] = []
        self.mentioned: list[Ints] = []
        self.sizes: list[int] = []
        """The keys that were given a bound or a kind, and the size of each variable or array in them."""

    def add_bounds(self, bounds: Mapping[Any, Any]) -> None:
        for variables, pair in bounds.items():
            keys = variable_indices(variables, self._reader)
            self.declared.append(keys.ravel())
            self.mentioned.append(keys.ravel())
            self.sizes.append(keys.size)
            self.bound(keys, pair)

    def bound(self, keys: Ints, pair: Any) -> None:
        try:
            for limits, value in zip((self.lower, self.upper), _pair(pair), strict=True):
                limits.add(keys, value, self._reader)
        except InputError as error:
            which = name_of(keys.item(0)) if keys.size == 1 else repr(Names.of(keys.ravel()))
            raise InputError(f"the bounds of {which}: {error}") from None

    def add_kinds(self, integer: Any, binary: Any, semicontinuous: Any) -> None:
        whole, zero_or_one, self.semicontinuous = map(self.declare, (integer, binary, semicontinuous))
        self.integer = np.concatenate([whole, zero_or_one])
        self.bound(zero_or_one, (0, 1))

    def add_assumptions(self, symbols: Iterable[Any]) -> None:
        for symbol in symbols:
            low, high, whole = domain_of(symbol)
            key = key_of(symbol_name(symbol) or "")
            if (low, high, whole) != (None, None, False):
                self.declared.append(np.array([key]))
                self.lower.add_number(key, low)
                self.upper.add_number(key, high)
                self.whole += [key] * whole

    def declare(self, variables: Any) -> Ints:
        """The keys of the variables, which now belong to the problem. A string may list several names."""
        if isinstance(variables, str):
            variables = variables.replace(",", " ").split()
        if isinstance(variables, Names):
            self.declared.append(variable_keys(variables, self._reader))
            self.mentioned.append(self.declared[-1])
            self.sizes += [1] * len(variables)
            return self.declared[-1]
        leaves = [] if variables is None else flatten(variables)
        keys = [variable_keys(leaf, self._reader) for leaf in leaves]
        # A symmetric matrix lists its variables twice.
        keys = [
            k[np.sort(np.unique(k, return_index=True)[1])] if getattr(leaf, "ndim", 1) > 1 else k
            for k, leaf in zip(keys, leaves, strict=True)
        ]
        self.declared.append(np.concatenate([NO_KEYS, *keys]))
        self.mentioned += keys
        self.sizes += map(len, keys)
        return self.declared[-1]

    def system(self, objective: Table, numbering: Numbering) -> System:
        lower, exact_lower, below = self.lower.resolve(numbering)
        upper, exact_upper, above = self.upper.resolve(numbering)
        kinds = (
            _marks(np.append(self.integer, np.array(self.whole, np.int64)), numbering),
            _marks(self.semicontinuous, numbering),
        )
        exact = {"exact_lower": exact_lower, "exact_upper": exact_upper, "irrational": below | above}
        return System(objective, lower, upper, *kinds, **exact)  # type: ignore[arg-type]


def _marks(keys: Ints, numbering: Numbering) -> Bools:
    marks = np.zeros(len(numbering.keys), dtype=bool)
    marks[numbering.find(keys)] = True
    return marks
