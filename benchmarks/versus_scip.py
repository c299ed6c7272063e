"""`sparsepop solve` beside SCIP on folders of problems, as a Markdown table. For Linux, with pyscipopt.

    python benchmarks/versus_scip.py FOLDER... [--seconds 30] [--cores 0 1] [--results FILE] [--each]

A folder's index.csv has the columns `file`, `sense` (min or max) and `optimum` (a number, `infeasible` or
`unbounded`). It may have `proved` ("no" if that is only the best value known) and `tolerance`.

Each solver is a process of its own on one core, timed from the shell. A file that SCIP cannot read is first
written in its CIP format, with its subexpressions as they were written, and that is not timed. The
verdicts are:

    closed   the gap is closed, and the answer agrees with the index
    open     nothing false was said
    WRONG    a bound past the optimum, a false status, or a point that is too good or not feasible
    CRASH    a traceback, no answer, or none soon after the time limit
    refused  it has a function that we do not offer; or, for SCIP, it could not be written for it

Each result is appended to the results file, and a run does only what is missing there. This command is for
trying a change on any folder. The manual's figures come from `run.py`, which uses the same verdicts.
"""

import argparse
import csv
import json
import math
import multiprocessing
import os
import re
import statistics
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor, as_completed
from fnmatch import fnmatch
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pages
from cip import Cip
from measuring import GRACE, OVERRUN, take_core
from plan import Record

import sparsepop_py as spop
from sparsepop_py.polynomial import evaluation

GAP = 1e-4
SLACK = 1e-5
"""A published optimum is taken to be this exact, unless the index has a tolerance."""
FEASIBLE = 2e-6
"""A point may miss a row by this share of its largest term, which is twice SCIP's own tolerance."""
SOLVERS = US, SCIP = "sparsepop", "scip"
READ_BY_SCIP = ".nl", ".lp", ".mps", ".pip"
CONIC = ".dat-s", ".cbf"
NO_OPTIMUM = "infeasible", "unbounded"
NOT_OFFERED = re.compile(r"is not polynomial|is not a fraction with a denominator")
KEPT = "status", "bound", "value", "nodes", "proved", "certified_value"

# A text of its own, so that SCIP's time holds none of this script's imports.
SCIP_PROGRAM = """
import json, sys, pyscipopt
path, gap, seconds = sys.argv[1], float(sys.argv[2]), float(sys.argv[3])
model = pyscipopt.Model()
model.hideOutput()
model.readProblem(path)
variables = model.getVars()
model.setParams({"limits/gap": gap, "limits/absgap": gap, "limits/time": seconds})
model.optimize()
status, bound = model.getStatus(), model.getDualbound()
answer = {"status": "optimal" if status == "gaplimit" else status, "nodes": model.getNTotalNodes()}
if not model.isInfinity(abs(bound)):
    answer["bound"] = bound
if model.getNSols():
    answer |= {"value": model.getObjVal(), "x": {v.name: model.getVal(v) for v in variables}}
print(json.dumps(answer))
"""

Verdict = tuple[str, str]


class Job(NamedTuple):
    folder: Path
    entry: dict[str, str]
    solver: str
    limit: float

    @property
    def path(self) -> Path:
        return self.folder / self.entry["file"]

    @property
    def label(self) -> Record:
        names = {"folder": self.folder.name, "file": self.entry["file"]}
        return names | {"solver": self.solver, "limit": self.limit}


def key(record: Record) -> tuple[Any, ...]:
    return record["folder"], record["file"], record["solver"], record["limit"]


def violation(problem: spop.Problem, x: np.ndarray) -> float:
    """The worst one, of the domains and the scalar rows."""
    domains, graph = problem._stated, problem.graph
    outside = np.maximum(domains.lower - x, x - domains.upper) / np.maximum(1, np.abs(x))
    misses = [np.where(domains.semicontinuous, np.minimum(outside, np.abs(x)), outside)]
    misses.append(np.abs(x - np.round(x)) * domains.integer)
    at = evaluation.filled(graph, np.pad(x, (0, graph.size - len(x))))
    for table, miss in zip(graph.tables[1:3], (np.abs, np.negative), strict=True):
        misses.append(miss(table.evaluate(at)) / np.maximum(1, table.largest(table.term_values(at))))
    return float(np.nan_to_num(np.concatenate(misses), nan=np.inf).max(initial=0))


