import sys
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
import sympy
from matplotlib.figure import Figure

import sparsepop_py as spop
from sparsepop_py.cli import main

AWKWARD = r"<b>$\frac{a$&"


def axes(count=1):
    return Figure().subplots(1, count)


def drawn(ax):
    ax.figure.draw_without_rendering()
    return ax


@pytest.fixture(scope="module")
def awkward():
    a, y = sympy.Symbol(AWKWARD), sympy.Symbol("y")
    return spop.Problem((a**2 - 1) ** 2 + (y - a) ** 2, subject_to=[a + y <= 5])


def test_formulas():
    x = spop.variables("x", 12)
    assert (x[11] ** 2 - 2.5e-7 * x[0] * x[1] + 1)._repr_latex_() == (
        r"$\displaystyle - 2.5 \cdot 10^{-7} \, x_{1} \, x_{2} + x_{12}^{2} + 1$"
    )
    shown = spop.Problem(
        maximize=x[0], subject_to=[x[0] * x[1] == 2], bounds={x[1]: (0, None)}, integer=[x[1]]
    )._repr_latex_()
    assert all(
        part in shown for part in (r"{maximize} & x_{1}", "- 2 = 0", r"x_{2} \in [0, \infty) \cap \mathbb{Z}")
    )


def test_large_objects_are_shortened():
    x = spop.variables("x", 20_000)
    problem = spop.Problem((x**4 + x).sum(), subject_to=[x**2 <= 4], bounds=(-3, 3))
    matrix = spop.relax(spop.families.broyden_banded(5), 3, plain=True).moment_matrix(0)
    texts = [thing._repr_latex_() for thing in (x, problem.objective, problem, matrix)]
    texts += [
        spop.relax(problem, plain=True)._repr_html_(),
        spop.solve(spop.families.chained_wood(100))._repr_html_(),
    ]
    assert max(map(len, texts)) < 3000 and "40{,}000" in texts[1] and r"56 \times 56" in texts[3]


def test_names_stay_text(awkward):
    class Reader(HTMLParser):
        def __init__(self):
            super().__init__()
            self.tags, self.text = set(), ""

        def handle_starttag(self, tag, attributes):
            self.tags.add(tag)

        def handle_data(self, data):
            self.text += data

    result, relaxation = spop.solve(awkward), spop.relax(awkward)
    for thing in (result, result.moment_matrices[0]):
        reader = Reader()
        reader.feed(thing._repr_html_())
        assert "b" not in reader.tags and AWKWARD in reader.text
    for thing in (awkward, awkward.objective, relaxation.moment_matrix(0)):
        formula = thing._repr_latex_()
        assert r"\frac" not in formula and "<" not in formula and formula.replace(r"\$", "").count("$") == 2
    for ax in (
        spop.plots.graph(relaxation, axes()),
        spop.plots.clique_tree(relaxation, axes()),
        spop.plots.contours(result, axes()),
    ):
        drawn(ax)  # read as a formula, the name would not parse


def test_the_graph_shows_edges_fill_and_cliques():
    x = spop.variables("x", 6)
    ring = spop.relax(spop.Problem((x**4).sum() + x @ x[np.arange(-1, 5)]), plain=True)
    ax = drawn(spop.plots.graph(ring, axes()))
    cliques, edges, fill, nodes = ax.collections
    assert [len(c.get_paths()) for c in (cliques, edges, fill)] == [4, 6, 3] and len(nodes.get_offsets()) == 6
    tree = drawn(spop.plots.clique_tree(ring, axes()))
    labels = [text.get_text().replace("\n", " ") for text in tree.texts if text.get_color() == "black"]
    assert labels == [f"{p}: {', '.join(clique)}" for p, clique in enumerate(ring.cliques)]
    assert [bar.get_height() for bar in spop.plots.block_sizes(ring, axes()).patches] == [4]


def test_patterns_are_exact_when_small_and_rasterized_when_large():
    small = spop.plots.patterns(spop.relax(spop.families.chained_wood(8), plain=True), axes(3))
    csp, schur, factor = (ax.images[0].get_array().filled(0) for ax in small)
    assert csp.sum() == 8 + 2 * 7 and np.tril(schur).sum() == np.tril(factor).sum() == factor.sum()
    large = spop.plots.patterns(spop.relax(spop.families.chained_wood(100), plain=True), axes(3))
    assert max(large[1].images[0].get_array().shape) < 994 and "17,836" in large[1].get_title()


