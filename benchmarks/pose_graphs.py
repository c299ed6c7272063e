"""The whole run on generated planar pose graphs of two sizes, each in a process of its own.

It counts the start of Python, building the model, the search, and the proofs of the bound and the point.
"""

import runpy
from pathlib import Path

from measuring import apart
from pages import table, yes
from plan import Part, Plan, Record, Task

import sparsepop_py as spop

SIZES, SEEDS = (1_000, 10_000), (0, 1, 2)


def solved(count: int, seed: int) -> Record:
    pose_graph = runpy.run_path(str(Path(__file__).parents[1] / "tests" / "pose_graphs.py"))["pose_graph"]
    result = spop.solve(pose_graph(count, seed=seed), progress=False)
    return {"status": result.status, "proved": result.proved and result.certified_value is not None}


def text(records: list[Record]) -> str:
    rows = (
        [
            r["seed"],
            f"{r['n']:,}",
            r["status"],
            yes(r["proved"]),
            f"{r['wall']:.1f}",
            f"{r['megabytes']:,.0f}",
        ]
        for r in records
    )
    return table(["Seed:", "Poses:", "Status", "Proved", "Seconds:", "Peak memory (MB):"], rows)


def parts(plan: Plan) -> list[Part]:
    runs = plan.size([(n, seed) for seed in SEEDS for n in SIZES], [(50, 0)])
    tasks = [Task({"seed": seed, "n": n}, apart, (solved, n, seed), n / 500) for n, seed in runs]
    return [Part("pose-graphs", tasks, text)]
