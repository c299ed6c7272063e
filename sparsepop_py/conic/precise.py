"""A small SDP with rational data, solved in 80 decimal digits.

    minimize  c . y   subject to   S = C + sum y_i A_i >= 0,      and its dual,  A_i . X = c_i,  X >= 0.

It is the textbook infeasible predictor-corrector method with the HKM direction, on NumPy arrays of
Decimals. That is ten thousand times as slow as doubles, so it serves where they have too few digits.
"""

from __future__ import annotations

import decimal
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from sparsepop_py.conic.packing import packing
from sparsepop_py.support import run
from sparsepop_py.support.arrays import Floats, group_by, offsets, run_starts, triangle

DIGITS, MOST_ITERATIONS, USUAL_ITERATIONS = 80, 120, 60
RESIDUAL, NEARLY = Decimal("1e-45"), Decimal("1e-22")
CONSTANT = -1

Row = Mapping[int, Fraction]
"""One entry of a block: its coefficient for each variable, and for CONSTANT."""
Decimals = Any


@dataclass(frozen=True, eq=False)
class PreciseAnswer:
    """The last iterate; x has the layout of a dual vector. If `interior`, it meets its equations."""

    y: Floats
    x: list[Fraction]
    interior: bool


def predicted_seconds(sides: Sequence[int], variables: int, nonzeros: int) -> float:
    side = np.array(sides, dtype=float)
    operations = 8 * triangle(side) ** 2 + 40 * side**3 + 400
    products = 2 * nonzeros * (triangle(side.max(initial=0)) + variables)
    return USUAL_ITERATIONS * (1e-3 + 1e-7 * float(operations.sum() + products + variables**3 / 2))


def solve_precisely(
    sides: Sequence[int], rows: Sequence[Row], cost: Sequence[Fraction], gap: float | None, reach: float
) -> PreciseAnswer:
    """To the absolute `gap`; with None, only until X nearly meets its equations.

    `reach` should be more than the largest entry of S at a solution.
    """
    run.begin_solve()
    with decimal.localcontext(decimal.Context(DIGITS)):
        return _Method(sides, rows, cost, reach).solve(None if gap is None else Decimal(gap))


def _decimals(numbers: Sequence[Fraction]) -> Decimals:
    return np.array([Decimal(q.numerator) / q.denominator for q in numbers], dtype=object)


def _zeros(*shape: int) -> Decimals:
    return np.full(shape, Decimal(0), dtype=object)


def _cholesky(matrices: Decimals) -> Decimals:
    """Of a stack. The root of a pivot that is not positive raises an ArithmeticError."""
    factor = _zeros(*matrices.shape)
    for j in range(matrices.shape[-1]):
        column = matrices[:, j:, j] - (factor[:, j:, :j] @ factor[:, j, :j, None])[..., 0]
        factor[:, j:, j] = column / np.sqrt(column[:, :1])
    return factor


def _forward(factor: Decimals, right: Decimals) -> Decimals:
    solution = right.copy()
    for j in range(factor.shape[-1]):
        solution[:, j] = (right[:, j] - (factor[:, j, None, :j] @ solution[:, :j])[:, 0]) / factor[
            :, j, j, None
        ]
    return solution


