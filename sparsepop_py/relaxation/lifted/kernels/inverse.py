"""A basis of the simplex method, with the explicit inverse of its core.

The LP's variables are the columns and then the slacks of the rows. As many rows are tight as columns are
basic, and `inverse` gives those columns in terms of those slacks. All other rows cost only their pricing, so
an LP with many idle envelopes and cuts is cheap, and a row can be rewritten by one update of rank one.
"""

from __future__ import annotations

from typing import NamedTuple

from sparsepop_py.relaxation.lifted.kernels.layout import Matrix
from sparsepop_py.support.arrays import Floats, Ints
from sparsepop_py.support.jit import helper

LOWER, UPPER, FREE, BASIC = 0, 1, 2, 3
"""The state of a variable."""
SIZE, UPDATES, VISITED, PIVOTS = 0, 1, 2, 3
"""The places in `counts`: the side of the core, its updates since it was made anew, and the work so far."""
NOISE = 1e-13
"""A scaled entry below this is taken for zero, which keeps the inverse sparse."""
SAFE_PIVOT = 1e-5
"""Where there is no need to pivot, a scaled pivot must be at least this."""
SPARSE, LANES = 6, 4
"""An update goes by indices if no more than one entry in so many is nonzero. Otherwise it does about so many
entries at a time."""


class Basis(NamedTuple):
    """`basic` and `tight` list the variables of the inverse's lines and columns, and `place` undoes both.

    `scale` is the usual size of each variable. The last six are room to work in: a line and a column of the
    inverse, the same of the whole tableau, and the indices of nonzeros.
    """

    inverse: Floats
    basic: Ints
    tight: Ints
    counts: Ints
    place: Ints
    state: Ints
    scale: Floats
    line: Floats
    column: Floats
    slopes: Floats
    changes: Floats
    picks: Ints
    nonzeros: Ints


@helper
def add_line(basis: Basis, place: int, weight: float) -> None:
    line, source = basis.line, basis.inverse[place]
    for q in range(basis.counts[SIZE]):
        line[q] += weight * source[q]
    basis.counts[VISITED] += basis.counts[SIZE] // LANES


@helper
def find_line(basis: Basis, matrix: Matrix, v: int) -> None:
    """The slopes of a basic column, or of any row, in the tight slacks."""
    width = len(basis.basic)
    for q in range(basis.counts[SIZE]):
        basis.line[q] = 0.0
    if v < width:
        add_line(basis, basis.place[v], 1.0)
    else:
        for k in range(matrix.starts[v - width], matrix.starts[v - width + 1]):
            if basis.state[matrix.columns[k]] == BASIC and matrix.values[k] != 0:
                add_line(basis, basis.place[matrix.columns[k]], matrix.values[k])
    least = NOISE * basis.scale[v]
    for q in range(basis.counts[SIZE]):
        if basis.line[q] != 0 and abs(basis.line[q]) * basis.scale[basis.tight[q]] < least:
            basis.line[q] = 0.0


@helper
def add_row(basis: Basis, matrix: Matrix, row: int, weight: float, total: Floats) -> None:
    for k in range(matrix.starts[row], matrix.starts[row + 1]):
        total[matrix.columns[k]] += weight * matrix.values[k]
    basis.counts[VISITED] += 2 + matrix.starts[row + 1] - matrix.starts[row]


@helper
def find_slopes(basis: Basis, matrix: Matrix, v: int) -> int:
    """Those of a basic variable in all that are not basic. Returns how many are nonzero, in `picks`."""
    width, slopes, count = len(basis.basic), basis.slopes, 0
    find_line(basis, matrix, v)
    for j in range(width):
        slopes[j] = 0.0
    if v >= width:
        add_row(basis, matrix, v - width, 1.0, slopes)
    for q in range(basis.counts[SIZE]):
        if basis.line[q] != 0:
            slopes[basis.tight[q]], basis.picks[count] = basis.line[q], basis.tight[q]
            count += 1
            add_row(basis, matrix, basis.tight[q] - width, -basis.line[q], slopes)
    for j in range(width):
        if slopes[j] != 0 and basis.state[j] != BASIC:
            basis.picks[count] = j
            count += 1
    basis.counts[VISITED] += width + 2 * basis.counts[SIZE]
    return count


@helper
def find_column(basis: Basis, matrix: Matrix, u: int) -> None:
    """How the basic columns change with a variable that is not basic."""
    width, size, column = len(basis.basic), basis.counts[SIZE], basis.column
    for p in range(size):
        column[p] = basis.inverse[p, basis.place[u]] if u >= width else 0.0
    if u < width:
        for k in range(matrix.column_starts[u], matrix.column_starts[u + 1]):
            slack, entry = width + matrix.rows[k], matrix.values[matrix.places[k]]
            if basis.state[slack] != BASIC and entry != 0:
                q = basis.place[slack]
                for p in range(size):
                    column[p] -= entry * basis.inverse[p, q]
                basis.counts[VISITED] += size
    for p in range(size):
        if column[p] != 0 and abs(column[p]) * basis.scale[u] < NOISE * basis.scale[basis.basic[p]]:
            column[p] = 0.0
    basis.counts[VISITED] += 2 * size


