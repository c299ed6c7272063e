"""Sum-of-squares programs as users write them."""

from __future__ import annotations

import math
import sys
import time
import warnings
from collections.abc import Mapping
from dataclasses import replace
from itertools import count
from typing import Any

import numpy as np
from flint import fmpq

from sparsepop_py.api.sos_answer import Required, SosAnswer
from sparsepop_py.api.supervision import supervised
from sparsepop_py.checker.algebra import ZERO, exact
from sparsepop_py.conic.files import write_conic
from sparsepop_py.conic.files.header import Header
from sparsepop_py.conic.problem import ConicProblem
from sparsepop_py.conic.solve import solve_as_stated
from sparsepop_py.modelling.expression import as_polynomial, flatten, variables
from sparsepop_py.modelling.numbering import variable_keys
from sparsepop_py.modelling.polynomials import Polynomial
from sparsepop_py.modelling.sympy_bridge import SympyReader, is_sympy, symbol_name
from sparsepop_py.polynomial import monomials as mono
from sparsepop_py.polynomial.expansion import require_room
from sparsepop_py.problem import Problem
from sparsepop_py.relaxation.level import TermSparsity
from sparsepop_py.sos import density, solving
from sparsepop_py.sos.assumptions import Assumptions
from sparsepop_py.sos.decomposition import number
from sparsepop_py.sos.reasons import explained
from sparsepop_py.sos.requirements import UNKNOWN_MARK, Requirement, requirements
from sparsepop_py.sos.shown import Squares
from sparsepop_py.sos.typed import typed_squares
from sparsepop_py.support.errors import InputError, InputWarning
from sparsepop_py.support.files import PathLike
from sparsepop_py.support.memory import without_collection
from sparsepop_py.syntax.names import name_of, numbered_keys

_serial = count(1)


