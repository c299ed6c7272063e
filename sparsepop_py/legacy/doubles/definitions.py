"""The constraints that tie each hidden variable t to its arguments, which make the problem polynomial.

    value       t = a                 abs     t >= a, t >= -a,  and t^2 = a^2
    reciprocal  t a = 1               max     t >= each a,      or t = (a + b + |a - b|) / 2
    root        t^q = a, t >= 0       norm    t >= |(a, ...)|,  and t^2 = the sum of a^2

The last column is left out where the problem only gains from a smaller t. What remains is convex.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from sparsepop_py.legacy.doubles import hidden
from sparsepop_py.legacy.doubles import terms as algebra
from sparsepop_py.legacy.doubles.hidden import Function, hidden_of, is_hidden
from sparsepop_py.modelling.keyed import Keyed
from sparsepop_py.modelling.layers import Numbering
from sparsepop_py.polynomial import lifting
from sparsepop_py.polynomial import monomials as mono
from sparsepop_py.polynomial.graph import Graph
from sparsepop_py.polynomial.system import System
from sparsepop_py.polynomial.table import Table, Terms
from sparsepop_py.support.arrays import Bools, Ints
from sparsepop_py.syntax.nodes import Key

NEVER_NEGATIVE = Function.ROOT, Function.ABS, Function.NORM


class _Tied(NamedTuple):
    """A definition as it is imposed. It is `exact` unless t may lie above its value."""

    function: Function
    arguments: list[Terms]
    exact: bool


def with_definitions(stated: System, variables: Ints, keys: list[int]) -> lifting.Lifted:
    """`stated` is over these variables, and after them the hidden ones with these keys."""
    first, count = len(variables), len(keys)
    if not keys:
        return lifting.Lifted(stated, [], Graph(first, (), stated.tables))
    tied = _tied(list(keys), _exact_keys(stated, keys, first))
    numbering = Numbering(np.append(variables, list(tied)))
    rows: tuple[list[Terms], ...] = [], [], []
    for key, definition in tied.items():
        _add_rows(key, definition, *rows)
    system = stated.widened(len(numbering.keys))
    system.lower[first:][[d.function in NEVER_NEGATIVE for d in tied.values()]] = 0
    added = (numbering.table(Keyed.from_terms(part)) for part in rows)
    tables = map(Table.stack, zip(system.constraint_tables[:3], added, strict=True))
    sizes = [1 + len(d.arguments) for d in tied.values() if d.function == Function.NORM]
    own = [_described(cast(Key, key), numbering) for key in tied]
    system = replace(
        system.with_tables([system.objective, *tables, system.matrices]),
        cone_sizes=np.array([*system.cone_sizes, *sizes], dtype=np.int64),
        definitions=lifting.definitions(first, own),
    )
    return lifting.Lifted(system, own[:count], Graph(system.size, (), stated.tables))


def _described(key: Key, numbering: Numbering) -> lifting.Hidden:
    arguments = numbering.table(Keyed.from_terms(key.arguments)).to_terms()
    return lifting.Hidden(key.node.function, arguments, hidden_of(key).depth)


def _exact_keys(stated: System, keys: list[int], first: int) -> set[int]:
    """The variables that enter somewhere with a sign that does not press them down."""
    functions = [hidden_of(key).function for key in keys]
    positive = np.concatenate([stated.lower[:first] >= 0, np.isin(functions, NEVER_NEGATIVE), [True]])
    exact = set[int]()
    for table, sign in zip(stated.tables, (1, 0, -1, 0, 0), strict=True):
        exact.update(keys[v - first] for v in _not_rising(table, sign, positive).tolist() if v >= first)
    for key in reversed(keys):
        name = hidden_of(key)
        rises = name.function == Function.MAX and key not in exact
        for monomial, coefficient in (term for terms in name.arguments for term in terms.items()):
            exact.update(() if rises and len(monomial) == 1 and coefficient > 0 else monomial)
    return exact


def _not_rising(table: Table, sign: int, positive: Bools) -> Ints:
    simple = (mono.degrees(table.monomials) == 1) | positive[table.monomials].all(axis=1)
    factors = table.monomials[~(simple & (sign * table.coefficients > 0))]
    return np.unique(factors[factors != mono.ONE])


def _tied(keys: list[int], exact: set[int]) -> dict[int, _Tied]:
    """These variables, and after them the helpers that their rows need."""
    tied: dict[int, _Tied] = {}
    known = set(keys)
    # A maximum may rest on an abs that the problem also has, and that must then be exact.
    for key in [key for key in keys if key in exact and hidden_of(key).function == Function.MAX]:
        inner = hidden.keys_in([hidden.maximum_by_abs(hidden_of(key).arguments)])
        exact.update(hidden.closure(list(filter(is_hidden, inner)))[0])
    for key in keys:  # it grows
        function, arguments = hidden_of(key).function, list(hidden_of(key).arguments)
        if function == Function.MAX and key in exact:
            function, arguments = Function.VALUE, [hidden.maximum_by_abs(arguments)]
        elif function == Function.RECIPROCAL or (function in (Function.ABS, Function.NORM) and key in exact):
            arguments = [hidden.value(terms) for terms in arguments]
        tied[key] = _Tied(function, arguments, key in exact)
        if arguments != list(hidden_of(key).arguments):
            helpers = hidden.closure([k for k in hidden.keys_in(arguments) if is_hidden(k)])[0]
            keys += [helper for helper in helpers if helper not in known]
            known.update(helpers)
    return tied


def _add_rows(
    key: int, tied: _Tied, equalities: list[Terms], inequalities: list[Terms], cones: list[Terms]
) -> None:
    t: Terms = {(key,): 1}
    function, arguments, exact = tied
    if function in (Function.VALUE, Function.ROOT):
        equalities.append(algebra.subtract({(key,) * hidden_of(key).order: 1}, arguments[0]))
    elif function == Function.RECIPROCAL:
        equalities.append(algebra.multiply(t, arguments[0]) | {(): -1})
    elif function == Function.NORM:
        cones += [t, *arguments]
    else:
        below = arguments if function == Function.MAX else [arguments[0], algebra.negate(arguments[0])]
        inequalities += [algebra.subtract(t, terms) for terms in below]
    if exact and function in (Function.ABS, Function.NORM):
        equalities.append({(key, key): 1})
        for terms in arguments:
            algebra.accumulate(equalities[-1], algebra.negate(algebra.multiply(terms, terms)))
