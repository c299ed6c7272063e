"""What the user asks of a relaxation, checked once."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Integral

from sparsepop_py.chordal.extension import Heuristic
from sparsepop_py.relaxation.level import TermSparsity
from sparsepop_py.support.errors import InputError

HIGHEST_ORDER = 500


@dataclass(frozen=True)
class RelaxationOptions:
    """The choices that decide which relaxation is built. `cliques` are by the problem's variable indices.

    `chordal` is a heuristic, or an elimination order by name, or the maximal cliques of a chordal graph.
    """

    order: int | None = None
    dense: bool = False
    plain: bool = False
    term_sparsity: TermSparsity | None = None
    term_steps: int = 1
    chordal: Heuristic | tuple[str, ...] | tuple[tuple[str, ...], ...] = "auto"
    cliques: tuple[tuple[int, ...], ...] | None = None

    @property
    def needs_expansion(self) -> bool:
        """Whether the choices speak of the user's own variables, so that no long sum may become one."""
        return self.plain or self.dense or self.cliques is not None

    @property
    def fixes_cliques(self) -> bool:
        """Whether the user has settled the cliques, so that the search may not choose others."""
        return self.needs_expansion or isinstance(self.chordal, tuple)

    @property
    def named(self) -> list[str]:
        """The variables of the user's own order or extension."""
        own = self.chordal if isinstance(self.chordal, tuple) else ()
        return [name for part in own for name in ((part,) if isinstance(part, str) else part)]

    def __post_init__(self) -> None:
        if self.order is not None and not (
            isinstance(self.order, Integral) and 1 <= self.order <= HIGHEST_ORDER
        ):
            raise InputError(
                f"the order must be a whole number from 1 to {HIGHEST_ORDER}, not {self.order!r}"
            )
        if not (isinstance(self.term_steps, Integral) and self.term_steps >= 1):
            raise InputError(f"the number of term sparsity steps must be at least 1, not {self.term_steps!r}")
        _one_of("term sparsity", self.term_sparsity, (None, "block", "chordal"))
        if not isinstance(self.chordal, tuple):
            _one_of("the chordal extension", self.chordal, ("auto", "min-degree", "min-fill"))
        elif self.dense or self.cliques is not None:
            raise InputError(
                "an elimination order or a chordal graph cannot be combined with dense or cliques"
            )
        if self.dense and self.cliques is not None:
            raise InputError("give either dense or cliques, not both")


def _one_of(what: str, value: object, choices: Iterable[object]) -> None:
    if value not in choices:
        raise InputError(f"{what} must be one of {', '.join(map(repr, choices))}, not {value!r}")
