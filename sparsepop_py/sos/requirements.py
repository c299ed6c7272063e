"""A user's constraint as requirements: polynomials, affine in the unknowns, that are >= 0 or 0 on a set."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from sparsepop_py.modelling.arrays import PolynomialArray
from sparsepop_py.modelling.constraint import Constraint
from sparsepop_py.modelling.expression import flatten
from sparsepop_py.modelling.polynomials import Polynomial
from sparsepop_py.polynomial.system import Kind
from sparsepop_py.problem import Problem
from sparsepop_py.relaxation.level import TermSparsity
from sparsepop_py.support.arrays import Bools, Ints
from sparsepop_py.support.errors import InputError
from sparsepop_py.syntax.names import numbered_keys, stem_of

UNKNOWN_MARK, VECTOR = "@", "@w"
"""No variable of a user has this mark in its name. A matrix M is semidefinite if w' M w >= 0 for all w."""


@dataclass(frozen=True, eq=False)
class Requirement:
    """The polynomial is the objective of `problem`, and the set its constraints.

    Over its variables, `unknown` has each one's number in the program or -1, and `vector` marks the w of a
    matrix inequality. `one_clique` holds all the variables, and `dense` also forgoes sign symmetry.
    """

    problem: Problem
    vanishes: bool
    unknown: Ints
    vector: Bools
    order: int | None
    term_sparsity: TermSparsity | None
    dense: bool
    one_clique: bool

    @property
    def unknowns(self) -> dict[int, int]:
        """The program's number for each variable of `problem` that is an unknown."""
        return {v: j for v, j in enumerate(self.unknown.tolist()) if j >= 0}

    @property
    def has_unknown_polynomial(self) -> bool:
        return any(UNKNOWN_MARK in self.problem.names[v] for v in self.unknowns)

    @property
    def least_order(self) -> int:
        """The degrees of the unknowns and of the vector do not count."""
        system = self.problem.system
        degrees = np.append((self.unknown < 0) & ~self.vector, False)[system.objective.monomials].sum(axis=1)
        return (
            max(int(degrees.max(initial=0)), *(table.degree for table in system.constraint_tables)) + 1
        ) // 2


def requirements(
    constraint: Any,
    on: Any,
    unknowns: dict[int, int],
    order: int | None,
    term_sparsity: TermSparsity | None,
    dense: bool,
) -> list[Requirement]:
    """`unknowns` numbers their keys."""
    if order is not None and not (isinstance(order, int | np.integer) and order >= 0):
        raise InputError(f"order must be a nonnegative integer, not {order!r}")
    if term_sparsity not in (None, "block", "chordal"):
        raise InputError(f"term_sparsity must be 'block' or 'chordal', not {term_sparsity!r}")
    if not isinstance(dense, bool | np.bool_):
        raise InputError(f"dense must be True or False, not {dense!r}")
    if dense and term_sparsity:
        raise InputError("dense=True asks for one Gram matrix, so term_sparsity must be left out")
    on, found = [] if on is None else flatten(on), []
    for polynomial, vanishes in _scalars(constraint):
        problem = Problem(polynomial, subject_to=on)
        if not problem.system.size:  # a constant needs a clique too
            problem = Problem(polynomial, subject_to=on, variables="x")
        if problem.system.definitions is not None:
            raise InputError(
                "a sum-of-squares program takes only polynomials, so a variable or an unknown "
                "cannot stand in a denominator, a root, abs or max"
            )
        keys = problem.names.to_keys()
        unknown = np.array([unknowns.get(key, -1) for key in keys.tolist()], dtype=np.int64)
        vector = stem_of(keys) == stem_of(numbered_keys(VECTOR, 1))
        _check_affine(problem, unknown >= 0, vector)
        found.append(Requirement(problem, vanishes, unknown, vector, order, term_sparsity, dense, dense))
    return found


def _scalars(constraint: Any) -> Iterator[tuple[Polynomial, bool]]:
    """In the order stated. A cone is its arrow matrix."""
    for item in flatten(constraint):
        if not isinstance(item, Constraint):
            _, *typed = (problem := Problem(subject_to=item))._as_typed()
            for kind, k in zip(*(column.tolist() for column in problem.places), strict=True):
                yield Polynomial(typed[kind].row(k)), kind == Kind.EQUALITY
        elif item.kind in (Kind.CONE, Kind.MATRIX):
            yield _quadratic_form(item), False
        else:
            body: Any = item.body.flat if isinstance(item.body, PolynomialArray) else [item.body]
            yield from ((p, item.kind == Kind.EQUALITY) for p in body)


def _quadratic_form(constraint: Constraint) -> Polynomial:
    rows = list(constraint.body)  # type: ignore[call-overload]
    side = len(rows) if constraint.kind == Kind.CONE else math.isqrt(2 * len(rows))
    w = numbered_keys(VECTOR, side).tolist()
    if constraint.kind == Kind.CONE:
        entries = [(i, i, rows[0]) for i in range(side)] + [(i, 0, rows[i]) for i in range(1, side)]
    else:
        entries = [(i, j, rows[i * (i + 1) // 2 + j]) for i in range(side) for j in range(i + 1)]
    terms = (
        {tuple(sorted((*m, w[i], w[j]))): c * (1 + (i != j)) for m, c in p._terms().items()}
        for i, j, p in entries
    )
    return Polynomial({m: c for part in terms for m, c in part.items()})


def _check_affine(problem: Problem, unknown: Bools, vector: Bools) -> None:
    names, marks = problem.names, np.append(unknown, False)
    monomials = problem.system.objective.monomials
    for monomial in monomials[marks[monomials].sum(axis=1) > 1][:1]:
        first, second = (names[v].split(UNKNOWN_MARK)[0] for v in monomial[marks[monomial]][:2].tolist())
        raise InputError(
            f"the unknowns {first} and {second} are multiplied, but a requirement must be linear in the "
            "unknowns: fix one of them at a value, and solve for the other"
        )
    for table in problem.system.constraint_tables:
        for v in table.monomials[marks[table.monomials]][:1].tolist():
            name = names[v].split(UNKNOWN_MARK)[0]
            raise InputError(
                f"the unknown {name} in on= is not allowed, because the constraints of on= get unknown "
                f"multipliers and the product would not be linear: replace {name} by a value"
            )
    if any(UNKNOWN_MARK in stem for stem in names.stems):
        for v in np.flatnonzero(~(unknown | vector)).tolist():
            if UNKNOWN_MARK in names[v]:
                raise InputError(
                    f"{names[v]} is a coefficient of another program's polynomial: "
                    "use answer[polynomial] to bring in the solution of that program"
                )
