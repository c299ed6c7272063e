"""The `sparsepop` command. Each subcommand imports what it needs, since that is most of a short run."""

from __future__ import annotations

import gc
import json
import math
import os
import re
import sys
import textwrap
import time
import warnings
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import TYPE_CHECKING, Any

import click

import sparsepop_py as spop
from sparsepop_py.conic import OUTSIDE_SOLVERS
from sparsepop_py.support.errors import CertificateError, InputError, SparsePopError
from sparsepop_py.support.imports import importing

if TYPE_CHECKING:
    from sparsepop_py.display.summary import Rows

Command = Callable[..., Any]
SOLVERS = click.Choice(["builtin", *OUTSIDE_SOLVERS], case_sensitive=False)
SOLVE_SHARE = 0.7
"""With --certify, the solve gets this share of the time limit, and the proof the rest."""
CLAIMS = "certified_bound", "certified_value", "infeasible"
"""What `verify --json` prints of a certificate."""


def _options(*decorators: Callable[[Command], Command]) -> Callable[[Command], Command]:
    def apply(command: Command) -> Command:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


_json = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
_shape = _options(
    click.option("--order", type=int, metavar="K", help="The order of the relaxation."),
    click.option("--dense", is_flag=True, help="Use one clique of all the variables."),
    click.option(
        "--plain", is_flag=True, help="The paper's relaxation: no presolve, scaling, pruning or cuts."
    ),
    click.option(
        "--term-sparsity", type=click.Choice(["block", "chordal"]), help="Split blocks by their terms."
    ),
    click.option(
        "--term-steps", type=int, default=1, metavar="K", help="The step of the term sparsity hierarchy."
    ),
    click.option(
        "--chordal",
        type=click.Choice(["auto", "min-degree", "min-fill"]),
        default="auto",
        help="The heuristic that extends the sparsity graph.",
    ),
)
_solver = _options(
    click.option("--solver", type=SOLVERS, default="builtin", show_default=True, help="The conic solver."),
    click.option(
        "--option", "options", multiple=True, metavar="NAME=VALUE", help="An option for that solver."
    ),
    click.option(
        "--time-limit",
        type=click.FloatRange(0, min_open=True),
        metavar="S",
        help="Stop after S seconds with the best so far.",
    ),
)


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(None, "-v", "--version", package_name="sparsepop-py")
def sparsepop() -> None:
    """Global polynomial optimization by sparse semidefinite relaxations.

    PROBLEM is a file (.pop, .gms, .nl, .lp, .mps, .pip, POEMA .json, SparsePOP .mat) or a family
    with a size (see `sparsepop families`). A file may be compressed (.gz, .bz2, .xz). As an AMPL
    solver, run `sparsepop STUB -AMPL [NAME=VALUE ...]`.

    \b
    Examples:
      sparsepop solve chained_wood:1000
      sparsepop solve model.gms --time-limit 60 --json
      sparsepop info chained_wood:100 --plain
      sparsepop export model.pop model.dat-s --order 2
      sparsepop conic model.dat-s
    """


@sparsepop.command()
@click.argument("problem")
@_shape
@click.option(
    "--gap", type=float, default=1e-6, metavar="TOL", show_default=True, help="The relative gap to close."
)
@_solver
@click.option(
    "--solution", metavar="FILE", help="Read SDPA's or CSDP's solution of an export; solve nothing."
)
@click.option(
    "--side-file", metavar="FILE", help="That export's side file, if it is not beside the solution."
)
@click.option(
    "--prove/--no-prove",
    default=None,
    help="Seek an exact proof of the bound always, or never [default: where it is cheap].",
)
@click.option(
    "--branch/--no-branch",
    default=None,
    help="Use the search tree [default: unless the relaxation is fixed].",
)
@click.option("--all-minimizers", is_flag=True, help="Go on until every minimizer is accounted for.")
@click.option("--log", is_flag=True, help="Write each step, and then the timings, to standard error.")
@click.option("--start", metavar="FILE", help="Start from the point in an earlier --json answer.")
@click.option(
    "--certify",
    is_flag=False,
    flag_value="",
    metavar="[FILE]",
    help="Prove the bound and the point exactly, and write the certificate to FILE.",
)
@_json
def solve(
    problem: str,
    as_json: bool,
    options: tuple[str, ...],
    time_limit: float | None,
    certify: str | None,
    start: str | None,
    **choices: Any,
) -> None:
    """Bound the optimum and find the minimizers.

    Without --order, the order rises and a search tree grows until the gap closes, the time
    limit comes, or with no limit about a minute's work is done.

    \b
    Examples:
      sparsepop solve generalized_rosenbrock:1000
      sparsepop solve model.gms --gap 1e-4 --time-limit 30
      sparsepop solve model.pop --certify model.cert
      sparsepop solve model.pop --solution model.out
    """
    with _importing():
        from sparsepop_py.api import functions
        from sparsepop_py.display import summary

    started = time.monotonic()
    loaded = _load(problem)
    left = _time_left(time_limit, started)
    if certify and os.path.exists(certify) and os.path.exists(problem) and os.path.samefile(certify, problem):
        raise InputError(f"{certify}: the certificate would overwrite the problem")
    if certify is not None and left is not None:
        left *= SOLVE_SHARE
    choices["start"] = None if start is None else _start(loaded, start)
    result = functions.solve(loaded, time_limit=left, solver_options=_parsed(options), **choices)
    if certify is not None:
        result.certify(time_limit=_time_left(time_limit, started))
    _print(result.to_dict() if as_json else summary.result_rows(result))
    if certify and result.certificate is not None:
        result.certificate.write(certify)


