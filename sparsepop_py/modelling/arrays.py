"""Arrays of formulas of any shape: one table with a row for each entry, in row-major order."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from sparsepop_py.modelling import rowwise
from sparsepop_py.modelling.constraint import OPERATIONS, Comparable
from sparsepop_py.modelling.history import Step, recorded
from sparsepop_py.modelling.keyed import Keyed
from sparsepop_py.modelling.layers import packed, unpacked
from sparsepop_py.modelling.polynomials import TYPING, Polynomial, as_scalar, require_keyed
from sparsepop_py.polynomial import exact
from sparsepop_py.polynomial import terms as algebra
from sparsepop_py.polynomial.expansion import require_room
from sparsepop_py.polynomial.lifting import LONG
from sparsepop_py.polynomial.table import Number, Terms
from sparsepop_py.support.arrays import Ints
from sparsepop_py.support.errors import InputError
from sparsepop_py.syntax.latex import displayed
from sparsepop_py.syntax.printing import shorten

Shape = tuple[int, ...]


def _by_numpy(function: Any) -> Callable[..., Any]:
    def method(self: PolynomialArray, *args: Any, **kwargs: Any) -> Any:
        return function(self, *args, **kwargs)

    method.__doc__ = f"The same as `numpy.{function.__name__}(array, *args, **kwargs)`."
    return method


class PolynomialArray(Comparable):
    """An array of polynomials that indexes, broadcasts and multiplies like a NumPy array.

    Do not call this class. Start from `variables("x", n)`, or combine polynomials with `np.hstack` or
    `np.stack`. Array operations are the fast way to state a large problem. `PolynomialVector` is another
    name for this class.

    Arithmetic and comparisons work entry by entry, and `@` is the matrix product, also with SciPy's sparse
    matrices. NumPy's reductions, products and rearrangements accept these arrays, for example `np.sum`,
    `np.linalg.norm`, `np.einsum` and `np.concatenate`. The methods `sum`, `mean`, `cumsum`, `prod`, `max`,
    `min`, `dot`, `trace`, `diagonal`, `ravel`, `flatten` and `copy` work as in NumPy. Unlike in NumPy, a
    slice is a copy.

    Examples:
        >>> v = spop.variables("v", 3)
        >>> v[1:] - v[:-1]
        [-v1 + v2, -v2 + v3]
        >>> (v**2).sum()
        v1^2 + v2^2 + v3^2
    """

    _step: Step | None = None

    def __init__(self, keyed: Keyed, shape: Shape | None = None) -> None:
        require_keyed(keyed, "PolynomialArray")
        self._keyed, self._shape = keyed, (keyed.table.size,) if shape is None else shape

    @property
    def _history(self) -> Step:
        return self._step or Step("array", (self._keyed,))

    @cached_property
    def _keys(self) -> Ints | None:
        """The keys, row-major, if every entry is a plain variable."""
        return self._keyed.variable_keys()

    @cached_property
    def _positions(self) -> Ints:
        return np.arange(self.size).reshape(self.shape)

    @property
    def shape(self) -> Shape:
        """The length of each axis."""
        return self._shape

    @property
    def ndim(self) -> int:
        """The number of axes."""
        return len(self.shape)

    @property
    def size(self) -> int:
        """The number of entries."""
        return self._keyed.table.size

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, index: Any) -> Any:
        if self.ndim == 1 and isinstance(index, int | np.integer):
            if not -len(self) <= index < len(self):
                raise IndexError(f"index {index} is out of range for a vector of length {len(self)}")
            return entry(self, int(index) % len(self))
        return arranged(self, self._positions[index])

    def __setitem__(self, index: Any, value: Any) -> None:
        """Only this array changes, and not those that it was cut from or has gone into."""
        new, positions = array_of(value), self._positions.copy()
        positions[index] = self.size + new._positions
        changed = arranged(joined(self, new), positions)
        vars(self).clear()
        vars(self).update(vars(changed))

    def __iter__(self) -> Iterator[Any]:
        if self.ndim > 1:
            return (self[k] for k in range(len(self)))
        if self._keys is not None and not self._history.assumes:
            return (Polynomial({(key,): 1}) for key in self._keys.tolist())
        rows, step = self._keyed.to_terms(), self._history
        return (Polynomial(terms, Step("item", (step, k), step.assumes)) for k, terms in enumerate(rows))

    def reshape(self, *shape: Any) -> Any:
        """Return the same entries, in row-major order, with another shape.

        Args:
            *shape: The new length of each axis, as numbers or as one tuple. One length may be -1, as in
                NumPy.
        """
        return arranged(self, self._positions.reshape(*shape))

    def transpose(self, *axes: Any) -> Any:
        """Return the array with its axes permuted.

        Args:
            *axes: The new order of the axes. By default their order is reversed.
        """
        return arranged(self, self._positions.transpose(*axes))

    @property
    def T(self) -> Any:
        """The transpose."""
        return self.transpose()

    @property
    def flat(self) -> Any:
        """The entries as a vector, in row-major order."""
        return self.reshape(-1)

    ravel = flatten = _by_numpy(np.ravel)
    sum, mean, cumsum, prod, max, min = map(_by_numpy, (np.sum, np.mean, np.cumsum, np.prod, np.max, np.min))
    dot, trace, diagonal, copy = map(_by_numpy, (np.dot, np.trace, np.diagonal, np.copy))

    def tolist(self) -> list[Any]:
        """Return the entries as nested lists of `Polynomial`."""
        return self.__array__().tolist()

    def diff(self, variable: Any, *more: Any) -> Any:
        """Differentiate each entry exactly. For differences of neighbouring entries, use `np.diff`.

        Args:
            variable: A variable or its name, or an array or list of variables.
            *more: Further variables, to differentiate by in turn.

        Returns:
            The array of derivatives. An array of variables adds its axes at the end, so a vector
            differentiated by a vector gives the Jacobian.
        """
        return OPERATIONS["diff"](self, variable, *more)

    def subs(self, values: Mapping[Any, Any]) -> PolynomialArray:
        """Substitute numbers or expressions for variables, in every entry.

        All substitutions are made at once, so `{x: y, y: x}` swaps two variables.

        Args:
            values: A dict from a variable or its name to a number or an expression. A key may also be an
                array of variables, with an array of the same shape or with one value for all its entries.

        Returns:
            A new array of the same shape.
        """
        return OPERATIONS["subs"](self, values)

    def __add__(self, other: Any) -> Any:
        return _broadcast(_add, self, other)

    __radd__ = __add__

    def __sub__(self, other: Any) -> Any:
        return _broadcast(_subtract, self, other)

    def __rsub__(self, other: Any) -> Any:
        return _broadcast(_subtract, other, self)

    def __neg__(self) -> PolynomialArray:
        return _negate(self)

    def __pos__(self) -> PolynomialArray:
        return self

    def __abs__(self) -> PolynomialArray:
        return entrywise("abs", self)

    def __mul__(self, other: Any) -> Any:
        return _broadcast(_multiply, self, other)

    __rmul__ = __mul__

    def __truediv__(self, other: Any) -> Any:
        return _broadcast(_divide, self, other)

    def __rtruediv__(self, other: Any) -> Any:
        return _broadcast(_divide, other, self)

    def __pow__(self, other: Any) -> Any:
        if (exponent := as_scalar(other)) is None:
            return elementwise("power", self, other)
        return _power(self, exponent._number())

    def __rpow__(self, other: Any) -> Any:
        return elementwise("power", other, self)

    def __matmul__(self, other: Any) -> Any:
        return OPERATIONS["matmul"](self, other)

    def __rmatmul__(self, other: Any) -> Any:
        return OPERATIONS["matmul"](other, self)

    def __array__(self, dtype: Any = None, copy: Any = None) -> Any:
        """The entries. SciPy's sparse matrices get an opaque scalar, for which they leave `@` to us."""
        if sys._getframe(1).f_globals.get("__name__", "").startswith("scipy.sparse"):
            opaque = np.empty((), dtype=object)
            opaque[()] = self
            return opaque
        return np.fromiter(self.flat, dtype=dtype or object, count=self.size).reshape(self.shape)

    def __reduce__(self) -> tuple[Any, ...]:
        return _from_graph, (self.shape, *packed(self._keyed))

    def _repr_latex_(self) -> str | None:
        if self.ndim > 2:
            return None
        grid = self._positions.reshape(len(self), math.prod(self.shape[1:]))
        rows, columns = (range(n) if n <= 6 else (0, 1, 2, None, n - 1) for n in grid.shape)
        lines = (
            " & ".join(
                r"\vdots" if i is None else r"\cdots" if j is None else self._keyed.latex(grid[i, j])
                for j in columns
            )
            for i in rows
        )
        return displayed(r"\begin{pmatrix}" + r" \\ ".join(lines) + r"\end{pmatrix}")

    def __repr__(self) -> str:
        shown = list(self) if len(self) <= 10 else [*self[:3], "...", *self[-3:]]
        return "[" + (", " if self.ndim == 1 else ",\n ").join(map(str, shown)) + "]"


