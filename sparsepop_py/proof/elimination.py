"""Sparse Gaussian elimination in rationals, on polynomials whose constant terms do not count."""

from __future__ import annotations

import heapq
from collections.abc import Container, Iterable

from flint import fmpq

from sparsepop_py.checker.algebra import ZERO, Algebra, Monomial, Poly
from sparsepop_py.support import run


class Span:
    """The span of numbered polynomials. `pivots` are as many monomials as tell its members apart."""

    def __init__(
        self, algebra: Algebra, members: Iterable[tuple[int, Poly]], first: Container[Monomial] = ()
    ) -> None:
        """The monomials in `first` become pivots before any other."""
        self._algebra, self.pivots = algebra, dict[Monomial, int]()
        self._rows: list[tuple[Monomial, Poly, int, dict[int, fmpq]]] = []
        for number, member in members:
            rest, taken = self._reduce(member)
            if varying := [m for m in rest if m]:
                pivot = max(varying, key=lambda m: (m in first, abs(rest[m]), len(m)))
                self.pivots[pivot] = len(self._rows)
                self._rows.append((pivot, rest, number, taken))

    @property
    def basis(self) -> list[tuple[Monomial, Poly]]:
        """Independent members of the span, each with its pivot."""
        return [(pivot, row) for pivot, row, _, _ in self._rows]

    def _reduce(self, p: Poly) -> tuple[Poly, dict[int, fmpq]]:
        """A row holds no pivot of an earlier row, so each is subtracted at most once."""
        run.checkpoint()
        rest, taken = dict(p), {}
        waiting = sorted(self.pivots[m] for m in p if m in self.pivots)
        while waiting:
            pivot, row, _, _ = self._rows[k := heapq.heappop(waiting)]
            if pivot in rest:
                taken[k] = rest[pivot] / row[pivot]
                for m in row:
                    if m not in rest and m in self.pivots:
                        heapq.heappush(waiting, self.pivots[m])
                self._algebra.add_multiple(rest, -taken[k], row)
        return rest, taken

    def remainder(self, p: Poly) -> Poly:
        """p less a member of the span, with no pivot left in it."""
        return self._reduce(p)[0]

    def weights(self, p: Poly) -> dict[int, fmpq]:
        """The combination of the members that leaves `remainder(p)`."""
        shares, weights = self._reduce(p)[1], {}
        for k in reversed(range(len(self._rows))):
            if share := shares.get(k):
                _, _, number, taken = self._rows[k]
                weights[number] = share
                for earlier, factor in taken.items():
                    shares[earlier] = shares.get(earlier, ZERO) - share * factor
        return weights
