"""NumPy's own functions on polynomials and their arrays, through its two dispatch protocols."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from functools import partial, reduce
from itertools import permutations
from typing import Any

import numpy as np

from sparsepop_py.modelling import products
from sparsepop_py.modelling.arrays import (
    PolynomialArray,
    arranged,
    array_of,
    as_array,
    elementwise,
    joined,
    shaped,
)
from sparsepop_py.modelling.constraint import OPERATIONS, Comparable
from sparsepop_py.modelling.history import recorded
from sparsepop_py.modelling.polynomials import TYPING, Polynomial, as_scalar
from sparsepop_py.support.errors import InputError

LARGEST_DETERMINANT = 6


class Entries(np.ndarray):
    """A polynomial times a matrix of numbers: NumPy's own array of objects, which also compares."""

    def __ge__(self, other: Any) -> Any:
        return array_of(self) >= other

    def __le__(self, other: Any) -> Any:
        return array_of(self) <= other

    def __eq__(self, other: Any) -> Any:
        return array_of(self) == other

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return array[()] if array.ndim == 0 else array.view(Entries)


def _broadcast(operation: Callable[[Any, Any], Any], scalar: Polynomial, other: Any) -> Any:
    if isinstance(other, np.ndarray) and other.ndim == 2:
        return np.frompyfunc(lambda entry: operation(scalar, entry), 1, 1)(np.asarray(other)).view(Entries)
    array = as_array(other)
    return NotImplemented if array is None else operation(array_of(scalar), array)


def _ours(value: Any) -> Any:
    return scalar if (scalar := as_scalar(value)) is not None else array_of(value)


def _binary(operation: Callable[[Any, Any], Any], reflected: str) -> Callable[[Any, Any], Any]:
    return lambda a, b: operation(a, b) if isinstance(a, Comparable) else getattr(b, reflected)(a)


