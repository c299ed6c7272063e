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
    """A polynomial optimization problem: an objective, constraints, and the domains of the variables.

    An expression may be built from `variables`, be a SymPy expression, or be a string such as `"x^2 + y"`.
    The three kinds can be mixed, since a variable is identified by its name. Give at most one of `minimize`,
    `maximize` and `least_squares`. With none of them, the problem asks for any feasible point.

    A problem is immutable. Pass it to `solve` or `relax`.

    Args:
        minimize: The objective to minimize.
        maximize: The objective to maximize.
        least_squares: A list or an array of residuals. The sum of their squares is minimized.
        subject_to: A constraint or a list of constraints. Each is a comparison with `<=`, `>=` or `==`, a
            string such as `"0 <= x <= 1"`, a SymPy relation, or the result of `soc` or `psd`. Arrays are
            compared entry by entry.
        bounds: One pair `(lower, upper)` for all the variables, or a dict from a variable or an array of
            variables to such a pair. An end may be None for no bound, or an array. By default variables
            have no bounds. Give bounds where you can, since they make the relaxations stronger.
        integer: The variables that must be whole numbers, as a list, an array or a string of names.
        binary: The variables that must be 0 or 1, given in the same way.
        semicontinuous: The variables that must be either zero or within their bounds.
        variables: Variables to number first, in this order, even if they occur nowhere else. The others
            follow in the natural order of their names, in which x2 comes before x10.

    Attributes:
        names (Sequence[str]): The names of the variables, in the order of their indices.
        maximize (bool): Whether the objective is maximized.

    Raises:
        InputError: If an expression, a constraint or a bound cannot be read, or is not polynomial.
        TooLargeError: If the degree is above 1,000.

    Warns:
        InputWarning: If a name looks like a slip, such as a bound on a variable that occurs nowhere else.

    Examples:
        >>> x, y, k = spop.variables("x y k")
        >>> spop.Problem(
        ...     minimize=(k - 2.4) ** 2 - x * y,
        ...     subject_to=[x**2 + y**2 <= k, "x + y >= 1"],
        ...     bounds={k: (0, 5), x: (0, None)},
        ...     integer=[k],
        ... )
        <Problem: minimize a polynomial of degree 2; variables: 3, constraints: 2>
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
        """The objective as you stated it. For `least_squares`, it is the sum of the squares."""
        step = Step("objective", (self.sign, self._history)) if self._history else None
        return Polynomial(self._as_typed()[0], step)

    @cached_property
    def support(self) -> Monomials:
        """The monomials of the expanded objective, in the order of `objective.coefficients`."""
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
        """Internal: the exact expansion of the problem, with an auxiliary variable for each function."""
        return self._lifted(Keep.NOTHING).system

    def _lifted(self, keep: Keep, most_products: float = MAX_PRODUCTS) -> Lifted:
        """The expansion is made once. Other formulations are cheap, and are not kept."""
        if keep == Keep.NOTHING and "_expansion" in vars(self):
            return vars(self)["_expansion"]
        found = lifted(self.graph, self._stated, keep, most_products)
        return found if found.brackets else vars(self).setdefault("_expansion", found)

    def index(self, variable: Any) -> Any:
        """Return the position of a variable in `names`.

        Args:
            variable: A variable, a SymPy symbol or a name, or an array or list of them.

        Returns:
            An int for one variable, and otherwise a NumPy array of ints.

        Raises:
            InputError: If the problem has no such variable. That error is also a `KeyError`.
        """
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
        """Internal: the rows of `table`, whose variables are indices, as polynomials in named variables."""
        hidden = table.monomials.max(initial=-1) >= len(self.names)
        graph = (self.system.definitions if hidden else None) or Graph(len(self.names))
        return PolynomialArray(Expressions(graph, self._numbering.keys).of(table))

    def symbols(self, indices: Ints | None = None) -> list[Any]:
        """Return the variables as a list of SymPy symbols.

        If you stated the problem in SymPy, these are your own symbols, with their assumptions.

        Args:
            indices: A NumPy array of positions in `names`. By default all the variables are returned.
        """
        if indices is None:
            return symbols_for(self.names, self._symbols)
        system = self.system if np.any(indices >= len(self.names)) else self._stated
        return self._variables_of(system).symbols(indices)

    def _variables_of(self, system: System) -> Variables:
        """Those of one formulation, with its hidden ones."""
        return Variables(self.names, system.definitions or Graph(system.size), system.size, self._symbols)

    def with_constraints(self, *constraints: Any) -> Problem:
        """Return a copy of this problem with more constraints.

        The variables keep their indices, and any new variables come last.

        Args:
            *constraints: Constraints or lists of constraints, as for `subject_to`.
        """
        return problem_of(extended(self, constraints))

    def write(self, path: PathLike) -> None:
        """Save the problem as a text file, which `read` turns back into the same problem.

        Args:
            path: The file to write or replace. Its extension chooses the format: `.pop` for this package's
                own, or `.gms` for the GAMS scalar format.

        Raises:
            InputError: If the extension is another one, or the file cannot be written. A `.gms` file cannot
                hold `soc` or `psd` constraints.
        """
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
    """Read a polynomial problem from a file.

    For an LP, SOCP or SDP in SDPA's format or in CBF, use `read_conic`.

    Args:
        path: The file. Its extension tells the format: `.pop` (this package's own), `.gms` (GAMS scalar),
            `.nl` (AMPL), `.lp`, `.mps`, `.pip`, `.json` (POEMA) or `.mat` (SparsePOP). A compressed file has
            `.gz`, `.bz2` or `.xz` after that.

    Returns:
        The problem, with the file's names for its variables.

    Raises:
        InputError: If the file cannot be read, or states something that is not supported. The message gives
            the place in the file.

    Warns:
        InputWarning: If the file was read, but its author may have meant something else.

    Examples:
        >>> spop.Problem("x^4 - x*y", bounds=(-1, 1)).write("model.pop")
        >>> spop.read("model.pop")
        <Problem: minimize a polynomial of degree 4; variables: 2, constraints: 0>
    """
    return problem_of(formats.read(path))


def from_sparsepop(objPoly: Any, ineqPolySys: Any = None, lbd: Any = None, ubd: Any = None) -> Problem:
    """Make a problem from the data structures of SparsePOP, the MATLAB package.

    Each structure is a dict, or an object with attributes. `supports` is the matrix of exponents, with a row
    for each term and a column for each variable. `coef` has the coefficient of each term. A constraint also
    has `typeCone`: 1 for `>= 0`, -1 for `== 0`, 2 for a second-order cone, and 3 for a positive semidefinite
    matrix. For a `.mat` file that holds these structures, use `read`.

    Args:
        objPoly: The structure of the objective to minimize. A list of several structures means the sum of
            their squares.
        ineqPolySys: A list with the structure of each constraint. By default there are no constraints.
        lbd: The lower bound of each variable, with -1e10 for no bound. By default there are none.
        ubd: The upper bound of each variable, with 1e10 for no bound. By default there are none.

    Returns:
        The problem, in the variables x1, x2 and so on.

    Raises:
        InputError: If a field is missing, or the sizes do not agree.

    Examples:
        >>> spop.from_sparsepop({"supports": [[2, 0], [1, 1]], "coef": [1, -3]}).objective
        x1^2 - 3*x1*x2
    """
    from sparsepop_py.formats.structures import read_structures

    return problem_of(read_structures(objPoly, ineqPolySys, lbd, ubd))


def problem_of(statement: Statement) -> Problem:
    problem = Problem.__new__(Problem)
    vars(problem).update(vars(statement))
    return problem


def require_problem(problem: Problem) -> None:
    if not isinstance(problem, Problem):
        # A result, a relaxation or a certificate has its problem at hand.
        has_one = isinstance(getattr(problem, "problem", None), Problem)
        advice = (
            "its problem is the attribute .problem" if has_one else "use Problem(minimize=...) or read(path)"
        )
        raise InputError(f"expected a Problem, not {type(problem).__name__}: {advice}")
