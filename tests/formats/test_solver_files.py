"""LP, PIP, MPS and NL files: by their specifications, as other programs write them, and damaged."""

import gzip
import math
import random
import struct
import warnings

import numpy as np
import pyomo.environ as pyo
import pyscipopt
import pytest

import sparsepop_py as spop

pytestmark = pytest.mark.filterwarnings("ignore:.*the row .unused. is dropped")

LP = """\\ a comment
Maximize
 profit: 3 x - y[1,2] + 2.5 + [ 4 x ^ 2 - 6 x * y[1,2] ] / 2
Subject To
 first: x + y[1,2] + [ x * k - k ^2 ] <= 4
 -2 <= x - k <= 7
 end: 2x - 1 =
   -3 \\ the side is on its own line
Bounds
 -inf <= x <= 1e30
 y[1,2] free
 -1 <= k
 2 <= s <= 5
 b <= 9
Generals
 k
Binary
 b
Semi-Continuous
 s
End
"""
MPS = """NAME example
OBJSENSE
    MAX
ROWS
 N  profit
 L  first
 E  second
 E  third
 N  unused
COLUMNS
    x         profit    3              first     1
    x         second    1              third     2
    y[1,2]    profit    -1             first     1
    M1        'MARKER'                 'INTORG'
    k         second    -1             unused    8
    M2        'MARKER'                 'INTEND'
    s         first     0
    b         first     0
RHS
    RHS       profit    -2.5           first     4
    RHS       second    7              third     -2
RANGES
    R         second    -9
BOUNDS
 MI BND       x
 FR BND       y[1,2]
 LO BND       k         -1
 LO BND       s         2
 SC BND       s         5
 BV BND       b
QUADOBJ
    x         x         4
    x         y[1,2]    -3
QCMATRIX first
    x         k         .5
    k         x         .5
    k         k         -1
ENDATA
"""
NL = """g3 1 1 0
 2 2 1 1 0
 1 1
 0 0
 2 2 2
 0 0 0 1
 0 0 1 0 0
 3 1
 0 0
 1 0 0 0 0
V2 1 0
0 2
o2
v0
v1
C0
o3
v2
o0
v1
n3
C1
n0
O0 1
o54
3
o5
v2
n2
o16
o15
v0
n.5
x1
0 1.5
r
0 -1 4
2 0.25
b
1 3
0 0 7
k1
2
J0 2
0 0
1 0
J1 1
0 1
G0 1
1 -2
"""
PIP = "Minimize\nobj: 2 x^3 y - x*y^2 + 1\nSubject to\nc: x y z - 1 >= 0\nBounds\n-1 <= x <= 1\nEnd\n"
SAMPLES = {"m.lp": LP, "m.mps": MPS, "m.nl": NL, "m.pip": PIP}


def binary(text, order):
    """The same .nl file in the binary encoding."""
    lines, layouts = text.splitlines(), {"V": "iii", "O": "ii", "J": "ii", "G": "ii", "n": "d"}
    lines[0], lines[5] = "b3 1 1 0", f" 0 0 {'<>'.index(order) + 1} 1"
    data, segment = "\n".join([*lines[:10], ""]).encode(), ""
    for line in lines[10:]:
        if line[0].isalpha():
            segment, words, codes = line[0], line[1:].split(), layouts.get(line[0], "i")
        elif segment in "rb":
            words, codes = line.split()[1:], "dd"
        else:
            words, codes = line.split(), "id"
        data += line[0].encode() * (line[0].isalpha() or segment in "rb")
        for word, code in zip(words, codes, strict=False):
            data += struct.pack(order + code, int(word) if code == "i" else float(word))
    return data


@pytest.fixture
def expected(statement):
    x, y, k, s, b = (spop.Problem(name).objective for name in ("x", "y[1,2]", "k", "s", "b"))
    return statement(
        spop.Problem(
            maximize=3 * x - y + 2.5 + 2 * x**2 - 3 * x * y,
            subject_to=[x + y + x * k - k**2 <= 4, x - k >= -2, x - k <= 7, 2 * x == -2],
            bounds={k: (-1, None), s: (2, 5)},
            integer=k,
            binary=b,
            semicontinuous=s,
            variables=[x, y, k, s, b],
        )
    )


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("m.lp", {}),
        (
            "m.lp",
            {"Maximize\n": "MAX ", "Subject To": "s.t.", "<= 4": "=< 4", "x * k": "x k", "Generals": "gen"},
        ),
        ("m.mps", {}),
        ("m.mps", {"QUADOBJ": "QMATRIX\n y[1,2] x -3", "OBJSENSE\n": "OBJSENSE", " BND ": " ", " RHS ": " "}),
        ("m.mps", {"QUADOBJ": "QSECTION profit", "E  second": "L  second"}),
        ("m.mps", {"second": "sec nd", "x         k         .5": "x         k         5D-1"}),
        (
            "m.mps",
            {
                "QCMATRIX": "QSECTION",
                "k         .5\n    k         x         .5": "k 1",
                "k         -1\nE": "k -2\nE",
            },
        ),
    ],
)
def test_the_dialects_state_one_problem(read, statement, expected, name, changes):
    text = SAMPLES[name]
    for old, new in changes.items():
        text = text.replace(old, new)
    assert statement(read(text, name=name)) == expected


