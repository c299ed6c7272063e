"""Evidence that a small box holds a continuum of minimizers, and not one that rounding has blurred."""

from __future__ import annotations

from collections.abc import Callable
from itertools import combinations

import numpy as np
from flint import fmpq

from sparsepop_py.polynomial.exact import nearest
from sparsepop_py.problem import Problem
from sparsepop_py.proof.points import proved_point
from sparsepop_py.recovery.incumbents import ROOT_ERROR, Incumbents
from sparsepop_py.support import run
from sparsepop_py.support.arrays import Floats
from sparsepop_py.support.errors import CertificateError

PROBES = 8
"""So many points of the box are tried. Two may tie by symmetry, so it takes three."""
APART = 0.01
"""Points are distinct if they differ by this share of the box's longest side."""


def has_plateau(
    problem: Problem, incumbents: Incumbents, box: Floats, named: Callable[[Floats], Floats]
) -> bool:
    """Whether three distinct points have exactly the least value of those tried, and are truly feasible."""
    low, high = np.nan_to_num([box[0], -box[1]], posinf=0.0, neginf=0.0)
    places = low + np.random.default_rng(0).random((PROBES, len(low))) * (high - low)
    points = [point for x in places if (point := incumbents.checked(named(x))) is not None]
    values, own = list(map(incumbents.exact_value, points)), slice(len(problem.names))
    least = min(values, default=fmpq(0))
    error = ROOT_ERROR * max(1.0, abs(nearest(least)))
    tied = [p.x[own] for p, value in zip(points, values, strict=True) if nearest(value - least) <= error]
    if len(tied) < 3:
        return False
    true = [found for x in tied if (found := _true_point(problem, x)) is not None]
    gap = APART * (high - low)[own].max()
    triples = (combinations(three, 2) for three in combinations(true, 3))
    return any(all(np.abs(a - b).max() > gap for a, b in pairs) for pairs in triples)


def _true_point(problem: Problem, x: Floats) -> Floats | None:
    """Where constraints only touch, many points are feasible to rounding, but all lead to the same one."""
    run.checkpoint()
    try:
        return np.array([nearest(fmpq(entry)) for entry in proved_point(problem, x).record["x"]])
    except CertificateError:
        return None
