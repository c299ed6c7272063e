"""The replay of a search tree, as moves on the box of its columns, in whole numbers.

A move is its kind, the lengths of three lists, and those lists: rows as (name, weight), envelopes as (name,
weight, e, f), and claims as (end, value). Each weight and value is two integers m and k, for m 2^k.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from math import inf
from typing import Any

from flint import fmpq

from sparsepop_py.checker import document as read
from sparsepop_py.checker.columns import BITS, UNIT, Columns, Entries, on_grid
from sparsepop_py.checker.document import Record, require
from sparsepop_py.checker.facts import Facts
from sparsepop_py.support.errors import CertificateError

SUM, PRODUCT, SPLIT, OTHERWISE, SUPPOSE = range(5)
POWERS = {k: 1 << k for k in range(1200)}
"""A dictionary, so that any other exponent is an error."""
MOVE_UNITS = 20
"""The work of one move or envelope, beside one unit for each entry of a row."""
UNPROVED = "a bound on a column does not follow"


class Tree:
    """`waiting` has, for each case that is still to come, its ends, whether it is finished already, and the
    row that holds in it."""

    def __init__(self, facts: Facts, step: Record) -> None:
        self.columns, self.finished, self._algebra = Columns(facts, step), False, facts.algebra
        self.waiting: list[tuple[list[Any], bool, dict[int, tuple[Entries, int]]]] = []
        self._rows: dict[int, tuple[Entries, int]] = {}

    def take(self, step: Record) -> None:
        for name, fact in read.listed(step, "rows", 2):
            self._rows[read.whole(name)] = self.columns.row(fact)
        code = read.listed(step, "moves")
        require(
            set(map(type, code)) <= {int} and max(map(abs, code), default=0) < 1 << 63,
            "the moves must be integers below 2^63",
        )
        try:
            for move in _moves(code):
                self._move(*move)
        except (LookupError, ValueError, OverflowError, TypeError):
            raise CertificateError("a move names something that is not there, or is out of range") from None

    def _move(self, kind: int, rows: list[int], envelopes: list[int], claimed: list[int]) -> None:
        """Exact arithmetic can finish a case sooner than the search did. Any bound holds in it then."""
        claims = [(end, m * POWERS[k]) for end, m, k in _groups(claimed, 3)]
        require(all(0 <= end < len(self.columns.ends) for end, _ in claims), "the tree has no such column")
        self._algebra.spend(MOVE_UNITS)
        if kind == SPLIT:
            self._split(*claims[0])
        elif kind == SUPPOSE:
            self._suppose(rows[0], claims)
        elif kind == OTHERWISE:
            require(self.finished and self.waiting, read.NO_NEXT_CASE)
            self.columns.ends, self.finished, row = self.waiting.pop()
            self._rows |= row
        elif not self.finished:
            self._sum(rows, envelopes, claims) if kind == SUM else self._product(rows[0], claims)
            for end, value in claims:
                self._tighten(end, value)

    def _tighten(self, end: int, value: Any) -> None:
        ends = self.columns.ends
        if value > ends[end]:
            ends[end] = _ceiling(value) if self.columns.whole[end >> 1] else value
            self.finished |= ends[end] + ends[end ^ 1] > 0

    def _limit(self, end: int, value: int) -> int:
        """Where a claim is false, its column is at most this, or the negative of its column is."""
        return _ceiling(value) - UNIT if self.columns.whole[end >> 1] else value

    def _split(self, end: int, value: int) -> None:
        """First the claim holds, and then it does not."""
        first, finished = self.columns.ends, self.finished
        self._algebra.spend(len(first) // MOVE_UNITS)
        self.columns.ends = list(first)
        self._tighten(end ^ 1, -self._limit(end, value))
        self.waiting.append((self.columns.ends, self.finished, {}))
        self.columns.ends, self.finished = first, finished
        self._tighten(end, value)

    def _suppose(self, name: int, terms: list[tuple[int, int]]) -> None:
        """First the name is for the negative of this row. Once that case has ended, it is for the row."""
        require(not self.waiting, "a split on a new row stands within another split")
        self._algebra.spend(len(self.columns.ends) // MOVE_UNITS)
        self.waiting.append(
            (list(self.columns.ends), self.finished, {name: ([(j >> 1, c) for j, c in terms], 0)})
        )
        self._rows[name] = [(j >> 1, -c) for j, c in terms], 0

    def _slopes(self, rows: list[int], envelopes: list[int]) -> tuple[dict[int, int], int, int]:
        """Those of a weighted sum, how far any of them may be off, and a further constant."""
        slopes, doubt, constant, units = defaultdict[int, int](int), 1, 0, 0
        require(min(rows[1::3] + envelopes[1::7], default=0) >= 0, "a weight is negative")
        for name, m, k in _groups(rows, 3):
            weight, (entries, radius) = m * POWERS[k], self._rows[name]
            doubt, units = doubt + weight * radius, units + len(entries)
            for j, coefficient in entries:
                slopes[j] += weight * coefficient
        for name, m, k, e, e_shift, f, f_shift in _groups(envelopes, 7):
            weight = m * POWERS[k]
            entries, own = self.columns.envelope(name, e * POWERS[e_shift], f * POWERS[f_shift])
            constant += weight * own
            for j, coefficient in entries:
                if coefficient:
                    slopes[j] += weight * coefficient
        self._algebra.spend(units + 2 * len(slopes) + 2 * len(envelopes))
        return slopes, doubt, constant

    def _sum(self, rows: list[int], envelopes: list[int], claims: list[tuple[int, int]]) -> None:
        """The sum is not negative at x. It finishes the case if it is negative all over the box, and it
        proves a claim if it is negative wherever that is false."""
        (slopes, doubt, total), ends = self._slopes(rows, envelopes), self.columns.ends
        tops: dict[int, Any] = {}
        for j, slope in slopes.items():
            if abs(slope) > doubt:
                end = ends[2 * j + (slope > 0)]
                tops[j] = inf if end == -inf else doubt * abs(end) - abs(slope) * end
            else:
                tops[j] = -2 * doubt * min(ends[2 * j], ends[2 * j + 1])
        unbounded = {j for j, top in tops.items() if top == inf}
        total += sum(top for top in tops.values() if top != inf) if unbounded else sum(tops.values())
        self.finished = total < 0 and not unbounded
        for end, value in () if self.finished else claims:
            j, limit = end >> 1, self._limit(end, value)
            slope = -slopes[j] if end & 1 else slopes[j]
            require(slope > doubt and unbounded <= {j}, UNPROVED)
            most = total - (0 if unbounded else tops[j]) + slope * limit + doubt * abs(limit)
            require(most < 0 or (most == 0 and limit == value), UNPROVED)

    def _product(self, name: int, claims: list[tuple[int, int]]) -> None:
        """A claim on z = a b follows from the range of a b. One on a factor holds if that range misses the
        range of z wherever the claim is false."""
        (z, a, b), ends = self.columns.relations[name], self.columns.ends
        for end, value in claims:
            if end >> 1 == z:
                low, high = self.columns.product_range(a, b)
                require(value << BITS <= (-high if end & 1 else low), UNPROVED)
            elif (limit := self._limit(end, value)) >= ends[end]:
                other, ends[end ^ 1] = ends[end ^ 1], -limit
                low, high = self.columns.product_range(a, b)
                ends[end ^ 1] = other
                require(high < ends[2 * z] * UNIT or -low < ends[2 * z + 1] * UNIT, UNPROVED)

    def facts(self) -> Facts:
        """What is known of the variables in the present case."""
        facts = self.columns.facts.copy()
        for end, value in enumerate(self.columns.ends[: 2 * facts.size]):
            if value != -inf:
                facts.tighten(end >> 1, 1 - 2 * (end & 1), fmpq(value, UNIT))
        return facts

    def learn(self, facts: Facts, finished: bool) -> None:
        """Take in what other steps have shown from those."""
        self.finished |= finished
        for end in range(0 if self.finished else 2 * facts.size):
            self._tighten(end, on_grid(facts.ends[1 - 2 * (end & 1)][end >> 1]))


def _ceiling(value: int) -> int:
    return -(-value >> BITS) << BITS


def _groups(numbers: list[int], size: int) -> Iterator[tuple[int, ...]]:
    return zip(*[iter(numbers)] * size, strict=True)


def _moves(code: list[int]) -> Iterator[tuple[int, list[int], list[int], list[int]]]:
    place = 0
    while place < len(code):
        kind, rows, envelopes, claims = code[place : place + 4]
        a = place + 4 + rows
        b, end = a + envelopes, a + envelopes + claims
        require(min(rows, envelopes, claims) >= 0 and end <= len(code), read.WRONG_LIST)
        yield kind, code[place + 4 : a], code[a:b], code[b:end]
        place = end
