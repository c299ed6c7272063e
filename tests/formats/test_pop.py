from fractions import Fraction

import numpy as np
import pytest

import sparsepop_py as spop
from sparsepop_py.support.errors import InputError, InputWarning

SAMPLE = """\
# A comment runs to the end of its line.
minimize (1 - x)^2 + 100*(y
   - x**2)^2 +  # here too

  k*b/2
subject to
  x^2 + y^2 <= 2
  x*y = 1
  0.1 <= k <= 10
  k <= 12
  2*y >= -3
integer k
binary b, unused
"""


def test_every_kind_of_statement(read):
    problem = read(SAMPLE)
    system, point = problem.system, np.array([1.0, 4, 0, 2, 3])
    assert list(problem.names) == ["b", "k", "unused", "x", "y"]
    assert system.objective.evaluate(point).tolist() == [103]
    assert system.inequalities.evaluate(point).tolist() == [-11, 9]
    assert system.equalities.evaluate(point).tolist() == [5]
    assert system.lower.tolist() == [0, 0.1, 0, -np.inf, -np.inf]
    assert system.upper.tolist() == [1, 10, 1, np.inf, np.inf]
    assert system.exact_lower == {1: Fraction(1, 10)}
    assert system.integer.tolist() == [True, True, True, False, False]


def test_a_maximization_keeps_its_decimals_and_its_cancelled_variables(read):
    problem = read("maximize 1.1 - x^2 + 0*y")
    assert problem.maximize
    assert list(problem.names) == ["x", "y"]
    assert problem.system.objective.stated.tolist() == [Fraction(-11, 10), 1]


def test_a_file_without_an_objective_is_a_feasibility_problem(read):
    system = read("subject to x^2 == 2").system
    assert (len(system.objective.rows), system.equalities.size) == (0, 1)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_files_as_editors_save_them(read, encoding, line_end):
    text = f"# Müller\n{SAMPLE}".replace("\n", line_end).replace("minimize", "MINIMIZE")
    assert str(read(text, encoding, "MODEL.POP").objective) == str(read(SAMPLE).objective)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("minimize x\nsubject to\n  x + exp(y) <= 1", r"model.pop:3:7: .*'exp'.*`x \+ exp\(y\) <= 1`"),
        ("minimize x\n + y", "2:2: to continue a line"),
        ("minimize x\nx >= 0", "2:1: expected .*'subject to'"),
        ("minimize x\nmaximize y", "only one objective"),
        ("minimize x\nsubject to\nx < 1", "strict"),
        ("minimize x\nsubject to\nx + 1\n", "expected <=, >= or =="),
        ("minimize x\ninteger 3", "expected a variable"),
        ("minimize 1,5*x", "found ','.*decimal comma"),
        ("minimize x\ns.t. x <= 1,5", "2:12: .*decimal comma"),
        ("minimize x\ns.t. 0 <= x, y <= 1", "comma is ambiguous"),
        ("minimize x\ns.t. x, y >= 0", "comma is ambiguous"),
        ("minimize x\ns.t. x >= inf", "no finite number"),
        ("minimize x\ns.t. x ≠ 1", "not equal"),
        ("minimize x\ns.t. psd([[1, x], [y, 1]])", "2:6: .*symmetric"),
        ("minimize x\ns.t. psd([[1, x], [x, 1,5]])", "square"),
        ("minimize x\ns.t. soc(1, [x, y", "never closed"),
        ("# sparsepop format 4\nminimize x", "format 4.*upgrade"),
        ("# nothing\n", "no objective and no constraints"),
        ("minimize \0", "not a text file"),
    ],
)
def test_errors_give_the_place_and_the_cause(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_missing_files_and_unknown_formats(tmp_path):
    with pytest.raises(InputError, match="cannot be read"):
        spop.read(tmp_path / "absent.pop")
    with pytest.raises(InputError, match="unknown format"):
        spop.read(tmp_path / "model.xyz")


def test_a_file_typed_from_a_paper(read, statement):
    typed = "MINIMISE: (1 − x)² + 100·(y – x²)² + k×b÷2\ns.t.\tx² + y² ≤ 2,\n x∗y = 1; 0.1 ⩽ k =< 10\n"
    typed += "−∞ ≤ x ≤ +inf\n2*y\u00a0≥ −3\nInt k\nBinary b unused\n\x1a"
    assert statement(read(typed)) == statement(read(SAMPLE))


def test_cones_and_the_order_of_the_variables(read):
    problem = read("variables t, y\nmin t\nst\n soc(t, [x, 2*y])\n psd([[1, x*y],\n [x*y, t]])")
    system, point = problem.system, np.array([2.0, 3, 5])
    assert list(problem.names) == ["t", "y", "x"]
    assert (system.cone_sizes.tolist(), system.cones.evaluate(point).tolist()) == ([3], [2, 5, 6])
    assert (system.matrix_sides.tolist(), system.matrices.evaluate(point).tolist()) == ([2], [1, 15, 2])


def test_only_a_lone_variable_makes_a_bound(read):
    system = read("min x\ns.t.\n 2 <= x <= 5\n x - 1 >= 0\nsemicontinuous x").system
    assert (system.lower[0], system.upper[0], system.semicontinuous[0]) == (2, 5, True)
    assert system.inequalities.to_terms() == [{(): -1, (0,): 1}]


def test_keywords_can_be_names_where_they_make_no_statement(read):
    problem = read('max lambda + N + "a b"\ns.t.\n min <= 1\n st + bin == 2\n int - S >= 0')
    assert set(problem.names) == {"lambda", "N", "a b", "min", "st", "bin", "int", "S"}


@pytest.mark.parametrize(
    ("text", "encoding", "message"),
    [
        ("min x + y\ns.t. xy >= 1", "utf-8", r"model.pop:2:6: .*x\*y"),
        ("min t\ns.t. soc(t, [1,5*x])", "utf-8", "decimal comma"),
        ("min α^2", "cp1253", "Windows-1252"),
    ],
)
def test_ambiguous_input_is_warned_of(read, text, encoding, message):
    with pytest.warns(InputWarning, match=message):
        read(text, encoding)


@pytest.mark.filterwarnings("error")
def test_declared_names_and_foreign_comments_raise_no_doubt(read):
    assert read("# 最小化、\nvariables xy, pi\nmin x + y + xy + pi", "shift_jis").system.size == 4
