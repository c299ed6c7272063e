"""Reading a certificate's file. Every value passes through one of these functions before it is used."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain
from typing import IO, Any, NoReturn

import numpy as np
from flint import fmpq, fmpz

from sparsepop_py.checker.algebra import Algebra, Poly
from sparsepop_py.checker.batches import Batch, lengths, over_one_denominator, padded
from sparsepop_py.support.arrays import owners
from sparsepop_py.support.errors import CertificateError

FORMAT, VERSION, OF_EXPANSIONS = "sparsepop certificate", 3, 2
"""Up to version 2, a certificate is about the expansion that its release made, and not about the graph."""
STEPS = re.compile(r',\s*"steps"\s*:\s*\[\s*')
SPACE, BETWEEN, END = re.compile(r"\s*"), re.compile(r"\s*,\s*"), re.compile(r"\s*\]\s*\}\s*\Z")
MOST_DIGITS, MOST_GRAM_BITS = 100_000, 12_000
"""Of a rational's two parts, and of an integer, which Python's JSON takes only up to 4,300 digits."""
_RATIONAL = re.compile(rf"(-?[0-9]{{1,{MOST_DIGITS}}})(?:/([1-9][0-9]{{0,{MOST_DIGITS}}}))?")
WRONG_LIST = "a list is missing or has the wrong length"
NO_NEXT_CASE = "the next case begins before this one is finished, or there is no next case"
_NO_RATIONAL = 'a rational number such as "-3/4" is missing or too long'
_NO_VARIABLE = "a monomial has a variable that the problem lacks"
_SHORT = 600
"""Python reads an integer of so many digits faster than FLINT, whatever limit has been set for that."""

Record = dict[str, Any]


def require(condition: object, cause: str) -> None:
    if not condition:
        raise CertificateError(cause)


def parse(source: IO[str]) -> tuple[Record, Iterator[Any]]:
    """The document's fields, and its steps. From version 2 they come last, and are read one at a time."""
    text = source.readline()
    with suppress(CertificateError):
        if (found := STEPS.search(text)) and (head := _loaded(text[: found.start()] + "}"))["version"] > 1:
            return head, _steps(text[found.end() :], source)
    document = _loaded(text + source.read())
    return document, iter(items(field(document, "steps")))


def _loaded(text: str | bytes) -> Record:
    try:
        document = json.loads(text, parse_float=_inexact, parse_constant=_inexact)
    except (ValueError, RecursionError) as error:
        raise CertificateError(f"the certificate is not a whole JSON document: {error}") from None
    require(
        field(document, "format") == FORMAT,
        f"the file is not a certificate: its field 'format' is not '{FORMAT}'",
    )
    require(
        whole(field(document, "version")) in range(1, VERSION + 1),
        f"this release of sparsepop-py reads only versions 1 to {VERSION} of the certificate format",
    )
    return document


def _steps(text: str, source: IO[str]) -> Iterator[Any]:
    """Only the step in hand is in memory, with the rest of its line."""
    decoder, place = json.JSONDecoder(parse_float=_inexact, parse_constant=_inexact), 0
    while True:
        try:
            step, end = decoder.raw_decode(text, SPACE.match(text, place).end())  # type: ignore[union-attr]
            comma = BETWEEN.match(text, end)
        except (ValueError, RecursionError):
            step = comma = None
        if comma:
            yield step
            place = comma.end()
            continue
        more = "".join(source.readlines(len(text) - place + 1))
        is_last = step is not None and END.match(text[end:] + more)
        if is_last and not (more := source.read()).strip():
            yield step
            return
        require(more and not is_last, "the certificate is not a whole JSON document")
        text, place = text[place:] + more, 0


def _inexact(_: str) -> NoReturn:
    raise CertificateError(
        'the certificate holds a floating-point number in place of a rational such as "-3/4"'
    )


def field(record: Any, name: str) -> Any:
    if type(record) is not dict or name not in record:
        raise CertificateError(f"the field '{name}' is missing")
    return record[name]


def items(value: Any, length: int | None = None) -> list[Any]:
    if type(value) is not list or length not in (None, len(value)):
        raise CertificateError(WRONG_LIST)
    return value


def fields(records: list[Any], name: str) -> list[Any]:
    return [field(record, name) for record in records]


def all_items(values: list[Any]) -> list[list[Any]]:
    require(set(map(type, values)) <= {list}, WRONG_LIST)
    return values


def listed(record: Any, name: str, width: int | None = None) -> list[Any]:
    """An optional list, whose entries are lists of this width if one is given."""
    require(type(record) is dict, "a JSON object is missing")
    entries = items(record.get(name, []))
    return entries if width is None else [items(entry, width) for entry in entries]


def whole(value: Any) -> int:
    require(type(value) is int, "an integer is missing")
    return value


def index(value: Any, count: int, what: str) -> int:
    if not 0 <= whole(value) < count:
        raise CertificateError(f"the problem has no {what} {str(value)[:20]}")
    return value


def sign(value: Any) -> int:
    require(whole(value) in (1, -1), "a sign must be 1 or -1")
    return value


def rational(value: Any) -> fmpq:
    match = _RATIONAL.fullmatch(value) if type(value) is str else None
    if match is None:
        raise CertificateError(_NO_RATIONAL)
    number = int if len(value) < _SHORT else fmpz
    return fmpq(number(match[1]), number(match[2])) if match[2] else fmpq(number(match[1]))


def rationals(values: list[Any]) -> list[fmpq]:
    """Equal texts are read once."""
    require(set(map(type, values)) <= {str}, _NO_RATIONAL)
    return list(map({text: rational(text) for text in set(values)}.__getitem__, values))


def monomials(values: Iterable[Any], size: int) -> list[list[int]]:
    """Their factors are left in the order of the file."""
    found = all_items(list(values))
    variables = list(chain.from_iterable(found))
    require(set(map(type, variables)) <= {int}, _NO_VARIABLE)
    require(not variables or 0 <= min(variables) <= max(variables) < size, _NO_VARIABLE)
    return found


def monomial(value: Any, size: int) -> tuple[int, ...]:
    for variable in items(value):
        if type(variable) is not int or not 0 <= variable < size:
            raise CertificateError(_NO_VARIABLE)
    return tuple(sorted(value))


def polynomial(algebra: Algebra, value: Any, size: int) -> Poly:
    terms = (items(term, 2) for term in items(value))
    return algebra.add({}, ((monomial(m, size), rational(c)) for m, c in terms))


def polynomials(algebra: Algebra, values: list[Any], size: int) -> Batch:
    """Like terms are not yet added."""
    terms = all_items(list(chain.from_iterable(all_items(values))))
    require(set(map(len, terms)) <= {2}, WRONG_LIST)
    table = padded(algebra, monomials((m for m, _ in terms), size))
    numbers = np.fromiter(rationals([c for _, c in terms]), object)
    return Batch(owners(lengths(values)), np.sort(table, axis=1), *over_one_denominator(numbers))
