"""New variables that stand for polynomials, and rows in them that expand to the stated ones."""

from __future__ import annotations

from typing import Any

from sparsepop_py.checker import document as read
from sparsepop_py.checker.algebra import ONE
from sparsepop_py.checker.document import require
from sparsepop_py.checker.facts import Facts


def rewrite(facts: Facts, record: Any) -> None:
    """Each of the `forms` adds a variable t, and the equality t - form = 0 after the others."""
    algebra, images, stated = facts.algebra, facts.forms, len(facts.equalities)
    for listed in read.listed(record, "forms"):
        form, t = read.polynomial(algebra, listed, facts.size), facts.size
        images[t] = algebra.compose(form, images)
        facts.equalities.append(algebra.add_multiple({(t,): ONE}, -ONE, form))
        facts.size += 1
        facts.integer.append(False)
        for ends in facts.ends.values():
            ends.append(None)
    tables, counts = (
        [[facts.objective], facts.equalities, facts.inequalities],
        [1, stated, len(facts.inequalities)],
    )
    for table, k, listed in read.listed(record, "rows", 3):
        rows, row = tables[read.index(table, 3, "table")], read.polynomial(algebra, listed, facts.size)
        require(
            algebra.compose(row, images) == rows[read.index(k, counts[table], "constraint")],
            "a rewritten polynomial does not expand to the stated one",
        )
        rows[k] = row
    facts.objective = tables[0][0]
