"""The constraints of a .gms or .pop file in their order, whether the parser read them or arrays did."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sparsepop_py.formats.infix.formulas import Formulas
from sparsepop_py.modelling.arrays import PolynomialArray
from sparsepop_py.modelling.constraint import Constraint
from sparsepop_py.modelling.keyed import Keyed
from sparsepop_py.modelling.statement import Statement, state
from sparsepop_py.polynomial.system import Kind, Places
from sparsepop_py.polynomial.table import Terms
from sparsepop_py.support.arrays import inverse
from sparsepop_py.syntax.nodes import variables_in

Body = Terms | int
"""A polynomial, or the number of one of the `Formulas`."""


def stacked(bodies: Sequence[Any], formulas: Formulas | None) -> Keyed:
    """A row for each `Body`."""
    is_typed = np.array([isinstance(body, dict) for body in bodies], dtype=bool)
    if formulas is None or is_typed.all():
        return Keyed.stack(bodies)
    if not is_typed.any():
        return formulas.rows(np.array(bodies))
    order, first = np.argsort(is_typed, kind="stable"), np.count_nonzero(~is_typed)
    ordered = [bodies[k] for k in order.tolist()]
    both = Keyed.stack([formulas.rows(np.array(ordered[:first])), *ordered[first:]])
    return both.with_table(both.table.take(inverse(order)))


def has_variable(bodies: Sequence[Any], formulas: Formulas | None, key: int) -> bool:
    if formulas and formulas.with_variable(key)[[body for body in bodies if isinstance(body, int)]].any():
        return True
    return any(key in variables_in(body) for body in bodies if isinstance(body, dict))


def stated(
    kinds: Sequence[int], bodies: Sequence[Body | Constraint], formulas: Formulas | None, **more: Any
) -> Statement:
    """A cone is given as its `Constraint`. The other arguments are those of `state`."""
    places = Places(np.array(kinds, dtype=np.int64), np.zeros(len(kinds), dtype=np.int64))
    constraints: list[Any] = []
    for kind in Kind:
        own = np.flatnonzero(places.kind == kind)
        places.index[own], members = np.arange(len(own)), [bodies[k] for k in own.tolist()]
        if kind in (Kind.CONE, Kind.MATRIX):
            constraints += members
        elif members:
            constraints.append(Constraint(kind, PolynomialArray(stacked(members, formulas))))
    return replace(state(subject_to=constraints, **more), places=places)
