"""Nodes of a quadratic problem as SDPs: the moment matrix of order one, and the rows that were violated.

Each SDP is stated in u = (x - centre) / half width, without the variables that are fixed.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from sparsepop_py.conic.checks import dual_value, objective_value
from sparsepop_py.conic.ipm.settings import Settings
from sparsepop_py.conic.packing import packing
from sparsepop_py.conic.problem import Cones, ConicProblem
from sparsepop_py.conic.solution import Answer
from sparsepop_py.conic.strategy import Solver
from sparsepop_py.polynomial import monomials as mono
from sparsepop_py.polynomial.system import System
from sparsepop_py.relaxation.lifted.duals import Combination, Sum
from sparsepop_py.relaxation.lifted.envelopes import Envelopes
from sparsepop_py.relaxation.lifted.lifting import Lifting
from sparsepop_py.relaxation.lifted.relaxer import Patience, Relaxer, Solution
from sparsepop_py.relaxation.lifted.rows import Fact, Rows, form
from sparsepop_py.support import costs, run
from sparsepop_py.support.arrays import Floats, Ints, sum_by
from sparsepop_py.support.steps import Steps

TOLERANCE = 1e-7
"""The accuracy of a node's SDP, which is well within the usual gap."""
STALLED = 1e-3
"""A solve from the last answer that leaves this relative gap is done again from the start."""
MOST_SIDE, MOST_ROWS = 130, 1000
"""With more variables in products, or more rows and variables in all, a node takes many seconds."""
INTAKE, VIOLATED = 4, 1e-5
"""A round adds up to so many of McCormick's rows for each variable, if they miss by this share of a box."""
NOISE = 1e-13
"""What is left of a cancellation, below this share of its terms, is dropped."""
IDLE = 1e-3
"""A row leaves when its multiplier is below this share of the largest."""


class _Ending(NamedTuple):
    """An answer in terms that another node can use: the lifting's columns, the Gram matrix on 1 and the
    `nonlinear` variables, and the multipliers of the rows and cuts, and of some of McCormick's rows."""

    z: Floats
    gram: Floats
    of_rows: Floats
    products: Ints
    of_products: Floats


