"""exp, log, sin and the like. They have no rows, so they are known only of constants."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

from flint import arb, fmpq_poly

from sparsepop_py.checker.balls import ANY_SIGN, Local, Real, ends
from sparsepop_py.checker.document import require
from sparsepop_py.checker.spans import Span, leading, parts


class Elementary(NamedTuple):
    of: Callable[..., arb]

    def tie(self, *_: Any) -> None:
        require(False, "the certificate has a hidden variable for a function such as exp or log")

    def at(self, arguments: list[Real], order: int) -> Local:
        value = self.of(*map(arb, arguments))
        require(value.is_finite(), "a function of constants may be undefined")
        return value, [arb.nan()] * len(arguments)

    def along(self, arguments: list[Span], order: int) -> Span | None:
        if any(part.degree() > 0 for span in arguments for end in span for part in parts(end)):
            return None
        value = self.of(*(arb(leading(low)[0]).union(arb(leading(high)[0])) for low, high in arguments))
        return (fmpq_poly([ends(value)[0]]), fmpq_poly([ends(value)[1]])) if value.is_finite() else None


_PLAIN = "exp", "log", "sin", "cos", "tan", "sinh", "cosh", "tanh", "gamma"
RULES = {name: Elementary(getattr(arb, name)) for name in _PLAIN} | {
    "arcsin": Elementary(arb.asin),
    "arccos": Elementary(arb.acos),
    "arctan": Elementary(arb.atan),
    "log2": Elementary(lambda a: a.log() / arb(2).log()),
    "log10": Elementary(lambda a: a.log() / arb(10).log()),
    "errorf": Elementary(lambda a: (-a / arb(2).sqrt()).erfc() / 2),
    "power": Elementary(lambda a, b: (b * a.log()).exp()),
    "about": Elementary(lambda a: a * (1 + ANY_SIGN / 10**60)),
}
