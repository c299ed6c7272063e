"""Sum-of-squares programs beside the package SumOfSquares, and beside our own `solve`."""

from __future__ import annotations

import time
from collections.abc import Callable
from functools import partial
from itertools import combinations_with_replacement

import numpy as np
import sympy

import sparsepop_py as spop


def dense(n: int, degree: int) -> sympy.Expr:
    rng, x = np.random.default_rng(0), sympy.symbols(f"x1:{n + 1}")
    lower = (
        sympy.Mul(*m) * int(rng.integers(-3, 4)) for m in combinations_with_replacement((1, *x), degree - 1)
    )
    return sympy.expand(sum(lower) + sum(v**2 for v in x) ** (degree // 2))


def ours(p: sympy.Expr | spop.Polynomial) -> float:
    program = spop.SosProgram()
    g = program.unknown("g")
    program.require(p - g >= 0)
    answer = program.solve(maximize=g)
    assert answer.status == "optimal" and answer.proved and answer.value is not None
    return answer.value


def theirs(p: sympy.Expr) -> float | None:
    from SumOfSquares import SOSProblem

    program, g = SOSProblem(), sympy.Symbol("g")
    program.add_sos_constraint(p - g, sorted(p.free_symbols, key=str))
    program.set_objective("max", program.sym_to_var(g))
    try:
        return float(program.solve(solver="cvxopt").value)
    except ArithmeticError:
        return None


def timed(work: Callable[[], float | None]) -> tuple[float, float | None]:
    started = time.perf_counter()
    value = work()
    return time.perf_counter() - started, value


def table() -> list[str]:
    programs = {f"dense, {n} variables, degree {d}": dense(n, d) for n, d in ((6, 4), (7, 4), (8, 4), (4, 6))}
    wood = spop.families.chained_wood(10_000)
    ours(wood.objective), ours(dense(6, 4)), theirs(dense(2, 4))  # loads the kernels and the modules
    lines = [
        "| Polynomial | Ours, proved (s) | Other | Its time (s) | Ratio | Values differ by |",
        "|---|--:|---|--:|--:|--:|",
    ]
    rows = [(name, partial(ours, p), "SumOfSquares", partial(theirs, p)) for name, p in programs.items()]
    rows.append(
        (
            "`chained_wood:10000`",
            partial(ours, wood.objective),
            "`solve`, order 2",
            lambda: spop.solve(wood, order=2).bound,
        )
    )
    for name, own, other, rival in rows:
        (a, first), (b, second) = timed(own), timed(rival)
        differ = "it failed" if first is None or second is None else f"{abs(first - second):.0e}"
        lines.append(f"| {name} | {a:.2f} | {other} | {b:.2f} | {b / a:.1f} | {differ} |")
    return lines
