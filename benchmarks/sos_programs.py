"""Sum-of-squares programs beside the package SumOfSquares, and beside our own `solve`."""

from __future__ import annotations

import time
from collections.abc import Callable
from itertools import combinations_with_replacement

import numpy as np
import sympy
from measuring import apart
from pages import table
from plan import Part, Plan, Record, Task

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
    if not (answer.status == "optimal" and answer.proved):
        raise ArithmeticError(
            f"the answer is {answer.status}, and {'proved' if answer.proved else 'not proved'}"
        )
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


def compared(own: Callable[[], float | None], other: Callable[[], float | None]) -> Record:
    (ours, first), (theirs, second) = timed(own), timed(other)
    return {"ours": ours, "theirs": theirs, "apart": None if second is None else abs(first - second)}


def beside_package(n: int, degree: int) -> Record:
    p = dense(n, degree)
    ours(p), theirs(dense(2, 4))  # this loads the kernels and the modules
    return compared(lambda: ours(p), lambda: theirs(p)) | {"other": "SumOfSquares"}


def beside_solve(n: int) -> Record:
    wood, small = spop.families.chained_wood(n), spop.families.chained_wood(n // 5)
    ours(small.objective), spop.solve(small, order=2)
    found = compared(lambda: ours(wood.objective), lambda: spop.solve(wood, order=2).bound)
    return found | {"other": "`solve`, order 2"}


def text(records: list[Record]) -> str:
    def row(r: Record) -> list[str]:
        figures = f"{r['ours']:.2f}", r["other"], f"{r['theirs']:.2f}", f"{r['theirs'] / r['ours']:.1f}"
        return [r["polynomial"], *figures, "it failed" if r["apart"] is None else f"{r['apart']:.0e}"]

    head = ["Polynomial", "Ours, proved (s):", "Other", "Its time (s):", "Speed-up:", "Values differ by:"]
    return table(head, map(row, records))


def parts(plan: Plan) -> list[Part]:
    tasks = [
        Task({"polynomial": f"dense, {n} variables, degree {degree}"}, apart, (beside_package, n, degree), 12)
        for n, degree in plan.size(((6, 4), (7, 4), (8, 4), (4, 6)), [(3, 4)])
    ]
    n = plan.size(10_000, 40)
    return [
        Part("sos", [*tasks, Task({"polynomial": f"`chained_wood:{n}`"}, apart, (beside_solve, n), 10)], text)
    ]
