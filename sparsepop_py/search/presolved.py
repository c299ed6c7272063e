"""A problem presolved within one box. Its reduction, frame and cliques serve all relaxations there."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

from sparsepop_py.formulation import Formulation
from sparsepop_py.presolve.box import Box
from sparsepop_py.presolve.domains import Infeasible
from sparsepop_py.presolve.frame import Frame, overview
from sparsepop_py.presolve.reduction import Reduction, reduce
from sparsepop_py.relaxation.build import Framed
from sparsepop_py.relaxation.cliques import Cliques
from sparsepop_py.relaxation.options import RelaxationOptions
from sparsepop_py.relaxation.own_graph import among_kept, chosen_cliques, named_variables
from sparsepop_py.support.arrays import Floats, Ints

Joined = tuple[tuple[int, ...], ...]
"""Sets of a formulation's variables, each of which is to lie within one clique."""


@dataclass(eq=False)
class Presolved:
    """One formulation within one box: its variables after substitution, their scaling, and its cliques. Each
    is worked out when it is first needed.

    `point` centres the variables that have no box. `keep` lists variables that presolve must not eliminate.
    """

    model: Formulation
    choices: RelaxationOptions
    box: Box
    point: Floats | None = None
    keep: Ints | None = None
    _cliques: dict[tuple[bool, int | None, bool, Joined], Cliques] = field(default_factory=dict, init=False)

    def within(self, box: Box, point: Floats | None) -> Presolved:
        """In another box. If that has the same bounds, the substitution is not made again."""
        other = replace(self, box=box, point=point)
        if box.system is self.box.system and "reduction" in vars(self):
            other.reduction, other._cliques = self.reduction, self._cliques
        return other

    @cached_property
    def reduction(self) -> Reduction:
        if self.choices.plain:
            reduction = Reduction.none(self.box.stated)
        else:
            # A variable that the user's order or graph names must stay, unless it is fixed.
            named, box = named_variables(self.model, self.choices), self.box.imposed()
            keep = named[box.lower[named] < box.upper[named]] if self.keep is None else self.keep
            reduction = reduce(box, self.box.stated, self.choices.cliques is None, keep)
        return replace(reduction, graph=self.model.lifted.graph)

    def contradiction(self) -> Infeasible | None:
        """What the substitution seemed to meet, if anything. The problem is then left as it is."""
        try:
            _ = self.reduction
        except Infeasible as suspicion:
            self.reduction = Reduction.none(self.box.imposed())
            return suspicion
        return None

    def framed_by(self, frame: Frame) -> Framed:
        """The reduced problem in another frame, such as a close-up of the incumbent."""
        return Framed.of(self.reduction, frame, self.box.system, wide=self.framed)

    @cached_property
    def framed(self) -> Framed:
        """The reduced problem, centred and scaled so that its whole box has size one."""
        system, kept = self.reduction.system, self.reduction.kept
        point = None if self.point is None else self.point[kept]
        wide = overview(system, point)
        frame = Frame.identity(system.size) if self.choices.plain else wide
        return Framed.of(self.reduction, frame, self.box.system, self.choices.plain, wide)

    @cached_property
    def unshifted(self) -> Framed:
        """The problem scaled but not centred. A shift or a derived bound would fill in what term sparsity
        needs empty.
        """
        if self.choices.plain:
            return self.framed
        reduction = reduce(self.box.stated, self.box.stated, linear=False)
        point = None if self.point is None else self.point[reduction.kept]
        frame = overview(reduction.system, point, shift=False)
        return Framed.of(reduction, frame, self.box.system)

    def cliques(
        self, dense: bool, width: int | None, sparse_terms: bool = False, joined: Joined = ()
    ) -> Cliques:
        if (key := (dense, width, sparse_terms, joined)) not in self._cliques:
            reduction = self.unshifted.reduction if sparse_terms else self.reduction
            if joined:
                more = among_kept(joined, reduction)
                self._cliques[key] = self.cliques(dense, width, sparse_terms).holding(more)
            else:
                self._cliques[key] = chosen_cliques(self.model, self.choices, reduction, dense, width)
        return self._cliques[key]
