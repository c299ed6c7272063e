"""Polynomials as LaTeX, shortened so that one of a million terms shows at once."""

from __future__ import annotations

import re
from collections.abc import Callable
from itertools import groupby, islice
from typing import Any

import numpy as np

from sparsepop_py.polynomial.table import Number, Terms
from sparsepop_py.syntax.names import name_of, natural
from sparsepop_py.syntax.nodes import Key
from sparsepop_py.syntax.printing import plus_first

SHOWN_TERMS, FIRST_TERMS = 10, 6
"""A longer sum is shown by its first few terms and its length."""
SHOWN_DEPTH, SHOWN_ARGUMENTS, SHOWN_LENGTH = 4, 4, 1000
_ESCAPES = {c: f"\\{c}" for c in "_{}#%& "} | {
    "\\": r"\backslash ",
    "$": r"\$",
    "^": r"\wedge ",
    "~": r"\sim ",
    "<": r"\lt ",
    ">": r"\gt ",
}


def name(text: str) -> str:
    """x12 becomes x with a subscript. Whatever else a name holds stays text, and is never a command."""
    found = re.fullmatch(r"(.*[^0-9_])([0-9]+)", text, re.DOTALL)
    stem, number = found.groups() if found else (text, "")
    escaped = "".join(_ESCAPES.get(c, c if c.isprintable() else "?") for c in stem[:40])
    return (escaped if len(stem) == 1 and stem.isalpha() else rf"\mathit{{{escaped}}}") + (
        f"_{{{number}}}" if number else ""
    )


def _factor(key: int, depth: int) -> tuple[object, str]:
    """Its place among the factors, and its formula."""
    if not isinstance(key, Key):
        return (0, natural(name_of(key))), name(name_of(key))
    shown = key.node.outline(key.entry, SHOWN_TERMS) if depth < SHOWN_DEPTH else []
    inner = [formula(terms, length, depth + 1) for terms, length in shown[:SHOWN_ARGUMENTS]]
    inner = [own if len(own) < SHOWN_LENGTH else r"\cdots" for own in inner]
    text = key.node.function.latex(", ".join(inner + [r"\ldots"] * (len(inner) < len(shown) or not shown)))
    return (1, natural(text)), text


def number(value: float) -> str:
    if np.isinf(value):
        return r"\infty" if value > 0 else r"-\infty"
    mantissa, _, exponent = f"{value:.6g}".partition("e")
    return rf"{mantissa} \cdot 10^{{{int(exponent)}}}" if exponent else mantissa


def exact_number(value: Number) -> str:
    top, bottom = value.as_integer_ratio()
    return str(top) if bottom == 1 else rf"\frac{{{top}}}{{{bottom}}}"


def exact_terms(terms: Terms) -> str:
    """Every term, with its coefficient as a fraction."""
    return _sum(terms, 0, exact_number)


def formula(terms: Terms, length: int, depth: int = 0) -> str:
    """The terms may be only some of a sum of this `length`."""
    if length <= SHOWN_TERMS:
        return _sum(terms, depth, lambda c: number(float(c)))
    start = formula(dict(islice(terms.items(), FIRST_TERMS)), 0, depth)
    return rf"{start} + \cdots \quad ({grouped(length)} \text{{ terms}})"


def _sum(terms: Terms, depth: int, spell: Callable[[Any], str]) -> str:
    """Highest degree first."""
    listed = [(sorted(_factor(key, depth) for key in monomial), c) for monomial, c in terms.items()]
    listed.sort(key=lambda term: (-len(term[0]), term[0]))
    listed = plus_first(listed) if depth else listed
    text = " ".join(_term(c, [factor for _, factor in factors], spell) for factors, c in listed)
    return text.removeprefix("+ ") or "0"


def grouped(count: int) -> str:
    return f"{count:,}".replace(",", "{,}")


def _term(coefficient: Any, factors: list[str], spell: Callable[[Any], str]) -> str:
    powers = [(text, len(list(run))) for text, run in groupby(factors)]
    parts = [text + (f"^{{{power}}}" if power > 1 else "") for text, power in powers]
    if abs(coefficient) != 1 or not parts:
        parts.insert(0, spell(abs(coefficient)))
    return ("- " if coefficient < 0 else "+ ") + r" \, ".join(parts)


def displayed(formula: str) -> str:
    return rf"$\displaystyle {formula}$"
