"""The statements of a .pop file, one a line.

variables x, k, b
minimize (1 - x)^2 + k*b/2
subject to
  x^2 + k^2 <= 2
  0 <= k <= 10
  soc(k, [x, b])
  psd([[1, x], [x, k]])
integer k
binary b
"""

from __future__ import annotations

from collections.abc import Callable
from itertools import takewhile
from typing import Any, TypeVar

from sparsepop_py.formats.pop.scan import Scan
from sparsepop_py.formats.rows import Body, stacked, stated
from sparsepop_py.formats.version import check_version, has_doubles
from sparsepop_py.modelling.constraint import Constraint
from sparsepop_py.modelling.domains import Listed, ListedBounds
from sparsepop_py.modelling.expression import psd, soc
from sparsepop_py.modelling.polynomials import Polynomial
from sparsepop_py.modelling.statement import Statement
from sparsepop_py.polynomial.table import Terms
from sparsepop_py.support.errors import InputError
from sparsepop_py.support.files import PathLike
from sparsepop_py.support.memory import without_collection
from sparsepop_py.support.text import Source, read_source
from sparsepop_py.syntax import constants
from sparsepop_py.syntax.names import Names, name_of
from sparsepop_py.syntax.nodes import is_constant
from sparsepop_py.syntax.parser import RELATIONS, Parser
from sparsepop_py.syntax.tokens import DECIMAL_COMMA, END, NEWLINE, is_name, is_quoted

_SENSES = {stem + ending: f"{stem}imize" for stem in ("min", "max") for ending in ("", "imize", "imise")}
_HEADINGS = (("subject", "to"), ("such", "that"), ("s", ".", "t", "."), ("s", ".", "t"), ("st", "."), ("st",))
_LISTS = {
    **dict.fromkeys(("variables", "variable", "var"), "variables"),
    **dict.fromkeys(("integer", "integers", "int"), "integer"),
    **dict.fromkeys(("binary", "binaries", "bin"), "binary"),
    "semicontinuous": "semicontinuous",
}
KEYWORDS = frozenset((*_SENSES, *_LISTS, "st"))

_Item = TypeVar("_Item")


@without_collection()
def read_pop(path: PathLike) -> Statement:
    source = read_source(path)
    check_version(source)
    return _Reader(source).statement()


