"""From the moments that shrank a program's Gram matrices, and a last ray, to functionals for the checker."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np
from flint import fmpq

from sparsepop_py.checker.algebra import ONE, ZERO, Algebra, Monomial, Poly, exact
from sparsepop_py.checker.counterexample import Point
from sparsepop_py.checker.refutation import Claim, check_refutation
from sparsepop_py.proof.elimination import Span
from sparsepop_py.sos.equations import Equations, Exposure, varying
from sparsepop_py.sos.faces import null_equations, null_spaces
from sparsepop_py.sos.template import Template
from sparsepop_py.support import run
from sparsepop_py.support.arrays import Floats
from sparsepop_py.support.errors import CertificateError

ALLOWANCE = 1e8
"""The checker's units of work for one program: several seconds."""
MOST_ENTRIES = 30_000
"""No refutation is sought for more Gram entries."""

Functional = list[dict[Monomial, fmpq]]


@dataclass(frozen=True, eq=False)
class Refutation:
    """The requirements that a checked certificate shows to conflict, each with its point if it has points."""

    templates: list[Template]
    points: list[Point] = field(default_factory=list)


def refutation(equations: Equations, ray: Floats | None) -> Refutation | None:
    """With no `ray`, the equations are those that contradict each other."""
    if (
        max(own.starts[-1] for own in (equations, *(step.equations for step in equations.trail)))
        > MOST_ENTRIES
    ):
        return None
    if equations.templates and all(template.is_split for template in equations.templates):
        return None
    algebra = Algebra(ALLOWANCE)
    with suppress(run.Stopped, CertificateError):
        run.stage("refuting")
        earlier = [_functional(algebra, step) for step in equations.trail]
        for last in _last_steps(equations, ray):
            if found := _checked(algebra, equations.templates, [*earlier, _functional(algebra, last)]):
                return found
    return None


def _last_steps(equations: Equations, ray: Floats | None) -> Iterator[Exposure]:
    if ray is None:
        yield Exposure(equations, np.zeros(len(equations.used)), [None] * len(equations.blocks), -ONE)
        return
    yield Exposure(equations, ray, [[] for _ in equations.blocks], None)
    yield from (
        Exposure(equations, ray, ranges, None)
        for ranges in null_spaces(equations, ray)
        if any(vectors != [] for vectors in ranges)
    )


def _functional(algebra: Algebra, step: Exposure) -> Functional:
    """Each member of the span is to be annulled, and the earlier ones come first where they conflict."""
    equations, conic = step.equations, step.equations.conic
    members = [*map(varying, equations.unknowns), *null_equations(equations, step.ranges)]
    if step.known is not None:
        members.append(_with_value(varying(equations.stated), step.known))
    entries = iter((conic.matrix @ step.moments)[conic.cones.zero :].tolist())
    for block in equations.blocks:
        places = ((i, j) for i in range(block.side) for j in range(i + 1))
        members += [_with_value(equations.column(block, i, j), exact(next(entries))) for i, j in places]
    span = Span(algebra, enumerate(members))
    return [
        {
            m: value / template.unit
            for m, k in numbers.items()
            if (value := span.remainder({(k,): ONE}).get((), ZERO))
        }
        for template, numbers in zip(equations.templates, equations.numbers, strict=True)
    ]


def _with_value(p: Poly, value: fmpq) -> Poly:
    return p | {(): -value} if value else p


def _checked(algebra: Algebra, templates: list[Template], functionals: list[Functional]) -> Refutation | None:
    """Requirements that take no part are left out, as they may be large.

    The moments of several cliques are seldom those of a dense matrix, which would be costly to find out.
    """
    used = [r for r in range(len(templates)) if any(parts[r] for parts in functionals)]
    if any(templates[r].is_split for r in used):
        return None
    try:
        check_refutation(
            algebra,
            [_claim(templates[r]) for r in used],
            [[parts[r] for r in used] for parts in functionals],
        )
    except CertificateError:
        return None
    return Refutation([templates[r] for r in used])


def _claim(template: Template) -> Claim:
    requirement, problem = template.requirement, template.requirement.problem
    shape = np.flatnonzero(requirement.vector).tolist(), requirement.vanishes, template.order
    return Claim(
        problem.graph, problem._stated, requirement.unknowns, *shape, template.factors[1:], template.frame
    )
