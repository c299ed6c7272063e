from types import SimpleNamespace

import numpy as np
import pytest
from scipy import sparse
from scipy.io import loadmat, savemat

import sparsepop_py as spop
from sparsepop_py.problem import from_sparsepop
from sparsepop_py.support.errors import InputError, InputWarning

OBJECTIVE = {"typeCone": 1, "dimVar": 2, "noTerms": 2, "supports": [[2, 1], [0, 1]], "coef": [3, -1]}
AFFINE = sparse.csc_array(np.array([[0.0, 0], [1, 0], [0, 1]]))
CONSTRAINTS = [
    {"typeCone": 1, "sizeCone": 2, "supports": AFFINE, "coef": [[1, 2], [-1, 0], [0, 1]]},
    {"typeCone": -1, "supports": [[1, 1]], "coef": [[4]]},
    {"typeCone": 2, "sizeCone": 3, "supports": AFFINE, "coef": sparse.csc_array(np.diag([9.0, 1, 2]))},
    {"typeCone": 3, "sizeCone": 2, "supports": AFFINE, "coef": [[1, 0, 0, 0], [0, 1, 1, 0], [0, 0, 0, 1]]},
]
SAVED = {
    "objPoly": OBJECTIVE,
    "ineqPolySys": np.array(CONSTRAINTS, dtype=object),
    "lbd": sparse.csc_array([[0, -1e10]]),
    "ubd": [1e12, 7],
}


def test_all_four_cones():
    problem = from_sparsepop(**SAVED)
    x, y = point = np.array([2.0, 5])
    values = [table.evaluate(point).tolist() for table in problem.system.tables]
    assert values == [[3 * x**2 * y - y], [4 * x * y], [1 - x, 2 + y], [9, x, 2 * y], [1, x, y]]
    assert (problem.system.lower.tolist(), problem.system.upper.tolist()) == ([0, -np.inf], [np.inf, 7])
    assert list(problem.names) == ["x1", "x2"]


def test_several_objectives_are_least_squares():
    residuals = [SimpleNamespace(supports=[[1], [0]], coef=[1, -shift]) for shift in (1, 3)]
    assert str(from_sparsepop(residuals).objective) == "(x1 - 1)^2 + (x1 - 3)^2"


@pytest.mark.parametrize("objective", [OBJECTIVE, np.array([OBJECTIVE, OBJECTIVE], dtype=object)])
def test_a_mat_file_and_every_way_to_load_it(tmp_path, statement, objective):
    path, saved = tmp_path / "model.mat", SAVED | {"objPoly": objective}
    savemat(path, saved, do_compression=True)
    expected = statement(from_sparsepop(**saved))
    assert statement(spop.read(path)) == expected
    for options in ({}, {"simplify_cells": True}, {"struct_as_record": False}):
        loaded = loadmat(path, **options)
        assert statement(from_sparsepop(*(loaded[name] for name in saved))) == expected


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"typeCone": 4}, r"ineqPolySys\{2\}: typeCone must be"),
        ({"supports": [[1, 1, 1]]}, "3 columns"),
        ({"supports": [[1, -1]]}, "whole numbers"),
        ({"supports": [[1, 1e9]]}, "limit"),
        ({"supports": None}, "supports is missing"),
        ({"noTerms": 2}, "noTerms is 2"),
        ({"coef": [[1], [2]]}, "coef has 2 rows"),
        ({"coef": [1j]}, "real numbers"),
        ({"coef": [np.inf]}, "finite"),
        ({"sizeCone": 2}, "does not match sizeCone 2"),
        ({"typeCone": 3, "coef": [[1, 2, 3, 4]]}, "symmetric"),
    ],
)
def test_a_bad_structure_is_named(change, message):
    with pytest.raises(InputError, match=message):
        from_sparsepop(OBJECTIVE, [CONSTRAINTS[0], CONSTRAINTS[1] | change])


def test_mat_files_that_hold_something_else(tmp_path):
    path = tmp_path / "model.mat"
    savemat(path, {"A": [1]})
    with pytest.raises(InputError, match="holds A, but no objPoly"):
        spop.read(path)
    savemat(path, {"objPoly": OBJECTIVE, "lb": [0, 0]})
    with pytest.warns(InputWarning, match="no lbd"):
        spop.read(path)
    path.write_bytes(path.read_bytes()[:200])
    with pytest.raises(InputError, match="not a readable"):
        spop.read(path)


@pytest.mark.filterwarnings("ignore::sparsepop_py.support.errors.InputWarning")
@pytest.mark.parametrize("compressed", [False, True])
def test_damaged_mat_files_only_raise_input_errors(tmp_path, compressed):
    rng, path, refused = np.random.default_rng(0), tmp_path / "model.mat", 0
    savemat(path, SAVED | {"remark": "text"}, do_compression=compressed)
    intact = path.read_bytes()
    for _ in range(300):
        damaged = bytearray(intact)
        damaged[rng.integers(len(intact))] = rng.integers(256)
        path.write_bytes(damaged)
        try:
            spop.read(path)
        except InputError:
            refused += 1
    assert 0 < refused < 300
