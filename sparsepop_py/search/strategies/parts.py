"""Parts of the problem that share no variable are solved apart, and equal parts once."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from itertools import islice
from typing import Protocol

import numpy as np

from sparsepop_py.presolve.parts import likely_kinds
from sparsepop_py.problem import Problem
from sparsepop_py.proof.certificate import Certificate
from sparsepop_py.proof.numbers import nearest
from sparsepop_py.proof.shape import Parts
from sparsepop_py.search.context import Context
from sparsepop_py.search.options import SolveOptions
from sparsepop_py.search.scheduler import Offer
from sparsepop_py.search.state import SearchState
from sparsepop_py.search.strategies.jobs import Jobs
from sparsepop_py.search.strategies.shape import forecast_of
from sparsepop_py.search.verifier import Decided
from sparsepop_py.support import costs
from sparsepop_py.support.arrays import Floats
from sparsepop_py.support.errors import CertificateError
from sparsepop_py.support.memory import without_collection
from sparsepop_py.support.run import Stop
from sparsepop_py.support.steps import Steps

PRICE_EACH, CHANCE = 0.2, 0.5
"""About the work of one small search, and the chance that all of them close."""
FEW_KINDS, MANY_COPIES, PATIENCE = 4, 4, 10
"""The parts come before all else if there are no more kinds than this, with so many parts for each. They keep
that place for so many times their price."""
GAP_SHARE, LEAST_GAP = 0.5, 1e-14
"""The parts share this much of the gap, and none is asked for less than the second number."""
LARGEST_SHARE = 0.6
"""A problem is not split if one part has more than this share of the variables."""


class PartSearch(Protocol):
    """What is needed of a `Search`, which stands above the strategies."""

    @property
    def leader(self) -> Context: ...

    def turns(self) -> Steps[Stop]: ...


class IndependentParts(Jobs):
    """One search for each kind of part: first for its points, and then for its proof. It pauses between the
    turns of those."""

    name, _is_done = "independent parts", False

    def __init__(self, context: Context, begin: Callable[[Problem, SolveOptions], PartSearch]) -> None:
        super().__init__(context)
        self._begin, self._x = begin, np.full(len(context.model.names), np.nan)

    def propose(self) -> tuple[Offer, Steps[None]] | None:
        return None if self._is_done or self._offer is None else (self._offer, self._solve())

    @cached_property
    def _offer(self) -> Offer | None:
        shape, problem = self.state.shape, self.state.model.problem
        if problem._stated.cones.size or problem._stated.matrices.size or len(problem.names) < 2:
            return None
        sizes, copies = likely_kinds(shape.graph)
        if sizes.max() > LARGEST_SHARE * len(problem.names):
            return None
        price = PRICE_EACH * len(sizes) + costs.PROOF_READING.seconds(
            terms=self.state.model.system.term_count
        )
        is_first = len(sizes) <= FEW_KINDS and copies.sum() >= MANY_COPIES * len(sizes)
        step = f"{copies.sum():,} parts of {len(sizes):,} {'kinds' if len(sizes) > 1 else 'kind'}"
        if is_first:
            return Offer(step, PATIENCE * price, forecast_of(self.context))
        return Offer(step, price, price / CHANCE)

    def _solve(self) -> Steps[None]:
        self._is_done = True
        with without_collection():
            parts = Parts(self.state.model.problem, self.state.shape)
        problems, first = list(map(parts.problem, range(len(parts.variables)))), []
        for kind, problem in enumerate(problems):
            search = self._search(problem, self.state.gap, self._start(parts.variables[kind][0]))
            yield from self._follow(parts, kind, search, turns=1)
            first.append(search.leader.state)
        gap, proofs = self._gap(parts, first), list[tuple[int, Certificate]]()
        # A part that has no point may be infeasible, which would settle everything.
        for place, kind in enumerate(sorted(range(len(problems)), key=lambda k: first[k].point is not None)):
            point, size = first[kind].point, len(problems[kind].names)
            if point is not None and len(proofs) < place:
                return
            search = self._search(problems[kind], gap, None if point is None else point[:size])
            yield from self._follow(parts, kind, search)
            if (proof := search.leader.state.certificate) is not None:
                proofs.append((kind, proof))
        if len(proofs) < len(problems):
            return
        with suppress(CertificateError), without_collection():
            found = parts.certificate([proof for _, proof in sorted(proofs)])
            self.context.verifier.take(found, "the problem's independent parts, each solved separately")

    def _follow(self, parts: Parts, kind: int, search: PartSearch, turns: int | None = None) -> Steps[None]:
        """Raises Decided if the part is infeasible. One that is unbounded says nothing until the others have
        points, and is left to the strategies of the whole."""
        try:
            for _ in islice(search.turns(), turns):
                self._take(search.leader.state, parts.variables[kind])
                yield
            self._take(search.leader.state, parts.variables[kind])
        except Decided as verdict:
            with suppress(CertificateError):
                if verdict.certificate is not None:
                    found = parts.infeasibility(kind, verdict.certificate)
                    raise Decided(f"in one of the problem's independent parts, {verdict}", found) from None

    def _start(self, variables: np.ndarray) -> Floats | None:
        known = self.context.options.start if self.state.point is None else self.state.point
        return None if known is None else known[variables]

    def _search(self, problem: Problem, gap: float, start: Floats | None) -> PartSearch:
        options = replace(self.context.options, gap=gap, start=start, prove=True, executor=None)
        return self._begin(problem, options)

    def _gap(self, parts: Parts, states: list[SearchState]) -> float:
        """The relative gap of each part that keeps the sum within the gap of the whole."""
        copies = np.array(list(map(len, parts.variables)))
        values = np.array([0.0 if state.point is None else state.value for state in states])
        whole = max(1.0, abs(nearest(parts.constant) + copies @ values))
        share = min(1.0, whole / float(copies @ np.maximum(1.0, np.abs(values))))
        return max(GAP_SHARE * self.state.gap * share, LEAST_GAP)

    def _take(self, state: SearchState, variables: np.ndarray) -> None:
        """Give a part's best point to each of its copies, and offer the whole once every part has one."""
        own = None if state.point is None else state.point[: variables.shape[1]]
        if own is not None and not np.array_equal(own, self._x[variables[0]]):
            self._x[variables] = own
            if not np.isnan(self._x).any():
                self.state.take_guess(self._x)
