"""From the variables that a user names to the indices 0 .. n - 1."""

from __future__ import annotations

from typing import Any

import numpy as np

from sparsepop_py.modelling.arrays import PolynomialArray
from sparsepop_py.modelling.expression import flatten
from sparsepop_py.modelling.keyed import NO_KEYS
from sparsepop_py.modelling.layers import Numbering
from sparsepop_py.modelling.polynomials import Polynomial
from sparsepop_py.modelling.sympy_bridge import SympyReader, is_sympy
from sparsepop_py.support.arrays import Ints, distinct
from sparsepop_py.support.errors import InputError
from sparsepop_py.syntax.names import Names, key_of
from sparsepop_py.syntax.printing import shorten


def variable_key(variable: Any, reader: SympyReader) -> int | None:
    """The key of one variable: ours, a SymPy symbol or a name. None for a collection."""
    key: int | None
    if isinstance(variable, str):
        reader.typed.add(key := key_of(variable))
        return key
    if isinstance(variable, Polynomial):
        key = variable._key()
    elif hasattr(variable, "__iter__") or getattr(variable, "is_Matrix", False):
        return None
    else:
        key = reader.key(variable) if is_sympy(variable) else None
    if key is None:
        hint = "; give the variable itself or its name" if isinstance(variable, int | np.integer) else ""
        raise InputError(f"{shorten(str(variable))} is not a variable{hint}")
    return key


def variable_keys(variables: Any, reader: SympyReader) -> Ints:
    """The keys of a variable, a vector of them or a collection of either."""
    if isinstance(variables, Names):
        reader.typed.update((own := variables.to_keys()).tolist())
        return own
    keys: list[Any] = []
    for leaf in flatten(variables):
        found = leaf._keys if isinstance(leaf, PolynomialArray) else variable_key(leaf, reader)
        if found is None:
            raise InputError(f"{shorten(str(leaf))} is not an array of variables")
        keys.append(found)
    if all(isinstance(key, int) for key in keys):
        return np.array(keys, dtype=np.int64)
    return np.hstack(keys)


def variable_indices(variables: Any, reader: SympyReader) -> Ints:
    """The keys of a variable or of an array of them, in its shape."""
    if (key := variable_key(variables, reader)) is not None:
        return np.array(key)
    keys = variable_keys(variables, reader)
    return keys.reshape(variables.shape) if isinstance(variables, PolynomialArray) else keys


def number_variables(first: Ints, others: list[Ints]) -> Numbering:
    """The variables `first` as given, and the others in the natural order of their names."""
    if len(distinct(first)) < len(first):
        raise InputError("a variable is listed twice in `variables`")
    rest = distinct(np.concatenate([NO_KEYS, *others]))
    rest = rest[Numbering(first).find(rest) < 0]
    return Numbering(np.concatenate([first, rest[Names.of(rest).natural_order()]]))
