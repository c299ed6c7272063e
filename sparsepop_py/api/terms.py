"""A relaxation's monomials and tables, which are in presolved variables, in the user's terms."""

from __future__ import annotations

import numpy as np

from sparsepop_py.formulation import Formulation
from sparsepop_py.modelling.supports import Monomials
from sparsepop_py.polynomial import monomials as mono
from sparsepop_py.polynomial.table import Table
from sparsepop_py.presolve.frame import Frame
from sparsepop_py.relaxation.build import Framed
from sparsepop_py.support.arrays import Floats, Ints


def listed(model: Formulation, framed: Framed, rows: Ints, in_frame: bool = True) -> Monomials:
    """Monomials of the frame's variables, or else of the user's own that presolve has kept."""
    kept, frame = framed.reduction.kept, np.outer([0.0, 1.0], np.ones(model.system.size))
    frame[:, kept] = framed.frame.centre, framed.frame.scale
    return Monomials(np.append(kept, mono.ONE)[rows], model.variables, frame if in_frame else None)


def unframed(framed: Framed, table: Table, origin: Floats | None = None) -> Table:
    """Polynomials in the frame's variables, in the problem's; or in those less an `origin`."""
    kept = framed.reduction.kept
    at = np.zeros(len(kept)) if origin is None else origin[kept]
    table = Frame(framed.frame.to_z(at), 1 / framed.frame.scale).table(table)
    return table.with_monomials(mono.rename(table.monomials, kept))