def false_point(job: Job, answer: Record, problem: spop.Problem) -> str:
    names = problem.names if job.solver == US else [f"v{v}" for v in range(len(problem.names))]
    x = np.array([answer["x"].get(name, np.nan) for name in names], dtype=float)
    if (worst := violation(problem, x)) > FEASIBLE:
        return f"the point violates the model by {worst:.1e}"
    value = problem.sign * float(evaluation.values(problem.graph, x)[0][0])
    agrees = abs(value - answer["value"]) <= SLACK * max(1, abs(value))
    return "" if agrees else f"the point has the value {value}"


def false_number(entry: dict[str, str], answer: Record, point_is_checked: bool) -> str:
    """A point that was checked may be better than the index says."""
    optimum, sign = float(entry["optimum"]), -1 if entry["sense"] == "max" else 1
    slack = SLACK if entry.get("tolerance") in (None, "", "unproved") else float(entry["tolerance"])
    limits = [("bound", sign, slack), ("certified_bound", sign, slack)]
    limits += [("certified_value", -sign, slack)] * (entry.get("proved") != "no")
    limits += [("value", -sign, GAP)] * (not point_is_checked)
    for name, side, room in limits:
        if answer.get(name) is not None and side * (answer[name] - optimum) > room * max(1, abs(optimum)):
            return f"{name} {answer[name]} is past the optimum {optimum}"
    return ""


def judged_conic(entry: dict[str, str], answer: Record) -> Verdict:
    """A conic problem is closed if the published optimum is reached, even with a status short of optimal."""
    optimum, objective = float(entry["optimum"]), answer.get("objective")
    if objective is not None and abs(objective - optimum) <= float(entry["tolerance"]) * max(1, abs(optimum)):
        return "closed", ""
    return (
        ("WRONG", f"{objective} is not the optimum {optimum}")
        if answer["status"] == "optimal"
        else ("open", "")
    )


def judged(job: Job, answer: Record, problem: spop.Problem | None) -> Verdict:
    """With a `problem`, the point is checked against it."""
    status, optimum = answer["status"], job.entry["optimum"]
    bound, value = answer.get("bound"), answer.get("value")
    if status in NO_OPTIMUM:
        return "closed" if status == optimum else "WRONG", status
    if optimum in NO_OPTIMUM:
        is_false = status == "optimal" or (bound if optimum == "unbounded" else value) is not None
        return "WRONG" if is_false else "open", f"it is {optimum}"
    if job.path.suffix in CONIC:
        return judged_conic(job.entry, answer)
    fault = false_number(job.entry, answer, problem is not None)
    if problem is not None and value is not None:
        fault = fault or false_point(job, answer, problem)
    if fault or status != "optimal":
        return "WRONG" if fault else "open", fault
    # SCIP divides the gap by the smaller of the two numbers, and the 1% is for rounding.
    is_closed = None not in (bound, value) and abs(value - bound) <= 1.01 * GAP * max(1, abs(value))
    return ("closed", "") if is_closed else ("WRONG", "it says optimal, but the gap is open")


def outcome(job: Job, done: subprocess.CompletedProcess[str], problem: spop.Problem | None) -> Record:
    last = (done.stderr.strip().splitlines() or [f"exit status {done.returncode}"])[-1]
    if done.returncode or "Traceback" in done.stderr:
        is_refusal = job.solver == US and done.returncode == 2 and NOT_OFFERED.search(done.stderr)
        return {"verdict": "refused" if is_refusal else "CRASH", "note": last}
    try:  # a library may print before the answer
        answer = json.loads(done.stdout[done.stdout.index("{") :])
    except ValueError:
        return {"verdict": "CRASH", "note": "the output is not JSON"}
    verdict, note = judged(job, answer, problem)
    kept = {name: answer.get(name) for name in (*KEPT, *["objective"] * (job.path.suffix in CONIC))}
    return {"verdict": verdict, "note": note, **kept}


