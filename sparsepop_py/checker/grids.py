"""A polynomial in integers is a multiple of some step, so its reciprocal is at most 1 / step in size."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import reduce

from flint import fmpq

from sparsepop_py.checker.algebra import ONE, ZERO, Poly
from sparsepop_py.checker.facts import Facts

ON_GRID = ("value", "abs", "max")
"""The functions whose value is an argument, or its negative."""


def bound_reciprocals(facts: Facts, hidden: Sequence[tuple[str, int, bool, list[Poly]]]) -> None:
    """`hidden` lists the last variables, each with its function, order, tightness and arguments."""
    first = facts.size - len(hidden)
    steps = {v: ONE for v in range(first) if facts.integer[v]} if hidden else {}
    for t, (name, _, _, arguments) in enumerate(hidden, first):
        if all(v in steps for p in arguments for m in p for v in m):
            terms = [(c, [steps[v] for v in m]) for p in arguments for m, c in p.items()]
            bits = (c.height_bits() + sum(step.height_bits() for step in own) for c, own in terms)
            facts.algebra.spend(len(terms) + (sum(bits) >> 6) * (1 + len(terms) // 64))
            step = reduce(fmpq.gcd, (math.prod(own, start=c) for c, own in terms), ZERO)
            if name in ON_GRID:
                steps[t] = step
            elif name == "reciprocal" and step:
                facts.tighten(t, 1, -1 / step)
                facts.tighten(t, -1, -1 / step)
