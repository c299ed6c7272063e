"""The linear equations of a whole program, one for each monomial of each requirement:

    known + sum of u_k * directions[k]  =  sum over the entries e of the Gram matrices of x_e * column(e).

The directions are an exact change of the unknowns and multipliers, which makes them independent and of size
one. Each is a polynomial in the equations' numbers, whose constant term is its gain in the objective.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
from flint import fmpq
from scipy import sparse

from sparsepop_py.checker.algebra import ONE, ZERO, Algebra, Monomial, Poly
from sparsepop_py.conic.packing import position_of
from sparsepop_py.conic.problem import Cones, ConicProblem
from sparsepop_py.polynomial import monomials as mono
from sparsepop_py.proof.elimination import Span
from sparsepop_py.proof.numbers import nearest
from sparsepop_py.proof.program import Face, Vector
from sparsepop_py.sos.template import Template, unit_of
from sparsepop_py.support import run
from sparsepop_py.support.arrays import Bools, Floats, offsets, triangle


@dataclass(frozen=True, eq=False)
class Block:
    """A Gram matrix on these `elements` of the program's bases, or on the combinations of them in `face`."""

    template: int
    generator: int
    elements: list[int]
    face: Face | None = None

    @property
    def side(self) -> int:
        return len(self.elements if self.face is None else self.face.vectors)


Ranges = list[list[Vector] | None]
"""For each block, vectors that span a subspace, or None for all of it."""


@dataclass(frozen=True, eq=False)
class Exposure:
    """Moments of `equations.conic` whose matrices are semidefinite, with null spaces `ranges`.

    `known` is the value that they are to give the known part, if that is not simply negative.
    """

    equations: Equations
    moments: Floats
    ranges: Ranges
    known: fmpq | None


