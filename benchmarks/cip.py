"""A problem in SCIP's own format, with its subexpressions as they were written."""

from collections.abc import Iterator
from typing import Any

import numpy as np

import sparsepop_py as spop
from sparsepop_py.polynomial import evaluation
from sparsepop_py.polynomial.table import Terms


class Cip:
    """Variable k is called vk."""

    def __init__(self, problem: spop.Problem) -> None:
        self.problem, self.domains, graph = problem, problem._stated, problem.graph
        self.texts = {v: f"<v{v}>" for v in range(graph.variables)}
        constants = evaluation.constants(graph)
        for layer in graph.layers:
            for v, call in zip(layer.nodes.tolist(), layer.calls(layer.arguments.to_terms()), strict=True):
                own = repr(float(constants[v])) if v in constants else self._call(layer.function, call)
                self.texts[v] = f"({own})"

    def _call(self, function: Any, arguments: list[Terms]) -> str:
        texts = [f"({self._formula(terms)})" for terms in arguments]
        match function.name:
            case "value":
                return texts[0]
            case "reciprocal":
                return f"{texts[0]}^(-1)"
            case "root":
                return f"{texts[0]}^({1 / function.order!r})"
            case "abs":
                return f"abs{texts[0]}"
            case "norm":
                return f"({' + '.join(f'{text}^2' for text in texts)})^0.5"
            case "max":
                return self._largest(texts)
        raise spop.InputError(f"the function {function.name} is not written for SCIP")

    def _largest(self, texts: list[str]) -> str:
        if len(texts) == 1:
            return texts[0]
        a, b = self._largest(texts[: len(texts) // 2]), self._largest(texts[len(texts) // 2 :])
        return f"(0.5*({a} + {b} + abs({a} - {b})))"

    def _formula(self, terms: Terms) -> str:
        def term(m: tuple[int, ...], c: float) -> str:
            powers = (self.texts[v] + f"^{m.count(v)}" * (m.count(v) > 1) for v in dict.fromkeys(m))
            return "*".join([f"{c:+}", *powers])

        return " ".join(term(m, float(c)) for m, c in terms.items()) or "0"

    def _is_linear(self, terms: Terms) -> bool:
        return all(len(m) < 2 and all(v < self.domains.size for v in m) for m in terms)

    def _row(self, terms: Terms, relation: str) -> tuple[str, str]:
        varying, side = {m: c for m, c in terms.items() if m}, -float(terms.get((), 0))
        if varying and self._is_linear(varying):
            total = " ".join(f"{float(c):+}{self.texts[v]}" for (v,), c in varying.items())
            return "linear", f"{total} {relation} {side!r}"
        return "nonlinear", f"{self._formula(varying)} {relation} {side!r}"

    def _constraints(self) -> Iterator[tuple[str, str]]:
        domains = self.domains
        if len(domains.matrix_sides):
            raise spop.InputError("SCIP has no matrix inequalities")
        equalities, inequalities, cones = (table.to_terms() for table in self.problem.graph.tables[1:4])
        for kind, k in zip(*self.problem.places, strict=True):  # in the order stated, which sways SCIP
            if kind < 2:
                yield self._row((equalities, inequalities)[kind][k], ("==", ">=")[kind])
        for size in domains.cone_sizes.tolist():
            head, *tail = (f"({self._formula(cones.pop(0))})" for _ in range(size))
            yield "nonlinear", f"({' + '.join(f'{text}^2' for text in tail) or 0})^0.5 - {head} <= 0"
        for v in np.flatnonzero(domains.semicontinuous & ((domains.lower > 0) | (domains.upper < 0))):
            below, above = (0, domains.lower[v]) if domains.lower[v] > 0 else (domains.upper[v], 0)
            yield "bounddisjunction", f"bounddisjunction(<v{v}> <= {below}, <v{v}> >= {above})"

    def _variable(self, v: int, cost: float) -> str:
        low, high = self.domains.lower.item(v), self.domains.upper.item(v)
        if self.domains.semicontinuous[v]:
            low, high = min(low, 0), max(high, 0)
        kind = "continuous" if not self.domains.integer[v] else "integer"
        kind = "binary" if (kind, low, high) == ("integer", 0, 1) else kind
        return f"  [{kind}] <v{v}>: obj={cost!r}, original bounds=[{low:+},{high:+}]"

    def text(self) -> str:
        (objective,), sign = self.problem.graph.tables[0].to_terms(), self.problem.sign
        rows, is_plain = list(self._constraints()), self._is_linear(objective) and () not in objective
        costs = objective if is_plain else {}
        variables = [self._variable(v, sign * float(costs.get((v,), 0))) for v in range(self.domains.size)]
        if not is_plain:
            variables.append("  [continuous] <f>: obj=1, original bounds=[-inf,+inf]")
            rows.append(("nonlinear", f"{self._formula(objective)} {-sign:+}*<f> <= 0"))
        sense = "maximize" if self.problem.maximize else "minimize"
        head = ["STATISTICS", "  Problem name : typed", "OBJECTIVE", f"  Sense : {sense}"]
        constraints = [f"  [{kind}] <c{k}>: {row};" for k, (kind, row) in enumerate(rows)]
        return "\n".join([*head, "VARIABLES", *variables, "CONSTRAINTS", *constraints, "END", ""])
