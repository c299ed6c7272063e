"""The test families: by `solve` at 1,000 and 10,000 variables, and by the plain relaxation at 1,000.

Each run has a process of its own, with one core and 8 GB. Its time is that of building and solving.
"""

import resource
import time
from statistics import median

from measuring import GRACE, OVERRUN, NoAnswerError, apart
from pages import DASH, bullets, number, paragraphs, table, wrapped
from plan import Part, Plan, Record, Task

import sparsepop_py as spop

SIZES, SECONDS, MEMORY = (1000, 10_000), 20, 8 << 30
QUICK = 5
"""The summary counts the families that are closed within so many seconds."""
SLACK = 1e-6
"""The minimum in the catalogue is taken to be this exact."""
SHAPES = "ranges", "tangents", "Lagrangian", "parts"
COLUMNS = "Largest clique:", "Gap:", "Proved", "Seconds:", "MB:"


def solved(spec: str, mode: str, seconds: float) -> Record:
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


def own_figures(result: spop.Result) -> Record:
    """Those of the relaxation itself, where the ranges of the squares as written gave the proof."""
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


def fault(run: Record, minimum: float | None, is_exact: bool) -> str:
    """What is false in a run, by the catalogue's minimum. If that is not exact, a point may be better."""
    if minimum is None or abs(minimum) == float("inf"):
        return ""
    room, bound, value = SLACK * max(1, abs(minimum)), run.get("bound"), run.get("value")
    if run["status"] == "infeasible" or (is_exact and run["status"] == "unbounded"):
        return f"it is not {run['status']}"
    # Where the ranges gave the proof, `bound` is the SDP's raw value, which the package did not claim.
    if bound is not None and bound > minimum + room and run["proved"] != "ranges":
        return f"the bound {bound} is past the minimum {minimum}"
    is_too_good = is_exact and value is not None and value < minimum - room
    return f"the value {value} is below the minimum {minimum}" if is_too_good else ""


def measured(name: str, n: int, mode: str, seconds: float) -> Record:
    try:
        run = apart(solved, f"{name}:{n}", mode, seconds, limit=OVERRUN * seconds + GRACE)
    except NoAnswerError as error:
        return {"status": "crashed", "verdict": "CRASH", "note": str(error)}
    minimum = next(entry.minimum for entry in spop.families.catalogue() if entry.name == name)
    if note := fault(run, minimum.at(n), minimum.exact):
        return run | {"status": "wrong", "gap": None, "verdict": "WRONG", "note": note}
    return run


def outcome(run: Record) -> str:
    """The gap, or why there is none."""
    if run.get("gap") is not None:
        return number(run["gap"], ".0e")
    return {"unknown": "no bound", "bounded": "no point"}.get(run["status"], run["status"])


def cells(run: Record) -> list[str]:
    shape = [DASH if run.get(name) is None else str(run[name]) for name in ("order", "clique")]
    proved = {None: DASH, True: "yes", False: "no", "ranges": "by ranges"}[run.get("proved")]
    costs = number(run.get("seconds"), ".1f"), number(run.get("megabytes"), ",.0f")
    return [*shape, outcome(run), proved, *costs]


def is_closed(run: Record) -> bool:
    return run["status"] in ("optimal", "unbounded")


def counts(runs: list[Record]) -> list[int]:
    """How many there are, and how many of them are closed, closed with a proof, and closed quickly."""
    closed = list(filter(is_closed, runs))
    proved, quick = sum(bool(run["proved"]) for run in closed), sum(run["seconds"] <= QUICK for run in closed)
    return [len(runs), len(closed), proved, quick]


def by_size(runs: list[Record]) -> dict[int, list[Record]]:
    return {
        size: [run for run in runs if run["size"] == size] for size in sorted({run["size"] for run in runs})
    }


def counts_table(runs: list[Record]) -> str:
    head = ["Variables:", "Families:", "Closed:", "Of those, proved:", f"Closed within {QUICK} s:"]
    return table(head, ([f"{size:,}", *counts(own)] for size, own in by_size(runs).items()))


def growth(runs: list[Record]) -> str:
    sizes = [{run["family"]: run for run in own if is_closed(run)} for own in by_size(runs).values()]
    if len(sizes) != 2 or not (both := sizes[0].keys() & sizes[1].keys()):
        return ""
    times, memory = (
        [sizes[1][f][cost] / sizes[0][f][cost] for f in both] for cost in ("seconds", "megabytes")
    )
    return wrapped(
        f"For the {len(both)} families that are closed at both sizes, ten times the variables take "
        f"{median(times):.1f} times as long in the median. The largest growth is {max(times):.1f} times in "
        f"time, and {max(memory):.1f} times in memory."
    )


def losses(size: int, runs: list[Record]) -> str:
    left = ", ".join(f"`{run['family']}` ({outcome(run)})" for run in runs if not is_closed(run))
    unproved = ", ".join(f"`{run['family']}`" for run in runs if is_closed(run) and not run["proved"])
    said = f"In {size:,} variables, " + (f"these stay open: {left}." if left else "every family is closed.")
    return said + f" These are closed without a proof: {unproved}." * bool(unproved)


def solve_text(runs: list[Record]) -> str:
    rows = ([f"`{run['family']}`", f"{run['size']:,}", *cells(run)] for run in runs)
    each = table(["Family", "Variables:", "Order or bound", *COLUMNS], rows)
    lost = bullets(losses(size, own) for size, own in by_size(runs).items())
    return paragraphs(counts_table(runs), growth(runs), lost, each)


def plain_text(runs: list[Record]) -> str:
    rows = ([f"`{run['family']}`", *cells(run)] for run in runs if run["status"] != "refused")
    refused = ", ".join(f"`{run['family']}`" for run in runs if run["status"] == "refused")
    too_large = wrapped(f"These relaxations are refused, since they would not fit in memory: {refused}.")
    return paragraphs(
        counts_table(runs), too_large * bool(refused), table(["Family", "Order", *COLUMNS], rows)
    )


def parts(plan: Plan) -> list[Part]:
    catalogue = sorted(spop.families.catalogue(), key=lambda entry: entry.name)
    sizes, seconds = plan.size((SIZES, SECONDS), ((20, 200), 3))

    def tasks(mode: str, sizes: tuple[int, ...], estimate: float) -> list[Task]:
        return [
            Task({"family": entry.name, "size": size}, measured, (entry.name, n, mode, seconds), estimate)
            for entry in plan.size(catalogue, catalogue[::19])
            for size in sizes
            if (n := entry.size_for(size)) is not None
        ]

    return [
        Part("families", tasks("solve", sizes, 4), solve_text, one_core=True),
        Part("plain-families", tasks("plain", sizes[:1], 5.7), plain_text, one_core=True),
    ]
