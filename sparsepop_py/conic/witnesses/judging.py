"""Whether a solver's ray or point shows what it claims.

A small residual does not. Where a problem or its dual is weakly infeasible, there are rays with any small
error, whose gain falls with a root of that error. So the error is first taken down to rounding.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from flint import fmpz

from sparsepop_py.checker import rays
from sparsepop_py.checker.algebra import Algebra
from sparsepop_py.conic.margins import excesses
from sparsepop_py.conic.problem import ConicProblem
from sparsepop_py.conic.witnesses import forms
from sparsepop_py.conic.witnesses.face import Face
from sparsepop_py.conic.witnesses.rounding import roundings
from sparsepop_py.support import run
from sparsepop_py.support.arrays import Floats
from sparsepop_py.support.errors import CertificateError

CUTS = 1e-10, 1e-8, 1e-6, 1e-4, 1e-2
"""What lies below one of these may be zero. The most careful guess comes first."""
ALLOWANCE = 1e8
"""The checker's units of work for one vector: a few seconds."""
RESIDUAL = 1e-13
"""With no proof, no row may lack more than this share of its own terms."""
FLAT_GAIN, CURVED_GAIN = 1e-8, 0.1
"""With no proof, the least relative gain. Each link of a chain of squares takes a root of the residual."""
DEPTH = 1e-6
"""On a curved face, what is not zero must pass this. A weak ray has parts near the root of its residual."""
KEPT_GAIN = 0.99
"""On a curved face, so much of the solver's gain must also outlast the polishing."""

Check = Callable[[Algebra, ConicProblem, list[fmpz]], bool]


@dataclass(frozen=True, eq=False)
class Witness:
    """If `proved`, a rational vector beside it has passed the checker. Otherwise it has a wide margin."""

    vector: Floats
    proved: bool


def dual_ray(problem: ConicProblem, x: Floats) -> Witness | None:
    return _witness(problem, forms.of_dual_ray(problem), x, rays.is_dual_ray)


def improving_ray(problem: ConicProblem, y: Floats) -> Witness | None:
    return _witness(problem, forms.of_ray(problem), y, rays.is_improving_ray)


def feasible_point(problem: ConicProblem, y: Floats) -> Witness | None:
    """The witness has one more entry, by which the others are to be divided."""
    return _witness(problem, forms.of_point(problem), np.append(y, 1.0), rays.is_point)


def _witness(problem: ConicProblem, form: forms.Form, vector: Floats, check: Check) -> Witness | None:
    start, found = vector / form.units / np.abs(vector / form.units).max(), None
    algebra, affordable = Algebra(ALLOWANCE), True
    with suppress(run.Stopped):
        for face in _faces(form, start):
            v = face.polished(start)
            if not form.relative_gain(v) > RESIDUAL:
                continue
            if found is None and _has_margin(face, start, v):
                found = Witness(v * form.units, False)
            try:
                with suppress(ZeroDivisionError):
                    if affordable and any(check(algebra, problem, r) for r in roundings(algebra, face, v)):
                        return Witness(v * form.units, True)
            except CertificateError:
                affordable = False
            if found and not affordable:
                break
    return found


def _faces(form: forms.Form, v: Floats) -> Iterator[Face]:
    tried = set()
    for cut in CUTS:
        if (face := Face(form, v, cut)).dimensions not in tried:
            tried.add(face.dimensions)
            yield face


def _has_margin(face: Face, start: Floats, v: Floats) -> bool:
    form = face.form
    image, errors = form.matrix @ v, RESIDUAL * (abs(form.matrix) @ np.abs(v))
    if (excesses(form.cones, image, errors) > 1).any():
        return False
    reached = Face(form, v, CUTS[0])
    if reached.is_flat and (np.abs(image) <= errors)[reached.vanishing].all():
        return form.relative_gain(v) >= FLAT_GAIN
    return (
        form.relative_gain(v) >= CURVED_GAIN
        and float(form.gain @ v) >= KEPT_GAIN * float(form.gain @ start)
        and Face(form, v, DEPTH).dimensions == reached.dimensions
    )