class _Blocks:
    """The blocks of one side, with their iterates X and S."""

    def __init__(self, side: int, places: Any, rows: Sequence[Row], start: tuple[Decimal, Decimal]) -> None:
        self.places, self.layout = places, packing(side)
        self.weights = np.where(self.layout.rows == self.layout.columns, 1, 2).astype(object)
        entries = [rows[place] for place in places.ravel().tolist()]
        self.constant = self.layout.slack(
            _decimals([row.get(CONSTANT, Fraction(0)) for row in entries]).reshape(places.shape)
        )
        terms = sorted(
            (e // places.shape[1], i, e, c)
            for e, row in enumerate(entries)
            for i, c in row.items()
            if i != CONSTANT
        )
        self.block, self.variable, self.entry = (
            np.array([t[:3] for t in terms], dtype=np.int64).reshape(-1, 3).T
        )
        self.coefficients = _decimals([t[3] for t in terms])
        self.unit = _zeros(len(places), side, side) + np.eye(side, dtype=np.int64).astype(object)
        self.x, self.s = self.unit * start[0], self.unit * start[1]

    def packed(self, matrices: Decimals) -> Decimals:
        return matrices[:, self.layout.rows, self.layout.columns] * self.weights

    def image(self, y: Decimals) -> Decimals:
        flat = _zeros(self.places.size)
        np.add.at(flat, self.entry, self.coefficients * y[self.variable])
        return self.layout.slack(flat.reshape(self.places.shape))

    def add_adjoint(self, matrices: Decimals, total: Decimals) -> None:
        np.add.at(total, self.variable, self.coefficients * self.packed(matrices).ravel()[self.entry])

    def prepare(self, y: Decimals) -> None:
        self.roots = [_forward(_cholesky(matrices), self.unit) for matrices in (self.x, self.s)]
        self.inverse, self.residual = self.roots[1].mT @ self.roots[1], self.constant + self.image(y) - self.s

    def add_schur(self, schur: Decimals) -> None:
        a, b = self.layout.rows, self.layout.columns
        for terms in group_by(self.block):
            k, firsts = self.block[terms[0]], np.flatnonzero(run_starts(self.variable[terms]))
            used, entry = np.unique(self.entry[terms] % len(a), return_inverse=True)
            (xa, xb), (za, zb) = ((m[a[used]], m[b[used]]) for m in (self.x[k], self.inverse[k]))
            crossed = xa[:, b[used]] * zb[:, a[used]]
            kernel = xa[:, a[used]] * zb[:, b[used]] + xb[:, b[used]] * za[:, a[used]] + crossed + crossed.T
            weights = self.coefficients[terms] * self.weights[used[entry]] / 2
            half = np.add.reduceat(kernel[entry] * weights[:, None], firsts)
            variables = self.variable[terms[firsts]]
            schur[np.ix_(variables, variables)] += np.add.reduceat(half[:, entry] * weights, firsts, axis=1)

    def dual_change(self, target: Decimals, ds: Decimals) -> Decimals:
        """The dX with X S + dX S + X dS = target, made symmetric."""
        product = (target - self.x @ ds) @ self.inverse
        return (product + product.mT) / 2 - self.x

    def longest_step(self, change: Decimals, which: int) -> float:
        scaled = (self.roots[which] @ change @ self.roots[which].mT).astype(float)
        return 1 / max(1e-3, -float(np.linalg.eigvalsh(scaled).min()))


class _Method:
    def __init__(
        self, sides: Sequence[int], rows: Sequence[Row], cost: Sequence[Fraction], reach: float
    ) -> None:
        self.cost, self.y, self.degree = _decimals(cost), _zeros(len(cost)), sum(sides)
        self.size, self.rows = max(map(abs, [*self.cost, Decimal(1)])), len(rows)
        starts, start = offsets(triangle(np.array(sides))), (10**4 * self.size, Decimal(reach))
        self.groups = [
            _Blocks(side := sides[blocks[0]], starts[blocks, None] + np.arange(triangle(side)), rows, start)
            for blocks in group_by(np.array(sides))
        ]

    def solve(self, gap: Decimal | None) -> PreciseAnswer:
        """The residual of S is 1 at the start, and shrinks with each of its steps."""
        self.infeasibility, self.short_steps, interior = 1.0, 0, False
        try:
            for _ in range(MOST_ITERATIONS):
                run.checkpoint()
                residual = max(map(abs, self._adjoint([g.x for g in self.groups]))) / self.size
                products = sum(((g.x * g.s).sum() for g in self.groups), Decimal(0))
                interior = residual <= RESIDUAL
                # With no interior, the residual only ever falls with the products.
                closed = gap is not None and products <= gap * (1 if interior else Decimal("1e-6"))
                if self.short_steps > 5 or (
                    residual <= NEARLY if gap is None else closed and self.infeasibility < 1e-30
                ):
                    break
                self._step(products / self.degree)
        except (ArithmeticError, np.linalg.LinAlgError):
            pass  # the digits are used up, and the last iterate is the answer
        x = _zeros(self.rows)
        for group in self.groups:
            x[group.places] = group.packed(group.x)
        return PreciseAnswer(self.y.astype(float), list(map(Fraction, x)), interior)

    def _adjoint(self, matrices: list[Decimals]) -> Decimals:
        """A_i . X - c_i."""
        total = -self.cost
        for group, stack in zip(self.groups, matrices, strict=True):
            group.add_adjoint(stack, total)
        return total

    def _step(self, mu: Decimal) -> None:
        schur = _zeros(len(self.y), len(self.y))
        for group in self.groups:
            group.prepare(self.y)
            group.add_schur(schur)
        self.factor = _cholesky(schur[None])
        _, dx, ds, steps = self._direction([0 * group.unit for group in self.groups])
        sigma = Decimal(max(1e-3, (1 - min(1.0, *steps)) ** 2))
        targets = [sigma * mu * g.unit - a @ b for g, a, b in zip(self.groups, dx, ds, strict=True)]
        dy, dx, ds, steps = self._direction(targets)
        dual, primal = (min(1.0, (0.85 + 0.13 * min(1.0, *steps)) * step) for step in steps)
        for group, a, b in zip(self.groups, dx, ds, strict=True):
            group.x, group.s = group.x + Decimal(dual) * a, group.s + Decimal(primal) * b
        self.y, self.infeasibility = self.y + Decimal(primal) * dy, self.infeasibility * (1 - primal)
        self.short_steps = self.short_steps + 1 if min(dual, primal) < 0.01 else 0

    def _direction(
        self, targets: list[Decimals]
    ) -> tuple[Decimals, list[Decimals], list[Decimals], list[float]]:
        """dy, dX and dS, and the longest steps of X and S."""
        pairs = list(zip(self.groups, targets, strict=True))
        right = self._adjoint([g.x + g.dual_change(target, g.residual) for g, target in pairs])
        half = _forward(self.factor, right[None, :, None])
        dy = _forward(self.factor.mT[:, ::-1, ::-1], half[:, ::-1])[0, ::-1, 0]
        ds = [group.residual + group.image(dy) for group in self.groups]
        dx = [g.dual_change(target, change) for (g, target), change in zip(pairs, ds, strict=True)]
        steps = [
            min(g.longest_step(c, which) for g, c in zip(self.groups, changes, strict=True))
            for which, changes in enumerate((dx, ds))
        ]
        return dy, dx, ds, steps
