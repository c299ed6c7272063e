"""A starting point near the answer to a like problem, after Skajaa, Andersen and Ye (2013).

An answer lies on the boundary of the cones, where no step can be long. So a small share of the cold start is
added to it, and the embedding takes care of the residuals.
"""

from __future__ import annotations

import numpy as np

from sparsepop_py.conic.checks import is_interior
from sparsepop_py.conic.ipm.embedding import Embedding, Point
from sparsepop_py.conic.solution import Answer

SLACK_SHARE, DUAL_SHARE = 0.03, 0.3
"""The shares of the cold start that are added to s and x."""


def warmed(embedding: Embedding, cold: Point, old: Answer) -> Point:
    """`cold` itself, if the old answer is too far outside the cones. It need not have an x."""
    problem, cones = embedding.problem, embedding.problem.cones
    if old.claim != "solution" or old.y is None:
        return cold
    w, s = np.zeros(len(cold.w)), problem.constant + problem.matrix @ old.y
    x = np.zeros(len(s)) if old.x is None else old.x.copy()
    w[embedding.variables], w[embedding.multipliers] = old.y, x[embedding.equalities]
    for vector, unit, share in ((s, cold.s, SLACK_SHARE), (x, cold.x, DUAL_SHARE)):
        vector[: cones.zero] = 0
        np.maximum(linear := vector[cones.zero : cones.zero + cones.linear], 0, out=linear)
        vector += share * unit
    if not (np.isfinite(s @ x) and is_interior(cones, s, False) and is_interior(cones, x, True)):
        return cold
    return Point(w, s, x, 1.0, cold.kappa * float(s @ x) / (float(cold.s @ cold.x) or 1.0))
