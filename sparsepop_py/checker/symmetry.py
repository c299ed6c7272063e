"""Permutations of the problem's own variables that leave it unchanged, and the order that each allows.

Such permutations are a finite group, and they map counterexamples to counterexamples. So the supposed one
may be taken as the lexicographically greatest of its orbit. That choice rests on the stated problem alone:
it is the same in every case and lemma, whatever is hidden or rewritten and whatever bounds were derived.

A hidden variable counts as the function that it stands for. Its rows would not do, since they need not be
tight. Errors are constants, and stay as they are. An irrational bound counts as rounded outward, as it does
in every rule, so the whole proof is about that wider problem.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

from flint import fmpq

from sparsepop_py.checker import document as read
from sparsepop_py.checker.algebra import FIRST_ERROR, ONE, Algebra, Monomial, Poly
from sparsepop_py.checker.document import require
from sparsepop_py.checker.facts import Definition, Stated, rows_of, runs, stated_ends
from sparsepop_py.support.errors import CertificateError

Permutation = dict[int, int]
"""The image of each variable that moves."""
Constraint = tuple[str, list[Poly]]

TOTAL = ("value", "abs", "max", "norm")
"""The functions that have a value everywhere. The domain of any other is a constraint too."""
_NO_SYMMETRY = "a permutation of the variables changes the problem"


def ordered(algebra: Algebra, stated: Stated | None, listed: Any) -> Poly:
    """x_i - x_j >= 0, where a permutation takes i to j, and moves only fixed variables before i."""
    if stated is None:
        raise CertificateError("variables cannot be ordered in this kind of proof")
    if stated.symmetries is None:
        stated.symmetries = Symmetries(algebra, stated)
    pairs = [read.items(pair, 2) for pair in read.items(listed)]
    algebra.spend(len(pairs))
    own = stated.symmetries.variables
    permutation = {read.index(v, own, "variable"): read.index(w, own, "variable") for v, w in pairs}
    require(len(permutation) == len(pairs), "a permutation lists a variable twice")
    larger = stated.symmetries.leader(permutation)
    return {(larger,): ONE, (permutation[larger],): -ONE}


class Symmetries:
    """The stated problem, with the variables that each of its pieces holds."""

    def __init__(self, algebra: Algebra, stated: Stated) -> None:
        system, self._algebra = stated.system, algebra
        rows, hidden = _of_system(stated) if stated.rows is None else (stated.rows, stated.hidden)
        self.variables = min((own.variable for own in hidden), default=system.size)
        self._objective = rows[0][0]
        constraints = [("zero", [p]) for p in rows[1]] + [("positive", [p]) for p in rows[2]]
        constraints += [("cone", own) for own in runs(rows[3], system.cone_sizes.tolist()) if own]
        triangles = [side * (side + 1) // 2 for side in system.matrix_sides.tolist()]
        constraints += [("matrix", own) for own in runs(rows[4], triangles)]
        self._constraints = [(own, self._held(own[1])) for own in constraints]
        self._hidden = [(own, self._held(own.arguments)) for own in hidden]
        kinds = system.integer.tolist(), system.semicontinuous.tolist()
        self._domains = list(zip(stated_ends(system, 1), stated_ends(system, -1), *kinds, strict=True))
        self._leaders: dict[frozenset[tuple[int, int]], int] = {}
        known = set(range(self.variables))
        for own, held in self._hidden:
            require(held <= known, "a hidden variable depends on a later one")
            known.add(own.variable)

    def _held(self, rows: list[Poly]) -> set[int]:
        self._algebra.spend(4 * sum(map(len, rows)))
        return {v for p in rows for m in p for v in m if v < FIRST_ERROR}

    def leader(self, permutation: Permutation) -> int:
        """The first variable that moves and is not fixed. Raises CertificateError unless it is a symmetry."""
        if (key := frozenset(permutation.items())) not in self._leaders:
            is_permutation = permutation.keys() == set(permutation.values())
            require(
                is_permutation and all(v != w for v, w in key),
                "the pairs of an 'ordered' fact are not a permutation",
            )
            require(all(self._domains[v] == self._domains[w] for v, w in key), _NO_SYMMETRY)
            free = [v for v in permutation if not self._is_fixed(v)]
            require(free, "a permutation moves no variable that can vary")
            require(self._keeps_rows(permutation), _NO_SYMMETRY)
            self._leaders[key] = min(free)
        return self._leaders[key]

    def _is_fixed(self, variable: int) -> bool:
        """Its image is then fixed at the same value, so that the two cannot decide the order."""
        low, high, _, semicontinuous = self._domains[variable]
        return low is not None and high is not None and low + high == 0 and not semicontinuous

    def _keeps_rows(self, permutation: Permutation) -> bool:
        """What holds no moved variable is its own image. The rest must read the same before and after."""
        self._algebra.spend(len(self._hidden) + len(self._constraints) + len(self._objective))
        moved, hidden, labels = set(permutation), list[Definition](), dict[object, int]()
        for own, held in self._hidden:
            if not held.isdisjoint(moved):
                moved.add(own.variable)
                hidden.append(own)
        objective = {m: c for m, c in self._objective.items() if not moved.isdisjoint(m)}
        constraints = [own for own, held in self._constraints if not held.isdisjoint(moved)]
        before, after = (_Spelling(self._algebra, labels, own, hidden) for own in ({}, permutation))
        return (
            before.domains == after.domains
            and before.renamed(objective) == after.renamed(objective)
            and set(before.constraints(constraints)) == set(after.constraints(constraints))
        )


def _of_system(stated: Stated) -> tuple[list[list[Poly]], list[Definition]]:
    """The rows of a system, less those that tie its hidden variables; and what those stand for."""
    system = stated.system
    rows = list(map(rows_of, system.tables))
    if system.definitions is None:
        return rows, []
    if system.typed is not None:
        rows = [own[: table.size] for own, table in zip(rows, system.typed.tables, strict=True)]
    return rows, [
        Definition(t, layer.function.name, layer.function.order, arguments)
        for layer in system.definitions.layers
        for t, arguments in zip(layer.nodes.tolist(), layer.calls(rows_of(layer.arguments)), strict=True)
    ]


class _Spelling:
    """Formulas after a permutation. A hidden variable becomes a multiple of a label, which is a negative
    number that stands for one function of the problem's own variables."""

    def __init__(
        self, algebra: Algebra, labels: dict[object, int], permutation: Permutation, hidden: list[Definition]
    ) -> None:
        self._algebra, self._images, self._factors = algebra, dict(permutation), dict[int, fmpq]()
        self.domains: set[int] = set()
        for t, name, order, arguments in hidden:
            factor, spelled = self._call(name, list(map(self.renamed, arguments)))
            self._images[t] = labels.setdefault((name, order, spelled), -1 - len(labels))
            if factor != ONE:
                self._factors[t] = factor
            if name not in TOTAL:
                self.domains.add(self._images[t])

    def renamed(self, p: Poly) -> Poly:
        return self._algebra.add({}, (self._term(m, c) for m, c in p.items()))

    def _term(self, monomial: Monomial, coefficient: fmpq) -> tuple[Monomial, fmpq]:
        for v in monomial if self._factors else ():
            if v in self._factors:
                coefficient *= self._factors[v]
                self._algebra.spend(1 + (coefficient.height_bits() >> 8) ** 2)
        return tuple(sorted([self._images.get(v, v) for v in monomial])), coefficient

    def _call(self, name: str, arguments: list[Poly]) -> tuple[fmpq, object]:
        """A factor, and the arguments for which the function times that factor is the same."""
        lead = _lead(arguments[0])
        match name:
            case "value" | "abs" | "reciprocal":
                factor = lead if name == "value" else abs(lead) if name == "abs" else 1 / lead
                return factor, self._divided(arguments[0], lead)
            case "max":
                return ONE, frozenset(map(self._divided, arguments))
            case "norm":
                return ONE, self._squares(arguments)
        return ONE, tuple(map(self._divided, arguments))

    def constraints(self, constraints: Iterable[Constraint]) -> Iterator[object]:
        """Two that are spelled alike hold at the same points."""
        for kind, own in constraints:
            first, *others = rows = list(map(self.renamed, own))
            if kind == "matrix":
                yield kind, *map(self._divided, rows)
            elif kind == "cone":
                yield kind, self._divided(first), self._squares(others)
            else:
                yield kind, self._divided(first, _lead(first) if kind == "zero" else abs(_lead(first)))

    def _squares(self, rows: list[Poly]) -> object:
        """For a sum of squares, which no order or sign changes. Equal ones count each time."""
        counts: dict[object, int] = {}
        for spelled in (self._divided(p, ONE if _lead(p) > 0 else -ONE) for p in rows):
            counts[spelled] = counts.get(spelled, 0) + 1
        return frozenset(counts.items())

    def _divided(self, p: Poly, divisor: fmpq = ONE) -> object:
        p = p if divisor == ONE else self._algebra.add_multiple({}, 1 / divisor, p)
        return frozenset((m, c.p, c.q) for m, c in p.items())


def _lead(p: Poly) -> fmpq:
    return p[max(p)] if p else ONE