def timed(job: Job, command: list[str], problem: spop.Problem | None) -> Record:
    start, patience = time.perf_counter(), OVERRUN * job.limit + GRACE
    try:
        done = subprocess.run([sys.executable, *command], capture_output=True, text=True, timeout=patience)
    except subprocess.TimeoutExpired:
        return {"verdict": "CRASH", "note": "the time limit was not kept", "wall": patience}
    return {"wall": time.perf_counter() - start} | outcome(job, done, problem)


def run(job: Job) -> Record:
    problem, path, cause = None, job.path, ""
    if path.suffix in CONIC:
        if job.solver == SCIP:
            return {"verdict": "refused", "note": "SCIP is given no conic files"}
        return timed(
            job, ["-m", "sparsepop_py", "conic", str(path), "--time-limit", str(job.limit), "--json"], None
        )
    try:
        problem = None if path.suffix in READ_BY_SCIP else spop.read(path)
        text = Cip(problem).text() if problem is not None and job.solver == SCIP else None
    except spop.InputError as error:
        cause = str(error)
    if job.solver == US:
        options = ["--gap", str(GAP), "--time-limit", str(job.limit), "--json"]
        return timed(job, ["-m", "sparsepop_py", "solve", str(path), *options], problem)
    if cause:
        return {"verdict": "refused", "note": cause}
    with tempfile.TemporaryDirectory() as folder:
        if text is not None:
            (path := Path(folder, "typed.cip")).write_text(text)
        return timed(job, ["-c", SCIP_PROGRAM, str(path), str(GAP), str(job.limit)], problem)


def run_all(jobs: list[Job], cores: list[int], results: Path) -> None:
    context = multiprocessing.get_context("spawn")
    free = context.SimpleQueue()
    for core in cores:
        free.put(core)
    pool = ProcessPoolExecutor(len(cores), context, take_core, (free,))
    try:
        futures = {pool.submit(run, job): job for job in jobs}
        for future in as_completed(futures):
            append(results, [record := futures[future].label | future.result()])
            print(record["file"], record["solver"], cell(record), record["note"], file=sys.stderr)
    finally:
        pool.shutdown(cancel_futures=True)


def append(results: Path, records: list[Record]) -> None:
    with results.open("a") as file:
        file.writelines(json.dumps(record) + "\n" for record in records)


def stored(results: Path) -> dict[tuple[Any, ...], Record]:
    """The last line for each job counts, and one with no verdict withdraws those before it."""
    lines = results.read_text().splitlines() if results.exists() else []
    latest = {key(record): record for record in map(json.loads, filter(None, lines))}
    return {own: record for own, record in latest.items() if "verdict" in record}


def cell(record: Record) -> str:
    verdict, bound, value = record.get("verdict", "not run"), record.get("bound"), record.get("value")
    if verdict == "closed":
        return f"closed in {record['wall']:.2f} s" + ", proved" * bool(record.get("proved"))
    if verdict != "open":
        return verdict
    if value is None or bound is None:
        return f"open, no {'point' if value is None else 'bound'}"
    return f"open, gap {abs(value - bound) / max(1, abs(value)):.1e}"