class _Reader:
    def __init__(self, source: Source) -> None:
        self.parser = Parser(source, lines=True)
        self.parser.doubles = has_doubles(source)
        self.objective: dict[str, Any] = {}
        self.scan = Scan.of(self.parser, _SENSES, (*KEYWORDS, "subject", "such"))
        self.kinds: list[int] = []
        self.constraints: list[Body | Constraint] = []
        self.bounds = ListedBounds(Listed(), Listed())
        self.lists: dict[str, list[int]] = {kind: [] for kind in _LISTS.values()}
        self.in_constraints = False
        self.doubted_comma = False

    def statement(self) -> Statement:
        parser = self.parser
        while parser.skip_newlines() != END:
            self._statement()
            self._end_statement()
        if not (self.objective or self.constraints or parser.keys):
            raise InputError(f"{parser.source.name}: holds no objective and no constraints")
        declared = dict.fromkeys(self.lists.pop("variables"))
        parser.warn_of_lookalikes(set(map(name_of, declared)))
        # Listing all the variables keeps those whose terms cancel.
        others = Names.of(sorted(set(parser.keys.values()).difference(declared)))
        return stated(
            self.kinds,
            self.constraints,
            self.scan.formulas if self.scan else None,
            **self.objective,
            bounds=self.bounds,
            **{kind: Names.of(keys) for kind, keys in self.lists.items()},
            variables=Names.of([*declared, *others[others.natural_order()].to_keys().tolist()]),
            meant=Names.of(list(declared)),
        )

    def _pass(self, scan: Scan, end: int) -> None:
        """Go past tokens that arrays have read, and note the variables among them."""
        parser = self.parser
        parser.keys.update(scan.new_names(parser.position, end))
        parser.position = end

    def _constraints_at_once(self, scan: Scan, run: slice) -> None:
        kinds, rows = scan.rows(run)
        self.kinds += kinds
        self.constraints += rows
        for listed, (keys, values) in zip(self.bounds, scan.bounds(run), strict=True):
            listed.add(keys, values)
        self._pass(scan, scan.constraints.last(run))

    def _statement(self) -> None:
        parser = self.parser
        if self.in_constraints and self.scan and (run := self.scan.constraints.at(parser.position)):
            self._constraints_at_once(self.scan, run)
            return
        words = tuple(token.lower() for token in parser.tokens[parser.position : parser.position + 4])
        word, following = words[:2]
        if word in _SENSES and following not in (*RELATIONS, "*", "/", "^") and not self._at_call():
            self._objective(_SENSES[word])
        elif word in _LISTS and following not in (*RELATIONS, "+", "-", "*", "/", "^"):
            self._list(self.lists[_LISTS[word]])
        elif heading := self._heading(words):
            parser.position += heading
            parser.accept(":")
            self.in_constraints = True
            if parser.peek() not in (NEWLINE, END):
                self._constraint()
        elif self.in_constraints:
            self._constraint()
        elif word in ("+", "-", "*", "/") and self.objective:
            raise parser.error(f"to continue a line, put the '{word}' at the end of the line before")
        else:
            raise parser.unexpected(
                "'minimize', 'maximize', 'subject to', 'variables', 'integer' or 'binary'"
            )

    def _at_call(self) -> bool:
        """Whether min( or max( begins a constraint, and not the objective."""
        tokens, start = self.parser.tokens, self.parser.position
        line = takewhile(
            lambda token: token not in (NEWLINE, ";"), map(tokens.__getitem__, range(start, len(tokens)))
        )
        return (
            self.in_constraints
            and tokens[start + 1] == "("
            and (bool(self.objective) or any(t in RELATIONS for t in line))
        )

    def _heading(self, words: tuple[str, ...]) -> int:
        """The number of tokens in a 'subject to' that begins here. Among constraints, st is a name."""
        known = _HEADINGS[:-1] if self.in_constraints else _HEADINGS
        return next((len(heading) for heading in known if words[: len(heading)] == heading), 0)

    def _end_statement(self) -> None:
        parser = self.parser
        if parser.accept(";"):
            return
        if parser.peek() in (",", ".") and parser.tokens[parser.position + 1] in (NEWLINE, END):
            parser.position += 1
        self._refuse_comma()
        parser.end_statement()

    def _refuse_comma(self) -> None:
        """`0 <= x, y <= 1` could be two bounds or four."""
        if self.parser.peek() == "," and not self.parser.splits_digits():
            raise self.parser.error(
                "a comma is ambiguous here; write each constraint in full on its own line"
            )

    def _objective(self, sense: str) -> None:
        if self.objective:
            raise self.parser.error("a problem has only one objective")
        if self.scan and (run := self.scan.objective.at(self.parser.position)):
            formulas = self.scan.formulas
            self.objective[sense] = Polynomial(stacked([len(formulas.read) - 1], formulas))
            self._pass(self.scan, self.scan.objective.last(run))
            return
        self.parser.position += 1
        self.parser.accept(":")
        self.objective[sense] = Polynomial(self.parser.polynomial())

    def _list(self, keys: list[int]) -> None:
        parser = self.parser
        parser.position += 1
        parser.accept(":")
        while True:
            parser.skip_newlines()
            if self.scan and (run := self.scan.names.at(parser.position)):
                keys += self.scan.listed(run)
                self._pass(self.scan, self.scan.names.last(run) + 1)
                continue
            keys.append(parser.variable())
            if not (parser.accept(",") or is_name(parser.peek()) or is_quoted(parser.peek())):
                return

    def _constraint(self) -> None:
        parser = self.parser
        word, following = parser.tokens[parser.position : parser.position + 2]
        if following == "(" and word.lower() in ("soc", "psd"):
            self._cone(word.lower())
            return
        if following == "," and is_name(word):
            parser.position += 1
            self._refuse_comma()
        for kind, terms, is_bound in parser.relation():
            if is_bound:
                self._bound(terms)
            else:
                self.kinds.append(kind)
                self.constraints.append(terms)

    def _bound(self, terms: Terms) -> None:
        ((key,),) = (monomial for monomial in terms if not is_constant({monomial: 1}))
        sign, constant = terms.pop((key,)), self.parser.apply(self.parser.position, constants.number, terms)
        if sign > 0:
            self.bounds.lower.add([key], [-constant])
        else:
            self.bounds.upper.add([key], [constant])

    def _cone(self, word: str) -> None:
        parser, start = self.parser, self.parser.position
        parser.position += 2
        parser.open_brackets += 1
        arguments: list[Any]
        if word == "psd":
            arguments = [self._bracketed(lambda: self._bracketed(self._entry))]
        else:
            arguments = [self._entry()]
            parser.expect(",")
            arguments.append(self._bracketed(self._tail_entry))
        parser.close_bracket(")", start + 1)
        cone = parser.apply(start, psd if word == "psd" else soc, *arguments)
        self.kinds.append(cone.kind)
        self.constraints.append(cone)

    def _entry(self) -> Polynomial:
        return Polynomial(self.parser.polynomial())

    def _tail_entry(self) -> Polynomial:
        """In a matrix a decimal comma would spoil the shape, but here it would only add an entry."""
        entry = self._entry()
        if not self.doubted_comma and self.parser.splits_digits():
            self.doubted_comma = True
            self.parser.warn(
                f"the comma is read as the end of an entry; {DECIMAL_COMMA}", self.parser.position
            )
        return entry

    def _bracketed(self, item: Callable[[], _Item]) -> list[_Item]:
        parser = self.parser
        parser.expect("[")
        start = parser.position - 1
        parser.open_brackets += 1
        items = [] if parser.peek() == "]" else [item()]
        while parser.accept(",") and parser.peek() != "]":
            items.append(item())
        parser.close_bracket("]", start)
        return items
