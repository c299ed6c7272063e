"""Measure everything, and write each measured figure of the manual and the README. Run it on an idle machine.

    python benchmarks/run.py --data FOLDER

It needs Linux, the extra `test`, the packages ncpol2sdpa and SumOfSquares, and the program sdpa. It measures
the package in this checkout. FOLDER has one subfolder for each collection that `public.py` names, with an
index.csv as `versus_scip.py` describes it.

Each record is kept at once, so the same command resumes an interrupted run. The pages are written only when
every task has a record from the same code. The exit status is 1 if an answer was false or a task failed.
"""

import argparse
import compileall
import os
import sys
from contextlib import suppress
from fnmatch import fnmatch
from importlib import import_module
from pathlib import Path

import machine
import scheduling
from measuring import THREADS, NoAnswerError, apart, from_shell
from pages import bullets, filled, paragraphs, wrapped
from plan import OURS, SCIP, Part, Plan, Record, Task, name_of
from records import SETUP, Records, key_of, source_hash

ROOT = machine.ROOT
BUILD = ROOT / "build" / "benchmarks"
PAGES = "docs/performance.md", "docs/families.md", "README.md"
MODULES = (
    "start_up",
    "peers",
    "dense_constraints",
    "pipeline",
    "quartics",
    "pose_graphs",
    "forms",
    "certificates",
    "sos_programs",
    "reading",
    "trees",
    "families",
    "public",
)
"""Each has a function `parts(plan)`. They are imported once the package of this checkout is in reach."""
WARM_UP = "chained_wood:20000 --order 2", "broyden_tridiagonal_balls:300", "ncvxbqp3:100"
"""These solves, and one large tree, compile the kernels that most tasks need."""

Results = dict[str, list[Record]]


def use_checkout() -> None:
    sys.path.insert(1, str(ROOT))
    os.environ["PYTHONPATH"] = str(ROOT)
    os.environ.setdefault("NUMBA_CACHE_DIR", str(BUILD / "kernels"))
    for name in THREADS:
        os.environ.pop(name, None)


def warm_up(plan: Plan) -> None:
    compileall.compile_dir(ROOT / "sparsepop_py", quiet=1)  # as pip does when it installs
    with suppress(NoAnswerError):  # the tasks will meet the same fault, and report it
        for words in plan.size(WARM_UP, ()):
            from_shell(*words.split(), "--gap", "1e-4", "--time-limit", "25")
        apart(import_module("trees").growth, plan.size(25, 1))


def keyed(part: Part, setup: Record) -> dict[str, Task]:
    return {key_of(name_of(part, task), task, setup["stamps"]): task for task in part.tasks}


def matches(part: Part, task: Task, patterns: list[str]) -> bool:
    return any(fnmatch(name_of(part, task), own) or part.name == own for own in patterns)


def print_estimate(work: list[tuple[Part, dict[str, Task]]]) -> None:
    print(f"{'Part':20}{'Tasks':>6}{'Minutes':>9}{'SCIP, more':>12}")
    rows = []
    for part, tasks in work:
        sides = ([task for task in tasks.values() if task.side == side] for side in (OURS, SCIP))
        rows.append((part.name, len(tasks), *(scheduling.minutes(part, side) for side in sides)))
    for name, count, ours, theirs in [*rows, ("all", *(sum(row[k] for row in rows) for k in (1, 2, 3)))]:
        print(f"{name:20}{count:6}{ours:9.1f}{theirs:12.1f}", flush=True)


def missing_work(
    parts: list[Part], setup: Record, records: Records, options: argparse.Namespace
) -> list[tuple[Part, dict[str, Task]]]:
    def wanted(part: Part, key: str, task: Task) -> bool:
        return matches(part, task, options.only) and (options.again or records.needs(key))

    work = [(p, {key: task for key, task in keyed(p, setup).items() if wanted(p, key, task)}) for p in parts]
    return [(part, tasks) for part, tasks in work if tasks]


def results_of(parts: list[Part], setup: Record, records: Records) -> Results:
    def found(part: Part) -> list[Record]:
        tasks = [(key, task) for key, task in keyed(part, setup).items() if key in records.known]
        return [records.known[key] | task.label | {"task": name_of(part, task)} for key, task in tasks]

    return {part.name: found(part) for part in parts}


