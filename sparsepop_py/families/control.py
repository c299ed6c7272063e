"""Problems in which equalities tie each step to the next."""

from __future__ import annotations

import numpy as np

from sparsepop_py.families.entries import Range, best_known, family
from sparsepop_py.families.parts import SPARSEPOP
from sparsepop_py.modelling.expression import variables
from sparsepop_py.problem import Problem
from sparsepop_py.support.errors import InputError

_MOST_PRODUCTS = 40_000_000


@family(SPARSEPOP, Range(2), best_known({10: 1.4833360, 200: 1.5334474}), per_step=2)
def optimal_control(n: int) -> Problem:
    """sum over t < n of (u[t]^2 + y[t+1]^2) / n, with y[1] = 1 and y[t+1] = y[t] + (y[t]^2 - u[t]) / n.
    The variables are u1 .. u(n-1) and y2 .. yn"""
    y = np.hstack([1, variables("y", n)[1:]])
    u = variables("u", n - 1)
    return Problem(
        minimize=(u**2 + y[1:] ** 2).sum() / n,
        subject_to=y[1:] == y[:-1] + (y[:-1] ** 2 - u) / n,
    )


@family(
    f"{SPARSEPOP}, after Coleman and Liao",
    Range(2, 1_000_000),
    best_known({30: 1.001469158}),
    "With n = 6 and coupling=0 the minimum is 0.04246371. SparsePOP's 0.05808871 is more by 1/64, the "
    "cost of the fixed y[1].",
    per_step=6,
    controls=Range(1, 100),
    states=Range(1, 100),
    coupling=Range(-1000, 1000, whole=False),
)
def coleman_liao(n: int, *, controls: int = 2, states: int = 4, coupling: float = 0.5) -> Problem:
    """sum over t < n of the entries of (u[t] + 1/2)^4 and (y[t+1] + 1/4)^4, with y[1] = 0 and
    y[t+1] = A y[t] + B u[t] + y[t]' C u[t] in each entry. A has -1/4, 1/2, 1/4 on its three diagonals,
    B[i,j] = (i - j) / s and C[i,j] = coupling (i + j) / s, where s = controls + states. x lists all u, then
    all y"""
    if n * states**2 * controls > _MOST_PRODUCTS:
        raise InputError(f"n * states^2 * controls must be at most {_MOST_PRODUCTS:,}")
    width, split = controls + states, (n - 1) * controls
    x = variables("x", (n - 1) * width)
    u, y = x[:split].reshape(n - 1, controls), x[split:].reshape(n - 1, states)
    before = np.vstack([np.zeros((1, states)), y[:-1]])
    i, j = np.arange(1, states + 1)[:, None], np.arange(1, controls + 1)
    drift = np.eye(states) / 2 + (np.eye(states, k=1) - np.eye(states, k=-1)) / 4
    bilinear = ((before @ (coupling * (i + j) / width)) * u).sum(axis=1)
    return Problem(
        ((u + 0.5) ** 4).sum() + ((y + 0.25) ** 4).sum(),
        subject_to=before @ drift.T + u @ ((i - j) / width).T + bilinear[:, None] == y,
    )


@family("the discrete catenary", Range(2, multiple=2), best_known({398: -91.12003415}))
def hanging_chain(n: int) -> Problem:
    """sum of the heights x[2k] of the joints (x[2k-1], x[2k]) of a chain from (0, 0) to (1, 0), whose
    n/2 + 1 equal links have the length 2 in all"""
    x, link = variables("x", n), 2 / (n // 2 + 1)
    across, down = np.diff(np.hstack([0, x[::2], 1])), np.diff(np.hstack([0, x[1::2], 0]))
    return Problem(x[1::2].sum(), subject_to=across**2 + down**2 == link**2)
