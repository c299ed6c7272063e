"""Solving a program by its cliques first, and with dense Gram matrices where the cliques may be to blame.

A sparse polynomial can be a sum of squares, and yet no sum of squares in the variables of each clique.
"""

from __future__ import annotations

import math
from dataclasses import replace

from flint import fmpq

from sparsepop_py.polynomial import monomials as mono
from sparsepop_py.sos import solving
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
CLIQUES = "sparsity was assumed, with one Gram matrix for each clique, and dense=True may do better"
TERMS = "term sparsity was assumed, and the program may do better without it"


def solve(requirements: list[Requirement], gains: list[fmpq], conic: Solve) -> Solved:
    sparse = solving.solve(requirements, gains, conic)
    solved = sparse.proved and sparse.status == "optimal"
    if _is_settled(sparse, gains):
        return sparse
    # Cliques that lose nothing still stand in the way of a refutation.
    split = [t.is_split and (t.may_lose or sparse.status == "infeasible") for t in sparse.templates]
    try:
        denser = _joined(requirements, split, TO_IMPROVE if solved else TO_DECIDE)
    except run.Stopped:
        denser = requirements
    if denser == requirements:
        return _with_caveats(sparse, sparse.templates)
    dense = solving.solve(denser, gains, conic, sparse.value if solved else -math.inf)
    if (
        dense.status == "unknown"
        and sparse.status == "infeasible"
        and any(t.may_lose for t in sparse.templates)
    ):
        return replace(
            dense, reason=f"the sparsity that was assumed allows no solution, and without it {dense.reason}"
        )
    if _replaces(dense, sparse):
        return dense if _is_settled(dense, gains) else _with_caveats(dense, dense.templates)
    settled = dense.status == "optimal" and not solving.is_better(dense.value, sparse.value)
    return _with_caveats(sparse, dense.templates if settled else sparse.templates)


def _is_settled(solved: Solved, gains: list[fmpq]) -> bool:
    """Whether no denser Gram matrices could change the answer."""
    return solved.refuted or solved.status == "unbounded" or (solved.proved and not any(gains[:-1]))


def _replaces(dense: Solved, sparse: Solved) -> bool:
    if sparse.proved:
        better = solving.is_better(dense.value, sparse.value) or dense.status == "optimal" != sparse.status
        return dense.status == "unbounded" or (dense.proved and better)
    return dense.status != "unknown" or sparse.status == "unknown"


def _with_caveats(solved: Solved, templates: list[Template]) -> Solved:
    caveats = [CLIQUES] * any(t.may_lose for t in templates)
    caveats += [TERMS] * any(t.requirement.term_sparsity is not None for t in templates)
    return replace(solved, reason="; ".join([solved.reason, *caveats]))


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
