"""Sum-of-squares programs as users write them, and their answers."""

from __future__ import annotations

import math
import sys
import time
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import count
from typing import Any

import numpy as np
from flint import fmpq

from sparsepop_py.api.supervision import supervised
from sparsepop_py.checker.algebra import ZERO, exact
from sparsepop_py.conic.files import write_conic
from sparsepop_py.conic.files.header import Header
from sparsepop_py.conic.problem import ConicProblem
from sparsepop_py.conic.solve import solve_as_stated
from sparsepop_py.display import html, summary
from sparsepop_py.modelling.arrays import array_of, as_data
from sparsepop_py.modelling.expression import as_polynomial, flatten, variables
from sparsepop_py.modelling.numbering import variable_keys
from sparsepop_py.modelling.polynomials import TYPING, Polynomial
from sparsepop_py.modelling.sympy_bridge import SympyReader, is_sympy, symbol_name
from sparsepop_py.polynomial import monomials as mono
from sparsepop_py.polynomial.expansion import require_room
from sparsepop_py.polynomial.terms import constant, keys_in
from sparsepop_py.problem import Problem
from sparsepop_py.relaxation.level import TermSparsity
from sparsepop_py.sos import density, solving
from sparsepop_py.sos.assumptions import Assumptions
from sparsepop_py.sos.decomposition import Squares, number, terms_of
from sparsepop_py.sos.identities import Identities
from sparsepop_py.sos.requirements import UNKNOWN_MARK, Requirement, requirements
from sparsepop_py.sos.typed import typed_squares
from sparsepop_py.support.errors import InputError, InputWarning
from sparsepop_py.support.files import PathLike
from sparsepop_py.support.memory import without_collection
from sparsepop_py.syntax.calculus import substituted
from sparsepop_py.syntax.names import name_of, numbered_keys

_serial = count(1)


@dataclass(frozen=True, eq=False)
class Required:
    """What `require` returns. `answer[it]` lists the terms of its identity, or of each entry's."""

    _requirements: list[Requirement]


class SosProgram:
    """Unknown numbers and polynomials, and requirements on them that hold for all values of the variables."""

    def __init__(self) -> None:
        self._unknowns: dict[int, int] = {}
        self._requirements: list[Requirement] = []
        self._assumptions = Assumptions()

    def unknown(self, name: Any, shape: Any = None, *, symmetric: bool = False) -> Any:
        """A number to be chosen, or several as from `variables`. Its name must not be that of a variable.

        A SymPy symbol may stand for the name of one number, and its assumptions then count.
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
        """A polynomial with an unknown coefficient for each monomial of degree `lowest` to `degree`."""
        keys = sorted(set(variable_keys(variables, reader := SympyReader()).tolist()))
        self._assumptions.add(reader.symbols.values())
        if not all(isinstance(d, int | np.integer) for d in (lowest, degree)) or not 0 <= lowest <= degree:
            raise InputError(
                f"the degrees must be whole, with 0 <= lowest <= degree, not {lowest!r} and {degree!r}"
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
        """An inequality, identity, `psd` or `soc` that must hold everywhere, or wherever `on` does.

        An inequality becomes sums of squares times those constraints, of degree up to twice the `order`.
        Each has a Gram matrix for each clique of variables, or one in all of them if it is `dense`.
        """
        constraint, on = flatten(constraint), [] if on is None else flatten(on)
        added = requirements(constraint, on, self._unknowns, order, term_sparsity, dense)
        self._assumptions.add(_symbols(subject_to=[constraint, on]))
        self._requirements += added
        return Required(added)

    def _assumed(self, minimize: Any, maximize: Any) -> list[Requirement]:
        """The requirements with SymPy's assumptions, and after them those on the unknowns."""
        assumptions = Assumptions(
            [*self._assumptions.symbols, *_symbols(minimize=minimize, maximize=maximize)]
        )
        signs = requirements(assumptions.on_unknowns(self._unknowns), [], self._unknowns, None, None, False)
        return [*map(assumptions.confined, self._requirements), *signs]

    def _gains(self, minimize: Any, maximize: Any) -> list[fmpq]:
        """Of each unknown, and the constant, in what is maximized."""
        if minimize is not None and maximize is not None:
            raise InputError("give only one of minimize and maximize")
        goal = as_polynomial(next((g for g in (minimize, maximize) if g is not None), 0), SympyReader())
        gains = [ZERO] * (len(self._unknowns) + 1)
        for monomial, c in goal._expanded().items():
            if len(monomial) > 1 or (monomial and monomial[0] not in self._unknowns):
                names = " and ".join(name_of(key).split(UNKNOWN_MARK)[0] for key in monomial[:2])
                cause = f"it multiplies {names}: fix one" if len(monomial) > 1 else f"{names} is not one"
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
        """Find unknowns that meet the requirements, and are best for the objective if there is one."""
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
            solved.refuted,
        )
        return SosAnswer(
            solved.status, solved.reason, value, solved.proved, time.perf_counter() - started, *parts
        )

    def conic(self, *, minimize: Any = None, maximize: Any = None) -> ConicProblem:
        """The moment side of the program, after facial reduction. Its optimal value is the program's.

        It is the dual, so it is unbounded where the program is infeasible.
        """
        gains = self._gains(minimize, maximize)
        with supervised(None, False):
            equations = solving.equations_of(
                density.exported(self._assumed(minimize, maximize), gains), gains
            )
        if equations.ray:
            raise InputError("an unknown of the objective is held by no requirement, so there is no optimum")
        conic = equations.conic
        return (
            conic
            if minimize is None
            else replace(conic, objective=-conic.objective, offset=-conic.offset, maximize=True)
        )

    def write_sdpa(self, path: PathLike, *, minimize: Any = None, maximize: Any = None) -> Header:
        """Write `conic` as .dat-s or .cbf. The value is scale * (the file's optimal value) + offset."""
        return write_conic(self.conic(minimize=minimize, maximize=maximize), path)

    def __repr__(self) -> str:
        return f"<SosProgram: unknowns: {len(self._unknowns):,}, requirements: {len(self._requirements):,}>"


