"""The standard test problems of sparse polynomial optimization, each a function of its size n."""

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
    """Every family with its formula, source, allowed sizes and known minimum, in the order of their names."""
    return [ENTRIES[name] for name in sorted(ENTRIES)]


__all__ = ["FAMILIES", "Family", "catalogue", "from_spec"]
__all__ += FAMILIES
