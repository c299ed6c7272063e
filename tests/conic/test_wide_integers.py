"""An ILP64 build of SciPy is made up from the BLAS in NumPy's wheel, whose integers really have 64 bits."""

import ast
import ctypes
import inspect
import pkgutil
import textwrap
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
from random_conic import assert_optimal

import sparsepop_py as spop
from sparsepop_py.conic.ipm import dense, routines
from sparsepop_py.support.jit import Kernel

NUMPY = Path(np.__file__).parent
LIBRARIES = [*NUMPY.parent.glob("numpy.libs/*openblas64_*"), *NUMPY.glob(".dylibs/*openblas64_*")]
SIGNATURES = b"void (char *, int64_t *)", b"void (char *, __pyx_t_5scipy_6linalg_11cython_blas_blas_int *)"


@pytest.fixture(params=SIGNATURES, ids=["int64_t", "blas_int"])
def widen(request, monkeypatch):
    """Gives a function that switches to the wide routines, and returns the list of those that are used."""
    if not LIBRARIES:
        pytest.skip("this NumPy has no OpenBLAS with 64-bit integers")
    library, used = ctypes.CDLL(str(LIBRARIES[0])), []
    new = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_void_p, ctypes.c_char_p, ctypes.c_void_p)(
        ("PyCapsule_New", ctypes.pythonapi)
    )

    def capsule(name):
        used.append(name)
        return new(ctypes.cast(getattr(library, f"scipy_{name}_64_"), ctypes.c_void_p), request.param, None)

    def switch():
        monkeypatch.setattr(routines, "_capsule", capsule)
        routines._routine.cache_clear()
        return used

    yield switch
    routines._routine.cache_clear()


@pytest.mark.parametrize(("precision", "error"), [(np.float64, 1e-11), (np.float32, 1e-3)])
def test_each_wide_routine_agrees_with_numpy(widen, precision, error, monkeypatch):
    monkeypatch.setattr(dense, "WHOLE_PANEL", 0)
    used, root = widen(), np.random.default_rng(0).standard_normal((500, 500))
    matrix = root @ root.T + 500 * np.eye(500)
    panel = np.array(matrix[:, :400], precision, order="F")
    assert dense.factor_panel(panel)
    np.testing.assert_allclose(np.tril(panel), np.linalg.cholesky(matrix)[:, :400], atol=error)
    dense.invert_factor(panel[:400])
    inverse = np.linalg.inv(matrix[:400, :400])
    np.testing.assert_allclose(np.tril(panel[:400]), np.tril(inverse), atol=error / 500)
    assert not dense.factor_panel(np.array(-matrix, precision, order="F"))
    assert {name[1:] for name in used} == {"potrf", "trsm", "syrk", "gemm", "trtri", "lauum"}
    # A narrow integer that happens to lie beside zeros would pass the tests above.
    assert all(routines._routine(name)[1] is ctypes.c_int64 for name in used)


def test_a_solve_with_wide_integers_has_the_same_optimum(widen):
    rng, size = np.random.default_rng(0), 300
    matrix = rng.standard_normal((2 * size, size))
    model = spop.ConicModel(-rng.uniform(size=2 * size) @ matrix)
    model.add_inequalities(matrix, 1)
    usual, used = spop.solve_conic(problem := model.problem()), widen()
    wide = spop.solve_conic(problem)
    assert used and wide.status == usual.status == "optimal"
    assert wide.objective == pytest.approx(usual.objective, rel=1e-7)
    assert_optimal(problem, wide.y, wide.x)


def test_the_width_is_that_of_the_installed_scipy():
    import scipy

    is_wide = scipy.show_config(mode="dicts")["Build Dependencies"]["blas"].get("cython blas ilp64")
    for name in ("potrf", "trsm", "syrk", "gemm", "trtri", "lauum"):
        assert {ctypes.sizeof(routines._routine(p + name)[1]) for p in "sd"} == {8 if is_wide else 4}


def test_no_kernel_calls_blas():
    """Numba would take its routines from SciPy, and fix the width of their integers in the machine code."""
    names = [module.name for module in pkgutil.walk_packages(spop.__path__, "sparsepop_py.")]
    modules = [import_module(name) for name in names if ".kernels." in name or _uses_jit(name)]
    kernels = {k for module in modules for k in vars(module).values() if isinstance(k, Kernel)}
    assert len(kernels) > 50
    for kernel in kernels:
        for node in ast.walk(ast.parse(textwrap.dedent(inspect.getsource(kernel.py_func)))):
            assert not isinstance(node, ast.MatMult), kernel
            assert getattr(node, "attr", None) not in ("dot", "vdot", "matmul", "linalg"), kernel


def _uses_jit(module):
    file = Path(spop.__file__).parents[1].joinpath(*module.split(".")).with_suffix(".py")
    return file.exists() and "support.jit" in file.read_text(encoding="utf-8")