def test_an_nl_file_in_each_encoding(read, statement, tmp_path):
    problem = spop.Problem(
        maximize="(2*a + a*b)^2 - abs(a) + 0.5 - 2*b",
        subject_to=["-1 <= (2*a + a*b)/(b + 3) <= 4", "1*a >= 0.25"],
        bounds={"a": (None, 3), "b": (0, 7)},
        integer="b",
    )
    (tmp_path / "m.col").write_text("a\nb\n")
    assert statement(read(NL, name="m.nl")) == statement(problem)
    for order in "<>":
        (tmp_path / "m.nl.gz").write_bytes(gzip.compress(binary(NL, order)))
        assert statement(spop.read(tmp_path / "m.nl.gz")) == statement(problem)


def test_a_pip_file_has_any_monomial(read):
    problem = read(PIP, name="m.pip")
    assert str(problem.objective) == "2*x^3*y - x*y^2 + 1" and problem.system.lower.tolist() == [-1, 0, 0]


@pytest.mark.parametrize("name", SAMPLES)
@pytest.mark.parametrize(
    ("encoding", "end", "space"),
    [("utf-8-sig", "\r\n", " "), ("utf-16", "\r", "\t"), ("utf-16-be", " \n", "  \xa0")],
)
def test_encodings_line_ends_and_spacing_do_not_matter(read, statement, name, encoding, end, space):
    text = SAMPLES[name].replace(" ", space).replace("\n", end)
    assert statement(read(text, encoding, name)) == statement(read(SAMPLES[name], name=name))


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("m.lp", "Generals", "SOS\n s1: S1:: x:1 k:2\nGenerals", r"m.lp:15:1: the section 'SOS'"),
        ("m.lp", "<= 4", "= 1 -> x >= 1", "indicator"),
        ("m.lp", "<= 4", "<= 4 k", "the right side is one number"),
        ("m.lp", " ] / 2", " ]", "followed by / 2"),
        ("m.lp", "x - k", "x k", "a sign is missing"),
        ("m.lp", "2.5", "2,5", "m.lp:3"),
        ("m.mps", "QUADOBJ", "INDICATORS", r"m.mps:31:1: the section INDICATORS"),
        ("m.mps", "QUADOBJ", "QMATRIX", "symmetric"),
        ("m.mps", "ENDATA\n", "", "cut short"),
        ("m.mps", "'INTORG'", "'SOSORG'", "SOSORG"),
        ("m.mps", "RHS       second", "RHS2      second", "second set"),
        ("m.mps", "unused    8", "second    8", "twice"),
        ("m.mps", "BV BND       b", "XX BND       b", "m.mps:30"),
        ("m.nl", "o15", "o44", r"m.nl:32:1: the function 'exp' is not polynomial \(in the objective"),
        ("m.nl", "o3", "o35", r"'if' cannot be modelled \(in the constraint 0"),
        ("m.nl", "2 0.25", "5 1 1", "complementarity"),
        ("m.nl", "x1\n", "S0 1 sosno\n0 1\nx1\n", "special ordered set"),
        ("m.nl", "G0 1\n1 -2\n", "", "cut short"),
        ("m.nl", " 2 2 1", " 2000000000 2 1", "than the file can hold"),
        ("m.nl", "o16\n", "o16\n" * 200, "nested deeper"),
    ],
)
def test_what_cannot_be_modelled_is_refused_by_name_and_place(read, name, old, new, message):
    with pytest.raises(spop.InputError, match=message):
        read(SAMPLES[name].replace(old, new), name=name)


def test_conventions_on_which_programs_differ_give_a_warning(read):
    with pytest.warns(spop.InputWarning, match="read as binary"):
        assert read(MPS.replace(" LO BND       k         -1\n", ""), name="m.mps").system.upper[2] == 1
    with pytest.warns(spop.InputWarning, match="negative upper bound"):
        assert (
            read(MPS.replace("LO BND       k", "UP BND       k"), name="m.mps").system.lower[2] == -math.inf
        )


def test_a_long_chain_of_sums_is_no_nesting(read):
    text = NL.replace("n.5\n", "o0\n" * 5000 + "n.5\n" + "v1\n" * 5000)
    assert "4998*v1" in str(read(text, name="m.nl").objective)


