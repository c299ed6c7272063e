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

import math
from collections.abc import Callable
from itertools import takewhile
from typing import Any, TypeVar

import numpy as np

from sparsepop_py.formats.version import check_version, has_doubles
from sparsepop_py.modelling.constraint import Constraint
from sparsepop_py.modelling.expression import psd, soc
from sparsepop_py.modelling.polynomials import Polynomial
from sparsepop_py.modelling.statement import Statement, state
from sparsepop_py.polynomial.table import Number, Terms
from sparsepop_py.support.errors import InputError
from sparsepop_py.support.files import PathLike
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


def read_pop(path: PathLike) -> Statement:
    source = read_source(path)
    check_version(source)
    return _Reader(source).statement()


class _Reader:
    def __init__(self, source: Source) -> None:
        self.parser = Parser(source, lines=True)
        self.parser.doubles = has_doubles(source)
        self.objective: dict[str, Any] = {}
        self.constraints: list[Constraint] = []
        self.bounds: dict[str, list[Number]] = {}
        self.lists: dict[str, list[str]] = {kind: [] for kind in _LISTS.values()}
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
        parser.warn_of_lookalikes(declared)
        # Listing all the variables keeps those whose terms cancel.
        keys = np.unique(np.array(list(parser.keys.values()), dtype=np.int64))
        names = [*(declared | dict.fromkeys(Names.of(keys[Names.of(keys).natural_order()])))]
        return state(
            **self.objective,
            subject_to=self.constraints,
            bounds=self.bounds,
            **self.lists,
            variables=names,
            meant=list(declared),
        )

    def _statement(self) -> None:
        parser = self.parser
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
        self.parser.position += 1
        self.parser.accept(":")
        self.objective[sense] = Polynomial(self.parser.polynomial())

    def _list(self, names: list[str]) -> None:
        parser = self.parser
        parser.position += 1
        parser.accept(":")
        while True:
            parser.skip_newlines()
            names.append(name_of(parser.variable()))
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
                self.constraints.append(Constraint(kind, Polynomial(terms)))

    def _bound(self, terms: Terms) -> None:
        ((key,),) = (monomial for monomial in terms if not is_constant({monomial: 1}))
        sign, constant = terms.pop((key,)), self.parser.apply(self.parser.position, constants.number, terms)
        pair = self.bounds.setdefault(name_of(key), [-math.inf, math.inf])
        if sign > 0:
            pair[0] = max(pair[0], -constant)
        else:
            pair[1] = min(pair[1], constant)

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
        self.constraints.append(parser.apply(start, psd if word == "psd" else soc, *arguments))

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
