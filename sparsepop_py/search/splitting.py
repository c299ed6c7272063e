"""The search's use of trees: when they are due instead of a stronger relaxation, and their log."""

from __future__ import annotations

import math
import time
from bisect import bisect

from sparsepop_py.relaxation.lifted.kinks import kinks
from sparsepop_py.relaxation.options import RelaxationOptions
from sparsepop_py.search.hierarchy import Candidate
from sparsepop_py.search.minimizers import Minimizers
from sparsepop_py.search.moment_tree import MomentTree
from sparsepop_py.search.options import SolveOptions
from sparsepop_py.search.presolved import Presolved
from sparsepop_py.search.solved import SolvedRelaxation
from sparsepop_py.search.state import SearchState, Snapshot, has_open_pole
from sparsepop_py.search.tree.forest import Forest
from sparsepop_py.search.tree.goal import Goal
from sparsepop_py.search.verifier import TREE_PROOF, Verifier
from sparsepop_py.support import run

MANY_TERMS, MOST_TERMS, ROOT_WORK = 10_000, 60_000, 1e-4
"""The root of a large tree cannot be paused, so its work for each term must be earned before it is begun."""
CHEAP_CLIMB = 0.5
"""Relaxations come first while they cost no more than this in all."""
POINTS_FIRST = 0.5
"""A tree has this much work even before a relaxation that may use up all the time, since it finds points."""
SIGNS_FIRST, FEW_TERMS = 0.5, 1_000
"""A small problem's tree has this much work first if it has a kink or a pole, to split on their signs."""
AHEAD, LEVEL, BEHIND = 5.0, 0.7, 0.12
"""The trees' work, for each unit of the relaxations', by how their gaps compare."""


class Splitting:
    def __init__(self, verifier: Verifier, choices: RelaxationOptions, solving: SolveOptions) -> None:
        self._verifier, self._solving, self._started = verifier, solving, time.perf_counter()
        self._state: SearchState = verifier.state
        self._bounds: list[tuple[float, float]] = []
        fixed = choices.order is not None or choices.fixes_cliques
        wanted = (not fixed or solving.all_minimizers) if solving.branch is None else solving.branch
        self.allowed = wanted and 0 < self._state.model.system.term_count <= MOST_TERMS
        self._state.seeks_all = solving.all_minimizers
        self._state.heuristics.ration = 0.1 if self.allowed else math.inf

    @property
    def is_open(self) -> bool:
        return self.allowed and (self._state.forest is None or self._state.forest.is_open)

    def is_due(self, next_seconds: float, budget: float) -> bool:
        """`next_seconds` is the predicted cost of what the search would do otherwise."""
        forest = self._state.forest
        own = 0.0 if forest is None else forest.work
        others = run.current().work - own + next_seconds
        if not self.is_open or budget <= 0:
            return False
        if own < SIGNS_FIRST and self._hangs_on_signs():
            return True
        if others < CHEAP_CLIMB:
            return False
        if math.isinf(next_seconds):
            return True
        share, terms = self._share(), self._state.model.system.term_count
        if forest is None and terms > MANY_TERMS:
            own = ROOT_WORK * terms
        spare = 2 * next_seconds < min(budget, run.remaining())
        return own < share * others and (share >= 1 or own < POINTS_FIRST or spare)

    def _hangs_on_signs(self) -> bool:
        system = self._state.model.system
        if system.term_count > FEW_TERMS:
            return False
        return has_open_pole(system, self._state.incumbents.widths) or bool(kinks(system))

    def _share(self) -> float:
        state, forest = self._state, self._state.forest
        if forest is None or not state.steps or forest.bound == -math.inf:
            return BEHIND
        relaxed = max(state.relaxed_bound, state.moment_bound)
        if forest.is_combinatorial:
            return AHEAD  # their bound starts low, and rises as the integers are fixed
        value = min(state.value, max(relaxed, forest.bound) + 0.1 * (1 + abs(forest.bound)))
        if value - forest.bound <= 1.2 * (value - relaxed):
            return AHEAD if self._is_closing(forest, value) else LEVEL
        return LEVEL if len(state.steps) > 1 or value - forest.bound <= 10 * (value - relaxed) else BEHIND

    def _is_closing(self, forest: Forest, value: float) -> bool:
        """Whether the second half of the trees' work has more than halved their gap."""
        earlier = self._bounds[max(bisect(self._bounds, (forest.work / 2,)) - 1, 0)][1]
        return value - forest.bound < 0.4 * (value - earlier)

    def grow(self, presolved: Presolved) -> None:
        state = self._state
        if state.forest is None:
            run.stage("branching")
            goal = Goal(state.incumbents, presolved.framed, state.gap)
            record = (
                math.inf
                if self._solving.prove
                else 3 * TREE_PROOF
                if self._solving.prove is None or state.point is None
                else 0.0
            )
            state.forest = Forest(presolved.box, goal, record, self._solving.executor)
        try:
            state.forest.grow()
        finally:
            self._bounds.append((state.forest.work, state.forest.bound))
            self._log(state.forest.leader.open_nodes)
        if state.forest.bound == math.inf:
            self._verifier.try_empty_tree(state.forest)

    def plant(self, presolved: Presolved, candidate: Candidate, root: SolvedRelaxation) -> None:
        """Begin a tree of this relaxation, unless an earlier one has a better bound."""
        if (
            self.allowed
            and MomentTree.suits(candidate, root)
            and (root.value or 0.0) >= self._state.moment_bound
        ):
            self._state.moment_tree = MomentTree(presolved, candidate, root, self._solving)

    def moment_seconds(self, next_seconds: float, budget: float) -> float:
        """The cost of that tree's next split, if it is better than a step of `next_seconds`; else inf."""
        state, tree = self._state, self._state.moment_tree
        if tree is None or state.point is None or tree.bound < state.bound or not tree.is_open:
            return math.inf
        seconds = 2 * tree.root.work
        cheaper = next_seconds > max(2 * seconds, CHEAP_CLIMB) and tree.is_promising(state.value)
        return seconds if seconds < budget and (cheaper or math.isinf(next_seconds)) else math.inf

    def grow_moments(self) -> None:
        state, tree = self._state, self._state.moment_tree
        assert tree is not None

        def recover(solved: SolvedRelaxation) -> None:
            state.other_nodes, state.work = state.other_nodes + 2, state.work + 2 * solved.work
            if solved.moments is not None:
                state.heuristics.refine(solved.relaxation.framed, [solved.moments.mean])

        run.stage(f"order {tree.root.relaxation.level.order}: branching")
        tree.grow(state.point, recover)
        self._log(tree.open_nodes)

    def enumerate(self, presolved: Presolved, budget: float) -> None:
        """Account for every minimizer, within so much work."""
        state = self._state

        def report(nodes: int, open_nodes: int) -> None:
            state.other_nodes += nodes
            self._log(open_nodes)

        if not self.allowed:
            state.incomplete = f"the search for every minimizer needs from 1 to {MOST_TERMS:,} terms"
            return
        run.stage("seeking every minimizer")
        Minimizers(state, presolved, budget, report).run()

    def _log(self, open_nodes: int) -> None:
        state, sign = self._state, self._state.model.sign
        bound, value = (sign * v if math.isfinite(v) else None for v in (state.bound, state.value))
        line = Snapshot(
            time.perf_counter() - self._started,
            state.nodes,
            open_nodes,
            bound,
            value,
        )
        state.log.append(line)
        run.current().progress.status(str(line))

    def close(self) -> None:
        if self._state.forest is not None:
            self._state.forest.sharing.close()
