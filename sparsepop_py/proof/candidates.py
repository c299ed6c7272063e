"""The identities that one solved relaxation may give, from the cheapest to find to the costliest."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np
from flint import fmpq

from sparsepop_py.checker.document import Record
from sparsepop_py.conic.checks import into_dual_cone
from sparsepop_py.conic.solution import Answer
from sparsepop_py.proof.absorption import identities
from sparsepop_py.proof.budget import Budget, identity_work
from sparsepop_py.proof.duals import duals
from sparsepop_py.proof.numbers import nearest
from sparsepop_py.proof.translation import Translation
from sparsepop_py.support import run
from sparsepop_py.support.errors import CertificateError

Identity = tuple[fmpq, Record]
"""A step of a certificate, and the lower bound that it gives its target."""
NEGLIGIBLE = 1e-9
"""The share of a bound's size that may go on paying for a remainder over the box."""


def candidates(
    translation: Translation,
    target: Any,
    answer: Answer,
    size: float,
    budget: Budget | None = None,
    solve_work: float = 0.0,
) -> Iterator[Identity]:
    """Identities from the answer's dual vector, and from better ones for as long as the budget lasts.

    `size` is that of the bound. A variable's relaxation bounded its z, and `size` is then its scale.
    `solve_work` is the predicted cost of solving the relaxation again.
    """
    relaxation, unit = translation.relaxation, 1.0 if isinstance(target, str) else size
    boxed = bool(np.isfinite(relaxation.framed.reach).all())
    vectors = duals(relaxation.linearization.sdp, answer, size, boxed, thorough=isinstance(target, str))
    if relaxation.level.first_order and answer.x is not None and np.isfinite(answer.x).all():
        # Its vector lies just outside the cones, and the others need the Schur complement that it avoided.
        vectors = iter([into_dual_cone(relaxation.linearization.sdp.cones, answer.x)])
    for number, x in enumerate(vectors):
        run.checkpoint()
        if (np.abs(x) < 1e100).all():
            with suppress(CertificateError):
                yield from identities(translation, target, unit * x, NEGLIGIBLE * size)
        if budget is not None and not budget.spend(identity_work(relaxation) + (solve_work if number else 0)):
            return


def best_identity(identities: Iterable[Identity], goal: float) -> Identity | None:
    """The identity with the highest value. It stops at the goal, or when the time is up."""
    best = None
    try:
        for found in identities:
            best = found if best is None or found[0] > best[0] else best
            if nearest(best[0]) >= goal:
                break
    except run.Stopped:
        if best is None:
            raise
    return best
