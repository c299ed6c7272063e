"""The two promises: what a release offered still works, and what it wrote still opens whole.

releases/adc551e holds the files of that release and its record of names, flags, fields and programs.
"""

import functools
import inspect
import json
import pickle
import shutil
import warnings
from pathlib import Path

import matplotlib
import pytest
import sympy
from stored_problems import STORED
from typed_problems import TYPED

import sparsepop_py as spop
from sparsepop_py.cli import main

RELEASES = Path(__file__).parent / "releases"
RECORD, MORE, FLOATS = (
    json.loads((RELEASES / r / "record.json").read_text("utf-8"))
    for r in ("adc551e", "adc551e-more", "e4561e5-typed")
)
UNROUNDED = "broyden_banded", "rosenbrock", "recovered_forms"
UNSOUND = {"sign_in_box": "x^2 = 1", "rounded_cone": "exact arithmetic"}


def near(value):
    return value if value is None else pytest.approx(value, rel=1e-7, abs=1e-7)


@pytest.fixture
def release(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(RELEASES / "adc551e", tmp_path / "release"))


@pytest.fixture
def printed(release, capsys):
    def call(*arguments):
        with pytest.raises(SystemExit) as stop:
            main(list(arguments))
        assert stop.value.code == 0
        return capsys.readouterr().out

    return call


@pytest.mark.parametrize("name", RECORD["python"])
def test_a_released_call_takes_the_same_arguments(name):
    thing = functools.reduce(getattr, name.split("."), spop)
    if old := RECORD["python"][name]:
        signature = inspect.signature(thing)
        positional = [argument for argument, by_position, _ in old if by_position]
        assert list(signature.parameters)[: len(positional)] == positional
        assert {argument for argument, _, _ in old} <= signature.parameters.keys()
        signature.bind(*positional, **{a: None for a, by_position, _ in old if not by_position})
        required = [(a, by_position) for a, by_position, needed in old if needed]
        signature.bind(*(a for a, by in required if by), **{a: None for a, by in required if not by})


@pytest.mark.parametrize("verb", RECORD["flags"])
def test_the_released_flags_are_offered(verb, printed):
    words = printed(verb, "--help").replace(",", " ").split()
    assert [flag for flag in RECORD["flags"][verb] if flag not in words] == []


@pytest.mark.parametrize(
    "command",
    [
        "solve disc.pop",
        "info disc.pop",
        "conic disc.dat-s",
        "verify disc.pop disc.cert",
        "export disc.pop new.dat-s",
    ],
)
def test_the_released_json_fields_are_printed(command, printed):
    assert set(RECORD["json"][command.split()[0]]) <= json.loads(printed(*command.split(), "--json")).keys()


@pytest.mark.parametrize("page", RECORD["programs"])
def test_the_released_examples_run(page, tmp_path, monkeypatch):
    matplotlib.use("agg")
    monkeypatch.chdir(tmp_path)
    exec(compile(RECORD["programs"][page], page, "exec"), {})


@pytest.mark.parametrize("file", RECORD["problems"])
def test_a_stored_problem_has_its_answer(file, release):
    old, result = RECORD["problems"][file], spop.solve(spop.read(file))
    assert (list(result.problem.names), result.status, result.value) == (
        old["names"],
        old["status"],
        near(old["value"]),
    )


@pytest.mark.parametrize("name", RECORD["certificates"])
def test_a_stored_certificate_proves_its_bound(name, release):
    assert (
        spop.verify(spop.read(f"{name}.pop"), f"{name}.cert").certified_bound == RECORD["certificates"][name]
    )


@pytest.mark.parametrize("name", RECORD["exports"])
def test_a_stored_export_gives_its_bound(name, release):
    old, problem = RECORD["exports"][name], spop.read(f"{name}.pop")
    assert spop.solve_conic(spop.read_conic(f"{name}.dat-s")).objective == near(old["objective"])
    Path(f"{name}.dat-s").unlink()
    assert spop.solve(problem, solution=f"{name}.sol").bound == pytest.approx(old["bound"], abs=1e-6)


def test_a_stored_certificate_of_a_problem_in_floats_still_holds():
    certificate = spop.verify(STORED["floats"][0](), RELEASES / "adc551e-more" / "floats.cert")
    assert certificate.certified_bound == MORE["floats"]["certified_bound"]


@pytest.fixture
def no_presolve(monkeypatch):
    """Whatever a later release builds, a stored export must not need it."""
    for name in ("search.hierarchy.build", "search.presolved.reduce", "presolve.box.propagate"):
        monkeypatch.setattr(f"sparsepop_py.{name}", None)


