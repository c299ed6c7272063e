import json
import os
import pickle
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import sparsepop_py as spop
from sparsepop_py.cli import main
from sparsepop_py.support import run

PROBLEMS = Path(__file__).parents[1] / "problems"


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        with pytest.raises(SystemExit) as stop:
            main(list(map(str, arguments)))
        return stop.value.code, *capsys.readouterr()

    return call


def strict(text):
    return json.loads(text, parse_constant=pytest.fail)


def test_solve_prints_the_documented_fields(command):
    status, out, err = command("solve", PROBLEMS / "himmelblau.pop", "--json")
    answer = strict(out)
    assert (status, err, answer["status"], len(answer["minimizers"])) == (0, "", "optimal", 4)
    assert {"reason", "bound", "value", "gap", "x", "order", "certified_bound", "seconds"} <= answer.keys()
    assert "optimal" in command("solve", "chained_wood:8")[1]


def test_families_are_listed_and_take_keywords(command):
    listed = {entry["name"]: entry for entry in strict(command("families", "--json")[1])}
    assert listed.keys() == spop.families.FAMILIES.keys() <= set(command("families")[1].splitlines())
    assert listed["woods"]["sizes"] == {"least": 4, "most": 10_000_000, "multiple": 4}
    assert (listed["woods"]["exact"], listed["freuroth"]["exact"]) == (True, False)
    status, out, _ = command("families", "freuroth", "max_cut")
    assert status == 0 and "1401.313706 (n = 1,000)" in out and "seed=0" in out and "woods" not in out
    answer = strict(command("solve", "max_cut:6,seed=3", "--json")[1])
    assert answer["value"] == spop.solve(spop.families.max_cut(6, seed=3)).value


def test_no_bound_is_null_and_still_exit_zero(command):
    Path("odd.pop").write_text("minimize x^3 + y\n")
    status, out, _ = command("solve", "odd.pop", "--json")
    assert (status, strict(out)["status"], strict(out)["bound"]) == (0, "unbounded", None)


def test_info_export_and_conic_agree(command):
    info = strict(command("info", "chained_wood:8", "--plain", "--json")[1])
    assert (info["variables"], info["moments"], info["blocks"], info["running_intersection"]) == (
        8,
        74,
        [6] * 7,
        True,
    )
    assert "7 of size 6" in command("info", "chained_wood:8", "--plain")[1]
    for name in ("wood.dat-s", "wood.cbf"):
        header = strict(command("export", "chained_wood:8", name, "--json")[1])
        answer = strict(command("conic", name, "--json", "--option", "tolerance=1e-9")[1])
        assert header["scale"] * answer["objective"] + header["offset"] == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize("solver", ["clarabel", "scs"])
def test_an_outside_solvers_bound_is_safe_too(command, solver):
    answer = strict(command("solve", "chained_wood:8", "--solver", solver, "--gap", "1e-3", "--json")[1])
    assert answer["status"] == "optimal" and 1 - 1e-3 <= answer["bound"] <= 1 + 1e-7


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("solve missing.pop", "missing.pop"),
        ("solve wood:8", "unknown family"),
        ("families wood", "unknown family"),
        ("solve max_cut:8,sead=3", "unknown keyword"),
        ("solve chained_wood:7", "multiple of 4"),
        ("solve chained_wood:8 --order 1", "least order"),
        ("solve chained_wood:8 --gap 0", "gap"),
        ("solve chained_wood:8 --time-limit -1", "--time-limit"),
        ("solve chained_wood:8 --solver magic", "magic"),
        ("solve chained_wood:8 --option speed=2", "no option 'speed'"),
        ("solve chained_wood:400 --dense", "GB"),
        ("info chained_wood:8 --order 400 --plain", "GB"),
        ("export chained_wood:8 wood.txt", "unknown format"),
        ("export chained_wood:8 nowhere/wood.dat-s", "cannot be written"),
        ("plot chained_wood:8 wood.txt", "unknown format"),
        ("info", "Missing argument"),
    ],
)
def test_bad_input_gets_one_line_and_exit_two(command, arguments, cause):
    status, out, err = command(*arguments.split())
    assert (status, out, err.count("\n")) == (2, "", 1) and cause in err
    assert not os.listdir()


def test_a_small_problem_loads_nothing_heavy():
    script = (
        "import sys, sparsepop_py as spop;"
        "assert spop.solve(spop.families.chained_wood(8)).status == 'optimal';"
        "print(*{'sympy', 'networkx', 'numba', 'matplotlib'} & sys.modules.keys())"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert (done.stdout.strip(), done.stderr) == ("", "")


@pytest.mark.parametrize(
    ("arguments", "unneeded"),
    [
        ("--help", "numpy"),
        ("solve a.pop", "scipy.special scipy.optimize numpy.f2py.rules numba sparsepop_py.formats.gams"),
        ("solve a.pop", "sparsepop_py.families sparsepop_py.sos sparsepop_py.conic.files"),
        ("verify a.pop a.cert", "scipy.special sparsepop_py.search sparsepop_py.conic.ipm.solver"),
        ("conic a.dat-s", "sparsepop_py.polynomial sparsepop_py.search"),
    ],
)
def test_a_command_imports_only_what_it_needs(command, arguments, unneeded):
    x, y = spop.variables("x y")
    spop.Problem(minimize=x**4 + y**4 - x * y + x).write("a.pop")
    assert (
        command("solve", "a.pop", "--certify", "a.cert")[0] == command("export", "a.pop", "a.dat-s")[0] == 0
    )
    script = (
        "import atexit, sys; from sparsepop_py.cli import main;"
        "atexit.register(lambda: print(*sys.modules, file=sys.stderr)); main()"
    )
    done = subprocess.run(
        [sys.executable, "-c", script, *arguments.split()], capture_output=True, text=True, check=True
    )
    assert "click" in (loaded := set(done.stderr.split())) and not loaded & set(unneeded.split())


def test_each_public_name_can_be_the_first_to_be_imported():
    script = """
import sys, sparsepop_py as spop
assert "numpy" not in sys.modules and set(spop.__all__) <= set(dir(spop)) and not hasattr(spop, "solver")
for name in spop.__all__:
    for module in [module for module in sys.modules if module.startswith("sparsepop_py")]:
        del sys.modules[module]
    found = getattr(__import__("sparsepop_py"), name)
    assert found.__name__.split(".")[-1] == name.replace("Vector", "Array")
"""
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.fixture
def ctrl_c():
    """A background job inherits SIGINT ignored, and the package rightly leaves that alone."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def test_ctrl_c_in_the_solver_returns_the_best_so_far(monkeypatch, ctrl_c):
    report = run.report
    monkeypatch.setattr(
        run,
        "report",
        lambda text: (report(text), "iteration 4" in text and signal.raise_signal(signal.SIGINT)),
    )
    result = spop.solve(spop.Problem("x^4 - x*y + y^4", bounds=(-2, 2)))
    assert result.status == "bounded" and "interrupted" in result.reason
    assert result.bound < -0.125 and result.value == pytest.approx(-0.125)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


@pytest.mark.parametrize("use", ["p.diff(x)", "p.subs({x: 1})", "p.coefficients", "np.ones(2) * p"])
def test_an_expression_works_as_the_first_thing_in_a_process(use):
    """The package imports its parts at their first use, also for an expression that was pickled."""
    x = spop.variables("x")
    stored = pickle.dumps((x, p := x**2 + 3 * x))
    script = f"import pickle, numpy as np; x, p = pickle.loads({stored!r}); print({use})"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert done.stdout.strip() == str(eval(use, {"np": np, "x": x, "p": p}))
