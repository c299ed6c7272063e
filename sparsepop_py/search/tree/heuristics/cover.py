"""A MIP search with a factor of every product held, which makes the rows exact."""

from __future__ import annotations

from collections import defaultdict
from itertools import permutations

import numpy as np

from sparsepop_py.relaxation.lifted.kernels.envelopes import WHOLE
from sparsepop_py.relaxation.lifted.lifting import Lifting
from sparsepop_py.search.tree.heuristics.context import Context
from sparsepop_py.support import costs
from sparsepop_py.support.arrays import Floats

FROM_BEST, UPWARD = 0.3, 0.7
"""This share of the searches hold the best point's values. A held integer goes up past a random fraction
below that."""


def has_factors_to_hold(lifting: Lifting) -> bool:
    """Products with binaries are exact as they are, so without others this is a search of the whole box."""
    return any(sum(not lifting.two_valued[v] for v in m) > 1 for m in lifting.monomials[lifting.level + 1 :])


def cover(context: Context, z: Floats, box: Floats, work: float) -> None:
    """Hold enough variables at a point's values that the problem is linear in the rest, and solve that."""
    best, box, rng = context.incumbents.best, context.lifting.root.copy(), context.rng
    x, held = best.x if best and rng.random() < FROM_BEST else z[: context.lifting.size], _held(context)
    x = np.clip(np.where(context.integer, np.ceil(x - UPWARD * rng.random() - WHOLE), x), box[0], -box[1])
    box[:, held] = x[held], -x[held]
    context.search_mip(box, work / 2)


def _held(context: Context) -> list[int]:
    """Free variables spread from random ones, which in a bilinear problem leaves one whole side free."""
    lifting, free, held, partners = context.lifting, set[int](), set[int](), defaultdict[int, list[int]](list)
    for monomial in lifting.monomials[lifting.level + 1 :]:
        for a, b in permutations([v for v in monomial if not lifting.two_valued[v]], 2):
            partners[a].append(b)
    costs.COVER.spend(columns=lifting.width)
    stack = context.rng.permutation(sorted(partners)).tolist()
    while stack:
        if (v := stack.pop()) not in free and v not in held:
            new = {v} if v in partners[v] else set(partners[v]) - held
            held |= new
            free |= {v} - held
            stack += [u for w in sorted(new) for u in partners[w]]
    return sorted(held)
