"""A beginner's mistake gets a message that says what to write, and writing that works."""

import pytest

import sparsepop_py as spop
from sparsepop_py.cli import main

x, y, z = spop.variables("x y z")
PROBLEM = spop.Problem(x**2 + y**2, bounds=(-1, 1))


@pytest.fixture(scope="module")
def result():
    return spop.solve(PROBLEM)


@pytest.fixture(scope="module")
def relaxation():
    return spop.relax(PROBLEM)


@pytest.mark.parametrize(
    ("mistake", "advice"),
    [
        (lambda: x ^ 2, r"as in x\*\*2"),
        (lambda: spop.variables("v", 2) ^ 2, r"as in x\*\*2"),
        (lambda: spop.Polynomial("x^2"), r"from variables\("),
        (lambda: spop.PolynomialArray([x, y]), r"from variables\("),
        (lambda: spop.solve(PROBLEM, timelimit=3), "did you mean 'time_limit'"),
        (lambda: spop.solve(PROBLEM, xyz=True), "the keywords of solve are all_minimizers, .*, time_limit$"),
    ],
)
def test_a_wrong_call_is_a_type_error_with_advice(mistake, advice):
    with pytest.raises(TypeError, match=advice):
        mistake()


@pytest.mark.parametrize(
    ("mistake", "advice"),
    [
        (lambda: spop.variables(["a", "b"]), "one string of names"),
        (lambda: spop.variables("v", -1), "not -1$"),
        (lambda: spop.Problem(x >= 1), "belongs in subject_to"),
        (lambda: spop.Problem(lambda t: t**2), "call the function on variables"),
        (lambda: spop.Problem(x, maximize=True), r"Problem\(maximize=f\)"),
        (lambda: spop.Problem(x, subject_to={"low": x >= 1}), "not a dict"),
        (lambda: spop.Problem(x + y, bounds=[x >= 0, y >= 0]), "belongs in subject_to"),
        (lambda: spop.Problem(x + y, bounds=[(0, 1), (0, 2)]), "give those as a dict"),
        (lambda: spop.Problem(x + y + z, bounds=[(0, 1)] * 3), "give those as a dict"),
        (lambda: spop.Problem(x + y, binary=[0, 1]), "the variable itself or its name"),
        (lambda: spop.soc(spop.variables("v", 2), x), "head is one polynomial"),
        (lambda: spop.solve(PROBLEM, cliques=[x, y]), "a list of lists"),
        (lambda: spop.solve_many(PROBLEM), "for one problem, use solve"),
        (lambda: spop.solve_many([PROBLEM], 4), "executor"),
        (lambda: spop.solve_conic(PROBLEM), "use solve$"),
        (lambda: spop.verify(PROBLEM, None), "None if nothing was proved"),
    ],
)
def test_a_wrong_argument_is_an_input_error_with_advice(mistake, advice):
    with pytest.raises(spop.InputError, match=advice):
        mistake()


def test_one_object_in_place_of_another_is_told_where_the_right_one_is(result, relaxation):
    with pytest.raises(spop.InputError, match=r"its method solve\(\)"):
        spop.solve(relaxation)
    with pytest.raises(spop.InputError, match=r"relaxation\.sdp"):
        spop.solve_conic(relaxation)
    with pytest.raises(spop.InputError, match=r"the attribute \.problem"):
        spop.relax(result)
    with pytest.raises(spop.InputError, match=r"result\.certificate"):
        spop.verify(PROBLEM, result)
    assert relaxation.solve().status == spop.solve_conic(relaxation.sdp).status == "optimal"
    assert spop.verify(result.problem, result.certificate).certified_bound <= 0


@pytest.mark.parametrize("name", spop.plots.__all__)
def test_a_plot_says_what_it_draws(name):
    with pytest.raises(spop.InputError, match=r"from (solve|relax)\(problem\).*, not Problem$"):
        getattr(spop.plots, name)(PROBLEM)


@pytest.mark.parametrize(
    ("words", "ending"),
    [
        ("model.pop", "See `sparsepop --help`."),
        ("info chained_wood 8", "(8). See `sparsepop info --help`."),
        ("solve a.pop --time-limit 3s", "not a valid number of seconds. See `sparsepop solve --help`."),
    ],
)
def test_a_usage_error_points_to_the_help(words, ending, capsys):
    with pytest.raises(SystemExit, match="2"):
        main(words.split())
    assert capsys.readouterr().err.strip().endswith(ending)


@pytest.mark.parametrize(
    ("option", "words"),
    [({"time_limit": "3"}, "seconds, not '3'"), ({"solver_options": "x"}, "must be a dict")],
)
def test_an_option_of_the_wrong_type_is_named(option, words):
    with pytest.raises(spop.InputError, match=words):
        spop.solve(PROBLEM, **option)


def test_a_short_fraction_is_printed_as_a_fraction():
    (y,) = spop.variables("y", 1)
    assert [str(p) for p in (2 * y / 3, y / 3, y / 0.7)] == ["2/3*y1", "y1/3", "y1/0.7"]
