"""The entry point: it picks the subcommand, and turns an error into one line and an exit status."""

from __future__ import annotations

import gc
import sys
import warnings
from contextlib import nullcontext
from typing import Any

import click

from sparsepop_py.cli import catalogue, relaxing, solving
from sparsepop_py.cli.output import complain
from sparsepop_py.support.errors import SparsePopError
from sparsepop_py.support.imports import importing

USER_ERROR, INTERRUPTED = 2, 130
"""Exit statuses. The second is the shell's convention for Ctrl-C."""


@click.group(
    commands=[
        solving.solve,
        solving.verify,
        solving.conic,
        relaxing.info,
        relaxing.export,
        relaxing.plot,
        catalogue.families,
    ],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(None, "-v", "--version", package_name="sparsepop-py")
def sparsepop() -> None:
    """Global polynomial optimization by sparse semidefinite relaxations.

    Most commands take a PROBLEM, which is a file or a test family. The file may be .pop, GAMS .gms,
    AMPL .nl, .lp, .mps, .pip, POEMA .json or SparsePOP .mat, and may be compressed (.gz, .bz2, .xz). A
    test family is written NAME:SIZE, and `sparsepop families` lists the names.

    `sparsepop COMMAND --help` describes a command. The exit status is 0 if the command gave an answer,
    and 2 if it could not run, as after a mistake in the input. AMPL and Pyomo call the program as
    `sparsepop STUB -AMPL [NAME=VALUE ...]`.

    \b
    Examples:
      sparsepop solve chained_wood:1000
      sparsepop solve model.gms --time-limit 60 --json
      sparsepop info chained_wood:100 --plain
      sparsepop export model.pop model.dat-s --order 2
      sparsepop conic model.dat-s
    """


def main(arguments: list[str] | None = None) -> None:
    """Run the command with these arguments, or else with those of the process, and exit."""
    if hasattr(sys.stdout, "reconfigure"):  # a name must not fail on a console that lacks its letters
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: complain("warning", message)
            status = _dispatch(sys.argv[1:] if arguments is None else arguments, arguments is None)
    except click.exceptions.NoArgsIsHelpError as error:
        click.echo(error.format_message(), err=True)
        status = USER_ERROR
    except click.ClickException as error:
        complain("error", _with_help(error))
        status = USER_ERROR
    except (SparsePopError, MemoryError) as error:
        complain("error", str(error) or "the memory ran out")
        status = USER_ERROR
    except click.Abort:
        complain("error", "interrupted")
        status = INTERRUPTED
    if arguments is None:  # the process ends, and a last search for cycles would take a fifth of a second
        gc.freeze()
    sys.exit(status or 0)


def _dispatch(arguments: list[str], own_process: bool) -> Any:
    if "-AMPL" not in arguments[1:]:
        return sparsepop.main(arguments, "sparsepop", standalone_mode=False, obj=own_process)
    with importing() if own_process else nullcontext():
        from sparsepop_py.integrations import ampl

    stub, *words = (word for word in arguments if word not in ("-AMPL", "-s"))
    return click.echo(ampl.run_stub(stub, words))


def _with_help(error: click.ClickException) -> str:
    """Click's message in one line, and where to read how the command is used."""
    message = " ".join(error.format_message().split())
    if not isinstance(error, click.UsageError) or error.ctx is None:
        return message
    return f"{message}{'' if message.endswith(('.', '?')) else '.'} See `{error.ctx.command_path} --help`."
