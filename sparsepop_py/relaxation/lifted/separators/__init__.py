"""A separator is made from a lifting, and called with a relaxed point for the rows that cut it off.

Its rows hold in the whole of the root's box.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable

from sparsepop_py.relaxation.lifted.lifting import Lifting
from sparsepop_py.relaxation.lifted.rows import Row
from sparsepop_py.support.arrays import Floats

Separator = Callable[[Floats], Iterable[Row]]
Kinds = tuple[Callable[[Lifting], Separator], ...]
