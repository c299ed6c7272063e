"""Cholesky factorization and triangular solves, front by front. See schur/fronts.py for the layout.

Each step has a scalar form for narrow fronts, where a vector would be mostly empty and its loads
would wait on the stores before them, and a vector form for the others.
"""

from __future__ import annotations

import math

import numpy as np

from sparsepop_py.conic.ipm.kernels.simd import LANES, blend, first, load, splat, store, total
from sparsepop_py.support.arrays import Floats, Ints
from sparsepop_py.support.jit import compiled

Arrays = tuple[Ints, Ints, Ints, Ints]
at = np.uint64  # an unsigned index spares the test for a negative one

NARROW_FACTOR, NARROW_SOLVE = 8, 14


@compiled
def factor(
    begin: int,
    end: int,
    layout: Arrays,
    signs: Ints,
    updates: Arrays,
    sizes: Floats,
    shift: float,
    values: Floats,
    reciprocals: Floats,
    work: Floats,
) -> bool:
    """Factor the fronts begin .. end - 1. The diagonal goes to `reciprocals` and is left zero."""
    pivots, starts, _, panels = layout
    shared, columns, links, rows = updates
    for front in range(begin, end):
        size, own = starts[front + 1] - starts[front], pivots[front + 1] - pivots[front]
        panel, sign = panels[front], np.float64(signs[pivots[front]])
        for j in range(own):
            column, reciprocal = panel + j * size, 0.0
            raised = shift * max(sizes[at(pivots[front] + j)], values[at(column + j)] * sign)
            for i in range(j, size, 1 if size <= NARROW_FACTOR else LANES):
                if size <= NARROW_FACTOR:
                    entry = values[at(column + i)] * sign
                    for k in range(j):
                        entry -= values[at(panel + k * size + i)] * values[at(panel + k * size + j)]
                else:
                    before = load(values, column + i)
                    value = before * sign
                    for k in range(j):
                        value -= load(values, panel + k * size + i) * values[at(panel + k * size + j)]
                    entry = first(value)
                if i == j:
                    if not entry + raised > raised / 2:
                        return False
                    reciprocal = reciprocals[at(pivots[front] + j)] = 1 / math.sqrt(entry + raised)
                if size <= NARROW_FACTOR:
                    values[at(column + i)] = entry * reciprocal
                else:
                    store(values, column + i, blend(size - i, value * reciprocal, before))
            values[at(column + j)] = 0
        for j in range(own, size):
            member = shared[front] + j - own
            column, link = columns[at(member)], links[at(member)] + member - j
            if size <= NARROW_FACTOR:
                for i in range(j, size):
                    entry = 0.0
                    for k in range(own):
                        entry += values[at(panel + k * size + i)] * values[at(panel + k * size + j)]
                    values[at(column + rows[at(link + i)])] -= sign * entry
                continue
            for i in range(j, size, LANES):
                value = splat(0.0)
                for k in range(own):
                    value += load(values, panel + k * size + i) * values[at(panel + k * size + j)]
                store(work, i, value * sign)
            for i in range(j, size):
                values[at(column + rows[at(link + i)])] -= work[at(i)]
    return True


@compiled
def add_lower(matrix: Floats, size: int, member: int, targets: Arrays, values: Floats) -> None:
    """Add the lower triangle of a column-major matrix, for the set that starts at `member`."""
    _, columns, links, rows = targets
    for j in range(size):
        column, link = columns[member + j], links[member + j] + member
        for i in range(j, size):
            values[at(column + rows[at(link + i)])] += matrix[at(j * size + i)]


@compiled
def forward(
    begin: int,
    end: int,
    layout: Arrays,
    signs: Ints,
    values: Floats,
    reciprocals: Floats,
    work: Floats,
    x: Floats,
) -> None:
    """Overwrite x by the solution of L diag(signs) u = x, on the fronts begin .. end - 1."""
    pivots, starts, members, panels = layout
    for front in range(begin, end):
        start, size, pivot = starts[front], starts[front + 1] - starts[front], pivots[front]
        own, panel, sign = pivots[front + 1] - pivot, panels[front], np.float64(signs[at(pivot)])
        if size <= NARROW_SOLVE:
            for i in range(size):
                row = at(members[at(start + i)])
                entry = x[row]
                for k in range(min(i, own)):
                    entry -= values[at(panel + k * size + i)] * work[at(k)]
                if i < own:
                    work[at(i)] = entry * reciprocals[row]
                    entry = work[at(i)] * sign
                x[row] = entry
            continue
        for i in range(size):
            work[at(i)] = x[at(members[at(start + i)])]
        for j in range(own):
            entry = work[at(j)] * reciprocals[at(pivot + j)]
            x[at(pivot + j)] = entry * sign
            for i in range(j & -LANES, size, LANES):
                store(work, i, load(work, i) - load(values, panel + j * size + i) * entry)
        for i in range(own, size):
            x[at(members[at(start + i)])] = work[at(i)]


@compiled
def backward(
    begin: int, end: int, layout: Arrays, values: Floats, reciprocals: Floats, work: Floats, x: Floats
) -> None:
    """Overwrite x by the solution of L' u = x, on the fronts begin .. end - 1."""
    pivots, starts, members, panels = layout
    for front in range(end - 1, begin - 1, -1):
        start, size, pivot = starts[front], starts[front + 1] - starts[front], pivots[front]
        own, panel = pivots[front + 1] - pivot, panels[front]
        for i in range(own, size):
            work[at(i)] = x[at(members[at(start + i)])]
        done, known = own, size
        while done > 0:
            low = 0
            if size > NARROW_SOLVE:
                # The rows from `done` on are known, so their part of each dot product is a vector operation.
                low, known = max(done - 8, 0), done
                store(work, size, splat(0.0))
                for j in range(low, done):
                    dot = splat(0.0)
                    for i in range(done, size, LANES):
                        dot += load(values, panel + j * size + i) * load(work, i)
                    x[at(pivot + j)] -= total(dot)
            for j in range(done - 1, low - 1, -1):
                entry = x[at(pivot + j)]
                for i in range(known - 1, j, -1):
                    entry -= values[at(panel + j * size + i)] * work[at(i)]
                work[at(j)] = x[at(pivot + j)] = entry * reciprocals[at(pivot + j)]
            done = low
