"""The solved relaxation in the user's variables: moment matrices, Gram matrices and multipliers."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from sparsepop_py.api.terms import listed, unframed
from sparsepop_py.conic.packing import packing
from sparsepop_py.display import html
from sparsepop_py.formulation import Formulation
from sparsepop_py.modelling.arrays import PolynomialArray
from sparsepop_py.modelling.polynomials import Polynomial
from sparsepop_py.modelling.supports import Monomials
from sparsepop_py.polynomial import monomials as mono
from sparsepop_py.polynomial.table import Table
from sparsepop_py.recovery.extraction import RANK_TOLERANCES
from sparsepop_py.relaxation.build import clique_orders
from sparsepop_py.relaxation.functional import moments_of
from sparsepop_py.search.solved import SolvedRelaxation
from sparsepop_py.support.arrays import Floats, Ints, triangle
from sparsepop_py.syntax.printing import shorten

SHOWN_SIDE = 8


@dataclass(frozen=True, eq=False, repr=False)
class Block:
    """One moment matrix or localizing matrix of a solved relaxation, with its dual matrix.

    You get blocks from `result.blocks` and `result.moment_matrices`. A block stands for the matrix of
    polynomials `constraint * u * u.T`, where the vector u is `basis`.

    Attributes:
        clique: The number of the clique that the block belongs to, or None if it belongs to no clique.
        constraint: The polynomial g of the constraint `g >= 0`. It is 1 for a moment matrix. For a matrix
            inequality, it is the array of the entries in the lower triangle.
        basis: The vector u. Its entries are monomials of the centred and scaled variables, written as
            polynomials in your variables.
        components: For a matrix inequality, the row of the matrix that each entry of `basis` belongs to.
            Otherwise all are 0.
        moments: The block's value in the solution, which has the moment of each of its polynomials.
        gram: The dual matrix, which is the Gram matrix of `multiplier`.

    Examples:
        >>> result = spop.solve(spop.Problem("x^4 - 2*x^2 + x"), order=2)
        >>> block = result.moment_matrices[0]
        >>> block.moments.shape, block.rank, block.flat
        ((3, 3), 1, True)
    """

    clique: int | None
    constraint: Polynomial | PolynomialArray
    basis: PolynomialArray
    components: tuple[int, ...]
    moments: Floats
    gram: Floats
    _source: Blocks
    _number: int

    @property
    def multiplier(self) -> Polynomial:
        """The sum of squares `u.T * gram * u` that multiplies `constraint` in the bound's proof."""
        return (self.basis * (self.gram @ self.basis)).sum()

    @cached_property
    def rank(self) -> int:
        """The numerical rank of `moments`.

        It counts the eigenvalues above `1e-5 * max(1, largest eigenvalue)`. If the solve magnified a small
        region around a point, that scaling is undone first.
        """
        return _rank(self._source._unmagnified(self._number))

    @cached_property
    def flat(self) -> bool | None:
        """Whether the clique's moment matrix has the same rank without its monomials of highest degree.

        The rank of a flat matrix is the number of points that the moments stand for. If sign symmetry has
        split the matrix into several blocks, add their ranks. The value is None for a localizing matrix. It
        is False under term sparsity, which leaves most of the matrix unknown.
        """
        return self._source._is_flat(self._number)

    def in_variables(self) -> tuple[Monomials, Floats]:
        """Return the block in your own variables, with the centring and scaling undone.

        Returns:
            The monomials of the basis, and the matrix of their moments. An entry is NaN if it needs a moment
                that pruning has removed.
        """
        return self._source._in_variables(self._number, len(self.moments))

    def __repr__(self) -> str:
        place = f"size {len(self.basis)} and rank {self.rank} in clique {self.clique}"
        return f"<Block of {place}, for the constraint {self.constraint}>"

    def _repr_html_(self) -> str:
        monomials, shown = self._source._in_variables(self._number, SHOWN_SIDE)
        cells = [[f"{value:.4g}" for value in row] for row in (np.round(shown, 6) + 0.0).tolist()]
        kind = {None: "Localizing matrix", True: "Flat moment matrix", False: "Moment matrix, not flat,"}[
            self.flat
        ]
        corner = f" (the first {SHOWN_SIDE} rows)" if len(self.basis) > SHOWN_SIDE else ""
        caption = f"{kind} of size {len(self.basis)} and rank {self.rank}{corner}"
        return html.matrix(caption, [shorten(label, 24) for label in monomials._spelled()], cells)


def _rank(matrix: Floats) -> int:
    spectrum = np.linalg.eigvalsh(matrix) if len(matrix) else np.zeros(0)
    return int(np.count_nonzero(spectrum > RANK_TOLERANCES[0] * spectrum.max(initial=1.0)))