def _start(problem: spop.Problem, path: str) -> dict[str, Any]:
    try:
        with open(path, encoding="utf-8-sig") as file:
            point = json.load(file)["x"]
        return {name: point[name] for name in set(problem.names).intersection(point.keys())}
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}") from None
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        raise InputError(f"{path}: it is not a --json answer with a point in its field x") from None


@sparsepop.command()
@click.argument("problem")
@click.argument("file")
@_json
def verify(problem: str, file: str, as_json: bool) -> int:
    """Check a certificate in exact arithmetic.

    The exit status is 0 if it proves its claim for this problem, and 1 if it does not.

    \b
    Example:
      sparsepop solve chained_wood:100 --certify wood.cert
      sparsepop verify chained_wood:100 wood.cert
    """
    with _importing():
        from sparsepop_py.api import verification
        from sparsepop_py.display import summary

    loaded = _load(problem)
    try:
        certificate = verification.verify(loaded, file)
    except CertificateError as cause:
        _complain("not proved", f"{file}: {cause}")
        if as_json:
            _print({"certified": False, **dict.fromkeys(CLAIMS), "reason": str(cause)})
        return 1
    claim = {name: getattr(certificate, name) for name in CLAIMS}
    _print({"certified": True, **claim, "reason": None} if as_json else summary.certificate_rows(certificate))
    return 0


@sparsepop.command()
@click.argument("problem")
@_shape
@_json
def info(problem: str, as_json: bool, **shape: Any) -> None:
    """Show the relaxation's structure and sizes, without solving.

    \b
    Example:
      sparsepop info chained_wood:100 --plain
    """
    with _importing():
        from sparsepop_py.api import functions

    relaxation = functions.relax(_load(problem), **shape)
    _print(relaxation.info() if as_json else relaxation._rows(schur=True))


@sparsepop.command()
@click.argument("problem")
@click.argument("file")
@_shape
@_json
def export(problem: str, file: str, as_json: bool, **shape: Any) -> None:
    """Write the relaxation as .dat-s or .cbf, and print the commands that solve it.

    A side file for the way back, and SDPA's parameter file, are written beside it.

    \b
    Example:
      sparsepop export chained_wood:100 wood.dat-s
      csdp wood.dat-s wood.dat-s.sol
      sparsepop solve chained_wood:100 --solution wood.dat-s.sol
    """
    with _importing():
        from sparsepop_py.api import functions
        from sparsepop_py.display import summary

    written = functions.relax(_load(problem), **shape).write_sdpa(file)
    names = "file", "side_file", "scale", "offset", "commands", "solution_file"
    fields = {name: getattr(written, name) for name in names}
    _print(fields if as_json else summary.export_rows(written, problem))


@sparsepop.command()
@click.argument("file")
@_solver
@click.option(
    "--direction",
    type=click.Choice(["hkm", "nt"], case_sensitive=False),
    help="The search direction [default: hkm].",
)
@_json
def conic(
    file: str, as_json: bool, options: tuple[str, ...], time_limit: float | None, **choices: Any
) -> None:
    """Solve an LP, SOCP or SDP from an SDPA or CBF file.

    \b
    Example:
      sparsepop conic problems/paper_example.cbf --direction nt
    """
    with _importing():
        from sparsepop_py.api.conic import solve_conic
        from sparsepop_py.conic.files import read_conic
        from sparsepop_py.display import summary

    started = time.monotonic()
    problem = read_conic(file)
    left = _time_left(time_limit, started)
    solution = solve_conic(problem, time_limit=left, solver_options=_parsed(options), **choices)
    names = "status reason proved objective dual_objective errors iterations seconds schur_fill_in dense_rank"
    _print(
        {name: getattr(solution, name) for name in names.split()} if as_json else summary.conic_rows(solution)
    )


