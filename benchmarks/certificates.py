"""What a proof costs: in seconds beside the solve, and in the bound beside the best value.

    python benchmarks/certificates.py
    python benchmarks/certificates.py chained_wood:10000 generalized_rosenbrock:1000
    python benchmarks/certificates.py --gap 1e-4 --seconds 10 models/*.gms

With no problems, it prints the table of large runs with and without a proof.
Everything runs in one process, so start-up and reading are not counted. A problem counts as boxed if
every variable that is not in a linear objective has two stated bounds.
"""

from __future__ import annotations

import argparse
import time
from collections import Counter
from pathlib import Path

import numpy as np

import sparsepop_py as spop

WITHIN = 1e-4
WARM_UP, REPEATS, ENOUGH_SECONDS = 200, 3, 10.0


def tilted_wood(n: int) -> spop.Problem:
    """The ranges of its terms give no bound, so the proof is that of the relaxation."""
    x = spop.variables("x", n)
    a, b, c, d = x[:-3:2], x[1:-2:2], x[2:-1:2], x[3::2]
    valleys = 100 * (b - a**2) ** 2 + (1 - a) ** 2 + 90 * (d - c**2) ** 2 + (1 - c) ** 2
    return spop.Problem(minimize=(valleys + 10 * (b + d - 2) ** 2 + (b - d) ** 2 / 10).sum() + x.sum() / 1000)


LARGE_RUNS = [
    (spop.families.chained_wood, 100_000, None),
    (spop.families.chained_wood, 100_000, 2),
    (tilted_wood, 100_000, 2),
    (spop.families.random_unconstrained, 10_000, None),
    (spop.families.freuroth, 10_000, None),
    (spop.families.edensch, 10_000, None),
    (spop.families.broyden_tridiagonal_balls, 10_000, None),
]


def timed(problem: spop.Problem, order: int | None, prove: bool | None) -> tuple[float, bool]:
    started = time.perf_counter()
    proved = spop.solve(problem, order, prove=prove, progress=False).proved
    return time.perf_counter() - started, proved


def table() -> list[str]:
    """The default run beside one with `prove=False`. They take turns, and the fastest of each counts."""
    lines = [
        "| Problem | Order | No proof (s) | Default (s) | Ratio | Proved |",
        "|---|--:|--:|--:|--:|---|",
    ]
    for family, n, order in LARGE_RUNS:
        timed(family(WARM_UP), order, None)
        plain, default = [], []
        while len(plain) < REPEATS and sum(plain) + sum(default) < ENOUGH_SECONDS:
            plain.append(timed(family(n), order, False)[0])
            seconds, proved = timed(family(n), order, None)
            default.append(seconds)
        figures = f"{min(plain):.2f} | {min(default):.2f} | {min(default) / min(plain):.1f}"
        lines.append(f"| `{family.__name__}:{n}` | {order or ''} | {figures} | {'yes' if proved else 'no'} |")
        print(lines[-1], flush=True)
    return lines


def is_boxed(problem: spop.Problem) -> bool:
    system = problem.system
    boxed = np.isfinite(system.lower) & np.isfinite(system.upper)
    if system.objective.degree == 1 and len(system.objective.rows) == 1:
        boxed[system.objective.monomials[0, -1]] = True
    return bool(boxed.all())


def measure(name: str, gap: float, seconds: float | None, counts: Counter[tuple[bool, str]]) -> str:
    problem = spop.read(name) if Path(name).exists() else spop.families.from_spec(name)
    boxed, clock = is_boxed(problem), [time.perf_counter()]
    order = None if Path(name).exists() else problem.system.least_order  # or the shape would give the bound
    result = spop.solve(problem, order, gap=gap, time_limit=seconds, progress=False, prove=False)
    clock.append(time.perf_counter())
    certificate = result.certify(time_limit=seconds, progress=False)
    clock.append(time.perf_counter())
    counts[boxed, "closed"] += result.status == "optimal"
    line = f"{Path(name).name:30}{'boxed' if boxed else '':6}{result.status:11}"
    if certificate is None:
        return f"{line}{clock[1] - clock[0]:7.2f}{clock[2] - clock[1]:8.2f}  {result.notes[-1]}"
    spop.verify(problem, certificate)
    solve, certify, verify = np.diff([*clock, time.perf_counter()])
    line += f"{solve:7.2f}{certify:8.2f}{verify:7.2f}{len(certificate.text) / 1e3:9.0f}"
    if result.value is None or result.certified_bound is None:
        return line
    distance = problem.sign * (result.value - result.certified_bound) / max(1.0, abs(result.value))
    counts[boxed, "certified"] += result.status == "optimal" and distance <= WITHIN
    enclosure = f"{result.certified_bound!r}, {result.certified_value!r}"
    return f"{line}{distance:10.1e}  {enclosure}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("problems", nargs="*", help="files, or families with sizes")
    parser.add_argument("--gap", type=float, default=1e-6)
    parser.add_argument("--seconds", type=float, help="the limit of each solve, and of each proof")
    options = parser.parse_args()
    if not options.problems:
        table()
        return
    counts: Counter[tuple[bool, str]] = Counter()
    print(f"{'':47}  solve certify verify       kB  distance  certified bound and value")
    for name in options.problems:
        print(measure(name, options.gap, options.seconds, counts), flush=True)
    for boxed, label in ((True, "boxed"), (False, "other")):
        print(
            f"{label}: {counts[boxed, 'certified']} of {counts[boxed, 'closed']} closed are within {WITHIN}"
        )


if __name__ == "__main__":
    main()
