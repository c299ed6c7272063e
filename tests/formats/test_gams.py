import gzip
from fractions import Fraction

import numpy as np
import pytest

import sparsepop_py as spop
from sparsepop_py.support.errors import InputError

SAMPLE = """\
$offlisting
* Solve m using NLP minimizing x; in a comment
$ontext
Set i / 1*3 /;
$offtext
Variables  y, X 'a length; in m', k, b, s,
  n      the shortfall
  objvar;
x.lo = -1.5;
Positive Variables x; Negative Variables n;
Integer Variables k; Binary Variables b; Semicont Variables s;
Equations e1, e2, e3, free_row;

e1.. 0.1*sqr(x - Y)
     * k + POWER
     (y, 3) - 2*objvar =E= 0;
e2.. x**2 + [y^2]/4 =l= sqrt(9)
* + 100
     + b;
e3.. -y**2 =G= -7 + n*s;
free_row.. x =N= 0;

y.fx = 2; y.up = +INF; k.up = 1E1; s.up = 4;
$if set nostart $goto modeldef
x.l = 1; e1.m = eps; k.prior = 2;
$label modeldef
Model m / all /;
m.limrow=0; option nlp = conopt;
$if NOT '%gams.u1%' == '' $include '%gams.u1%'
$if not set MINLP $set MINLP MINLP
Solve m using %MINLP% maximizing objvar;
Display x.l;
"""
HEAD = "Variables x, y, objvar; Equations e;\n"


@pytest.fixture
def gams(read):
    return lambda text, encoding="utf-8": read(text, encoding, "model.gms")


def test_the_model_is_kept_as_written(gams):
    problem = gams(SAMPLE)
    system, inf = problem.system, np.inf
    assert list(problem.names) == ["y", "X", "k", "b", "s", "n", "objvar"]
    assert (problem.maximize, str(problem.objective)) == (True, "objvar")
    assert system.lower.tolist() == [2, -1.5, 0, 0, 1, -inf, -inf]
    assert system.upper.tolist() == [inf, inf, 10, 1, 4, 0, inf]
    assert np.flatnonzero(system.integer).tolist() == [2, 3]
    assert np.flatnonzero(system.semicontinuous).tolist() == [4]
    y, x, k, b, s, n, objvar = point = np.random.default_rng(0).normal(size=7)
    assert system.equalities.evaluate(point) == pytest.approx([0.1 * (x - y) ** 2 * k + y**3 - 2 * objvar])
    assert system.inequalities.evaluate(point) == pytest.approx([3 + b - x**2 - y**2 / 4, 7 - y**2 - n * s])
    assert Fraction(-1, 5) in system.equalities.stated.tolist()


def test_resaved_and_gzipped_files(gams, statement, tmp_path):
    expected = statement(gams(SAMPLE))
    typed = SAMPLE.replace(" - ", " − ").replace("x**2", "x²").replace("  ", "\t").replace("\n", "\r\n")
    assert statement(gams(typed, "utf-16")) == expected
    (tmp_path / "M.GMS.GZ").write_bytes(gzip.compress(SAMPLE.encode()))
    assert statement(spop.read(tmp_path / "M.GMS.GZ")) == expected


def test_without_a_solve_objvar_is_minimized(gams):
    problem = gams(HEAD + "e.. objvar =G= x*y")
    assert (problem.maximize, str(problem.objective)) == (False, "objvar")


def test_a_model_holds_only_the_equations_that_it_lists(gams):
    problem = gams(HEAD + "Equation f; e.. x =E= 1; f.. y =G= 2; Model m /f/; Solve m min y using lp;")
    assert (problem.system.equalities.size, problem.system.inequalities.size) == (0, 1)


@pytest.mark.parametrize(
    ("lines", "upper"),
    [
        ("$set a 1\n$if %a% == 1 x.up = 2;", 2),
        ("$set a B\n$if '%a%' == 'b' x.up = 2;", 1),
        ("$set a B\n$ifi '%a%' == 'b' x.up = 2;", 2),
        ("$if not set a $goto end\nx.up = 2;\n$label end", 1),
        ("$exit\nx.up = 2;", 1),
        ("$eolcom //\nx.up = 3; // x.up = 2;", 3),
    ],
)
def test_dollar_lines_act_as_in_gams(gams, lines, upper):
    assert gams(f"{HEAD}e.. objvar =E= x; x.up = 1;\n{lines}\n").system.upper[0] == upper


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Set i / 1*3 /;", "2:1: 'Set' is not part of the GAMS scalar format"),
        ("SOS1 Variables x;", "'SOS1' is not part"),
        ("Variable z(i);", "2:10: the indexed variable 'z'"),
        ("e(i).. x =E= 0;", "2:1: the indexed equation 'e'"),
        ("e.. sum(i, x) =E= 0;", "'sum' over a set"),
        ("$include more.gms", r"2:1: \$include is not supported"),
        ("$if not set a $batinclude more.gms", r"\$batinclude is not supported"),
        ("$macro f(x) x", r"\$macro is not part"),
        ("$ontext", r"no \$offtext"),
        ("e.. x +\n  exp(y) =E= 0;", r"model.gms:3:3: the function 'exp' is not polynomial, in `exp\(y\)"),
        ("e.. x**y =E= 1;", "variable in an exponent"),
        ("e.. x**0.51234 =E= 1;", "power 0.51234"),
        ("e.. x**2**3 =E= 1;", "programs differ on how to read"),
        ("e.. x =C= y;", "found '=C='"),
        ("e.. x =E= z;", "'z' is not declared"),
        ("e.. x =E= 1; e.. x =E= 2;", "defined twice"),
        ("e.. x =E= 1\nx.up = 2;", "3:1: expected an operator or ';'"),
        ("option limrow = 0\nx.up = 2;", "';' is missing"),
        ("x.up = 1;", "'e' is declared but never defined"),
        ("x.up = 1,5;", "decimal comma"),
        ("x.lo = inf;", "no finite number"),
        ("x.up = y;", "expected a number"),
        ("Positive Variables x y;", "put commas between names"),
        (" * a remark", "column 1"),
        ("e.. x =E= 1; Solve m min x; x.up = 1;", "may follow Solve"),
    ],
)
def test_what_cannot_be_read_is_refused_by_name_and_place(gams, text, message):
    with pytest.raises(InputError, match=message):
        gams(HEAD + text)


@pytest.mark.parametrize(
    ("before", "kind", "integer"),
    [
        ("", "MINLP", [True, True]),
        ("", "rminlp", [False, False]),
        ("", "RMIP", [False, False]),
        ("$set TYPE RMIQCP", "%TYPE%", [False, False]),
        ("b.prior = inf; k.prior = 3;", "MINLP", [False, True]),
        ("b.prior = inf; b.prior = 1;", "MINLP", [True, True]),
    ],
)
def test_relaxed_types_and_infinite_priorities_drop_integrality(read, before, kind, integer):
    declarations = "Binary Variables b; Integer Variables k; Semicont Variables s; Variables z; Equations e;"
    text = f"{declarations}\ne.. z =E= b + k + s; s.up = 4;\n{before}\nSolve m using {kind} min z;"
    system, relaxed = read(text, name="model.gms").system, not integer[1]
    assert (system.integer[:2].tolist(), system.upper[0]) == (integer, 1)
    assert (system.semicontinuous[2], system.lower[2]) == ((False, 0) if relaxed else (True, 1))
