"""The subcommands that build one relaxation and do not solve it: `info`, `export` and `plot`."""

from __future__ import annotations

from typing import Any

import click

from sparsepop_py.cli.inputs import load, quick_imports
from sparsepop_py.cli.options import ABOUT_PROBLEM, json_option, relaxation_options
from sparsepop_py.cli.output import show


@click.command(epilog=ABOUT_PROBLEM)
@click.argument("problem")
@relaxation_options
@json_option
def info(problem: str, as_json: bool, **shape: Any) -> None:
    """Show the structure and the size of a relaxation.

    This prints the cliques, the blocks and the number of moments, and solves nothing. Without --order,
    the relaxation has the least order that the degrees allow.

    \b
    Example:
      sparsepop info chained_wood:100 --plain
    """
    with quick_imports():
        from sparsepop_py.api import functions

    relaxation = functions.relax(load(problem), **shape)
    show(relaxation.info() if as_json else relaxation._rows(schur=True))


@click.command(epilog=ABOUT_PROBLEM)
@click.argument("problem")
@click.argument("file")
@relaxation_options
@json_option
def export(problem: str, file: str, as_json: bool, **shape: Any) -> None:
    """Write a relaxation to a file for another SDP solver.

    FILE ends in .dat-s for SDPA's sparse format, or in .cbf for the Conic Benchmark Format. Without
    --order, the relaxation has the least order that the degrees allow.

    A side file is written beside FILE. Keep it: `sparsepop solve --solution` needs it to turn the other
    solver's solution into a bound and a point. For a .dat-s file, the command also writes a parameter
    file for SDPA, and prints the commands that run SDPA and CSDP.

    \b
    Example:
      sparsepop export chained_wood:100 wood.dat-s
      csdp wood.dat-s wood.dat-s.sol
      sparsepop solve chained_wood:100 --solution wood.dat-s.sol
    """
    with quick_imports():
        from sparsepop_py.api import functions
        from sparsepop_py.display import summary

    written = functions.relax(load(problem), **shape).write_sdpa(file)
    names = "file", "side_file", "scale", "offset", "commands", "solution_file"
    fields = {name: getattr(written, name) for name in names}
    show(fields if as_json else summary.export_rows(written, problem))


@click.command(epilog=ABOUT_PROBLEM)
@click.argument("problem")
@click.argument("file")
@relaxation_options
@json_option
def plot(problem: str, file: str, as_json: bool, **shape: Any) -> None:
    """Draw the sparsity structure of a relaxation.

    One page shows the sparsity graph, the clique tree, the sizes of the blocks, and the patterns of the
    matrices that the solver factors. FILE ends in .png, .pdf, .svg or .jpg. The command needs Matplotlib.

    \b
    Example:
      sparsepop plot chained_wood:12 wood.png --plain
    """
    with quick_imports():
        from sparsepop_py.api import functions
        from sparsepop_py.display.plots import sheet

    sheet.check_target(file)
    sheet.write_sheet(functions.relax(load(problem), **shape), file)
    show({"file": file} if as_json else [("file", file)])
