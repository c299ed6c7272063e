"""Row-by-row arithmetic on tables, in doubles."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sparsepop_py.legacy.doubles import forms
from sparsepop_py.modelling.keyed import Keyed, align
from sparsepop_py.modelling.rowwise import take
from sparsepop_py.polynomial.expansion import require_room
from sparsepop_py.polynomial.table import Table
from sparsepop_py.support.arrays import Bools
from sparsepop_py.syntax.nodes import is_node


def combine(operation: Callable[[Table, Table], Table], left: Keyed, right: Keyed) -> Keyed:
    left, right = align([left, right])
    return left.with_table(operation(left.table, right.table))


def total(keyed: Keyed) -> Keyed:
    table = keyed.table
    return (
        keyed if table.size == 1 else keyed.with_table(table.summed(np.zeros(table.size, dtype=np.int64), 1))
    )


def multiply(left: Table, right: Table) -> Table:
    if not right.monomials.shape[1]:
        return left.scaled(right.constant_terms())
    require_room(float(left.lengths @ right.lengths.astype(float)), left.degree + right.degree)
    return left * right


def divide(table: Table, divisors: Table) -> Table:
    """By constants."""
    quotients = table.coefficients / divisors.constant_terms()[table.rows]
    return replace(table, coefficients=quotients, exact=None).select(quotients != 0)


def power(keyed: Keyed, count: int) -> Keyed:
    base = keyed.table
    result = base if count else Table.constants(np.ones(base.size))
    for _ in range(count - 1):
        result = multiply(result, base) if base.degree else result * base
    return keyed.with_table(result)


def kept(keyed: Keyed, allowed: Bools | bool = True) -> Keyed:
    """With each entry that is a long linear form in one hidden variable, where that is `allowed`."""
    table = keyed.table
    if not len(rows := np.flatnonzero((table.lengths >= forms.LONG) & (table.degrees == 1) & allowed)):
        return keyed
    short = Keyed.from_terms(list(map(forms.kept, keyed.with_table(table.take(rows)).to_terms())))
    order = np.arange(table.size)
    order[rows] = table.size + np.arange(len(rows))
    return take(Keyed.stack([keyed, short]), order)


def spreading(keyed: Keyed) -> Bools:
    table = keyed.table
    in_hidden = np.append(is_node(keyed.keys), False)[table.monomials].any(axis=1)
    return (table.lengths > 1) | (np.bincount(table.rows, in_hidden, table.size) > 0)