@helper
def move_column(basis: Basis, matrix: Matrix, j: int, amount: float, values: Floats) -> None:
    """Add to the value of a column, and so to the slacks of its rows."""
    width = len(basis.basic)
    values[j] += amount
    for k in range(matrix.column_starts[j], matrix.column_starts[j + 1]):
        values[width + matrix.rows[k]] += amount * matrix.values[matrix.places[k]]
    basis.counts[VISITED] += 2 + matrix.column_starts[j + 1] - matrix.column_starts[j]


@helper
def pivot(basis: Basis, v: int, u: int, slope: float, state: int) -> None:
    """Make u basic in the place of v, which gets this state. `line` is that of v, and `column` that of u."""
    width, size, inverse = len(basis.basic), basis.counts[SIZE], basis.inverse
    _eliminate(basis, slope)
    p, q = basis.place[v] if v < width else size, basis.place[u] if u >= width else size
    if v >= width:
        for other in range(size):
            inverse[other, q] = basis.column[other] / slope
        basis.tight[q], basis.place[v] = v, q
    if u < width:
        for other in range(size):
            inverse[p, other] = -basis.line[other] / slope
        basis.basic[p], basis.place[u] = u, p
    if u < width <= v:
        inverse[p, q], basis.counts[SIZE] = 1 / slope, size + 1
    elif v < width <= u:
        _remove(basis, p, q)
    basis.state[u] = BASIC
    basis.state[v] = state
    basis.counts[UPDATES] += 1
    basis.counts[PIVOTS] += 1


@helper
def _eliminate(basis: Basis, slope: float) -> None:
    size, line, count, touched = basis.counts[SIZE], basis.line, 0, 0
    for q in range(size):
        if line[q] != 0:
            basis.nonzeros[count] = q
            count += 1
    for p in range(size):
        if basis.column[p] != 0:
            target, ratio = basis.inverse[p], basis.column[p] / slope
            touched += 1
            if SPARSE * count > size:
                for q in range(size):
                    target[q] -= ratio * line[q]
            else:
                for k in range(count):
                    target[basis.nonzeros[k]] -= ratio * line[basis.nonzeros[k]]
    basis.counts[VISITED] += 3 * size + touched * (2 + min(count, size // SPARSE))


@helper
def _remove(basis: Basis, p: int, q: int) -> None:
    """The last line and the last column of the inverse take the places of these."""
    last, inverse = basis.counts[SIZE] - 1, basis.inverse
    for other in range(last + 1):
        inverse[p, other] = inverse[last, other]
    for other in range(last):
        inverse[other, q] = inverse[other, last]
    basis.basic[p], basis.tight[q], basis.counts[SIZE] = basis.basic[last], basis.tight[last], last
    basis.place[basis.basic[p]], basis.place[basis.tight[q]] = p, q


@helper
def rewrite(basis: Basis, matrix: Matrix, slack: int) -> None:
    """Take in the new entries of a tight row. If they would make the core singular, the row is let go."""
    find_column(basis, matrix, slack)
    find_line(basis, matrix, slack)
    largest, own = 0.0, basis.line[basis.place[slack]]
    for q in range(basis.counts[SIZE]):
        largest = max(largest, abs(basis.line[q]) * basis.scale[basis.tight[q]])
    if abs(own) > SAFE_PIVOT and abs(own) * basis.scale[slack] > SAFE_PIVOT * largest:
        pivot(basis, slack, slack, own, LOWER)
        return
    best, largest = 0, -1.0
    for p in range(basis.counts[SIZE]):
        basis.column[p] = basis.inverse[p, basis.place[slack]]
        if abs(basis.column[p]) / basis.scale[basis.basic[p]] > largest:
            best, largest = p, abs(basis.column[p]) / basis.scale[basis.basic[p]]
    find_line(basis, matrix, basis.basic[best])
    pivot(basis, basis.basic[best], slack, basis.column[best], LOWER)


@helper
def move_to(basis: Basis, matrix: Matrix, wanted: Ints) -> None:
    """Pivot to these states, as far as that is safe."""
    for v in range(len(wanted)):
        if wanted[v] == BASIC:
            continue
        if basis.state[v] != BASIC:
            basis.state[v] = wanted[v]
            continue
        best, largest = -1, SAFE_PIVOT * SAFE_PIVOT * 100 * basis.scale[v]
        for k in range(find_slopes(basis, matrix, v)):
            u = basis.picks[k]
            if wanted[u] == BASIC and abs(basis.slopes[u]) * basis.scale[u] > largest:
                best, largest = u, abs(basis.slopes[u]) * basis.scale[u]
        if best >= 0:
            find_column(basis, matrix, best)
            pivot(basis, v, best, basis.slopes[best], wanted[v])


@helper
def start_over(basis: Basis) -> None:
    """No row is tight."""
    for v in range(len(basis.state)):
        basis.state[v] = LOWER if v < len(basis.basic) else BASIC
    basis.counts[SIZE] = basis.counts[UPDATES] = 0
