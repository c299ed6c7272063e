"""The time and memory of a problem with one long linear form, as it grows tenfold."""

from __future__ import annotations

import time
import tracemalloc

from measuring import apart
from pages import table, yes
from plan import Part, Plan, Record, Task

import sparsepop_py as spop


def solve(n: int) -> spop.Result:
    x = spop.variables("x", n)
    return spop.solve(spop.Problem((x**2 - x).sum() + x.sum() ** 4))


def measured(n: int) -> Record:
    solve(n)  # this loads the modules and the kernels
    started = time.perf_counter()
    result = solve(n)
    found = {"seconds": time.perf_counter() - started, "status": result.status, "proved": result.proved}
    tracemalloc.start()
    solve(n)
    return found | {"peak": tracemalloc.get_traced_memory()[1] / 1e6}


def text(records: list[Record]) -> str:
    rows = (
        [f"{r['n']:,}", r["status"], yes(r["proved"]), f"{r['seconds']:.2f}", f"{r['peak']:.1f}"]
        for r in records
    )
    return table(["n:", "Status", "Proved", "Seconds:", "Peak of Python's and NumPy's memory (MB):"], rows)


def parts(plan: Plan) -> list[Part]:
    return [
        Part("forms", [Task({"n": n}, apart, (measured, n), 4) for n in plan.size((200, 2000), [50])], text)
    ]
