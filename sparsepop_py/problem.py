"""The polynomial optimization problem, as the user stated it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from sparsepop_py import formats
from sparsepop_py.modelling.arrays import PolynomialArray, as_data
from sparsepop_py.modelling.expression import as_rows
from sparsepop_py.modelling.history import Step
from sparsepop_py.modelling.keyed import Keyed
from sparsepop_py.modelling.layers import Expressions, Numbering, gathered
from sparsepop_py.modelling.numbering import variable_indices
from sparsepop_py.modelling.polynomials import Polynomial
from sparsepop_py.modelling.statement import Statement, extended, state
from sparsepop_py.modelling.supports import Monomials, Variables, support
from sparsepop_py.modelling.sympy_bridge import SympyReader, symbols_for
from sparsepop_py.polynomial import evaluation
from sparsepop_py.polynomial.cancellation import without_cancelled
from sparsepop_py.polynomial.expansion import MAX_PRODUCTS, at_a_glance
from sparsepop_py.polynomial.graph import Graph
from sparsepop_py.polynomial.lifting import Keep, Lifted, lifted
from sparsepop_py.polynomial.system import System
from sparsepop_py.polynomial.table import Table
from sparsepop_py.support.arrays import Floats, Ints
from sparsepop_py.support.errors import InputError
from sparsepop_py.support.files import PathLike
from sparsepop_py.syntax import statement_latex
from sparsepop_py.syntax.names import Names, name_of


class UnknownVariableError(InputError, KeyError):
    """A look-up by a variable that the problem does not have."""

    __str__ = InputError.__str__


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Problem(Statement):
    """A polynomial optimization problem. Polynomials may be ours, SymPy expressions or strings.

    Give at most one of `minimize`, `maximize` and `least_squares` (residuals, the sum of whose squares
    is minimized); with none, any feasible point is sought. `subject_to` holds the constraints.
    `bounds` maps a variable or an array to (lower, upper), with None for no bound; one such pair alone
    bounds every variable. `integer`, `binary` and `semicontinuous` list variables.

    Variables are numbered in the natural order of their names, after any that `variables` lists.
    """

    def __init__(
        self,
        minimize: Any = None,
        *,
        maximize: Any = None,
        least_squares: Any = None,
        subject_to: Any = None,
        bounds: Any = None,
        integer: Any = None,
        binary: Any = None,
        semicontinuous: Any = None,
        variables: Any = None,
    ) -> None:
        more = {"maximize": maximize, "least_squares": least_squares, "variables": variables}
        kinds = {"integer": integer, "binary": binary, "semicontinuous": semicontinuous}
        vars(self).update(vars(state(minimize, subject_to, bounds, **more, **kinds)))

    @property
    def objective(self) -> Polynomial:
        step = Step("objective", (self.sign, self._history)) if self._history else None
        return Polynomial(self._as_typed()[0], step)

    @cached_property
    def support(self) -> Monomials:
        """The monomials of the objective's expansion, in SymPy. They match `objective.coefficients`."""
        return support(self._as_typed()[0], self.names, self._symbols)[0]

    def _as_typed(self) -> list[Keyed]:
        """The objective in the user's sense, and the tables of constraints."""
        objective, *rows = Expressions(self.graph, self._numbering.keys).results
        return [objective.with_table(-objective.table) if self.maximize else objective, *rows]

    @cached_property
    def _numbering(self) -> Numbering:
        return Numbering(self.names.to_keys())

    @property
    def system(self) -> System:
        """The problem multiplied out, exactly, with a hidden variable for each function."""
        return self._lifted(Keep.NOTHING).system

    def _lifted(self, keep: Keep, most_products: float = MAX_PRODUCTS) -> Lifted:
        """The expansion is made once. Other formulations are cheap, and are not kept."""
        if keep == Keep.NOTHING and "_expansion" in vars(self):
            return vars(self)["_expansion"]
        found = lifted(self.graph, self._stated, keep, most_products)
        return found if found.brackets else vars(self).setdefault("_expansion", found)

    def index(self, variable: Any) -> Any:
        """The index of a variable, SymPy symbol or name; for an array or list of them, an array."""
        keys = variable_indices(variable, SympyReader())
        indices = self._numbering.find(keys)
        for missing in keys[indices < 0][:1].tolist():
            raise UnknownVariableError(f"the problem has no variable {name_of(missing)}; it has {self.names}")
        return indices if keys.ndim else int(indices)

    def _evaluate(self, expression: Any, x: Floats) -> Any:
        """The value of an expression or an array of them at a point; NaN outside its domain."""
        scalar = isinstance(expression, str) or not np.ndim(as_data(expression))
        graph, keys = gathered([as_rows(expression, SympyReader())._keyed])
        graph, at = without_cancelled(graph), np.zeros(len(keys))
        used = graph.used()[: len(keys)]
        at[used] = x[self.index(list(Names.of(keys[used])))]
        (found,) = evaluation.values(graph, at)
        return found.item(0) if scalar else found.reshape(np.shape(as_data(expression)))

    def polynomials(self, table: Table) -> PolynomialArray:
        """The rows of a table over 0 .. n - 1, in the user's variables."""
        hidden = table.monomials.max(initial=-1) >= len(self.names)
        graph = (self.system.definitions if hidden else None) or Graph(len(self.names))
        return PolynomialArray(Expressions(graph, self._numbering.keys).of(table))

    def symbols(self, indices: Ints | None = None) -> list[Any]:
        """A SymPy symbol for each variable, or for those given: the user's own where there is one."""
        if indices is None:
            return symbols_for(self.names, self._symbols)
        system = self.system if np.any(indices >= len(self.names)) else self._stated
        return self._variables_of(system).symbols(indices)

    def _variables_of(self, system: System) -> Variables:
        """Those of one formulation, with its hidden ones."""
        return Variables(self.names, system.definitions or Graph(system.size), system.size, self._symbols)

    def with_constraints(self, *constraints: Any) -> Problem:
        """This problem with more constraints. Variables keep their indices, and new ones come last."""
        return problem_of(extended(self, constraints))

    def write(self, path: PathLike) -> None:
        """Save as a .pop or GAMS .gms file, which `read` turns back into this problem."""
        formats.write(self, path)

    def __getstate__(self) -> dict[str, Any]:
        # The numbering and the history hold keys, which mean nothing in another process.
        local = "_numbering", "_history", "_expansion", "support"
        return {name: value for name, value in vars(self).items() if name not in local}

    def _repr_latex_(self) -> str:
        rows = [keyed.latex for keyed in self._as_typed()]
        return statement_latex.problem(self._stated, self.places, rows, self.names.__getitem__, self.maximize)

    def __repr__(self) -> str:
        sense = "maximize" if self.maximize else "minimize"
        (degree,) = at_a_glance(replace(self.graph, tables=self.graph.tables[:1]).pruned()).degrees()[0]
        return (
            f"<Problem: {sense} a polynomial of degree {degree}; "
            f"variables: {len(self.names):,}, constraints: {len(self.places.kind):,}>"
        )


def read(path: PathLike) -> Problem:
    """The problem in a .pop, .gms, .nl, .lp, .mps, .pip, POEMA .json or SparsePOP .mat file.

    It may be compressed by gzip, bzip2 or xz.
    """
    return problem_of(formats.read(path))


def from_sparsepop(objPoly: Any, ineqPolySys: Any = None, lbd: Any = None, ubd: Any = None) -> Problem:
    """The problem that SparsePOP's structures state, in the variables x1 ... xn.

    A structure is a dict or an object with `supports` (terms by variables), `coef` and, for a
    constraint, `typeCone`: 1 for >= 0, -1 for = 0, 2 for a second-order cone and 3 for a positive
    semidefinite matrix. Several objectives mean the sum of their squares. A bound of 1e10 is none.
    """
    from sparsepop_py.formats.structures import read_structures

    return problem_of(read_structures(objPoly, ineqPolySys, lbd, ubd))


def problem_of(statement: Statement) -> Problem:
    problem = Problem.__new__(Problem)
    vars(problem).update(vars(statement))
    return problem


def require_problem(problem: Problem) -> None:
    if not isinstance(problem, Problem):
        raise InputError(
            f"expected a Problem, not {type(problem).__name__}: use Problem(minimize=...) or read(path)"
        )
