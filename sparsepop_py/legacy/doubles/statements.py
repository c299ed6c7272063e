"""A problem as those releases stated it, and whether that is the problem that was typed."""

from __future__ import annotations

import warnings
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from flint import fmpq

from sparsepop_py.legacy.doubles import calculus, hidden, replay
from sparsepop_py.legacy.doubles.definitions import with_definitions
from sparsepop_py.modelling.keyed import Keyed
from sparsepop_py.modelling.layers import Expressions, Numbering
from sparsepop_py.modelling.statement import Statement
from sparsepop_py.polynomial import balls, evaluation, exact
from sparsepop_py.polynomial.functions.base import Function
from sparsepop_py.polynomial.graph import Graph
from sparsepop_py.polynomial.lifting import Lifted
from sparsepop_py.polynomial.system import System
from sparsepop_py.support.errors import CertificateError, InputError, InputWarning, TooLargeError
from sparsepop_py.support.precision import precision
from sparsepop_py.syntax.nodes import Key, is_node


def as_released(statement: Statement, keep_forms: bool) -> Lifted:
    """With its long linear forms as variables, or multiplied out."""
    try:
        if statement._history:
            tables = replay.tables_of(statement._history, keep_forms)
        else:
            typed = Expressions(statement.graph, statement.names.to_keys()).results
            tables = [Keyed.from_terms(replay.from_shape(keyed.to_terms(), keep_forms)) for keyed in typed]
        return _assembled(statement, tables if keep_forms else list(map(_without_forms, tables)))
    except (OverflowError, RecursionError):
        raise InputError("its numbers are too large, or its functions too deep") from None


def of_certificate(statement: Statement, head: dict[str, Any]) -> Lifted:
    """One that says nothing of kept forms is about their expansion, as all of version 1 are."""
    try:
        return as_released(statement, bool(head.get("forms")))
    except (InputError, TooLargeError) as error:
        raise CertificateError(f"its release could not have stated this problem: {error}") from None


def with_forms(statement: Statement, graph: Graph) -> Lifted:
    """The same for a graph whose nodes are linear forms that were recovered."""
    return _assembled(
        statement, list(map(replay.one_by_one, Expressions(graph, statement.names.to_keys()).results))
    )


def _hidden(tables: list[Keyed]) -> list[int]:
    return hidden.closure([Key.of(node) for keyed in tables for node in keyed.compact().nodes.values()])[0]


def _without_forms(keyed: Keyed) -> Keyed:
    if any(hidden.hidden_of(key).function == hidden.Function.VALUE for key in _hidden([keyed])):
        return Keyed.from_terms(calculus.expanded(keyed.to_terms()))
    return keyed


def _assembled(statement: Statement, tables: list[Keyed]) -> Lifted:
    tables, variables = [keyed.compact() for keyed in tables], statement.names.to_keys()
    numbering = Numbering(np.array([*variables.tolist(), *(keys := _hidden(tables))], dtype=np.int64))
    used = np.concatenate([*(keyed.keys for keyed in tables), np.array([*hidden.closure(keys)[1]], np.int64)])
    for keyed in tables:
        keyed.check_range()
    if (numbering.find(used[~is_node(used)]) < 0).any():
        raise InputError("a variable that cancels was left over by its rounding")
    stated = replay.domains_of(statement._history, statement._stated).widened(len(numbering.keys))
    stated = stated.with_tables(map(numbering.table, tables))
    return with_definitions(replace(stated, typed=statement.graph if keys else None), variables, keys)


def graph_of(released: Lifted) -> Graph:
    """In the user's variables, with the hidden ones as its nodes."""
    return replace(released.system.definitions or Graph(released.system.size), tables=released.graph.tables)


def is_typed_problem(statement: Statement, released: Lifted, subject: str) -> bool:
    """Whether the two agree exactly at a random point, as different polynomials do not. If not, it warns."""
    x = np.random.default_rng(0).uniform(1, 2, len(statement.names))
    old, new = (_bounds(system, len(x)) for system in (released.system, statement._stated))
    if same := old == new and _signature(statement.graph, x) == _signature(graph_of(released), x):
        return same
    warnings.warn(
        f"{subject} was made by an earlier release, which expanded this problem in rounded doubles. "
        "It holds for that rounded problem, and not exactly for the one that you wrote. Make it anew",
        InputWarning,
        stacklevel=4,
    )
    return same


def _bounds(system: System, count: int) -> list[Any]:
    return [
        system.lower[:count].tolist(),
        system.upper[:count].tolist(),
        system.exact_lower,
        system.exact_upper,
    ]


def _signature(graph: Graph, x: np.ndarray) -> list[fmpq]:
    at = np.full(graph.size, fmpq(0), dtype=object)
    at[: len(x)] = exact.rationals(x)
    for layer in graph.layers:
        calls = layer.calls(exact.evaluated(layer.arguments, at).tolist())
        at[layer.nodes] = [_everywhere(layer.function, own) for own in calls]
    return [value for table in graph.tables for value in exact.evaluated(table, at)]


def _everywhere(function: Function, arguments: list[fmpq]) -> fmpq:
    """A stand-in for the function that has no domain, and in which every argument counts."""
    if function.name == "max":
        return sum((a**3 for a in arguments), fmpq(1))
    with precision(1024), suppress(balls.Undecided):
        value = function.exact(arguments) or function.exact([-a for a in arguments])
        return exact.rational(evaluation.short(value) or 0)
    return fmpq(0)
