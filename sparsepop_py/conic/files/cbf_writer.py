"""Writing the Conic Benchmark Format, which holds the sense, the offset and every cone as they are."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sparsepop_py.conic.files.formatting import table_text
from sparsepop_py.conic.files.header import Header, comment_block, divided
from sparsepop_py.conic.packing import lmi_entries
from sparsepop_py.conic.problem import ConicProblem
from sparsepop_py.support.arrays import Floats


def cbf_text(problem: ConicProblem, scale: float, comments: Iterable[str]) -> tuple[Header, Iterator[bytes]]:
    header, problem = Header(scale, 0.0), _with_scalars_as_rows(problem)
    objective = divided(np.append(problem.objective, problem.offset), scale)
    return header, _pieces(
        problem, objective[:-1], float(objective[-1]), comment_block(header, comments, "#")
    )


def _with_scalars_as_rows(problem: ConicProblem) -> ConicProblem:
    """An LMI of side 1 becomes a linear row, since MOSEK misreads such a PSDCON if another follows it."""
    cones = problem.cones
    if not len(rows := cones.semidefinite_starts[:-1][cones.semidefinite == 1]):
        return problem
    order = np.insert(np.delete(np.arange(cones.rows), rows), cones.zero + cones.linear, rows)
    cones = replace(
        cones, linear=cones.linear + len(rows), semidefinite=cones.semidefinite[cones.semidefinite > 1]
    )
    return replace(
        problem, matrix=problem.matrix[order], constant=problem.constant[order], cones=cones, dense=None
    )


def _pieces(problem: ConicProblem, objective: Floats, offset: float, comments: bytes) -> Iterator[bytes]:
    yield comments
    yield f"VER\n1\n\nOBJSENSE\n{'MAX' if problem.maximize else 'MIN'}\n".encode()
    yield _cone_list("VAR", [("F", problem.variables)])
    cones = problem.cones
    yield from _section("PSDCON", cones.semidefinite)
    quadratic = [("Q" if size > 1 else "L+", size) for size in cones.second_order.tolist()]
    yield _cone_list("CON", [("L=", cones.zero), ("L+", cones.linear), *quadratic])
    yield from _section("OBJACOORD", np.flatnonzero(objective), objective[objective != 0])
    if offset:
        yield f"\nOBJBCOORD\n{offset!r}\n".encode()
    yield from _constraint_data(problem)


def _constraint_data(problem: ConicProblem) -> Iterator[bytes]:
    first = problem.cones.semidefinite_starts[0]
    scalar, lmi = problem.matrix[:first].tocoo(), problem.matrix[first:].tocoo()
    yield from _section("ACOORD", scalar.row, scalar.col, scalar.data)
    rows = np.flatnonzero(problem.constant[:first])
    yield from _section("BCOORD", rows, problem.constant[rows])
    block, row, column = lmi_entries(problem.cones, first + lmi.row)
    yield from _section("HCOORD", block, lmi.col, row, column, lmi.data)
    rows = first + np.flatnonzero(problem.constant[first:])
    yield from _section("DCOORD", *lmi_entries(problem.cones, rows), problem.constant[rows])


def _cone_list(keyword: str, cones: list[tuple[str, int]]) -> bytes:
    lines = [f"{name} {size}\n" for name, size in cones if size]
    total = sum(size for _, size in cones)
    return f"\n{keyword}\n{total} {len(lines)}\n{''.join(lines)}".encode() if lines else b""


def _section(keyword: str, *columns: NDArray[Any]) -> Iterator[bytes]:
    if len(columns[0]):
        yield f"\n{keyword}\n{len(columns[0])}\n".encode()
        yield from table_text(*columns)
