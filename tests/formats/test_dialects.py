"""Files in the dialects of other programs. Whatever a reader drops or guesses, it says where."""

import csv
import json
import math
from pathlib import Path

import pytest

import sparsepop_py as spop

pytestmark = pytest.mark.filterwarnings(
    "error::sparsepop_py.InputWarning", "ignore:.*constants_comment.*no End"
)

FOLDER = Path(__file__).parents[1] / "dialects"
with open(FOLDER / "index.csv") as index:
    OPTIMA = {row["file"]: float(row["optimum"]) for row in csv.DictReader(index)}

MPS = """NAME t
ROWS
 N obj
 L c1
COLUMNS
 x obj -1 c1 1
 y obj 2 c1 1
RHS
 B c1 3.5
BOUNDS
 UP S x 9
ENDATA
"""
LP = """Maximize
 obj: x + 2 y
Subject To
 c1: x + y <= 3.5
Bounds
 x <= 9
Generals
 y
End
"""
NL_HEADER = "g3 1 1 0\n 2 2 1 0 0\n 1 0\n 0 0\n 2 0 0\n 0 0 0 1\n 0 0 0 0 0\n 4 1\n 0 0\n 0 0 0 0 0\n"
NL_SEGMENTS = [
    "C0\no2\nv0\nv1\n",
    "C1\nn0\n",
    "O0 0\nn0\n",
    "r\n1 4\n2 1\n",
    "b\n0 -2 2\n0 -3 3\n",
    "k1\n2\n",
    "J0 2\n0 0\n1 0\n",
    "J1 2\n0 1\n1 1\n",
    "G0 1\n0 5\n",
]
GAMS = """Variables x, y, objvar;
Equations e;
e.. objvar =E= x*y;
Model m /all/;
Solve m using nlp minimizing objvar;
"""
POEMA = json.dumps({"nvar": 2, "objective": {"set": "inf", "polynomial": {"terms": [[3, [2, 0]]]}}}, indent=1)
SAMPLES = {"mps": MPS, "lp": LP, "nl": NL_HEADER + "".join(NL_SEGMENTS), "gms": GAMS, "json": POEMA}


@pytest.fixture
def changed(read):
    def changed(suffix, *changes):
        text = SAMPLES[suffix]
        for old, new in zip(changes[::2], changes[1::2], strict=True):
            assert old in text
            text = text.replace(old, new)
        return read(text, name=f"m.{suffix}")

    return changed


@pytest.mark.parametrize("name", OPTIMA)
def test_the_dialects_close(name):
    if name.endswith((".dat", ".sdpa")):
        answer = spop.solve_conic(spop.read_conic(FOLDER / name))
        found = answer.objective
    else:
        answer = spop.solve(spop.read(FOLDER / name))
        found = answer.value
    assert (answer.status, found) == ("optimal", pytest.approx(OPTIMA[name], abs=1e-6))