class SosProgram:
    """A search for numbers and polynomials that make inequalities hold for all values of the variables.

    Declare the unknowns with `unknown` and `polynomial`, state the inequalities with `require`, and call
    `solve`. Each inequality is shown by sums of squares, and the solution is checked in exact arithmetic.
    """

    def __init__(self) -> None:
        self._unknowns: dict[int, int] = {}
        self._requirements: list[Requirement] = []
        self._assumptions = Assumptions()

    def unknown(self, name: Any, shape: Any = None, *, symmetric: bool = False) -> Any:
        """Declare an unknown number, or several, for the solver to choose.

        `name`, `shape` and `symmetric` are as for `variables`: `unknown("a b")` gives two numbers, and
        `unknown("f", 6)` gives a vector. No variable of the program may have the same name. A SymPy symbol
        can replace the name of a single number, and the symbol's sign assumption is then required.
        """
        if is_sympy(name) and shape is None and symbol_name(name):
            self._assumptions.add([name])
            name = symbol_name(name)
        made = variables(name, shape, symmetric=symmetric)
        self._declare(list(dict.fromkeys(variable_keys(made, SympyReader()).tolist())))
        return made

    def polynomial(
        self, variables: Any, degree: int, *, lowest: int = 0, name: str | None = None
    ) -> Polynomial:
        """Declare a polynomial in `variables` whose coefficients the solver chooses.

        It has every monomial whose degree is from `lowest` to `degree`. Error messages call it by `name`.
        """
        keys = sorted(set(variable_keys(variables, reader := SympyReader()).tolist()))
        self._assumptions.add(reader.symbols.values())
        if not all(isinstance(d, int | np.integer) for d in (lowest, degree)) or not 0 <= lowest <= degree:
            raise InputError(
                "lowest and degree must be integers with 0 <= lowest <= degree, "
                f"but they are {lowest!r} and {degree!r}"
            )
        require_room(20 * math.comb(len(keys) + degree, degree), degree)
        monomials = [m for m in mono.as_tuples(mono.template(len(keys), degree)) if len(m) >= lowest]
        serial = next(_serial)
        own = numbered_keys(f"{name or f'p{serial}'}{UNKNOWN_MARK}{serial}.", len(monomials)).tolist()
        self._declare(own)
        return Polynomial(
            {tuple(sorted([c, *(keys[v] for v in m)])): 1 for c, m in zip(own, monomials, strict=True)}
        )

    def _declare(self, keys: list[int]) -> None:
        used = {
            key for requirement in self._requirements for key in requirement.problem.names.to_keys().tolist()
        }
        for key in keys:
            if key in self._unknowns or key in used:
                raise InputError(f"the name {name_of(key)} is already in use in this program")
        self._unknowns.update(zip(keys, count(len(self._unknowns))))

    def require(
        self,
        constraint: Any,
        on: Any = None,
        order: int | None = None,
        *,
        term_sparsity: TermSparsity | None = None,
        dense: bool = False,
    ) -> Required:
        """Require a constraint to hold for all values of the variables, or for all those that satisfy `on`.

        Args:
            constraint: An inequality, an equation, `psd(...)` or `soc(...)`, or a list or array of them. It
                must be linear in the unknowns.
            on: Constraints that describe a set, in any form that a problem's `subject_to` takes. They may
                not contain unknowns.
            order: Each term of the sum-of-squares identity has a degree of at most twice the order. The
                default is the least order that fits the constraint and `on`.
            term_sparsity: "block" or "chordal" splits the Gram matrices further, which can lose solutions.
            dense: If True, use one Gram matrix in all the variables, in place of one for each clique.

        Returns:
            A handle. After solving, `answer[handle]` lists the terms of the identity.
        """
        constraint, on = flatten(constraint), [] if on is None else flatten(on)
        added = requirements(constraint, on, self._unknowns, order, term_sparsity, dense)
        self._assumptions.add(_symbols(subject_to=[constraint, on]))
        self._requirements += added
        return Required(added)

    def _assumed(self, minimize: Any, maximize: Any) -> list[Requirement]:
        """The requirements with SymPy's assumptions added, followed by the assumed signs of unknowns."""
        assumptions = Assumptions(
            [*self._assumptions.symbols, *_symbols(minimize=minimize, maximize=maximize)]
        )
        signs = requirements(assumptions.on_unknowns(self._unknowns), [], self._unknowns, None, None, False)
        return [*map(assumptions.confined, self._requirements), *signs]

    def _gains(self, minimize: Any, maximize: Any) -> list[fmpq]:
        """The objective to maximize, as the coefficient of each unknown and then the constant."""
        if minimize is not None and maximize is not None:
            raise InputError("give only one of minimize and maximize")
        goal = as_polynomial(next((g for g in (minimize, maximize) if g is not None), 0), SympyReader())
        gains = [ZERO] * (len(self._unknowns) + 1)
        for monomial, c in goal._expanded().items():
            if len(monomial) > 1 or (monomial and monomial[0] not in self._unknowns):
                names = " and ".join(name_of(key).split(UNKNOWN_MARK)[0] for key in monomial[:2])
                cause = f"it multiplies {names}" if len(monomial) > 1 else f"{names} is not an unknown"
                raise InputError(f"the objective must be linear in the program's unknowns, but {cause}")
            gains[self._unknowns[monomial[0]] if monomial else -1] = exact(c if minimize is None else -c)
        return gains

    def solve(
        self,
        *,
        minimize: Any = None,
        maximize: Any = None,
        solver: str = "builtin",
        solver_options: Mapping[str, Any] | None = None,
        time_limit: float | None = None,
        progress: bool | None = None,
    ) -> SosAnswer:
        """Find values of the unknowns that meet every requirement, and check them in exact arithmetic.

        Args:
            minimize: An objective that is linear in the unknowns. With no objective, any solution will do.
            maximize: The same, to be maximized. Give at most one of the two.
            solver: The name of the SDP solver, as for `solve_conic`.
            solver_options: Options that are passed to that solver.
            time_limit: The seconds after which the best answer so far is returned.
            progress: Whether to show a status line while solving.
        """
        started, gains = time.perf_counter(), self._gains(minimize, maximize)
        assumed = self._assumed(minimize, maximize)
        with supervised(time_limit, progress), without_collection():
            solved = density.solve(assumed, gains, lambda p: solve_as_stated(p, solver, solver_options or {}))
            found = solved.found and solved.found()
        sign = 0 if minimize is None is maximize else 1 if minimize is None else -1
        value = None
        if found is not None and sign:
            value = sign * float(
                number(sum((g * u for g, u in zip(gains, found.values, strict=False)), gains[-1]))
            )
        parts = (
            dict(self._unknowns),
            dict(zip(self._requirements, assumed, strict=False)),
            found,
            solved.refutation is not None,
        )
        return SosAnswer(
            solved.status, explained(solved), value, solved.proved, time.perf_counter() - started, *parts
        )

    def conic(self, *, minimize: Any = None, maximize: Any = None) -> ConicProblem:
        """Return the program's dual SDP, which is its moment problem, after facial reduction.

        The SDP has the same optimal value as the program. Being the dual, it is unbounded when the program
        is infeasible. `minimize` or `maximize` gives the objective, as for `solve`.
        """
        gains = self._gains(minimize, maximize)
        with supervised(None, False):
            equations = solving.equations_of(
                density.exported(self._assumed(minimize, maximize), gains), gains
            )
        if equations.ray:
            raise InputError(
                "the program has no optimum, because the unknowns can improve the objective "
                "without affecting any requirement"
            )
        conic = equations.conic
        return (
            conic
            if minimize is None
            else replace(conic, objective=-conic.objective, offset=-conic.offset, maximize=True)
        )

    def write_sdpa(self, path: PathLike, *, minimize: Any = None, maximize: Any = None) -> Header:
        """Write the SDP of `conic` to `path`, a .dat-s or .cbf file, and return the file's header.

        `minimize` or `maximize` gives the objective, as for `solve`.
        The program's optimal value is `header.scale * (the file's optimal value) + header.offset`.
        """
        return write_conic(self.conic(minimize=minimize, maximize=maximize), path)

    def __repr__(self) -> str:
        return f"<SosProgram: unknowns: {len(self._unknowns):,}, requirements: {len(self._requirements):,}>"