@pytest.mark.parametrize("name", [*SAMPLES, "binary.nl"])
def test_damaged_files_are_read_or_refused_and_nothing_else(name, tmp_path):
    rng, data = random.Random(name), SAMPLES[name].encode() if name in SAMPLES else binary(NL, "<")
    pieces = [*data.split(), b"\n", b"1e999", b"-inf", b"9" * 30, b"0", b"[", b"^", b"\xff", b"1e-320"]
    for _ in range(400):
        damaged = bytearray(data)
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(damaged) + 1)
            damaged[at : at + rng.choice([0, 1, 1, 4, 30, 9999])] = rng.choice([b"", rng.choice(pieces)])
        (tmp_path / name).write_bytes(damaged)
        with warnings.catch_warnings(action="ignore"):
            try:
                assert spop.read(tmp_path / name).system.size < 100
            except spop.InputError as error:
                assert name in str(error)


def random_data(seed):
    rng = np.random.default_rng(seed)
    return rng.integers(-4, 5, (2, 4, 4)).tolist(), rng.integers(-4, 5, (2, 4)).tolist()


def quadratic(matrix, vector, v):
    return sum(
        c * a * b for row, a in zip(matrix, v, strict=True) for c, b in zip(row, v, strict=True)
    ) + sum(c * a for c, a in zip(vector, v, strict=True))


def by_scip(seed):
    (q, c), model = random_data(seed), pyscipopt.Model()
    model.hideOutput()
    v = [
        model.addVar("a", lb=-2, ub=3),
        model.addVar("k", "I", -3, 4),
        model.addVar("b", "B"),
        model.addVar("d", ub=2),
    ]
    t = model.addVar("t", lb=None)
    model.addCons(t <= quadratic(q[0], c[0], v))
    model.addCons(quadratic(q[1], c[1], v) <= 6)
    model.addCons(quadratic(q[1], c[1], v) >= -5)  # as one range, its MPS file would lose this side
    model.addCons((v[0] + 2 * v[1] - v[3] <= 3) >= -1)
    model.setObjective(t + 1.5, "maximize")
    return model


@pytest.mark.parametrize("suffix", ["lp", "mps", "pip", "gms", "nl"])
@pytest.mark.parametrize("seed", range(2))
def test_files_that_scip_writes(suffix, seed, tmp_path):
    model, path = by_scip(seed), str(tmp_path / f"scip.{suffix}")
    model.writeProblem(path, verbose=False)
    model.optimize()
    assert spop.solve(spop.read(path)).value == pytest.approx(model.getObjVal(), abs=1e-4)


@pytest.mark.parametrize("suffix", ["lp", "mps", "gms", "nl"])
@pytest.mark.parametrize("seed", range(2))
def test_files_that_pyomo_writes(suffix, seed, tmp_path):
    (q, c), m, scip = random_data(seed), pyo.ConcreteModel(), by_scip(seed)
    m.a, m.k = pyo.Var(bounds=(-2, 3)), pyo.Var(within=pyo.Integers, bounds=(-3, 4))
    m.b, m.d = pyo.Var(within=pyo.Binary), pyo.Var([(1, "x")], bounds=(0, 2))
    v = [m.a, m.k, m.b, m.d[1, "x"]]
    m.row = pyo.Constraint(expr=(-5, quadratic(q[1], c[1], v), 6))
    m.line = pyo.Constraint(expr=(-1, v[0] + 2 * v[1] - v[3], 3))
    m.goal = pyo.Objective(expr=quadratic(q[0], c[0], v) + 1.5, sense=pyo.maximize)
    options = {"symbolic_solver_labels": True}
    if suffix == "gms":
        options["add_options"] = [
            "GAMS_MODEL.optfile = 1",
            "GAMS_MODEL.reslim = 9",
            "$onecho > a.opt",
            "x 1",
            "$offecho",
        ]
        options |= {"put_results": "results", "put_results_format": ("gdx", "dat")[seed]}
    m.write(str(tmp_path / f"pyomo.{suffix}"), io_options=options)
    scip.optimize()
    assert spop.solve(spop.read(tmp_path / f"pyomo.{suffix}")).value == pytest.approx(
        scip.getObjVal(), abs=1e-4
    )
    assert not list(tmp_path.glob("*.opt"))


@pytest.mark.parametrize(
    ("more", "bounds"),
    [
        ("k.lo = -1.0E+100; k.l = NA;", (-math.inf, math.inf)),
        ("$if gamsversion 242 option intvarup = 1;", (0, 100)),
    ],
)
def test_gams_as_tools_and_people_write_it(read, more, bounds):
    text = f"Binary Variables\n;\nInteger Variable k; Variable z; Equation e; e.. z =e= k;\n{more}"
    system = read(
        f"{text}\nModel m /all/; solve m us mip max z; Scalar s; s = m.modelstat", name="m.gms"
    ).system
    assert (system.lower[0], system.upper[0]) == bounds
