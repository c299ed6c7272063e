"""What a model is written with: variables, polynomials and their arrays, and cone constraints."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from sparsepop_py.modelling.arrays import PolynomialArray, Shape, arranged, as_data, joined
from sparsepop_py.modelling.constraint import Constraint
from sparsepop_py.modelling.history import Step
from sparsepop_py.modelling.keyed import NO_KEYS, Keyed
from sparsepop_py.modelling.layers import gathered
from sparsepop_py.modelling.polynomials import Polynomial, as_scalar, from_sympy
from sparsepop_py.modelling.sympy_bridge import SympyReader, is_sympy
from sparsepop_py.polynomial.lifting import Keep, Ties
from sparsepop_py.polynomial.system import Kind
from sparsepop_py.polynomial.table import Table
from sparsepop_py.support.arrays import Ints
from sparsepop_py.support.errors import InputError, LimitError
from sparsepop_py.syntax.names import key_of, numbered_keys
from sparsepop_py.syntax.nodes import variables_in
from sparsepop_py.syntax.parser import parse_polynomial
from sparsepop_py.syntax.printing import shorten

__all__ = ["Constraint", "Polynomial", "PolynomialArray", "psd", "soc", "variables"]

MAX_VARIABLES = 100_000_000
_SYMMETRY_TOLERANCE = 1e-12


SHAPES: dict[str, Shape] = {}
"""The shape of the last array of each name, by which a near miss of one of its entries is recognized."""


def variables(names: str, count: int | Shape | None = None, *, symmetric: bool = False) -> Any:
    """Make one variable, several named variables, or an array of variables.

    A variable is identified by its name alone. So two calls with the same name give the same variable, and so
    does that name in a string or as a SymPy symbol. Bounds and integrality are stated in `Problem`.

    Args:
        names: One name, or several separated by spaces or commas. A name is a Python identifier.
        count: The length of a vector, or the shape of an array, which then has a single name. The entries are
            named from one, although Python indexes from zero: `x[0]` is x1, and `X[0, 1]` is X1_2. The
            default, None, makes one variable for each name.
        symmetric: If True, make a symmetric matrix, in which `X[i, j]` and `X[j, i]` are the same variable.
            The shape must be square.

    Returns:
        A `Polynomial` for a single name without a count, and otherwise a `PolynomialArray`.

    Raises:
        InputError: If a name or the shape is not valid. An array's name may not end in a digit.
        TooLargeError: If the array would have more than 100,000,000 entries.

    Examples:
        >>> x, y = spop.variables("x y")
        >>> (x - 1) ** 2 + y
        (x - 1)^2 + y
        >>> spop.variables("v", 3)
        [v1, v2, v3]
        >>> spop.variables("X", (2, 2), symmetric=True)
        [[X1_1, X1_2],
         [X1_2, X2_2]]
    """
    listed = names.replace(",", " ").split() if isinstance(names, str) else []
    if not listed or not all(name.isidentifier() for name in listed):
        raise InputError(
            "variables needs one string of names made of letters, digits and _, as in variables('x y1') "
            f"or variables('x', 3), not {shorten(repr(names))}"
        )
    shape = tuple(count) if isinstance(count, tuple | list) else () if count is None else (count,)
    if symmetric and (len(shape) != 2 or shape[0] != shape[1]):
        raise InputError(f"a symmetric matrix needs a square shape, not {count!r}")
    if shape:
        return _numbered(listed, shape, symmetric)
    if len(set(listed)) < len(listed):
        raise InputError(f"a name is repeated in {shorten(names)!r}")
    vector = PolynomialArray(Keyed.from_terms([{(key_of(name),): 1} for name in listed]))
    return vector if len(listed) > 1 else vector[0]


def _numbered(listed: list[str], shape: Shape, symmetric: bool) -> PolynomialArray:
    stem = listed[0]
    if len(listed) > 1:
        raise InputError(f"an array of variables has one name, not {len(listed)}")
    if stem[-1].isdigit():
        raise InputError(
            f"the name of an array cannot end in a digit, since its entries are numbered; name it {stem}_"
        )
    if not all(isinstance(n, int | np.integer) and n >= 0 for n in shape):
        given = shape[0] if len(shape) == 1 else shape
        raise InputError(f"the number of variables must be an integer in 0..{MAX_VARIABLES:,}, not {given!r}")
    SHAPES[stem] = shape = tuple(map(int, shape))
    if max(math.prod(shape), 10 * math.prod(shape[:-1])) > MAX_VARIABLES:
        raise LimitError(f"the number of variables must be in 0..{MAX_VARIABLES:,}, and the shape is {shape}")
    stems = (stem + "".join(f"{k + 1}_" for k in index) for index in np.ndindex(shape[:-1]))
    keys = np.concatenate([NO_KEYS, *(numbered_keys(own, shape[-1]) for own in stems)])
    table = Table.variables(np.arange(len(keys), dtype=np.int32))
    array = PolynomialArray(Keyed.of(table, keys) if len(shape) > 1 else Keyed(table, keys), shape)
    return arranged(array, np.minimum(array._positions, array._positions.T)) if symmetric else array


def as_polynomial(value: Any, reader: SympyReader) -> Polynomial:
    """One polynomial from ours, a number, a string or a SymPy expression."""
    if isinstance(value, str):
        reader.typed |= variables_in(terms := parse_polynomial(value))
        return Polynomial(terms, Step("text", (value,)))
    if isinstance(value, PolynomialArray) and value.size == 1 < value.ndim:
        value = value.flat[0]
    scalar = from_sympy(value, reader) if is_sympy(value) else as_scalar(value)
    if scalar is None:
        raise InputError(f"expected one polynomial, not {shorten(repr(value))}{_hint(value)}")
    return scalar


def _hint(value: Any) -> str:
    """What the user may have meant, who gave this in place of a polynomial."""
    if isinstance(value, PolynomialArray):
        return "; add its entries up with .sum()"
    if isinstance(value, Constraint):
        return "; a constraint belongs in subject_to"
    return "; call the function on variables(...), and give what it returns" if callable(value) else ""


def flatten(value: Any) -> list[Any]:
    """The leaves of nested collections. Strings and our own arrays are leaves."""
    if getattr(value, "is_Matrix", False):
        return list(value)
    if isinstance(value, np.ndarray) or hasattr(value, "to_numpy"):
        value = np.asarray(value).tolist()
    if isinstance(value, str | bytes | PolynomialArray) or not hasattr(value, "__iter__"):
        return [value]
    return [leaf for item in value for leaf in flatten(item)]


def as_rows(value: Any, reader: SympyReader) -> PolynomialArray:
    """The vector of all the polynomials in a scalar, an array or a collection of them."""
    return joined(
        *(x if isinstance(x, PolynomialArray) else as_polynomial(x, reader) for x in flatten(value))
    )


def soc(head: Any, tail: Any) -> Constraint:
    """Make the second-order cone constraint `norm(tail) <= head`, with the Euclidean norm.

    Args:
        head: One polynomial or number, which bounds the norm.
        tail: A list or an array of polynomials or numbers.

    Returns:
        A constraint for the `subject_to` of a `Problem`.

    Raises:
        InputError: If `head` is not a single polynomial, or an entry of `tail` is not a polynomial.

    Examples:
        >>> x, y = spop.variables("x y")
        >>> disc = spop.soc(5, [x, y])
        >>> round(spop.solve(spop.Problem(maximize=3 * x + 4 * y, subject_to=[disc])).value, 4)
        25.0
    """
    if isinstance(head, PolynomialArray) and head.size > 1:
        raise InputError("soc(head, tail) means norm(tail) <= head, so head is one polynomial, not an array")
    reader = SympyReader()
    rows = joined(as_polynomial(head, reader), as_rows(tail, reader))
    return Constraint(Kind.CONE, rows, symbols=tuple(reader.symbols.values()))


def psd(matrix: Any) -> Constraint:
    """Make the constraint that a symmetric matrix of polynomials is positive semidefinite.

    This differs from `matrix >= 0`, which constrains each entry. For `A - B` to be positive semidefinite,
    write `psd(A - B)`.

    Args:
        matrix: A square `PolynomialArray`, NumPy array or SymPy matrix, or a list of rows. The entries are
            polynomials or numbers. Entries on opposite sides of the diagonal must agree to 12 digits, and
            the lower triangle is used.

    Returns:
        A constraint for the `subject_to` of a `Problem`.

    Raises:
        InputError: If the matrix is not square or not symmetric.

    Examples:
        >>> x = spop.variables("x")
        >>> problem = spop.Problem(minimize=x, subject_to=[spop.psd([[1, x], [x, 4]])])
        >>> round(spop.solve(problem).value, 4)
        -2.0
    """
    reader = SympyReader()
    entries = _square(matrix, reader)
    i, j = np.tril_indices(side := math.isqrt(entries.size))
    for entry in _differing_rows(entries._keyed, i * side + j, j * side + i)[:1]:
        a, b = i[entry], j[entry]
        raise InputError(f"psd needs a symmetric matrix, but the entries [{a}][{b}] and [{b}][{a}] differ")
    return Constraint(Kind.MATRIX, arranged(entries, i * side + j), symbols=tuple(reader.symbols.values()))


def _square(matrix: Any, reader: SympyReader) -> PolynomialArray:
    if isinstance(matrix, PolynomialArray):
        if matrix.ndim != 2 or not 0 < matrix.shape[0] == matrix.shape[1]:
            raise InputError(f"psd needs a square matrix, not an array of shape {matrix.shape}")
        return matrix
    listed = as_data(matrix).tolist() if hasattr(matrix, "tolist") or hasattr(matrix, "to_numpy") else matrix
    if not isinstance(listed, list | tuple) or not listed:
        raise InputError(f"psd needs a square matrix as a list of rows, not {shorten(repr(matrix))}")
    rows = [as_rows(row, reader) for row in listed]
    for row in rows:
        if row.size != len(rows):
            raise InputError(f"psd needs a square matrix, not {len(rows)} rows with one of length {row.size}")
    return joined(*rows)


def _differing_rows(entries: Keyed, lower: Ints, upper: Ints) -> Ints:
    """Rounding may leave the two halves of a matrix of computed numbers a little apart."""
    doubtful = np.flatnonzero((entries.table.take(lower) - entries.table.take(upper)).lengths)
    halves = [entries.with_table(entries.table.take(half[doubtful])) for half in (lower, upper)]
    left, right = Ties(gathered(halves)[0], Keep.NOTHING).expanded()
    difference = left - right
    allowed = _SYMMETRY_TOLERANCE * left.largest(left.coefficients)
    return doubtful[difference.largest(difference.coefficients) > allowed]
