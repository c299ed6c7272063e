"""Standard test problems of sparse polynomial optimization.

Each family is a function that takes a size n and returns a `Problem`. Its docstring gives its formula.
`catalogue()` describes all the families, and `FAMILIES` maps each name to its function.

Examples:
    >>> spop.families.chained_wood(100)
    <Problem: minimize a polynomial of degree 4; variables: 100, constraints: 0>
"""

# ruff: noqa: F403  (the decorator lists the families, so their names are not repeated here)
from __future__ import annotations

from collections.abc import Callable

from sparsepop_py.families.banded import *
from sparsepop_py.families.classic import *
from sparsepop_py.families.control import *
from sparsepop_py.families.dense import *
from sparsepop_py.families.entries import ENTRIES, Family
from sparsepop_py.families.generators import *
from sparsepop_py.families.scattered import *
from sparsepop_py.families.separable import *
from sparsepop_py.families.specs import from_spec
from sparsepop_py.problem import Problem

FAMILIES: dict[str, Callable[..., Problem]] = {name: entry.build for name, entry in ENTRIES.items()}


def catalogue() -> list[Family]:
    """Return a `Family` record for each test family, in alphabetical order."""
    return [ENTRIES[name] for name in sorted(ENTRIES)]


__all__ = ["FAMILIES", "Family", "catalogue", "from_spec"]
__all__ += FAMILIES