class Blocks(Sequence[Block]):
    """The blocks of a solved relaxation, as a read-only list of `Block` in the order of their cliques.

    There may be a million blocks, so each is made only when you ask for it.

    If the bound needed no relaxation, the first use of `result.blocks` or `result.moment_matrices` solves
    one. On a large problem that can take up to 30 seconds, and the list is empty if the time does not
    suffice.
    """

    def __init__(
        self, model: Formulation, solved: SolvedRelaxation, only_moment_matrices: bool = False
    ) -> None:
        assert solved.answer.x is not None and solved.answer.y is not None
        self._model, self._built, self._x, self._y = (
            model,
            solved.relaxation,
            solved.answer.x,
            solved.answer.y,
        )
        self._bases = bases = self._built.linearization.bases
        chosen = np.flatnonzero(bases.generators == 0) if only_moment_matrices else np.arange(len(bases))
        self._chosen = chosen[np.argsort(bases.cliques[chosen], kind="stable")]

    def __len__(self) -> int:
        return len(self._chosen)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return [self[k] for k in range(*index.indices(len(self)))]
        k, bases = int(self._chosen[index]), self._bases
        constraint = self._in_users_terms(self._generator(k))
        return Block(
            int(bases.cliques[k]) if bases.cliques[k] >= 0 else None,
            constraint[0] if len(constraint) == 1 else constraint,
            self._in_users_terms(Table.of_monomials(self._monomials(k))),
            tuple(self._components(k).tolist()),
            self._moments(k),
            self._gram(k),
            self,
            k,
        )

    def _monomials(self, k: int) -> Ints:
        return self._bases.monomials[slice(*self._bases.starts[k : k + 2])]

    def _components(self, k: int) -> Ints:
        return self._bases.components[slice(*self._bases.starts[k : k + 2])]

    def _generator(self, k: int) -> Table:
        generators, own = self._built.generators, self._bases.generators[k]
        return generators.table.take(np.arange(*generators.firsts[own : own + 2]))

    def _rows(self, k: int) -> tuple[Any, slice]:
        side, first = len(self._monomials(k)), self._built.linearization.block_rows[k]
        return packing(side), slice(first, first + triangle(side))

    def _moments(self, k: int) -> Floats:
        (layout, rows), sdp = self._rows(k), self._built.linearization.sdp
        return layout.slack(sdp.constant[rows] + sdp.matrix[rows] @ self._y)

    @cached_property
    def _shrinking(self) -> Floats:
        """What takes each variable back to a scale no finer than 1, or than its stated range."""
        framed, stated = self._built.framed, self._model.system
        lengths = np.minimum((stated.upper - stated.lower)[framed.reduction.kept] / 2, 1.0)
        return framed.frame.scale / np.maximum(framed.frame.scale, lengths)

    def _unmagnified(self, k: int) -> Floats:
        """In a close-up, the points within the solver's tolerance of one minimizer would count as several."""
        factors = mono.evaluate(self._monomials(k), self._shrinking)
        return self._moments(k) * np.outer(factors, factors)

    def _gram(self, k: int) -> Floats:
        layout, rows = self._rows(k)
        return layout.dual(self._x[rows])

    def _is_flat(self, k: int) -> bool | None:
        """Sign symmetry may have split the clique's matrix into several blocks, which are judged together."""
        bases, built, p = self._bases, self._built, self._bases.cliques[k]
        if bases.generators[k]:
            return None
        if built.level.term_sparsity:
            return False
        blocks = np.flatnonzero((bases.cliques == p) & (bases.generators == 0)).tolist()
        degrees = [mono.degrees(self._monomials(own)) for own in blocks]
        # Where every variable is -1 or 1, the basis ends by itself and not at the order.
        is_finite = built.framed.quotient.signs[built.cliques.sets[p]].all()
        top = clique_orders(built.cliques, built.level)[p] if is_finite else max(map(max, degrees))
        pairs = zip(map(self._unmagnified, blocks), degrees, strict=True)
        return all(_rank(matrix) == _rank(matrix[np.ix_(own < top, own < top)]) for matrix, own in pairs)

    def _in_variables(self, k: int, most: int) -> tuple[Monomials, Floats]:
        """For at most the first so many elements of the basis."""
        rows, components, framed = self._monomials(k)[:most], self._components(k)[:most], self._built.framed
        i, j = np.tril_indices(len(rows))
        entries = triangle(np.maximum(components[i], components[j])) + np.minimum(
            components[i], components[j]
        )
        products = framed.frame.table(Table.of_monomials(mono.multiply(rows[i], rows[j])))
        values = moments_of(self._built, self._y, products * self._generator(k).take(entries))
        return listed(self._model, framed, rows, in_frame=False), packing(len(rows)).slack(values)

    def _in_users_terms(self, table: Table) -> PolynomialArray:
        return self._model.polynomials(unframed(self._built.framed, table))

    def __repr__(self) -> str:
        return f"<{len(self):,} blocks>"

    def _repr_html_(self) -> str:
        words = {None: "localizing", True: "flat", False: "not flat"}
        rows = [
            (
                str(n),
                f"clique {block.clique}, size {len(block.moments)}, rank {block.rank}, {words[block.flat]}",
            )
            for n, block in enumerate(self[:SHOWN_SIDE])
        ]
        first = f", of which the first {SHOWN_SIDE} are shown" * (len(self) > SHOWN_SIDE)
        return html.labelled(rows, f"Blocks: {len(self):,}{first}")
