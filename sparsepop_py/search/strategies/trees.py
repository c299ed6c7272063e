"""The three trees: of LPs, of SDPs of order one, and of a moment relaxation of a higher order."""

from __future__ import annotations

import math
from abc import abstractmethod
from bisect import bisect

from sparsepop_py.presolve.box import Box
from sparsepop_py.relaxation.lifted.kinks import kinks
from sparsepop_py.relaxation.lifted.lifting import Lifting, lifting_work
from sparsepop_py.relaxation.lifted.linear import LinearRelaxer
from sparsepop_py.relaxation.lifted.relaxer import Relaxer
from sparsepop_py.relaxation.lifted.restatement import Statement
from sparsepop_py.relaxation.lifted.semidefinite import SemidefiniteRelaxer
from sparsepop_py.relaxation.lifted.separators import Kinds
from sparsepop_py.relaxation.lifted.separators.kinds import FOR_LP, FOR_SDP
from sparsepop_py.search.context import Context
from sparsepop_py.search.scheduler import SHORTEST_SLICE, Offer, Strategy
from sparsepop_py.search.state import Planted, has_open_pole
from sparsepop_py.search.tree.goal import Goal
from sparsepop_py.search.tree.moment_nodes import MomentRelaxer
from sparsepop_py.search.tree.tree import Tree
from sparsepop_py.support import run
from sparsepop_py.support.errors import TooLargeError
from sparsepop_py.support.highs import RefusedError

FIRST_LOOK, LP_FORECAST, SDP_FORECAST, UNKNOWN_LAG = 0.3, 2.5, 4.0, 2.0
"""A new tree shows its worth after the first of these seconds, and the next two are the forecasts until then.
That of the SDP tree grows with the lag of the relaxations, which is taken for the last number until one is
solved."""
ROOT_FACTOR, SLOW_START, RECENT = 5.0, 2.0, 0.75
"""A tree that has ruled out next to nothing is forecast to need so many times its work again, and as much
more for every so many seconds of that work. Its pace is measured over this last share of its work."""
SLOW_NODE = 0.1
"""An LP tree makes up for a weak bound by many nodes. If each takes more work than this, its lag counts much
more."""
MOMENT_NODES = 4
"""A moment tree that closes the gap usually does so within about so many nodes."""
FEW_TERMS = 1_000
"""A problem with no more terms is split on the signs of its kinks and poles before it is relaxed."""


class TreeGrowth(Strategy):
    """Grows one tree. A subclass says when its tree can be planted, and how the nodes are relaxed."""

    kinds: Kinds = ()
    suits_integers = False
    """whether it is the tree for many integers, although its bound starts low and rises only as they are
    fixed"""

    def __init__(self, context: Context) -> None:
        self.context, self.state, self._refused, self._planting = context, context.state, False, False
        self._history = [(0.0, 1.0, -math.inf)]
        """the tree's work, the share of its box that was left, and its bound, after each turn"""

    @abstractmethod
    def first_offer(self) -> Offer | None:
        """The offer to plant a tree, if one is to be planted now."""

    @abstractmethod
    def relaxer(self, box: Box) -> tuple[Relaxer, Box]:
        """For a new tree, with the box at its root: this latest one, or an earlier one that holds it."""

    @property
    def planted(self) -> Planted | None:
        return self.state.trees.get(self.name)

    def offer(self) -> Offer | None:
        if self._refused or not self.context.may_branch or self.context.budget <= 0:
            return None
        first, planted = self.first_offer(), self.planted
        self._planting = first is not None
        if first is not None or planted is None:
            return first
        tree = planted.tree
        if not tree.is_open or tree.is_blind:
            return None
        return Offer(f"go on with {len(tree.left):,} open nodes", 0.0, self._forecast(planted))

    def _forecast(self, planted: Planted) -> float:
        """From the pace at which it has lately ruled out parts of the box, or else narrowed the gap."""
        work, left, bound = self._history[-1]
        _, left_before, bound_before = self._history[
            bisect(self._history, ((1 - RECENT) * work, math.inf)) - 1
        ]
        gain = left_before - left
        favoured = self.suits_integers and self.context.handicap > 1
        slowness = 1 if favoured else (1 + work / SLOW_START) * self.context.lag(planted.bound)
        if planted.tree.relaxer.is_quick and work > SLOW_NODE * planted.tree.nodes:
            slowness *= self.context.lag(planted.bound) ** 2
        factor = min(ROOT_FACTOR * slowness, max(1.0, left / gain) if gain > 0 else math.inf)
        if planted.tree.nodes > 1:
            factor = min(factor, max(1.0, self._repeats(bound_before, bound)))
        return max(work, FIRST_LOOK) * factor * (1 if favoured else self.context.handicap)

    def _repeats(self, before: float, bound: float) -> float:
        """How often the gap must shrink again by the factor that lies between these two bounds."""
        wanted, (old, new) = self.state.gap * self.state.size, (self.state.value - b for b in (before, bound))
        return (
            math.log(new / wanted) / math.log(old / new)
            if 0 < new < old * (1 - 1e-9) < math.inf
            else math.inf
        )

    def advance(self, work: float) -> None:
        state, until = self.state, run.current().work + work
        run.stage("branching")
        try:
            tree, box = self._plant() if self._planting or self.planted is None else self.planted
            while tree.is_open and run.current().work < until and not state.closed():
                if not self.context.sharing.grow(tree):
                    tree.grow(SHORTEST_SLICE / 2)
                state.note_growth(len(tree.left))
                run.checkpoint()
        except (RefusedError, TooLargeError) as error:
            self._refused = True
            state.note(obstacle=f"the {self.name} was given up, since {error}")
            return
        self._history.append((tree.work, tree.share_left, tree.bound))
        if tree.bound == math.inf and box.cutoff is None:
            self.context.verifier.try_empty_tree(tree.cases(box, math.inf))

    def _ordered(self) -> list[Statement]:
        """The rows that leave a tree one of each set of symmetric points."""
        return [Statement({(o.larger,): 1, (o.smaller,): -1}, o.fact) for o in self.state.orderings]

    def _plant(self) -> Planted:
        context, state, (relaxer, box) = self.context, self.state, self.relaxer(self.context.presolved.box)
        goal = Goal(state.local.rations, context.presolved.framed, state.gap)
        state.plant(self.name, Tree(relaxer, self.kinds, goal, context.verifier.most_record), box)
        del self._history[1:]
        return state.trees[self.name]


