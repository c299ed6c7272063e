"""The problems behind releases/e4561e5-typed, typed in Python floats.

That release multiplied them out in doubles, and its files are about the very roundings that this
arithmetic gave. So none of it may be reworded.
"""

from fractions import Fraction

import numpy as np
import sympy

import sparsepop_py as spop

WEIGHTS = np.arange(1, 15) / 7


def scalar_sums():
    x = spop.variables("x", 12)
    total = sum((x[k] - 0.1 * k) ** 2 * 0.7 + (0.3 * x[k] * x[k - 1] - 0.2) ** 2 for k in range(12))
    return spop.Problem(total / 3 + x[0] * Fraction(1, 3))


def arrays():
    x, data = spop.variables("x", 3), np.sin(np.arange(15.0)).reshape(5, 3)
    misfit = ((data @ x - np.arange(5) / 3) ** 2).mean() + 0.1 * (x**4).sum()
    return spop.Problem(maximize=-misfit, subject_to=[((x - 0.1) ** 2).sum() <= 0.3, x[1:] * 0.7 >= x[0] / 3])


def long_forms():
    x = spop.variables("x", 14)
    return spop.Problem(((x - 0.3) ** 2).sum() + 0.3 * (WEIGHTS @ x - 0.1) ** 4 + (x.sum() / 30 + 1) ** 2)


def long_forms_expanded():
    x = spop.variables("x", 10)
    return spop.Problem((x**2).sum() + 0.3 * (WEIGHTS[:10] @ x - 0.1) ** 2)


def recovered_forms():
    x = spop.variables("x", 12)
    return spop.Problem((0.5 * x**2 - x).sum() + ((x[:6].sum() ** 2) ** 2 + _cross(x[:6].sum(), x[6:].sum())))


def _cross(a, b):
    return 4 * a**3 * b + 6 * a**2 * b**2 + 4 * a * b**3 + b**4


def quotients():
    x, y = spop.variables("x y")
    objective = (0.1 * x + 0.7) ** 2 / (0.3 * y + 1.1) ** 2 + np.sqrt((x - 0.2) ** 2 + 0.1) + abs(y - 0.7) / 3
    return spop.Problem(objective, bounds=(0, 2))


def kinks():
    v = spop.variables("v", 2)
    objective = np.linalg.norm(0.3 * (v - 0.1)) - np.maximum(0.1 * v[0], 0.7 * (v[1] - 0.3)) + (v**2).sum()
    return spop.Problem(objective, bounds=(-1, 1))


def calculus():
    x, y = spop.variables("x y")
    p = (0.1 * x - 0.3 * y + 0.7) ** 3
    return spop.Problem(p.diff(x) + (p.subs({y: 0.1 * x}) - 0.2) * 0.3 + y**2 + x**4)


def mixed():
    x, y = spop.variables("x y")
    inner = spop.Problem("sqrt(2)*(x - 0.1)^2 + y^4", subject_to="sqrt(3)*(x + 0.3*y) >= 0.7").objective
    objective = 0.3 * inner + (sympy.Symbol("y") * sympy.pi - 0.1) ** 2
    return spop.Problem(objective, subject_to="sqrt(3)*(x + 0.3*y) >= 0.7").with_constraints(
        (x * 0.7) ** 2 <= y
    )


def year():
    x, y = spop.variables("x y")
    return spop.Problem((x - 2024.5) ** 6 + (y - 1) ** 2)


TYPED = {
    "chained_wood": lambda: spop.families.chained_wood(8),
    "optimal_control": lambda: spop.families.optimal_control(3),
    "broyden_banded": lambda: spop.families.broyden_banded(40),
    "rosenbrock": lambda: spop.families.generalized_rosenbrock(4),
} | {
    make.__name__: make
    for make in (
        *(scalar_sums, arrays, long_forms, long_forms_expanded, recovered_forms),
        *(quotients, kinks, calculus, mixed, year),
    )
}
