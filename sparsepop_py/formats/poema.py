"""The JSON files of the POEMA database, of type "polynomial".

A term is [c], [c, exponents] or [c, exponents, 1-based indices of the variables].
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

from sparsepop_py.formats.json_document import Document, Repeated, Route
from sparsepop_py.modelling.constraint import Constraint
from sparsepop_py.modelling.expression import variables
from sparsepop_py.modelling.polynomials import Polynomial
from sparsepop_py.modelling.statement import Statement, state
from sparsepop_py.polynomial import terms as algebra
from sparsepop_py.polynomial.system import Kind
from sparsepop_py.polynomial.table import Number, Terms
from sparsepop_py.support.errors import InputError
from sparsepop_py.support.files import PathLike
from sparsepop_py.support.text import read_source
from sparsepop_py.syntax.arithmetic import check_range
from sparsepop_py.syntax.names import key_of
from sparsepop_py.syntax.printing import shorten
from sparsepop_py.syntax.tokens import NUMBER, STRICT, decimal

MAX_DECLARED = 10_000_000
"""Variables that a file may declare by their number alone."""

_MOST_WARNINGS = 5
_SENSES = {
    **dict.fromkeys(("inf", "min", "minimize", "minimise"), "minimize"),
    **dict.fromkeys(("sup", "max", "maximize", "maximise"), "maximize"),
}
_INTERVALS: dict[str, tuple[int | None, int | None]] = {
    **dict.fromkeys(("=0", "==0"), (0, 0)),
    **dict.fromkeys((">=0", "≥0", "⩾0"), (0, None)),
    **dict.fromkeys(("<=0", "≤0", "⩽0"), (None, 0)),
}
_NEAR_MISSES = {"constraint": "constraints", "objectives": "objective"}
_PROBLEM_KEYS = "type", "variables", "nvar", "objective", "constraints"
_REMARKS = "name", "author", "authors", "doc", "version", "uuid", "comment", "description", "ref", "date"
"""Keys that describe an object and state nothing."""


def read_poema(path: PathLike) -> Statement:
    return _Reader(Document(read_source(path))).statement()


def _word(value: Any) -> str:
    return "".join(value.split()).lower() if isinstance(value, str) else ""


class _Reader:
    def __init__(self, document: Document) -> None:
        self.document = document
        self.root = self._object(document.root, ())
        self.keys: Sequence[int] = ()
        self.objective: dict[str, Any] = {}
        self.warned: set[str] = set()

    def statement(self) -> Statement:
        self._check_type()
        self._note_others(self.root, (), _PROBLEM_KEYS)
        listed = self._variables()
        if self.root.get("objective") is not None:
            self._objective(self.root["objective"], ("objective",))
        stated = self.root.get("constraints")
        entries = enumerate([] if stated is None else self._list(stated, ("constraints",)))
        constraints = [row for i, entry in entries for row in self._constraint(entry, ("constraints", i))]
        return state(**self.objective, subject_to=constraints, variables=listed)

    def _check_type(self) -> None:
        root, error = self.root, self.document.error
        if _word(root.get("type", "polynomial")) != "polynomial":
            raise error('only POEMA problems of "type": "polynomial" are read', ("type",))
        for near, meant in _NEAR_MISSES.items():
            if near in root:
                raise error(f'the key must be "{meant}", not "{near}"', (near,))
        if "objective" not in root and "constraints" not in root:
            raise error('not a POEMA problem: it has no "objective" and no "constraints"', ())

    def _object(self, value: Any, route: Route, *required: str) -> dict[str, Any]:
        if not isinstance(value, dict):
            raise self.document.error("expected an object {...}", route)
        if isinstance(value, Repeated):
            raise self.document.error("this object has the same key twice", route)
        for key in required:
            if key not in value:
                raise self.document.error(f'this object has no "{key}"', route)
        return value

    def _warn_once(self, message: str, route: Route) -> None:
        if message not in self.warned and len(self.warned) < _MOST_WARNINGS:
            self.warned.add(message)
            self.document.warn(message, route)

    def _note_others(self, members: dict[str, Any], route: Route, read: tuple[str, ...]) -> None:
        for key in members:
            if key not in read and key not in _REMARKS:
                self._warn_once(f'the key "{shorten(key)}" is not read', (*route, key))

    def _list(self, value: Any, route: Route) -> list[Any]:
        if not isinstance(value, list):
            raise self.document.error("expected a list [...]", route)
        return value

    def _number(self, value: Any, route: Route) -> Number:
        if type(value) is int:
            return value
        if not isinstance(value, str) or not NUMBER.fullmatch(value[value[:1] in "+-" :]):
            raise self.document.error("expected a finite number, with a decimal point and no commas", route)
        try:
            return decimal(value)
        except InputError as error:
            raise self.document.error(str(error), route) from None

    def _whole(self, value: Any, least: int, most: int, what: str, route: Route) -> int:
        number = self._number(value, route)
        if not isinstance(number, int) or not least <= number <= most:
            raise self.document.error(f"{what} must be a whole number from {least} to {most:,}", route)
        return number

    def _variables(self) -> Any:
        if "variables" not in self.root:
            count = self._object(self.root, (), "nvar")["nvar"]
            count = self._whole(count, 0, MAX_DECLARED, '"nvar"', ("nvar",))
            self.keys = range(key_of("x1"), key_of("x1") + count)
            return variables("x", count)
        names = self._names()
        if self._number(self.root.get("nvar", len(names)), ("nvar",)) != len(names):
            self.document.warn(f'"nvar" is ignored, as {len(names)} variables are listed', ("nvar",))
        if self.document.source.guessed and not all(name.isascii() for name in names):
            self.document.warn("the names were read as Windows-1252; save the file as UTF-8", ("variables",))
        self.keys = [key_of(name) for name in names]
        return names

    def _names(self) -> list[str]:
        names: dict[str, None] = {}
        for i, name in enumerate(self._list(self.root["variables"], ("variables",))):
            if type(name) is not str or not name.strip() or not name.strip().isprintable():
                raise self.document.error("expected the name of a variable", ("variables", i))
            if name.strip() in names:
                raise self.document.error(f"the variable '{shorten(name)}' is listed twice", ("variables", i))
            names[name.strip()] = None
        return list(names)

    def _objective(self, entry: Any, route: Route) -> None:
        sense = _SENSES.get(_word(self._object(entry, route, "set", "polynomial")["set"]))
        if sense is None:
            raise self.document.error('the "set" of an objective is "inf" or "sup"', (*route, "set"))
        if self.objective:
            raise self.document.error("a problem has only one objective", route)
        self.objective[sense] = Polynomial(self._polynomial(entry, route))

    def _constraint(self, entry: Any, route: Route) -> Iterator[Constraint]:
        stated = self._object(entry, route, "set", "polynomial")["set"]
        # Some files of the database list the objective among the constraints.
        if _word(stated) in _SENSES:
            self._objective(entry, route)
            return
        low, high = _INTERVALS.get(_word(stated)) or self._interval(stated, (*route, "set"))
        terms = self._polynomial(entry, route)
        if low is not None:
            above = self._checked(algebra.subtract(terms, algebra.constant(low)), route)
            yield Constraint(Kind.EQUALITY if low == high else Kind.INEQUALITY, Polynomial(above))
        if high is not None and high != low:
            below = self._checked(algebra.subtract(algebra.constant(high), terms), route)
            yield Constraint(Kind.INEQUALITY, Polynomial(below))

    def _interval(self, stated: Any, route: Route) -> tuple[Number | None, Number | None]:
        word = _word(stated)
        if word in (">0", "<0"):
            raise self.document.error(STRICT, route)
        ends = word[1:-1].split(",") if word.startswith("[") and word.endswith("]") else stated
        if not isinstance(ends, list) or len(ends) != 2:
            raise self.document.error('the "set" of a constraint is "=0", ">=0", "<=0" or [low, high]', route)
        low, high = (
            None
            if end is None or _word(end).removeprefix("+") in (f"{sign}inf", f"{sign}infinity")
            else self._number(end, (*route, side))
            for side, (sign, end) in enumerate(zip(("-", ""), ends, strict=True))
        )
        return low, high

    def _polynomial(self, entry: dict[str, Any], route: Route) -> Terms:
        """That of an objective or a constraint."""
        self._note_others(entry, route, ("set", "polynomial"))
        route = (*route, "polynomial")
        members = self._object(entry["polynomial"], route, "terms")
        self._note_others(members, route, ("terms", "coeftype", "nterm", "nvar", "degree"))
        listed = self._list(members["terms"], (*route, "terms"))
        if members.get("nterm", len(listed)) != len(listed):
            self._warn_once('"nterm" is not the number of terms, and is ignored', (*route, "nterm"))
        total: Terms = {}
        for i, term in enumerate(listed):
            place = (*route, "terms", i)
            if not isinstance(term, list) or not 1 <= len(term) <= 3 or not _all_lists(term[1:]):
                shapes = "[c], [c, exponents] or [c, exponents, indices]"
                raise self.document.error(
                    f"a term is {shapes}, with a decimal point and no comma in c", place
                )
            monomial, coefficient = self._monomial(term, place), self._number(term[0], (*place, 0))
            if coefficient:
                algebra.accumulate(total, {monomial: coefficient})
        return self._checked(total, route)

    def _monomial(self, term: list[Any], route: Route) -> tuple[int, ...]:
        exponents = term[1] if len(term) > 1 else []
        indices = term[2] if len(term) > 2 else range(1, min(len(exponents), len(self.keys)) + 1)
        if len(indices) != len(exponents):
            raise self.document.error(
                f"this term has {len(exponents)} exponents for {len(indices)} variables", (*route, 1)
            )
        if len(term) == 2 and 0 < len(exponents) < len(self.keys):
            self._warn_once(
                "a term has no indices and too few exponents, which are given to the first variables", route
            )
        factors: list[int] = []
        for k, (exponent, index) in enumerate(zip(exponents, indices, strict=True)):
            key = self.keys[self._whole(index, 1, len(self.keys), "an index", (*route, 2, k)) - 1]
            factors += [key] * self._whole(exponent, 0, algebra.MAX_DEGREE, "an exponent", (*route, 1, k))
            if len(factors) > algebra.MAX_DEGREE:
                raise self.document.error(f"the degree is above the limit of {algebra.MAX_DEGREE}", route)
        return tuple(sorted(factors))

    def _checked(self, terms: Terms, route: Route) -> Terms:
        try:
            check_range(terms)
        except InputError as error:
            raise self.document.error(str(error), route) from None
        return terms


def _all_lists(values: list[Any]) -> bool:
    return all(isinstance(value, list) for value in values)
