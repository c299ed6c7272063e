"""Formulas as text, in the shape in which they were typed and the syntax that the parser reads."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from fractions import Fraction
from itertools import groupby, islice
from typing import Any

from sparsepop_py.polynomial.table import Number, Terms
from sparsepop_py.polynomial.terms import bits_of, is_double, is_representable, ratio
from sparsepop_py.syntax.names import name_of, natural
from sparsepop_py.syntax.nodes import Key

Numeral = Callable[[Number], str]

SHOWN_TERMS, FIRST_TERMS = 200, 6
"""A longer sum is shown by its first few terms and its length."""
SHOWN_DEPTH, SHOWN_LENGTH, SHOWN_BITS = 60, 4000, 256
"""A deeper node is left out, a longer one cut short, and a longer number rounded."""
SHORT_FRACTION = 7
"""A fraction of so many characters reads better than a division by its inverse: 2/3*y, and not y/1.5."""


def shorten(text: str, length: int = 60) -> str:
    return text if len(text) <= length else f"{text[: length - 3]}..."


def format_number(value: Number) -> str:
    if isinstance(value, float) or not is_representable(value):
        return repr(value).removesuffix(".0") if bits_of(value) < 10 * SHOWN_BITS else "(out of range)"
    decimal = repr(float(value))
    short = (value.denominator > 1 and Fraction(decimal) == value) or bits_of(value) > SHOWN_BITS
    return decimal.removesuffix(".0") if short else str(value)


def spelled(key: int) -> str:
    """A variable's name, or a node's formula."""
    if not isinstance(key, Key):
        return name_of(key)
    if (node := key.node).depth > SHOWN_DEPTH:
        return "(...)"
    if key.entry not in node.texts:
        arguments = [format_terms(*own, inner=True) for own in node.outline(key.entry, SHOWN_TERMS)]
        long = sum(map(len, arguments)) > SHOWN_LENGTH
        node.texts[key.entry] = node.function.text([f"{arguments[0][:100]} ..."] if long else arguments)
    return node.texts[key.entry]


def format_monomial(monomial: tuple[int, ...]) -> str:
    return _product(sorted(map(spelled, monomial), key=_rank), 1, format_number, "{}^{}")


def _rank(text: str) -> tuple[bool, object]:
    """Variables come before brackets."""
    return text[:1] == "(", natural(text)


def format_terms(terms: Terms, length: int = 0, inner: bool = False) -> str:
    """Highest degree first, and within a degree in the natural order of the names.

    The terms may be only some of a sum of this `length`. An `inner` sum does not open with a minus.
    """
    long = (length := length or len(terms)) > SHOWN_TERMS
    shown = islice(terms.items(), FIRST_TERMS if long else None)
    factors = [(sorted(map(spelled, monomial), key=_rank), c) for monomial, c in shown]
    factors.sort(key=lambda term: (-len(term[0]), list(map(_rank, term[0]))))
    text = " ".join(summands(plus_first(factors) if inner else factors, format_number))
    return f"{text} + ... ({length:,} terms)" if long else text


def plus_first(terms: list[tuple[Any, Number]]) -> list[tuple[Any, Number]]:
    """So that 1 - x reads as it was typed."""
    k = next((k for k, (_, c) in enumerate(terms) if c > 0), 0)
    return terms[k : k + 1] + terms[:k] + terms[k + 1 :]


def summands(terms: Iterable[tuple[list[str], Any]], numeral: Numeral, power: str = "{}^{}") -> list[str]:
    """Terms and signs in turn. `power` is a format for a factor and its exponent."""
    pieces = []
    for factors, c in terms:
        pieces += ["-" if c < 0 else "+", _product(factors, abs(c), numeral, power)]
    return [pieces[0].lstrip("+") + pieces[1], *pieces[2:]] if pieces else ["0"]


def _product(factors: list[str], size: Number, numeral: Numeral, power: str) -> str:
    """One term. A factor that begins with 1/ divides it, as does the 3 of a third."""
    number, above, below = numeral(size), [], ""
    if (
        factors
        and "/" in number
        and is_double(inverse := ratio(1, size))
        and "/" not in numeral(float(inverse))
        and (float(inverse).is_integer() or len(number) > SHORT_FRACTION)
    ):
        number, below = "1", f"/{numeral(float(inverse))}"
    for text, run in groupby(factors):
        exponent, divides = len(list(run)), text.startswith("1/")
        if divides and exponent == 1:
            below += text[1:]
        else:
            above.append(text if exponent == 1 else power.format(f"({text})" if divides else text, exponent))
    return "*".join(above if above and number == "1" else [number, *above]) + below
