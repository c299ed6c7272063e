"""The manual's table of the test families: `solve` and the plain relaxation, at 1,000 and 10,000 variables.

Each run has a process of its own, with one thread and 8 GB. Its time is that of building and solving.

    python benchmarks/families.py --only 'dixmaan*' freuroth --mode solve
    python benchmarks/families.py --mode solve --write solve.jsonl  # these two may run side by side
    python benchmarks/families.py --mode plain --write plain.jsonl
    python benchmarks/families.py --read solve.jsonl plain.jsonl
"""

import argparse
import json
import os
import resource
import sys
import tempfile
import time
from collections.abc import Iterator
from fnmatch import fnmatch
from itertools import product
from pathlib import Path

from measuring import watched

import sparsepop_py as spop

MODES = "solve", "plain"
MEMORY = 8 << 30
THREADS = "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"
COLUMNS = "clique", "order", "gap", "proved", "s", "MB"
SHAPES = "ranges", "tangents", "Lagrangian", "parts"
DASH = "–"


def solved(spec: str, mode: str, seconds: float) -> dict:
    """What the child process does."""
    if not 0 <= resource.getrlimit(resource.RLIMIT_AS)[0] <= MEMORY:
        resource.setrlimit(resource.RLIMIT_AS, (MEMORY, MEMORY))
    from_spec, solve = spop.families.from_spec, spop.solve  # imported before the clock starts
    started = time.perf_counter()
    try:
        problem = from_spec(spec)
        # Unless it is given, the order of the plain relaxation rises too.
        shape = {"plain": True, "order": problem.system.least_order} if mode == "plain" else {}
        result = solve(problem, time_limit=max(started + seconds - time.perf_counter(), 1e-9), **shape)
    except MemoryError as error:
        status = "refused" if isinstance(error, spop.TooLargeError) else "out of memory"
        return {"status": status, "reason": str(error), "seconds": time.perf_counter() - started}
    found = {"seconds": time.perf_counter() - started, "order": ground(result)}
    found |= {name: getattr(result, name) for name in ("status", "reason", "bound", "value", "gap", "proved")}
    if mode == "plain" and found["order"] == "ranges" and result._solved is not None:
        found |= own_figures(result)
    return found | {"clique": largest_clique(result) if isinstance(found["order"], int) else None}


def own_figures(result: spop.Result) -> dict:
    """Those of the relaxation itself, where the ranges of the typed squares gave the proof."""
    bound = result._solved.value
    gap = None if bound is None else abs(result.value - bound) / max(1, abs(result.value))
    status = "unknown" if gap is None else "optimal" if gap <= result._tolerance else "bounded"
    return {"order": result.order, "status": status, "bound": bound, "gap": gap, "proved": "ranges"}


def ground(result: spop.Result) -> int | str | None:
    """The order of the relaxation, or a word for what gave the bound in its place."""
    said = " ".join(note for note in result.notes if note.startswith("the bound comes from"))
    other = "tree" if result._from_tree else result.order or (None if result.bound is None else "ranges")
    return next((word for word in SHAPES if word in said), other)


def largest_clique(result: spop.Result) -> int | None:
    """That of the relaxation which gave the bound, in the formulation that was solved."""
    if result._solved is None:
        return None
    return int(result._solved.relaxation.cliques.sets.sizes.max(initial=0))


def measured(spec: str, mode: str, seconds: float) -> dict:
    limit, started = 1.5 * seconds + 15, time.perf_counter()
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder, "result.json")
        command = [sys.executable, __file__, "--seconds", str(seconds), "--child", spec, mode, str(output)]
        succeeded, megabytes = watched(command, limit)
        spent = time.perf_counter() - started
        failed = {"status": "overran" if spent >= limit else "crashed", "seconds": spent}
        return (json.loads(output.read_text()) if succeeded else failed) | {"megabytes": megabytes}