def _from_graph(shape: Shape, *graph_and_names: Any) -> PolynomialArray:
    return PolynomialArray(unpacked(*graph_and_names), shape)


@recorded("entry")
def entry(array: PolynomialArray, row: int) -> Polynomial:
    if array._keys is not None:
        return Polynomial({(array._keys.item(row),): 1})
    return Polynomial(array._keyed.row(row))


@recorded("arranged")
def arranged(array: PolynomialArray, positions: Any) -> Any:
    """The entries at these row-major positions, in their shape."""
    if np.ndim(positions) == 0:
        return entry(array, int(positions))
    rows, keyed = positions.ravel(), array._keyed
    if len(rows) == array.size and (rows == array._positions.ravel()).all():
        return PolynomialArray(keyed, positions.shape)
    if len(rows) > array.size:  # copies of a long sum share it
        keyed = rowwise.bracketed(keyed, keyed.table.lengths > LONG)
    return PolynomialArray(rowwise.take(keyed, rows), positions.shape)


@recorded("joined")
def joined(*parts: Polynomial | PolynomialArray) -> PolynomialArray:
    """The vector of all their entries."""
    return PolynomialArray(
        Keyed.stack([p._value() if isinstance(p, Polynomial) else p._keyed for p in parts])
    )


@recorded("transformed")
def transformed(array: PolynomialArray, matrix: sparse.coo_array, shape: Shape) -> Any:
    """The matrix times the flattened array, in this shape."""
    keyed, weights = array._keyed, rowwise.constants(matrix.data)
    if not np.isin(matrix.data, (-1, 0, 1)).all():  # each column then shares one node
        keyed = rowwise.bracketed(keyed, (keyed.table.lengths > 1) | ~rowwise.is_unit(keyed.table))
    terms = exact.product(rowwise.take(keyed, matrix.col).table, weights.table)
    sums = exact.summed([terms], matrix.row.astype(np.int64), matrix.shape[0])
    return shaped(keyed.with_table(sums), shape)


