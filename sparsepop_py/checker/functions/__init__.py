"""What is true of each function that a graph can hold, one to a file. Any other function is refused.

`tie` gives rows that hold where the variable t has the function's value, and `along` encloses that value on a
curve, from spans of the arguments. It is None unless they lie in the domain.
"""

from __future__ import annotations

from types import ModuleType

from sparsepop_py.checker.document import require
from sparsepop_py.checker.functions import absolute, maximum, norm, reciprocal, root, value

_RULES = {"value": value, "reciprocal": reciprocal, "root": root}
_RULES |= {"abs": absolute, "max": maximum, "norm": norm}


def rule(name: str) -> ModuleType:
    require(name in _RULES, "it has a function for which there is no rule")
    return _RULES[name]