def runs(options: argparse.Namespace) -> Iterator[dict]:
    os.environ.update(dict.fromkeys(THREADS, "1"))
    measured("chained_wood:2000", "solve", 120)  # so that no timed run compiles the kernels
    for entry, size, mode in product(chosen(options.only), options.sizes, options.mode):
        if (n := entry.size_for(size)) is not None:
            run = {"family": entry.name, "size": size, "n": n, "mode": mode, "limit": options.seconds}
            run |= measured(f"{entry.name}:{n}", mode, options.seconds)
            print(f"{entry.name}:{n} {mode}: {run['status']}, {run['seconds']:.1f} s", file=sys.stderr)
            if options.write:  # at once, so that a run which is cut short keeps its results
                with options.write.open("a") as file:
                    print(json.dumps(run), file=file)
            yield run


def chosen(patterns: list[str]) -> list[spop.families.Family]:
    return [entry for entry in spop.families.catalogue() if any(fnmatch(entry.name, p) for p in patterns)]


def cells(run: dict | None) -> list[str]:
    if run is None:
        return [""] * len(COLUMNS)
    shape = [DASH if run.get(name) is None else str(run[name]) for name in ("clique", "order")]
    proved = {None: DASH, True: "yes", False: "no", "ranges": "by ranges"}[run.get("proved")]
    return [*shape, outcome(run), proved, f"{run['seconds']:.1f}", f"{run['megabytes']:,.0f}"]


def outcome(run: dict) -> str:
    """The gap, or why there is none."""
    if run.get("gap") is not None:
        return f"{run['gap']:.0e}" if run["gap"] else "0"
    return {"unknown": "no bound", "bounded": "no point"}.get(run["status"], run["status"])


def growth(small: dict | None, large: dict | None) -> str:
    """The ratios of time and of memory. They are in brackets if a gap stayed open, as at a time limit."""
    if not (small and large and "proved" in small and "proved" in large):
        return ""
    ratios = ", ".join(f"{large[name] / small[name]:.1f}" for name in ("seconds", "megabytes"))
    return ratios if {small["status"], large["status"]} <= {"optimal", "unbounded"} else f"({ratios})"


def table(results: list[dict]) -> str:
    """A row for each family and size. Where a run was repeated, the last one counts."""
    found = {(run["family"], run["size"], run["mode"]): run for run in results}
    modes = [mode for mode in MODES if any(key[2] == mode for key in found)]
    heads = [head for mode in modes for head in (f"`{mode}`: clique", *COLUMNS[1:], "growth of s, MB")]
    rows = [["Family", "Variables", *heads], ["---"] * (len(heads) + 2)]
    for name in sorted({key[0] for key in found}):
        sizes = sorted({key[1] for key in found if key[0] == name})
        for smaller, size in zip([None, *sizes], sizes, strict=False):
            rows.append([f"`{name}`" if smaller is None else "", f"{size:,}"])
            for mode in modes:
                run = found.get((name, size, mode))
                rows[-1] += [*cells(run), growth(found.get((name, smaller, mode)), run)]
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def stored(options: argparse.Namespace) -> list[dict]:
    names = {entry.name for entry in chosen(options.only)}
    lines = (line for path in options.read for line in path.read_text().splitlines() if line.strip())
    return [run for run in map(json.loads, lines) if run["family"] in names and run["mode"] in options.mode]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--only", nargs="+", default=["*"], metavar="NAME", help="families, or patterns")
    parser.add_argument("--sizes", nargs="+", type=int, default=[1000, 10_000], help="numbers of variables")
    parser.add_argument("--mode", nargs="+", choices=MODES, default=MODES)
    parser.add_argument("--seconds", type=float, default=30, help="the time limit of each run")
    parser.add_argument("--write", type=Path, metavar="FILE", help="append each result, as a line of JSON")
    parser.add_argument("--read", nargs="+", type=Path, metavar="FILE", help="tabulate these; run nothing")
    parser.add_argument("--child", nargs=3, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if unknown := [pattern for pattern in options.only if not chosen([pattern])]:
        parser.error(f"no family matches {', '.join(unknown)}")
    if options.child:
        spec, mode, output = options.child
        Path(output).write_text(json.dumps(solved(spec, mode, options.seconds)))
    else:
        print(table(stored(options) if options.read else list(runs(options))))


if __name__ == "__main__":
    main()
