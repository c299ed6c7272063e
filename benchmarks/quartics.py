"""Random dense quartic forms on the unit sphere, whose one clique holds every variable."""

import tempfile
from itertools import combinations_with_replacement
from pathlib import Path

import numpy as np
from measuring import from_shell
from pages import number, table, yes
from plan import Part, Plan, Record, Task

import sparsepop_py as spop

SIZES = 20, 25, 30


def on_sphere(size: int, seed: int = 0) -> spop.Problem:
    x = spop.variables("x", size)
    a, b, c, d = np.array(list(combinations_with_replacement(range(size), 4))).T
    form = np.random.default_rng(seed).standard_normal(len(a)) @ (x[a] * x[b] * x[c] * x[d])
    return spop.Problem(form, subject_to=(x**2).sum() == 1)


def solved(size: int) -> Record:
    with tempfile.TemporaryDirectory() as folder:
        on_sphere(size).write(path := Path(folder, "quartic.pop"))
        return from_shell(str(path), "--gap", "1e-5")


def text(records: list[Record]) -> str:
    rows = (
        [
            r["n"],
            r["status"],
            yes(r["proved"]),
            number(r["gap"], ".0e"),
            f"{r['wall']:.1f}",
            f"{r['megabytes']:,.0f}",
        ]
        for r in records
    )
    return table(["n:", "Status", "Proved", "Gap:", "Seconds:", "Peak memory (MB):"], rows)


def parts(plan: Plan) -> list[Part]:
    return [Part("quartics", [Task({"n": n}, solved, (n,), 12) for n in plan.size(SIZES, [4])], text)]
