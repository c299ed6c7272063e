"""Active rows that depend on each other, or only touch. They fail Krawczyk's test, so are met exactly."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np
from flint import fmpq, fmpq_mat
from scipy import sparse

from sparsepop_py.checker.algebra import ZERO
from sparsepop_py.checker.balls import ANY_SIGN
from sparsepop_py.checker.evaluation import Enclosure, Gradient
from sparsepop_py.polynomial.terms import as_fraction
from sparsepop_py.proof.neighbourhood import Guess, Neighbourhood
from sparsepop_py.proof.numbers import simple_fraction
from sparsepop_py.recovery.typed_rows import in_doubles
from sparsepop_py.support import run
from sparsepop_py.support.arrays import Bools, Floats, Ints
from sparsepop_py.support.errors import CertificateError

MOST_ENTRIES = 500_000
"""Of a Jacobian whose rank is looked into. Of a larger one, only the pattern is."""
DEPENDENT = 1e-6
"""Rows of length one are dependent if a combination of length one is shorter than this."""
LONGEST_DENOMINATOR = 2**24
"""Some fraction with a longer one lies beside any double, by chance alone."""


def simplest(value: fmpq, tolerance: float) -> fmpq:
    """A fraction with a short denominator, within this share of max(1, the value)."""
    number = as_fraction(value)
    return simple_fraction(number, tolerance * max(1.0, abs(float(number))), LONGEST_DENOMINATOR)


def independent(near: Neighbourhood, guess: Guess, tolerance: float) -> Guess:
    """With the dependent rows met by rationals that are then held. Those that are not solved for are
    rounded, within the tolerance. Holding them can make further rows dependent, which then join."""
    guess = replace(guess, active=np.setdiff1d(guess.active, list(near.repeats)).astype(int))
    jacobian = near.linear[1][guess.active]
    exactly, moving = np.zeros(len(guess.active), dtype=bool), guess.moving
    while (more := _dependent(jacobian[~exactly] * moving)).any():
        exactly[np.flatnonzero(~exactly)[more]] = True
        moving = guess.moving & ~_under(near, guess, guess.active[exactly])
    if not exactly.any():
        return guess
    held = np.flatnonzero(guess.moving & ~moving).tolist()
    centre = list(guess.centre)
    for v in held if tolerance else ():
        centre[v] = simplest(centre[v], tolerance)
    return Guess(_solved(near, guess.active[exactly], centre, held), moving, guess.active[~exactly])


def _dependent(jacobian: sparse.sparray) -> Bools:
    run.checkpoint()
    columns = np.flatnonzero(abs(jacobian).sum(axis=0))
    empty = abs(jacobian).sum(axis=1) == 0
    if empty.any() or not len(empty):
        return empty
    if len(empty) * max(len(empty), len(columns)) > MOST_ENTRIES:
        return _overdetermined(sparse.csr_array(jacobian != 0))
    dense = _balanced(jacobian.tocsr()[:, columns].toarray())
    left, spectrum, _ = np.linalg.svd(dense, full_matrices=len(empty) > len(columns))
    return (np.abs(left[:, np.count_nonzero(spectrum > DEPENDENT) :]) > DEPENDENT).any(axis=1)


def _overdetermined(pattern: sparse.csr_array) -> Bools:
    """The rows that depend on each other by their pattern alone: those that alternating paths reach from a
    row that a largest matching leaves over."""
    from scipy.sparse.csgraph import maximum_bipartite_matching

    owners = maximum_bipartite_matching(pattern, "row")
    reached = np.zeros(pattern.shape[0], dtype=bool)
    new = np.setdiff1d(np.arange(len(reached)), owners)
    while len(new):
        reached[new] = True
        new = np.unique(owners[pattern[new].indices])
        new = new[~reached[new]]
    return reached


def _balanced(matrix: Any) -> Any:
    matrix = matrix / np.abs(matrix).max(axis=1, keepdims=True)
    return matrix / np.maximum(np.abs(matrix).max(axis=0), DEPENDENT)


def _slopes(near: Neighbourhood, rows: Ints, centre: list[fmpq], moving: list[int]) -> list[Gradient]:
    """Over a tiny box, so that a slope is a rational only if it is constant."""
    run.checkpoint()
    graph, box = near.rows(rows), list[Any](centre)
    for v in moving:
        box[v] += ANY_SIGN / 2**200
    return Enclosure(near.algebra, graph, box, moving).slopes(graph.tables[0])


def _under(near: Neighbourhood, guess: Guess, rows: Ints) -> Bools:
    """The variables that can change these rows. One that is only multiplied by a held zero cannot."""
    try:
        slopes = _slopes(near, rows, guess.centre, np.flatnonzero(guess.moving).tolist())
    except CertificateError:  # at the edge of a domain
        return near.rows(rows).used()[: len(guess.centre)]
    return np.isin(np.arange(len(guess.centre)), [v for gradient in slopes for v in gradient])


def _solved(near: Neighbourhood, rows: Ints, centre: list[fmpq], unknowns: list[int]) -> list[fmpq]:
    """Variables are held, zeros first, until the rows are linear in the others. Those are solved for."""
    graph = near.rows(rows)
    values = list(Enclosure(near.algebra, graph, centre).values(graph.tables[0]))
    if all(value == 0 for value in values):
        return centre
    if not all(isinstance(value, fmpq) for value in values) or len(rows) * len(unknowns) > MOST_ENTRIES:
        raise CertificateError("the active constraints depend on each other")
    while True:
        slopes = _slopes(near, rows, centre, unknowns)
        curved = Counter(v for own in slopes for v, slope in own.items() if not isinstance(slope, fmpq))
        if not curved:
            return _corrected(centre, values, slopes, near.lengths)
        zeros = {v for v in curved if not centre[v]}
        unknowns = [v for v in unknowns if v not in (zeros or {curved.most_common(1)[0][0]})]


def _corrected(centre: list[fmpq], values: list[fmpq], slopes: list[Gradient], lengths: Floats) -> list[fmpq]:
    """Elimination in rationals, with the columns in the order that pivoted QR prefers."""
    from scipy.linalg import qr

    jacobian = in_doubles(slopes, len(centre)) * lengths
    columns = np.flatnonzero(abs(jacobian).sum(axis=0))
    if len(columns):
        columns = columns[qr(jacobian.tocsr()[:, columns].toarray(), mode="r", pivoting=True)[1]]
    order, centre = columns.tolist(), list(centre)
    entries = [[*(own.get(v, ZERO) for v in order), value] for own, value in zip(slopes, values, strict=True)]
    echelon, rank = fmpq_mat(entries).rref()
    for row in echelon.tolist()[:rank]:
        if (lead := next(k for k, entry in enumerate(row) if entry)) == len(order):
            raise CertificateError(
                "the active constraints depend on each other, and no rational point met them"
            )
        centre[order[lead]] -= row[-1]
    return centre
