"""What a proof costs: in seconds beside the solve, and in the size of its certificate."""

import time

import numpy as np
from measuring import apart
from pages import number, table, yes
from plan import Part, Plan, Record, Task

import sparsepop_py as spop

# Each problem with its order, and the seconds of its two runs.
LARGE_RUNS = [
    ("chained_wood:100000", None, 8),
    ("chained_wood:100000", 2, 8),
    ("tilted_wood:100000", 2, 35),
    ("random_unconstrained:10000", None, 45),
    ("freuroth:10000", None, 11),
    ("edensch:10000", None, 8),
    ("broyden_tridiagonal_balls:10000", None, 35),
]
CERTIFIED = (
    "chained_wood:10000",
    "generalized_rosenbrock:1000",
    "broyden_tridiagonal:1000",
    "optimal_control:2000",
)
WARM_UP = 200
"""A solve of this size comes first, and loads the modules and the kernels."""
REPEATS, ENOUGH_SECONDS = 3, 5.0


def tilted_wood(n: int) -> spop.Problem:
    """The ranges of its terms give no bound, so the proof is that of the relaxation."""
    x = spop.variables("x", n)
    a, b, c, d = x[:-3:2], x[1:-2:2], x[2:-1:2], x[3::2]
    valleys = 100 * (b - a**2) ** 2 + (1 - a) ** 2 + 90 * (d - c**2) ** 2 + (1 - c) ** 2
    return spop.Problem(minimize=(valleys + 10 * (b + d - 2) ** 2 + (b - d) ** 2 / 10).sum() + x.sum() / 1000)


def built(spec: str, most: float = np.inf) -> spop.Problem:
    name, n = spec.split(":")
    return (tilted_wood if name == "tilted_wood" else getattr(spop.families, name))(min(int(n), most))


def timed(problem: spop.Problem, order: int | None, prove: bool | None) -> tuple[float, bool]:
    started = time.perf_counter()
    proved = spop.solve(problem, order, prove=prove, progress=False).proved
    return time.perf_counter() - started, proved


def with_and_without(spec: str, order: int | None) -> Record:
    """The default run beside one with `prove=False`. They take turns, and the fastest of each counts."""
    timed(built(spec, WARM_UP), order, None)
    plain, default = [], []
    while len(plain) < REPEATS and sum(plain) + sum(default) < ENOUGH_SECONDS:
        plain.append(timed(built(spec), order, False)[0])
        seconds, proved = timed(built(spec), order, None)
        default.append(seconds)
    return {"plain": min(plain), "default": min(default), "proved": proved}


def proofs_text(records: list[Record]) -> str:
    def row(r: Record) -> list[object]:
        times = f"{r['plain']:.2f}", f"{r['default']:.2f}", f"{r['default'] / r['plain']:.1f}"
        return [f"`{r['problem']}`", r["order"] or "", *times, yes(r["proved"])]

    return table(
        ["Problem", "Order:", "No proof (s):", "Default (s):", "Ratio:", "Proved"], map(row, records)
    )


def certified(spec: str) -> Record:
    """The order is given, so that the proof is that of the relaxation and not of the expression."""
    problem = built(spec)
    timed(built(spec, WARM_UP), order := problem.system.least_order, None)
    clock = [time.perf_counter()]
    result = spop.solve(problem, order, progress=False, prove=False)
    clock.append(time.perf_counter())
    if (certificate := result.certify(progress=False)) is None:
        raise ArithmeticError(result.notes[-1])
    clock.append(time.perf_counter())
    spop.verify(problem, certificate)
    times = np.diff([*clock, time.perf_counter()]).tolist()
    return {"times": times, "distance": result.value - result.certified_bound, "bytes": len(certificate.text)}


def certified_text(records: list[Record]) -> str:
    def row(r: Record) -> list[str]:
        times = (f"{seconds:.2f}" for seconds in r["times"])
        return [f"`{r['problem']}`", number(r["distance"], ".1e"), *times, f"{r['bytes'] / 1e6:.1f}"]

    head = ["Problem", "Value − certified bound:", "Solve (s):", "Certify (s):", "Verify (s):", "File (MB):"]
    return table(head, map(row, records))


def parts(plan: Plan) -> list[Part]:
    def sized(spec: str) -> str:
        return plan.size(spec, f"{spec.split(':')[0]}:40")

    proofs = [
        Task({"problem": sized(spec), "order": order}, apart, (with_and_without, sized(spec), order), seconds)
        for spec, order, seconds in LARGE_RUNS
    ]
    files = [Task({"problem": spec}, apart, (certified, spec), 5) for spec in map(sized, CERTIFIED)]
    return [Part("proofs", proofs, proofs_text), Part("certificates", files, certified_text)]
