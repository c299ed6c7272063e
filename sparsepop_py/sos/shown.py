"""How the exact polynomials of an answer print: rounded by default, and in full on request.

Only the display differs between these classes. Their coefficients are always the exact rationals.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from decimal import Context
from fractions import Fraction
from typing import Any, Self

from sparsepop_py.checker.algebra import exact
from sparsepop_py.modelling.arrays import PolynomialArray, array_of
from sparsepop_py.modelling.polynomials import Polynomial
from sparsepop_py.modelling.sympy_bridge import symbol_name
from sparsepop_py.polynomial.table import Number, Terms
from sparsepop_py.polynomial.terms import is_representable
from sparsepop_py.syntax import latex
from sparsepop_py.syntax.names import natural
from sparsepop_py.syntax.printing import format_number, spelled, summands

DIGITS = 6
"""A rounded number has this many significant digits, as in a notebook's display of any polynomial."""
SHORT = 1000
"""A fraction is printed as it is if its numerator and its denominator are both below this."""
SHOWN_LENGTH = 600
"""Once a sum of squares has printed this many characters, its further squares are only counted."""
SHOWN_TERMS = 15
"""Within a square, a longer polynomial is cut short after this many terms."""
MARK, LATEX_MARK = "  (rounded)", r" \quad \text{(rounded)}"


def _short(c: Number) -> Number:
    fraction = Fraction(c)
    if max(abs(fraction.numerator), fraction.denominator) < SHORT:
        return c
    return Fraction(Context(prec=DIGITS).divide(*fraction.as_integer_ratio()))


def _loses_digits(numbers: Iterable[Number]) -> bool:
    return any(_short(c) != c for c in numbers)


def _loses_digits_in_latex(numbers: Iterable[Number]) -> bool:
    """LaTeX shows decimals only, so even 1/3 is rounded there."""
    return any(not is_representable(c) or Fraction(f"{float(c):.{DIGITS}g}") != c for c in numbers)


def _shortened(p: Polynomial) -> Polynomial:
    return Polynomial({m: _short(c) for m, c in p._terms().items()})


def _summands(p: Polynomial, numeral: Any) -> list[str]:
    """Terms and signs in turn, the highest degree first."""
    terms = [(sorted(map(spelled, m), key=natural), c) for m, c in p._terms().items()]
    terms.sort(key=lambda term: (-len(term[0]), list(map(natural, term[0]))))
    return summands(terms, numeral)


class _Rational(Polynomial):
    __slots__ = ()

    @classmethod
    def of(cls, terms: Terms) -> Self:
        """A float among the coefficients would make `to_sympy` round them all."""
        return cls({m: Fraction(c) if isinstance(c, float) else c for m, c in terms.items()})


class RoundedPolynomial(_Rational):
    """A polynomial with exact coefficients that prints them to six digits. `to_sympy()` shows them whole."""

    __slots__ = ()

    def __repr__(self) -> str:
        return repr(_shortened(self)) + MARK * _loses_digits(self._terms().values())

    def _repr_latex_(self) -> str:
        return latex.displayed(
            self._keyed.latex(0) + LATEX_MARK * _loses_digits_in_latex(self._terms().values())
        )


class ExactPolynomial(_Rational):
    """A polynomial that prints every term, with its coefficient as a fraction of any length."""

    __slots__ = ()

    def __repr__(self) -> str:
        return " ".join(_summands(self, lambda c: str(exact(c))))

    def _repr_latex_(self) -> str:
        return latex.displayed(latex.exact_terms(self._terms()))


class RoundedArray(PolynomialArray):
    """An array of polynomials with exact coefficients that prints them to six digits."""

    @staticmethod
    def of(entries: Any) -> RoundedArray:
        array = array_of(entries)
        return RoundedArray(array._keyed, array.shape)

    def __getitem__(self, index: Any) -> Any:
        return _as_rounded(super().__getitem__(index))

    def __iter__(self) -> Any:
        return map(_as_rounded, super().__iter__())

    def _repr_latex_(self) -> str | None:
        text = super()._repr_latex_()
        loses = _loses_digits_in_latex(c for terms in self._keyed.to_terms() for c in terms.values())
        return text and text.removesuffix("$") + LATEX_MARK * loses + "$"


def _as_rounded(part: Any) -> Any:
    return RoundedPolynomial.of(part._terms()) if isinstance(part, Polynomial) else RoundedArray.of(part)


class Squares(Sequence[tuple[Fraction, Polynomial]]):
    """A sum of squares, as a sequence of pairs (weight, polynomial) that stand for weight * polynomial^2.

    The weights and coefficients are exact rationals. They print to six digits, and `to_sympy()` shows them
    whole.
    """

    def __init__(self, pairs: Iterable[tuple[Fraction, Polynomial]], symbols: Iterable[Any] = ()) -> None:
        """`symbols` are the user's own, for `to_sympy`."""
        self._pairs = [(weight, RoundedPolynomial.of(p._expanded())) for weight, p in pairs]
        self._symbols = list(symbols)

    def __getitem__(self, index: Any) -> Any:
        return self._pairs[index]

    def __len__(self) -> int:
        return len(self._pairs)

    def __bool__(self) -> bool:
        """Zero is a sum of squares too."""
        return True

    def to_sympy(self) -> Any:
        """Return the whole sum as a SymPy expression, with exact fractions."""
        import sympy

        total = sympy.Add(*(sympy.Rational(*w.as_integer_ratio()) * p.to_sympy() ** 2 for w, p in self))
        return total.xreplace({sympy.Symbol(symbol_name(symbol)): symbol for symbol in self._symbols})

    def _texts(self) -> list[str]:
        """The first squares, as many as are shown."""
        texts = list[str]()
        for weight, p in self._pairs:
            if sum(map(len, texts)) > SHOWN_LENGTH:
                break
            pieces = _summands(_shortened(p), format_number)
            root = " ".join(pieces[: 2 * SHOWN_TERMS - 1]) + " + ..." * (len(pieces) > 2 * SHOWN_TERMS)
            texts.append(f"{format_number(_short(weight))}*" * (weight != 1) + f"({root})^2")
        return texts

    def _numbers(self, squares: int) -> list[Number]:
        return [c for weight, p in self._pairs[:squares] for c in (weight, *p._terms().values())]

    def __repr__(self) -> str:
        texts = self._texts()
        rest = [f"... ({len(self):,} squares)"] * (len(self) > len(texts))
        return (" + ".join(texts + rest) or "0") + MARK * _loses_digits(self._numbers(len(texts)))

    def _repr_latex_(self) -> str:
        count = len(self._texts())
        texts = [
            Polynomial({(): weight})._keyed.latex(0) * (weight != 1) + rf"\left({p._keyed.latex(0)}\right)^2"
            for weight, p in self._pairs[:count]
        ]
        total = " + ".join(texts + [r"\cdots"] * (len(self) > count)) or "0"
        return latex.displayed(total + LATEX_MARK * _loses_digits_in_latex(self._numbers(count)))