@pytest.mark.parametrize(
    "changes",
    [
        ("mps", "obj", "*OBJ*", " B ", " *RHS* ", " S ", " *BND* ", "ROWS", "OBJNAME\n *OBJ*\nROWS"),
        ("mps", "obj", "RHS", "c1", "ENDATA", "ROWS", "OBJNAME\n RHS\nROWS"),
        ("mps", "c1", "RANGES", " B RANGES", "RANGES", " y", "y"),
        ("mps", " B c1", "SOS c1"),
        ("mps", "c1", "$c", " B ", " $B ", " S ", " $S "),
        ("mps", "L c1", "L c1 $ a row", "3.5", "3.5 $c1 is 4", " 9", " 9 $9", "-1 c1", "-1 $c 7\n x c1"),
        ("mps", "ENDATA\n", "SOS\nINDICATORS\nRANGES\nQUADOBJ\nQCMATRIX c1\nENDATA\n* the end\n"),
        ("mps", "NAME t", "*SENSE:Minimize\nNAME a b 3", " L c1", " L c1\n N empty"),
        ("mps", " UP S x 9", " PL S x\n UP S x 9\n UP S x 9"),
        ("lp", "End", "Binaries\nSOS\nSemi-Continuous\nGeneral Constraints\nEnd\n\\ the end"),
        ("lp", " c1", "/* a\nBounds\n*/ c1", " x <=", " /* b */ x /* c */ <=", "Max", "\\ /* d\nMax"),
        ("lp", " obj:", "st:\n", " c1:", "end:\n"),
        ("lp", " obj:", " bounds:", " c1:", " gen:\n", "Generals", "Generals:"),
        ("nl", "o2\nv0\nv1", "o2\no76\nv0\nn1\no2\nv1\no78\nn7\nn0"),
        ("nl", "".join(NL_SEGMENTS), "".join(reversed(NL_SEGMENTS))),
        ("nl", "k1\n2\nJ0 2\n0 0\n1 0\n", ""),
        ("json", '"nvar"', '"author": "A", "nvar"'),
    ],
)
def test_what_loses_nothing_is_read_in_silence(changed, statement, changes):
    assert statement(changed(*changes)) == statement(changed(changes[0]))


@pytest.mark.parametrize(
    "name", ["gen", "end", "End", "bin", "Binaries", "st", "bounds", "free", "sos", "multi"]
)
@pytest.mark.parametrize(
    "text",
    [
        "Maximize\n @ - y\nSubject To\n @ + y <= 3\n @ - 1 y >= 0\nBounds\n @ free\nGenerals\n y\n @\nEnd",
        "max\n obj:\n @\n - y\nst\n @\n + y <= 3\n c: 1\n @\n - y >= 0\n"
        "bounds\n -inf <=\n @\ngen\n @\n y\nend",
        "max\n - y +\n @\nst\n y + @ <= 3\n c:\n @ - y >= 0\nbounds\n @ >= -inf\nbin\ngen\n @ y\nsemi\nend",
    ],
)
def test_a_variable_may_be_named_like_a_heading(read, statement, name, text):
    plain, named = (statement(read(text.replace("@", word), name="m.lp")) for word in ("x", name))
    assert named == plain | {"names": [name if word == "x" else word for word in plain["names"]]}


