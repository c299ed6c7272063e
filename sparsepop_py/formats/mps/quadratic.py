"""The quadratic sections of an MPS file."""

from __future__ import annotations

from sparsepop_py.polynomial import terms as algebra
from sparsepop_py.polynomial.table import Number, Terms
from sparsepop_py.support.errors import InputError

SECTIONS = "QUADOBJ", "QMATRIX", "QSECTION", "QCMATRIX"
Matrix = dict[tuple[int, int], Number]


def is_whole(matrix: Matrix) -> bool:
    """Whether it has entries on both sides of the diagonal that mirror each other."""
    return any(value and matrix.get((j, i)) for (i, j), value in matrix.items() if i != j)


def quadratic_terms(matrix: Matrix, section: str) -> Terms:
    """QCMATRIX means x' Q x and the others half of it. QUADOBJ and QSECTION may list one triangle."""
    triangle = section in ("QUADOBJ", "QSECTION") and not is_whole(matrix)
    if not triangle and any(value != matrix.get((j, i), 0) for (i, j), value in matrix.items()):
        wanted = "only one triangle" if section == "QUADOBJ" else "the whole of a symmetric matrix"
        raise InputError(f"the section {section} before this line must list {wanted}")
    terms: Terms = {}
    for (i, j), value in matrix.items():
        whole = section == "QCMATRIX" or (triangle and i != j)
        algebra.accumulate(terms, {(min(i, j), max(i, j)): value if whole else algebra.ratio(value, 2)})
    return terms
