"""`diff` and `subs` of polynomials and their arrays."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import chain, cycle
from typing import Any

import numpy as np

from sparsepop_py.modelling.arrays import array_of, shaped
from sparsepop_py.modelling.constraint import OPERATIONS
from sparsepop_py.modelling.expression import as_polynomial
from sparsepop_py.modelling.history import recorded
from sparsepop_py.modelling.numbering import variable_indices
from sparsepop_py.modelling.polynomials import TYPING, Polynomial
from sparsepop_py.modelling.sympy_bridge import SympyReader
from sparsepop_py.polynomial.table import Terms
from sparsepop_py.support.arrays import Ints
from sparsepop_py.support.errors import InputError
from sparsepop_py.syntax.calculus import derivatives, substituted


def _rows(expression: Any) -> list[Terms]:
    return [expression._terms()] if isinstance(expression, Polynomial) else expression._keyed.to_terms()


def diff(expression: Any, *variables: Any) -> Any:
    for variable in variables:
        expression = _derivative(expression, variable_indices(variable, SympyReader()))
    return expression


@recorded("diff")
def _derivative(expression: Any, keys: Ints) -> Any:
    found = derivatives(_rows(expression), keys.ravel().tolist(), TYPING)
    return shaped(found, (*np.shape(expression), *keys.shape))


def subs(expression: Any, values: Mapping[Any, Any]) -> Any:
    if not isinstance(values, Mapping):
        raise InputError(f"subs needs a dict from variables to values, not a {type(values).__name__}")
    reader, keys, images = SympyReader(), [], list[Any]()
    for variable, value in values.items():
        keys.append(own := variable_indices(variable, reader))
        if isinstance(value, str) or not np.ndim(value):
            images.append(as_polynomial(value, reader))
        elif (array := array_of(value)).shape == own.shape:
            images.append(array)
        else:
            raise InputError(f"values of shape {array.shape} do not match variables of shape {own.shape}")
    return _substituted(expression, keys, *images)


@recorded("subs")
def _substituted(expression: Any, keys: list[Ints], *values: Any) -> Any:
    pairs = (zip(own.ravel().tolist(), cycle(_rows(value))) for own, value in zip(keys, values, strict=True))
    return shaped(substituted(_rows(expression), dict(chain(*pairs)), TYPING), np.shape(expression))


OPERATIONS.update(diff=diff, subs=subs)
