"""The certificate that users hold. One exists only if the checker has accepted it."""

from __future__ import annotations

import copy
import json
import math
from collections.abc import Iterable
from dataclasses import replace
from itertools import chain
from typing import TYPE_CHECKING

from sparsepop_py.checker.document import OF_EXPANSIONS, STEPS, Record, parse
from sparsepop_py.checker.proof import check, check_point, check_subject
from sparsepop_py.legacy.doubles import statements
from sparsepop_py.polynomial.terms import as_fraction
from sparsepop_py.problem import Problem
from sparsepop_py.proof.numbers import rounded_down
from sparsepop_py.support.files import PathLike, replacing
from sparsepop_py.support.spool import Spool, pieces_of

if TYPE_CHECKING:
    import sympy


class Certificate:
    """A proof, checked in exact arithmetic, of a bound on a problem's optimum or of its infeasibility.

    You get one from `result.certificate`, `result.certify()` or `verify`.

    Attributes:
        problem: The problem that it is about.
        exact_bound: The bound that is proved, as a `Fraction`. It is None in a proof of infeasibility.
        certified_bound: The same bound as a float, rounded to the safe side.
        certified_value: Some feasible point is proved to have an objective no worse than this. It is None if
            the certificate has no point.
        text: The contents of the certificate's file.
    """

    def __init__(self, problem: Problem, text: str | Iterable[str]) -> None:
        """Raises CertificateError unless the text, whole or in pieces, proves its claim for this problem."""
        spool = Spool([text] if isinstance(text, str) else text)
        self.problem, self._spool = problem, spool
        head, sign = parse(spool.rewound())[0], problem.sign
        self._earlier = None if head["version"] > OF_EXPANSIONS else statements.of_certificate(problem, head)
        graph, system = None if self._earlier else problem.graph, problem._stated
        if self._earlier:  # it is about the rounded rows alone, in which hidden variables are like any other
            system = replace(self._earlier.system, definitions=None)
        check_subject(head, problem.names, problem.maximize)  # or the point would fail, for an obscure cause
        value = check_point(problem.graph, problem._stated, problem.maximize, head, spool.length)
        self.certified_value = None if value is None else -sign * rounded_down(-sign * value) + 0.0
        bound = check(graph, system, problem.names, problem.maximize, spool.rewound(), spool.length)
        if self._earlier is not None:
            statements.is_typed_problem(problem, self._earlier, "the certificate")
        self.exact_bound = None if bound is None else as_fraction(bound)
        self.certified_bound = None if bound is None else sign * rounded_down(sign * bound) + 0.0

    def _with_point(self, record: Record, value: float) -> Certificate:
        """The checker has accepted this point too, and it takes a bound and a point each on its own."""
        source = self._spool.rewound()
        steps = STEPS.search(first := source.readline())
        if self.certified_value is not None or steps is None:
            return self
        point, whole = json.dumps(record, separators=(",", ":")), copy.copy(self)
        head = first[: steps.start()], ', "point": ', point, first[steps.start() :]
        whole._spool, whole.certified_value = Spool(chain(head, pieces_of(source))), value
        return whole

    @property
    def text(self) -> str:
        """The contents of the certificate's file, which is JSON."""
        return "".join(self._spool)

    @property
    def infeasible(self) -> bool:
        """Whether the certificate proves that the problem has no feasible point."""
        return self.exact_bound is None

    @property
    def _lower(self) -> float:
        """The bound for the problem as a minimization."""
        return math.inf if self.certified_bound is None else self.problem.sign * self.certified_bound

    def write(self, path: PathLike) -> None:
        """Write the certificate to the file `path`, for `verify` to check later."""
        with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
            file.writelines(self._spool)

    def to_sympy(self) -> sympy.Eq:
        """The last identity of the proof as a SymPy equation, with its exact rational coefficients.

        The multiplier of each inequality is written as a weighted sum of squares. For a problem in thousands
        of variables, this can take much longer than the solve did.
        """
        from sparsepop_py.proof.squares import as_equation

        return as_equation(self.problem, self._earlier, self.text)

    def __repr__(self) -> str:
        side = "maximum is at most" if self.problem.maximize else "minimum is at least"
        claim = "problem is infeasible" if self.infeasible else f"{side} {self.certified_bound!r}"
        if self.certified_value is not None:
            claim += f", and at {'least' if self.problem.maximize else 'most'} {self.certified_value!r}"
        return f"<Certificate: the {claim}>"