def test_the_plots_of_a_result_show_its_numbers():
    problem = spop.Problem(
        "-(x - 1)^2 - (x - y)^2 - (y - 3)^2",
        subject_to=["(x - 1)^2 <= 1", "(x - y)^2 <= 1", "(y - 3)^2 <= 1"],
    )
    results = [spop.relax(problem, order).solve() for order in (1, 2)]
    assert spop.plots.bounds(results, axes()).lines[0].get_xydata() == pytest.approx(
        np.array([[1, -3], [2, -2]])
    )
    marked = drawn(spop.plots.contours(results[1], axes())).lines[-1].get_xydata()
    assert sorted(marked.round(5).tolist()) == [[1, 2], [2, 2], [2, 3]]
    gaps = spop.plots.convergence(results[1], axes()).lines[2].get_ydata()
    assert gaps[-1] < 1e-7 < gaps[0]
    with pytest.raises(spop.InputError, match="two variables"):
        spop.plots.contours(spop.solve(spop.Problem("x^2")))


def test_rounding_is_not_drawn_as_a_gap():
    problem = spop.Problem("3*x + 4*y", subject_to="x^2 + y^2 <= 1")
    results = [spop.relax(problem, order, plain=True).solve() for order in (1, 2)]
    low, high = spop.plots.bounds(results, axes()).get_ylim()
    assert low < -5.001 and high > -4.999


def test_no_contour_runs_along_a_pole():
    result = spop.solve(spop.Problem("1/x + x + y^2", bounds={"x": (0.1, 5)}))
    ax = spop.plots.contours(result, axes(), window=((-1, 3), (-2, 2)))
    x, y = np.vstack([path.vertices for path in ax.collections[0].get_paths()]).T
    levels = ax.collections[0].levels
    assert np.abs((1 / x + x + y**2)[:, None] - levels).min(axis=1).max() < 0.05 * np.ptp(levels)


def test_the_variables_of_a_long_chain_are_drawn_apart():
    ax = spop.plots.graph(spop.relax(spop.families.chained_singular(100)), axes())
    points = np.array(ax.collections[-1].get_offsets())
    lengths = np.linalg.norm(
        np.diff(np.array(ax.collections[1].get_segments()), axis=1) / np.ptp(points, 0), axis=2
    )
    assert len(points) == 100 and lengths.max() < 0.15


def test_the_command_writes_a_page_or_says_how_to_get_matplotlib(tmp_path, capsys, monkeypatch):
    arguments = ["plot", "chained_wood:8", str(tmp_path / "wood.png")]
    with pytest.raises(SystemExit, match="0"):
        main(arguments)
    assert (tmp_path / "wood.png").read_bytes().startswith(b"\x89PNG")
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    with pytest.raises(SystemExit, match="2"):
        main(arguments)
    assert "pip install matplotlib" in capsys.readouterr().err


def test_progress_shows_only_when_watched_or_asked_for(capsys, monkeypatch):
    monkeypatch.setattr("sparsepop_py.display.progress.DELAY", 0)
    spop.solve(spop.Problem("x^4 - x"))
    assert capsys.readouterr() == ("", "")
    spop.solve(spop.Problem("x^4 - x"), progress=True)
    out, err = capsys.readouterr()
    assert out == "" and "presolving" in err


def test_the_schur_complement_of_the_papers_example_is_drawn_with_the_pattern_of_its_csp_matrix():
    csp, schur, factor = spop.plots.patterns(
        spop.read_conic(Path(__file__).parents[2] / "problems" / "paper_example.cbf")
    )
    arrow = np.eye(4, dtype=bool) | (np.arange(4) == 3) | (np.arange(4) == 3)[:, None]
    assert all(np.array_equal(ax.images[0].get_array().filled(0) > 0, arrow) for ax in (csp, schur))
    assert "elimination" in factor.get_xlabel()


@pytest.mark.parametrize("count", [8, 20, 100])
def test_a_clique_tree_has_numbers_separators_and_labels_that_differ(count):
    x = spop.variables("temperature", count)
    ax = spop.plots.clique_tree(spop.relax(spop.Problem((x**4).sum() + x[1:] @ x[:-1] + x.sum())))
    cliques, separators = (
        [text for text in ax.texts if (text.get_color() == "black") == own] for own in (True, False)
    )
    assert sorted(int(text.get_text().partition(":")[0]) for text in cliques) == list(range(count - 1))
    assert len(separators) == count - 2 and len({text.get_position() for text in cliques}) == count - 1
    assert count > 20 or len({text.get_text() for text in separators}) == count - 2
    assert len({text.get_position()[0] for text in cliques}) > 2  # a chain is not one column
