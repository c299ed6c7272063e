"""The bulk readers against the general ones: the same statement, or else they must decline."""

import re
import warnings
from fractions import Fraction
from random import Random

import numpy as np
import pytest
from random_solver_files import lp_text, mps_text, nl_bytes, signed

import sparsepop_py as spop
from sparsepop_py.formats.bulk import words as words_module
from sparsepop_py.formats.bulk.declining import DeclinedError
from sparsepop_py.formats.bulk.model import BulkModel
from sparsepop_py.formats.bulk.numerals import reals
from sparsepop_py.formats.bulk.words import Words
from sparsepop_py.formats.nl.reader import read_nl_file
from sparsepop_py.syntax.arithmetic import READING, Arithmetic

FILES = {
    "model.lp": lambda random: lp_text(random, monomials=False).encode(),
    "model.pip": lambda random: lp_text(random, monomials=True).encode(),
    "model.mps": lambda random: mps_text(random).encode(),
    "text.nl": lambda random: nl_bytes(random, binary=False),
    "binary.nl": lambda random: nl_bytes(random, binary=True),
}
STRAYS = b"""
+ - * ^ / : [ ] < = -> \\ /* $ # ( 0 2 -1 1e 1d2 1e999 inf -inf free end st gen bounds x c0 cost RHS N UP BV
MAX 'MARKER' QCMATRIX ENDATA o2 o54 o39 v3 v9 n0 C0 J0 r b \xc3\xa9 \x0c
""".replace(b"\n", b" ").split(b" ")


class TermByTerm(Arithmetic):
    """Any arithmetic but the usual one keeps the bulk readers out."""


def listed(table):
    exact = table.to_terms(), table.rounding_errors.tolist()
    return table.size, table.rows.tolist(), table.monomials.tolist(), table.coefficients.tolist(), exact


def plain(problem):
    system, graph = problem._stated, problem.graph
    arrays = system.lower, system.upper, system.integer, system.semicontinuous, *problem.places
    return {
        "names": (list(problem.names), problem.maximize, graph.variables),
        "tables": [(listed(table), table.exact is None) for table in graph.tables],
        "layers": [(own.function, own.nodes.tolist(), listed(own.arguments)) for own in graph.layers],
        "arrays": [(array.dtype, array.tobytes()) for array in arrays],
        "exact bounds": repr((system.exact_lower, system.exact_upper)),
    }


def outcome(path, arithmetic):
    token = READING.set(arithmetic)
    try:
        with warnings.catch_warnings(record=True, action="always") as caught:
            if path.suffix == ".nl":
                file = read_nl_file(path)
                found = plain(file.statement) | {"start": file.start, "sides": file.sides}
            else:
                found = plain(spop.read(path))
        return found | {"warnings": [str(warning.message) for warning in caught]}
    except spop.InputError as error:
        return {"error": str(error)}
    finally:
        READING.reset(token)


def damaged(random, data):
    """With one token, line or byte dropped, moved, repeated or replaced."""
    pattern = random.choice([rb"\s+|\S+", rb"\s+|\S+", rb".*\n?", rb"(?s)."])
    pieces = re.findall(pattern, data)
    at, stray = random.randrange(len(pieces)), random.choice(STRAYS)
    replacements = (
        b"",
        random.choice(pieces),
        stray,
        pieces[at] + stray,
        b" %s " % stray,
        b"\n",
        2 * pieces[at],
    )
    pieces[at] = random.choice(replacements)
    return b"".join(pieces)


@pytest.fixture
def taken(monkeypatch):
    """The statements that were made in bulk."""
    made, statement = [], BulkModel.statement
    monkeypatch.setattr(BulkModel, "statement", lambda self: made.append(statement(self)) or made[-1])
    return made


@pytest.mark.parametrize("name", FILES)
@pytest.mark.parametrize(("count", "is_damaged", "least"), [(40, False, 20), (120, True, 3)])
def test_both_readers_agree(tmp_path, taken, name, count, is_damaged, least):
    for seed in range(count):
        data = FILES[name](random := Random(seed))
        (path := tmp_path / name).write_bytes(damaged(random, data) if is_damaged else data)
        assert outcome(path, Arithmetic) == outcome(path, TermByTerm), seed
    assert len(taken) >= least


def test_numerals_are_exact():
    random = Random(0)
    numerals = [signed(random) for _ in range(200)]
    for _ in range(2000):
        digits = "".join(random.choices("0019", k=random.randint(1, 40)))
        at, exponent = random.randint(0, len(digits)), random.choice(["", f"e{random.randint(-260, 260)}"])
        numerals.append(f"{digits[:at]}.{digits[at:]}{exponent}")
    values = reals(Words.split(" ".join(numerals)))
    assert list(map(Fraction, values.top, values.bottom)) == list(map(Fraction, numerals))


def test_words_with_one_hash_are_not_taken_for_one(monkeypatch):
    monkeypatch.setattr(words_module, "_MIXER", np.uint64(0))
    with pytest.raises(DeclinedError):
        Words.split("first___name second__name").numbered()
