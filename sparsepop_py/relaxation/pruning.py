"""Basis pruning, which never changes the bound.

If a moment is absent from the objective and the equations, and occurs only on diagonals and with one
sign, then the Gram matrices are zero at those places, and so in their whole rows and columns. Keeping
them would leave the sum-of-squares side with no interior. The constraints' terms count like any others.
"""

from __future__ import annotations

import numpy as np

from sparsepop_py.polynomial import monomials as mono
from sparsepop_py.polynomial.table import Table
from sparsepop_py.relaxation.entries import Entries
from sparsepop_py.support.arrays import Bools, Ints

ROUNDS = 100


def within_newton_polytope(objective: Table, basis: Ints, size: int) -> Bools:
    """A quick first cut, for problems with no constraint: weigh each variable by its highest exponent,
    and no square of the basis can weigh more than the heaviest term."""
    variables, exponents = mono.powers(objective.monomials)
    highest = np.ones(size + 1, dtype=exponents.dtype)
    np.maximum.at(highest, variables.ravel(), exponents.ravel())
    weights = np.append(1 / highest[:-1], 0)
    return 2 * mono.total(basis, weights) <= mono.total(objective.monomials, weights).max(initial=0) + 1e-9


def surviving_elements(terms: Entries, moments: Ints, anchored: Bools, size: int, prune: bool) -> Bools:
    """`moments` numbers the terms' monomials, and `anchored` marks those used outside the blocks."""
    diagonal = terms.later == terms.earlier
    # An element whose diagonal entry vanishes identically would make its block singular.
    alive = np.bincount(terms.later[diagonal], minlength=size) > 0
    if not prune:
        return alive
    suspect = np.zeros(len(anchored), dtype=bool)
    suspect[moments[diagonal]] = True
    watched = np.flatnonzero((suspect & ~anchored)[moments])
    later, earlier, moment = terms.later[watched], terms.earlier[watched], moments[watched]
    off, positive = later != earlier, terms.coefficients[watched] > 0
    for _ in range(ROUNDS):
        live = alive[later] & alive[earlier]
        can_add, can_subtract = np.zeros((2, len(anchored)), dtype=bool)
        can_add[moment[live & (off | positive)]] = True
        can_subtract[moment[live & (off | ~positive)]] = True
        doomed = later[live & (can_add ^ can_subtract)[moment]]
        if not len(doomed):
            break
        alive[doomed] = False
    return alive
