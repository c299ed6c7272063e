"""The bulk readers against the general ones: the same statement, or else they must decline."""

import re
import warnings
from fractions import Fraction
from random import Random

import numpy as np
import pyomo.environ as pyo
import pyscipopt
import pytest
from random_solver_files import lp_text, mps_text, nl_bytes, signed

import sparsepop_py as spop
from sparsepop_py.formats.bulk import words as words_module
from sparsepop_py.formats.bulk.declining import DeclinedError
from sparsepop_py.formats.bulk.model import BulkModel
from sparsepop_py.formats.bulk.numerals import reals
from sparsepop_py.formats.bulk.rationals import Rationals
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
    """With one token, line or byte dropped, moved, repeated or replaced; or with a run of them lost."""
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
    pieces[at : at + random.choice([1, 1, 1, random.randint(2, 20)])] = [random.choice(replacements)]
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


def nl_header(variables, rows, objectives):
    return f"g3 1 1 0\n {variables} {rows} {objectives}\n" + " 0 0 0 0 0\n" * 8


@pytest.mark.parametrize(
    ("name", "text"),
    [
        *(("model.lp", text) for text in ("", "min", "min\nend", "max 3\nend", "min\nst\nbounds\ngen\nend")),
        *(("model.lp", text) for text in ("min o:\nst\n c: <= 1\nend", "min [x^2 - x*x]/2\nend", "end")),
        ("model.lp", "min x\nst\n x <= 3 +\n - y >= 1\nend"),
        ("model.lp", "min\n 1d2\nend"),
        *(("model.mps", text) for text in ("", "ENDATA", "ROWS\nCOLUMNS\nENDATA", "* only a comment")),
        ("model.mps", "ROWS\n N o\n E c\nCOLUMNS\nRHS\n o 0.1\nRANGES\n c -1e30\nBOUNDS\nQUADOBJ\nENDATA"),
        ("model.nl", nl_header(0, 0, 0)),
        ("model.nl", nl_header(1, 0, 0) + "b\n3\n"),
        ("model.nl", nl_header(0, 0, 1) + "O0 0\nn2\n"),
        ("model.nl", nl_header(0, 1, 0) + "C0\nn0\nr\n3\n"),
        ("model.nl", nl_header(1, 0, 1) + "b\n3\nO0 0\no54\n"),
        *(("model.nl", nl_header(1, 0, 1) + "b\n3\nO0 0\n" + "o16\n" * k + "v0\n") for k in (150, 151)),
        ("model.nl", nl_header(1, 0, 1) + "b\n3\nO0 0\n" + "o77\n" * 12 + "o0\nv0\nn1\n"),
        ("model.nl", nl_header(1, 0, 1) + "b\n3\nO0 0\no2\nn1e-200\no2\nn1e-200\nv0\n"),
    ],
    ids=lambda value: value[-20:],
)
def test_both_readers_agree_on_extremes(tmp_path, name, text):
    (path := tmp_path / name).write_text(text)
    assert outcome(path, Arithmetic) == outcome(path, TermByTerm)


@pytest.mark.parametrize("suffix", ["nl", "lp", "mps"])
@pytest.mark.parametrize("writer", ["Pyomo", "SCIP"])
def test_what_programs_write_is_read_in_bulk(tmp_path, taken, writer, suffix):
    m = pyo.ConcreteModel()
    m.x, m.k = pyo.Var(range(2), range(2), bounds=(-0.1, 2)), pyo.Var(domain=pyo.Binary)
    m.row = pyo.Constraint(expr=(0.1, m.x[0, 0] * m.x[0, 1] + 0.3 * m.x[1, 0] * m.k + m.x[1, 1], 7))
    squares = (m.x[0, 0] * m.x[1, 1] - 0.7 * m.x[0, 1] ** 2) if writer == "Pyomo" else 0
    m.gain = pyo.Objective(expr=squares + m.k + 3, sense=pyo.maximize)
    path, labels = tmp_path / f"model.{suffix}", {"symbolic_solver_labels": True}
    m.write(first := str(path if writer == "Pyomo" else tmp_path / "first.nl"), io_options=labels)
    if writer == "SCIP":
        (scip := pyscipopt.Model()).hideOutput()
        scip.readProblem(first)
        scip.writeProblem(str(path), verbose=False)
    assert outcome(path, Arithmetic) == outcome(path, TermByTerm)
    assert len(taken) == 1


def test_doubles_are_exact():
    doubles = np.random.default_rng(0).integers(-(2**63), 2**63, 2000).view(float)
    doubles = np.append(doubles[np.isfinite(doubles)], [0.0, -0.0, 5e-324, 1.0, -6.0, 1.7e308])
    values = Rationals.of_doubles(doubles)
    assert list(zip(values.top, values.bottom, strict=True)) == [x.as_integer_ratio() for x in doubles]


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
