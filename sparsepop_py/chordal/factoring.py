"""The numerical factors of a symmetric sparse matrix whose rows are already in an elimination order."""

from __future__ import annotations

from typing import Any


def factors_in_order(matrix: Any) -> Any:
    """SuperLU's factors of a CSC matrix, with pivots on the diagonal where it can. None if it is singular."""
    from scipy.sparse.linalg import splu

    try:
        return splu(matrix, "NATURAL", 0.0, relax=1, panel_size=1, options={"SymmetricMode": True})
    except RuntimeError:
        return None
