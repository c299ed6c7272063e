"""A whole problem as LaTeX: the objective, the first few constraints, and the first few domains."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from sparsepop_py.polynomial.system import Kind, Places, System
from sparsepop_py.support.arrays import triangle
from sparsepop_py.syntax import latex

SHOWN_CONSTRAINTS, SHOWN_DOMAINS, SHOWN_SIDE = 6, 4, 3


Spell = Callable[[int], str]


def problem(system: System, places: Places, rows: Sequence[Spell], name_of: Spell, maximize: bool) -> str:
    """`rows` gives the formulas of the objective and of each table of constraints."""
    shown = zip(
        places.kind[:SHOWN_CONSTRAINTS].tolist(), places.index[:SHOWN_CONSTRAINTS].tolist(), strict=True
    )
    lines = [_constraint(system, kind, index, rows[1 + kind]) for kind, index in shown]
    lines += _more(len(places.kind) - SHOWN_CONSTRAINTS, "constraints")
    restricted = np.flatnonzero(np.isfinite(system.lower) | np.isfinite(system.upper) | system.integer)
    if len(restricted):
        lines.append(
            r", \quad ".join(_domain(system, v, name_of) for v in restricted[:SHOWN_DOMAINS].tolist())
        )
    lines += _more(len(restricted) - SHOWN_DOMAINS, "bounded or integer variables")
    cells = [rf"\text{{{'maximize' if maximize else 'minimize'}}} & {rows[0](0)}"]
    cells += [(r"\text{subject to}" if k == 0 else "") + f" & {line}" for k, line in enumerate(lines)]
    return latex.displayed(r"\begin{array}{ll}" + r" \\ ".join(cells) + r"\end{array}")


def _more(count: int, what: str) -> list[str]:
    return [rf"\cdots \quad ({latex.grouped(count)} \text{{ more {what}}})"] if count > 0 else []


def _constraint(system: System, kind: int, index: int, entry: Spell) -> str:
    if kind in (Kind.EQUALITY, Kind.INEQUALITY):
        return entry(index) + (" = 0" if kind == Kind.EQUALITY else r" \ge 0")
    if kind == Kind.CONE:
        first, size = int(system.cone_sizes[:index].sum()), int(system.cone_sizes[index])
        tail = [entry(first + k) for k in range(1, min(size, 4))] + [r"\ldots"] * (size > 4)
        return rf"\left\| ({', '.join(tail)}) \right\| \le {entry(first)}"
    first, side = int(triangle(system.matrix_sides[:index]).sum()), int(system.matrix_sides[index])
    if side > SHOWN_SIDE:
        return rf"\text{{a {side} by {side} matrix}} \succeq 0"
    cells = (
        " & ".join(entry(first + triangle(max(i, j)) + min(i, j)) for j in range(side)) for i in range(side)
    )
    return r"\begin{pmatrix}" + r" \\ ".join(cells) + r"\end{pmatrix} \succeq 0"


def _domain(system: System, variable: int, name_of: Spell) -> str:
    low, high = system.lower[variable], system.upper[variable]
    opening, closing = "[" if np.isfinite(low) else "(", "]" if np.isfinite(high) else ")"
    interval = f"{opening}{latex.number(low)}, {latex.number(high)}{closing}"
    interval += r" \cap \mathbb{Z}" * bool(system.integer[variable]) + r" \cup \{0\}" * bool(
        system.semicontinuous[variable]
    )
    return rf"{latex.name(name_of(variable))} \in {interval}"
