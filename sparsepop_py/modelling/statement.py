"""A problem as plain data, and how it is put together from what a user or a file gives."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sparsepop_py.modelling.arrays import PolynomialArray
from sparsepop_py.modelling.domains import Domains, ListedBounds
from sparsepop_py.modelling.expression import as_polynomial, flatten
from sparsepop_py.modelling.gathering import Constraints
from sparsepop_py.modelling.history import Step, in_order
from sparsepop_py.modelling.keyed import Keyed
from sparsepop_py.modelling.layers import Expressions, Numbering, gathered
from sparsepop_py.modelling.numbering import number_variables, variable_keys
from sparsepop_py.modelling.polynomials import Polynomial
from sparsepop_py.modelling.slips import warn_of_slips
from sparsepop_py.modelling.sympy_bridge import SympyReader
from sparsepop_py.polynomial.cancellation import without_cancelled
from sparsepop_py.polynomial.graph import Graph
from sparsepop_py.polynomial.system import Kind, Places, System
from sparsepop_py.polynomial.terms import MAX_DEGREE
from sparsepop_py.polynomial.twins import without_twins
from sparsepop_py.support.arrays import Ints
from sparsepop_py.support.errors import InputError, LimitError
from sparsepop_py.syntax.names import Names


@dataclass(frozen=True, eq=False, repr=False)
class Statement:
    """What formats read and write, and what a `Problem` holds."""

    graph: Graph
    """Its results are the objective to minimize and the constraints, over the variables 0 .. n - 1."""
    _stated: System
    """The variables' domains and the sizes of the cones, with the graph's results for tables."""
    maximize: bool
    names: Names
    places: Places
    _symbols: dict[str, Any]
    _history: tuple[Step, ...] = ()
    """Each step gives some of the rows."""

    @property
    def sign(self) -> int:
        """-1 for a maximization, and 1 for a minimization. The objective in `graph` is multiplied by it."""
        return -1 if self.maximize else 1


def state(minimize: Any = None, subject_to: Any = None, bounds: Any = None, **more: Any) -> Statement:
    """Number the variables and gather the polynomials into tables. The arguments are those of `Problem`.

    A reader that lists every name under `variables` says in `meant` which of them the file declared.
    """
    reader = SympyReader()
    maximize, least_squares = more.get("maximize"), more.get("least_squares")
    goal = _objective(minimize, maximize, least_squares, reader)
    constraints = Constraints(reader)
    constraints.add([] if subject_to is None else subject_to)
    history = Step("rows", (0, goal._history), goal._history.assumes), *constraints.history
    _take_symbols(history, reader)
    graph, keys, used = _graph([goal._keyed, *constraints.tables()])
    domains = Domains(reader)
    first = domains.declare(more.get("variables"))
    domains.add_kinds(more.get("integer"), more.get("binary"), more.get("semicontinuous"))
    if isinstance(bounds, Mapping):
        domains.add_bounds(bounds)
    domains.add_assumptions(reader.symbols.values())
    numbering = number_variables(first, [used, *domains.declared])
    if reader.typed or domains.mentioned:
        ours = [*constraints.bodies, *(part for part in (minimize, maximize) if isinstance(part, Polynomial))]
        meant = first if "meant" not in more else variable_keys(more["meant"], reader)
        warn_of_slips(reader.typed, domains, used, meant, ours)
    if isinstance(bounds, ListedBounds):
        domains.lower.add_listed(bounds.lower)
        domains.upper.add_listed(bounds.upper)
    elif bounds is not None and not isinstance(bounds, Mapping):
        domains.bound(numbering.keys, bounds)
    if domains.lower.are_formulas or domains.upper.are_formulas:
        given = dict(bounds) if isinstance(bounds, Mapping) else bounds
        history += (Step("bounds", (given, more.get("binary"), reader.symbols, numbering.keys)),)
    graph = _numbered(graph, keys, numbering)
    system = _constrained(domains.system(graph.tables[0], numbering), constraints, graph)
    names, places = Names.of(numbering.keys), constraints.places()
    return Statement(graph, system, maximize is not None, names, places, reader.symbols, history)


def extended(statement: Statement, constraints: Any) -> Statement:
    """The statement with more constraints. Variables keep their indices, and new ones come last."""
    reader, earlier = SympyReader(statement._symbols), statement.names.to_keys()
    added, domains = Constraints(reader), Domains(reader)
    added.add(constraints)
    _take_symbols(added.history, reader)
    objective, *own = Expressions(statement.graph, earlier).results
    graph, keys, used = _graph([objective, *map(Keyed.stack, zip(own, added.tables(), strict=True))])
    domains.add_assumptions(s for name, s in reader.symbols.items() if name not in statement._symbols)
    numbering = number_variables(earlier, [used, *domains.declared])
    warn_of_slips(reader.typed, None, numbering.keys, earlier, added.bodies)
    graph = _numbered(graph, keys, numbering)
    system = _confined(statement._stated.widened(graph.variables), domains.system(graph.tables[0], numbering))
    old, new = statement.places, added.places()
    indices = new.index + np.bincount(old.kind, minlength=len(Kind))[new.kind]
    places = Places(np.concatenate([old.kind, new.kind]), np.concatenate([old.index, indices]))
    history = (*statement._history, *added.history) if statement._history else ()
    system, names = _constrained(system, added, graph), Names.of(numbering.keys)
    return Statement(graph, system, statement.maximize, names, places, reader.symbols, history)


def _take_symbols(history: Iterable[Step], reader: SympyReader) -> None:
    """Tell the reader of the SymPy symbols with assumptions that went into our own expressions."""
    for step in in_order(history, lambda step: step.assumes):
        if step.operation == "sympy":
            reader.terms(step.operands[0])


def _graph(tables: list[Keyed]) -> tuple[Graph, Ints, Ints]:
    """The graph, the keys of its variables, and those of them that do not cancel."""
    graph, keys = gathered(tables)
    if graph.layers and graph.exceeds_degree(MAX_DEGREE):
        raise LimitError(f"the problem has a degree above the limit of {MAX_DEGREE}")
    reduced = without_cancelled(without_twins(graph))
    return reduced, keys, keys if reduced is graph else keys[reduced.used()[: len(keys)]]


def _numbered(graph: Graph, keys: Ints, numbering: Numbering) -> Graph:
    count = len(numbering.keys)
    return graph.renumbered(np.append(numbering.find(keys), count + np.arange(graph.size - len(keys))), count)


def _confined(system: System, assumed: System) -> System:
    return replace(
        system,
        lower=np.maximum(system.lower, assumed.lower),
        upper=np.minimum(system.upper, assumed.upper),
        integer=system.integer | assumed.integer,
        exact_lower={v: end for v, end in system.exact_lower.items() if end > assumed.lower[v]},
        exact_upper={v: end for v, end in system.exact_upper.items() if end < assumed.upper[v]},
    )


def _objective(minimize: Any, maximize: Any, least_squares: Any, reader: SympyReader) -> Polynomial:
    """The polynomial to minimize."""
    if sum(given is not None for given in (minimize, maximize, least_squares)) > 1:
        hint = "; to maximize f, write Problem(maximize=f)" if isinstance(maximize, bool) else ""
        raise InputError(f"give only one of minimize, maximize and least_squares{hint}")
    if maximize is not None:
        return -as_polynomial(maximize, reader)
    if least_squares is None:
        return as_polynomial(0 if minimize is None else minimize, reader)
    squares = (
        (part**2).sum() if isinstance(part, PolynomialArray) else as_polynomial(part, reader) ** 2
        for part in flatten(least_squares)
    )
    return sum(squares, Polynomial({}))


def _constrained(system: System, constraints: Constraints, graph: Graph) -> System:
    cones = _appended(system.cone_sizes, constraints.cone_sizes)
    matrices = _appended(system.matrix_sides, constraints.matrix_sides)
    return replace(system.with_tables(graph.tables), cone_sizes=cones, matrix_sides=matrices)


def _appended(sizes: Ints, more: list[int]) -> Ints:
    return np.concatenate([sizes, np.array(more, dtype=np.int64)])
