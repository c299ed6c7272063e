"""The hierarchy of relaxations of one presolved problem, and the choice of the next one to solve.

A relaxation grows stronger by its order, by products of constraints, and by larger cliques. The next is
the cheapest, by predicted cost, that no relaxation already solved dominates.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from sparsepop_py.relaxation.build import Framed, MomentRelaxation, build
from sparsepop_py.relaxation.cost import CostModel
from sparsepop_py.relaxation.level import Level, Strength
from sparsepop_py.search.candidate import WIDTHS, Candidate
from sparsepop_py.search.overflow import overflow_explained
from sparsepop_py.search.presolved import Joined, Presolved
from sparsepop_py.support.arrays import Floats, Ints, reduce_runs
from sparsepop_py.support.errors import InputError
from sparsepop_py.support.memory import fits

QUICK = 0.25
"""Below so many seconds, the strongest variant of an order is taken at once."""
NEAR_CHEAPEST = 2.5
"""So is a stronger variant that costs at most so many times the cheapest."""
COSTLY, SAVING = 2.0, 4.0
"""Above so many seconds, wide constraints are kept out of the graph if that saves this factor. At order one
a constraint needs only its terms in the cliques, so that is done from half a second, for half the factor."""
OUT_OF_REACH = 8.0
"""Above so many seconds, a first-order method is taken if it saves the same factor."""
DENSE_VARIABLES = 150
"""A problem with no more variables may be relaxed as one clique."""
EXTRA_ORDERS, FRUITLESS_ORDERS = 5, 2
"""So many orders above the least are tried, but no more once over so many have not raised the bound."""
SMALLEST_SPLIT = 5
"""Term sparsity is not tried unless some clique has so many variables."""


class Hierarchy:
    """The relaxations of one presolved problem that the user's choices allow, each with its predicted
    cost."""

    def __init__(self, presolved: Presolved, builtin: bool = True) -> None:
        """`builtin` says that our own solver will be used, and so its first-order method may be."""
        self.presolved, self.choices, self._builtin = presolved, presolved.choices, builtin
        self._models: dict[tuple[bool, int | None, bool, Joined], CostModel] = {}
        self.postponed = np.inf
        """the predicted seconds of the cheapest relaxation that `next` last passed over for lack of time"""

    @overflow_explained()
    def built(self, candidate: Candidate, x: Floats | None, framed: Framed | None = None) -> MomentRelaxation:
        """x is the best point known. It is built in the usual frame, unless another is given."""
        sparse_terms = candidate.level.term_sparsity is not None
        framed = framed or self._framed(sparse_terms)
        cliques = self.presolved.cliques(candidate.dense, candidate.width, sparse_terms, candidate.joined)
        return build(framed, cliques, candidate.level, None if x is None else framed.from_original(x))

    def _framed(self, sparse_terms: bool) -> Framed:
        return self.presolved.unshifted if sparse_terms else self.presolved.framed

    def _model(
        self, dense: bool, width: int | None, sparse_terms: bool = False, joined: Joined = ()
    ) -> CostModel:
        if (key := (dense, width, sparse_terms, joined)) not in self._models:
            self._models[key] = CostModel(self._framed(sparse_terms), self.presolved.cliques(*key))
        return self._models[key]

    @cached_property
    def _least_order(self) -> int:
        return self._framed(self.choices.term_sparsity is not None).least_order

    def check_order(self) -> None:
        if (order := self.choices.order) is not None and order < (least := self._least_order):
            raise InputError(f"order {order} is below the least order of this problem, which is {least}")

    @property
    def orders(self) -> range:
        if self.choices.order is not None:
            return range(self.choices.order, self.choices.order + 1)
        # Without constraints or integers, pruning takes every higher order back to the least.
        system = self.presolved.reduction.system
        free = system.is_free and not system.integer.any() and not self.choices.plain
        return range(self._least_order, self._least_order + 1 + (0 if free else EXTRA_ORDERS))

    def first(self, budget: float) -> Candidate:
        """The relaxation of the lowest order, for those who want just one."""
        self.check_order()
        candidates = list(self._candidates(self.orders[0], budget, None, automatic=False))
        affordable = [candidate for candidate in candidates if candidate.cost.seconds <= budget]
        return self._choose(affordable or [_cheapest(candidates)], COSTLY)

    def next(
        self, tried: list[Candidate], fruitless: list[Candidate], budget: float, unsettled: Ints | None
    ) -> Candidate | None:
        """The next relaxation to solve within `budget` predicted seconds, or None. The first is given
        whatever it costs.

        `fruitless` lists the tried ones that did not raise the bound: their kind of weakening is not tried
        again at a higher order. `unsettled` lists the variables whose moments still have a variance.
        """
        candidates, self.postponed = list[Candidate](), np.inf
        if len({old.level.order for old in fruitless if not old.is_weakened}) > FRUITLESS_ORDERS:
            return None
        for order in self.orders:
            offered = list(self._candidates(order, budget, unsettled))
            fresh = [r for r in offered if not any(old.dominates(r) for old in tried)]
            if tried and self.choices.order == 1:
                # At order one a wider graph only adds products of linear rows, which is not worth much.
                fresh = [r for r in fresh if r.graph_width <= tried[-1].graph_width or r.cost.seconds < 1]
            fresh = [r for r in fresh if not any(r.repeats_weakening(old) for old in fruitless)]
            candidates += [r for r in fresh if r.cost.seconds <= budget and fits(r.cost.memory)]
            slow = [r.cost.seconds for r in fresh if r.cost.seconds > budget and fits(r.cost.memory)]
            self.postponed = min([self.postponed, *slow])
            if not tried:
                return self._choose(candidates or [_cheapest(fresh)], QUICK)
            to_beat = min([budget, *(r.cost.seconds for r in candidates if not r.is_weakened)])
            if _cheapest(offered).cost.seconds > to_beat:
                break
        whole = [r for r in candidates if not (r.is_weakened or r.level.first_order)]
        whole = [r for r in whole if r.cost.seconds <= budget / 2]
        return self._choose(whole or candidates, QUICK) if candidates else None

    def again(self, candidate: Candidate, **changes: Any) -> Candidate:
        """The candidate restated for this hierarchy, after the box has changed, with any changes to its
        level or to what is joined.
        """
        order = max(changes.pop("order", candidate.level.order), self.orders[0])
        candidate = replace(candidate, joined=changes.pop("joined", candidate.joined))
        return self._variant(candidate, raised=None, order=order, **changes)

    def linearized(self) -> Candidate | None:
        """The weakest relaxation, with every constraint only linearized, if the user's choices allow it."""
        chosen = self.choices.fixes_cliques or self.choices.term_sparsity
        wanted = not chosen and self.presolved.reduction.system.has_constraints
        return self._candidate(Level(self.orders[0]), False, 0) if wanted else None

    @staticmethod
    def _choose(candidates: list[Candidate], quick: float) -> Candidate:
        """The strongest of the lowest order, among those that cost about the least or under `quick`
        seconds.
        """
        cheapest = _cheapest(candidates)
        least = cheapest.cost.seconds
        limits = {False: max(quick, NEAR_CHEAPEST * least), True: max(quick, least)}
        near = [r for r in candidates if r.cost.seconds <= limits[r.dense > cheapest.dense]]
        return max(near, key=lambda r: (-r.level.order, r.rank, r.level.strength, r.graph_width))

    def _candidate(self, level: Level, dense: bool, width: int | None, joined: Joined = ()) -> Candidate:
        model = self._model(dense, width, level.term_sparsity is not None, joined)
        graph_width: float = WIDTHS[0] if width is None or not len(model.cliques.outside) else width
        graph_width = np.inf if len(model.cliques.sets) <= 1 else graph_width
        return Candidate(level, dense, width, graph_width, model.predict(level), joined)

    def _candidates(
        self, order: int, budget: float, unsettled: Ints | None, automatic: bool = True
    ) -> Iterator[Candidate]:
        """Every variant of one order that the options allow. `automatic` adds those that only a search
        uses.
        """
        choices = self.choices
        strength = Strength.PLAIN if choices.plain else Strength.BASIC
        level = Level(order, strength, choices.term_sparsity, choices.term_steps)
        base = self._candidate(level, choices.dense, None if choices.plain else WIDTHS[0])
        if choices.plain or choices.term_sparsity:
            yield base
            return
        graphs = [base]
        if not choices.fixes_cliques:
            graphs += self._narrower(base)
            small = self.presolved.framed.system.size <= DENSE_VARIABLES
            if automatic and choices.order is None and base.graph_width < np.inf and small:
                graphs.append(self._candidate(level, True, None))
        if order == self.orders[0] > 1 and any(map(self._leaves_out_equalities, graphs[1:])):
            own = self._variant(base, strength=Strength.PRODUCTS, own_monomials=True)
            yield from [own] * (SAVING * own.cost.seconds < base.cost.seconds)
        for candidate in graphs:
            yield self._by_cheaper_method(candidate)
            yield from self._stronger(candidate)
        if automatic and choices.order is None:
            yield from self._partial(base, unsettled)
        if automatic and order > 1 and not (base.cost.seconds <= budget and fits(base.cost.memory)):
            yield from self._term_sparse(base)

    def _leaves_out_equalities(self, candidate: Candidate) -> bool:
        outside = self._model(candidate.dense, candidate.width).cliques.outside
        return bool((outside < self.presolved.framed.system.equalities.size).any())

    def _by_cheaper_method(self, candidate: Candidate) -> Candidate:
        """A first-order method, if the Schur complement is out of reach. Its rough answers need a box."""
        if not self._builtin or (candidate.cost.seconds < OUT_OF_REACH and fits(candidate.cost.memory)):
            return candidate
        if candidate.level.order == 1 or not np.isfinite(self.presolved.framed.reach).all():
            return candidate
        other = self._variant(candidate, first_order=True)
        return other if SAVING * other.cost.seconds < candidate.cost.seconds else candidate

    def _narrower(self, candidate: Candidate) -> Iterator[Candidate]:
        """Graphs that leave ever more wide constraints out, where that is much cheaper."""
        widest = self._model(candidate.dense, candidate.width).cliques.constraints.sizes.max(initial=0)
        costly, saving = (2 * QUICK, SAVING / 2) if candidate.level.order == 1 else (COSTLY, SAVING)
        for width in WIDTHS[1:]:
            if candidate.cost.seconds > costly and width < widest:
                narrow = self._candidate(candidate.level, False, width)
                if narrow.cost.seconds < candidate.cost.seconds / saving:
                    yield (candidate := narrow)

    def _stronger(self, candidate: Candidate) -> Iterator[Candidate]:
        """The candidate with products of its linear constraints, as scalars and as localizing matrices."""
        system = self.presolved.framed.system
        bounds = np.count_nonzero(np.isfinite([system.lower, system.upper]))
        linear = bounds + np.count_nonzero(system.inequalities.degrees == 1)
        if linear or system.has_constraints:
            yield self._variant(candidate, strength=Strength.PRODUCTS)
        if linear > 1 and candidate.level.order > 1:
            yield self._variant(candidate, strength=Strength.LOCALIZED_PRODUCTS)

    def _variant(self, base: Candidate, **changes: Any) -> Candidate:
        return self._candidate(replace(base.level, **changes), base.dense, base.width, base.joined)

    def _partial(self, base: Candidate, unsettled: Ints | None) -> Iterator[Candidate]:
        """The higher order only where the last relaxation was not yet a single point."""
        if unsettled is None or base.level.order == self.orders[0] or base.cost.seconds < QUICK:
            return
        sets = self._model(base.dense, base.width).cliques.sets
        members = self.presolved.reduction.kept[sets.members]
        raised = reduce_runs(np.logical_or, np.isin(members, unsettled), sets.starts, False)
        candidate = self._variant(base, strength=Strength.PRODUCTS, raised=raised)
        if raised.any() and candidate.cost.seconds < base.cost.seconds / 2:
            yield candidate

    def _term_sparse(self, base: Candidate) -> Iterator[Candidate]:
        model = self._model(base.dense, base.width)
        if model.sizes.max(initial=0) < SMALLEST_SPLIT or base.level.order > self.orders[0] + 1:
            return
        # Term sparsity has nothing to split if the objective has a good share of all the monomials.
        if not model.is_full(self._framed(True).system.objective):
            yield from (self._variant(base, term_sparsity="chordal", term_steps=steps) for steps in (1, 2))


def _cheapest(candidates: list[Candidate]) -> Candidate:
    return min(candidates, key=lambda candidate: candidate.cost.seconds)
