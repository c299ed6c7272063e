"""The answer to a sum-of-squares program."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from sparsepop_py.display import html, summary
from sparsepop_py.modelling.arrays import array_of, as_data
from sparsepop_py.modelling.expression import as_polynomial
from sparsepop_py.modelling.polynomials import TYPING, Polynomial
from sparsepop_py.modelling.sympy_bridge import SympyReader
from sparsepop_py.polynomial.terms import constant, keys_in
from sparsepop_py.sos.decomposition import number, terms_of
from sparsepop_py.sos.identities import Identities
from sparsepop_py.sos.requirements import Requirement
from sparsepop_py.sos.shown import ExactPolynomial, RoundedArray, RoundedPolynomial
from sparsepop_py.support.errors import InputError
from sparsepop_py.syntax.calculus import substituted


@dataclass(frozen=True, eq=False, repr=False)
class Required:
    """The handle that `SosProgram.require` returns. `answer[handle]` gives the terms of its identity."""

    _requirements: list[Requirement]

    def __repr__(self) -> str:
        return f"<Required: requirements: {len(self._requirements):,}>"


@dataclass(frozen=True, eq=False, repr=False)
class SosAnswer:
    """The outcome of `SosProgram.solve`. Index it to read the solution, as in `answer[V]`.

    Attributes:
        status: `optimal`, `infeasible`, `unbounded`, `inaccurate` or `unknown`. A feasible program with no
            objective is `optimal`. `infeasible` refers to the chosen degrees and orders only.
        reason: A sentence that explains the status.
        value: The objective at the solution, or None if there is no objective or no solution.
        proved: True if the unknowns meet every requirement in exact rational arithmetic. The status
            `optimal` alone does not guarantee that.
        refuted: True if the status is `infeasible` and a certificate of infeasibility passed the exact
            check. The certificate holds for dense Gram matrices too.
        seconds: The time that `solve` took.
    """

    status: str
    reason: str
    value: float | None
    proved: bool
    seconds: float
    _unknowns: dict[int, int]
    _requirements: dict[Requirement, Requirement]
    """Each requirement as it was stated, mapped to its form with SymPy's assumptions added."""
    _found: Identities | None
    refuted: bool = False

    @property
    def _solution(self) -> Identities:
        if self._found is None:
            raise InputError(f"the answer has no solution to read, because its status is {self.status}")
        return self._found

    def exact(self, expression: Any) -> Any:
        """Evaluate an expression at the solution, and show the result with exact fractions.

        An expression in the unknowns alone gives a `Fraction`. An expression with variables gives the same
        polynomial as `answer[expression]`, but every coefficient is printed in full.
        """
        if not isinstance(expression, str) and np.ndim(as_data(expression)):
            entries = np.asarray(array_of(expression))
            return np.frompyfunc(self.exact, 1, 1)(entries)
        terms = as_polynomial(expression, SympyReader())._expanded()
        keys, values = keys_in([terms]), self._solution.values
        images = {key: constant(number(values[self._unknowns[key]])) for key in keys & self._unknowns.keys()}
        (found,) = substituted([{m: Fraction(c) for m, c in terms.items()}], images, TYPING)
        return Fraction(found.get((), 0)) if keys <= images.keys() else ExactPolynomial.of(found)

    def __getitem__(self, item: Any) -> Any:
        """Evaluate an expression at the solution, or list the terms of a requirement's identity.

        An expression in the unknowns alone gives a float. An expression with variables gives a `Polynomial`
        whose coefficients are exact, and are printed to six digits. A handle from `require` gives a list of
        terms, or one such list for each requirement if the call stated several.
        """
        if isinstance(item, Required):
            steps = dict(zip(self._requirements, self._solution.steps, strict=False))
            if not steps.keys() >= set(item._requirements):
                raise InputError("this requirement was not part of the program that was solved")
            terms = [terms_of(self._requirements[r], steps[r]) for r in item._requirements]
            return terms[0] if len(terms) == 1 else terms
        found = self.exact(item)
        if isinstance(found, np.ndarray):
            varies = any(isinstance(p, Polynomial) for p in found.flat)
            return RoundedArray.of(found) if varies else found.astype(float)
        return RoundedPolynomial.of(found._terms()) if isinstance(found, Polynomial) else float(found)

    def _verdict(self) -> tuple[str, str]:
        if self.refuted:
            return "refuted", "yes, a certificate of infeasibility passed the exact check"
        if self.status == "infeasible":
            return "refuted", "no, there is no certificate of infeasibility, only the solver's word"
        if self.proved:
            return "proved", "yes, the unknowns meet every requirement in exact arithmetic"
        if self._found is not None:
            return "proved", "no, the unknowns may violate a requirement slightly"
        return "proved", "no"

    def _rows(self) -> summary.Rows:
        value = [] if self.value is None else [("value", f"{self.value:.10g}")]
        return [
            ("status", self.status),
            ("reason", self.reason),
            *value,
            self._verdict(),
            ("seconds", f"{self.seconds:.2f}"),
        ]

    def __repr__(self) -> str:
        value = "" if self.value is None else f", value {self.value:.10g}"
        negation = "" if self.proved or self.refuted else "not "
        return f"<SosAnswer: {self.status}{value}, {negation}{self._verdict()[0]}>"

    def __str__(self) -> str:
        return summary.as_text(self._rows())

    def _repr_html_(self) -> str:
        return html.labelled(self._rows())