@dataclass(frozen=True, eq=False, repr=False)
class SosAnswer:
    """`proved` says that the unknowns, as exact rationals, meet every requirement. Nothing else does.

    `refuted` says that the status `infeasible` has been checked exactly, for dense Gram matrices.
    """

    status: str
    reason: str
    value: float | None
    proved: bool
    seconds: float
    _unknowns: dict[int, int]
    _requirements: dict[Requirement, Requirement]
    """each as it was stated, and with the assumptions"""
    _found: Identities | None
    refuted: bool = False

    @property
    def _solution(self) -> Identities:
        if self._found is None:
            raise InputError(f"the answer has no solution: its status is {self.status}")
        return self._found

    def exact(self, expression: Any) -> Any:
        """As `answer[expression]`, but with a Fraction for a number."""
        if not isinstance(expression, str) and np.ndim(as_data(expression)):
            entries = np.asarray(array_of(expression))
            return np.frompyfunc(self.exact, 1, 1)(entries)
        terms = as_polynomial(expression, SympyReader())._expanded()
        keys, values = keys_in([terms]), self._solution.values
        images = {key: constant(number(values[self._unknowns[key]])) for key in keys & self._unknowns.keys()}
        (found,) = substituted([{m: Fraction(c) for m, c in terms.items()}], images, TYPING)
        return Fraction(found.get((), 0)) if keys <= images.keys() else Polynomial(found)

    def __getitem__(self, item: Any) -> Any:
        """A float for an expression in the unknowns alone, and a Polynomial for one with variables."""
        if isinstance(item, Required):
            steps = dict(zip(self._requirements, self._solution.steps, strict=False))
            if not steps.keys() >= set(item._requirements):
                raise InputError("this requirement was not part of the program that was solved")
            terms = [terms_of(self._requirements[r], steps[r]) for r in item._requirements]
            return terms[0] if len(terms) == 1 else terms
        found = self.exact(item)
        if isinstance(found, np.ndarray):
            return (
                array_of(found) if any(isinstance(p, Polynomial) for p in found.flat) else found.astype(float)
            )
        return found if isinstance(found, Polynomial) else float(found)

    def _rows(self) -> summary.Rows:
        proof = "yes, the unknowns meet every requirement in exact arithmetic"
        if not self.proved:
            proof = (
                "no, the status rests on floating point"
                if self._found is None
                else "no proof was found, and only a proof guarantees a solution"
            )
        value = [] if self.value is None else [("value", f"{self.value:.10g}")]
        return [
            ("status", self.status),
            ("reason", self.reason),
            *value,
            ("refuted", "yes, in exact arithmetic, for these degrees") if self.refuted else ("proved", proof),
            ("seconds", f"{self.seconds:.2f}"),
        ]

    def __repr__(self) -> str:
        proof = "refuted" if self.refuted else "proved" if self.proved else "not proved"
        return f"<SosAnswer: {self.status}, value {self.value}, {proof}>"

    def __str__(self) -> str:
        return summary.as_text(self._rows())

    def _repr_html_(self) -> str:
        return html.labelled(self._rows())


def _symbols(**parts: Any) -> list[Any]:
    """The SymPy symbols in these parts of a problem."""
    if "sympy" not in sys.modules:
        return []
    with warnings.catch_warnings(action="ignore", category=InputWarning):  # they are given elsewhere
        return list(Problem(**parts)._symbols.values())


def sum_of_squares(
    polynomial: Any, *, time_limit: float | None = None, dense: bool = False
) -> Squares | None:
    """Weighted squares in exact rationals that add up to the polynomial, or None if none are found.

    None comes with a warning that says why, unless the polynomial was shown to be no sum of squares.
    """
    # The squares must add up everywhere, whatever SymPy assumes of the variables.
    plain, program = Polynomial(as_polynomial(polynomial, SympyReader())._value()), SosProgram()
    required = program.require(plain >= 0, dense=dense)
    symbols = _symbols(minimize=polynomial)
    if required._requirements[0].problem.system.has_constants:
        rounding = "any squares are rational, so they add up to it with its irrational constants to 38 digits"
        warnings.warn(rounding, InputWarning, stacklevel=2)
    if not dense and (typed := typed_squares(plain)) is not None:
        return Squares(typed, symbols)
    answer = program.solve(time_limit=time_limit)
    if answer.proved:
        return Squares((pair for term in answer[required] for pair in term.squares), symbols)
    if answer.status != "infeasible" or density.CLIQUES in answer.reason:
        cause = answer.reason.removeprefix(f"{solving.INFEASIBLE}; ")
        if answer.status in ("optimal", "inaccurate"):
            cause = f"it is one to the solver's accuracy, but no rounding was exact; {cause}"
        warnings.warn(
            f"no squares were found, yet it may be a sum of squares: {cause}", InputWarning, stacklevel=2
        )
    return None
