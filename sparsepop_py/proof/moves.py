"""From the log of a node to the moves of a certificate, with only those that the proof needs.

The log is read backwards. An end is *live* if a later move uses it, and a move stays if it claims a live end.
"""

from __future__ import annotations

import math

from sparsepop_py.checker.columns import BITS
from sparsepop_py.relaxation.lifted.kernels.trail import (
    BOUND,
    CLAIMS,
    CROSSING,
    ENVELOPES,
    HEAD,
    KIND,
    ROWS,
    SUM,
    USES,
)
from sparsepop_py.support.arrays import Bools, Floats, Ints
from sparsepop_py.support.jit import Routine, helper

DIGITS = 53
"""The bits of a double."""


@Routine
def prune(log: Floats, threshold: float, live: Bools, code: Ints, names: Ints) -> tuple[int, int, bool]:
    """Fill the end of `code`, which is twice as long as the log, and the start of `names` with the rows used.

    Returns where the code starts, how many names there are, and whether the log finishes its case, by a
    bound above the threshold. `live` is then for its start, as it was for its end.
    """
    moves, at = 0, 0
    while at < len(log):
        moves += 1
        names[len(names) - moves] = at
        at += HEAD + int(log[at + ROWS] + log[at + ENVELOPES] + log[at + CLAIMS] + log[at + USES])
        if log[names[len(names) - moves] + BOUND] > threshold:
            break
    start, count = len(code), 0
    finishes = moves > 0 and log[names[len(names) - moves] + BOUND] > threshold
    for end in range(len(live) if finishes else 0):
        live[end] = False
    for k in range(len(names) - moves, len(names)):
        at, stop = names[k], start
        claims = at + HEAD + int(log[at + ROWS] + log[at + ENVELOPES])
        uses = claims + int(log[at + CLAIMS])
        for place in range(claims, uses, 2):
            if live[int(log[place])]:
                live[int(log[place])], start = False, start - 3
                code[start] = int(log[place])
                _put(code, start + 1, log[place + 1])
        if start == stop and not log[at + BOUND] > threshold:
            continue
        for place in range(uses, uses + int(log[at + USES])):
            live[int(log[place])] = True
        if log[at + KIND] != CROSSING:
            start = _put_reasons(log, at, code, start, stop - start)
            for place in range(at + HEAD, at + HEAD + int(log[at + ROWS]) * (log[at + KIND] == SUM), 2):
                names[count] = int(log[place])
                count += 1
    return start, count, finishes


@helper
def _put_reasons(log: Floats, at: int, code: Ints, stop: int, claims: int) -> int:
    """Write a move's head, rows and envelopes to end at `stop`. The least weight sets the unit of all."""
    rows, envelopes, least = int(log[at + ROWS]) // 2, int(log[at + ENVELOPES]) // 4, math.inf
    start = stop - 4 - 3 * rows - 7 * envelopes
    code[start], code[start + 1], code[start + 2], code[start + 3] = (
        int(log[at + KIND]),
        3 * rows,
        7 * envelopes,
        claims,
    )
    for k in range(rows + envelopes):
        least = min(least, log[at + HEAD + 2 * k + 2 * max(k - rows, 0) + 1])
    for k in range(rows + envelopes):
        source, target = at + HEAD + 2 * k + 2 * max(k - rows, 0), start + 4 + 3 * k + 4 * max(k - rows, 0)
        fraction, exponent = math.frexp(log[source + 1])
        code[target], code[target + 2] = int(log[source]), exponent - math.frexp(least)[1]
        code[target + 1] = int(math.ldexp(fraction, DIGITS)) if rows + envelopes > 1 else 1
        if k >= rows:
            _put(code, target + 3, log[source + 2])
            _put(code, target + 5, log[source + 3])
    return start


@helper
def _put(code: Ints, place: int, value: float) -> None:
    """As m and k, where the value is m 2^k in the checker's unit."""
    fraction, exponent = math.frexp(value)
    if exponent <= DIGITS and value == int(value):
        code[place], code[place + 1] = int(value), BITS
    else:
        code[place], code[place + 1] = int(math.ldexp(fraction, DIGITS)), exponent - DIGITS + BITS


def written_number(value: float) -> list[int]:
    code = [0, 0]
    _put(code, 0, value)
    return code
