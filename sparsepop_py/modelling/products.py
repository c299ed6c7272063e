"""Sums along axes, and the products of arrays that are such sums: `@`, `einsum` and `tensordot`."""

from __future__ import annotations

import math
import string
from typing import Any

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple
from scipy import sparse

from sparsepop_py.modelling.arrays import (
    PolynomialArray,
    Shape,
    arranged,
    array_of,
    as_data,
    summed,
    transformed,
)
from sparsepop_py.support.errors import InputError


def reduced_axes(shape: Shape, axis: Any, keepdims: bool) -> tuple[tuple[int, ...], Shape]:
    """The axes that a reduction runs over, and the shape that it leaves."""
    axes = tuple(range(len(shape))) if axis is None else normalize_axis_tuple(axis, len(shape))
    return axes, tuple(1 if k in axes else n for k, n in enumerate(shape) if keepdims or k not in axes)


def total(a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    a = array_of(a)
    slots = reduced_axes(a.shape, axis, True)[1]
    groups = np.broadcast_to(np.arange(math.prod(slots)).reshape(slots), a.shape).ravel()
    return summed(a, groups, reduced_axes(a.shape, axis, keepdims)[1])


def matmul(left: Any, right: Any) -> Any:
    left, right = (side if sparse.issparse(side) else _operand(side) for side in (left, right))
    if not (left.ndim and right.ndim) or left.shape[-1] != right.shape[max(right.ndim - 2, 0)]:
        hint = "; for a scalar use *" * (not (left.ndim and right.ndim))
        raise InputError(
            f"in a product @, the shape {left.shape} does not match the shape {right.shape}{hint}"
        )
    if not isinstance(left, PolynomialArray) and left.ndim == 2 and right.ndim <= 2:
        return _by_matrix(left, right)
    if not isinstance(right, PolynomialArray) and right.ndim == 2 and left.ndim <= 2:
        return _by_matrix(right.T, left.T).T
    left, right = (array_of(side.toarray() if sparse.issparse(side) else side) for side in (left, right))
    if right.ndim == 1:
        return total(left * right, -1)
    return total(left[..., None] * (right if left.ndim == 1 else right[..., None, :, :]), -2)


def _operand(value: Any) -> Any:
    """Numbers stay a NumPy array, whose zeros then cost nothing."""
    listed = isinstance(value, list | tuple) and (numbers := np.asarray(value)).dtype != object
    if listed and (numbers == as_data(value)).all():  # a long integer beside a float would be rounded
        return numbers
    data = as_data(value)
    return data if isinstance(data, np.ndarray) and data.dtype != object else array_of(data)


def _by_matrix(matrix: Any, array: PolynomialArray) -> Any:
    entries = sparse.coo_array(matrix, copy=True)
    if array.ndim == 2:
        identity = sparse.eye_array(array.shape[1], dtype=entries.dtype)
        entries = sparse.coo_array(sparse.kron(entries, identity, format="coo"))
    return transformed(array, entries, (matrix.shape[0], *array.shape[1:]))


def einsum(subscripts: str, *operands: Any, optimize: Any = False) -> Any:
    inputs, arrow, output = subscripts.replace(" ", "").partition("->")
    if "." in subscripts:
        raise InputError("einsum of polynomials takes no ellipsis: name every axis")
    letters = sorted(set(inputs) - {","})
    output = output if arrow else "".join(letter for letter in letters if inputs.count(letter) == 1)
    order = [*output, *(letter for letter in letters if letter not in output)]
    product: Any = None
    for own, array in zip(inputs.split(","), map(array_of, operands), strict=True):
        present = "".join(letter for letter in order if letter in own)
        positions = np.einsum(f"{own}->{present}", array._positions)
        factor = arranged(array, np.expand_dims(positions, [k for k, c in enumerate(order) if c not in own]))
        product = factor if product is None else product * factor
    return total(product, tuple(range(len(output), len(order))))


def tensordot(a: Any, b: Any, axes: Any = 2) -> Any:
    a, b = array_of(a), array_of(b)
    pairs = (range(-axes, 0), range(axes)) if np.ndim(axes) == 0 else map(np.atleast_1d, axes)
    first, second = list(string.ascii_lowercase[: a.ndim]), list(string.ascii_uppercase[: b.ndim])
    for i, j in zip(*pairs, strict=True):
        if a.shape[i] != b.shape[j]:
            raise InputError(f"in a product, the shape {a.shape} does not match the shape {b.shape}")
        second[j] = first[i]
    kept = [letter for letter in first + second if (first + second).count(letter) == 1]
    return einsum(f"{''.join(first)},{''.join(second)}->{''.join(kept)}", a, b)


def dot(a: Any, b: Any) -> Any:
    if not (np.ndim(a) and np.ndim(b)):
        return a * b
    return matmul(a, b) if np.ndim(b) <= 2 else tensordot(a, b, (-1, -2))
