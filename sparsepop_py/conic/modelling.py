"""Stating a conic problem constraint by constraint."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from sparsepop_py.conic.packing import packing
from sparsepop_py.conic.problem import Cones, ConicProblem
from sparsepop_py.support.arrays import Floats, Ints, offsets, triangle
from sparsepop_py.support.errors import InputError

_ASYMMETRY = 1e-12
"""The difference between a matrix and its transpose, over its largest entry, that rounding explains."""


class _Piece(NamedTuple):
    """The rows of some constraints of one size, as constant + matrix @ y with the matrix in triplets."""

    rows: Ints
    columns: Ints
    values: Floats
    constant: Floats
    constraints: int
    size: int
    dense: bool


class ConicModel:
    """Builds a linear, second-order cone or semidefinite program, one constraint at a time.

    The variables are the entries of a vector `y`, which is as long as `objective`. The program minimizes
    `objective @ y + offset`, or maximizes it with `maximize=True`. Add the constraints, and then pass the
    result of `problem()` to `solve_conic`. A matrix may be array-like or a SciPy sparse matrix.

    Every method that adds a constraint takes two keywords:

    - `variables` lists the entries of `y`, counted from 0, that the constraint involves. The data then have
      one column, or one coefficient, for each listed entry. By default the constraint involves all of `y`.
      With a two-dimensional array, one call adds a constraint for each row of the array. These constraints
      share their data, unless the data are NumPy arrays with an extra first axis that runs over the rows.
    - `dense=True` marks a constraint in many variables. The solver leaves it out of the sparsity pattern and
      treats it as a low-rank update. If no constraint is marked, the solver finds the dense ones itself.

    Examples:
        >>> model = ConicModel([1, 1], maximize=True)
        >>> model.add_inequalities([[1, 2]], [2])
        >>> model.add_lmi(np.eye(2), [[[0, 1], [1, 0]]], variables=[0])
        >>> problem = model.problem()
    """

    def __init__(self, objective: Any, *, maximize: bool = False, offset: float = 0.0) -> None:
        self._objective = _numbers(objective, "the objective")
        if self._objective.ndim != 1:
            raise InputError(f"the objective must be a vector, not of shape {self._objective.shape}")
        self._maximize, self._offset = bool(maximize), offset
        self._equalities: list[_Piece] = []
        self._inequalities: list[_Piece] = []
        self._cones: list[_Piece] = []
        self._lmis: list[_Piece] = []

    def add_equalities(
        self, matrix: Any, right_side: Any, *, variables: Any = None, dense: bool = False
    ) -> None:
        """Require `matrix @ y == right_side`.

        The class's description explains the keywords `variables` and `dense`.
        """
        piece = _piece(
            _matrix(matrix), -_numbers(right_side, "the right side"), self._indices(variables), dense
        )
        self._equalities.append(piece._replace(constraints=len(piece.constant), size=1))

    def add_inequalities(
        self, matrix: Any, right_side: Any, *, variables: Any = None, dense: bool = False
    ) -> None:
        """Require `matrix @ y <= right_side`, entry by entry.

        The class's description explains the keywords `variables` and `dense`.
        """
        piece = _piece(
            -_matrix(matrix), _numbers(right_side, "the right side"), self._indices(variables), dense
        )
        self._inequalities.append(piece._replace(constraints=len(piece.constant), size=1))

    def add_second_order_cone(
        self, matrix: Any, constant: Any, *, variables: Any = None, dense: bool = False
    ) -> None:
        """Require `v[0] >= norm(v[1:])`, where `v = matrix @ y + constant` and the norm is Euclidean.

        The class's description explains the keywords `variables` and `dense`.
        """
        piece = _piece(_matrix(matrix), _numbers(constant, "the constant"), self._indices(variables), dense)
        if not piece.size:
            raise InputError("a second-order cone needs at least one row")
        self._cones.append(piece)

    def add_lmi(
        self, constant: Any, coefficients: Any, *, variables: Any = None, dense: bool = False
    ) -> None:
        """Require that `constant + sum(y[i] * coefficients[i])` is positive semidefinite.

        This is a linear matrix inequality (LMI), and all its matrices must be symmetric. `coefficients` is a
        sequence with one matrix for each variable, or a dict from the index of a variable to its matrix.

        The class's description explains the keywords `variables` and `dense`.
        """
        if isinstance(coefficients, Mapping):
            if variables is not None:
                raise InputError(
                    "a dict of coefficients names its variables, so `variables` must be left out"
                )
            variables, coefficients = list(coefficients), list(coefficients.values())
        constant = _numbers(constant, "the constant")
        if constant.ndim not in (2, 3) or not 0 < constant.shape[-1] == constant.shape[-2]:
            raise InputError(f"the constant of an LMI must be a square matrix, not of shape {constant.shape}")
        side = constant.shape[-1]
        matrix, packed = _lmi_matrix(coefficients, side), _triangles(constant, "the constant")
        self._lmis.append(_piece(matrix, packed, self._indices(variables), dense)._replace(size=side))

    def problem(self) -> ConicProblem:
        """Return the program with the constraints that have been added so far.

        In the result the equalities come first, then the inequalities, the second-order cones and the LMIs.
        Constraints of the same kind keep the order in which they were added.
        """
        pieces = self._equalities + self._inequalities + self._cones + self._lmis
        scalars = (
            sum(piece.constraints for piece in kind) for kind in (self._equalities, self._inequalities)
        )
        cones = Cones(next(scalars), next(scalars), _sizes(self._cones), _sizes(self._lmis))
        rows, columns, values, constant = (
            np.concatenate([np.zeros(0, dtype=np.int64), *(piece[field] for piece in pieces)])
            for field in range(4)
        )
        starts = offsets(np.array([len(piece.constant) for piece in pieces], dtype=np.int64))
        rows += np.repeat(starts[:-1], [len(piece.rows) for piece in pieces])
        matrix = sparse.csr_array((values, (rows, columns)), shape=(cones.rows, len(self._objective)))
        marked = np.flatnonzero(np.repeat([p.dense for p in pieces], [p.constraints for p in pieces]))
        dense = marked if len(marked) else None
        return ConicProblem(self._objective, matrix, constant, cones, self._offset, self._maximize, dense)

    def _indices(self, variables: Any) -> Ints | int:
        """One row of indices for each copy of a constraint, or the number of variables if it has them all."""
        count = len(self._objective)
        if variables is None:
            return count
        try:
            indices = np.array(variables, ndmin=2)
        except ValueError:
            raise InputError("the rows of `variables` must all have the same length") from None
        if indices.ndim != 2 or (indices.size and indices.dtype.kind not in "iu"):
            raise InputError(
                "`variables` must be a list of integers, or an array with such a list in each row"
            )
        if indices.size and not 0 <= indices.min() <= indices.max() < count:
            raise InputError(f"`variables` must be indices from 0 to {count - 1}")
        return indices.astype(np.int64, copy=False)


def _sizes(pieces: list[_Piece]) -> Ints:
    return np.repeat([piece.size for piece in pieces], [piece.constraints for piece in pieces])


def _numbers(data: Any, name: str) -> Floats:
    """A dense copy of real and finite data."""
    try:
        array = np.asarray(data.toarray() if sparse.issparse(data) else data)
        if array.dtype.kind not in "biufO":
            raise TypeError
        array = array.astype(float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be a rectangular array of real numbers") from None
    if not np.isfinite(array).all():
        raise InputError(f"{name} holds a value that is not finite")
    return array


def _matrix(data: Any, name: str = "the matrix") -> Any:
    """Dense or in triplets, with a vector taken as one row."""
    if not _is_large_and_sparse(data):
        return np.atleast_2d(_numbers(data, name))
    matrix = (data.reshape(1, -1) if data.ndim == 1 else data).tocoo(copy=True)
    matrix.data = _numbers(matrix.data, name)
    return matrix


def _is_large_and_sparse(data: Any) -> bool:
    """Small matrices are made dense, since each SciPy operation costs as much as many thousand entries."""
    return sparse.issparse(data) and math.prod(data.shape) > 1024


def _piece(matrix: Any, constant: Floats, indices: Ints | int, dense: bool) -> _Piece:
    count, width = (1, indices) if isinstance(indices, int) else indices.shape
    height = matrix.shape[-2]
    if matrix.shape[-1] != width:
        raise InputError(
            f"the constraint has coefficients for {matrix.shape[-1]} variables, but it involves {width} "
            f"({'all those of the objective' if isinstance(indices, int) else 'those in `variables`'})"
        )
    if matrix.shape[:-2] not in ((), (count,)):
        stack = " x ".join(map(str, matrix.shape[:-2]))
        raise InputError(f"the data are for {stack} constraints, but `variables` has rows for {count}")
    if constant.shape not in ((), (height,), (count, height)):
        raise InputError(
            f"the constraint has {height} rows, so it needs one constant or {height} constants"
            f"{f' (or {count} x {height}, for the rows of `variables`)' * (count > 1)}, "
            f"not an array of shape {constant.shape}"
        )
    constants = np.empty((count, height))
    constants[:] = constant
    copy, row, column, values = _triplets(matrix, count)
    columns = column if isinstance(indices, int) else indices[copy, column]
    return _Piece(copy * height + row, columns, values, constants.ravel(), count, height, bool(dense))


def _triplets(matrix: Any, count: int) -> tuple[Ints, Ints, Ints, Floats]:
    """The copy, row, column and value of each entry in `count` copies of a matrix, or in a stack of them."""
    if matrix.ndim == 3:
        copy, row, column = matrix.nonzero()
        return copy, row, column, matrix[copy, row, column]
    if isinstance(matrix, np.ndarray):
        row, column = matrix.nonzero()
        values = matrix[row, column]
    else:
        row, column, values = matrix.row, matrix.col, matrix.data
    if count == 1:
        return np.zeros(len(row), dtype=np.int64), row, column, values
    copy = np.repeat(np.arange(count), len(row))
    return copy, np.tile(row, count), np.tile(column, count), np.tile(values, count)


def _lmi_matrix(coefficients: Any, side: int) -> Any:
    """The lower triangle of each coefficient as a column."""
    if isinstance(coefficients, list | tuple):
        if not coefficients or any(map(_is_large_and_sparse, coefficients)):
            return _sparse_lmi_matrix(coefficients, side)
        coefficients = [matrix.toarray() if sparse.issparse(matrix) else matrix for matrix in coefficients]
    stack = _numbers(coefficients, "the coefficients")
    if stack.ndim not in (3, 4) or stack.shape[-2:] != (side, side):
        raise InputError(
            f"the coefficients must be a sequence of {side} x {side} matrices, not of shape {stack.shape}"
        )
    return _triangles(stack, "the coefficient").swapaxes(-1, -2)


def _triangles(matrices: Floats, name: str) -> Floats:
    layout = packing(matrices.shape[-1])
    lower, upper = matrices[..., layout.rows, layout.columns], matrices[..., layout.columns, layout.rows]
    if (lower != upper).any():
        wrong = np.argwhere(np.abs(lower - upper) > _ASYMMETRY * np.abs(lower).max(axis=-1, keepdims=True))
        if len(wrong):
            *which, entry = wrong[0].tolist()
            raise _asymmetric(f"{name} {which}" if which else name, layout.rows[entry], layout.columns[entry])
    return lower


def _sparse_lmi_matrix(coefficients: Any, side: int) -> sparse.coo_array:
    parts = [sparse.coo_array(c if sparse.issparse(c) else _matrix(c, "a coefficient")) for c in coefficients]
    if not parts:
        return sparse.coo_array((triangle(side), 0))
    for number, part in enumerate(parts):
        if part.shape != (side, side):
            raise InputError(f"the coefficient [{number}] has the shape {part.shape}, not {(side, side)}")
    which = np.repeat(np.arange(len(parts)), [part.nnz for part in parts])
    row, column = (np.concatenate([part.coords[axis] for part in parts], dtype=np.int64) for axis in (0, 1))
    values = _numbers(np.concatenate([part.data for part in parts]), "a coefficient")
    _require_symmetry(which, row, column, values, side)
    lower = row >= column
    places = (triangle(row) + column)[lower], which[lower]
    return sparse.coo_array((values[lower], places), shape=(triangle(side), len(parts)))


def _require_symmetry(which: Ints, row: Ints, column: Ints, values: Floats, side: int) -> None:
    keys = (which * side + np.maximum(row, column)) * side + np.minimum(row, column)
    _, first, pair = np.unique(keys, return_index=True, return_inverse=True)
    largest = np.zeros(which.max(initial=0) + 1)
    np.maximum.at(largest, which, np.abs(values))
    differences = np.bincount(pair, values * np.sign(row - column))
    for entry in first[np.abs(differences) > _ASYMMETRY * largest[which[first]]][:1]:
        raise _asymmetric(f"the coefficient [{which[entry]}]", row[entry], column[entry])


def _asymmetric(name: str, row: int, column: int) -> InputError:
    return InputError(
        f"{name} of the LMI is not symmetric: its entries [{row}, {column}] and [{column}, {row}] differ"
    )