@recorded("summed")
def summed(array: PolynomialArray, groups: Ints, shape: Shape) -> Any:
    """Entry g of the result is the sum of the entries whose group is g."""
    return shaped(
        array._keyed.with_table(exact.summed([array._keyed.table], groups, math.prod(shape))), shape
    )


def shaped(rows: Keyed | list[Terms], shape: Shape) -> Any:
    if isinstance(rows, list):
        return PolynomialArray(Keyed.from_terms(rows), shape) if shape else Polynomial(rows[0])
    return PolynomialArray(rows, shape) if shape else Polynomial(rows)


@recorded("entrywise")
def entrywise(name: str, *operands: PolynomialArray) -> PolynomialArray:
    calls = zip(*(operand._keyed.to_terms() for operand in operands), strict=True)
    return PolynomialArray(
        Keyed.from_terms([TYPING.call(name, list(own)) for own in calls]), operands[0].shape
    )


@recorded("add rows")
def _add(left: PolynomialArray, right: PolynomialArray) -> PolynomialArray:
    return PolynomialArray(rowwise.add(left._keyed, right._keyed), left.shape)


def _subtract(left: PolynomialArray, right: PolynomialArray) -> PolynomialArray:
    return _add(left, _negate(right))


@recorded("negate rows")
def _negate(array: PolynomialArray) -> PolynomialArray:
    return PolynomialArray(array._keyed.with_table(-array._keyed.table), array.shape)


