"""Reading SDPA's two formats: minimize c . y such that sum y_i F_i - F_0 is positive semidefinite."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np
from scipy import sparse

from sparsepop_py.conic.files.opposites import with_equalities
from sparsepop_py.conic.files.scanning import NUMBER, WORD, Scanner, Table
from sparsepop_py.conic.files.sdpa_dense import dense_count, dense_entries
from sparsepop_py.conic.problem import Cones, ConicProblem
from sparsepop_py.support.arrays import Floats, Ints, offsets, triangle
from sparsepop_py.support.compression import extension
from sparsepop_py.support.errors import InputError
from sparsepop_py.support.text import Source

ENTRY_FIELDS = ("matrix number", "block", "row", "column", "value")

# A mark opens a comment at the start of a line, or after a space unless it reads as a product.
_COMMENT = re.compile(r"""["*#“”](?:(?<![^\n].)|(?<=\s.)(?![ \t]*[-+.0-9]+[ \t]*$))[^\n]*""", re.MULTILINE)
_SECTION = re.compile(r"^[ \t]*+\*[ \t]*+(INTEGER|RANK1)[ \t*]*$", re.MULTILINE | re.IGNORECASE)
"""The extensions of SCIP-SDP, which other readers take for comments."""
_NUMBERS = re.compile(rf"(?:{NUMBER.pattern}(?:\s+|$|(?==)))*+")

_OPENING = re.compile(r"""(?:(?:[\s,(){}]|["*#“”][^\n]*+)*+\+?[0-9]++(?![^\s=,(){}.])[^\n]*+){2}""")
_NESTED = re.compile(r"\s*+[{(]\s*+[{(]")

Lines = Iterator[re.Match[str]]
Entries = tuple[Ints, Ints, Floats]
"""For each entry its matrix, its row among the cones, and its value."""


def is_sdpa(source: Source) -> bool:
    """Whether the text opens with two lines of counts."""
    return _OPENING.match(source.text) is not None


def read_sdpa(source: Source) -> ConicProblem:
    if section := _SECTION.search(source.text):
        message = (
            f"the section *{section[1].upper()} is not supported, and ignoring it would change the problem"
        )
        raise source.error(message, section.start(1) - 1)
    scanner = Scanner(source, _COMMENT, punctuation=",(){}")
    lines = scanner.lines(0, len(scanner.text))
    variables = _count(scanner, lines, "the number of variables")
    sizes = _block_sizes(scanner, lines, _count(scanner, lines, "the number of blocks"))
    objective, last = _numbers(scanner, lines, variables, "the objective")
    if not WORD.search(scanner.text, last.end()):
        raise scanner.error("the file ends before the entries of the matrices", last.end())
    cones, (owner, rows, values) = _cones(sizes), _entries(scanner, last.end(), variables, sizes)
    if objective[-1] and owner.max(initial=0) < variables:
        message = f"F_{variables} has no entries though it has a cost, so the file may have been cut short"
        source.warn(message, len(source.text.rstrip()))
    constant, fixed = np.zeros(cones.rows), owner == 0
    constant[rows[fixed]] = -values[fixed]
    matrix = sparse.csr_array((values[~fixed], (rows[~fixed], owner[~fixed] - 1)), (cones.rows, variables))
    return with_equalities(ConicProblem(objective, matrix, constant, cones))


def _entries(scanner: Scanner, start: int, variables: int, sizes: Ints) -> Entries:
    """In the format that the numbers fit. Lines of five numbers can fit both."""
    first, name = next(scanner.lines(start, len(scanner.text))), extension(scanner.source.name)
    braced, fives = _NESTED.match(scanner.source.text, start), len(first[0].split()) == len(ENTRY_FIELDS)
    if fives and name == ".dat-s" and not braced:
        return _sparse(scanner, start, variables, sizes)
    lines = scanner.lines(start, len(scanner.text))
    fits = sum(len(line[0].split()) for line in lines) == dense_count(variables, sizes)
    if braced or not (fits and fives):
        is_dense = braced or fits or (name == ".dat" and not fives)
        return (_dense if is_dense else _sparse)(scanner, start, variables, sizes)
    try:
        as_dense = _dense(scanner, start, variables, sizes)
    except InputError:
        return _sparse(scanner, start, variables, sizes)
    try:
        _sparse(scanner, start, variables, sizes)
    except InputError:
        if name != ".dat":
            scanner.source.warn(
                "these lines are read in SDPA's dense format, not in its sparse format", first.start()
            )
        return as_dense
    message = (
        "these lines fit both of SDPA's formats; give a sparse file the ending .dat-s, "
        "or put the matrices of a dense file in braces"
    )
    raise scanner.error(message, first.start())


