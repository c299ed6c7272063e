"""What five dense constraints cost on chains of each cone type: time per iteration and peak memory."""

import tracemalloc

import numpy as np
from measuring import apart
from pages import table
from plan import Part, Plan, Record, Task
from scipy import sparse

import sparsepop_py as spop

# For each link of the chain: its rows, and the unit element of its cone.
LINKS = {"LP": [1.0, 1.0, 1.0], "SOCP": [1.0, 0.0, 0.0], "SDP": [1.0, 0.0, 1.0]}


def chain(kind: str, n: int, dense: int) -> spop.ConicProblem:
    """Link p has random data on y_p and y_(p+1). Both sides are strictly feasible."""
    rng, links = np.random.default_rng(0), n - 1
    rows = np.repeat(np.arange(3 * links), 2)
    data = rng.standard_normal(6 * links), (rows, rows // 3 + np.tile([0, 1], 3 * links))
    matrix = sparse.vstack([rng.standard_normal((dense, n)), sparse.csr_array(data)], format="csr")
    unit = np.append(np.ones(dense), np.tile(LINKS[kind], links))
    cones = {
        "LP": spop.Cones(linear=dense + 3 * links),
        "SOCP": spop.Cones(linear=dense, second_order=np.full(links, 3)),
        "SDP": spop.Cones(linear=dense, semidefinite=np.full(links, 2)),
    }
    return spop.ConicProblem((unit + rng.uniform(-0.3, 0.3, len(unit))) @ matrix, matrix, unit, cones[kind])


def cost(problem: spop.ConicProblem) -> Record:
    spop.solve_conic(problem, solver_options={"max_iterations": 3})  # this loads the kernels
    tracemalloc.start()
    spop.solve_conic(problem)  # a run that is cut short is tried again in other units, with more memory
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    own = spop.solve_conic(problem)
    return {"ms": 1e3 * own.seconds / own.iterations, "bytes": peak / problem.variables, "status": own.status}


def measured(kind: str, n: int) -> Record:
    return {"sparse": cost(chain(kind, n, 0)), "dense": cost(chain(kind, n, 5))}


def text(records: list[Record]) -> str:
    def row(record: Record) -> list[str]:
        runs = sparse, dense = record["sparse"], record["dense"]
        times = (f"{run['ms']:.0f}" if run["status"] == "optimal" else run["status"] for run in runs)
        sizes = (f"{run['bytes']:,.0f}" for run in runs)
        return [record["cones"], f"{record['n']:,}", *times, f"{dense['ms'] / sparse['ms']:.2f}", *sizes]

    head = ["Cones", "Variables:", "ms/iteration:", "With five dense:", "Ratio:"]
    return table([*head, "Bytes/variable:", "With five dense:"], map(row, records))


def parts(plan: Plan) -> list[Part]:
    sizes = plan.size((25_000, 100_000), [200])
    tasks = [
        Task({"cones": k, "n": n}, apart, (measured, k, n), 2 + n / 20_000) for k in LINKS for n in sizes
    ]
    return [Part("dense-constraints", tasks, text)]
