"""The relative gap, and how much of it a proof may use up."""

from __future__ import annotations

import math

PROOF_LOSS, OPEN_PROOF_LOSS, INSIDE = 2e-6, 0.01, 1 - 1e-9
"""While the gap is open, a proof may lose the first share of the value's size, or the second of the gap. Once
it is closed, a proof may use the last share of the gap, so that no rounding opens it again."""


def relative_gap(bound: float | None, value: float | None) -> float | None:
    return None if bound is None or value is None else abs(value - bound) / max(1.0, abs(value))


def goal_for(bound: float, value: float, gap: float) -> float:
    """The least proved bound that can take the place of this one: it must not open a closed gap."""
    size = max(1.0, abs(bound if math.isinf(value) else value))
    if value - bound <= gap * size:
        return value - gap * size * INSIDE
    return bound - max(PROOF_LOSS * size, OPEN_PROOF_LOSS * min(value - bound, size))