def _along(name: str, a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    """A function of all the entries along the axes."""
    a = array_of(a)
    axes, shape = products.reduced_axes(a.shape, axis, keepdims)
    if not (count := math.prod(a.shape[k] for k in axes)):
        raise InputError("an empty array has no maximum, minimum or norm")
    groups = np.moveaxis(a._positions, axes, range(-len(axes), 0)).reshape(-1, count).tolist()
    return _of_groups(name, a, groups, shape)


@recorded("of groups")
def _of_groups(name: str, a: PolynomialArray, groups: list[list[int]], shape: tuple[int, ...]) -> Any:
    rows = a._keyed.to_terms()
    return shaped([TYPING.call(name, [rows[k] for k in group]) for group in groups], shape)


def _norm(x: Any, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Any:
    axes = products.reduced_axes(x.shape, axis, keepdims)[0]
    if ord in (None, "fro") or (ord == 2 and len(axes) == 1):
        return _along("norm", x, axis, keepdims=keepdims)
    if len(axes) == 2 and ord in (1, np.inf):
        sums = products.total(abs(x), axes[ord != 1], keepdims=True)
        return _along("max", sums, axes, keepdims=keepdims)
    if len(axes) != 1 or isinstance(ord, str) or ord < 1:
        raise InputError(f"the norm of order {ord} is not available for polynomials of shape {x.shape}")
    if ord == np.inf:
        return _along("max", abs(x), axis, keepdims=keepdims)
    return products.total((abs(x) if ord % 2 else x) ** ord, axis, keepdims=keepdims) ** (1 / ord)


def _mean(a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    count = math.prod(a.shape[k] for k in products.reduced_axes(a.shape, axis, False)[0])
    return products.total(a, axis, keepdims=keepdims) / count


def _variance(a: Any, axis: Any = None, *, ddof: int = 0) -> Any:
    count = math.prod(a.shape[k] for k in products.reduced_axes(a.shape, axis, False)[0])
    return products.total((a - _mean(a, axis, keepdims=True)) ** 2, axis) / (count - ddof)


def _difference(a: Any, n: int = 1, axis: int = -1) -> Any:
    for _ in range(n):
        a = np.delete(a, 0, axis) - np.delete(a, -1, axis)
    return a


def _determinant(a: PolynomialArray) -> Any:
    if a.ndim != 2 or a.shape[0] != a.shape[1] or len(a) > LARGEST_DETERMINANT:
        raise InputError(
            f"det needs a square matrix of up to {LARGEST_DETERMINANT} rows, not the shape {a.shape}"
        )
    orders = np.array(list(permutations(range(len(a)))))
    signs = np.round(np.linalg.det(np.eye(len(a))[orders]))
    return signs @ reduce(operator.mul, (a[k, column] for k, column in enumerate(orders.T)))


def _rearranged(function: Callable[..., Any], data: tuple[int, ...], *args: Any, **kwargs: Any) -> Any:
    """Let NumPy move the entries' positions, of which 0 is zero. `data` says in which arguments."""
    parts: list[Any] = [Polynomial({})]

    def positions(value: Any, nested: bool) -> Any:
        if nested and isinstance(value, list | tuple):
            return type(value)(positions(item, function is np.block) for item in value)
        start = 1 + sum(part.size for part in parts[1:])
        parts.append(array_of(value))
        return start + parts[-1]._positions

    moved = function(
        *(positions(a, function in _JOINS) if k in data else a for k, a in enumerate(args)), **kwargs
    )
    return arranged(joined(*parts), moved)


_JOINS = np.concatenate, np.stack, np.hstack, np.vstack, np.dstack, np.column_stack, np.block
_MOVES = (
    *(np.reshape, np.ravel, np.transpose, np.swapaxes, np.moveaxis, np.squeeze, np.expand_dims, np.copy),
    *(np.diag, np.diagonal, np.diagflat, np.tril, np.triu, np.roll, np.flip, np.fliplr, np.flipud, np.rot90),
    *(np.tile, np.repeat, np.take, np.delete, np.broadcast_to),
)
_FUNCTIONS: dict[Any, Callable[..., Any]] = {
    **{function: partial(_rearranged, function, (0,)) for function in (*_JOINS, *_MOVES)},
    np.append: partial(_rearranged, np.append, (0, 1)),
    np.where: partial(_rearranged, np.where, (1, 2)),
    np.shape: lambda a: array_of(a).shape,
    np.ndim: lambda a: array_of(a).ndim,
    np.size: lambda a, axis=None: np.size(array_of(a)._positions, axis),
    np.sum: products.total,
    np.mean: lambda a, *args, **kwargs: _mean(array_of(a), *args, **kwargs),
    np.var: _variance,
    np.std: lambda *args, **kwargs: _variance(*args, **kwargs) ** 0.5,
    np.diff: _difference,
    np.trace: lambda a, *args, **kwargs: products.total(np.diagonal(a, *args, **kwargs), -1),
    np.dot: products.dot,
    np.vdot: lambda a, b: array_of(a).flat @ array_of(b).flat,
    np.inner: lambda a, b: products.tensordot(a, b, (-1, -1)) if np.ndim(a) and np.ndim(b) else a * b,
    np.outer: lambda a, b: array_of(a).flat[:, None] * array_of(b).flat,
    np.tensordot: products.tensordot,
    np.einsum: products.einsum,
    np.clip: lambda a, low, high: np.minimum(
        a if low is None else np.maximum(a, low), a if high is None else high
    ),
    np.linalg.norm: lambda x, *args, **kwargs: _norm(array_of(x), *args, **kwargs),
    np.linalg.det: _determinant,
    **dict.fromkeys((np.max, np.amax), partial(_along, "max")),
    **dict.fromkeys((np.min, np.amin), partial(_along, "min")),
}
_UFUNCS: dict[Any, Callable[..., Any]] = {
    np.add: _binary(operator.add, "__radd__"),
    np.subtract: _binary(operator.sub, "__rsub__"),
    np.multiply: _binary(operator.mul, "__rmul__"),
    np.true_divide: _binary(operator.truediv, "__rtruediv__"),
    np.greater_equal: _binary(operator.ge, "__le__"),
    np.less_equal: _binary(operator.le, "__ge__"),
    np.greater: _binary(operator.gt, "__lt__"),
    np.less: _binary(operator.lt, "__gt__"),
    np.equal: _binary(operator.eq, "__eq__"),
    np.not_equal: _binary(operator.ne, "__ne__"),
    np.matmul: products.matmul,
    np.negative: operator.neg,
    np.square: lambda a: a**2,
    np.sqrt: lambda a: a**0.5,
    np.reciprocal: lambda a: 1 / a,
    np.hypot: partial(elementwise, "norm"),
    **dict.fromkeys((np.power, np.float_power), lambda a, b: _ours(a) ** b),
    **dict.fromkeys((np.positive, np.conjugate), operator.pos),
    **dict.fromkeys((np.absolute, np.fabs), abs),
    **dict.fromkeys((np.maximum, np.fmax), partial(elementwise, "max")),
    **dict.fromkeys((np.minimum, np.fmin), partial(elementwise, "min")),
}


def _ufunc(ufunc: Any, method: str, operands: tuple[Any, ...], options: dict[str, Any]) -> Any:
    if ufunc not in _UFUNCS:
        raise InputError(f"the function '{ufunc.__name__}' is not polynomial")
    if method == "__call__":
        return NotImplemented if options else _UFUNCS[ufunc](*operands)
    return _by_entries(getattr(ufunc, method), operands, options)


def _function(function: Any, args: tuple[Any, ...], kwargs: dict[str, Any]) -> Any:
    unusual = kwargs.keys() & {"a", "dtype", "out", "where", "initial", "prepend", "append"}
    if function in _FUNCTIONS and not unusual:
        return _FUNCTIONS[function](*args, **kwargs)
    return _by_entries(function, args, kwargs)


def _by_entries(function: Any, args: tuple[Any, ...], kwargs: dict[str, Any]) -> Any:
    """NumPy's own code, on arrays of objects."""
    result = function(*map(_entries, args), **{key: _entries(value) for key, value in kwargs.items()})
    return (
        array_of(result)
        if isinstance(result, np.ndarray) and result.ndim and result.dtype == object
        else result
    )


def _entries(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return type(value)(map(_entries, value))
    return np.asarray(value, dtype=object) if isinstance(value, Comparable) else value


OPERATIONS.update(
    ufunc=_ufunc, function=_function, broadcast=_broadcast, matmul=products.matmul, array=array_of
)
