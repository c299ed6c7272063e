"""The one place that chooses what the user is advised to try.

Each remedy is a method that looks at the options which were given and at the facts of the run. It returns an
empty string if the user has already done what it would advise, or if that cannot help. An option is spelled
both for Python and for the shell.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from sparsepop_py.formulation import Formulation
from sparsepop_py.presolve.box import Box
from sparsepop_py.relaxation.options import RelaxationOptions
from sparsepop_py.search.hierarchy import DENSE_VARIABLES
from sparsepop_py.search.options import MOST_TERMS, SolveOptions
from sparsepop_py.search.overflow import Overflow
from sparsepop_py.search.solved import SolvedRelaxation
from sparsepop_py.support import run
from sparsepop_py.support.arrays import Floats, Ints
from sparsepop_py.support.errors import LimitError, TooLargeError
from sparsepop_py.support.run import Stop

MOST_REMEDIES, MOST_NAMES = 3, 3
"""A sentence of advice offers so many remedies, and a remedy names so many variables."""
WIDE_RANGE = 1e6
"""Bounds that lie further than this from their midpoint may cost the solver its accuracy."""
ACCEPTABLE_GAP = 0.01
"""A gap that is no larger may be good enough for the user."""
LONGER, LONGEST = 600, 86_400
"""A run with no time limit is advised one of the first number of seconds. A relaxation that needs more than
the second is no reason to advise one."""
OUT_OF_TIME = Stop.TIME_LIMIT, Stop.STEP_TOO_LONG, Stop.BUDGET, Stop.SOLVE_TOO_LONG
ASK_FOR_PROOF = "Ask for a proof with prove=True (--prove)"
ASK_FOR_ALL = "Ask for all of them with all_minimizers=True (--all-minimizers)"
_OTHERS_ADVICE = re.compile(r"(\. Use|; use|; try) .*")


def listed(words: list[str], conjunction: str) -> str:
    return f" {conjunction} ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def advised(finding: str, *remedies: str) -> str:
    """The finding, and a sentence with the first few remedies that apply."""
    chosen = list(dict.fromkeys(filter(None, remedies)))[:MOST_REMEDIES]
    return f"{finding}. Try {', or '.join(chosen)}" if chosen else finding


def without_advice(message: str) -> str:
    """The lower parts of the package advise without knowing the user's options."""
    return _OTHERS_ADVICE.sub("", message)


def _option(name: str, value: object = True) -> str:
    flag = f"--{name.replace('_', '-')}"
    return f"{name}={value!r}, {flag}{'' if value is True else f' {value}'}"


def more_time(stop: Stop) -> str:
    if stop not in OUT_OF_TIME:
        return ""
    if math.isfinite(run.current().limit):
        return "a longer time limit"
    return f"a time limit, which replaces the default budget ({_option('time_limit', LONGER)})"


