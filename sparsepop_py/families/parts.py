"""The sources, minima and pieces of formulas that several families share."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from scipy import sparse

from sparsepop_py.families.entries import exactly
from sparsepop_py.modelling.arrays import PolynomialArray
from sparsepop_py.modelling.expression import variables
from sparsepop_py.support.arrays import Ints

SPARSEPOP = "SparsePOP 3.03"
MGH = "Moré, Garbow and Hillstrom (1981)"
CGLT = "Conn, Gould, Lescrenier and Toint (1988)"
BUCKLEY = "Buckley (1989)"
TOINT = "Toint (1983)"
ANDREI = "Andrei's collection"
JAMIL_YANG = "Jamil and Yang (2013)"

ZERO, AT_ONES, AT_ORIGIN = exactly(0), exactly(0, "at all ones"), exactly(0, "at the origin")


def numbered(n: int) -> tuple[PolynomialArray, Ints]:
    """The variables x1 .. xn, and their numbers."""
    return variables("x", n), np.arange(1, n + 1)


def band(n: int, offsets: Iterable[int]) -> sparse.csr_array:
    """The matrix with ones on these diagonals."""
    return sum((sparse.eye_array(n, k=k) for k in offsets if abs(k) < n), sparse.csr_array((n, n)))
