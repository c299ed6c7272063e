"""A relaxation that could be built, and how its strength compares with that of another."""

from __future__ import annotations

from dataclasses import dataclass

from sparsepop_py.relaxation.cost import Cost
from sparsepop_py.relaxation.level import Level, Strength
from sparsepop_py.search.presolved import Joined

WIDTHS = 400, 64, 32, 16, 8, 4, 0
"""The most variables of a constraint that stays in the graph, from the usual limit down."""
PARTIAL_LOSS, TERM_SPARSE_LOSS = 0.5, 0.7
"""An order counts for this much less if only some cliques or monomials have it, or at the first step of term
sparsity."""


@dataclass(frozen=True, eq=False)
class Candidate:
    """A relaxation that could be built: its level, its sparsity graph and its predicted cost.

    `dense` asks for one clique, and constraints on more than `width` variables stay out of the graph.
    `graph_width` ranks the graphs, so that more is stronger. Each set in `joined` lies within one clique.
    """

    level: Level
    dense: bool
    width: int | None
    graph_width: float
    cost: Cost
    joined: Joined = ()

    @property
    def effective_order(self) -> float:
        """The order, less a fraction if only some cliques or monomials have it, or under term sparsity."""
        level = self.level
        sparse = TERM_SPARSE_LOSS * bool(level.term_sparsity) / level.term_steps
        return level.order - sparse - PARTIAL_LOSS * (level.raised is not None or level.own_monomials)

    @property
    def rank(self) -> float:
        """The same, except that shorter bases lose less than a graph that leaves constraints out."""
        return self.level.order if self.level.own_monomials else self.effective_order

    @property
    def is_weakened(self) -> bool:
        """Whether it uses term sparsity or leaves constraints out of the graph to afford its order."""
        return self.level.term_sparsity is not None or self.graph_width < WIDTHS[0]

    def __str__(self) -> str:
        level = self.level
        words = " on some cliques" * (level.raised is not None) + " in one clique" * self.dense
        words += " with some cliques joined," * bool(self.joined)
        words += " on the problem's own monomials" * level.own_monomials
        words += (
            " with products of constraints" * (level.strength > Strength.BASIC)
            + " by ADMM" * level.first_order
        )
        return f"order {level.order}{words.rstrip(',')}{', weakened' * self.is_weakened}"

    def dominates(self, other: Candidate) -> bool:
        """Whether solving `other` after this one is unlikely to raise the bound."""
        stronger = self.graph_width >= other.graph_width and self.level.strength >= other.level.strength
        return self.effective_order >= other.effective_order + (0 if stronger else 2)

    def repeats_weakening(self, old: Candidate) -> bool:
        """Whether it is weakened in the same way as `old`, and no less."""
        if not (self.is_weakened and old.is_weakened) or self.level.term_sparsity != old.level.term_sparsity:
            return False
        higher = self.level.term_sparsity is None or self.level.order > old.level.order
        return higher and self.graph_width <= old.graph_width
