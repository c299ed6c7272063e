"""The options and the help that several subcommands share."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import click

from sparsepop_py.conic import OUTSIDE_SOLVERS

Command = Callable[..., Any]

ABOUT_PROBLEM = (
    "PROBLEM is a file (.pop, .gms, .nl, .lp, .mps, .pip, .json or .mat), or a test family with a size, "
    "such as chained_wood:100."
)


class _Seconds(click.FloatRange):
    """Click names the type when it refuses a value, and its own name for this one is "float range"."""

    name = "number of seconds"


def _together(*decorators: Callable[[Command], Command]) -> Callable[[Command], Command]:
    def apply(command: Command) -> Command:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


json_option = click.option("--json", "as_json", is_flag=True, help="Print the answer as one JSON object.")

relaxation_options = _together(
    click.option(
        "--order",
        type=int,
        metavar="K",
        help="Use the relaxation of order K, which has moments up to degree 2K.",
    ),
    click.option("--dense", is_flag=True, help="Use one clique of all the variables."),
    click.option(
        "--plain",
        is_flag=True,
        help="Use the textbook sparse relaxation, with no presolve, scaling, pruning or added constraints.",
    ),
    click.option(
        "--term-sparsity",
        type=click.Choice(["block", "chordal"]),
        help="Split the blocks by term sparsity (CS-TSSOS), for a smaller and perhaps weaker relaxation.",
    ),
    click.option(
        "--term-steps",
        type=int,
        default=1,
        metavar="K",
        show_default=True,
        help="The step of the term sparsity hierarchy. A later step has larger blocks.",
    ),
    click.option(
        "--chordal",
        type=click.Choice(["auto", "min-degree", "min-fill"]),
        default="auto",
        show_default=True,
        help="The heuristic for the chordal extension of the sparsity graph.",
    ),
)

solver_options = _together(
    click.option(
        "--solver",
        type=click.Choice(["builtin", *OUTSIDE_SOLVERS], case_sensitive=False),
        default="builtin",
        show_default=True,
        help="The conic solver. Any but the built-in one must be installed separately.",
    ),
    click.option(
        "--option",
        "options",
        multiple=True,
        metavar="NAME=VALUE",
        help="Pass an option to the conic solver, as in --option max_iterations=50. May be repeated.",
    ),
    click.option(
        "--time-limit",
        type=_Seconds(0, min_open=True),
        metavar="S",
        help="Stop after S seconds, and report the best answer found by then.",
    ),
)
