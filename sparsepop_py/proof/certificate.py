"""The certificate that users hold. One exists only if the checker has accepted it."""

from __future__ import annotations

import gc
import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from fractions import Fraction
from typing import TYPE_CHECKING

from sparsepop_py.checker.document import OF_EXPANSIONS, parse
from sparsepop_py.checker.proof import check
from sparsepop_py.legacy.doubles import statements
from sparsepop_py.problem import Problem
from sparsepop_py.proof.numbers import rounded_down
from sparsepop_py.support.files import PathLike, replacing
from sparsepop_py.support.spool import Spool

if TYPE_CHECKING:
    import sympy


@contextmanager
def without_collection() -> Iterator[None]:
    """Exact arithmetic makes millions of tuples and no cycles. Searching them takes a fifth of the time."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


class Certificate:
    """A proof, checked in exact arithmetic, of a bound on the problem's optimum or of its infeasibility.

    `exact_bound` is the rational that is proved, and `certified_bound` the next double on the safe side.
    Both are None in a proof of infeasibility. `text` is the file.
    """

    def __init__(self, problem: Problem, text: str | Iterable[str]) -> None:
        """Raises CertificateError unless the text, whole or in pieces, proves its claim for this problem."""
        spool = Spool([text] if isinstance(text, str) else text)
        self.problem, self._spool = problem, spool
        head, sign = parse(spool.rewound())[0], problem.sign
        self._earlier = None if head["version"] > OF_EXPANSIONS else statements.of_certificate(problem, head)
        graph, system = (None, self._earlier.system) if self._earlier else (problem.graph, problem._stated)
        bound = check(graph, system, problem.names, problem.maximize, spool.rewound(), spool.length)
        if self._earlier is not None:
            statements.is_typed_problem(problem, statements.graph_of(self._earlier), "the certificate")
        self.exact_bound = None if bound is None else Fraction(int(bound.p), int(bound.q))
        self.certified_bound = None if bound is None else sign * rounded_down(sign * bound) + 0.0

    @property
    def text(self) -> str:
        return "".join(self._spool)

    @property
    def infeasible(self) -> bool:
        return self.exact_bound is None

    @property
    def _lower(self) -> float:
        """The bound for the problem as a minimization."""
        return math.inf if self.certified_bound is None else self.problem.sign * self.certified_bound

    def write(self, path: PathLike) -> None:
        with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
            file.writelines(self._spool)

    def to_sympy(self) -> sympy.Eq:
        """The last identity, with each multiplier of an inequality as a weighted sum of squares."""
        from sparsepop_py.proof.squares import as_equation

        return as_equation(self.problem, self._earlier, self.text)

    def __repr__(self) -> str:
        side = "maximum is at most" if self.problem.maximize else "minimum is at least"
        claim = "problem is infeasible" if self.infeasible else f"{side} {self.certified_bound!r}"
        return f"<Certificate: the {claim}>"
