"""Seeded nested formulas about far centres. Each takes a vector of our variables, or of Fractions."""

import operator
import random
from fractions import Fraction

import numpy as np

import sparsepop_py as spop

SIZE = 3


class Formula:
    """`centre` and `radius` give a box in which the formula's innermost sums are of size one."""

    def __init__(self, seed):
        self.seed, rng = seed, random.Random(seed)
        far = [rng.uniform(-1, 1) * 10 ** rng.uniform(0, 7) for _ in range(SIZE)]
        self.centre = np.array([round(c) for c in far]) if rng.random() < 0.3 else np.round(far, 1)
        self.radius, self.boxed = rng.choice([1, 2.5]), rng.random() < 0.7

    def __call__(self, x):
        self._rng, self._exact = random.Random(-self.seed - 1), isinstance(x[0], Fraction)
        self._u = x - self._data(self.centre)
        value = self._scalar(self._rng.choice([2, 2, 3, 4]))
        if self.boxed:
            return value
        return value + self._data(self._rng.choice([1, 0.3, 1e3])) * (self._u**6).sum()

    def _data(self, numbers):
        """Our side gets the floats and integers as they are."""
        if not self._exact:
            return numbers
        return (
            Fraction(numbers)
            if np.isscalar(numbers)
            else np.frompyfunc(Fraction, 1, 1)(numbers.astype(object))
        )

    def _number(self):
        rng = self._rng
        return self._data(rng.choice([rng.randint(1, 9), -rng.randint(1, 9), rng.uniform(-3, 3), 0.1, -0.7]))

    def _multiple(self):
        return self._data(self._rng.choice([1e9, 10**9 + 7, -123456.789, 1e-3]))

    def _scalar(self, degree):
        rng, kind = self._rng, self._rng.randrange(8)
        if kind < 2:
            return rng.choice([sum, np.sum])(self._vector(degree))
        if kind == 2:
            return self._vector(degree)[rng.randrange(SIZE)] + self._number()
        if kind == 3:
            return self._multiple() * self._scalar(degree) / self._multiple()
        if degree == 1:
            return self._number() * self._u[rng.randrange(SIZE)] - self._number()
        if kind < 6:
            power = rng.choice([k for k in (2, 3, 4) if k <= degree])
            return self._scalar(degree // power) ** power + self._scalar(degree - 1)
        return self._scalar(degree // 2) * self._scalar(degree - degree // 2)

    def _vector(self, degree):
        rng, kind = self._rng, self._rng.randrange(6)
        weights = self._data(np.array([[rng.uniform(-2, 2) for _ in range(SIZE)] for _ in range(SIZE + 1)]))
        if kind == 0:
            return weights[1:] @ self._vector(degree) - weights[0]
        if kind == 1:
            return self._multiple() * self._vector(degree) / rng.choice([3, 7]) / self._multiple()
        if degree == 1:
            return rng.choice([operator.add, operator.mul])(self._u[::-1], weights[0])
        if kind < 4:
            return self._vector(degree // 2) ** 2 - weights[0] * self._vector(1)
        return self._vector(degree - 1) * rng.choice([self._vector, self._scalar])(1)

    def exactly(self, point):
        return self(np.array([Fraction(float(v)) for v in point], dtype=object))


def judge(seed, time_limit=20):
    """Solve one formula, which must get a bound, and check all that the result says against Fractions."""
    formula, x = Formula(seed), spop.variables("x", SIZE)
    box = formula.centre - formula.radius, formula.centre + formula.radius
    typed, rng = formula(x), np.random.default_rng(seed)
    problem = spop.Problem(typed, bounds=box if formula.boxed else None, variables=x)
    result = spop.solve(problem, time_limit=time_limit)
    points = [*rng.uniform(*box, (20, SIZE)), *box, *([result[x]] if result.x else [])]
    true = [formula.exactly(point) for point in points]
    told = [(float(typed.subs({x: points[0]})), true[0])]
    told += [(result.value, true[-1]), (result[typed], true[-1])] if result.x else []
    assert all(abs(Fraction(ours) - value) <= Fraction(1e-9) * max(1, abs(value)) for ours, value in told)
    assert result.status in ("optimal", "bounded"), result.reason
    assert Fraction(result.bound) <= min(true)
