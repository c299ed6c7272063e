"""The time to read a model of 50,000 constraints in each format, beside SCIP's reader."""

from __future__ import annotations

import gc
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pyscipopt
from measuring import apart
from pages import table
from plan import Part, Plan, Record, Task

import sparsepop_py as spop

ROWS, REPEATS = 50_000, 2
SHARED, OURS_ALONE = ("nl", "lp", "mps"), ("gms", "pop")
"""SCIP has no reader for the last two, and reads the same model as .lp."""


def chain(n: int) -> pyo.ConcreteModel:
    """Quadratic rows, with few different numbers."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(n), bounds=(-1, 2))
    m.rows = pyo.Constraint(range(1, n), rule=lambda m, k: m.x[k] * m.x[k - 1] + 0.3 * m.x[k] <= k % 7)
    m.cost = pyo.Objective(expr=sum(m.x[k] ** 2 - 1.5 * m.x[k] for k in range(n)))
    return m


def scattered(n: int) -> pyo.ConcreteModel:
    """Linear and quadratic rows of every sense, integers, and random numbers of six decimals."""
    random, m = np.random.default_rng(0), pyo.ConcreteModel()

    def number() -> float:
        return round(random.uniform(-10, 10), 6)

    def row(m: pyo.ConcreteModel, k: int) -> object:
        a, b, c, d = (m.x[j] for j in random.choice(n, 4, replace=False).tolist())
        body, side = number() * a + number() * b + number() * c * (d if k % 2 else 1), number()
        return (body <= side, body >= side, body == side, (side, body, side + 1))[k // 2 % 4]

    m.x = pyo.Var(
        range(n),
        bounds=lambda m, k: (-abs(number()), abs(number())) if k % 5 else (0, 9),
        domain=lambda m, k: pyo.Reals if k % 5 else pyo.Integers,
    )
    m.rows = pyo.Constraint(range(n), rule=row)
    m.cost = pyo.Objective(expr=sum(number() * m.x[k] for k in range(n)))
    return m


MODELS = {"chain": chain, "scattered": scattered}


def write(model: pyo.ConcreteModel, stem: Path) -> None:
    for suffix in SHARED:
        model.write(f"{stem}.{suffix}")
    lp = Path(f"{stem}.lp")
    lp.write_text(lp.read_text().replace(" ^ 2", "^2"))  # SCIP refuses the spaces that Pyomo writes
    problem = spop.read(lp)
    for suffix in OURS_ALONE:
        problem.write(f"{stem}.{suffix}")


def seconds(read: Callable[[str], object], path: str) -> float:
    gc.collect()
    started = time.process_time()
    _kept = read(path)  # freeing it is no part of reading
    return time.process_time() - started


def scip_seconds(path: str) -> float:
    model = pyscipopt.Model()
    model.hideOutput()
    return seconds(model.readProblem, path)


def compared(stem: Path, suffix: str) -> Record:
    """Our least time and SCIP's, in turns."""
    ours, theirs = f"{stem}.{suffix}", f"{stem}.{suffix if suffix in SHARED else 'lp'}"
    times = [(seconds(spop.read, ours), scip_seconds(theirs)) for _ in range(REPEATS)]
    return {"format": suffix, "ours": min(own for own, _ in times), "scip": min(other for _, other in times)}


def measured(model: str, rows: int) -> Record:
    with tempfile.TemporaryDirectory() as folder:
        write(MODELS[model](rows), stem := Path(folder, model))
        return {"formats": [compared(stem, suffix) for suffix in SHARED + OURS_ALONE]}


def text(records: list[Record]) -> str:
    rows = (
        [
            r["model"],
            f"`.{f['format']}`",
            f"{f['ours']:.2f}",
            f"{f['scip']:.2f}",
            f"{f['ours'] / f['scip']:.1f}",
        ]
        for r in records
        for f in r["formats"]
    )
    return table(["Model", "Format", "Ours (s):", "SCIP (s):", "Ratio:"], rows)


def parts(plan: Plan) -> list[Part]:
    tasks = [Task({"model": name}, apart, (measured, name, plan.size(ROWS, 200)), 28) for name in MODELS]
    return [Part("reading", tasks, text)]
