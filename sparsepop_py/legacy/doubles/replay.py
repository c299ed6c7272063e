"""The steps of a history, done again. An expression is a `Scalar`, or a `Keyed` with a row for each entry."""

from __future__ import annotations

import math
import operator
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from itertools import chain, cycle
from typing import Any

import numpy as np

from sparsepop_py.legacy.doubles import calculus, forms, hidden, rowwise
from sparsepop_py.legacy.doubles import terms as algebra
from sparsepop_py.legacy.doubles.budget import FUNCTIONS, Budget
from sparsepop_py.legacy.doubles.scalars import Scalar
from sparsepop_py.modelling.domains import Domains
from sparsepop_py.modelling.history import Step, in_order
from sparsepop_py.modelling.keyed import Keyed
from sparsepop_py.modelling.layers import Expressions, Numbering
from sparsepop_py.modelling.rowwise import take
from sparsepop_py.modelling.statement import Statement
from sparsepop_py.modelling.sympy_bridge import SympyReader
from sparsepop_py.polynomial.system import System
from sparsepop_py.polynomial.table import Number, Table, Terms
from sparsepop_py.support.arrays import Ints
from sparsepop_py.support.errors import InputWarning
from sparsepop_py.support.text import remembering
from sparsepop_py.syntax.arithmetic import READING
from sparsepop_py.syntax.nodes import closure, nodes_in
from sparsepop_py.syntax.parser import parse_polynomial, parse_relation

Rows = list[tuple[int, Terms | Keyed]]
"""Some rows of a problem, each with the number of its table."""


def tables_of(history: Iterable[Step], keep_forms: bool) -> list[Keyed]:
    """The objective to minimize, and the tables of constraints."""
    replay, done, history = _Replay(keep_forms), dict[int, Any](), list(history)
    with _reading(keep_forms), np.errstate(all="ignore"):
        for step in in_order(history):
            operands = (done[id(own)] if isinstance(own, Step) else own for own in step.operands)
            done[id(step)] = getattr(replay, step.operation.replace(" ", "_"))(*operands)
    rows: Rows = [row for step in history for row in done[id(step)]]
    return [Keyed.stack(part for number, part in rows if number == table) for table in range(5)]


def domains_of(history: Iterable[Step], stated: System) -> System:
    """The system with its bounds as they were rounded, where a file or a formula gave them."""
    for step in history:
        if step.operation in ("file", "bounds"):
            with _reading(True):
                old = _read(*step.operands)._stated if step.operation == "file" else _domains(*step.operands)
            lower, upper = (
                np.append(a, b[len(a) :]) for a, b in ((old.lower, stated.lower), (old.upper, stated.upper))
            )
            exact = {"exact_lower": old.exact_lower, "exact_upper": old.exact_upper}
            return replace(stated, lower=lower, upper=upper, irrational={}, **exact)  # type: ignore[arg-type]
    return stated


def _read(reader: Any, path: Any, contents: dict[str, bytes]) -> Statement:
    with remembering(contents), _reading(True):
        return reader(path)


def _domains(bounds: Any, binary: Any, symbols: dict[str, Any], keys: Ints) -> System:
    domains = Domains(SympyReader(symbols))
    domains.add_kinds(None, binary, None)
    domains.add_bounds(bounds) if isinstance(bounds, dict) else domains.bound(keys, bounds)
    domains.add_assumptions(symbols.values())
    return domains.system(Table.zeros(1), Numbering(keys))


@contextmanager
def _reading(keep_forms: bool) -> Iterator[None]:
    token = READING.set(partial(Budget, keep_forms))
    try:
        with warnings.catch_warnings(action="ignore", category=InputWarning):
            yield
    finally:
        READING.reset(token)


def one_by_one(keyed: Keyed) -> Keyed:
    """The same polynomials with a node of its own for each bracket, as every hidden variable had."""
    if not keyed.nodes:
        return keyed
    rows, new = keyed.to_terms(), dict[int, int]()

    def renamed(terms: Terms) -> Terms:
        return {tuple(sorted(new.get(key, key) for key in monomial)): c for monomial, c in terms.items()}

    for key in closure(rows):
        old = hidden.hidden_of(key)
        ((new[key],),) = hidden.define(old.function, list(map(renamed, key.arguments)), old.order)
    return Keyed.from_terms(list(map(renamed, rows)))


