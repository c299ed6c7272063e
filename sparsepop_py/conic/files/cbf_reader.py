"""Reading the Conic Benchmark Format.

The vector y holds the scalar variables and then the lower triangle of each matrix variable, row by row.
Among the constraints of one kind, the file's own come first, and then the cones of its variables.
"""

from __future__ import annotations

import math
import re

import numpy as np
from scipy import sparse

from sparsepop_py.conic.files import cbf_sections as cbf
from sparsepop_py.conic.files.scanning import Table
from sparsepop_py.conic.packing import position_of
from sparsepop_py.conic.problem import Cones, ConicProblem
from sparsepop_py.support.arrays import Floats, Ints, offsets, triangle
from sparsepop_py.support.text import Source

_OPENING = re.compile(r"(?:\s|#[^\n]*+)*+VER(?:\s|#[^\n]*+)++[0-9]", re.IGNORECASE)


def is_cbf(source: Source) -> bool:
    return _OPENING.match(source.text) is not None


def read_cbf(source: Source) -> ConicProblem:
    sections = cbf.Sections(source)
    maximize, data = sections.maximize(), _Data(sections)
    kinds = np.append(data.constraints.kinds, data.scalars.kinds)
    sizes = np.append(data.constraints.sizes, data.scalars.sizes)
    cones, arrangement = _arrangement(kinds, sizes, np.append(data.lmis, data.matrices))
    own = sparse.eye_array(data.variables, data.variables + 1, format="csr")
    parts = [data.scalar_rows(), own[: data.scalars.total], data.lmi_rows(), own[data.scalars.total :]]
    rows = arrangement @ sparse.vstack(parts, format="csr")
    constant, objective = rows[:, [data.variables]].toarray().ravel(), data.objective()
    if not (np.isfinite(rows.data).all() and np.isfinite(objective).all()):
        raise sections.error("a coefficient is too close to the largest floating-point number", "VER")
    return ConicProblem(objective, rows[:, :-1], constant, cones, sections.number("OBJBCOORD"), maximize)


class _Data:
    """The declared sizes, and the coefficients as rows over y with the constant in a last column."""

    def __init__(self, sections: cbf.Sections) -> None:
        self.sections = sections
        self.scalars, self.constraints = sections.cones("VAR"), sections.cones("CON")
        self.matrices, self.lmis = sections.sides("PSDVAR"), sections.sides("PSDCON")
        declared = {
            "VAR": float(self.scalars.total),
            "CON": float(self.constraints.total),
            "PSDVAR": triangle(self.matrices.astype(float)).sum(),
            "PSDCON": triangle(self.lmis.astype(float)).sum(),
        }
        largest = max(declared, key=declared.__getitem__)
        sections.scanner.require_room(sum(declared.values()), sections.offset(largest))
        self.variables = self.scalars.total + int(declared["PSDVAR"])
        if not self.variables:
            raise sections.error("the file declares no variables; it needs a section VAR or PSDVAR", "VAR")

    def objective(self) -> Floats:
        a, f = self.sections.table("OBJACOORD"), self.sections.table("OBJFCOORD")
        objective = np.zeros(self.variables)
        for table, columns, values in (
            (a, a.indices(0, 0, self.scalars.total), a.values),
            (f, *self._inner(f, 0)),
        ):
            table.refuse_repeats(columns)
            objective[columns] = values
        return objective

    def scalar_rows(self) -> sparse.csr_array:
        a, b, f = map(self.sections.table, ("ACOORD", "BCOORD", "FCOORD"))
        count = self.constraints.total
        return (
            self._rows(a, count, a.indices(0, 0, count), a.indices(1, 0, self.scalars.total), a.values)
            + self._rows(b, count, b.indices(0, 0, count), np.full(len(b.values), self.variables), b.values)
            + self._rows(f, count, f.indices(0, 0, count), *self._inner(f, 1))
        )

    def lmi_rows(self) -> sparse.csr_array:
        h, d = self.sections.table("HCOORD"), self.sections.table("DCOORD")
        count = int(triangle(self.lmis).sum())
        linear = self._rows(
            h, count, _entries(h, 0, self.lmis), h.indices(1, 0, self.scalars.total), h.values
        )
        last = np.full(len(d.values), self.variables)
        return linear + self._rows(d, count, _entries(d, 0, self.lmis), last, d.values)

    def _rows(self, table: Table, count: int, rows: Ints, columns: Ints, values: Floats) -> sparse.csr_array:
        table.refuse_repeats(rows, columns)
        return sparse.csr_array((values, (rows, columns)), shape=(count, self.variables + 1))

    def _inner(self, table: Table, field: int) -> tuple[Ints, Floats]:
        """The terms of an inner product with a matrix variable, where off-diagonal entries count twice."""
        weights = np.where(table.numbers[:, -3] == table.numbers[:, -2], 1.0, 2.0)
        with np.errstate(over="ignore"):
            return self.scalars.total + _entries(table, field, self.matrices), weights * table.values


def _entries(table: Table, field: int, sides: Ints) -> Ints:
    """Places in consecutive lower triangles; `field` numbers the matrix, and the row and column come last."""
    block = table.indices(field, 0, len(sides))
    row, column = table.indices(-3, 0, sides[block]), table.indices(-2, 0, sides[block])
    return offsets(triangle(sides))[block] + position_of(row, column)


def _arrangement(kinds: Ints, sizes: Ints, sides: Ints) -> tuple[Cones, sparse.csr_array]:
    """Our cones, and the map to them from the rows of the listed cones followed by those of the LMIs."""
    kind = np.repeat(kinds, sizes)
    zero = np.flatnonzero(kind == cbf.ZERO)
    linear = np.flatnonzero(np.isin(kind, (cbf.NONNEGATIVE, cbf.NONPOSITIVE)))
    quadratic = np.flatnonzero(np.isin(kind, (cbf.QUADRATIC, cbf.ROTATED)))
    cones = Cones(len(zero), len(linear), sizes[np.isin(kinds, (cbf.QUADRATIC, cbf.ROTATED))], sides)
    lmis = len(kind) + np.arange(triangle(sides).sum())
    diagonal = np.append(np.where(kind == cbf.NONPOSITIVE, -1.0, 1.0), np.ones(len(lmis)))
    # 2 p q >= |u|^2 with p, q >= 0 says that ((p + q) / sqrt 2, (p - q) / sqrt 2, u) is in the cone.
    heads, root = offsets(sizes)[:-1][kinds == cbf.ROTATED], math.sqrt(0.5)
    diagonal[heads], diagonal[heads + 1] = root, -root
    every = np.arange(len(diagonal))
    places = np.concatenate([every, heads, heads + 1]), np.concatenate([every, heads + 1, heads])
    change = sparse.csr_array((np.append(diagonal, np.full(2 * len(heads), root)), places), (len(every),) * 2)
    return cones, change[np.concatenate([zero, linear, quadratic, lmis])]
