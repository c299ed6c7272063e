"""Our conic solver beside SDPA, Clarabel and MOSEK. They take turns on the same file within one task."""

import math
import re
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from statistics import geometric_mean

import graphs
import public
from measuring import NoAnswerError, apart, watched
from pages import paragraphs, table
from plan import Part, Plan, Record, Task

import sparsepop_py as spop

# Each relaxation with its minimum, and the seconds that all solvers take on it together.
RELAXATIONS = {
    "chained_wood:2000": (1, 14),
    "chained_wood:10000": (1, 24),
    "generalized_rosenbrock:2000": (1, 14),
    "generalized_rosenbrock:10000": (1, 24),
    "broyden_tridiagonal:2000": (0, 20),
    "broyden_tridiagonal:10000": (0, 82),
    "chained_singular:2000": (0, 26),
    "chained_singular:5000": (0, 68),
    "broyden_banded:8": (0, 18),
    "broyden_banded:10": (0, 50),
}
SMALLER = list(RELAXATIONS)[::2]
ACCURACY = 1e-5
"""A bound must be this close to the minimum, relative to the constant term or the number of variables."""
# SDPA's defaults, but for its cut-offs, which call any objective beyond 1e5 unbounded.
SDPA_VALUES = [100, 1e-7, 1e2, 2.0, -1e30, 1e30, 0.1, 0.2, 0.9, 1e-7, *["NOPRINT"] * 3, "%+.16e"]
MOST_SECONDS = 70
REPEATS, ENOUGH_SECONDS = 3, 1.0
"""A solve is repeated up to so many times, until it has taken so many seconds in all."""
SHORTEST = 0.1
"""A file of SDPLIB that SDPA solves in fewer seconds is too small to time."""
NAMES = {"builtin": "Ours", "sdpa": "SDPA", "clarabel": "Clarabel", "mosek": "MOSEK"}


def available_peers() -> list[str]:
    try:
        spop.solve_conic(spop.ConicProblem([1.0], [[1.0]], [0.0], spop.Cones(linear=1)), "mosek")
    except spop.SolverUnavailableError:
        return ["sdpa", "clarabel"]
    return ["sdpa", "clarabel", "mosek"]


def fastest(solve: Callable[[], Record]) -> Record:
    runs = [solve()]
    while len(runs) < REPEATS and sum(run["seconds"] for run in runs) < ENOUGH_SECONDS:
        runs.append(solve())
    return min(runs, key=lambda run: run["seconds"])


def by_sdpa(path: Path, limit: float) -> Record:
    def number(name: str) -> float:
        return float(re.findall(rf"\b{name}\s*=\s*(\S+)", text)[-1])

    with tempfile.TemporaryDirectory() as folder:
        output, parameters = Path(folder, "output"), Path(folder, "parameters")
        parameters.write_text("".join(f"{value} -\n" for value in SDPA_VALUES))
        run = watched(["sdpa", "-ds", path, "-o", output, "-p", parameters, "-numThreads", "2"], limit)
        if "objValDual" not in (text := output.read_text() if output.exists() else ""):
            raise NoAnswerError("SDPA wrote no result")
    found = {"bound": number("objValDual"), "objective": number("objValPrimal"), "megabytes": run.megabytes}
    seconds = number("total time") - number("file   read time")
    return found | {"seconds": seconds, "iterations": int(number("Iteration"))}


def in_python(solver: str, path: str) -> Record:
    problem = spop.read_conic(path)
    if solver == "builtin":  # the kernels are loaded before the clock starts
        spop.solve_conic(problem, solver_options={"max_iterations": 2})
    started = time.perf_counter()
    own = spop.solve_conic(problem, solver)
    found = {"seconds": time.perf_counter() - started, "iterations": own.iterations, "status": own.status}
    return found | {"bound": own.dual_objective, "objective": own.objective}


def timed(solver: str, path: Path, limit: float = MOST_SECONDS) -> Record:
    """`seconds` leaves out reading the file. `bound` is the dual objective; `objective` is the primal one."""
    try:
        if solver == "sdpa":
            return fastest(lambda: by_sdpa(path, limit))
        return fastest(lambda: apart(in_python, solver, path, limit=limit))
    except NoAnswerError as error:
        return {"absent": str(error) if str(error).startswith("no answer") else "crashed"}


def _record(runs: dict[str, Record]) -> Record:
    absent = runs["builtin"].get("absent")
    return {"runs": runs} | ({"verdict": "CRASH", "note": absent} if absent else {})


def race(path: Path, error_of: Callable[[float], float], allowed: float, favourite: str = "sdpa") -> Record:
    """A peer after the `favourite` is stopped once it is slower."""
    runs, best = {}, math.inf
    for solver in ["builtin", *sorted(available_peers(), key=lambda peer: peer != favourite)]:
        run = runs[solver] = timed(solver, path, math.ceil(min(MOST_SECONDS, 1.1 * best + 2)))
        if run.get("bound") is not None:
            run["error"] = error_of(run["bound"])
            run["good"] = abs(run["error"]) <= allowed and (solver != "builtin" or run["status"] == "optimal")
        if run.get("good") and solver != "builtin":
            best = min(best, run["seconds"])
    return _record(runs)