@dataclass(frozen=True, eq=False)
class Adviser:
    """The remedies for one run, in the formulation `model`.

    `box` has the bounds that were stated or derived, and `last` is the latest relaxation that was solved.
    `searched` is false where only one relaxation was asked for. `next_seconds` is the predicted time of a
    relaxation that was passed over for lack of time.
    """

    model: Formulation
    choices: RelaxationOptions
    options: SolveOptions
    box: Box | None = None
    last: SolvedRelaxation | None = None
    searched: bool = True
    next_seconds: float = math.inf

    @property
    def _radii(self) -> Floats:
        """Half the range of each of the user's variables, with derived bounds counted."""
        system = self.model.system if self.box is None else self.box.system
        return (system.upper / 2 - system.lower / 2)[: len(self.model.names)]

    def _named(self, variables: Ints) -> str:
        """A variable that presolve has eliminated follows from the others, so those are named."""
        if self.last is not None:
            kept = np.intersect1d(variables, self.last.relaxation.framed.reduction.kept)
            variables = kept if len(kept) else variables
        shown = self.model.labels(variables if len(variables) == MOST_NAMES + 1 else variables[:MOST_NAMES])
        more = len(variables) - len(shown)
        return listed(shown + [f"{more:,} more"] * bool(more), "and")

    @property
    def without_bounds(self) -> str:
        """The names of the variables that lack a lower or an upper bound."""
        return self._named(np.flatnonzero(np.isinf(self._radii)))

    def bounds(self) -> str:
        if names := self.without_bounds:
            return f"lower and upper bounds on {names}"
        names = self._named(wide := np.flatnonzero(self._radii > WIDE_RANGE))
        stated = self.model.system  # a range may have been derived from the best value alone
        is_stated = np.isfinite(stated.upper / 2 - stated.lower / 2)[wide].all()
        return names and (f"a much narrower range for {names}" if is_stated else f"narrow bounds on {names}")

    def rescaling(self) -> str:
        """For numbers that are too large, where no bound is to blame."""
        return "units in which the problem's numbers are nearer to 1" * (not self.bounds())

    def time_for_next(self) -> str:
        if self.next_seconds > LONGEST:
            return ""
        own = run.current()
        given = own.limit - own.started if math.isfinite(own.limit) else 0.0
        seconds = LONGER * math.ceil((given + 2 * self.next_seconds) / LONGER)
        return f"enough time for the next relaxation ({_option('time_limit', seconds)})"

    def larger_gap(self, gap: float | None) -> str:
        if gap is None or not self.options.gap < gap <= ACCEPTABLE_GAP:
            return ""
        # The next run may end with a slightly different gap.
        accepted = float(f"{2 * gap:.0e}")
        return f"a gap tolerance that accepts this result ({_option('gap', accepted)})"

    def start(self) -> str:
        wanted = self.searched and self.options.start is None
        return "a starting point that is feasible or nearly so (start=..., --start FILE)" * wanted

    def branching(self) -> str:
        if not self.searched:
            return "the full search (solve, sparsepop solve), which also raises the order and branches"
        is_possible = 0 < self.model.system.term_count <= MOST_TERMS
        return f"branching ({_option('branch')})" * (
            is_possible and not self.options.wants_tree(self.choices)
        )

    def higher_order(self) -> str:
        """Where no order was given, the search has raised it as far as it could."""
        if self.last is None or (self.searched and self.choices.order is None):
            return ""
        built = self.last.relaxation
        system = built.framed.reduction.system
        if system.is_free and not system.integer.any():  # every order then gives the same bound
            return ""
        return f"a higher order ({_option('order', built.level.order + 1)})"

    def larger_blocks(self) -> str:
        """Where the user's choice of relaxation has kept them small."""
        choices, built = self.choices, None if self.last is None else self.last.relaxation
        if built is None or (self.searched and choices.order is None and not choices.term_sparsity):
            return ""
        if choices.term_sparsity:
            return "whole blocks (without term_sparsity or --term-sparsity)"
        # At order one the cliques lose nothing, since their matrices can always be completed to a whole one.
        is_split = len(built.cliques.sets) > 1 and built.level.order > 1
        is_sparse = is_split and built.framed.system.size <= DENSE_VARIABLES
        is_free_to = choices.cliques is None and not (choices.dense or isinstance(choices.chordal, tuple))
        return f"one clique of all the variables ({_option('dense')})" * (is_sparse and is_free_to)

    def presolve(self) -> str:
        return "presolve and scaling (without plain or --plain)" * self.choices.plain

    def own_solver(self) -> str:
        if self.options.solver != "builtin":
            return f"the built-in solver ({_option('solver', 'builtin')})"
        defaults = "the solver's default settings (without solver_options or --option)"
        return defaults * bool(self.options.solver_options)

    def smaller_relaxation(self) -> tuple[str, ...]:
        """The remedies for a relaxation that takes too much time or memory."""
        choices, least = self.choices, self.model.system.least_order
        order = choices.order or least
        # A search turns to term sparsity by itself, unless the relaxation is the plain one.
        may_split = order > 1 and not choices.term_sparsity and (choices.plain or not self.searched)
        return (
            f"a lower order ({_option('order', order - 1)})" * (order > least),
            "the sparse relaxation (without dense or --dense)" * choices.dense,
            "the automatic cliques (without cliques)" * (choices.cliques is not None),
            self.presolve(),
            f"term sparsity ({_option('term_sparsity', 'chordal')})" * may_split,
            self.own_solver() * (self.options.solver != "builtin"),
        )

    @contextmanager
    def on_size(self) -> Iterator[None]:
        """Give the error of a relaxation that is too large, or overflows, the advice that suits the run."""
        try:
            yield
        except Overflow as error:
            raise Overflow(advised(str(error), self.bounds(), self.presolve(), self.rescaling())) from None
        except LimitError:
            raise
        except TooLargeError as error:
            remedies = *self.smaller_relaxation(), self.branching() * self.searched
            raise TooLargeError(advised(without_advice(str(error)), *remedies)) from None