class LinearTree(TreeGrowth):
    """Branch and cut on LPs, which suits any problem. It is planted again once the problem has a box."""

    name, kinds, suits_integers = "LP tree", FOR_LP, True

    def first_offer(self) -> Offer | None:
        if self.planted is not None and (
            self.context.presolved.box.open_ends or not self.planted.box.open_ends
        ):
            return None
        system = self.state.model.system
        price = FIRST_LOOK + lifting_work(system, self.state.model.lifted.graph)
        small = system.term_count <= FEW_TERMS
        if small and (has_open_pole(system, self.state.incumbents.widths) or kinks(system)):
            return Offer("the root node, to branch on signs", price, 0.0)
        lag = self.context.lag(-math.inf) ** 2 if self.context.presolved.box.system.is_free else 1
        return Offer("the root node", price, LP_FORECAST * lag * price / FIRST_LOOK / self.context.handicap)

    def relaxer(self, box: Box) -> tuple[Relaxer, Box]:
        graph = self.state.model.lifted.graph
        return LinearRelaxer(Lifting(box.system, graph=graph, further=self._ordered())), box


class SemidefiniteTree(TreeGrowth):
    """Branch and cut on SDPs of order one, for a small quadratic problem in a box."""

    name, kinds = "SDP tree", FOR_SDP

    def first_offer(self) -> Offer | None:
        if self.planted is not None or not SemidefiniteRelaxer.suits(self.context.presolved.box.system):
            return None
        lag = self.context.lag(self.state.relaxed_bound) if self.state.steps else UNKNOWN_LAG
        handicap = self.context.handicap
        return Offer("the root node", FIRST_LOOK * math.sqrt(handicap), SDP_FORECAST * lag * handicap)

    def relaxer(self, box: Box) -> tuple[Relaxer, Box]:
        return SemidefiniteRelaxer(Lifting(box.system, all_pairs=True, further=self._ordered())), box


class MomentTree(TreeGrowth):
    """Branch and bound on the latest relaxation that raised the bound, if its order is two or more. A
    stronger root starts a new tree."""

    name = "moment tree"
    _root: object = None

    def first_offer(self) -> Offer | None:
        root, planted = self.state.root, self.planted
        if root is None or root is self._root or not MomentRelaxer.suits(*root):
            return None
        is_stronger, each = planted is None or (root[1].value or 0.0) > planted.bound, root[1].work
        forecast = MOMENT_NODES * each / self.context.chance()
        return Offer(f"the root node, at {root[0]}", 2 * each, forecast) if is_stronger else None

    def relaxer(self, box: Box) -> tuple[Relaxer, Box]:
        context, root = self.context, self.state.root
        assert root is not None
        self._root = root
        return MomentRelaxer(context.presolved, *root, context.options), root[1].box
