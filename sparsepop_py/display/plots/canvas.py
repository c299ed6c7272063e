"""Getting axes, with Matplotlib loaded only now."""

from __future__ import annotations

from collections import Counter
from importlib import import_module
from typing import Any

from sparsepop_py.display.summary import printable
from sparsepop_py.support.errors import InputError, SolverUnavailableError
from sparsepop_py.syntax.printing import shorten

Axes = Any
SUBJECTS = {
    "ConicProblem": "a ConicProblem",
    "ConicSolution": "a solution from solve_conic",
    "Outcome": "a result from solve(problem)",
    "SingleRelaxation": "a relaxation from relax(problem)",
}
"""How a user gets an instance of each class that can be drawn."""


def matplotlib(module: str) -> Any:
    try:
        return import_module(f"matplotlib.{module}")
    except ImportError:
        raise SolverUnavailableError(
            "plots need Matplotlib, which is not installed: run `pip install matplotlib`"
        ) from None


def require(given: object, *kinds: type) -> None:
    """Refuses a subject of another kind, before a figure is made."""
    if not isinstance(given, kinds):
        wanted = " or ".join(SUBJECTS[kind.__name__] for kind in kinds)
        raise InputError(f"this plot needs {wanted}, not {type(given).__name__}")


def axes(ax: Axes, count: int = 1, size: tuple[float, float] = (6.0, 3.8)) -> Axes:
    return (
        matplotlib("pyplot").subplots(1, count, figsize=size, layout="constrained")[1] if ax is None else ax
    )


def plain(name: str, length: int = 20) -> str:
    """A user's name, such that Matplotlib does not read it as a formula."""
    return shorten(printable(name), length).replace("$", r"\$")


def told_apart(names: list[str], length: int) -> list[str]:
    """Short labels that differ: a long name keeps its two ends, and gets a number if that is not enough."""
    ends = [
        name if len(name) <= length else f"{name[: length // 2 - 1]}\u2026{name[-length // 2 :]}"
        for name in names
    ]
    counts = Counter(ends)
    return [plain(own if counts[own] == 1 else f"{own}#{k}", 4 * length) for k, own in enumerate(ends)]


def finish(ax: Axes, title: str, shown: int, count: int, what: str) -> Axes:
    """For a drawing with no axes, which may show only a part."""
    ax.set_title(title if shown == count else f"{title}\n{shown} of {count:,} {what}")
    ax.margins(0.13)
    ax.set_axis_off()
    return ax
