"""All the expressions of an .nl file, evaluated together from their innermost products outwards."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from sparsepop_py.formats.bulk.declining import require
from sparsepop_py.formats.bulk.rationals import Rationals
from sparsepop_py.formats.bulk.sums import Sums
from sparsepop_py.formats.nl.forest import LEAF, ROOT, Forest
from sparsepop_py.formats.nl.operators import DIVIDE, MINUS, NEGATE, PLUS, POWERS, SQUARE, SUM, TIMES
from sparsepop_py.formats.nl.products import Operands, Products, checked
from sparsepop_py.formats.nl.records import LAYOUTS, Records
from sparsepop_py.support.arrays import Bools, Ints, group_by

_MOST_GENERATIONS = 50
"""Each generation of defined variables costs passes over all the nodes, so a long recurrence is declined."""
_OF_TWO, _OF_ONE = (PLUS, MINUS, TIMES, DIVIDE, *POWERS), (NEGATE, SQUARE)


def _parsed(records: Records, is_node: Bools) -> tuple[Ints, Forest]:
    """The record of each node, and their forest. The record after a long sum counts its operands."""
    operators = np.flatnonzero(is_node & (records.letters == ord("o")))
    (own,) = records.fields(operators, "i")
    require(np.isin(own, (*_OF_TWO, *_OF_ONE, SUM)), np.append(is_node, False)[operators + 1])
    codes, sums = np.where(np.isin(records.letters, list(b"COV")), ROOT, LEAF), operators[own == SUM]
    counts = (codes == ROOT).astype(np.int64)
    codes[operators], counts[operators] = own, 1 + np.isin(own, _OF_TWO)
    (counts[sums],) = records.fields(sums + 1, "i", lettered=False)
    require(counts[sums] > 0, counts[sums] < len(counts))
    is_node[sums + 1] = False
    nodes = np.flatnonzero(is_node)
    require(np.isin(records.letters[nodes], list(b"COVonslv")))
    return nodes, Forest(codes[nodes], counts[nodes])


class Expressions:
    """The records `heads` open the definitions of the variables `defined`, whose linear parts are `forms`."""

    def __init__(
        self, records: Records, is_node: Bools, columns: int, heads: Ints, defined: Ints, forms: Sums
    ) -> None:
        self._nodes, self._forest = _parsed(records, is_node)
        self._definitions, self._defined, self._forms = np.searchsorted(self._nodes, heads), defined, forms
        letters, self._products = records.letters[self._nodes], Products(columns)
        self._variables = np.full(len(letters), -1)
        """The variable of each node that is one."""
        (indices,) = records.fields(self._nodes[own := letters == ord("v")], "i")
        require(indices >= 0)
        self._variables[own], self._columns = indices, columns
        self._constants = Sums.joined(*(self._numbers(records, letter) for letter in "nsl"))
        self._values = Sums.of(own := np.arange(columns), Rationals.full(columns, 1), own)
        """At most one term for each variable, defined ones included."""
        self._times = self._forest.finishing_times()

    def _numbers(self, records: Records, letter: str) -> Sums:
        nodes = np.flatnonzero(records.letters[self._nodes] == ord(letter))
        (values,) = records.fields(self._nodes[nodes], LAYOUTS[letter])
        require((values := values if letter == "n" else Rationals.of(values.tolist())).is_finite())
        return Sums.of(nodes, values)

    def variables(self, heads: Ints) -> tuple[Ints, Ints]:
        """For each variable that stands in these segments: the segment's place among them, and its index."""
        places, own = np.full(len(self._nodes), -1), np.flatnonzero(self._variables >= 0)
        places[np.searchsorted(self._nodes, heads)] = np.arange(len(heads))
        found = places[self._forest.roots[own]]
        return found[found >= 0], self._variables[own[found >= 0]]

    def polynomials(self, heads: Ints) -> tuple[Sums, list[tuple[Ints, Sums]]]:
        """Those of these segments, and the layers of their brackets."""
        for own in group_by(self._generations()):
            roots, indices = self._definitions[own], self._defined[own]
            whole = checked(Sums.joined(self._evaluated(roots), self._forms.take(indices)).collected())
            everyone, times = np.ones(len(own), dtype=bool), 2 * self._times[roots]
            values = self._products.bracketed(Operands.of(whole, len(own)), everyone, times)
            self._values = Sums.joined(self._values, replace(values, rows=indices[values.rows]))
        return self._evaluated(np.searchsorted(self._nodes, heads)), self._products.layers()

    def _generations(self) -> Ints:
        """For each definition, the length of the longest chain of others that it rests on."""
        uses, order = np.flatnonzero(self._variables >= self._columns), np.argsort(self._defined)
        require(np.isin(self._variables[uses], self._defined))
        used = self._definitions[order[np.searchsorted(self._defined[order], self._variables[uses])]]
        users, generations = self._forest.roots[uses], np.zeros(len(self._nodes), dtype=np.int64)
        require(used < users)
        while (generations[users] <= generations[used]).any():
            np.maximum.at(generations, users, generations[used] + 1)
            require(generations[users] <= _MOST_GENERATIONS)
        return generations[self._definitions]

    def _evaluated(self, roots: Ints) -> Sums:
        """One polynomial for each root. Until then, the row of a term is the top that it adds to."""
        forest, below = self._forest, self._constants[np.arange(0)]
        nodes = np.flatnonzero(np.isin(forest.roots, roots))
        for group in reversed(group_by(forest.levels[nodes])):
            terms = Sums.joined(*self._leaves(nodes[group]), *self._operators(nodes[group], below))
            terms = terms.negated(forest.is_negative[terms.rows])
            below = checked(replace(checked(terms), rows=forest.tops[terms.rows]).collected())
        return below.take(forest.operand(roots, 0))

    def _leaves(self, nodes: Ints) -> list[Sums]:
        variables = nodes[self._variables[nodes] >= 0]
        terms = self._values.take(self._variables[variables])
        return [self._constants[np.isin(self._constants.rows, nodes)], _of_nodes(terms, variables)]

    def _operators(self, nodes: Ints, below: Sums) -> list[Sums]:
        forest, products, found = self._forest, self._products, []
        for codes, apply in (
            ((TIMES,), products.multiplied),
            ((DIVIDE,), products.divided),
            (POWERS, products.raised),
            ((SQUARE,), products.squared),
        ):
            if len(own := nodes[np.isin(forest.codes[nodes], codes)]):
                tops = (forest.operand(own, k) for k in range(1 + (codes[0] in _OF_TWO)))
                operands = (Operands.of(below.take(top), len(own)) for top in tops)
                found.append(_of_nodes(apply(self._times[own], *operands), own))
        return found


def _of_nodes(sums: Sums, nodes: Ints) -> Sums:
    return replace(sums, rows=nodes[sums.rows])