def summary(pairs: dict[str, tuple[Record, Record]]) -> dict[str, object]:
    """The column of one folder, from our record and SCIP's for each file."""

    def having(side: int, verdict: str) -> set[str]:
        return {file for file, pair in pairs.items() if pair[side].get("verdict") == verdict}

    def both(verdict: str) -> str:
        return f"{len(having(0, verdict))} / {len(having(1, verdict))}"

    accepted, ours, theirs = pairs.keys() - having(0, "refused"), having(0, "closed"), having(1, "closed")
    points = [sum(pairs[file][side].get("value") is not None for file in accepted) for side in (0, 1)]
    ratios = [pairs[file][0]["wall"] / pairs[file][1]["wall"] for file in ours & theirs]
    mean = statistics.geometric_mean(ratios) if ratios else math.nan
    missing = [sum(not pair[side] for pair in pairs.values()) for side in (0, 1)]
    return {
        "Files": len(pairs),
        "Accepted by us": len(accepted),
        "Closed, of those: we / SCIP": f"{len(ours)} / {len(theirs & accepted)}",
        "Closed by SCIP, of all": len(theirs),
        "Closed and proved by us": sum(bool(pairs[file][0].get("proved")) for file in ours),
        "With a point, of those accepted: we / SCIP": f"{points[0]} / {points[1]}",
        "Wrong: we / SCIP": both("WRONG"),
        "Crashed: we / SCIP": both("CRASH"),
        "Could not be given to SCIP": len(having(1, "refused")),
        "Not run: we / SCIP": f"{missing[0]} / {missing[1]}",
        "Our time over SCIP's, geometric mean": f"{mean:.2f} on {len(ratios)} files" if ratios else "",
        "Only we close": listed(ours - theirs),
        "Only SCIP closes, of those accepted": listed((theirs & accepted) - ours),
    }


def listed(files: set[str]) -> str:
    return ", ".join(sorted(Path(file).stem for file in files))


def report(jobs: list[Job], records: dict[tuple[Any, ...], Record], each: bool) -> str:
    folders: dict[str, dict[str, Any]] = {}
    for job in (job for job in jobs if job.solver == US):
        pair = tuple(records.get(key(job.label | {"solver": solver}), {}) for solver in SOLVERS)
        folders.setdefault(job.folder.name, {})[job.entry["file"]] = pair
    columns = list(map(summary, folders.values()))
    rows = [[name, *(column[name] for column in columns)] for name in columns[0]]
    tables = [pages.table([f"{jobs[0].limit:g} s a file", *folders], rows)]
    for name, pairs in folders.items() if each else ():
        lines = [[file, *map(cell, pair)] for file, pair in pairs.items()]
        tables.append(pages.table([name, "sparsepop", "SCIP"], lines))
    return "\n\n".join(tables)


def jobs_of(folder: Path, patterns: list[str], limit: float) -> list[Job]:
    with (folder / "index.csv").open(newline="") as index:
        entries = [e for e in csv.DictReader(index) if any(fnmatch(e["file"], own) for own in patterns)]
    # A file that is there to be refused is no contest.
    entries = [entry for entry in entries if entry["optimum"] != "refused"]
    return [Job(folder.resolve(), entry, solver, limit) for entry in entries for solver in SOLVERS]


def parser() -> argparse.ArgumentParser:
    found = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    add, first = found.add_argument, min(os.sched_getaffinity(0))
    add("folders", type=Path, nargs="+")
    add("--seconds", type=float, default=30.0, help="the time limit for each file")
    add("--cores", type=int, nargs="+", default=[first], help="one solver runs on each at a time")
    add("--only", nargs="+", default=["*"], help="patterns of file names")
    add("--results", type=Path, default=Path("versus_scip.jsonl"))
    add("--solver", choices=SOLVERS, help="run it alone and anew; without the option, that run is resumed")
    add("--no-run", action="store_true", help="only make the table of the results so far")
    add("--each", action="store_true", help="add a line for each file")
    return found


def main() -> None:
    options = parser().parse_args()
    jobs = [job for folder in options.folders for job in jobs_of(folder, options.only, options.seconds)]
    if not jobs:
        sys.exit("no file of an index matches")
    if not options.no_run:
        append(options.results, [job.label for job in jobs if job.solver == options.solver])
        known = stored(options.results)
        missing = [
            job for job in jobs if key(job.label) not in known and options.solver in (None, job.solver)
        ]
        run_all(missing, sorted(set(options.cores)), options.results)
    print(report(jobs, stored(options.results), options.each))


if __name__ == "__main__":
    main()
