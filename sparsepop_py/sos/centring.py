"""Where the data of a program lie, if that is far from the origin.

A polynomial in x - c gives c away in its two highest degrees: the shift that clears the second of them is c.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from flint import fmpq

from sparsepop_py.checker.algebra import ONE, Algebra, Monomial, Poly, exact, linear
from sparsepop_py.checker.facts import rows_of
from sparsepop_py.proof.numbers import nearest
from sparsepop_py.sos.requirements import Requirement
from sparsepop_py.sos.scaling import FAR
from sparsepop_py.support import run
from sparsepop_py.support.arrays import Floats

MOST_TERMS, MOST_VARIABLES = 5000, 50
"""A larger requirement is not looked at."""
SHRINKING = 4
"""A centre must make the coefficients so much smaller."""
DIGITS = 12
"""A centre is rounded to so many, which gives back a decimal that was typed."""


def far_centres(requirements: list[Requirement], gains: list[fmpq]) -> list[Floats]:
    """For each requirement and variable; zero where it is near. One with no data takes the others' centre."""
    keys = [r.problem.names.to_keys().tolist() for r in requirements]
    own = [_own_centre(r) if _is_small(r) else {} for r in requirements]
    hints = defaultdict[int, list[float]](list)
    for names, centre in zip(keys, own, strict=True):
        for v, value in centre.items():
            hints[names[v]].append(value)
    for key, values in _sampled_at(requirements, gains).items():
        hints.setdefault(key, values)
    shared = {key: sorted(values)[len(values) // 2] for key, values in hints.items()}
    centres = (
        np.array([centre.get(v, shared.get(key, 0.0)) for v, key in enumerate(names)]) * _is_small(r)
        for r, names, centre in zip(requirements, keys, own, strict=True)
    )
    return [centre * (np.abs(centre) > FAR) for centre in centres]


def _is_small(requirement: Requirement) -> bool:
    terms = sum(len(table.rows) for table in requirement.problem.system.tables)
    return terms <= MOST_TERMS and int((requirement.unknown < 0).sum()) <= MOST_VARIABLES


def _own_centre(requirement: Requirement) -> dict[int, float]:
    """That of the known part, and for other variables that of the constraints which keep out the origin."""
    free = set(np.flatnonzero((requirement.unknown < 0) & ~requirement.vector).tolist())
    unknown = set(np.flatnonzero(requirement.unknown >= 0).tolist())
    (objective,), equalities, inequalities, *_ = map(rows_of, requirement.problem.system.tables)
    constraints = [*equalities, *(p for p in inequalities if p.get((), 0) < 0)]
    # An unknown can make up for the constant, so a linear known part says nothing.
    centre = _centre([{m: c for m, c in objective.items() if unknown.isdisjoint(m)}], free, lowest=2)
    return centre | _centre([_moved(p, centre) for p in constraints], free - centre.keys(), lowest=1)


def _centre(stated: list[Poly], variables: set[int], lowest: int) -> dict[int, float]:
    """A variable that the highest terms lack is placed by lower ones, once the others have moved."""
    centre, rows = dict[int, float](), stated
    while equations := [e for p in rows for e in _equations(p, variables - centre.keys(), lowest)]:
        run.checkpoint()
        placed = sorted({v for slopes, _ in equations for v in slopes})
        matrix = [[slopes.get(v, 0.0) for v in placed] for slopes, _ in equations]
        found = np.linalg.lstsq(matrix, np.clip([-value for _, value in equations], -1e100, 1e100))[0]
        new = {v: float(f"{value:.{DIGITS}g}") for v, value in zip(placed, found, strict=True)}
        centre, rows = centre | new, [_moved(p, new) for p in rows]
    before, after = (sum(abs(c) for p in own for c in p.values()) for own in (stated, rows))
    return centre if after * SHRINKING < before else dict.fromkeys(centre, 0.0)


def _moved(p: Poly, centre: dict[int, float]) -> Poly:
    images = {v: linear(v, ONE, exact(value)) for v, value in centre.items() if abs(value) > FAR}
    return Algebra(math.inf).compose(p, images) if images else p


def _equations(p: Poly, variables: set[int], lowest: int) -> Iterator[tuple[dict[int, float], float]]:
    """For each term of the second highest degree in these variables: its slopes and its value."""
    degrees = {m: sum(v in variables for v in m) for m in p}
    if (degree := max(degrees.values(), default=0)) < lowest:
        return
    leading = {m: c for m, c in p.items() if degrees[m] == degree}
    size, slopes = max(map(abs, leading.values())), defaultdict[Monomial, dict[int, float]](dict)
    for m, c in leading.items():
        for v in variables.intersection(m):
            slopes[m[: m.index(v)] + m[m.index(v) + 1 :]][v] = nearest(c / size) * m.count(v)
    yield from ((own, nearest(p[m] / size) if m in p else 0.0) for m, own in slopes.items())


def _sampled_at(requirements: list[Requirement], gains: list[fmpq]) -> dict[int, list[float]]:
    """The points at which an unknown a + b x + ... is evaluated: the weight of b over that of a."""
    pairs, weights = set[tuple[int, int, int]](), [dict(enumerate(gains[:-1]))]
    for requirement in filter(_is_small, requirements):
        numbers, keys = requirement.unknown.tolist(), requirement.problem.names.to_keys().tolist()
        (p,) = rows_of(requirement.problem.system.objective)
        alone = {numbers[m[0]]: c for m, c in p.items() if len(m) == 1 and numbers[m[0]] >= 0}
        weights += [alone] * all(len(m) <= 1 for m in p)
        for m, c in p.items():
            if len(m) == 2 and (numbers[m[0]] < 0) != (numbers[m[1]] < 0):
                v, b = sorted(m, key=numbers.__getitem__)
                pairs.update((keys[v], a, numbers[b]) for a in alone if alone[a] == c)
    points = defaultdict[int, list[float]](list)
    for key, a, b in pairs:
        for own in weights:
            if own.get(a) and own.get(b):
                points[key].append(nearest(own[b] / own[a]))
    return points