@recorded("multiply rows")
def _multiply(left: PolynomialArray, right: PolynomialArray) -> PolynomialArray:
    return PolynomialArray(rowwise.multiply(left._keyed, right._keyed), left.shape)


@recorded("divide rows")
def _divide(left: PolynomialArray, right: PolynomialArray) -> PolynomialArray:
    if not right._keyed.table.degree:
        return PolynomialArray(rowwise.multiply(left._keyed, rowwise.reciprocals(right._keyed)), left.shape)
    quotients = map(TYPING.divide, left._keyed.to_terms(), right._keyed.to_terms())
    return PolynomialArray(Keyed.from_terms(list(quotients)), left.shape)


@recorded("power rows")
def _power(base: PolynomialArray, exponent: Number | None) -> PolynomialArray:
    if algebra.is_whole(exponent) and exponent is not None:
        return PolynomialArray(rowwise.power(base._keyed, exponent), base.shape)
    return shaped([TYPING.power(terms, exponent) for terms in base._keyed.to_terms()], base.shape)


def _broadcast(operation: Callable[..., PolynomialArray], *operands: Any) -> Any:
    left, right = map(as_array, operands)
    if left is None or right is None:
        return NotImplemented
    try:
        shape = np.broadcast_shapes(left.shape, right.shape)
    except ValueError:
        if left.ndim == right.ndim == 1:
            raise InputError(f"vectors of lengths {left.size} and {right.size} cannot be combined") from None
        raise InputError(f"arrays of shapes {left.shape} and {right.shape} cannot be combined") from None
    require_room(math.prod(shape), 0)
    result = operation(
        *(a if a.shape == shape else arranged(a, np.broadcast_to(a._positions, shape)) for a in (left, right))
    )
    return result if shape else entry(result, 0)


def elementwise(name: str, left: Any, right: Any) -> Any:
    return _broadcast(lambda a, b: entrywise(name, a, b), left, right)


def as_data(value: Any) -> Any:
    """Pandas objects, SymPy matrices and lists as NumPy arrays. Anything else is left as it is."""
    if isinstance(value, list | tuple | range):
        try:
            return np.array(value, dtype=object)
        except ValueError:
            raise InputError("the rows of an array must be equally long") from None
    if getattr(value, "is_Matrix", False):
        return np.array(value.tolist(), dtype=object)
    return np.asarray(value) if hasattr(value, "to_numpy") or isinstance(value, np.ndarray) else value


def as_array(value: Any) -> PolynomialArray | None:
    """An array or list as ours, and a scalar as one of shape (); None for anything else."""
    if isinstance(value, PolynomialArray):
        return value
    if (scalar := as_scalar(value)) is not None:
        return _reshaped(joined(scalar), ())
    if not isinstance(value := as_data(value), np.ndarray):
        return None
    if value.dtype.kind in "biufc":
        return PolynomialArray(rowwise.constants(value.ravel()), value.shape)
    return _reshaped(joined(*map(_scalar, value.ravel().tolist())), value.shape)


@recorded("same")
def _reshaped(array: PolynomialArray, shape: Shape) -> PolynomialArray:
    return PolynomialArray(array._keyed, shape)


def array_of(value: Any) -> PolynomialArray:
    if (array := as_array(value)) is None:
        raise InputError(f"expected numbers or polynomials, not {shorten(repr(value))}")
    return array


def _scalar(value: Any) -> Polynomial:
    if (scalar := as_scalar(value)) is None:
        raise InputError(f"an entry of an array must be a number or a polynomial, not {shorten(repr(value))}")
    return scalar
