"""The replay of a certificate, which is a proof by contradiction.

Suppose that x is feasible and f(x) < bound. Each step adds something that is then true of x, and the
last shows that f(x) >= bound, or that 0 > 0. A split gives two cases that cover all values of a
variable, and each must be finished so. A maximization is the minimization of the negated objective.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import IO, Any

import numpy as np
from flint import fmpq

from sparsepop_py.checker import document as read
from sparsepop_py.checker.algebra import ZERO, Algebra, Poly
from sparsepop_py.checker.chart import Chart
from sparsepop_py.checker.document import Record, require
from sparsepop_py.checker.expansion import Rows
from sparsepop_py.checker.facts import Facts, rows_of
from sparsepop_py.checker.identity import check_identity
from sparsepop_py.checker.intervals import Refuter
from sparsepop_py.checker.parts import Part, kinds_of_parts
from sparsepop_py.checker.points import greatest_value
from sparsepop_py.checker.quotients import quotient_range
from sparsepop_py.checker.ranges import is_at_least
from sparsepop_py.checker.rewriting import rewrite
from sparsepop_py.checker.tree import Tree
from sparsepop_py.polynomial.graph import Graph
from sparsepop_py.polynomial.system import System
from sparsepop_py.polynomial.table import Table
from sparsepop_py.support.errors import CertificateError

BASE_WORK, WORK_PER_BYTE, WORK_PER_TERM = 30_000_000, 300, 10_000


def check(
    graph: Graph | None, system: System, names: Iterable[str], maximize: bool, source: IO[str], length: int
) -> fmpq | None:
    """The bound that a text of this `length` proves, in the problem's own sense; None for infeasibility.

    The problem is the graph, with the domains of `system`. For an earlier version there is no graph, and it
    is the system itself. Raises CertificateError if the text does not prove what it claims.
    """
    document, steps = read.parse(source)
    check_subject(document, names, maximize)
    claim = read.field(document, "bound")
    bound = None if claim == "infeasible" else read.rational(claim)
    algebra = metered(system.size, graph.all_tables if graph else system.tables, length)
    supposed = -bound if maximize and bound is not None else bound
    if graph is not None:
        _replay(algebra, graph, system, supposed, document, steps)
        return bound
    hidden = system.size - len(document["variables"])
    require(
        document.get("hidden", 0) == hidden, "the certificate is for a problem with other hidden variables"
    )
    _follow(Facts(algebra, system, supposed), document, steps)
    return bound


def check_subject(document: Record, names: Iterable[str], maximize: bool) -> None:
    require(
        read.field(document, "variables") == list(names),
        "the certificate is for a problem with other variables, or with the variables in another order",
    )
    sense = "maximize" if maximize else "minimize"
    require(read.field(document, "sense") == sense, f"the problem says {sense}, and the certificate does not")


def _replay(
    algebra: Algebra, graph: Graph, domains: System, bound: fmpq | None, head: Record, steps: Iterable[Any]
) -> None:
    """A proof `by` ranges or by parts is about the graph itself, and any other about its expansion."""
    if "by" not in head:
        rows = Rows(algebra, graph.variables, head.get("hidden", []))
        _follow(rows.facts(graph, domains, bound), head, steps)
        return
    require(
        head["by"] in ("ranges", "parts") and graph.variables, "the field 'by' names an unknown kind of proof"
    )
    whole, steps = without_definition(algebra, graph, head), list(steps)
    if head["by"] == "ranges":
        holds = bound is not None and is_at_least(algebra, graph, domains, whole.objective, bound)
        require(holds, "the ranges of the objective's terms do not reach the claimed bound")
        return
    kinds, total = kinds_of_parts(algebra, graph, domains, whole), whole.objective.get((), ZERO)
    if bound is None:  # one part with no point is enough
        kinds = [kinds[read.index(read.field(head, "kind"), len(kinds), "kind of part")]]
    require(len(steps) == len(kinds), "there is not one proof for each kind of independent part")
    for step, parts in zip(steps, kinds, strict=True):
        algebra.spend(graph.size)
        inner = read.items(read.field(step, "steps"))
        own = None if bound is None else read.rational(read.field(step, "bound"))
        require(step.get("by") != "parts", "an independent part is split again into parts")
        _replay(algebra, *parts[0].alone(graph, domains), own, step, inner)
        total += len(parts) * (own or ZERO)
    require(bound is None or total >= bound, "the bounds of the parts do not add up to the claimed bound")


def without_definition(algebra: Algebra, graph: Graph, head: Record) -> Part:
    """The objective less a multiple of the row that defines it, with its lone brackets opened; and the other
    scalar constraints."""
    (objective,), *tables = map(rows_of, graph.tables[:3])
    for kind, k, text in read.listed(head, "defined by", 3):
        rows, weight = tables[kind != "equality"], read.rational(text)
        require(kind == "equality" or weight >= 0, "an inequality has a negative weight")
        algebra.add_multiple(objective, -weight, rows.pop(read.index(k, len(rows), "constraint")))
    for layer in (layer for layer in reversed(graph.layers) if layer.function.name == "value"):
        lone = layer.select(np.array([(node,) in objective for node in layer.nodes.tolist()]))
        for node, inner in zip(lone.nodes.tolist(), rows_of(lone.arguments), strict=True):
            algebra.add_multiple(objective, objective.pop((node,)), inner)
    return Part(list(range(graph.variables)), objective, *tables)


def _follow(facts: Facts, head: Record, steps: Iterable[Any]) -> None:
    rewrite(facts, head.get("rewriting", {}))
    proof = Proof(facts)
    for number, step in enumerate(steps):
        try:
            proof.take(step)
        except CertificateError as error:
            raise CertificateError(f"step {number}: {error}") from None
        except RecursionError:
            raise CertificateError(f"step {number}: the step is nested too deeply") from None
    require(not proof.waiting, "a case of a split is missing")
    require(proof.finished, "the steps do not reach the claimed bound")


def check_point(graph: Graph, domains: System, maximize: bool, document: Record, length: int) -> fmpq | None:
    """The value that the document's point is no worse than, in the problem's sense; None with no point."""
    if "point" not in document:
        return None
    algebra, point = metered(domains.size, graph.all_tables, length), document["point"]
    try:
        value = read.rational(read.field(point, "value"))
        most = greatest_value(algebra, graph, domains, point)
        require(most <= (-value if maximize else value), "the objective may be worse than claimed")
    except CertificateError as error:
        raise CertificateError(f"at the certificate's point: {error}") from None
    return value


def metered(variables: int, tables: Iterable[Table], length: int) -> Algebra:
    terms = variables + sum(len(table.rows) for table in tables)
    return Algebra(BASE_WORK + WORK_PER_BYTE * length + WORK_PER_TERM * terms)


class Proof:
    def __init__(self, facts: Facts) -> None:
        self.facts, self.finished = facts, False
        self.chart = self._stated = Chart(facts, {})
        self.waiting: list[tuple[dict[int, list[fmpq | None]], bool]] = []
        """for each case that is still to come, its bounds and whether it is finished already"""
        self.tree: Tree | None = None
        """it lasts from a step `columns` to the next step that is not its own"""

    def take(self, step: Any) -> None:
        tree, self.tree = self.tree, None
        match read.field(step, "rule"):
            case "columns":
                self.tree = Tree(self.facts, step)
            case "moves" | "case" if tree is not None:
                tree.take(step) if step["rule"] == "moves" else _within(tree, step)
                self.tree, self.finished = tree, self.finished or (tree.finished and not tree.waiting)
            case "chart":
                self.chart = Chart(self.facts, step)
            case "intervals":
                self._intervals(step)
            case "split":
                self._split(
                    self.facts.variable(read.field(step, "variable")), read.rational(read.field(step, "at"))
                )
            case "otherwise":
                require(self.finished and self.waiting, read.NO_NEXT_CASE)
                self.facts.ends, self.finished = self.waiting.pop()
                # A chart, and the facts that it remembers, may rest on the bounds of the case that has ended.
                self.chart = self._stated = Chart(self.facts, {})
            case "solved":
                self._solved(step)
            case "lemma":
                self._lemma(step)
            case "identity":
                check_identity(self.chart, step)
                self._conclude(step["target"], read.rational(step["value"]))
            case _:
                raise CertificateError("the rule is unknown, or is out of place")

    def _intervals(self, step: Record) -> None:
        """Exact arithmetic can finish a case sooner than the search did. Any bound holds in it then."""
        refuter = None if self.finished else self.refuter(step)
        self.finished |= refuter is not None and refuter.excludes_all
        for variable, sign, value in read.listed(step, "bounds", 3):
            claim = self.facts.variable(variable), read.sign(sign), read.rational(value)
            if self.finished or refuter is None:
                self.facts.tighten(*claim)
                continue
            require(self.narrow(refuter, *claim), f"a bound on variable {variable} does not follow")
            low, high = self.facts.interval(variable)
            self.finished |= low > high

    def _solved(self, step: Record) -> None:
        """Bounds on a variable, from a sum of multiples of equalities that is linear in it."""
        facts, total = self.facts, Poly()
        variable = facts.variable(read.field(step, "variable"))
        for fact, terms in read.listed(step, "multiples", 2):
            factor = read.polynomial(facts.algebra, terms, facts.size)
            facts.algebra.add_product(total, factor, self._stated.fact(fact, vanishing=True))
        least, most = quotient_range(facts.algebra, total, variable, facts.interval)
        low, high = map(read.rational, read.items(read.field(step, "bounds"), 2))
        require(low <= least and most <= high, f"a bound on variable {variable} does not follow")
        facts.tighten(variable, 1, low)
        facts.tighten(variable, -1, -high)

    def _lemma(self, step: Record) -> None:
        """Steps about the same x with other hidden variables. Their bounds on the stated ones hold here."""
        facts = self.facts
        if facts.typed is None:
            raise CertificateError("this version of the format has no lemmas")
        graph, domains = facts.typed
        rows = Rows(facts.algebra, graph.variables, step.get("hidden", []))
        inner = Proof(rows.facts(graph, domains, facts.bound))
        for own in read.listed(step, "steps"):
            inner.take(own)
        require(not inner.waiting, "a case of a lemma is missing")
        self.finished |= inner.finished
        for sign, ends in inner.facts.ends.items():
            for variable, end in enumerate(ends[: graph.variables]):
                if end is not None:
                    facts.tighten(variable, sign, end)

    def _split(self, variable: int, at: fmpq) -> None:
        """First x <= at. The other case is x >= at, which for an integer starts at the next one."""
        facts, first = self.facts, self.facts.ends
        facts.algebra.spend(2 * facts.size)
        facts.ends = {sign: list(ends) for sign, ends in first.items()}
        facts.tighten(variable, 1, fmpq(at.floor() + 1) if facts.integer[variable] else at)
        self.waiting.append((facts.ends, self.finished))
        facts.ends = first
        facts.tighten(variable, -1, -at)

    def refuter(self, step: Record) -> Refuter:
        """For a weighted sum of facts, which is nonnegative at x."""
        total: Poly = {}
        for fact, text in read.listed(step, "sum", 2):
            weight = read.rational(text)
            self.facts.algebra.add_multiple(total, weight, self._stated.fact(fact, vanishing=weight < 0))
        return Refuter(self.facts.algebra, total, self.facts.interval)

    def narrow(self, refuter: Refuter, variable: int, sign: int, value: fmpq) -> bool:
        """Take in sign * x[variable] >= value, if the sum is negative everywhere short of that."""
        facts, whole = self.facts, self.facts.integer[variable]
        limit = fmpq(value.ceil() - 1) if whole else value
        if facts.knows(variable, sign, value) or refuter.excludes(variable, sign, limit, strict=not whole):
            facts.tighten(variable, sign, value)
            return True
        return False

    def _conclude(self, target: Any, value: fmpq) -> None:
        if target == "objective":
            self.finished |= self.facts.bound is not None and value >= self.facts.bound
        elif target == "zero":
            self.finished |= value > 0
        else:
            self.facts.tighten(target[0], target[1], value)


def _within(tree: Tree, step: Record) -> None:
    """Other steps, in the present case of a tree."""
    inner = Proof(tree.facts())
    for own in read.listed(step, "steps"):
        inner.take(own)
    require(not inner.waiting, "a case of a split is missing")
    tree.learn(inner.facts, inner.finished)
