"""The solved relaxation in the user's variables: moment matrices, Gram matrices and multipliers."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sparsepop_py.conic.packing import packing
from sparsepop_py.display import html
from sparsepop_py.formulation import Formulation
from sparsepop_py.modelling.arrays import PolynomialArray
from sparsepop_py.modelling.polynomials import Polynomial
from sparsepop_py.polynomial import monomials as mono
from sparsepop_py.polynomial.table import Table
from sparsepop_py.presolve.frame import Frame
from sparsepop_py.search.solved import SolvedRelaxation
from sparsepop_py.support.arrays import Floats, Ints, triangle
from sparsepop_py.syntax.printing import shorten

SHOWN_SIDE = 8


@dataclass(frozen=True, eq=False, repr=False)
class Block:
    """One block of the relaxation: constraint * u u', with u = `basis` in centred and scaled variables.

    `moments` is the block's value. `gram` is the matrix of its multiplier, the sum of squares u' gram u.
    A moment matrix has the constraint 1. For a matrix inequality, `constraint` is the lower triangle
    of the matrix, and each element of the basis belongs to the row given in `components`.
    """

    clique: int | None
    constraint: Polynomial | PolynomialArray
    basis: PolynomialArray
    components: tuple[int, ...]
    moments: Floats
    gram: Floats
    _labels: tuple[str, ...]
    _legend: str

    @property
    def multiplier(self) -> Polynomial:
        return (self.basis * (self.gram @ self.basis)).sum()

    def __repr__(self) -> str:
        return (
            f"<Block of side {len(self.basis)} in clique {self.clique}, for the constraint {self.constraint}>"
        )

    def _repr_html_(self) -> str:
        shown = self.moments[:SHOWN_SIDE, :SHOWN_SIDE]
        cells = [[f"{value:.4g}" for value in row] for row in (np.round(shown, 6) + 0.0).tolist()]
        corner = f" (the first {SHOWN_SIDE} rows)" if len(self.basis) > SHOWN_SIDE else ""
        return html.matrix(
            f"Moments of a block of side {len(self.basis)}{corner}{self._legend}", self._labels, cells
        )


class Blocks(Sequence[Block]):
    """Made on demand, since there may be a million."""

    def __init__(
        self, model: Formulation, solved: SolvedRelaxation, only_moment_matrices: bool = False
    ) -> None:
        self._model, self._solved, self._built = model, solved, solved.relaxation
        generators = self._built.linearization.bases.generators
        self._chosen = np.flatnonzero(generators == 0) if only_moment_matrices else np.arange(len(generators))
        self._chosen = self._chosen[
            np.argsort(self._built.linearization.bases.cliques[self._chosen], kind="stable")
        ]

    def __len__(self) -> int:
        return len(self._chosen)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return [self[k] for k in range(*index.indices(len(self)))]
        k, built, answer = self._chosen[index], self._built, self._solved.answer
        bases, sdp, generators = built.linearization.bases, built.linearization.sdp, built.generators
        assert answer.x is not None and answer.y is not None
        elements, generator = slice(*bases.starts[k : k + 2]), bases.generators[k]
        side, first = elements.stop - elements.start, built.linearization.block_rows[k]
        rows, layout = slice(first, first + triangle(side)), packing(int(side))
        constraint = self._in_users_terms(
            generators.table.take(np.arange(*generators.firsts[generator : generator + 2]))
        )
        return Block(
            int(bases.cliques[k]) if bases.cliques[k] >= 0 else None,
            constraint[0] if generators.sides[generator] == 1 else constraint,
            self._in_users_terms(Table(side, np.arange(side), bases.monomials[elements], np.ones(side))),
            tuple(bases.components[elements].tolist()),
            layout.slack(sdp.constant[rows] + sdp.matrix[rows] @ answer.y),
            layout.dual(answer.x[rows]),
            *self._labels(bases.monomials[elements][:SHOWN_SIDE]),
        )

    def _labels(self, monomials: Ints) -> tuple[tuple[str, ...], str]:
        """The monomials with a prime on each variable that was moved or scaled, and what the primes mean."""
        framed, names, meanings = self._built.framed, {}, []
        for v in np.unique(monomials[monomials != mono.ONE]).tolist():
            names[v] = name = shorten(self._model.labels(framed.reduction.kept[[v]])[0], 16)
            centre, scale = framed.frame.centre[v], framed.frame.scale[v]
            if (centre, scale) != (0, 1):
                names[v] += "'"
                moved = f"{name} {'-' if centre > 0 else '+'} {abs(centre):.6g}" if centre else name
                meanings.append(f"{name}' = " + (moved if scale == 1 else f"({moved}) / {scale:g}"))
        powers = (Counter(v for v in row if v != mono.ONE).items() for row in monomials.tolist())
        labels = (" ".join(names[v] + f"^{n}" * (n > 1) for v, n in factors) or "1" for factors in powers)
        return tuple(labels), f", where {', '.join(meanings)}" if meanings else ""

    def _in_users_terms(self, table: Table) -> PolynomialArray:
        framed = self._built.framed
        table = Frame(-framed.frame.centre / framed.frame.scale, 1 / framed.frame.scale).table(table)
        return self._model.polynomials(
            table.with_monomials(mono.rename(table.monomials, framed.reduction.kept))
        )

    def __repr__(self) -> str:
        return f"<{len(self):,} blocks>"