@pytest.mark.parametrize("name", ["NAME", "SOS", "ENDATA", "RHS", "QCMATRIX", "CSECTION", "*x", "$x"])
def test_a_column_may_be_named_like_a_heading(changed, statement, name):
    plain = statement(changed("mps")) | {"names": [name, "y"]}
    assert statement(changed("mps", " x ", f" {name} ")) == plain
    if name[0] != "*":
        assert statement(changed("mps", "\n x ", f"\n{name} ", " x ", f" {name} ")) == plain


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (("mps", "ENDATA", "ENDATA\n\n x c1 4"), "14:2: the text after 'ENDATA'"),
        (("mps", "RHS", "RHS c1"), "8:1: the text after 'RHS'"),
        (("mps", " y obj", " * a remark\n y obj"), "7:2: .*skipped as a comment"),
        (("mps", "L c1", "N c1"), "4:2: the row 'c1' is dropped"),
        (("mps", "BOUNDS", "RANGES\n R obj 1\nBOUNDS"), "11:2: the range .* no effect"),
        (("mps", "S x 9", "S z 9\n FR S w"), r"11:2: the column 'z' occurs only in BOUNDS.*and 1 more"),
        (("mps", "x 9", "x 9\n FX S x 2"), "12:2: this bound of 'x' replaces"),
        (("mps", "x 9", "x -9"), "11:2: the negative upper bound of 'x'"),
        (
            ("mps", "RHS", " M 'MARKER' 'INTORG'\n x c2 1\nRHS", "N obj", "N obj\n G c2"),
            "10:2: .*and outside",
        ),
        (("mps", "ENDATA", "QCMATRIX c1\n x x 1\n x x 2\nENDATA"), "14:2: this entry .* added"),
        (("mps", "ENDATA", "QUADOBJ\n x x 1\nQMATRIX\n x x 1\nENDATA"), "14:1: this matrix .* added"),
        (("mps", "NAME t", "*SENSE:Maximize\nOBJSENSE MIN"), "1:1: 'OBJSENSE' overrides"),
        (("mps", "RHS", " M MARKER INTORG\n M MARKER INTEND\nQUADOBJ\n z z 1\nRHS"), "9:2: .*'z' is not in"),
        (("lp", " y\nEnd", " y z\nEnd"), "8:4: 'z' is listed here but occurs nowhere else"),
        (("lp", " y\nEnd", " y\nBinarys\n x\nEnd"), "9:1: 'Binarys' is listed"),
        (("lp", " x <= 9", " X <= 9"), "6:2: 'X' is bounded, but"),
        (("lp", "x <= 9", "x <= -9"), "6:2: the upper bound of 'x' is below"),
        (("lp", "x <= 9", "x <= 9\n x free"), "7:2: this bound of 'x' replaces"),
        (("lp", "x + y", "x/2 + y"), "4:6: 'x/2' is read as one name"),
        (("lp", "x + y", "sqrt(x) + y"), r"4:6: 'sqrt\(x\)' is read as one name"),
        (("lp", "x + y", "x² + y"), "4:6: 'x²' is read as one name"),
        (("lp", "x + y", "2 (x + y"), "4:8: .*parentheses do not match"),
        (("lp", " y", " bin", "\n bin", "\nbin"), "8:1: 'bin' is read as a variable under 'Generals'"),
        (("nl", "b\n0 -2 2\n0 -3 3\n", ""), r"\d+:1: the segment b is missing"),
        (("nl", "C1\nn0\n", ""), r"\d+:1: a linear constraint has no segment C"),
        (("nl", "0 1\n1 1", "0 1\n0 1"), "32:1: v0 is listed twice"),
        (("nl", "J1 2\n0 1\n1 1\n", ""), r"\d+:1: the number of linear terms"),
        (("gms", "Solve m using nlp minimizing objvar;", ""), r"\d+:1: the file has no Solve"),
        (("gms", "Model m /all/;", ""), "5:7: no Model declares 'm'"),
        (("gms", "/all/;", "/all/; Equation f; f.. x =G= 1;"), "4:25: .*leaves it out"),
        (("gms", "nlp", "%kind%"), "5:16: the model type 'kind'"),
        (("gms", "Equations", "Positive Variables x y z; Equations"), "2:22: .*explanatory text"),
        (("json", '"nvar"', '"bounds": [0, 1], "nvar"'), '2:12: the key "bounds" is not read'),
        (("json", '"set"', '"weight": 2, "set"'), '4:13: the key "weight"'),
        (("json", '"terms"', '"nterm": 2, "terms"'), '6:13: "nterm" is not'),
        (("json", '"nvar": 2', '"nvar": 3'), "7:5: .*too few exponents"),
    ],
)
def test_what_is_dropped_or_guessed_gets_one_warning(changed, changes, message):
    with pytest.warns(spop.InputWarning, match=rf"m\.{changes[0]}:{message}") as caught:
        changed(*changes)
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (("mps", "ENDATA", "ENDATA\nNAME t\nQUADOBJ\n x x 1\nENDATA"), "14:1: .*QUADOBJ comes after ENDATA"),
        (("mps", " y obj 2", " * y obj 2"), r"7:2: .*a comment needs its \* in column 1"),
        (("mps", "ROWS", "OBJSENSE\n MAX\n MIN\nROWS"), "4:2: .*both MIN and MAX"),
        (("mps", "ROWS", "OBJNAME\n obj\n c1\nROWS"), "4:2: OBJNAME takes one name"),
        (("mps", "x 9", "x 9\n UP T y 1"), "12:2: 'T' is a second set of BOUNDS"),
        (("mps", "UP S x 9", "UP S x"), "11:2: expected a number"),
        (("mps", "ENDATA", "SOS\n S1 SOS s 1\n x 1\nENDATA"), "12:1: the section SOS"),
        (("mps", "ENDATA", "CSECTION k 0.0 QUAD\n x\n y\nENDATA"), "12:1: the section CSECTION"),
        (("lp", "x + y", "2 (x + y)"), "4:8: parentheses do not group"),
        (("lp", "x + 2 y", "y + 2(x - 1)"), "2:12: parentheses do not group"),
        (("lp", "x + y", "abs(x - y)"), "4:6: parentheses do not group"),
        (("lp", "End", "End\n x <= 1"), "10:2: expected nothing after End"),
        (("lp", "Bounds", "/* a\nBounds"), "5:1: this comment is never closed"),
        (("lp", " y", " Binary", "\n Binary", "\nBinary"), "8:1: 'Binary' may be a variable or a heading"),
        (("nl", "o2\nv0", "o78\nn2"), r"14:1: .*\(in the constraint 0"),
        (("nl", "r\n1 4\n2 1\n", ""), r"\d+:1: a segment r is missing"),
        (("nl", "C0\no2\nv0\nv1\n", ""), r"\d+:1: a segment C is missing"),
    ],
)
def test_what_would_be_another_problem_is_refused(changed, changes, message):
    with pytest.raises(spop.InputError, match=rf"m\.{changes[0]}:{message}"):
        changed(*changes)


