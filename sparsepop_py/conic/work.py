"""The sizes on which the cost of an interior-point iteration depends, as `costs.ITERATION` names them."""

from __future__ import annotations

import numpy as np

from sparsepop_py.support import costs
from sparsepop_py.support.arrays import Floats

LARGE = 40
"""A block with a longer side is not batched with others."""


def lmi_sizes(sides: Floats) -> dict[str, float]:
    """For the products, factors and step lengths of blocks with these sides."""
    large, small = sides[sides > LARGE], sides[sides <= LARGE]
    return {
        "large_blocks": len(large),
        "large_cubes": (large**3).sum(),
        "small_blocks": len(small),
        "small_cubes": (small**3).sum(),
        "small_sides": len(np.unique(small)),
        "small_side_cubes": (np.unique(small) ** 3).sum(),
        "block_entries": (sides**2).sum(),
    }


def blocks_seconds(sides: Floats, variables: Floats) -> float:
    """Blocks with so many variables each, and their dense parts of the Schur complement."""
    flops, entries = (variables**3).sum() / 3, (variables**2).sum()
    return float(costs.ITERATION.of(flops=flops, schur_entries=entries, **lmi_sizes(sides)))