@pytest.mark.parametrize(
    ("folder", "name"),
    [("adc551e-more", name) for name in STORED if name not in UNSOUND]
    + [("side-file-2", "epigraph"), ("side-file-2", "polytope")],
)
def test_a_stored_solution_gives_its_point_and_bound(folder, name, no_presolve):
    result, old = spop.solve(STORED[name][0](), solution=RELEASES / folder / f"{name}.sol"), MORE[name]
    assert (result.bound, result.value) == (pytest.approx(old["bound"], abs=1e-6), near(old["value"]))
    assert any(point == pytest.approx(old["x"], abs=1e-4) for point in result.minimizers or [result.x])


@pytest.mark.parametrize("name", UNSOUND)
def test_an_unsound_export_gives_no_bound_and_says_why(name):
    result = spop.solve(STORED[name][0](), solution=RELEASES / "adc551e-more" / f"{name}.sol")
    assert (result.status, result.bound) == ("unknown", None)
    assert "unsound" in result.reason and UNSOUND[name] in result.reason


def test_a_relaxation_reads_a_stored_solution_through_its_side_file(release, monkeypatch):
    relaxation = spop.relax(spop.read("simplex.pop"), 2)
    monkeypatch.setattr(relaxation, "_built", None)
    assert relaxation.read_solution("simplex.sol").bound == pytest.approx(-3, abs=1e-6)


def test_a_stored_certificate_with_cases_proves_its_bound():
    folder = RELEASES / "certificate-2"
    assert spop.verify(spop.read(folder / "camel.pop"), folder / "camel.cert").certified_bound == near(
        -1.035342316
    )


@pytest.mark.parametrize("name", TYPED)
def test_a_stored_certificate_of_a_model_typed_in_floats_gives_its_bound_and_warns_if_they_were_rounded(name):
    with warnings.catch_warnings(record=True, action="always") as said:
        certificate = spop.verify(TYPED[name](), RELEASES / "e4561e5-typed" / f"{name}.cert")
    assert certificate.certified_bound == FLOATS[name]["certified_bound"]
    assert [w.category for w in said] == [spop.InputWarning] * (name not in UNROUNDED)


def test_a_stored_export_of_another_problem_than_the_typed_one_gives_no_bound():
    with pytest.warns(spop.InputWarning, match="rounded doubles"):
        result = spop.solve(TYPED["year"](), solution=RELEASES / "e4561e5-typed" / "year.sol")
    assert result.bound is None and "Export it again" in result.reason
    assert result.value == pytest.approx((result["x"] - 2024.5) ** 6 + (result["y"] - 1) ** 2)


def test_an_old_certificate_is_checked_against_the_file_as_it_was_read(release):
    problem = spop.read("disc.pop")
    Path("disc.pop").write_text("minimize x")
    with warnings.catch_warnings(action="error"):
        for own in (problem, pickle.loads(pickle.dumps(problem))):
            assert spop.verify(own, "disc.cert").certified_bound == RECORD["certificates"]["disc"]


@pytest.mark.filterwarnings("ignore:.*rounded doubles")
@pytest.mark.parametrize("name", [name for name in TYPED if "bound" in FLOATS[name] and name != "year"])
def test_a_stored_solution_of_a_model_typed_in_floats_gives_its_bound(name, no_presolve):
    result, old = spop.solve(TYPED[name](), solution=RELEASES / "e4561e5-typed" / f"{name}.sol"), FLOATS[name]
    assert (result.status, result.value) == ("optimal", near(old["value"]))
    assert result.bound == pytest.approx(old["bound"], abs=1e-6)


@pytest.mark.parametrize("name", ["whole_root", "coefficients", "sympy"])
def test_a_stored_certificate_about_rounded_constants_gives_its_bound_with_a_warning(name):
    folder, x = RELEASES / "e4561e5-constants", sympy.Symbol("x")
    typed = spop.Problem(x**3 - sympy.pi * x**2, bounds={x: ("-sqrt(1/5)", sympy.sqrt(2))})
    with pytest.warns(spop.InputWarning, match="rounded doubles"):
        found = spop.verify(
            typed if name == "sympy" else spop.read(folder / f"{name}.pop"), folder / f"{name}.cert"
        )
    assert found.certified_bound == json.loads((folder / "record.json").read_text())[name]


def test_a_stored_export_whose_rounded_bound_lost_an_integer_gives_no_bound():
    folder = RELEASES / "e4561e5-constants"
    with pytest.warns(spop.InputWarning, match="rounded doubles"):
        result = spop.solve(spop.read(folder / "whole_root.pop"), solution=folder / "whole_root.sol")
    assert result.bound is None and "past an integer" in result.reason


def test_a_result_can_be_restated_about_a_problem():
    result, twin = spop.solve(spop.families.chained_wood(4)), spop.families.chained_wood(4)
    assert result.about(twin).problem is twin and result.value == pytest.approx(1)