def from_shape(rows: list[Terms], keep_forms: bool) -> list[Terms]:
    """Formulas whose history was lost in a pickle are multiplied out exactly, as those of a text were."""
    budget, images = Budget(keep_forms), dict[int, Terms]()

    def of(terms: Terms) -> Terms:
        total: Terms = {}
        for monomial, c in algebra.exact(terms).items():
            term: Terms = {(): c}
            for key in sorted(set(monomial), reverse=True):
                term = budget.multiply(term, budget.power(images.get(key, {(key,): 1}), monomial.count(key)))
            algebra.accumulate(total, term)
        return total

    for key in closure(rows):
        function, arguments = key.node.function, list(map(of, key.arguments))
        if function.name not in ("value", "reciprocal", "root") or function.order == 2:
            name = "sqrt" if function.name == "root" else function.name
            images[key] = budget.call(name, arguments)
        else:
            exponent = -1 if function.name == "reciprocal" else algebra.ratio(1, function.order)
            images[key] = arguments[0] if exponent == 1 else budget.power(arguments[0], exponent)
    return list(map(of, rows))


def _rows(expression: Scalar | Keyed) -> list[Terms]:
    return [expression.terms] if isinstance(expression, Scalar) else expression.to_terms()


def _shaped(rows: Keyed | list[Terms], shape: tuple[int, ...]) -> Scalar | Keyed:
    if isinstance(rows, list):
        return Keyed.from_terms(rows) if shape else Scalar(rows[0])
    return rows if shape else Scalar(rows)


