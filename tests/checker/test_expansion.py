"""The checker expands the graph itself, and takes from a certificate only hidden variables that are true."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest

import sparsepop_py as spop
from sparsepop_py.checker.algebra import Algebra
from sparsepop_py.checker.expansion import Rows
from sparsepop_py.checker.facts import Facts
from sparsepop_py.formulation import Formulation
from sparsepop_py.polynomial import evaluation
from sparsepop_py.polynomial.functions.absolute import Absolute
from sparsepop_py.polynomial.lifting import Keep
from sparsepop_py.proof.heading import heading

x, y = spop.variables("x y")
v = spop.variables("v", 10)
MIXED = spop.Problem(
    0.3 * (v.sum() - 0.1)
    + (v.sum() - 0.1) ** 2 * (2 * v.sum() + 1)
    - np.hstack([x, y**2, 1, x * y]).max()
    + ((v**2).sum() - 1) ** 2
    + abs(x - 0.3),
    subject_to=[
        np.hypot(x - 1, (y + 0.1) ** 2) == 2,
        (x + 3) ** (1 / 3) / (y**2 + 1) >= np.maximum(x, y),
        abs(y - x) >= 1,
    ],
)


def claim(problem, tmp_path, hidden, bound, *steps):
    head = {"format": "sparsepop certificate", "version": 3, "sense": "minimize", "bound": bound}
    document = head | {"variables": list(problem.names), "hidden": hidden, "steps": steps}
    (tmp_path / "made.cert").write_text(json.dumps(document))
    return spop.verify(problem, tmp_path / "made.cert")


def by_intervals(value):
    return {"rule": "identity", "target": "objective", "value": value}


@pytest.mark.parametrize("keep", Keep)
def test_both_sides_make_the_same_rows_and_the_functions_meet_them(keep):
    system, listed = (
        (model := Formulation.of(MIXED, keep)).system,
        json.loads(json.dumps(heading(model)))["hidden"],
    )
    theirs = Rows(Algebra(math.inf), len(MIXED.names), listed).facts(MIXED.graph, MIXED._stated, None)
    ours = Facts(Algebra(math.inf), system, None)
    for part in ("objective", "equalities", "inequalities", "cones", "ends"):
        assert getattr(ours, part) == getattr(theirs, part)
    point = evaluation.filled(system.definitions, np.random.default_rng(0).uniform(-1, 1, system.size))
    assert system.objective.evaluate(point) == pytest.approx(evaluation.values(MIXED.graph, point)[0])
    assert system.equalities.evaluate(point)[1:] == pytest.approx(0, abs=1e-12)
    assert system.inequalities.evaluate(point)[2:].min() >= -1e-12


def test_a_kept_bracket_shows_a_square(tmp_path):
    hidden = [["value", 1, False, [[[[0], "1"], [[], "-4049/2"]]]]]
    assert claim(spop.Problem((x - 2024.5) ** 6), tmp_path, hidden, "0", by_intervals("0")).exact_bound == 0
    with pytest.raises(spop.CertificateError, match="no bounds"):
        claim(spop.Problem((x - 2024.5) ** 6 + x), tmp_path, hidden, "0", by_intervals("0"))
    with pytest.raises(spop.CertificateError, match="does not give"):
        claim(spop.Problem((x - 2024.5) ** 6 - 1), tmp_path, hidden, "0", by_intervals("0"))


@pytest.mark.parametrize(
    ("hidden", "cause"),
    [
        ([], "other hidden variables"),
        ([["abs", 1, False, [[[[0], "2"]]]]], "other hidden variables"),
        ([["root", 2, False, [[[[0], "1"]]]]], "other hidden variables"),
        ([["abs", 1, False, [[[[0], "1"]]]], ["root", 2, False, [[[[0], "1"]]]]], "problem lacks"),
        ([["abs", 1, False, [[[[1], "1"]]]]], "variable that the problem lacks"),
        ([["abs", 1, False, []]], "lacks its function"),
    ],
)
def test_a_false_hidden_variable_is_refused(hidden, cause, tmp_path):
    problem = spop.Problem(abs(x))
    assert (
        claim(problem, tmp_path, [["abs", 1, True, [[[[0], "1"]]]]], "0", by_intervals("0")).exact_bound == 0
    )
    with pytest.raises(spop.CertificateError, match=cause):
        claim(problem, tmp_path, hidden, "0", by_intervals("0"))


def test_a_function_with_no_rule_is_refused(tmp_path, monkeypatch):
    problem = spop.Problem(abs(x))
    monkeypatch.setattr(Absolute, "name", "zeta")
    with pytest.raises(spop.CertificateError, match="no rule"):
        claim(problem, tmp_path, [["zeta", 1, False, [[[[0], "1"]]]]], "0", by_intervals("0"))


def test_a_wrong_expansion_proves_nothing():
    problem = spop.Problem((x - 1) ** 2 + 1, bounds=(0, 2))
    own = problem._lifted(Keep.NOTHING)
    vars(problem)["_expansion"] = replace(own, system=spop.Problem((x - 1) ** 2 + 2, bounds=(0, 2)).system)
    assert not spop.solve(problem).proved


def test_a_pair_lowers_a_cross_term_to_its_squares(tmp_path):
    step = by_intervals("0") | {"pairs": [[[0], [1]]]}
    assert claim(spop.Problem(x**2 + y**2 - 2 * x * y), tmp_path, [], "0", step).exact_bound == 0
    for cross in (-2.001, 2.001):
        with pytest.raises(spop.CertificateError, match="no bounds"):
            claim(spop.Problem(x**2 + y**2 + cross * x * y), tmp_path, [], "0", step)