def relaxation(spec: str, minimum: float, plain: bool) -> Record:
    problem, favourite = spop.families.from_spec(spec), "sdpa" if "banded" in spec else "clarabel"
    with tempfile.TemporaryDirectory() as folder:
        header = spop.relax(problem, plain=plain).write_sdpa(path := Path(folder, "relaxation.dat-s"))
        allowed = ACCURACY * max(abs(header.offset), len(problem.names))
        return race(path, lambda bound: header.scale * bound + header.offset - minimum, allowed, favourite)


def published_block(path: Path, entry: dict[str, str]) -> Record:
    return race(path, lambda bound: bound / float(entry["optimum"]) - 1, float(entry["tolerance"]))


def generated_block(kind: str, graph: str) -> Record:
    problem = graphs.KINDS[kind](graphs.GRAPHS[graph]())
    optimum = spop.solve_conic(problem).objective
    with tempfile.TemporaryDirectory() as folder:
        spop.write_conic(problem, path := Path(folder, "block.dat-s"))
        return race(path, lambda bound: bound / optimum - 1, ACCURACY)


def beside_sdpa(path: Path, entry: dict[str, str], shortest: float) -> Record:
    if (theirs := timed("sdpa", path)).get("seconds", math.inf) <= shortest:
        return {"runs": {}}
    runs, optimum = {"builtin": timed("builtin", path), "sdpa": theirs}, float(entry["optimum"])
    for run in runs.values():
        if run.get("objective") is not None:
            run["error"] = (run["objective"] - optimum) / max(1, abs(optimum))
            run["good"] = abs(run["error"]) <= float(entry["tolerance"])
    return _record(runs)


def seconds(record: Record, solver: str) -> float | None:
    return run["seconds"] if (run := record["runs"][solver]).get("good") else None


def raced(records: list[Record]) -> list[Record]:
    return [record for record in records if record["runs"]]


def speed_up(record: Record) -> float | None:
    """Over the fastest peer that did not fail."""
    theirs = [seconds(record, solver) for solver in record["runs"] if solver != "builtin"]
    ours, best = seconds(record, "builtin"), min(filter(None, theirs), default=None)
    return best / ours if ours and best else None


def speed_ups(records: list[Record]) -> list[float]:
    return list(filter(None, map(speed_up, records)))


def _cell(run: Record) -> str:
    if run.get("good"):
        return (
            f"{run['seconds']:.2f} s, {run['iterations']} it., {run['megabytes']:.0f} MB, {run['error']:+.0e}"
        )
    return run.get("absent") or (f"failed: error {run['error']:.0e}" if "error" in run else "failed")


def text(records: list[Record]) -> str:
    def row(record: Record) -> list[str]:
        ratio, cells = speed_up(record), (_cell(record["runs"][solver]) for solver in solvers)
        shown = "none" if ratio is None else f"**{ratio:.2f}, slower**" if ratio < 1 else f"{ratio:.1f}"
        return [f"`{record['problem']}`", *cells, shown]

    records = raced(records)
    solvers, ratios = [solver for solver in NAMES if solver in records[0]["runs"]], speed_ups(records)
    mean = (
        ratios and f"The geometric mean of the {len(ratios)} speed-ups is **{geometric_mean(ratios):.1f}**."
    )
    return paragraphs(table(["Problem", *map(NAMES.get, solvers), "Speed-up:"], map(row, records)), mean)


def parts(plan: Plan) -> list[Part]:
    def relaxations(specs: list[str], plain: bool) -> list[Task]:
        sized = plan.size({spec: RELAXATIONS[spec] for spec in specs}, {"chained_wood:40": (1, 3)})
        return [Task({"problem": s}, relaxation, (s, least, plain), t) for s, (least, t) in sized.items()]

    blocks = [
        Task({"problem": path.stem}, published_block, (path, entry), 35)
        for path, entry in public.entries(plan, "sdplib-sparse")
    ]
    generated = [
        Task({"problem": f"{kind}-{graph}"}, generated_block, (kind, graph), 15)
        for kind in graphs.KINDS
        for graph in graphs.GRAPHS
    ]
    sdplib = [
        Task({"problem": path.stem}, beside_sdpa, (path, entry, plan.size(SHORTEST, -1)), 2)
        for path, entry in public.entries(plan, "sdplib")
        if entry["optimum"] not in ("infeasible", "unbounded")
    ]
    return [
        Part("relaxations", relaxations(list(RELAXATIONS), plain=True), text),
        Part("default-exports", relaxations(SMALLER, plain=False), text),
        Part("sparse-blocks", blocks + plan.size(generated, generated[2:3]), text),
        Part("sdplib", sdplib, text),
    ]