class _Replay:
    """One method for each operation that modelling/ records."""

    add = staticmethod(Scalar.plus)
    negate = staticmethod(Scalar.negated)
    divide = staticmethod(Scalar.over)

    def __init__(self, keep_forms: bool) -> None:
        self._keep = keep_forms

    def rows(self, table: int, body: Scalar | Keyed) -> Rows:
        return [(table, body.value if isinstance(body, Scalar) else body)]

    def relation(self, item: Any) -> Rows:
        found = parse_relation(item) if isinstance(item, str) else SympyReader().relations(item)
        return [(1 + kind, terms) for kind, terms in found]

    def file(self, reader: Any, path: Any, contents: dict[str, bytes]) -> Rows:
        """A file was read only once, with its forms kept."""
        statement = _read(reader, path, contents)
        return list(
            enumerate(map(one_by_one, Expressions(statement.graph, statement.names.to_keys()).results))
        )

    def bounds(self, *_: Any) -> Rows:
        return []

    def objective(self, sign: int, history: tuple[Step, ...]) -> Scalar:
        found = Scalar(tables_of(history, True)[0])
        return found if sign > 0 else found.negated()

    def scalar(self, value: Terms | Keyed) -> Scalar:
        shaped = bool(nodes_in([value]) if isinstance(value, dict) else value.nodes)
        return Scalar(from_shape([Scalar(value).terms], self._keep)[0] if shaped else value)

    def array(self, keyed: Keyed) -> Keyed:
        if keyed.nodes:
            return Keyed.from_terms(from_shape(keyed.to_terms(), self._keep))
        return keyed if len(keyed.keys) else keyed.with_table(replace(keyed.table, exact=None))

    def text(self, text: str) -> Scalar:
        return Scalar(parse_polynomial(text))

    def sympy(self, expression: Any) -> Scalar:
        return Scalar(SympyReader().terms(expression))

    def multiply(self, first: Scalar, second: Scalar) -> Scalar:
        if self._keep and max(first.length, second.length) >= forms.LONG:
            pairs = (first, second), (second, first)
            first, second = (a.kept() if b.length > 1 or forms.spreads(b.terms) else a for a, b in pairs)
        return first.times(second)

    def power(self, base: Scalar, count: Number) -> Scalar:
        return (base.kept() if self._keep and count >= 2 and not count % 1 else base).power(count)

    def call(self, name: str, operand: Scalar) -> Scalar:
        return Scalar(FUNCTIONS[name]([operand.terms]))

    def entry(self, array: Keyed, row: int) -> Scalar:
        found = Scalar(array.row(row))
        if (key := hidden.lone_key(found.terms)) is not None and array.variable_keys() is not None:
            return Scalar({(key,): 1})
        return found

    def item(self, array: Keyed, row: int) -> Scalar:
        return Scalar(array.row(row).to_terms()[0])

    def same(self, array: Keyed, _: object) -> Keyed:
        return array

    def arranged(self, array: Keyed, positions: Any) -> Scalar | Keyed:
        return take(array, positions.ravel()) if np.ndim(positions) else self.entry(array, int(positions))

    def joined(self, *parts: Scalar | Keyed) -> Keyed:
        return Keyed.stack([part.value if isinstance(part, Scalar) else part for part in parts])

    def transformed(self, array: Keyed, matrix: Any, shape: tuple[int, ...]) -> Scalar | Keyed:
        terms = take(array, matrix.col).table.scaled(matrix.data.real.astype(float))
        return _shaped(array.with_table(terms.summed(matrix.row.astype(np.int64), matrix.shape[0])), shape)

    def summed(self, array: Keyed, groups: Ints, shape: tuple[int, ...]) -> Scalar | Keyed:
        if not shape:
            return Scalar(rowwise.total(array))
        return array.with_table(array.table.summed(groups, math.prod(shape)))

    def entrywise(self, name: str, *operands: Keyed) -> Keyed:
        function = FUNCTIONS.get(name) or partial(Budget().call, name)
        return Keyed.from_terms([function(list(own)) for own in zip(*map(_rows, operands), strict=True)])

    def of_groups(self, name: str, array: Keyed, groups: list[list[int]], shape: tuple[int, ...]) -> Any:
        rows = array.to_terms()
        return _shaped([FUNCTIONS[name]([rows[k] for k in group]) for group in groups], shape)

    def add_rows(self, left: Keyed, right: Keyed) -> Keyed:
        return rowwise.combine(operator.add, left, right)

    def negate_rows(self, array: Keyed) -> Keyed:
        return array.with_table(-array.table)

    def multiply_rows(self, left: Keyed, right: Keyed) -> Keyed:
        if self._keep:
            left, right = (
                rowwise.kept(left, rowwise.spreading(right)),
                rowwise.kept(right, rowwise.spreading(left)),
            )
        return rowwise.combine(rowwise.multiply, left, right)

    def divide_rows(self, left: Keyed, right: Keyed) -> Keyed:
        if right.table.degree:
            return Keyed.from_terms(list(map(Budget().divide, left.to_terms(), right.to_terms())))
        return rowwise.combine(rowwise.divide, left, right)

    def power_rows(self, base: Keyed, count: Number) -> Keyed:
        if not algebra.is_whole(count):
            return Keyed.from_terms([Budget().power(terms, count) for terms in base.to_terms()])
        return rowwise.power(rowwise.kept(base) if self._keep and count >= 2 else base, int(count))

    def diff(self, expression: Scalar | Keyed, keys: Ints) -> Scalar | Keyed:
        if isinstance(expression, Scalar) and not keys.ndim:
            return Scalar(calculus.derivative(expression.terms, int(keys)))
        rows = _rows(self.joined(expression))
        return Keyed.from_terms([calculus.derivative(p, key) for p in rows for key in keys.ravel().tolist()])

    def subs(self, expression: Scalar | Keyed, keys: list[Ints], *values: Scalar | Keyed) -> Scalar | Keyed:
        pairs = (zip(own.ravel().tolist(), cycle(_rows(v))) for own, v in zip(keys, values, strict=True))
        rows = calculus.substituted(_rows(expression), dict(chain(*pairs)), forms.kept)
        return Scalar(rows[0]) if isinstance(expression, Scalar) else Keyed.from_terms(rows)
