"""The whole pipeline: from the shell at growing sizes, beside ncpol2sdpa, and with term sparsity."""

import time
from pathlib import Path

from measuring import apart, from_shell
from pages import number, table
from plan import Part, Plan, Record, Task

import sparsepop_py as spop

SIZES = 1_000, 10_000, 100_000, 1_000_000
# Wang, Magron, Lasserre and Mai, CS-TSSOS, ACM TOMS 48(4), 2022.
PUBLISHED = {
    "generalized_rosenbrock_balls:1000": 988.24,
    "broyden_tridiagonal_balls:1000": 808.83,
    "chained_wood_balls:1000": 15155,
    "broyden_banded:500": 0,
}


def building(n: int) -> Record:
    problem, relax = spop.families.chained_wood(n), spop.relax  # imported before the clock starts
    started = time.perf_counter()
    relax(problem)
    return {"building": time.perf_counter() - started}


def scaling(n: int) -> Record:
    return apart(building, n) | from_shell(f"chained_wood:{n}", "--order", "2")


def scaling_text(records: list[Record]) -> str:
    def row(r: Record) -> list[str]:
        costs = f"{r['wall']:.1f}", f"{r['building']:.2f}", f"{r['megabytes']:,.0f}"
        return [f"{r['n']:,}", r["status"], number(r["gap"], ".0e"), *costs]

    head = ["n:", "Status", "Gap:", "Whole run (s):", "Building and verifying (s):", "Peak memory (MB):"]
    return table(head, map(row, records))


def plot(records: list[Record], path: Path) -> None:
    from matplotlib.figure import Figure

    sizes, whole, built = ([record[name] for record in records] for name in ("n", "wall", "building"))
    figure = Figure(figsize=(5.5, 3.4), layout="constrained")
    axes = figure.subplots()
    axes.loglog(sizes, whole, "o-", label="whole run, from the shell")
    axes.loglog(sizes, built, "s-", label="building and verifying")
    axes.loglog(sizes, [whole[-1] * n / sizes[-1] for n in sizes], ":", color="grey", label="linear growth")
    axes.set(xlabel="variables", ylabel="seconds", title="Chained Wood, solved to a gap of 1e-6")
    axes.legend()
    figure.savefig(path, dpi=110)


def front_end(n: int) -> Record:
    import sympy
    from ncpol2sdpa import SdpRelaxation, generate_variables

    x = generate_variables("x", n, commutative=True)
    links = (x[i : i + 4] for i in range(0, n - 3, 2))
    wood = 1 + sympy.Add(
        *(
            100 * (b - a**2) ** 2 + (1 - a) ** 2 + 90 * (d - c**2) ** 2 + (1 - c) ** 2
            + 10 * (b + d - 2) ** 2 + (b - d) ** 2 / 10
            for a, b, c, d in links
        )
    )  # fmt: skip
    spop.relax(spop.Problem(x[0] ** 4 + x[0] * x[1]), 2, plain=True)  # this loads the modules
    started = time.perf_counter()
    spop.relax(spop.Problem(wood), 2, plain=True)
    ours = time.perf_counter() - started
    SdpRelaxation(x).get_relaxation(2, objective=wood, chordal_extension=True)
    return {"ours": ours, "theirs": time.perf_counter() - started - ours}


def front_end_text(records: list[Record]) -> str:
    rows = (
        [r["n"], f"{r['ours']:.3f}", f"{r['theirs']:.1f}", f"{r['theirs'] / r['ours']:,.0f}"] for r in records
    )
    return table(["n:", "Ours (s):", "ncpol2sdpa (s):", "Speed-up:"], rows)


def term_sparsity_text(records: list[Record]) -> str:
    def row(r: Record) -> list[object]:
        values = number(r["bound"], ".8g"), PUBLISHED.get(r["problem"], ""), number(r["value"], ".8g")
        return [f"`{r['problem']}`", r["status"], *values, f"{r['wall']:.1f}"]

    return table(["Problem", "Status", "Bound:", "Published:", "Best value:", "Seconds:"], map(row, records))


def parts(plan: Plan) -> list[Part]:
    sizes = [Task({"n": n}, scaling, (n,), 3 + n / 15_000) for n in plan.size(SIZES, (40, 400))]
    n, flags = plan.size(200, 8), ("--order", "2", "--term-sparsity", "chordal")
    sparse = [
        Task({"problem": spec}, from_shell, (spec, *(flags if "balls" in spec else ())), 10)
        for spec in plan.size(PUBLISHED, ["chained_wood_balls:20", "broyden_banded:500"])
    ]
    return [
        Part("scaling", sizes, scaling_text),
        Part("front-end", [Task({"n": n}, apart, (front_end, n), 14)], front_end_text),
        Part("term-sparsity", sparse, term_sparsity_text),
    ]
