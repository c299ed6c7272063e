"""A solution of the equations as one identity for each requirement, in the form that the checker reads."""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import combinations
from typing import Any

from flint import fmpq

from sparsepop_py.checker.algebra import ZERO
from sparsepop_py.checker.document import Record, rational
from sparsepop_py.checker.requirement import check_requirement
from sparsepop_py.sos.equations import Block, Equations
from sparsepop_py.sos.requirements import Requirement
from sparsepop_py.sos.rounding import Exact
from sparsepop_py.support import run
from sparsepop_py.support.arrays import triangle

ROOM_BITS = 80
"""The share 2^-80 is far above the error of a constant, and far below the solver's accuracy."""


@dataclass(frozen=True, eq=False)
class Identities:
    """The program's unknowns, and a step of a certificate for each requirement."""

    values: list[fmpq]
    steps: list[Record]

    def check(self, requirements: list[Requirement]) -> None:
        """Raises CertificateError unless they meet every requirement exactly."""
        for requirement, step in zip(requirements, self.steps, strict=True):
            run.checkpoint()
            problem = requirement.problem
            values = {v: self.values[j] for v, j in requirement.unknowns.items()}
            step = _with_room(step) if problem.system.has_constants else step
            check_requirement(problem.graph, problem._stated, values, step, requirement.vanishes)


def _with_room(step: Record) -> Record:
    """A little of each diagonal is left in the remainder, to outweigh the errors of irrational constants."""
    squares, pairs = [], dict[tuple[int, ...], Any]()
    for block in step["squares"]:
        if not block.get("factors") and "matrix" not in block:
            gram, basis = [entry << ROOM_BITS for entry in block["gram"]], block["basis"]
            used = [i for i in range(len(basis)) if gram[triangle(i) + i]]
            for i in used:
                gram[triangle(i) + i] -= block["gram"][triangle(i) + i]
            for u, v in combinations([basis[i] for i in used], 2):
                pairs[tuple(sorted(u + v))] = [u, v]
            block = block | {"gram": gram, "weight": str(rational(block["weight"]) / 2**ROOM_BITS)}
        squares.append(block)
    return step | {"squares": squares, "pairs": [pair for m, pair in pairs.items() if m[::2] != m[1::2]]}


def identities(equations: Equations, found: Exact, unknowns: int) -> Identities:
    values, starts = equations.values(found.steps), equations.starts.tolist()
    multipliers, steps = iter(values[unknowns:]), list[Record]()
    for template in equations.templates:
        multiples: list[list[Any]] = [[["equality", k], []] for k in range(len(template.equalities))]
        for k, monomial in template.multiples:
            multiples[k][1].append([list(monomial), str(next(multipliers) * template.unit)])
        steps.append({"frame": template.frame, "squares": [], "multiples": multiples})
    for k, block in enumerate(equations.blocks):
        if any(entries := found.entries[starts[k] : starts[k + 1]]):
            steps[block.template]["squares"].append(_square(equations, block, entries))
    return Identities(values[:unknowns], steps)


def _square(equations: Equations, block: Block, entries: list[fmpq]) -> Record:
    template, side = equations.templates[block.template], len(block.elements)
    if block.face is not None:
        whole = [ZERO] * triangle(side)
        for value, places in zip(entries, block.face.entries(), strict=True):
            for place, weight in places.items():
                whole[place] += value * weight
        entries = whole
    common = math.lcm(*(int(entry.q) for entry in entries))
    doubled = (2 if i == j else 1 for i in range(side) for j in range(i + 1))
    record: Record = {
        "basis": [list(equations.basis[k][0]) for k in block.elements],
        "weight": str(template.unit / template.weights[block.generator] / (2 * common)),
        "gram": [int((entry * (common * factor)).p) for entry, factor in zip(entries, doubled, strict=True)],
    }
    if block.generator < len(template.factors):
        return record | {"factors": template.factors[block.generator]}
    return record | {
        "matrix": block.generator - len(template.factors),
        "rows": [equations.basis[k][1] for k in block.elements],
    }