@sparsepop.command()
@click.argument("problem")
@click.argument("file")
@_shape
@_json
def plot(problem: str, file: str, as_json: bool, **shape: Any) -> None:
    """Draw the sparsity figures as .png, .pdf or .svg.

    \b
    Example:
      sparsepop plot chained_wood:12 wood.png --plain
    """
    with _importing():
        from sparsepop_py.api import functions
        from sparsepop_py.display.plots import sheet

    sheet.check_target(file)
    sheet.write_sheet(functions.relax(_load(problem), **shape), file)
    _print({"file": file} if as_json else [("file", file)])


@sparsepop.command("families")
@click.argument("names", nargs=-1)
@click.option("--json", "as_json", is_flag=True, help="Print a JSON list, with one object for each family.")
def list_families(names: tuple[str, ...], as_json: bool) -> None:
    """List the test families, or those named, with their formulas, sources, sizes and minima.

    Any command takes one as its PROBLEM, written NAME:n or NAME:n,KEYWORD=VALUE.

    \b
    Examples:
      sparsepop families freuroth max_cut
      sparsepop solve max_cut:20,seed=3
    """
    with _importing():
        from sparsepop_py.families.specs import look_up

    entries = [look_up(name) for name in names] or spop.families.catalogue()
    if as_json:
        click.echo(json.dumps([entry.to_dict() for entry in entries], allow_nan=False))
    else:
        click.echo("\n\n".join(map(_described, entries)))


def _described(entry: spop.families.Family) -> str:
    fields = entry.to_dict() | {
        "sizes": str(entry.sizes),
        "keywords": ", ".join(f"{name}={default}" for name, default in entry.keywords.items()),
    }
    labels = [
        label for label in ("formula", "source", "sizes", "keywords", "minimum", "note") if fields[label]
    ]
    lines = (
        textwrap.fill(fields[label], 100, initial_indent=f"  {label:10}", subsequent_indent=" " * 12)
        for label in labels
    )
    return "\n".join([entry.name, *lines])


def _importing() -> AbstractContextManager[None]:
    own_process = click.get_current_context().obj
    return importing() if own_process else nullcontext()


def _load(problem: str) -> spop.Problem:
    is_family = not os.path.exists(problem) and (
        problem in spop.families.FAMILIES or re.fullmatch(r"\w\w+:[^/\\]*", problem)
    )
    return spop.families.from_spec(problem) if is_family else spop.read(problem)


def _time_left(limit: float | None, started: float) -> float | None:
    """Reading counts against the limit."""
    return None if limit is None else max(limit - (time.monotonic() - started), 1e-9)


def _parsed(options: tuple[str, ...]) -> dict[str, Any]:
    parsed = {}
    for option in options:
        name, equals, text = option.partition("=")
        if not equals:
            raise InputError(f"--option takes NAME=VALUE, not {option!r}")
        try:
            parsed[name] = json.loads(text.lower())
        except ValueError:
            parsed[name] = text
    return parsed


def _print(output: dict[str, Any] | Rows) -> None:
    from sparsepop_py.display import summary

    if isinstance(output, dict):
        fields = {"format_version": summary.FORMAT_VERSION} | {
            name: _finite(value) for name, value in output.items()
        }
        click.echo(json.dumps(fields, allow_nan=False))
    else:
        click.echo(summary.as_text(output))


def _finite(value: Any) -> Any:
    if isinstance(value, tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _complain(kind: str, message: object) -> None:
    from sparsepop_py.display import summary

    click.echo(f"sparsepop: {kind}: {summary.printable(str(message))}", err=True)


def _dispatch(arguments: list[str], own_process: bool) -> Any:
    if "-AMPL" not in arguments[1:]:
        return sparsepop.main(arguments, "sparsepop", standalone_mode=False, obj=own_process)
    with importing() if own_process else nullcontext():
        from sparsepop_py.integrations import ampl

    stub, *words = (word for word in arguments if word not in ("-AMPL", "-s"))
    return click.echo(ampl.run_stub(stub, words))


def main(arguments: list[str] | None = None) -> None:
    if hasattr(sys.stdout, "reconfigure"):  # a name must not fail on a console that lacks its letters
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _complain("warning", message)
            status = _dispatch(sys.argv[1:] if arguments is None else arguments, arguments is None)
    except click.exceptions.NoArgsIsHelpError as error:
        click.echo(error.format_message(), err=True)
        status = 2
    except click.ClickException as error:
        _complain("error", " ".join(error.format_message().split()))
        status = 2
    except (SparsePopError, MemoryError) as error:
        _complain("error", str(error) or "the memory ran out: lower the order, or try term sparsity")
        status = 2
    except click.Abort:
        _complain("error", "interrupted")
        status = 130
    if arguments is None:  # the process ends, and a last search for cycles would take a fifth of a second
        gc.freeze()
    sys.exit(status or 0)