def _symbols(**parts: Any) -> list[Any]:
    """The SymPy symbols in these parts of a problem."""
    if "sympy" not in sys.modules:
        return []
    with warnings.catch_warnings(action="ignore", category=InputWarning):  # they are given elsewhere
        return list(Problem(**parts)._symbols.values())


def sum_of_squares(
    polynomial: Any, *, time_limit: float | None = None, dense: bool = False
) -> Squares | None:
    """Write a polynomial as a sum of squares with exact rational coefficients.

    Args:
        polynomial: A polynomial, a SymPy expression or a formula as text.
        time_limit: The seconds after which the search gives up.
        dense: If True, use one Gram matrix in all the variables, in place of one for each clique.

    Returns:
        A sequence of pairs (weight, q) such that the polynomial is the sum of weight * q**2. It prints to
        six digits, and its method `to_sympy()` shows the exact fractions. The result is None if no squares
        were found. An `InputWarning` then says why, unless the polynomial was proved not to be a sum of
        squares.
    """
    # The squares must add up everywhere, whatever SymPy assumes of the variables.
    plain, program = Polynomial(as_polynomial(polynomial, SympyReader())._value()), SosProgram()
    required = program.require(plain >= 0, dense=dense)
    symbols = _symbols(minimize=polynomial)
    if required._requirements[0].problem.system.has_constants:
        rounding = "squares with rational coefficients match irrational constants to 38 digits only"
        warnings.warn(rounding, InputWarning, stacklevel=2)
    if not dense and (typed := typed_squares(plain)) is not None:
        return Squares(typed, symbols)
    answer = program.solve(time_limit=time_limit)
    if answer.proved:
        return Squares((pair for term in answer[required] for pair in term.squares), symbols)
    if not answer.refuted:
        doubt = f"no squares were found, yet the polynomial may be a sum of squares: {answer.reason}"
        warnings.warn(doubt, InputWarning, stacklevel=2)
    return None