class SemidefiniteRelaxer(Relaxer):
    at_root, below_root, dive = Patience(25, 1), Patience(6, 0), 0.6

    def __init__(self, lifting: Lifting, cuts: Rows | None = None) -> None:
        run.current().patience = 0.0  # many small solves are coming, so the kernels will pay
        super().__init__(lifting)
        self._envelopes = Envelopes(lifting, True)
        _, a, b, _ = self._envelopes.columns
        self._secants = (a == b) & (self._envelopes.values(np.zeros((2, len(a))))[0] < 0)
        self._last: _Ending | None = None
        self._active, self._cuts = self._secants, cuts or Rows.of([], lifting.width)
        basis = [(), *((v,) for v in lifting.nonlinear.tolist())]
        self._pairs = np.array([[lifting.index[tuple(sorted(m + n))] for m in basis] for n in basis])

    @staticmethod
    def suits(system: System) -> bool:
        """Whether it is a small quadratic problem, with a box on every variable that occurs."""
        if system.size + sum(table.size for table in system.tables[:3]) > MOST_ROWS:
            return False
        monomials = mono.stack([table.monomials for table in system.tables])
        degrees, present = mono.degrees(monomials), np.setdiff1d(monomials, [mono.ONE])
        nonlinear = np.setdiff1d(monomials[degrees > 1], [mono.ONE])
        boxed = np.isfinite(system.upper - system.lower)[present].all()
        return bool(degrees.max(initial=0) == 2 and 2 < len(nonlinear) <= MOST_SIDE and boxed)

    def copier(self, first_name: int) -> tuple[Any, ...]:
        return self.lifting, self._cuts

    def save(self) -> object:
        return self._active, self._cuts, self._last

    def restore(self, saved: Any) -> None:
        self._active, self._cuts, self._last = saved or (self._active, self._cuts, None)

    def strengthen(self, z: Floats, cuts: Rows) -> bool:
        envelopes = self._envelopes
        widths = self._ranges.sum(axis=0)[envelopes.columns[1:3]].prod(axis=0)
        slack = (self._values * z[envelopes.columns]).sum(axis=0) / np.where(widths > 0, widths, np.inf)
        worst = np.argsort(slack, kind="stable")[: INTAKE * len(self._pairs)]
        worst = worst[slack[worst] < -VIOLATED]
        self._active = self._active.copy()
        self._active[worst] = True
        self._cuts = self._cuts + cuts
        return bool(len(worst) or len(cuts))

    def solve(self, box: Floats, threshold: float, stopping: bool = True) -> Steps[Solution]:
        lifting, envelopes, chosen = self.lifting, self._envelopes, np.flatnonzero(self._active)
        ranges = lifting.ranges(box[:, : lifting.size])
        self._ranges, self._values = ranges, envelopes.values(ends := envelopes.ends(ranges))
        products = Rows(
            envelopes.matrix(self._values, chosen), np.zeros(len(chosen), bool), envelopes.facts(ends, chosen)
        )
        node = _Node(lifting, self._pairs, lifting.rows + self._cuts + products, ranges)

        def combination(answer: Answer) -> Combination:
            return self._without_fixed(node.combination(answer), ends, self._values)

        def enough(answer: Answer) -> bool:
            return combination(answer).deduce(lifting, box, np.inf)[0] > threshold

        settings = Settings(
            tolerance=TOLERANCE, cutoff=threshold, enough=enough, warm=self._warm(node, chosen)
        )
        answer = yield from Solver(node.problem, settings).steps()
        if settings.warm is not None and _has_stalled(node.problem, answer):
            answer = yield from Solver(node.problem, replace(settings, warm=None)).steps()
        costs.SDP_NODE.spend(columns=lifting.width)
        run.checkpoint()
        if answer.x is None or not np.isfinite(answer.x).all():
            return Solution()
        if answer.y is None:
            return Solution(None, combination(answer))
        weights, stated = node.multipliers(answer), len(lifting.rows)
        used = (weights * node.norms)[stated:] >= IDLE * (weights * node.norms)[stated:].max(initial=0)
        self._active = self._secants.copy()
        self._active[chosen[used[len(self._cuts) :]]] = True
        first, stays = stated + len(self._cuts), used[: len(self._cuts)] | self._cuts.equal
        z, self._cuts = node.to_z @ np.append(1, answer.y), self._cuts.where(stays)
        of_rows = np.append(weights[:stated], weights[stated:first][stays])
        self._last = _Ending(z, node.gram_in_x(answer), of_rows, chosen, weights[first:])
        interest = np.abs(weights[:stated]) @ lifting.rows.magnitudes
        return Solution(z, combination(answer), interest, is_whole=lifting.is_whole(z))

    def _warm(self, node: _Node, chosen: Ints) -> Answer | None:
        """The last answer, of this node or its parent, for the rows that there are now."""
        if (last := self._last) is None:
            return None
        count, of_products = len(self.lifting.rows) + len(self._cuts), np.zeros(len(self._active))
        of_products[last.products] = last.of_products
        of_rows = np.pad(last.of_rows, (0, count))[:count]
        return node.answer_at(last.z, last.gram, np.append(of_rows, of_products[chosen]))

    def _without_fixed(self, combination: Combination, ends: Floats, values: Floats) -> Combination:
        """The SDP took a product with a fixed factor for a multiple of the other. McCormick's rows say so."""
        columns, width = self._envelopes.columns, self.lifting.width
        fixed = self._ranges.sum(axis=0)[columns[1:3]] == 0
        weights = -combination.slopes[columns[0]] * values[0] / 2  # each sign has two rows
        used = np.flatnonzero((fixed[0] != fixed[1]) & (weights > 0))
        places, terms = columns[:, used].ravel(), (values[:, used] * weights[used]).ravel()
        return Combination(
            combination.slopes + sum_by(places, terms, width),
            combination.sizes + sum_by(places, np.abs(terms), width),
            combination.count + len(used),
            lambda: [
                *combination.reasons(),
                *zip(self._envelopes.facts(ends, used), weights[used].tolist(), strict=True),
            ],
        )


def _has_stalled(problem: ConicProblem, answer: Answer) -> bool:
    if answer.stopped or answer.x is None or answer.y is None:
        return False
    value = objective_value(problem, answer.y)
    return not abs(value - dual_value(problem, answer.x)) <= STALLED * (1 + abs(value))


