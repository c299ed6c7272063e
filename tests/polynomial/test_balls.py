"""Values near poles and with cancellation, against mpmath."""

import math
import random
import re

import mpmath
import numpy as np
import pytest

import sparsepop_py as spop


def nested(rng, depth, x):
    """A formula in x and y as text, and its value at this point; None outside its domain."""
    if not depth:
        k = rng.randrange(3)
        return (f"{(c := rng.randint(1, 9))}", mpmath.mpf(c)) if k == 2 else ("xy"[k], mpmath.mpf(x[k]))
    (s, a), (t, b) = nested(rng, depth - 1, x), nested(rng, rng.randrange(depth), x)
    if a is None or b is None:
        return s if a is None else t, None
    near = mpmath.mpf(numeral := mpmath.nstr(a * (1 + mpmath.mpf(rng.uniform(-1, 1)) / 10**15), 18))
    choices = [
        (f"({s} + {t})", a + b),
        (f"({s}*{t})", a * b),
        (f"(sqrt({s}^2 + 1) - abs({s}))", 1 / (mpmath.sqrt(a**2 + 1) + abs(a))),
        (f"(({s}^2 + {t}^2)^(1/3))", mpmath.cbrt(a**2 + b**2)),
        (f"max({s}, {t})", max(a, b)),
        (f"norm({s}, {t}, x)", mpmath.sqrt(a**2 + b**2 + mpmath.mpf(x[0]) ** 2)),
    ]
    if abs(a - near) > 1e-19 * abs(a):  # a pole, a kink and the edge of a domain, within a few roundings
        gap = f"({s} - ({numeral}))"
        choices += [(f"({t}/{gap})", b / (a - near)), (f"abs{gap}", abs(a - near))]
        choices += [(f"sqrt{gap}", mpmath.sqrt(a - near) if a > near else None)] * bool(
            re.search(r"\b[xy]\b", s)
        )
    return rng.choice(choices)


@pytest.mark.parametrize("seed", range(150))
def test_nested_functions_agree_with_a_hundred_digits(seed):
    rng = random.Random(seed)
    x = np.array([rng.uniform(-1, 1) * 10 ** rng.randint(-3, 9) for _ in "xy"])
    with mpmath.workdps(100):
        text, true = nested(rng, 4, x)
    found = spop.Problem(variables="x y")._evaluate(text, x)
    assert math.isnan(found) if true is None else found == pytest.approx(float(true), rel=4e-16, abs=0)


@pytest.mark.parametrize(
    ("text", "x", "value"),
    [
        ("abs(x*(sqrt(x^2 + 1) - x))", 1e9, 0.5),
        ("x*(sqrt(x^2 + 1) - x)", 1e140, 0.5),
        ("sqrt(x) + sqrt(4*x) - sqrt(9*x)", 2.0, 0.0),
        ("sqrt(sqrt(x)*sqrt(3*x) - x*sqrt(3))", 5.0, 0.0),
    ],
)
def test_as_many_digits_are_used_as_it_takes(text, x, value):
    assert spop.Problem(variables="x")._evaluate(text, np.array([x])) == value


def test_a_denominator_that_is_zero_only_in_exact_arithmetic_has_no_value():
    assert math.isnan(spop.Problem(variables="x")._evaluate("1/(sqrt(x)^2 - x)", np.array([2.0])))
