"""SDPA and CBF files: what is written, what is read, and what is refused."""

import gzip
import re
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from conic_cases import MIXED, SOLVABLE, solvable

from sparsepop_py.conic.files import read_conic, write_conic
from sparsepop_py.conic.problem import Cones, ConicProblem
from sparsepop_py.conic.solve import solve
from sparsepop_py.support.errors import InputError

PROBLEMS = Path(__file__).parents[2] / "problems"
SDPA = "2\n2\n-2 2\n1.5 -1\n0 1 1 1 -3\n1 1 1 1 -1\n2 1 2 2 1\n0 2 1 1 -1\n0 2 2 2 -1\n2 2 1 2 0.5\n"
CBF = "VER\n3\nOBJSENSE\nMIN\nVAR\n2 1\nL+ 2\nCON\n1 1\nL= 1\nACOORD\n2\n0 0 1\n0 1 -2.5\nBCOORD\n1\n0 -1\n"


@pytest.fixture
def read(tmp_path):
    def read(content, name="a.dat-s"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return read_conic(tmp_path / name)

    return read


def data(problem):
    cones = problem.cones
    arrays = (
        problem.objective,
        problem.matrix.toarray(),
        problem.constant,
        cones.second_order,
        cones.semidefinite,
    )
    return [array.tolist() for array in arrays], cones.zero, cones.linear, problem.offset, problem.maximize


def optimum(problem):
    solution = solve(problem, "builtin", {})
    assert solution.status == "optimal"
    return solution.objective


@pytest.mark.parametrize(("name", "value"), [("cbf", 21.7928442), ("dat-s", -21.7928442)])
def test_the_example_of_the_paper(name, value):
    assert optimum(read_conic(PROBLEMS / f"paper_example.{name}")) == pytest.approx(value, abs=1e-6)


@pytest.mark.parametrize("name", ["a.cbf", "a.CBF.GZ", "a.dat-s", "A.DAT-S", "a.dat-s.gz"])
@pytest.mark.parametrize("seed", range(4))
def test_every_digit_is_read_back(name, seed, tmp_path):
    rng = np.random.default_rng(seed)
    cones = MIXED if "cbf" in name.lower() else Cones(seed, 3, [], [2, 11, 3])
    problem = solvable(cones, seed, variables=12)
    matrix = problem.matrix.toarray() * 10.0 ** rng.integers(-200, 200, problem.matrix.shape)
    problem = replace(problem, matrix=matrix * (rng.random(matrix.shape) < 0.7), offset=0.0)
    write_conic(problem, tmp_path / name)
    assert data(read_conic(tmp_path / name)) == data(problem)
    assert (tmp_path / name).read_bytes().startswith(b"\x1f\x8b") == name.lower().endswith(".gz")


@pytest.mark.parametrize("name", ["a.cbf", "a.dat-s"])
@pytest.mark.parametrize("case", ["equalities", "maximization", "cones of size one", "empty parts"])
def test_the_header_gives_the_value_of_the_problem(name, case, tmp_path):
    problem, path = SOLVABLE[case], tmp_path / name
    header = write_conic(problem, path, scale=8)
    assert header.scale * optimum(read_conic(path)) + header.offset == pytest.approx(
        optimum(problem), rel=1e-6
    )
    stated = re.findall(r"^[*#] (?:scale|offset) = (\S+)$", path.read_text(), re.MULTILINE)
    assert list(map(float, stated)) == [header.scale, header.offset]


@pytest.mark.parametrize(
    ("program", "label"), [("sdpa", "objValPrimal ="), ("csdp", "Dual objective value:")]
)
@pytest.mark.parametrize("case", ["maximization", "empty parts"])
def test_the_programs_solve_a_file_with_awkward_comments(program, label, case, tmp_path):
    if not shutil.which(program):
        pytest.skip(f"{program} is not installed")
    comments = ["one\n2\r3\u20284\x00", "7" * 20_000, "α" * 3000, "x " * 5000]
    header = write_conic(SOLVABLE[case], tmp_path / "a.dat-s", scale=0.5, comments=comments)
    log = subprocess.run([program, "a.dat-s", "out"], cwd=tmp_path, capture_output=True, text=True).stdout
    value = float(log.partition(label)[2].split()[0])
    assert header.scale * value + header.offset == pytest.approx(optimum(SOLVABLE[case]), rel=1e-5)


@pytest.mark.parametrize("scale", [3, 0, -2, np.nan, np.inf, 2.0**-1074])
def test_a_bad_scale_leaves_the_old_file(scale, tmp_path):
    (tmp_path / "a.dat-s").write_text("old")
    with pytest.raises(InputError, match=r"power of two|range"):
        write_conic(SOLVABLE["lp"], tmp_path / "a.dat-s", scale=scale)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_sdpa_entries(read):
    matrix = [[-1, 0], [0, 1], [0, 0], [0, 0.5], [0, 0]]
    assert data(read(SDPA)) == data(ConicProblem([1.5, -1], matrix, [3, 0, 1, 0, 1], Cones(0, 2, [], [2])))


@pytest.mark.parametrize(
    "variant",
    [
        '"a title"\n* 1 2 3\n\n' + SDPA + "* the end",
        SDPA.replace("2\n2\n-2 2\n1.5 -1", "2 = mDIM\n 2=nBLOCK\n(-2, 2) = bLOCKsTRUCT\n{+1.5,\n-1.0E0}"),
        SDPA.replace("2 2 1 2 0.5\n", "2,2,2,1,5D-1 * the lower triangle"),
        SDPA.replace(" ", "\t").replace("\n", "\r\n"),
        SDPA.replace("\n", "\r") + "\x1a",
        SDPA.replace("-", "−").replace(" ", "\xa0"),
        SDPA.encode("utf-16"),
        SDPA.encode("utf-8-sig"),
        ("* café\n" + SDPA).encode("cp1252"),
        gzip.compress(SDPA.encode(), mtime=0),
        "2\n3\n1 2 1\n1.5 -1\n0 1 1 1 -3\n1 1 1 1 -1\n2 3 1 1 1\n0 2 1 1 -1\n0 2 2 2 -1\n2 2 1 2 .5\n",
    ],
    ids=range(11),
)
def test_sdpa_as_people_save_it(read, variant):
    assert data(read(variant)) == data(read(SDPA))


def test_only_exactly_opposite_rows_become_equalities(tmp_path):
    rows = np.array(
        [[1, 2, 3], [1, 2, 3], [0, 1, 0], [-1, -2, -3], [1, 0, 1], [0, -1, 0], [-1, 0, -1 + 1e-15]]
    )
    write_conic(ConicProblem([1, 1], rows[:, :2], rows[:, 2], Cones(linear=7)), tmp_path / "a.dat-s")
    kept = rows[[0, 2, 1, 4, 6]]
    assert data(read_conic(tmp_path / "a.dat-s")) == data(
        ConicProblem([1, 1], kept[:, :2], kept[:, 2], Cones(2, 3))
    )


def test_cbf_as_people_save_it(read):
    variant = "# café\n\n" + CBF.lower().replace("min", "minimise").replace("-", "−").replace(" ", "\t")
    variant = variant.replace("\n", "  # remark\r\n\r\n").encode("utf-16")
    assert data(read(variant, "b.CBF")) == data(read(CBF, "a.cbf"))


def test_cbf_rotated_cones_and_signs(read):
    # Maximize u - w + 10 with 2 p q >= u^2, p <= 2, q = 9, w <= 0 and w >= -1; the free row binds nothing.
    text = """VER\n1\nOBJSENSE\nMAX\nVAR\n4 2\nQR 3\nL- 1\nCON\n4 4\nL- 1\nF 1\nL= 1\nL+ 1
        OBJACOORD\n2\n2 1\n3 -1\nOBJBCOORD\n10
        ACOORD\n4\n0 0 1\n1 2 -1\n2 1 1\n3 3 1\nBCOORD\n3\n0 -2\n2 -9\n3 1"""
    assert optimum(read(text, "a.cbf")) == pytest.approx(6 + 1 + 10)


def test_cbf_matrix_variables(read):
    # The least eigenvalue of C is the minimum of <C, X> with trace X = 1.
    matrix = np.array([[2, 1, -3], [1, 0, 4], [-3, 4, 1]])
    entries = "".join(f"1 {i} {j} {matrix[i, j]}\n" for i, j in zip(*np.tril_indices(3), strict=True))
    text = f"""VER\n2\nOBJSENSE\nMIN\nPSDVAR\n2\n2\n3\nVAR\n1 1\nL+ 1\nCON\n2 1\nL= 2
        OBJFCOORD\n8\n{entries}0 0 0 1\n0 1 1 1\nOBJACOORD\n1\n0 1
        FCOORD\n4\n0 1 0 0 1\n0 1 1 1 1\n0 1 2 2 1\n1 0 1 0 1\nBCOORD\n2\n0 -1\n1 -6"""
    # The other variable has 2 X[1, 0] = 6, so its trace is at least 6.
    assert optimum(read(text, "a.cbf")) == pytest.approx(np.linalg.eigvalsh(matrix)[0] + 6, abs=1e-6)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (SDPA, "", r":1:1: the file ends"),
        (SDPA, "2\n2\n-2 2\n1 1\n", r":4:\d+: the file ends before the entries"),
        ("2\n2\n", "1e12\n2\n", r":1:1: .*above the limit"),
        ("-2 2", "-2 99999", r":3:1: .*the limit is"),
        ("-2 2", "-2 0", r":3:1: .*other than 0"),
        ("1.5 -1", "1,5 -1", r":4:1: .*decimal comma"),
        ("1.5 -1", "1.5", r":5:1: expected 2 numbers for the objective"),
        ("0.5", "0,5", r":10:1: .*decimal comma"),
        ("0.5", "nan", r":10:9: expected a finite number"),
        ("0.5", "2 * 3", r":10:11: expected a finite number"),
        (" 0.5", "", r":10:1: found 4 numbers"),
        ("2 2 1 2", "3 2 1 2", r":10:1: the matrix number .* 0 to 2"),
        ("2 2 1 2", "2 2 1 3", r":10:7: the column .* 1 to 2"),
        ("2 2 1 2", "2 1.5 1 2", r":10:3: the block must be a whole number"),
        ("2 2 1 2", "2 1 1 2", r":10:1: .*diagonal block"),
        ("0.5\n", "0.5\n\n2 2 2 1 0.5\n", r":12:1: this entry was given before"),
    ],
)
def test_sdpa_errors(read, old, new, message):
    with pytest.raises(InputError, match=r"a\.dat-s" + message):
        read(SDPA.replace(old, new, 1))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("VER\n3\n", "", r":1:1: .*begins with the line VER"),
        ("VER\n3", "VER\n9", r":1:1: the version"),
        ("MIN", "1", r":3:1: .*MIN or MAX"),
        ("CON\n", "INT\n1\n0\nCON\n", r":8:1: INT \(integer variables\)"),
        ("L+ 2", "EXP 2", r":7:1: the cone 'EXP'"),
        ("L= 1", "QR 1", r":10:1: .*at least 2"),
        ("L+ 2", "L+ 3", r":5:1: VAR announces"),
        ("2 1\nL+ 2", "9999999999 1\nL+ 9999999999", r":6:1: .*above the limit"),
        ("CON\n", "PSDCON\n1\n99999\nCON\n", r":8:1: .*the limit is"),
        ("0 1 -2.5\n", "", r":11:1: ACOORD announces 2 lines but has 1"),
        ("0 1 -2.5", "0 0 1", r":14:1: this entry was given before"),
        ("0 1 -2.5", "0 2 1", r":14:3: the variable .* 0 to 1"),
        ("-2.5", "-2,5", r":14:5: .*decimal comma"),
        ("BCOORD", "BCORD", r":15:1: unknown keyword"),
        ("BCOORD", "ACOORD", r":15:1: ACOORD appears a second time"),
    ],
)
def test_cbf_errors(read, old, new, message):
    with pytest.raises(InputError, match=r"a\.cbf" + message):
        read(CBF.replace(old, new, 1), "a.cbf")


@pytest.mark.filterwarnings("error", "ignore:.*may have been cut short")
@pytest.mark.parametrize("name", ["paper_example.dat-s", "paper_example.cbf"])
def test_mutated_files_raise_only_input_errors(read, name):
    rng = np.random.default_rng(0)
    clean = re.findall(r"\s|\S+", re.sub(r"(?m)^[*#].*\n", "", (PROBLEMS / name).read_text()))
    words = [
        "",
        "\n",
        "0",
        "-1",
        "3",
        "1e999",
        "1e308",
        "1e30",
        "0.5",
        "nan",
        "x",
        "²",
        "٣",
        ",",
        "*",
        "Q",
        "PSDVAR",
    ]
    refused = 0
    for _ in range(400):
        parts = clean.copy()
        for place in rng.integers(len(parts), size=rng.integers(1, 3)):
            parts[place] = rng.choice(words)
        try:
            read("".join(parts[: rng.integers(4 * len(parts))]), name)
        except InputError as error:
            assert re.search(r":\d+:\d+: ", str(error))
            refused += 1
    assert 200 < refused < 400
