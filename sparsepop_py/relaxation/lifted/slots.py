"""Which envelopes and tangents an LP has. `kernels/envelopes.py` says what each kind of row is."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from sparsepop_py.relaxation.lifted.duals import Sum
from sparsepop_py.relaxation.lifted.envelopes import Envelopes, product_fact, pushed
from sparsepop_py.relaxation.lifted.kernels.envelopes import (
    CHORD,
    HYPERBOLA,
    KINDS,
    POINTS,
    SLOPE,
    TANGENT,
    Slots,
)
from sparsepop_py.relaxation.lifted.kernels.layout import Matrix
from sparsepop_py.relaxation.lifted.lifting import Lifting
from sparsepop_py.relaxation.lifted.rows import Fact
from sparsepop_py.support.arrays import Floats, Ints


def slots_of(lifting: Lifting) -> tuple[Slots, sparse.csr_array, Ints]:
    """With their rows, which are still zero, and the names of those."""
    (z, a, b), envelopes = lifting.factors, Envelopes(lifting, False)
    two_valued, whole = np.zeros((2, lifting.width), dtype=bool)
    two_valued[: lifting.size], whole[: lifting.size] = lifting.two_valued, lifting.system.integer
    squares = np.flatnonzero((a == b) & ~two_valued[a] & pushed(lifting)[0, z])
    curves = [KINDS * squares + TANGENT]
    curves += [
        KINDS * np.flatnonzero((a != b) & held[z]) + HYPERBOLA + s for s, held in enumerate(_held(lifting))
    ]
    chords = KINDS * (len(z) + np.arange(len(lifting.absolutes)))[:, None] + np.arange(CHORD, KINDS)
    names = np.concatenate(
        [tangents := np.repeat(np.concatenate(curves), POINTS), envelopes.names, chords.ravel()]
    )
    absolutes = np.array([(t, y, lifting.one) for t, y, _ in lifting.absolutes], np.int64).reshape(-1, 3)
    relations, count = np.vstack([lifting.factors.T, absolutes]), len(names)
    columns = np.column_stack([relations[names // KINDS], np.full(count, lifting.one)]).ravel()
    rows = sparse.csr_array((np.zeros(4 * count), columns, 4 * np.arange(count + 1)), (count, lifting.width))
    ends, points = np.full((count, 2), np.nan), np.full(len(tangents), np.nan)
    return Slots(names % KINDS, ends, points, np.zeros(count, bool), whole, two_valued), rows, names


def _held(lifting: Lifting) -> np.ndarray:
    """The columns that one row alone keeps above a positive number, over those kept below a negative one."""
    rows, held = lifting.rows, np.zeros((2, lifting.width), dtype=bool)
    for k in np.flatnonzero(np.diff(rows.matrix.indptr) == 2).tolist():
        at = rows.matrix.indptr[k]
        if rows.matrix.indices[at] == lifting.one:
            constant, slope = rows.matrix.data[at : at + 2]
            held[int(constant * slope > 0), rows.matrix.indices[at + 1]] |= rows.equal[k] or constant < 0
    return held


def reasons_of(lifting: Lifting, slots: Slots, matrix: Matrix, y: Floats) -> Sum:
    """The weighted rows as facts. Hyperbolas and chords across a kink are left out, which can only make a
    proof fail."""
    found: Sum = []
    for k in np.flatnonzero(y[: len(slots.kinds)] > 0).tolist():
        (a, b), (e, f) = matrix.columns[4 * k + 1 : 4 * k + 3].tolist(), slots.ends[k].tolist()
        relation, kind = divmod(matrix.names.item(k), KINDS)
        fact: Fact | None = None
        if kind < TANGENT:
            fact = product_fact(lifting, (a, kind >> 1, e), (b, kind & 1, f))
        elif kind == TANGENT:
            fact = ("form", [(lifting.monomials[a], e, 1.0)], [1]) if e == f else ("gap", a, int(e))
        elif kind >= SLOPE and e == 0:
            t, _, squares = lifting.absolutes[relation - lifting.factors.shape[1]]
            fact = "root", ("bound", a, 1 - 2 * (kind - SLOPE), 0.0), [((t,), 1.0)], squares
        found += [(fact, y.item(k))] if fact else []
    return found
