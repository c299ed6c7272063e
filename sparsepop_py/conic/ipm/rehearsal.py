"""One iteration on a tiny problem, which shows a background process what to compile."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from sparsepop_py.conic.ipm.settings import Settings
from sparsepop_py.conic.ipm.solver import InteriorPoint
from sparsepop_py.conic.packing import identity
from sparsepop_py.conic.problem import Cones, ConicProblem

BLOCKS = 16
"""Enough to be taken in lanes."""


def rehearse() -> None:
    """Blocks that are alike, and one that is not. The kernels are not run, so the numbers mean nothing."""
    cones = Cones(semidefinite=np.array([2] * BLOCKS + [3]))
    problem = ConicProblem(
        np.ones(cones.rows), sparse.eye_array(cones.rows, format="csr"), identity(cones), cones
    )
    InteriorPoint(problem, Settings(max_iterations=1, compiled=True)).solve()
