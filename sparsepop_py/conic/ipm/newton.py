"""Newton directions for the embedding, in the symbols of embedding.py.

A direction reduces the three residuals by the share eta and solves

    dx + H ds = target,     kappa dtau + tau dkappa = target_tau.

With t = dtau / tau, write it as t times the current point plus (u, ds', dx'). Since H s = x,

    ds' = A u + (eta + t) primal,     dx' = target - 2 t x - H ds',
    (B - Z) u = A' target - 2 t A' x + (eta + t) (dual - A' H primal).

So u combines three solutions, two of which serve every direction of an iteration, and the gap
equation fixes t. Unlike the textbook form, this never subtracts terms of the size of h . H h.

Near a solution tau has settled, while t becomes the quotient of two numbers lost in rounding. From
then on t is held at zero: that is the usual infeasible method, and needs one solution for each direction.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from sparsepop_py.conic.ipm.cones.product import Product
from sparsepop_py.conic.ipm.embedding import Embedding, Point, Residuals, norm
from sparsepop_py.conic.ipm.operator import add_scaled
from sparsepop_py.conic.ipm.plan import Plan
from sparsepop_py.conic.ipm.schur.complement import SchurComplement
from sparsepop_py.support import run
from sparsepop_py.support.arrays import Floats

REFINEMENTS = 8
HARMLESS = 0.03
"""The share of the present residual that a direction may leave in the dual equation, or in a dense row."""
TRUSTED, UNCHECKED = 1e-5, 2
"""After a direction whose error is this share of what is harmless, so many more are not checked."""
SINGLE_ERROR = 0.1
"""Single precision is given up at this share of the harmless error, since that grows with each iteration."""


@dataclass(frozen=True, eq=False)
class _Part:
    """One of the three solutions, and what it adds to tau times the gap equation."""

    u: Floats
    gap: float


class Newton:
    def __init__(self, embedding: Embedding, cones: Product, schur: SchurComplement) -> None:
        self.embedding, self.cones, self.schur = embedding, cones, schur
        self._buffer = np.zeros(len(embedding.h))
        self.homogeneous, self._unchecked = True, 0
        self.negligible = 0.0  # a dual residual that is not worth refining
        self.rough = 0.0  # one that single precision may leave, since it falls with the gap from then on
        self.inexact = False  # whether the last direction needed refining, so that the predictor will too

    @staticmethod
    def as_planned(plan: Plan, compiled: bool | None) -> Newton:
        plan.check_memory()
        compiled = plan.worth_compiling if compiled is None else compiled
        embedding = Embedding(plan.problem, plan.equalities, plan.analysis.steps, compiled)
        run.checkpoint()
        schur = SchurComplement(plan.splitting, plan.analysis, compiled)
        return Newton(embedding, Product(plan.problem, plan.direction, compiled), schur)

    @staticmethod
    def of(plan: Plan, compiled: bool | None) -> Newton:
        """The null space of the sparse part is the same at every iterate, so one trial finds it."""
        newton = Newton.as_planned(plan, compiled)
        if not plan.splitting.dense_rank:
            return newton
        newton.factor(newton.embedding.start())
        singular = newton.schur.singular_variables()
        if not 0 < len(singular) <= len(plan.splitting.border):
            return newton
        plan.ground(singular)
        return Newton.as_planned(plan, compiled)

    def factor(self, point: Point) -> None:
        self.cones.update(point.s, point.x)
        self.schur.factor(self.cones.scaling)

    def linearize(self, point: Point, residuals: Residuals) -> None:
        self.factor(point)
        self._point, self._residuals, self._centring = point, residuals, math.nan
        scaled = self.cones.on_pattern(residuals.primal, self._buffer)
        pulled = self.embedding.a_transposed.times(scaled)
        if not self.homogeneous:
            self._pull = np.subtract(residuals.dual, pulled, out=pulled)
            return
        self._gap_row = pulled + residuals.dual
        u = self.schur.solve(np.subtract(residuals.dual, pulled, out=pulled))
        self._of_residuals = _Part(u, self._gap(u, -1.0, scaled) + float(point.w @ residuals.dual))
        u = self.schur.solve(self.embedding.pull_of_x(point, residuals))
        self._of_x = _Part(u, self._gap(u, 1.0, point.x))

    def release(self) -> None:
        """Free the vectors of `linearize`, before the next iterate needs their memory."""
        del self._point, self._residuals
        if self.homogeneous:
            del self._gap_row, self._of_residuals, self._of_x
        else:
            del self._pull

    def _gap(self, u: Floats, sign: float, target: Floats) -> float:
        return sign * float(self._point.s @ target + self._residuals.primal @ target) - float(
            self._gap_row @ u
        )

    def predictor(self) -> Point:
        point, target_tau = self._point, -self._point.tau * self._point.kappa
        if self.homogeneous:
            u, t = self._combine(_Part(-self._of_x.u, -self._of_x.gap), target_tau, 1.0)
        else:
            u, t = self.schur.solve(self._pull - self.embedding.pull_of_x(point, self._residuals)), 0.0
        direction = self._direction(u, t, -point.x, target_tau, 1.0, finishes=False)
        return self.refined(direction, 1.0) if self.inexact else direction

    def corrector(self, predictor: Point, sigma: float, mu: float) -> Point:
        point, eta, a_transposed = self._point, 1 - sigma, self.embedding.a_transposed
        if self._centring != sigma * mu:  # both correctors of an iteration share this part of their target
            self._centring = sigma * mu
            add_scaled(np.negative(point.x, out=self._buffer), sigma * mu, self.cones.scaling.inverse)
        target = self.cones.less_second_order(self._buffer, predictor.s, predictor.x)
        target_tau = sigma * mu - point.tau * point.kappa - predictor.tau * predictor.kappa
        if self.homogeneous:
            u = self.schur.solve(a_transposed.times(target))
            u, t = self._combine(_Part(u, self._gap(u, 1.0, target)), target_tau, eta)
        else:
            u, t = self.schur.solve(a_transposed.times(target, eta, self._pull)), 0.0
        return self._direction(u, t, target, target_tau, eta, finishes=True)

    def _combine(self, own: _Part, target_tau: float, eta: float) -> tuple[Floats, float]:
        """u and t."""
        point, residuals, of_x, of_residuals = self._point, self._residuals, self._of_x, self._of_residuals
        gap = point.tau * (residuals.cost - residuals.dual_cost + point.kappa)
        slope = of_residuals.gap + gap - 2 * of_x.gap - 2 * point.tau * point.kappa
        t = -(own.gap + eta * (of_residuals.gap + gap) + target_tau) / slope
        return add_scaled(add_scaled(own.u, -2 * t, of_x.u), eta + t, of_residuals.u), t

    def _direction(
        self, u: Floats, t: float, target: Floats, target_tau: float, eta: float, finishes: bool
    ) -> Point:
        """Builds the direction in the arrays of u and `target`."""
        point, ds = self._point, self._slack_change(u, eta + t)
        dx = self.cones.less_applied(target, ds, finishes)
        if t:
            add_scaled(u, t, point.w), add_scaled(ds, t, point.s), add_scaled(dx, -t, point.x)
        return Point(u, ds, dx, t * point.tau, target_tau / point.tau - t * point.kappa)

    def refined(self, direction: Point, eta: float) -> Point:
        """In place, and only if that is needed. A corrector goes through this."""
        if self._unchecked:
            self._unchecked -= 1
            return direction
        dual, noise = self._residuals.dual, max(self.negligible, 1e-15 * self.embedding.q_norm)
        error = add_scaled(self.embedding.dual_residual(direction), eta, dual)
        size, enough = norm(error), HARMLESS * norm(dual) + self._point.tau * noise
        if (cholesky := self.schur.cholesky).was_single:
            enough = max(enough, self._point.tau * self.rough)
            cholesky.is_single &= size < SINGLE_ERROR * enough
        self._unchecked = UNCHECKED * bool(size < TRUSTED * enough)
        self.refine(direction, error, enough)
        return direction

    def _slack_change(self, u: Floats, share: float) -> Floats:
        """A u + share * primal, with each dense row's a . u taken from the bordered system.

        An active row's huge weight would magnify the rounding of that long sum in the dual equation, and
        each such row would then cost a step of `refine`. Where the two values of a . u differ by more
        than is harmless, one more solution corrects u, in place, for all the rows at once.
        """
        rows, steps, primal = self.schur.dense_rows, self.schur.dense_steps, self._residuals.primal
        ds = self.embedding.a.times(u, share, primal)
        if not len(rows):
            return ds
        limit = HARMLESS * max(primal.max(), -primal.min())
        difference = u[steps] + share * primal[rows] - ds[rows]
        if np.abs(difference).max() > limit:
            right_side = np.zeros(len(u))
            right_side[steps] = difference
            add_scaled(u, 1.0, self.schur.solve(right_side))
            ds = self.embedding.a.times(u, share, primal)
            difference = u[steps] + share * primal[rows] - ds[rows]
        ds[rows] += np.clip(difference, -limit, limit)
        return ds

    def refine(self, direction: Point, error: Floats, enough: float) -> None:
        """Remove the direction's error in the dual equation, by conjugate residuals on the whole system.

        The factor is only the preconditioner, so raised pivots and a singular sparse part do no harm.
        """
        basis: list[tuple[Floats, Floats, Floats, Floats]] = []
        sizes = [norm(error)]
        self.inexact = sizes[0] > 10 * enough
        while sizes[-1] > enough and len(basis) < REFINEMENTS:
            u = self.schur.solve(error.copy())
            ds = self.embedding.a.times(u)
            dx = self.cones.less_applied(np.zeros(len(ds)), ds, finishes=False)
            image = self.embedding.dual_residual(Point(u, ds, dx, 0.0, 0.0))
            for earlier in basis:
                share = -float(earlier[0] @ image) / float(earlier[0] @ earlier[0])
                for ours, theirs in zip((image, u, ds, dx), earlier, strict=True):
                    add_scaled(ours, share, theirs)
            if not 0 < norm(image) < np.inf:
                return
            share = -float(image @ error) / float(image @ image)
            for ours, theirs in zip(
                (error, direction.w, direction.s, direction.x), (image, u, ds, dx), strict=True
            ):
                add_scaled(ours, share, theirs)
            basis.append((image, u, ds, dx))
            sizes.append(norm(error))
            if len(sizes) > 2 and sizes[-1] > 0.5 * sizes[-3]:
                return
