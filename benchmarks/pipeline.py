"""The whole pipeline: from the shell at growing sizes, against its own solver and ncpol2sdpa, and with term
sparsity."""

import json
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from unittest.mock import patch

from measuring import watched

import sparsepop_py as spop
from sparsepop_py.conic.ipm.solver import InteriorPoint
from sparsepop_py.conic.strategy import Solver
from sparsepop_py.support.steps import inside

AROUND = {
    "chained_wood": 200_000,
    "generalized_rosenbrock": 50_000,
    "broyden_tridiagonal": 10_000,
    "optimal_control": 5_000,
}
SIZES = 1_000, 10_000, 100_000, 1_000_000
# Wang, Magron, Lasserre and Mai, CS-TSSOS, ACM TOMS 48(4), 2022.
PUBLISHED = {
    "generalized_rosenbrock_balls:1000": 988.24,
    "broyden_tridiagonal_balls:1000": 808.83,
    "chained_wood_balls:1000": 15155,
    "broyden_banded:500": 0,
}
SOLVE = (
    "import sys; from sparsepop_py.cli import main; sys.stdout = open(sys.argv[1], 'w'); main(sys.argv[2:])"
)
BUILD = (
    "import sys, time, sparsepop_py as spop; problem = spop.families.chained_wood(int(sys.argv[1]));"
    "relax = spop.relax; started = time.perf_counter(); relax(problem); print(time.perf_counter() - started)"
)


def from_shell(scratch: Path, *arguments: str) -> tuple[dict, float, float]:
    """The answer, the wall time and the peak memory of `sparsepop solve`."""
    started = time.perf_counter()
    _, megabytes = watched([sys.executable, "-c", SOLVE, scratch, "solve", *arguments, "--json"])
    seconds = time.perf_counter() - started
    return json.loads(scratch.read_text()), seconds, megabytes


def scaling(scratch: Path, figure: Path) -> list[str]:
    lines = [
        "| n | Status | Gap | Whole run (s) | Building and verifying (s) | Peak memory (MB) |",
        "|--:|---|--:|--:|--:|--:|",
    ]
    from_shell(scratch, f"chained_wood:{SIZES[2]}", "--order", "2")  # fills the cache of compiled kernels
    whole, building = [], []
    for n in SIZES:
        answer, seconds, megabytes = from_shell(scratch, f"chained_wood:{n}", "--order", "2")
        whole.append(seconds)
        building.append(float(subprocess.check_output([sys.executable, "-c", BUILD, str(n)])))
        figures = f"{answer['gap']:.0e} | {seconds:.1f} | {building[-1]:.2f} | {megabytes:,.0f}"
        lines.append(f"| {n:,} | {answer['status']} | {figures} |")
        print(lines[-1], flush=True)
    _plot(whole, building, figure)
    return lines


def _plot(whole: list[float], building: list[float], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(5.5, 3.4), layout="constrained")
    axes = figure.subplots()
    axes.loglog(SIZES, whole, "o-", label="whole run, from the shell")
    axes.loglog(SIZES, building, "s-", label="building and verifying")
    axes.loglog(SIZES, [whole[-1] * n / SIZES[-1] for n in SIZES], ":", color="grey", label="linear growth")
    axes.set(xlabel="variables", ylabel="seconds", title="Chained Wood, solved to a gap of 1e-6")
    axes.legend()
    figure.savefig(path, dpi=110)


def around_solver(repeats: int = 3) -> list[str]:
    """Processor seconds, the least of a few runs, with the kernels loaded beforehand."""
    lines = [
        "| Problem | Building the problem (s) | Interior-point solve (s) | Whole run (s) | Ratio |",
        "|---|--:|--:|--:|--:|",
    ]
    for name, n in AROUND.items():
        family = getattr(spop.families, name)
        _split_run(family, n // 10)
        runs = [_split_run(family, n) for _ in range(repeats)]
        building, solver, whole = map(min, zip(*runs, strict=True))
        lines.append(f"| `{name}:{n}` | {building:.2f} | {solver:.2f} | {whole:.2f} | {whole / solver:.2f} |")
        print(lines[-1], flush=True)
    return lines


def _split_run(family: Callable[[int], spop.Problem], n: int) -> tuple[float, float, float]:
    """The seconds to build the problem, those within the conic solver, and all of them."""
    spans, steps, projected = [], Solver.steps, InteriorPoint.projected

    @contextmanager
    def timed() -> Iterator[None]:
        begun = time.process_time()
        yield
        spans.append(time.process_time() - begun)

    def timed_steps(*arguments, **options):
        return inside(timed, steps(*arguments, **options))

    with (
        patch.object(Solver, "steps", timed_steps),
        patch.object(InteriorPoint, "projected", timed()(projected)),
    ):
        started = time.process_time()
        problem = family(n)
        building = time.process_time() - started
        assert spop.solve(problem, order=2, prove=False).status == "optimal"
        return building, sum(spans), time.process_time() - started


def front_end(n: int = 400) -> list[str]:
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
    started = time.perf_counter()
    spop.relax(spop.Problem(wood), 2, plain=True)
    ours = time.perf_counter() - started
    SdpRelaxation(x).get_relaxation(2, objective=wood, chordal_extension=True)
    theirs = time.perf_counter() - started - ours
    return [
        "| n | sparsepop-py (s) | ncpol2sdpa (s) | Ratio |",
        "|--:|--:|--:|--:|",
        f"| {n} | {ours:.3f} | {theirs:.1f} | {theirs / ours:.0f} |",
    ]


def term_sparsity(scratch: Path) -> list[str]:
    lines = ["| Problem | Status | Bound | Published | Best point | Seconds |", "|---|---|--:|--:|--:|--:|"]
    for spec, published in PUBLISHED.items():
        flags = ["--order", "2", "--term-sparsity", "chordal"] if "balls" in spec else []
        answer, seconds, _ = from_shell(scratch, spec, *flags)
        figures = f"{answer['bound']:.8g} | {published} | {answer['value']:.8g} | {seconds:.1f}"
        lines.append(f"| `{spec}` | {answer['status']} | {figures} |")
        print(lines[-1], flush=True)
    return lines