class Equations:
    def __init__(self, templates: list[Template], gains: list[fmpq]) -> None:
        """`gains` has the objective's coefficient of each unknown, and then its constant. It is maximized."""
        self.templates, self.algebra = templates, Algebra(math.inf)
        self.numbers: list[dict[Monomial, int]] = [{} for _ in templates]
        self.count, self.trail = 0, list[Exposure]()
        """the moments that have shrunk the Gram matrices so far"""
        self._gather_entries()
        self.stated: Poly = {(): gains[-1]} if gains[-1] else {}
        self.unknowns: list[Poly] = [{(): gain} if gain else {} for gain in gains[:-1]]
        """the program's own, and then the multipliers of each template's equalities"""
        for r, template in enumerate(templates):
            self.stated |= self._numbered(r, template.known)
            for j, column in template.columns.items():
                self.unknowns[j] |= self._numbered(r, column)
            for k, m in template.multiples:
                self.unknowns.append(
                    self._numbered(r, self.algebra.product([{m: -ONE}, template.equalities[k]]))
                )
        self.keep(np.ones(len(self.basis), dtype=bool))

    def _number(self, r: int, monomial: Monomial) -> int:
        number = self.numbers[r].setdefault(monomial, self.count)
        self.count += number == self.count
        return number

    def _numbered(self, r: int, p: Poly) -> Poly:
        return {(self._number(r, m),): c for m, c in p.items()}

    def _gather_entries(self) -> None:
        """Term t adds coefficients[t] to equation numbers[t], from the entry of later[t] and earlier[t]."""
        self.basis: list[tuple[Monomial, int]] = []
        self._all_blocks: list[Block] = []
        parts: list[tuple[Any, ...]] = [(np.zeros(0, int),) * 3 + (np.zeros(0),)]
        for r, template in enumerate(self.templates):
            first, bases, terms = len(self.basis), template.bases, template.terms
            self.basis += zip(mono.as_tuples(bases.monomials), bases.components.tolist(), strict=True)
            starts = (first + bases.starts).tolist()
            self._all_blocks += [
                Block(r, g, list(range(*starts[k : k + 2]))) for k, g in enumerate(template.generators)
            ]
            places, distinct = mono.number(terms.monomials)
            numbers = np.array([self._number(r, m) for m in mono.as_tuples(distinct)], dtype=np.int64)
            parts.append((first + terms.later, first + terms.earlier, numbers[places], terms.coefficients))
        self._later, self._earlier, self._places, self._coefficients = map(
            np.concatenate, zip(*parts, strict=True)
        )

    def keep(self, alive: Bools) -> None:
        """Use only these elements, and solve exactly the equations that no Gram entry is left in."""
        run.checkpoint()
        self.alive, marks = alive, alive.tolist()
        blocks = (
            Block(b.template, b.generator, [k for k in b.elements if marks[k]]) for b in self._all_blocks
        )
        self._lay_out(blocks)
        self.elements = np.array([k for block in self.blocks for k in block.elements], dtype=np.int64)
        self.gram = self._gram_matrix()
        reached = np.bincount(self.gram.indices, minlength=self.count) > 0
        bare = {(k,) for k in np.flatnonzero(~reached).tolist()}
        self.span = Span(self.algebra, enumerate(self.unknowns), bare)
        self.directions = [
            {m: c / row[pivot] for m, c in row.items()} for pivot, row in self.span.basis if pivot not in bare
        ]
        self.known = self.span.remainder(self.stated)
        self.is_consistent = bare.isdisjoint(self.known)
        self.used = np.union1d(np.flatnonzero(reached), [k for (k,) in bare & self.known.keys()]).astype(
            np.int64
        )

    def _lay_out(self, blocks: Iterable[Block]) -> None:
        self.blocks = sorted((block for block in blocks if block.side), key=lambda block: block.side > 1)
        self.sides = np.array([block.side for block in self.blocks], dtype=np.int64)
        self.starts = offsets(triangle(self.sides))
        vars(self).pop("conic", None)

    def within(self, ranges: Ranges) -> Equations:
        """With each Gram matrix as V U V', for the given columns of V. Some equations then repeat."""
        smaller = copy.copy(self)
        smaller._lay_out(
            block if vectors is None else replace(block, face=(block.face or _whole(block)).within(vectors))
            for block, vectors in zip(self.blocks, ranges, strict=True)
        )
        columns = [
            smaller.column(b, i, j) for b in smaller.blocks for i in range(b.side) for j in range(i + 1)
        ]
        smaller.gram = _matrix(columns, self.count)
        reached = Span(self.algebra, sorted(enumerate(columns), key=lambda pair: len(pair[1])))
        # What the entries cannot reach, the directions must.
        left = Span(self.algebra, enumerate(reached.remainder(varying(d)) for d in self.directions))
        missing = reached.remainder(varying(self.known))
        smaller.is_consistent = not left.remainder(missing)
        smaller.known = self._moved(self.known, left.weights(missing))
        weights = (left.weights(reached.remainder(varying(d))) for d in self.directions)
        moved = (self._moved(d, own) for d, own in zip(self.directions, weights, strict=True))
        smaller.directions = [d for d in moved if d]
        smaller.used = np.array(sorted(k for (k,) in reached.pivots), dtype=np.int64)
        return smaller

    def _moved(self, p: Poly, weights: dict[int, fmpq]) -> Poly:
        p = dict(p)
        for k, weight in weights.items():
            self.algebra.add_multiple(p, -weight, self.directions[k])
        return p

    def _gram_matrix(self) -> sparse.csr_array:
        """A row for each entry of the blocks' lower triangles."""
        block, place = np.zeros((2, len(self.basis)), dtype=np.int64)
        block[self.elements] = np.repeat(np.arange(len(self.sides)), self.sides)
        place[self.elements] = np.arange(len(self.elements)) - offsets(self.sides)[block[self.elements]]
        live = self.alive[self._later] & self.alive[self._earlier]
        later, earlier = self._later[live], self._earlier[live]
        rows = self.starts[block[later]] + position_of(place[later], place[earlier])
        return sparse.csr_array(
            (self._coefficients[live], (rows, self._places[live])), (self.starts[-1], self.count)
        )

    @cached_property
    def ray(self) -> bool:
        """Whether some change of the unknowns gains in the objective and shows in no equation."""
        gains = any(() in column for column in self.unknowns)
        return gains and any(() in self.span.remainder(column) for column in self.unknowns)

    @property
    def unit(self) -> fmpq:
        """The dual vector of `conic` is this times the u and x of the equations."""
        return unit_of({(k,): d[()] for k, d in enumerate(self.directions) if () in d})

    @cached_property
    def conic(self) -> ConicProblem:
        """The moment side, whose value is the program's. Its equalities belong to the directions."""
        unit, known = self.unit, np.zeros(self.count)
        known[[m[0] for m in self.known if m]] = [nearest(c) for m, c in self.known.items() if m]
        gains = [-nearest(d.get((), ZERO) / unit) for d in self.directions]
        cones = Cones(
            len(gains), int(np.count_nonzero(self.sides == 1)), semidefinite=self.sides[self.sides > 1]
        )
        return ConicProblem(
            nearest(unit) * known[self.used],
            sparse.vstack([-_matrix(self.directions, self.count), self.gram], format="csr")[:, self.used],
            np.append(gains, np.zeros(self.gram.shape[0])),
            cones,
            nearest(self.known.get((), ZERO)),
        )

    def column(self, block: Block, i: int, j: int) -> Poly:
        """What one unit in the entry adds, for two places in the block."""
        if block.face is not None:
            whole, pairs = (
                replace(block, face=None),
                product(*(block.face.vectors[k].items() for k in (i, j))),
            )
            return self.algebra.add(
                {}, ((m, p * q * c) for (a, p), (b, q) in pairs for m, c in self.column(whole, a, b).items())
            )
        (m, a), (n, b) = self.basis[block.elements[i]], self.basis[block.elements[j]]
        generator = self.templates[block.template].entries[block.generator][triangle(max(a, b)) + min(a, b)]
        return {(self.numbers[block.template][tuple(sorted(m + n + k))],): c for k, c in generator.items()}

    def values(self, u: list[fmpq]) -> list[fmpq]:
        """The unknowns and the multipliers for these steps along the directions."""
        change = self.algebra.add_multiple(dict(self.known), -ONE, self.stated)
        for step, direction in zip(u, self.directions, strict=True):
            self.algebra.add_multiple(change, step, direction)
        weights = self.span.weights(change)
        return [weights.get(j, ZERO) for j in range(len(self.unknowns))]


def _whole(block: Block) -> Face:
    return Face(0, [{i: ONE} for i in range(block.side)])


def varying(p: Poly) -> Poly:
    return {m: c for m, c in p.items() if m}


def _matrix(rows: list[Poly], width: int) -> sparse.csr_array:
    triples = [(k, m[0], nearest(c)) for k, row in enumerate(rows) for m, c in row.items() if m]
    places, columns, values = np.array(triples).reshape(-1, 3).T
    return sparse.csr_array((values, (places.astype(int), columns.astype(int))), (len(rows), width))
