"""The exact values of many numerals, read together one character at a time."""

from __future__ import annotations

import numpy as np

from sparsepop_py.formats.bulk.declining import require
from sparsepop_py.formats.bulk.rationals import Rationals
from sparsepop_py.formats.bulk.words import Words
from sparsepop_py.formats.columns import INFINITE, number
from sparsepop_py.support.arrays import Bools, Ints

_WIDEST, _MOST_DIGITS, _LARGEST_SHIFT = 32, 18, 250
"""A numeral within these fits into 64 bits, and into the range of doubles. Others are read one by one."""
_POWERS = np.array([10**k for k in range(_LARGEST_SHIFT + 1)], dtype=object)
_ZERO, _MINUS = b"0-"
_START, _SIGN, _WHOLE, _POINT, _FRACTION, _E, _E_SIGN, _EXPONENT, _WRONG = range(9)


def _automaton() -> Ints:
    """The next state, by the state and the character. A zero stands after the end, and changes nothing."""
    digits, following = b"0123456789", np.full((_WRONG + 1, 256), _WRONG, dtype=np.uint16)
    following[:, 0] = np.arange(_WRONG + 1)
    for states, characters, state in (
        ([_START], b"+-", _SIGN),
        ([_START, _SIGN, _WHOLE], digits, _WHOLE),
        ([_START, _SIGN], b".", _POINT),
        ([_WHOLE], b".", _FRACTION),
        ([_POINT, _FRACTION], digits, _FRACTION),
        ([_WHOLE, _FRACTION], b"eE", _E),
        ([_E], b"+-", _E_SIGN),
        ([_E, _E_SIGN, _EXPONENT], digits, _EXPONENT),
    ):
        following[np.ix_(states, list(characters))] = state
    return following.ravel()


_FOLLOWING = _automaton()


def _scanned(words: Words) -> tuple[Ints, Ints, Bools]:
    """Each size as digits times a power of ten, and whether the word is a numeral within the limits."""
    state, fits = np.full(len(words), _START, dtype=np.uint16), words.lengths <= _WIDEST
    digits, places, exponent = np.zeros((3, len(words)), dtype=np.int64)
    is_small = np.zeros(len(words), dtype=bool)
    for k in range(min(words.lengths.max(initial=0), _WIDEST)):
        character = words.data[k:][words.starts] * (words.lengths > k)
        state, digit = _FOLLOWING.take(state * 256 + character), character - np.uint8(_ZERO)
        is_digit = (digit < 10) & (state <= _FRACTION)
        if k >= _MOST_DIGITS:
            fits &= ~is_digit | (digits < 10 ** (_MOST_DIGITS - 1))
        digits = np.where(is_digit, 10 * digits + digit, digits)
        places += is_digit & (state == _FRACTION)
        if state.max() > _E:
            is_small |= (state == _E_SIGN) & (character == _MINUS)
            own = np.flatnonzero((digit < 10) & (state == _EXPONENT))
            exponent[own] = np.minimum(10 * exponent[own] + digit[own], 2 * _LARGEST_SHIFT)
    shift = np.where(is_small, -exponent, exponent) - places
    is_numeral = (state == _WHOLE) | (state == _FRACTION) | (state == _EXPONENT)
    return digits, shift, fits & is_numeral & (np.abs(shift) <= _LARGEST_SHIFT)


def reals(words: Words) -> Rationals:
    """Of signed numerals and infinities."""
    numbers, firsts = words.numbered()
    digits, shift, is_read = _scanned(words := words[firsts])
    top = np.where(words.initials == _MINUS, -digits, digits).astype(object)
    top[shift > 0] *= _POWERS.take(shift[shift > 0], mode="clip")
    values, others = Rationals(top, _POWERS.take(-shift, mode="clip")), words[~is_read].spelled()
    require("d" not in "".join(others).lower())  # in an LP file, Fortran's 1D3 is a number and a name
    values[~is_read] = Rationals.of(list(map(number, others)))
    return values[numbers]


def coefficients(words: Words) -> Rationals:
    require((values := reals(words)).is_finite())
    return values


def limited(values: Rationals) -> Rationals:
    """With the limits that are large enough to be none made infinite."""
    is_large = np.abs(values.top) >= int(INFINITE) * values.bottom
    return Rationals(values.top, np.where(is_large, 0, values.bottom))


def naturals(words: Words) -> Ints:
    """Of words that have nothing but digits."""
    require(words.lengths > 0, words.lengths <= _MOST_DIGITS)
    values = np.zeros(len(words), dtype=np.int64)
    for k in range(words.lengths.max(initial=0)):
        digit, is_over = words.data[k:][words.starts] - np.uint8(_ZERO), words.lengths <= k
        require((digit < 10) | is_over)
        values = np.where(is_over, values, 10 * values + digit)
    return values
