"""What a tree did in each of its nodes, and the steps of a certificate that replay it.

Node 1 is the root, and the children of node k are 2 k and 2 k + 1.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq

from sparsepop_py.checker.algebra import exact
from sparsepop_py.checker.document import Record
from sparsepop_py.checker.tree import OTHERWISE, SPLIT, SUM, SUPPOSE
from sparsepop_py.presolve.box import Box
from sparsepop_py.proof.moves import prune, written_number
from sparsepop_py.relaxation.lifted.duals import Sum
from sparsepop_py.relaxation.lifted.lifting import Lifting
from sparsepop_py.relaxation.lifted.relaxer import MomentBound
from sparsepop_py.relaxation.lifted.rows import CUTOFF, Fact, Lemma
from sparsepop_py.support import run
from sparsepop_py.support.arrays import Bools
from sparsepop_py.support.errors import CertificateError
from sparsepop_py.support.shelf import Shelf

LINE = 20_000
"""A step has about so many numbers, and is all of the certificate that the checker holds at a time."""


class Narrowing(NamedTuple):
    """A sum of facts. It proves `bounds`, as variable, sign and value, and that the objective is above
    `value`."""

    reasons: Sum
    bounds: list[tuple[int, int, Any]]
    value: float = -np.inf


Reason = bytes | Narrowing | MomentBound
"""The bytes are a log of the kernels."""


class Case(NamedTuple):
    """The `steps` of a node give this bound, which is infinite if they leave its box empty."""

    bound: float
    steps: list[Reason]
    split: tuple[int, float] | None


class Casebook:
    """The cases of one tree. Those with a moment relaxation stay in memory, and the others go to disk."""

    def __init__(self) -> None:
        self.held, self._shelf = dict[int, Case](), Shelf[Case]()

    def add(self, number: int, case: Case) -> None:
        is_held = any(type(step) is MomentBound for step in case.steps)
        (self.held if is_held else self._shelf)[number] = case

    def __getitem__(self, number: int) -> Case:
        return self.held[number] if number in self.held else self._shelf[number]

    def items(self) -> list[tuple[int, Case]]:
        return [*self.held.items(), *self._shelf.items()]


@dataclass(frozen=True, eq=False)
class Cases:
    """A case whose bound is above `threshold` is finished. They prove `bound`; inf is infeasibility.

    `facts` are those of the rows by name, and `work` predicts the check.
    """

    box: Box
    lifting: Lifting
    facts: Mapping[int, Fact]
    book: Casebook
    threshold: float
    bound: float
    work: float

    def steps(self, cutoff: fmpq | None) -> Iterator[Record | MomentBound]:
        """The prover must still find the identity of each MomentBound."""
        needed, lifting = _Needed(self), self.lifting
        yield {
            "rule": "columns",
            "forms": written([list(form.items()) for form in lifting.forms], cutoff),
            "monomials": list(map(list, lifting.monomials[lifting.size :])),
            "products": lifting.factors.T.tolist(),
            "absolutes": written(lifting.absolutes, cutoff),
        }
        lemmas = {name: own for name in needed.names if isinstance(own := self.facts[name // 2], Lemma)}
        proofs = [needed.proof_of(name, lemma) for name, lemma in sorted(lemmas.items())]
        for name in sorted(needed.names - lemmas.keys()):
            fact = ("sum", [(self.facts[name // 2], -1.0)]) if name % 2 else self.facts[name // 2]
            yield {"rule": "moves", "rows": [[name, written(fact, cutoff)]]}
        code: list[int] = []
        for part in chain(proofs, needed.parts()):
            code += part if type(part) is list else []
            if code and (len(code) > LINE or type(part) is not list):
                yield {"rule": "moves", "moves": code}
                code = []
            if isinstance(part, MomentBound):
                yield part
            elif not isinstance(part, list):
                yield {"rule": "case", "steps": [_intervals(step, cutoff) for step in part]}
        yield {"rule": "moves", "moves": code}


Part = list[int] | tuple[Narrowing, ...] | MomentBound
"""Moves, or other steps that come together."""


class _Needed:
    """The steps of each case that the proof needs, and the `names` of their rows.

    If one side of a split is finished without using the split, the other side is not needed.
    """

    def __init__(self, cases: Cases) -> None:
        self._cases, self.names = cases, set[int]()
        self._plans = Shelf[tuple[list[Any], tuple[int, float] | None, list[int]]]()
        stack, live = [self._visit(1)], None
        while stack:
            run.checkpoint()
            try:
                stack.append(self._visit(stack[-1].send(live)))
                live = None
            except StopIteration as end:
                live = end.value
                stack.pop()

    def _visit(self, number: int) -> Any:
        """Yields each child that is needed and is sent its live ends. Returns those of this case."""
        case, sides = self._cases.book[number], []
        live = np.zeros(2 * self._cases.lifting.width, dtype=bool)
        if not case.bound > self._cases.threshold:
            if case.split is None:
                raise CertificateError("a node of the branch-and-bound tree is still open")
            for side in (0, 1):
                own, end = (yield 2 * number + side), 2 * case.split[0] + 1 - side
                if not own[end]:
                    live, sides = own, [side]
                    break
                own[end] = False
                live, sides = live | own, [*sides, side]
        self._plans[number] = self._pruned(case.steps, live), case.split, sides
        return live

    def _pruned(self, steps: list[Reason], live: Bools) -> list[Any]:
        """A MomentBound is kept by its place among the steps."""
        threshold, kept = self._cases.threshold, list[Any]()
        for place, step in reversed(list(enumerate(steps))):
            if isinstance(step, bytes):
                code, finishes = self._needed_of(step, live)
                kept = [code, *([] if finishes else kept)]
            elif (finishes := step.value > threshold) or (isinstance(step, Narrowing) and step.bounds):
                live[: 2 * self._cases.lifting.size], kept = True, [] if finishes else kept
                if isinstance(step, MomentBound):
                    kept = [place]
                else:
                    follows = kept.pop(0) if kept and type(kept[0]) is tuple else ()
                    kept = [(step, *follows), *kept]
        return kept

    def proof_of(self, name: int, lemma: Lemma) -> list[int]:
        """Suppose that the row fails, and refute that for each value of the binary."""
        claims = [number for j, c in lemma.terms.items() for number in (2 * j, *written_number(c))]
        code = [SUPPOSE, 1, 0, len(claims), name, *claims, *_split(lemma.variable, lemma.at)]
        for log, base in zip(lemma.logs, lemma.bases, strict=True):
            live = np.zeros(2 * self._cases.lifting.width, dtype=bool)
            live.reshape(-1, 2)[list(lemma.terms)] = True
            rows = [name, 1, 0, *((base[0], 1, 0) if len(base) == 1 else ())]
            tangent = [base[0], 1, 0, *written_number(base[1]) * 2] if len(base) == 2 else []
            self.names.update(rows[3:4])
            code += [*self._needed_of(log, live)[0], SUM, len(rows), len(tangent), 0, *rows, *tangent]
            code += [OTHERWISE, 0, 0, 0]
        return code

    def _needed_of(self, moves: bytes, live: Bools) -> tuple[list[int], bool]:
        """The code, and whether it finishes its case."""
        code, names = np.empty((2, 2 * len(log := np.frombuffer(moves))), dtype=np.int64)
        start, count, finishes = prune(log, self._cases.threshold, live, code, names)
        self.names.update(names[:count].tolist())
        return code[start:].tolist(), finishes

    def parts(self) -> Iterator[Part]:
        """Depth first. Number 0 stands for the turn from one side of a split to the other."""
        stack = [1]
        while stack:
            run.checkpoint()
            if not (number := stack.pop()):
                yield [OTHERWISE, 0, 0, 0]
                continue
            kept, split, sides = self._plans[number]
            for part in kept:
                yield self._cases.book[number].steps[part] if type(part) is int else part  # type: ignore[misc]
            if split is not None and len(sides) == 2:
                yield _split(*split)
                stack += [2 * number + 1, 0, 2 * number]
            else:
                stack += [2 * number + side for side in sides]


def _split(variable: int, point: float) -> list[int]:
    return [SPLIT, 0, 0, 3, 2 * variable + 1, *written_number(-point)]


def _intervals(step: Narrowing, cutoff: fmpq | None) -> Record:
    return {"rule": "intervals", "sum": written(step.reasons, cutoff), "bounds": written(step.bounds, cutoff)}


def written(value: Any, cutoff: fmpq | None) -> Any:
    """Facts and numbers as a certificate has them."""
    if isinstance(value, tuple | list):
        return [item if type(item) is int else written(item, cutoff) for item in value]
    if isinstance(value, float | Fraction):
        return str(exact(value))
    return str(cutoff) if value == CUTOFF else str(value)
