"""The subcommands that solve a problem or check an answer: `solve`, `verify` and `conic`."""

from __future__ import annotations

import os
import time
from typing import Any

import click

from sparsepop_py.cli.inputs import load, parsed_options, quick_imports, start_point, time_left
from sparsepop_py.cli.options import ABOUT_PROBLEM, json_option, relaxation_options, solver_options
from sparsepop_py.cli.output import complain, show
from sparsepop_py.support.errors import CertificateError, InputError

SOLVE_SHARE = 0.7
"""With --certify, the solve gets this share of the time limit, and the proof the rest."""
CLAIMS = "certified_bound", "certified_value", "infeasible"
"""What `verify --json` prints of a certificate."""


@click.command(epilog=ABOUT_PROBLEM)
@click.argument("problem")
@relaxation_options
@click.option(
    "--gap",
    type=float,
    default=1e-6,
    metavar="TOL",
    show_default=True,
    help="Stop once |value - bound| / max(1, |value|) is at most TOL.",
)
@solver_options
@click.option(
    "--solution",
    metavar="FILE",
    help="Do not solve, but take the answer from FILE, which SDPA or CSDP wrote for a `sparsepop export`.",
)
@click.option(
    "--side-file",
    metavar="FILE",
    help="The side file that `sparsepop export` wrote, if it is not in the same folder as the --solution.",
)
@click.option(
    "--prove/--no-prove",
    default=None,
    help="Always, or never, try to prove the bound and the point in exact arithmetic. By default they are "
    "proved where that is cheap.",
)
@click.option(
    "--branch/--no-branch",
    default=None,
    help="Turn branch and bound on or off. By default it is on, except with --order, --plain or --dense.",
)
@click.option(
    "--all-minimizers", is_flag=True, help="Go on until the search shows that no minimizer is missing."
)
@click.option("--log", is_flag=True, help="Write a line for each step, then the timings, to standard error.")
@click.option("--start", metavar="FILE", help="Start from the point in FILE, an earlier --json answer.")
@click.option(
    "--certify",
    is_flag=False,
    flag_value="",
    metavar="[FILE]",
    help="After the solve, prove the bound and the point in exact arithmetic. With FILE, save the "
    "certificate there for `sparsepop verify`. Put this option after PROBLEM.",
)
@json_option
def solve(
    problem: str,
    as_json: bool,
    options: tuple[str, ...],
    time_limit: float | None,
    certify: str | None,
    start: str | None,
    **choices: Any,
) -> None:
    """Find the global optimum of a polynomial problem.

    The answer has a status, a bound on the optimum, and the best feasible point found with its value.
    The status is `optimal` if the bound and the value agree within --gap.

    By default the search combines local optimization, relaxations of rising order, and branch and
    bound. It stops when the gap closes or at the time limit. With no time limit, it stops after about a
    minute's work. Ctrl-C also stops it, and prints the best answer so far.

    \b
    Examples:
      sparsepop solve generalized_rosenbrock:1000
      sparsepop solve model.gms --gap 1e-4 --time-limit 30
      sparsepop solve model.pop --certify model.cert
      sparsepop solve model.pop --solution model.dat-s.sol
    """
    with quick_imports():
        from sparsepop_py.api import functions
        from sparsepop_py.display import summary

    started = time.monotonic()
    loaded = load(problem)
    left = time_left(time_limit, started)
    if certify and os.path.exists(certify) and os.path.exists(problem) and os.path.samefile(certify, problem):
        raise InputError(f"{certify}: the certificate would overwrite the problem")
    if certify is not None and left is not None:
        left *= SOLVE_SHARE
    choices["start"] = None if start is None else start_point(loaded, start)
    result = functions.solve(loaded, time_limit=left, solver_options=parsed_options(options), **choices)
    if certify is not None:
        result.certify(time_limit=time_left(time_limit, started))
    show(result.to_dict() if as_json else summary.result_rows(result))
    if certify and result.certificate is not None:
        result.certificate.write(certify)


@click.command(epilog=ABOUT_PROBLEM)
@click.argument("problem")
@click.argument("file")
@json_option
def verify(problem: str, file: str, as_json: bool) -> int:
    """Check a certificate in exact arithmetic.

    FILE is a certificate that `sparsepop solve --certify FILE` wrote. The exit status is 0 if the
    certificate proves its claim for PROBLEM, and 1 if it does not.

    \b
    Example:
      sparsepop solve chained_wood:100 --certify wood.cert
      sparsepop verify chained_wood:100 wood.cert
    """
    with quick_imports():
        from sparsepop_py.api import verification
        from sparsepop_py.display import summary

    loaded = load(problem)
    try:
        certificate = verification.verify(loaded, file)
    except CertificateError as cause:
        complain("not proved", f"{file}: {cause}")
        if as_json:
            show({"certified": False, **dict.fromkeys(CLAIMS), "reason": str(cause)})
        return 1
    claim = {name: getattr(certificate, name) for name in CLAIMS}
    show({"certified": True, **claim, "reason": None} if as_json else summary.certificate_rows(certificate))
    return 0


@click.command()
@click.argument("file")
@solver_options
@click.option(
    "--direction",
    type=click.Choice(["hkm", "nt"], case_sensitive=False),
    help="The search direction of the built-in solver: HKM, which is the default, or Nesterov-Todd.",
)
@json_option
def conic(
    file: str, as_json: bool, options: tuple[str, ...], time_limit: float | None, **choices: Any
) -> None:
    """Solve an LP, SOCP or SDP from an SDPA or CBF file.

    FILE is in SDPA's format (.dat-s) or in the Conic Benchmark Format (.cbf), and may be compressed.
    The answer has a status, the primal and dual objective values, and the DIMACS errors.

    \b
    Example:
      sparsepop conic problems/paper_example.cbf --direction nt
    """
    with quick_imports():
        from sparsepop_py.api.conic import solve_conic
        from sparsepop_py.conic.files import read_conic
        from sparsepop_py.display import summary

    started = time.monotonic()
    problem = read_conic(file)
    left = time_left(time_limit, started)
    solution = solve_conic(problem, time_limit=left, solver_options=parsed_options(options), **choices)
    names = "status reason proved objective dual_objective errors iterations seconds schur_fill_in dense_rank"
    fields = {name: getattr(solution, name) for name in names.split()}
    show(fields if as_json else summary.conic_rows(solution))
