"""Linear equalities times a variable, as in the pq-formulation of pooling.

They tie the products of a flow to its balance, which no envelope does. A multiple is taken if the problem has
nearly all of its products already.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator

from sparsepop_py.relaxation.lifted.restatement import Statement
from sparsepop_py.support import run

MOST_NEW = 2
"""A multiple may bring in so many products, and no more than it finds."""
GROWTH, LEAST_ROOM = 1.0, 3000
"""The multiples may have so many times the terms of the other rows, and this number in any case."""


def multiples(rows: list[Statement]) -> list[Statement]:
    """Those with the fewest new products come first."""
    room, taken = LEAST_ROOM + GROWTH * sum(len(row.terms) for row in rows), []
    for _, row, v in sorted(_candidates(rows), key=lambda found: found[0]):
        if (room := room - len(row.terms)) < 0:
            break
        terms = {tuple(sorted((*m, v))): c for m, c in row.terms.items()}
        taken.append(Statement(terms, ("multiple", row.fact, (v,), 1), True))
    return taken


def _candidates(rows: list[Statement]) -> Iterator[tuple[int, Statement, int]]:
    partners = defaultdict[int, set[int]](set)
    for a, b in (m for row in rows for m in row.terms if len(m) == 2):
        partners[a].add(b)
        partners[b].add(a)
    for row in rows:
        if row.equal and row.fact[0] == "equality" and all(len(m) < 2 for m in row.terms):
            run.checkpoint()
            variables = [m[0] for m in row.terms if m]
            for v, found in sorted(Counter(v for u in variables for v in partners[u]).items()):
                if (new := len(variables) - found) <= min(MOST_NEW, found):
                    yield new, row, v