def _sparse(scanner: Scanner, start: int, variables: int, sizes: Ints) -> Entries:
    table = scanner.table(start, len(scanner.text), ENTRY_FIELDS)
    rows, owner = entry_rows(table, sizes)[1], table.indices(0, 0, variables + 1)
    table.refuse_repeats(owner, rows)
    return owner, rows, table.values


def _dense(scanner: Scanner, start: int, variables: int, sizes: Ints) -> Entries:
    (owner, block, row, column), values = dense_entries(scanner, start, variables, sizes)
    return owner, _rows(sizes, block, row, column), values


def entry_rows(table: Table, sizes: Ints) -> tuple[Cones, Ints]:
    """The cones of these blocks, and the row of each entry."""
    block = table.indices(1, 1, len(sizes))
    side = np.abs(sizes)[block]
    row, column = table.indices(2, 1, side), table.indices(3, 1, side)
    table.require((sizes[block] > 1) | (row == column), "this entry is off the diagonal of a diagonal block")
    return _cones(sizes), _rows(sizes, block, row, column)


def _cones(sizes: Ints) -> Cones:
    """Diagonal blocks and 1 x 1 blocks are linear."""
    return Cones(linear=int(np.abs(sizes[sizes <= 1]).sum()), semidefinite=sizes[sizes > 1])


def _rows(sizes: Ints, block: Ints, row: Ints, column: Ints) -> Ints:
    starts, is_lmi = np.empty(len(sizes), dtype=np.int64), sizes > 1
    starts[~is_lmi] = offsets(np.abs(sizes[~is_lmi]))[:-1]
    starts[is_lmi] = _cones(sizes).semidefinite_starts[:-1]
    return starts[block] + is_lmi[block] * triangle(np.maximum(row, column)) + np.minimum(row, column)


def _count(scanner: Scanner, lines: Lines, name: str) -> int:
    numbers, line = _numbers(scanner, lines, 1, name)
    if numbers[0] < 1:
        raise scanner.error(f"{name} must be at least 1", line.start())
    return scanner.count(str(numbers[0]), line.start(), name)


def _block_sizes(scanner: Scanner, lines: Lines, blocks: int) -> Ints:
    sizes, line = _numbers(scanner, lines, blocks, "the block sizes")
    if not sizes.all() or (sizes % 1).any():
        raise scanner.error("a block size must be a whole number other than 0", line.start())
    scanner.count(str(np.abs(sizes).max()), line.start(), "a block size")
    scanner.require_room(np.where(sizes > 0, triangle(sizes), -sizes).sum(), line.start())
    return sizes.astype(np.int64)


def _numbers(scanner: Scanner, lines: Lines, count: int, name: str) -> tuple[Floats, re.Match[str]]:
    """The next numbers, which may span lines and be followed by a remark, and their last line."""
    words: list[str] = []
    for line in lines:
        numbers = _NUMBERS.match(line[0])
        length = numbers.end() if numbers else 0
        words += line[0][:length].split()
        remark = line[0][length:]
        if remark and (len(words) < count or remark[0] in "+-.0123456789"):
            raise scanner.error(f"expected a number for {name}", line.start() + length)
        if len(words) > count:
            message = f"expected {count} numbers for {name}, but with this line there are {len(words)}"
            raise scanner.error(message + scanner.hint(line), line.start())
        if len(words) == count:
            values = np.array(words, dtype=float)
            if not np.isfinite(values).all():
                raise scanner.error(f"a number in {name} is too large to be finite", line.start())
            return values, line
    raise scanner.error(
        f"the file ends after {len(words)} of the {count} numbers for {name}", len(scanner.text)
    )
