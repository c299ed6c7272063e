"""SparsePOP's own description of a problem: objPoly, ineqPolySys, lbd and ubd."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from sparsepop_py.formats.poema import MAX_DECLARED
from sparsepop_py.modelling.constraint import Constraint
from sparsepop_py.modelling.expression import psd, soc, variables
from sparsepop_py.modelling.polynomials import Polynomial
from sparsepop_py.modelling.statement import Statement, state
from sparsepop_py.polynomial import terms as algebra
from sparsepop_py.polynomial.system import Kind
from sparsepop_py.polynomial.table import Terms
from sparsepop_py.support.arrays import Floats, Ints
from sparsepop_py.support.errors import InputError
from sparsepop_py.syntax.arithmetic import READING, check_range
from sparsepop_py.syntax.names import key_of

_NO_BOUND = 1e10
_ZERO, _NONNEGATIVE, _SECOND_ORDER, _SEMIDEFINITE = -1, 1, 2, 3


def read_structures(objPoly: Any, ineqPolySys: Any = None, lbd: Any = None, ubd: Any = None) -> Statement:
    """The statement in the variables x1 ... xn; `problem.from_sparsepop` describes the arguments."""
    objectives = [_Structure(value, label) for label, value in _members(objPoly, "objPoly")]
    if not objectives:
        raise InputError("objPoly is empty")
    size = objectives[0].size
    constraints = [
        constraint
        for label, value in _members(ineqPolySys, "ineqPolySys")
        for constraint in _Structure(value, label, size).constraints()
    ]
    bounds = _bounds(lbd, "lbd", size, -1), _bounds(ubd, "ubd", size, 1)
    objective = Polynomial(_objective(objectives))
    return state(objective, subject_to=constraints, bounds=bounds, variables=variables("x", size))


@contextmanager
def _within(label: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{label}: {error}") from None


def _members(value: Any, name: str) -> list[tuple[str, Any]]:
    """The structures in a cell array or list, each with its name in MATLAB."""
    if not isinstance(value, list | tuple | np.ndarray):
        return [] if value is None else [(name, value)]
    members = list(value.ravel(order="F") if isinstance(value, np.ndarray) else value)
    return [(f"{name}{{{i}}}" if len(members) > 1 else name, member) for i, member in enumerate(members, 1)]


def _field(structure: Any, name: str) -> Any:
    # scipy.io.loadmat wraps a structure in an array of one.
    while isinstance(structure, np.ndarray) and structure.size == 1 and structure.dtype.kind in "OV":
        structure = structure.flat[0]
    if isinstance(structure, np.void):
        return structure[name] if name in (structure.dtype.names or ()) else None
    return structure.get(name) if isinstance(structure, Mapping) else getattr(structure, name, None)


class _Matrix(NamedTuple):
    """The nonzero entries."""

    shape: tuple[int, int]
    rows: Ints
    columns: Ints
    values: Floats

    def transposed(self) -> _Matrix:
        return _Matrix((self.shape[1], self.shape[0]), self.columns, self.rows, self.values)

    def entries(self) -> Iterator[tuple[int, int, float]]:
        return zip(self.rows.tolist(), self.columns.tolist(), self.values.tolist(), strict=True)


def _matrix(value: Any, name: str) -> _Matrix:
    """A dense or sparse matrix, of which a vector is one row."""
    if value is None:
        raise InputError(f"{name} is missing")
    if hasattr(value, "tocoo"):
        sparse = (value if value.ndim == 2 else value.reshape(1, -1)).tocoo(copy=True)
        sparse.sum_duplicates()
        matrix = _Matrix(sparse.shape, sparse.row, sparse.col, _reals(sparse.data, name))
    else:
        dense = np.atleast_2d(_reals(value, name))
        rows, columns = dense.nonzero()
        matrix = _Matrix((dense.shape[0], dense.shape[1]), rows, columns, dense[rows, columns])
    if max(matrix.shape) > MAX_DECLARED:
        raise InputError(f"{name} has more rows or columns than the limit of {MAX_DECLARED:,}")
    return matrix


def _reals(value: Any, name: str) -> Floats:
    try:
        array = np.asarray(value)
        if (
            array.dtype.kind in "biufO"
            and array.ndim <= 2
            and not np.isnan(reals := array.astype(float)).any()
        ):
            return reals
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"{name} must be a matrix of real numbers")


class _Structure:
    """One polynomial for each column of `coef`."""

    def __init__(self, value: Any, label: str, size: int | None = None) -> None:
        self._value, self.label = value, label
        with _within(label):
            supports = self._supports(size)
            self.size = supports.shape[1]
            self.columns = self._columns(_monomials(supports))

    def _whole(self, name: str) -> int | None:
        stated = _field(self._value, name)
        if stated is None or not (numbers := _reals(stated, name)).size:
            return None
        if numbers.size > 1 or not numbers.item().is_integer():
            raise InputError(f"{name} must be one whole number")
        return int(numbers.item())

    def _supports(self, size: int | None) -> _Matrix:
        supports = _matrix(_field(self._value, "supports"), "supports")
        declared, count = self._whole("dimVar"), self._whole("noTerms")
        if (declared or size) == 1 and supports.shape[0] == 1:
            supports = supports.transposed()
        terms, width = supports.shape
        for expected, origin in ((declared, "dimVar"), (size, "the number of variables in objPoly")):
            if expected not in (None, width):
                raise InputError(f"supports has {width} columns, but {origin} is {expected}")
        if count not in (None, terms):
            raise InputError(f"supports has {terms} rows, but noTerms is {count}")
        return supports

    def _columns(self, monomials: list[tuple[int, ...]]) -> list[Terms]:
        coef = _matrix(_field(self._value, "coef"), "coef")
        if coef.shape == (1, len(monomials)):
            coef = coef.transposed()
        if coef.shape[0] != len(monomials):
            raise InputError(f"coef has {coef.shape[0]} rows, but supports has {len(monomials)}")
        columns: list[Terms] = [{} for _ in range(coef.shape[1])]
        for term, column, value in coef.entries():
            if value:
                algebra.accumulate(columns[column], {monomials[term]: value})
        for terms in columns:
            check_range(terms)
        return columns

    def constraints(self) -> list[Constraint]:
        with _within(self.label):
            cone, side = self._whole("typeCone"), self._whole("sizeCone")
            if cone not in (_ZERO, _NONNEGATIVE, _SECOND_ORDER, _SEMIDEFINITE):
                raise InputError("typeCone must be 1, -1, 2 or 3")
            rows = [Polynomial(terms) for terms in self.columns]
            if side is None:
                side = math.isqrt(len(rows)) if cone == _SEMIDEFINITE else len(rows)
            if side < 1 or len(rows) != (side * side if cone == _SEMIDEFINITE else side):
                raise InputError(f"coef has {len(rows)} columns, which does not match sizeCone {side}")
            if cone == _SEMIDEFINITE:
                return [psd([rows[start : start + side] for start in range(0, len(rows), side)])]
            if cone == _SECOND_ORDER:
                return [soc(rows[0], rows[1:])]
            return [Constraint(Kind.EQUALITY if cone == _ZERO else Kind.INEQUALITY, row) for row in rows]


def _monomials(supports: _Matrix) -> list[tuple[int, ...]]:
    exponents = supports.values
    if (exponents < 0).any() or (exponents != np.floor(exponents)).any():
        raise InputError("supports must hold whole numbers that are not negative")
    if np.bincount(supports.rows, exponents).max(initial=0) > algebra.MAX_DEGREE:
        raise InputError(f"a term has a degree above the limit of {algebra.MAX_DEGREE}")
    monomials: list[tuple[int, ...]] = [()] * supports.shape[0]
    first = key_of("x1")
    for term, variable, exponent in sorted(supports.entries()):
        monomials[term] += (first + variable,) * int(exponent)
    return monomials


def _objective(parts: list[_Structure]) -> Terms:
    for part in parts:
        if len(part.columns) != 1 or part.size != parts[0].size:
            raise InputError(f"{part.label}: expected one polynomial in {parts[0].size} variables")
    if len(parts) == 1:
        return parts[0].columns[0]
    total: Terms = {}
    typing = READING.get()()
    for part in parts:
        with _within(part.label):
            exact: Terms = {monomial: Fraction(c) for monomial, c in part.columns[0].items()}
            typing.accumulate(total, typing.power(exact, 2))
    return total


def _bounds(value: Any, name: str, size: int, side: int) -> Floats | None:
    if value is None or 0 in (matrix := _matrix(value, name)).shape:
        return None
    if sorted(matrix.shape) != [1, size]:
        raise InputError(f"{name} must have one entry for each of {size} variables, not shape {matrix.shape}")
    bounds = np.zeros(size)
    bounds[matrix.rows + matrix.columns] = matrix.values
    return np.where(side * bounds >= _NO_BOUND, side * np.inf, bounds)
