"""The grammar in arrays: which stretches of tokens are plain formulas, and their factors, depth by depth.

sum     = sign* product (sign+ product)*
product = factor ("*" factor | "/" numeral ("^" whole)?)*
factor  = (numeral | variable | "(" sum ")" | "sqr(" sum ")" | "power(" sum "," whole ")") ("^" whole)?
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sparsepop_py.formats.infix import codes as c
from sparsepop_py.formats.infix.codes import Codes, among
from sparsepop_py.formats.infix.sums import Declined
from sparsepop_py.support.arrays import Bools, Ints, offsets, ranges

DEEPEST = 60
"""Of brackets. Each depth is a round of work here, and the parser has a limit of its own."""

_OPERANDS, _SIGNS = (c.WORD, c.NUMERAL, c.OPEN, c.SQR, c.POWER), (c.PLUS, c.MINUS)
_OPERATORS = (*_SIGNS, c.TIMES, c.OVER, c.RAISED, c.COMMA, c.CLOSE, c.STOP)
_FOLLOWERS = {
    **dict.fromkeys((c.WORD, c.NUMERAL, c.CLOSE), _OPERATORS),
    **dict.fromkeys((c.STOP, c.OPEN, *_SIGNS), (*_OPERANDS, *_SIGNS)),
    **dict.fromkeys((c.OVER, c.RAISED, c.COMMA), (c.NUMERAL,)),
    **dict.fromkeys((c.SQR, c.POWER), (c.OPEN,)),
    c.TIMES: _OPERANDS,
}
_MAY_FOLLOW = np.array([b in _FOLLOWERS.get(a, ()) for a in range(32) for b in range(32)])


class Spans(NamedTuple):
    """The tokens begins[k] .. ends[k] - 1 are a sum, which goes into formula rows[k] times signs[k]."""

    begins: Ints
    ends: Ints
    rows: Ints
    signs: Ints

    @staticmethod
    def single(begins: Ints, ends: Ints) -> Spans:
        return Spans(begins, ends, np.arange(len(begins)), np.ones(len(begins), dtype=np.int64))

    @staticmethod
    def differences(begins: Ints, relations: Ints, ends: Ints, codes: Codes) -> Spans:
        """Of the greater side and the lesser, or the left and the right."""
        signs = np.where(codes.codes[relations] == c.AT_MOST, -1, 1)
        rows = np.arange(len(begins))
        pairs = (begins, relations + 1), (relations, ends), (rows, rows), (signs, -signs)
        return Spans(*(np.column_stack(pair).ravel() for pair in pairs))


class Level(NamedTuple):
    """The factors at one depth, in their order. The kth bracket among them is sum k of the next level."""

    codes: Ints
    indices: Ints
    exponents: Ints
    divides: Bools
    times: Ints
    """When the parser has read the factor."""
    firsts: Ints
    """The first factor of each product."""
    signs: Ints
    sums: Ints
    """The sum that each product belongs to."""


class Stream:
    """The tokens of some spans in a row, with a STOP before each span and after the last."""

    def __init__(self, text: Codes, spans: Spans) -> None:
        self.text, lengths = text, spans.ends - spans.begins + 1
        self.stops = offsets(lengths)
        self.places = np.append(ranges(spans.begins - 1, lengths), 0)
        self.codes, self.indices = text.codes[self.places], text.indices[self.places]
        self.codes[self.stops] = c.STOP

    def faulty(self, is_variable: Bools) -> Ints:
        """The spans that are not plain formulas in these words. Their brackets are not matched yet."""
        codes = self.codes
        marks = np.flatnonzero(among(codes, c.RAISED, c.COMMA))
        following, words = codes.take(marks + 2, mode="clip"), np.flatnonzero(codes == c.WORD)
        is_odd = np.where(codes[marks] == c.COMMA, following != c.CLOSE, following == c.RAISED)
        faults = (
            np.flatnonzero(~_MAY_FOLLOW[codes[:-1].astype(np.int16) * 32 + codes[1:]]),
            marks[is_odd | (self._exponents(marks + 1) == 0)],
            words[~is_variable[self.indices[words]]],
        )
        return np.searchsorted(self.stops, np.concatenate(faults), side="right") - 1

    def levels(self) -> Iterator[Level]:
        """The deepest first. No span may be faulty."""
        codes = self.codes
        depths = np.cumsum((codes == c.OPEN).view(np.int8) - (codes == c.CLOSE).view(np.int8), dtype=np.int32)
        if depths.min() < 0 or depths.max() > DEEPEST or depths[self.stops].any():
            raise Declined
        is_factor = among(codes, c.WORD, c.NUMERAL, c.OPEN).copy()
        is_factor[1:] &= ~among(codes[:-1], c.RAISED, c.COMMA)
        factors, closers = np.flatnonzero(is_factor), np.flatnonzero(codes == c.CLOSE)
        own, closed = depths[factors] - (codes[factors] == c.OPEN), depths[closers]
        for depth in range(int(own.max(initial=0)), -1, -1):
            yield self._level(factors[own == depth], closers[closed == depth])

    def _level(self, factors: Ints, closers: Ints) -> Level:
        codes, ends = self.codes, factors.copy()
        ends[brackets := np.flatnonzero(codes[factors] == c.OPEN)] = closers
        exponents, raised = np.ones(len(ends), dtype=np.int64), np.flatnonzero(codes[ends + 1] == c.RAISED)
        exponents[raised] = self._exponents(ends[raised] + 2)
        functions, has_comma = codes[factors[brackets] - 1], codes[closers - 2] == c.COMMA
        if (has_comma != (functions == c.POWER)).any():
            raise Declined
        exponents[brackets[has_comma]] *= self._exponents(closers[has_comma] - 1)
        exponents[brackets[functions == c.SQR]] *= 2
        before = factors - 1
        before[brackets] -= among(functions, c.SQR, c.POWER)
        operators = codes[before]
        firsts = np.flatnonzero(~among(operators, c.TIMES, c.OVER))
        signs, before = self._signs(before[firsts])
        sums = np.cumsum(among(codes[before], c.STOP, c.OPEN), dtype=np.int64) - 1
        own = codes[factors], self.indices[factors], exponents, operators == c.OVER, self.places[ends]
        return Level(*own, firsts, signs, sums)

    def _exponents(self, places: Ints) -> Ints:
        return self.text.exponents(self.indices[places])

    def _signs(self, places: Ints) -> tuple[Ints, Ints]:
        """The product of the signs that end at each place, and the place before them."""
        signs, going = np.ones(len(places), dtype=np.int64), np.arange(len(places))
        for _ in range(c.MOST_FACTORS):
            going = going[among(self.codes[places[going]], *_SIGNS)]
            if not len(going):
                return signs, places
            signs[going[self.codes[places[going]] == c.MINUS]] *= -1
            places[going] -= 1
        raise Declined
