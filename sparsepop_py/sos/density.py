"""Solving a program by its cliques first, and with dense Gram matrices where the cliques may be to blame.

A sparse polynomial can be a sum of squares, and yet no sum of squares in the variables of each clique.
"""

from __future__ import annotations

import math
from dataclasses import replace
from itertools import compress

from flint import fmpq

from sparsepop_py.checker.algebra import ZERO
from sparsepop_py.polynomial import monomials as mono
from sparsepop_py.sos import solving
from sparsepop_py.sos.counterexamples import counterexample
from sparsepop_py.sos.requirements import Requirement
from sparsepop_py.sos.scaling import frame_of
from sparsepop_py.sos.solving import Solve, Solved
from sparsepop_py.sos.template import Template
from sparsepop_py.support import run
from sparsepop_py.support.errors import TooLargeError

TO_DECIDE, TO_IMPROVE = 25_000, 4_000
"""The dense work that is spent where the cliques gave no solution, and where they may give a worse one.

They admit a full quartic in 14 and in 10 variables. A unit is the work on one Gram entry.
"""
MOMENTS_CUBED = 2e6
"""Factoring the Schur complement takes a unit of work for so many."""
LARGEST_BASIS = 700
"""A larger one is not even built to see how much of it can be pruned."""


def solve(requirements: list[Requirement], gains: list[fmpq], conic: Solve) -> Solved:
    solved = _with_counterexample(solving.solve(requirements, gains, conic), len(gains) - 1)
    if not _is_settled(solved, gains):
        solved = _with_one_clique(solved, requirements, gains, conic)
    if solved.status == "infeasible" and not solved.refutation:
        solved = _without_term_sparsity(solved, requirements, gains, conic)
    return replace(solved, settled=_is_settled(solved, gains))


def _with_counterexample(solved: Solved, unknowns: int) -> Solved:
    """Points also show that no order can help, so they are sought even after a refutation.

    That is spared where an unknown polynomial of a higher degree would be the advice in any case.
    """
    conflict = solved.refutation.templates if solved.refutation else []
    if solved.proved or not solved.moments or any(t.requirement.has_unknown_polynomial for t in conflict):
        return solved
    found = counterexample(*solved.moments, unknowns)
    return solved if found is None else Solved("infeasible", refutation=found)


def _with_one_clique(
    sparse: Solved, requirements: list[Requirement], gains: list[fmpq], conic: Solve
) -> Solved:
    solved = sparse.proved and sparse.status == "optimal"
    # Cliques that lose nothing still stand in the way of a refutation.
    split = [t.is_split and (t.may_lose or sparse.status == "infeasible") for t in sparse.templates]
    denser = _affordable(requirements, split, TO_IMPROVE if solved else TO_DECIDE)
    if denser == requirements:
        return sparse
    dense = solving.solve(denser, gains, conic, sparse.value if solved else -math.inf)
    if (
        dense.status == "unknown"
        and sparse.status == "infeasible"
        and any(t.may_lose for t in sparse.templates)
    ):
        return dense
    if _replaces(dense, sparse):
        return dense
    if dense.status == "optimal" and not solving.is_better(dense.value, sparse.value):
        return replace(sparse, templates=dense.templates)
    return replace(sparse, tried_dense=not (dense.stopped or any(t.may_lose for t in dense.templates)))


def _without_term_sparsity(
    sparse: Solved, requirements: list[Requirement], gains: list[fmpq], conic: Solve
) -> Solved:
    """The user chose term sparsity, so the solve without it serves only to find a refutation."""
    chosen = [r.term_sparsity is not None for r in requirements]
    if not any(chosen):
        return sparse
    plain = [replace(r, term_sparsity=None) for r in requirements]
    denser = _affordable(plain, [True] * len(plain), TO_DECIDE)
    if not all(r.one_clique for r in compress(denser, chosen)):
        return sparse
    dense = solving.solve(denser, [ZERO] * len(gains), conic)
    return dense if dense.refutation else sparse


def _affordable(requirements: list[Requirement], split: list[bool], allowance: float) -> list[Requirement]:
    try:
        return _joined(requirements, split, allowance)
    except run.Stopped:
        return requirements


def _is_settled(solved: Solved, gains: list[fmpq]) -> bool:
    """Whether no denser Gram matrices could change the answer."""
    return bool(solved.refutation) or solved.status == "unbounded" or (solved.proved and not any(gains[:-1]))


def _replaces(dense: Solved, sparse: Solved) -> bool:
    if sparse.proved:
        better = solving.is_better(dense.value, sparse.value) or dense.status == "optimal" != sparse.status
        return dense.status == "unbounded" or (dense.proved and better)
    return dense.status != "unknown" or sparse.status == "unknown"


def exported(requirements: list[Requirement], gains: list[fmpq]) -> list[Template]:
    """The templates whose optimum `solve` would give."""
    templates = solving.templates_of(requirements, gains)
    denser = _joined(requirements, [t.may_lose for t in templates], TO_IMPROVE)
    return templates if denser == requirements else solving.templates_of(denser, gains)


def _joined(requirements: list[Requirement], split: list[bool], allowance: float) -> list[Requirement]:
    """With one clique for as many of the `split` ones as are affordable, the cheapest first."""
    chosen = list(requirements)
    works = {r: _dense_work(requirements[r]) for r, own in enumerate(split) if own}
    for r in sorted(works, key=works.__getitem__):
        if (allowance := allowance - works[r]) >= 0:
            chosen[r] = replace(requirements[r], one_clique=True)
    return chosen


def _dense_work(requirement: Requirement) -> float:
    run.checkpoint()
    vector, order = int(requirement.vector.sum()), requirement.order or requirement.least_order
    variables = int((requirement.unknown < 0).sum()) - vector
    if math.comb(variables + order, order) * max(vector, 1) > LARGEST_BASIS:
        return math.inf
    try:
        template = Template(replace(requirement, one_clique=True), frame_of(requirement, True))
    except TooLargeError:
        return math.inf
    sides, moments = template.bases.sides, len(mono.number(template.terms.monomials)[1])
    return float(sides @ (sides + 1)) / 2 + len(template.multiples) + moments**3 / MOMENTS_CUBED
