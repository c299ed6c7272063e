"""Results and structure as short tables of labelled lines, for the terminal and for notebooks."""

from __future__ import annotations

import os
import shlex
import subprocess
from collections.abc import Iterable
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from itertools import islice
from typing import TYPE_CHECKING, Any

import numpy as np

from sparsepop_py.support.arrays import Ints

if TYPE_CHECKING:
    from sparsepop_py.conic.solution import ConicSolution
    from sparsepop_py.exports.writing import Written
    from sparsepop_py.proof.certificate import Certificate
    from sparsepop_py.search.outcome import Outcome

Rows = list[tuple[str, str]]

FORMAT_VERSION = 1
"""Of the answers in JSON."""
SHOWN_VARIABLES, SHOWN_POINTS, SHOWN_SIZES = 6, 4, 4


def as_text(rows: Rows) -> str:
    width = max(len(label) for label, _ in rows) + 2
    return "\n".join(f"{label:{width}}{printable(text)}" for label, text in rows)


def printable(text: str) -> str:
    """Names come from files, and must not steer the terminal."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def _number(value: float | None, form: str = ".10g") -> str | None:
    return None if value is None else format(value, form)


def _present(rows: Iterable[tuple[str, str | None]]) -> Rows:
    return [(label, text) for label, text in rows if text]


def tally(sizes: Ints, measure: str) -> str:
    counts = [(size, count) for size, count in enumerate(np.bincount(sizes).tolist()) if count][::-1]
    parts = [f"{count:,} of {measure} {size}" for size, count in counts[:SHOWN_SIZES]]
    smaller = sum(count for _, count in counts[SHOWN_SIZES:])
    return ", ".join([*parts, f"{smaller:,} smaller"] if smaller else parts) or "none"


def timing_rows(result: Outcome) -> Rows:
    """Without the phases that would show as zero."""
    timings = {phase: seconds for phase, seconds in result.timings.items() if round(seconds, 2)}
    return [(phase, f"{seconds:7.2f} s") for phase, seconds in (timings | {"in all": result.seconds}).items()]


def result_rows(result: Outcome) -> Rows:
    from sparsepop_py.search.outcome import INCOMPLETE

    points, names = result._points, result.problem.names
    label = "point" if result.status != "optimal" else "maximizer" if result.problem.maximize else "minimizer"
    shown = []
    for k, point in enumerate((point[: len(names)] for point in points[:SHOWN_POINTS]), 1):
        pairs = [
            f"{name} = {value:.7g}" for name, value in islice(zip(names, point, strict=True), SHOWN_VARIABLES)
        ]
        more = [f"... ({len(point):,} variables)"] if len(point) > SHOWN_VARIABLES else []
        shown.append((f"{label} {k}" if len(points) > 1 else label, ", ".join(pairs + more)))
    return _present(
        [
            ("status", result.status),
            ("reason", result.reason),
            ("bound", _number(result.bound)),
            *([] if result.certificate is None else certificate_rows(result.certificate)[-1:]),
            ("proved", result._trust()),
            ("value", _number(result.value)),
            ("certified value", _certified_value(result)),
            *_enclosure(result.problem.maximize, result.certified_bound, result.certified_value),
            ("gap", _number(result.gap, ".1e")),
            ("order", _number(result.order)),
            ("nodes", f"{result.nodes:,}" if result.nodes > 1 else None),
            ("complete", _completeness(result)),
            *shown,
            (
                "...",
                f"{len(points):,} {'in all' if result.complete else 'found'}"
                if len(points) > SHOWN_POINTS
                else None,
            ),
            *(("note", note) for note in result.notes if not note.startswith(INCOMPLETE)),
            ("seconds", f"{result.seconds:.2f}"),
        ]
    )


def _completeness(result: Outcome) -> str | None:
    """A single point is not taken for a list, unless a list was asked for."""
    if result.complete:
        return "yes, every minimizer is listed" if result._points else None
    from sparsepop_py.search.outcome import INCOMPLETE

    is_list = len(result._points) > 1 or any(note.startswith(INCOMPLETE) for note in result.notes)
    return f"no, {result.incomplete_reason}" if is_list else None


def certificate_rows(certificate: Certificate) -> Rows:
    if (bound := certificate.certified_bound) is None:
        return [("certified", "the problem is infeasible")]
    value, maximize = certificate.certified_value, certificate.problem.maximize
    point = [] if value is None else [("certified value", _safely(value, not maximize))]
    return [*_enclosure(maximize, bound, value), *point, ("certified bound", _safely(bound, maximize))]


def _certified_value(result: Outcome) -> str | None:
    if result.certified_value is not None:
        return _safely(result.certified_value, not result.problem.maximize)
    cause = result._point_unproved
    return f"none, so the point is feasible to rounding only; {cause}" if cause else None


def _enclosure(maximize: bool, bound: float | None, value: float | None) -> Rows:
    if bound is None or value is None:
        return []
    low, high = (value, bound) if maximize else (bound, value)
    return [("optimum", f"proved to lie in [{_safely(low, False)}, {_safely(high, True)}]")]


def _safely(number: float, upward: bool) -> str:
    """The digits shown are rounded to the safe side, so that they are proved too."""
    digits = Context(prec=12, rounding=ROUND_CEILING if upward else ROUND_FLOOR)
    return format(digits.create_decimal(number), "g")


def relaxation_rows(info: dict[str, Any], cliques: Ints, blocks: Ints) -> Rows:
    left, wide = info["presolved_variables"], info["wide_constraints"]
    return _present(
        [
            (
                "variables",
                f"{info['variables']:,}"
                + (f" ({left:,} after presolve)" if left != info["variables"] else ""),
            ),
            *(("note", note) for note in info["notes"]),
            ("order", str(info["order"])),
            ("cliques", tally(cliques, "size")),
            ("chordal fill", f"{info['chordal_fill']:,} edges"),
            ("running intersection", "verified" if info["running_intersection"] else "fails"),
            ("dense constraints", f"{wide:,}, kept out of the graph and only linearized" if wide else None),
            ("moments", f"{info['moments']:,}"),
            ("equalities", f"{info['equalities']:,}" if info["equalities"] else None),
            ("blocks", tally(blocks, "size")),
            ("Schur nonzeros", _number(info.get("schur_nonzeros"), ",")),
            ("Schur fill-in", _number(info.get("schur_fill_in"), ",")),
            ("dense rank", str(info.get("dense_rank") or "")),
        ]
    )


def export_rows(written: Written, problem: str) -> Rows:
    """`problem` is its name on the command line."""
    back = (
        ["sparsepop", "solve", problem, "--solution", written.solution_file] if written.solution_file else []
    )
    commands = [(f"solve with {name.upper()}", words) for name, words in written.commands.items()]
    quoted = subprocess.list2cmdline if os.name == "nt" else shlex.join
    bound = f"{written.scale!r} * (the file's optimal value) + {written.offset!r}"
    files = [("file", written.file), ("side file", written.side_file), ("bound", bound)]
    return _present([*files, *((label, quoted(words)) for label, words in [*commands, ("read back", back)])])


def conic_rows(solution: ConicSolution) -> Rows:
    schur = None
    if solution.schur_nonzeros is not None:
        schur = f"{solution.schur_nonzeros:,} nonzeros, fill-in {solution.schur_fill_in:,}"
    proof = "yes, in exact arithmetic" if solution.proved else "no, the status rests on floating point"
    return _present(
        [
            ("status", solution.status),
            ("reason", solution.reason),
            ("proved", proof if solution.status in ("infeasible", "unbounded") else None),
            ("objective", _number(solution.objective)),
            ("dual objective", _number(solution.dual_objective)),
            ("DIMACS errors", " ".join(f"{error:.1e}" for error in solution.errors or ())),
            ("Schur complement", schur),
            ("dense rank", str(solution.dense_rank or "")),
            ("iterations", str(solution.iterations)),
            ("seconds", f"{solution.seconds:.2f}"),
        ]
    )
