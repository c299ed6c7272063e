"""The search for a proof that a truly feasible point lies beside one that is feasible to rounding."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from flint import fmpq
from scipy import sparse

from sparsepop_py.checker.algebra import Algebra, exact
from sparsepop_py.checker.document import Record
from sparsepop_py.checker.points import BITS, greatest_value
from sparsepop_py.checker.proof import metered
from sparsepop_py.problem import Problem
from sparsepop_py.proof.dependent_rows import independent, simplest
from sparsepop_py.proof.neighbourhood import Guess, Neighbourhood
from sparsepop_py.proof.numbers import nearest, rounded_down
from sparsepop_py.support import costs
from sparsepop_py.support.arrays import EPS, Floats, once_each
from sparsepop_py.support.errors import CertificateError
from sparsepop_py.support.memory import without_collection
from sparsepop_py.support.precision import precision

BESIDE = 1e-6
"""The true point is at most so far from the given one, in each variable's length."""
RESIDUAL, RADIUS = 2.0**-106, 2.0**-70
"""Newton's method goes on to the first of these, and the box around its last point has the second."""
NEWTON_STEPS = 8
DENSE_COLUMN = 2000
"""A variable in more active rows than this is held, since it would tie them all together in the checker."""


@dataclass(frozen=True, eq=False)
class ProvedPoint:
    """`record` is what a certificate stores, and `value` what it proves, in the user's sense."""

    record: Record
    value: float


def predicted_work(problem: Problem) -> float:
    """The seconds of one try. Slopes are needed only where there are constraints."""
    terms = sum(len(table.rows) for table in problem.graph.all_tables)
    slopes = terms * problem._stated.has_constraints
    return costs.POINT_PROOF.seconds(variables=len(problem.names), terms=terms, slopes=slopes)


def proved_point(problem: Problem, x: Floats, tries: float = math.inf) -> ProvedPoint:
    """Raises CertificateError, if no try passes the checker, with the cause of the plainest."""
    near, causes = Neighbourhood(problem, x, Algebra(math.inf)), []
    with precision(BITS), without_collection(), np.errstate(all="ignore"):
        for number, guess in enumerate(_guesses(near)):
            if number > tries:
                break
            try:
                return _checked(problem, _record(near, guess()))
            except (CertificateError, np.linalg.LinAlgError) as error:
                causes.append(str(error))
    raise CertificateError(causes[:2][-1])


def _guesses(near: Neighbourhood) -> Iterator[Callable[[], Guess]]:
    def held(tolerance: float) -> Guess:
        centre = [simplest(x, tolerance) for x in near.centre] if tolerance else near.centre
        return Guess(centre, np.zeros(len(centre), dtype=bool), np.zeros(0, dtype=int))

    yield partial(held, 0.0)
    yield lambda: independent(near, near.on_active_rows(), 1e-13)
    for safety in (1e3, 1e6):
        yield lambda safety=safety: independent(near, near.inside(safety), 0.0)  # type: ignore[misc]
    yield lambda: independent(near, near.on_active_rows(), BESIDE / 10)
    yield from (partial(held, tolerance) for tolerance in (1e-13, BESIDE / 10))


def _record(near: Neighbourhood, guess: Guess) -> Record:
    centre, radii = _refined(near, guess) if len(guess.active) else (guess.centre, {})
    if (
        centre is not near.centre
        and (np.abs(list(map(nearest, centre)) - near.x) > BESIDE * near.lengths).any()
    ):
        raise CertificateError("the exactly feasible point that was found is too far from x")
    equalities = guess.active < near.cones.zero
    active = set(guess.active.tolist())
    repeats = [[k, first] for k, first in near.repeats.items() if first in active] if active else []
    return {
        "x": once_each(str, np.fromiter(centre, object)).tolist(),
        "moving": [[v, str(radius)] for v, radius in radii.items()],
        "equalities": guess.active[equalities].tolist(),
        "inequalities": (guess.active[~equalities] - near.cones.zero).tolist(),
    } | ({"repeats": repeats} if repeats else {})


def _refined(near: Neighbourhood, guess: Guess) -> tuple[list[fmpq], dict[int, fmpq]]:
    """Newton's steps of least norm, on rows and columns scaled to one. Also the radius of what moves."""
    jacobian = near.linear[1][guess.active]
    jacobian = jacobian * (guess.moving & ((jacobian != 0).sum(axis=0) <= DENSE_COLUMN))
    row_sizes = abs(jacobian).max(axis=1).toarray().ravel()
    if not row_sizes.all():
        raise CertificateError("the gradient of an active constraint is zero")
    jacobian = (jacobian / row_sizes[:, None]).tocsr()
    column_sizes = abs(jacobian).max(axis=0).toarray().ravel()
    moving = np.flatnonzero(column_sizes)
    scales = 1 / np.maximum(column_sizes[moving], BESIDE)
    jacobian, lengths = (jacobian[:, moving] * scales).tocsr(), scales * near.lengths[moving]
    graph, centre, solve = near.rows(guess.active), list(guess.centre), _normal_equations(jacobian)
    for _ in range(NEWTON_STEPS):
        if not np.isfinite(values := near.values(graph, centre) / row_sizes).all():
            break
        if (size := np.abs(values).max()) <= RESIDUAL:
            radii = np.exp2(np.round(np.log2(RADIUS * lengths))).tolist()
            return centre, dict(zip(moving.tolist(), map(exact, radii), strict=True))
        if not np.isfinite(step := size * lengths * (jacobian.T @ solve(-values / size))).all():
            break
        for v, move in zip(moving.tolist(), step.tolist(), strict=True):
            centre[v] += exact(move)
    raise CertificateError("Newton's method does not converge on the active constraints")


def _normal_equations(jacobian: sparse.csr_array) -> Callable[[Floats], Floats]:
    from scipy.sparse.linalg import splu

    gram = (jacobian @ jacobian.T + EPS * sparse.eye_array(jacobian.shape[0])).tocsc()
    try:
        return splu(gram, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True}).solve
    except RuntimeError:
        raise CertificateError("the active constraints depend on each other") from None


def _checked(problem: Problem, record: Record) -> ProvedPoint:
    """With no more work than the checker will allow the file."""
    algebra = metered(len(problem.names), problem.graph.all_tables, sum(map(len, record["x"])))
    most = -rounded_down(-greatest_value(algebra, problem.graph, problem._stated, record))
    if not math.isfinite(most):
        raise CertificateError("the objective's value is beyond the range of floating point")
    return ProvedPoint({"value": str(exact(problem.sign * most)), **record}, problem.sign * most + 0.0)