class _Node:
    """One SDP. `to_z` maps 1 and its variables to the lifting's columns."""

    def __init__(self, lifting: Lifting, pairs: np.ndarray, rows: Rows, ranges: Floats) -> None:
        self._lifting, self._rows, box = lifting, rows, ranges[:, : lifting.size]
        box = np.where(np.isfinite(box).all(axis=0), box, 0.0)  # only a variable in no row may lack a box
        self._centre, self._half = (box[0] - box[1]) / 2, -box.sum(axis=0) / 2
        inside = np.flatnonzero(np.append(True, self._half[lifting.nonlinear] > 0))
        self._free, self._pairs = lifting.nonlinear[inside[1:] - 1], pairs[np.ix_(inside, inside)]
        present = np.bincount(rows.matrix.indices, minlength=lifting.width)[: lifting.size] > 0
        self._others = np.setdiff1d(np.flatnonzero((self._half > 0) & present), lifting.nonlinear)
        self.to_z = self._change(pairs, inside)
        self.problem = self._problem(rows.matrix @ self.to_z)

    def _change(self, pairs: np.ndarray, inside: np.ndarray) -> sparse.csr_array:
        """(1, x) = S (1, u), so the moments of x are S (x) S times those of u."""
        lifting, side, others = self._lifting, len(inside), self._others
        s = np.zeros((len(pairs), side))
        s[:, 0] = np.append(1, self._centre[lifting.nonlinear])
        s[inside[1:], np.arange(1, side)] = self._half[self._free]
        self._to_x, self._inside = s, inside
        (i, j), places = np.tril_indices(len(pairs)), packing(side).slack(np.arange(side * (side + 1) / 2))
        moments = sparse.kron(*[sparse.csr_array(s)] * 2, format="csr")[i * len(pairs) + j].tocoo()
        linear, count = np.setdiff1d(np.arange(lifting.size), lifting.nonlinear), side * (side + 1) // 2
        values = [moments.data, self._centre[linear], self._half[others]]
        rows = [pairs[i, j][moments.row], linear, others]
        columns = [places.ravel().astype(int)[moments.col], 0 * linear, count + np.arange(len(others))]
        entries = np.concatenate(values), (np.concatenate(rows), np.concatenate(columns))
        return sparse.csr_array(entries, shape=(lifting.width, count + len(others)))

    def _problem(self, rows: sparse.csr_array) -> ConicProblem:
        side, count, width = len(self._pairs), len(self._others), rows.shape[1]
        sizes = self._rows.magnitudes @ abs(self.to_z)
        rows = rows.multiply(abs(rows) > NOISE * sizes).tocsr()
        self.norms = np.sqrt(rows[:, 1:].multiply(rows[:, 1:]).sum(axis=1))
        live = np.flatnonzero(self.norms[1:] > 0) + 1
        self._order = live[np.argsort(~self._rows.equal[live], kind="stable")]
        ends = sparse.eye_array(count, width, k=width - count)
        one = sparse.csr_array(
            (np.ones(count), (np.arange(count), np.zeros(count, int))), shape=(count, width)
        )
        scaled = sparse.diags_array(1 / self.norms[self._order]) @ rows[self._order]
        whole = sparse.vstack(
            [scaled, one + ends, one - ends, sparse.eye_array(width - count, width)], format="csr"
        )
        zero, cost = int(self._rows.equal[live].sum()), -rows[[0]].toarray()[0]
        cones = Cones(zero=zero, linear=len(live) - zero + 2 * count, semidefinite=np.array([side]))
        constant = whole[:, [0]].toarray().ravel()
        return ConicProblem(cost[1:], whole[:, 1:], constant, cones, float(cost[0]), dense=np.zeros(0, int))

    def multipliers(self, answer: Answer) -> Floats:
        assert answer.x is not None
        y = np.zeros(len(self._rows))
        y[0], y[self._order] = (
            answer.claim == "solution",
            answer.x[: len(self._order)] / self.norms[self._order],
        )
        return np.where(self._rows.equal, y, np.maximum(y, 0))

    def _gram(self, answer: Answer) -> Floats:
        assert answer.x is not None
        return packing(len(self._pairs)).dual(answer.x[self.problem.cones.semidefinite_starts[0] :])

    def _from_x(self) -> Floats:
        """(1, u) is this times 1 and the free variables."""
        scales = 1 / self._half[self._free]
        back = np.diag(np.append(1, scales))
        back[1:, 0] = -self._centre[self._free] * scales
        return back

    def gram_in_x(self, answer: Answer) -> Floats:
        gram, back = np.zeros((len(self._to_x),) * 2), self._from_x()
        gram[np.ix_(self._inside, self._inside)] = back.T @ self._gram(answer) @ back
        return gram

    def answer_at(self, z: Floats, gram: Floats, multipliers: Floats) -> Answer:
        """The reverse of `to_z`, `gram_in_x` and `multipliers`."""
        layout, back, others = packing(len(self._pairs)), self._from_x(), self._others
        moments = (back @ z[self._pairs] @ back.T)[layout.rows, layout.columns]
        y = np.append(moments[1:], (z[others] - self._centre[others]) / self._half[others])
        parts = (multipliers * self.norms)[self._order], np.zeros(2 * len(others))
        return Answer(
            "solution", y, np.concatenate([*parts, layout.pack_dual(self._to_x.T @ gram @ self._to_x)])
        )

    def combination(self, answer: Answer) -> Combination:
        y, rows = self.multipliers(answer), self._rows
        fact, slopes, sizes = self._square(self._gram(answer))

        def reasons() -> Sum:
            return [(fact, 1.0), *((rows.facts[k], y.item(k)) for k in np.flatnonzero(y).tolist())]

        count = len(rows) + 2 * len(self._pairs)
        return Combination(y @ rows.matrix + slopes, np.abs(y) @ rows.magnitudes + sizes, count, reasons)

    def _square(self, gram: Floats) -> tuple[Fact, Floats, Floats]:
        """(1, u)' G (1, u) as a fact, and its coefficients and their sizes in the columns."""
        centres, scales = self._centre[self._free], 1 / self._half[self._free]
        factors = zip(((v,) for v in self._free.tolist()), centres.tolist(), scales.tolist(), strict=True)
        fact, gram = form([((), 0.0, 1.0), *factors], gram)
        back = self._from_x()
        parts = back.T @ gram @ back, abs(back).T @ abs(gram) @ abs(back)
        slopes, sizes = (sum_by(self._pairs.ravel(), part.ravel(), self._lifting.width) for part in parts)
        return fact, slopes, sizes
