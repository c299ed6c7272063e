"""The check of one requirement of a sum-of-squares program, once its unknowns are rationals."""

from __future__ import annotations

import math
from collections.abc import Mapping

from flint import fmpq

from sparsepop_py.checker import document as read
from sparsepop_py.checker.algebra import Algebra, Poly
from sparsepop_py.checker.blocks import Blocks
from sparsepop_py.checker.chart import Chart
from sparsepop_py.checker.document import Record, require
from sparsepop_py.checker.expansion import Rows
from sparsepop_py.checker.identity import remainder
from sparsepop_py.checker.intervals import least
from sparsepop_py.polynomial.graph import Graph
from sparsepop_py.polynomial.system import System


def check_requirement(
    graph: Graph, domains: System, values: Mapping[int, fmpq], step: Record, vanishes: bool
) -> None:
    """Raises CertificateError unless the objective, with these variables fixed, is exactly the step's sums
    of squares times constraints, plus its multiples of equalities. One that `vanishes` has no squares.

    With irrational constants there is a remainder, which must not be negative.
    """
    facts = Rows(Algebra(math.inf), graph.variables, []).facts(graph, domains, None)
    facts.stated = None  # an identity must hold at every point, and not just at one of each orbit
    used: dict[int, Poly] = {v: {(): value} if value else {} for v, value in values.items()}
    if used:
        fixed = {m: c for m, c in facts.objective.items() if not used.keys().isdisjoint(m)}
        free = {m: c for m, c in facts.objective.items() if m not in fixed}
        facts.objective = facts.algebra.add(free, facts.algebra.compose(fixed, used).items())
    chart = Chart(facts, {"frame": read.listed(step, "frame")})
    require(not (vanishes and read.listed(step, "squares")), "an identity takes no squares")
    rest = remainder(chart, step | {"target": "objective", "value": "0", "cones": []})
    if facts.algebra.errors:
        lowest = None if vanishes else least(facts.algebra, rest, chart.interval)
        require(lowest is not None and lowest >= 0, "the errors of irrational constants are not outweighed")
    else:
        require(not rest, "the identity leaves a remainder")
    Blocks(chart, step).check_semidefinite()