def publish(blocks: dict[str, str], results: Results, folder: Path) -> None:
    from pipeline import plot

    from sparsepop_py.support.files import write_text

    (folder / "docs").mkdir(parents=True, exist_ok=True)
    unplaced = set(blocks)
    for page in PAGES:
        text = (ROOT / page).read_text(encoding="utf-8")
        unplaced -= {name for name in blocks if f"<!-- {name} -->" in text}
        write_text(folder / page, filled(text, blocks))
    for name in sorted(unplaced):
        print(f"No page has the marker <!-- {name} -->. Its text is:\n\n{blocks[name]}\n")
    plot([record for record in results["scaling"] if "failed" not in record], folder / "docs" / "scaling.png")
    print(f"Wrote {', '.join(PAGES)} and docs/scaling.png in {folder}.")


def report(parts: list[Part], setup: Record, records: Records, options: argparse.Namespace) -> int:
    """Write the pages, or print the tables of an incomplete run. Returns the exit status."""
    import summary

    results = results_of(parts, setup, records)
    blocks = {part.name: summary.block(part, results[part.name]) for part in parts if results[part.name]}
    if lacking := sum(len(part.tasks) - len(results[part.name]) for part in parts):
        chosen = [part.name for part in parts if any(matches(part, t, options.only) for t in part.tasks)]
        print(paragraphs(*(f"## {name}\n\n{blocks[name]}" for name in chosen if name in blocks)))
        print(f"\nThe pages were not written, since {lacking} tasks have no record from this code.")
    else:
        blocks |= {"summary": summary.overview(results), "headline": summary.headline(results)}
        publish(blocks | {"setup": wrapped(machine.text(setup))}, results, options.pages)
    alarms = summary.alarms([record for own in results.values() for record in own])
    print(bullets(alarms), file=sys.stderr)
    return int(bool(alarms) or any(summary.NO_TEXT in text for text in blocks.values()))


def parsed() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    add = parser.add_argument
    add("--data", type=Path, required=True, metavar="FOLDER", help="the folder of the collections")
    add("--only", nargs="+", default=["*"], metavar="NAME", help="parts, or patterns like 'public/boxqp/*'")
    add("--again", action="store_true", help="measure even the tasks that have a record")
    add("--estimate", action="store_true", help="only print how long the missing tasks will take")
    add("--render", action="store_true", help="measure nothing, and write the pages from the latest run")
    add("--quick", action="store_true", help="try the scripts at toy sizes, and write copies of the pages")
    add("--results", type=Path, metavar="FILE", help="by default build/benchmarks/results.jsonl")
    options = parser.parse_args()
    options.pages = BUILD / "quick" if options.quick else ROOT
    options.results = options.results or (options.pages if options.quick else BUILD) / "results.jsonl"
    return options


def main() -> int:
    options = parsed()
    use_checkout()
    plan, records = Plan(options.data.resolve(), options.quick), Records(options.results)
    if not options.render and (lacking := machine.lacking()):
        sys.exit(f"Install {', '.join(lacking)} first.")
    try:
        parts = [part for module in MODULES for part in import_module(module).parts(plan)]
    except FileNotFoundError as error:
        sys.exit(f"A collection is missing: {error.filename} does not exist.")
    if not any(matches(part, task, options.only) for part in parts for task in part.tasks):
        sys.exit(f"No task matches. The parts are {', '.join(part.name for part in parts)}.")
    if options.render:
        if SETUP not in records.known:
            sys.exit(f"{options.results} holds no run.")
        if records.known[SETUP]["source"] != source_hash(ROOT / "sparsepop_py"):
            print("The package has changed since that run.", file=sys.stderr)
        return report(parts, records.known[SETUP], records, options)
    setup = machine.setup()
    print_estimate(work := missing_work(parts, setup, records, options))
    if options.estimate:
        return 0
    records.add(SETUP, setup)
    if work:
        warm_up(plan)
    for part, tasks in work:
        scheduling.measure(part, tasks, records)
        if source_hash(ROOT / "sparsepop_py") != setup["source"]:
            for key in tasks:
                records.add(key, {"failed": "the package was edited during the run"})
            sys.exit("The package was edited during the run. Undo the edit to resume, or start anew.")
    return report(parts, setup, records, options)


if __name__ == "__main__":
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        sys.exit("Interrupted. The same command resumes the run.")
