"""What is true of each function that a graph can hold, one to a file. Any other function is refused.

`tie` gives rows that hold where the variable t has the function's value. `at` encloses that value and the
slopes over balls, and refuses balls that may leave the domain. `along` encloses the value on a curve, from
spans of the arguments. It is None unless they lie in the domain.
"""

from __future__ import annotations

from typing import Any

from sparsepop_py.checker.document import require
from sparsepop_py.checker.functions import absolute, elementary, maximum, norm, reciprocal, root, value

_RULES: dict[str, Any] = {"value": value, "reciprocal": reciprocal, "root": root}
_RULES |= {"abs": absolute, "max": maximum, "norm": norm, **elementary.RULES}


def rule(name: str) -> Any:
    require(name in _RULES, "the checker has no rule for one of the functions")
    return _RULES[name]