@pytest.mark.parametrize("text", [SAMPLES["nl"], (FOLDER / "scip_no_objective.nl").read_text()], ids=range(2))
def test_an_nl_file_that_is_cut_short_at_any_line_is_refused(read, text):
    lines = text.splitlines(keepends=True)
    for count in range(len(lines)):
        with pytest.raises(spop.InputError):
            read("".join(lines[:count]), name="m.nl")


def test_a_lone_objective_variable_may_be_named_like_a_heading(read):
    for name in ("st", "gen", "bounds", "end"):
        assert str(read(f"max\n {name}\nSubject To\n {name} + y <= 3\nEnd", name="m.lp").objective) == name


def test_a_quadobj_with_both_triangles_counts_each_product_once(changed, statement):
    with pytest.warns(spop.InputWarning, match="m.mps:12:1: .*both triangles"):
        whole = changed("mps", "ENDATA", "QUADOBJ\n x y 3\n y x 3\nENDATA")
    assert statement(whole) == statement(changed("mps", "ENDATA", "QUADOBJ\n x y 3\nENDATA"))


def test_the_sense_and_the_bounds_of_an_mps_file(changed):
    assert changed("mps", "NAME", "*SENSE:Maximize\nNAME").maximize
    assert changed("mps", "x 9", "x -2\n LO S x -5").system.lower[0] == -5
    system = changed("mps", " UP S x 9", " MI z $ no set\n BV y 1\n SC x\nQUADOBJ\n z $w 1").system
    assert (system.lower.tolist(), system.upper.tolist()) == (
        [0, 0, -math.inf, 0],
        [math.inf, 1, math.inf, math.inf],
    )


@pytest.mark.parametrize(
    ("operators", "x", "expected"),
    [
        ("o77 o0 v0 n1", 2, 9),
        ("o76 v0 n-2", 2, 0.25),
        ("o76 v0 n1.5", 4, 8),
        ("o2 v0 o78 n2 n3", 3, 24),
        *(("o64 3 n-1 n-2 n3 n1 n0.5 v0", x, y) for x, y in [(-5, -3), (-1, -3), (0, 0), (1, 3), (3, 4)]),
    ],
)
def test_the_powers_and_piecewise_linear_terms_of_ampl(changed, operators, x, expected):
    formula = "\n".join(["O0 0", *operators.split()])
    problem = changed("nl", "O0 0\nn0", formula, "0 -2 2", f"4 {x}", "0 5", "0 0", "1 4\n2 1", "3\n3")
    assert spop.solve(problem).value == pytest.approx(expected, abs=1e-6)
