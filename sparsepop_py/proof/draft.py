"""A solver's dual vector rounded to rational Gram matrices and multipliers, which can then be corrected."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections import Counter, defaultdict
from functools import cache
from itertools import combinations, pairwise
from typing import Any

import numpy as np
from flint import fmpq

from sparsepop_py.checker.algebra import ONE, ZERO, Monomial, Poly, exact, has_error
from sparsepop_py.checker.batches import Batch, Numbers, bits, fractions
from sparsepop_py.checker.blocks import Blocks
from sparsepop_py.checker.document import MOST_GRAM_BITS, Record, require
from sparsepop_py.checker.gram import first_indefinite
from sparsepop_py.checker.identity import remainder, remainder_terms
from sparsepop_py.conic.packing import identity
from sparsepop_py.proof.translation import Fact, Translation
from sparsepop_py.support.arrays import Floats, Ints, offsets, owners, ranges, run_starts, triangle

BITS = 56
"""A Gram matrix keeps so many bits of its least diagonal entry, and at most twice as many of its largest."""
LIFT = 2.0**-49
"""Diagonals grow by this share for each row, to make up for rounding in a matrix that is nearly singular."""
LONG_BITS = 4000
"""Exact typing can make longer numbers than this, from a recurrence or from many different divisors."""


class Draft:
    """Rows are those of the relaxation's SDP, and their values are in the units of its dual vector."""

    def __init__(self, translation: Translation, target: Any, x: Floats) -> None:
        self._translation, self._chart, self._target = translation, translation.chart, target
        self._linearization = linearization = translation.relaxation.linearization
        self._cones, bases = linearization.sdp.cones, linearization.bases
        self._firsts = linearization.block_rows.tolist()
        self._generators = [translation.generator(g) for g in bases.generators.tolist()]
        self._ratios = fractions(np.fromiter((ratio for _, ratio in self._generators), object))
        self._multipliers = translation.monomials(linearization.equations.monomials)
        self._sources = linearization.equations.sources.tolist()
        self._multiples: defaultdict[tuple[Any, ...], Poly] = defaultdict(dict)
        self._pairs: list[list[list[int]]] = []
        self._round_blocks(x)
        starts = self._cones.second_order_starts.tolist()
        self._weights = [exact(value) for value in _inside_cones(x, starts)[starts[0] : starts[-1]].tolist()]
        self.correct({row: exact(value) for row, value in enumerate(x[: self._cones.zero].tolist())})

    def _round_blocks(self, x: Floats) -> None:
        bases = self._linearization.bases
        counts = triangle(bases.sides)
        rows, block = ranges(self._linearization.block_rows, counts), owners(counts)
        on = identity(self._cones)[rows] > 0
        values = np.where(on, np.maximum(x[rows], 0), x[rows] / 2)
        diagonal, firsts = values[on], bases.starts[:-1]
        largest = np.maximum.reduceat(diagonal, firsts)
        smallest = np.maximum(np.minimum.reduceat(diagonal, firsts), largest * 2.0**-BITS)
        exponents = np.frexp(smallest)[1] - BITS
        values = np.ldexp(values, -exponents[block])
        lifted = on & (values > 0) & (counts[block] > 1)
        values[lifted] += bases.sides[block[lifted]] * (LIFT * values[lifted] + 1)
        self._entries, self._starts = np.fromiter(map(int, np.rint(values).tolist()), object), offsets(counts)
        monomials, starts = (
            list(map(list, self._translation.monomials(bases.monomials))),
            bases.starts.tolist(),
        )
        self._tops, self._bottoms = (1 << np.maximum(sign * exponents, 0).astype(object) for sign in (1, -1))
        """an entry of block k counts in units of tops[k] / bottoms[k]"""
        self._bases, self._on_diagonal = [monomials[a:b] for a, b in pairwise(starts)], on

    def _place(self, row: int) -> tuple[int, int, int]:
        """The block of a row, and its row and column there."""
        k = bisect_right(self._firsts, row) - 1
        i = (math.isqrt(8 * (row - self._firsts[k]) + 1) - 1) // 2
        return k, i, row - self._firsts[k] - i * (i + 1) // 2

    def correct(self, changes: dict[int, fmpq]) -> None:
        """Add to the rows of equations and of blocks."""
        of_blocks = []
        for row, change in changes.items():
            if row < self._cones.zero:
                fact, ratio = self._translation.equality(self._sources[row])
                self._add_multiple(fact, self._multipliers[row], ratio * change)
            else:
                of_blocks.append((row, int(change.p), int(change.q)))
        rows, tops, bottoms = np.array(of_blocks, dtype=object).reshape(-1, 3).T
        self.add_to_blocks(rows.astype(int), tops, bottoms)

    def add_to_blocks(self, rows: Ints, tops: Numbers, bottoms: Numbers | int) -> None:
        """Add tops / bottoms to these distinct rows. A block takes the coarsest unit that keeps it whole."""
        if not len(rows):
            return
        order, firsts = np.argsort(rows), self._linearization.block_rows
        rows, tops = rows[order], tops[order]
        blocks = np.searchsorted(firsts, rows, side="right") - 1
        places, is_first = self._starts[blocks] + rows - firsts[blocks], run_starts(blocks)
        starts, run, changed = np.flatnonzero(is_first), is_first.cumsum() - 1, blocks[is_first]
        common: Numbers | int = bottoms
        if not isinstance(bottoms, int):
            multiples = np.lcm.reduceat(bottoms[order], starts)
            tops, common = tops * (multiples[run] // bottoms[order]), multiples
        # An entry off the diagonal counts twice, so it takes half of the change.
        steps = (tops << self._on_diagonal[places].astype(int)) * self._bottoms[blocks]
        below = 2 * self._tops[changed] * common
        shared, finer = np.gcd(np.gcd.reduceat(steps, starts), below), np.ones(len(firsts), dtype=object)
        finer[changed] = below // shared
        counts = np.diff(self._starts)[changed]
        own = ranges(self._starts[changed], counts)
        self._entries[own] *= np.repeat(finer[changed], counts)
        self._entries[places] += steps // shared[run]
        self._bottoms[changed] *= finer[changed]
        longest = max(bits(self._entries[own]).max(), bits(self._bottoms[changed]).max())
        require(longest < MOST_GRAM_BITS, "the rational numbers in the proof grow too long")

    def absorb(self, terms: dict[int, fmpq], radii: dict[int, fmpq]) -> bool:
        """Move terms of the remainder into these entries of moment matrices, and say if all went in whole.

        Of a number that is too long to write, only the first bits go in. The rest of it is outweighed by a
        little of the two diagonal entries, which is given up to the remainder as squares. So is the
        error that an irrational constant leaves in a coefficient, which is at most its entry of `radii`.
        """
        changes, whole = defaultdict[int, fmpq](fmpq), True
        for row, c in terms.items():
            if c.height_bits() > LONG_BITS or row in radii:
                step = radii.get(row) or fmpq(2) ** (c.p.bit_length() - c.q.bit_length() - 2 * BITS)
                c, (k, i, j), whole = (c / step).floor() * step, self._place(row), False
                u, v = self._bases[k][i], self._bases[k][j]
                if any(count % 2 for count in Counter(u + v).values()):
                    self._pairs.append([u, v])
                    for own in (i, j):
                        changes[self._firsts[k] + triangle(own) + own] -= 2 * step
            changes[row] += c
        self.correct(changes)
        return whole

    def _add_multiple(self, fact: Fact, monomial: Monomial, coefficient: fmpq) -> None:
        if coefficient:
            self._chart.algebra.add(self._multiples[tuple(fact)], [(monomial, coefficient)])

    def column(self, row: int) -> Poly:
        """What one unit in a row of an equation or a block takes from the remainder."""
        chart = self._chart
        if row < self._cones.zero:
            fact, ratio = self._translation.equality(self._sources[row])
            monomial, factors = self._multipliers[row], [chart.fact(fact)] if ratio else []
        else:
            k, i, j = self._place(row)
            fields, ratio = self._generators[k]
            monomial = tuple(sorted(self._bases[k][i] + self._bases[k][j]))
            factors = [chart.fact(fact) for fact in fields.get("factors", ())] if ratio else []
            if "matrix" in fields:
                low, high = sorted(self._components(k)[place] for place in (i, j))
                factors = [chart.image(chart.facts.matrices[fields["matrix"]][triangle(high) + low])]
        return self._divided(chart.algebra.product([{monomial: ratio}, *factors]), False) if ratio else {}

    def _components(self, k: int) -> list[int]:
        bases = self._linearization.bases
        return bases.components[bases.starts[k] : bases.starts[k + 1]].tolist()

    def remainder(self) -> Poly:
        """For the value zero. The multiples of z^2 - 1 and x y in it join the identity."""
        return self._divided(remainder(self._chart, self.step(ZERO)), True)

    def remainder_terms(self) -> Batch:
        if self._translation.divisors:
            return Batch.of(self._chart.algebra, [self.remainder()])
        return remainder_terms(self._chart, step := self.step(ZERO), Blocks(self._chart, step))

    def _divided(self, p: Poly, record: bool) -> Poly:
        divisors, algebra = self._translation.divisors, self._chart.algebra
        for degree in range(max(map(len, p), default=0) if divisors else 0, 1, -1):
            for monomial in [m for m in p if len(m) == degree and not has_error(m)]:
                if lead := next((pair for pair in combinations(monomial, 2) if pair in divisors), None):
                    divisor, rest = self._chart.fact(divisors[lead]), list(monomial)
                    rest.remove(lead[0])
                    rest.remove(lead[1])
                    quotient = p[monomial] / divisor.get(lead, ONE)
                    algebra.add_product(p, {tuple(rest): -quotient}, divisor)
                    if record:
                        self._add_multiple(divisors[lead], tuple(rest), quotient)
        return p

    def is_semidefinite(self) -> bool:
        return first_indefinite(self._chart.algebra, self._linearization.bases.sides, self._entries) is None

    def step(self, value: fmpq) -> Record:
        step: Record = {"rule": "identity", "target": self._target, "value": str(value)}
        multiples = [
            [list(fact), [[list(m), str(c)] for m, c in terms.items()]]
            for fact, terms in self._multiples.items()
        ]
        step |= {"squares": self._squares(), "multiples": multiples, "cones": self._cone_weights()}
        return step | {"pairs": list(self._pairs)} if self._pairs else step

    def _squares(self) -> list[Record]:
        squares, entries, starts = [], self._entries.tolist(), self._starts.tolist()
        tops, bottoms = self._ratios[0] * self._tops, self._ratios[1] * self._bottoms
        weight = cache(lambda top, bottom: str(fmpq(top, bottom)))
        for k, ((fields, _), top, bottom) in enumerate(zip(self._generators, tops, bottoms, strict=True)):
            if top and any(gram := entries[starts[k] : starts[k + 1]]):
                block = {**fields, "basis": self._bases[k], "weight": weight(top, bottom), "gram": gram}
                squares.append(block | {"rows": self._components(k)} if "matrix" in fields else block)
        return squares

    def _cone_weights(self) -> list[Any]:
        starts = offsets(self._cones.second_order).tolist()
        ratios = map(self._translation.cone_ratio, range(len(starts) - 1))
        return [
            [k, [str(ratio * weight) for weight in self._weights[starts[k] : starts[k + 1]]]]
            for k, ratio in enumerate(ratios)
        ]


def _inside_cones(x: Floats, starts: list[int]) -> Floats:
    x = x.copy()
    for head, stop in pairwise(starts):
        x[head] = max(x[head], math.hypot(*x[head + 1 : stop]) * (1 + LIFT))
    return x
