"""What a solved relaxation says in the user's own variables."""

import numpy as np
import pytest
import sympy

import sparsepop_py as spop

x, y, z = spop.variables("x y z")
X, Y, Z = sympy.symbols("x y z")


def test_moments_are_those_of_the_only_minimizer_whatever_presolve_did():
    # On the plane, the point nearest to (100, -3, 5) is that point less (1, 1, 1).
    result = spop.solve(
        spop.Problem((x - 100) ** 2 + (y + 3) ** 2 + (z - 5) ** 2, subject_to=x + y + z == 99), 1
    )
    for given, value in [(x, 99), (Y, -4), ("z^2", 16), (X * Y - 2, -398), ((x + z) ** 2, 103**2), (1, 1)]:
        assert result.moment(given) == pytest.approx(value, rel=1e-4)
    for lacking in (x**3, abs(x), "w"):
        with pytest.raises(spop.InputError, match=r"no moment of|not a polynomial|no variable w"):
            result.moment(lacking)


def test_a_block_comes_in_plain_monomials():
    result = spop.solve(spop.Problem(x**4 + y, subject_to=[y**2 == 2, x >= 3]), 2)
    point = {X: 3, Y: -(2**0.5)}
    for block in result.blocks:
        monomials, matrix = block.in_variables()
        u = np.array([float(monomial.subs(point)) for monomial in monomials])
        weight = float(block.constraint.to_sympy().subs(point))
        assert all(monomial.as_coeff_Mul()[0] == 1 for monomial in monomials)
        assert matrix[0] == pytest.approx(weight * u[0] * u, abs=1e-3)


@pytest.mark.parametrize(
    "problem, order, rank, flat",
    [
        (spop.families.chained_wood(4), 2, 1, True),
        (spop.Problem(-(x**2), subject_to=x * (x - 1) * (x + 1) == 0, bounds=(-2, 3)), 2, 2, True),
        (spop.Problem(x * y, subject_to=[x**2 == 1, y**2 == 1]), 2, 2, True),
        # The whole circle is optimal, and on it five polynomials of degree up to 2 are independent.
        (spop.Problem((x**2 + y**2 - 1) ** 2), 2, 5, False),
    ],
)
def test_rank_and_flatness(problem, order, rank, flat):
    blocks = [block for block in spop.solve(problem, order).moment_matrices if block.clique == 0]
    assert sum(block.rank for block in blocks) == rank and {block.flat for block in blocks} == {flat}
    assert f"rank {blocks[0].rank}" in blocks[0]._repr_html_()


IDENTITIES = {
    "wood": (spop.families.chained_wood(8), None),
    "root": (spop.Problem(x, subject_to=x**2 == 2), None),
    "far": (spop.Problem((x - 100) ** 2 + (y - x) ** 2 + (y - 100) ** 4), None),
    "substituted": (spop.Problem(maximize=x * y + z, subject_to=[x + y + z == 1, x**2 + y**2 <= 2]), 2),
    "boxed in": (spop.Problem(x * y - x, bounds={x: (10, 20), y: (-3, 5)}), None),
    "binary": (spop.Problem(x * y - x - y + z * x, binary=[x, y], bounds={z: (-1, 2)}), 2),
    "cones": (
        spop.Problem(x + y + z, subject_to=[spop.psd([[1, x], [x, 1 - y**2]]), spop.soc(1, [x, z])]),
        1,
    ),
}


@pytest.mark.parametrize("name", IDENTITIES)
def test_the_identity_expands_to_the_objective_less_the_bound(name):
    problem, order = IDENTITIES[name]
    result = spop.solve(problem, order, branch=False)
    identity, f = result.squares(10), problem.objective.to_sympy()
    assert float(sympy.expand(identity.lhs - problem.sign * (f - result.bound))) == pytest.approx(0, abs=1e-5)
    size = np.abs(problem.objective.coefficients).max()
    assert (
        max(map(abs, sympy.expand(identity.lhs - identity.rhs).as_coefficients_dict().values())) < 1e-6 * size
    )
    if not problem.places.kind.size and name not in ("binary", "boxed in"):
        for term in identity.rhs.args:
            weight, square = term.as_coeff_Mul()
            assert weight > 0 and (square == 1 or square.exp % 2 == 0)


def test_the_squares_of_himmelblau_are_its_own():
    identity = spop.solve(spop.Problem("(x^2 + y - 11)^2 + (x + y^2 - 7)^2"), 2).squares(4)
    assert set(identity.rhs.args) == {(X**2 + Y - 11) ** 2, (X + Y**2 - 7) ** 2}


def test_a_result_with_no_relaxation_says_so():
    result = spop.solve(spop.Problem(x, subject_to=x**2 <= -1))
    for ask in (result.squares, lambda: result.moment(x)):
        with pytest.raises(spop.InputError, match="the status is infeasible"):
            ask()


def test_a_note_says_when_solve_had_other_cliques_than_relax():
    problem = spop.families.chained_wood(8)
    for choices in ({}, {"order": 2}, {"dense": True}):
        result = spop.solve(problem, **choices)
        same = len({block.clique for block in result.moment_matrices}) == len(
            spop.relax(problem, **choices).cliques
        )
        assert same == bool(choices) != any("other cliques" in note for note in result.notes)


def exactly(side):
    return side.xreplace({number: sympy.Rational(number) for number in side.atoms(sympy.Float)})


@pytest.mark.parametrize("plain", [False, True])
@pytest.mark.parametrize("centre", [100, -300, 1000])
def test_far_from_the_origin_the_identity_holds_at_the_minimizer(centre, plain):
    """With u = x - centre, the objective is (u^2 - 1/8)^2 + (y + u/2)^2 - 1/64."""
    result = spop.solve(spop.Problem((x - centre) ** 4 + y**2 + (x - centre) * y), 2, plain=plain)
    identity = result.squares()
    left, right = exactly(identity.lhs), exactly(identity.rhs)
    assert float(left.subs({X: centre, Y: 0})) == pytest.approx(1 / 64, abs=1e-6)
    for u, v in ((8**-0.5, -(32**-0.5)), (1, 2), (-2, 0.5)):
        at = {X: centre + sympy.Rational(u), Y: sympy.Rational(v)}
        assert float(right.subs(at)) == pytest.approx((u**2 - 1 / 8) ** 2 + (v + u / 2) ** 2, abs=2e-4)


def test_equalities_and_binaries_keep_their_place_in_an_identity_that_is_moved():
    rows = [x + y == 1001, (x - 500) ** 2 <= 4]
    result = spop.solve(spop.Problem((x - 500) * (y - 500) * z + (z - 1) ** 2, subject_to=rows, binary=z), 2)
    identity = result.squares(10)
    difference = exactly(identity.lhs) - exactly(identity.rhs)
    assert result.value == pytest.approx(-6) and "x - " in str(identity)
    for at in ((498, 503, 1), (500, 499, 0.5), (501, 502, -1)):
        assert abs(difference.subs(dict(zip((X, Y, Z), map(sympy.Rational, at), strict=True)))) < 1e-3


@pytest.mark.parametrize("centre", [1000, 10**6])
def test_the_identity_of_a_far_cone_holds_at_the_minimizer(centre):
    identity = spop.solve(spop.Problem(x + y, subject_to=spop.soc(1, [x - centre, y - centre]))).squares()
    at = dict.fromkeys((X, Y), centre - sympy.Rational(0.5**0.5))
    left, right = (float(exactly(side).subs(at)) for side in (identity.lhs, identity.rhs))
    assert left == pytest.approx(right, abs=1e-4) and -1e-6 < left < 2e-6 * centre


def test_one_minimizer_has_rank_one_in_a_box_that_the_best_value_has_shrunk():
    problem = spop.Problem(maximize=3 * x + 2 * y, subject_to=[x + y <= 4, x + 3 * y <= 6], bounds=(0, 3))
    assert [(block.rank, block.flat) for block in spop.solve(problem, 2).moment_matrices] == [(1, True)]


def test_no_block_is_flat_under_term_sparsity():
    result = spop.solve(spop.Problem("x^4 + y^4 + z^4 - x*y - y*z + x*y*z"), 2, term_sparsity="chordal")
    assert {block.flat for block in result.moment_matrices} == {False}


def test_a_name_that_no_formula_can_hold_is_still_a_monomial(tmp_path):
    objective = "- 2 w#1 - 4 x(1) + [ 2 w#1 ^ 2 + 2 x(1) ^ 2 ] / 2"
    (tmp_path / "m.lp").write_text(f"Minimize\n obj: {objective}\nSubject To\n c: w#1 + x(1) <= 9\nEnd\n")
    result = spop.solve(problem := spop.read(tmp_path / "m.lp"), 1)
    assert [result.moment(name) for name in ("w#1", "x(1)")] == pytest.approx([1, 2], abs=1e-4)
    assert "x(1)" in problem.support and "#" not in result.squares()._repr_latex_().replace(r"\#", "")


def test_the_plain_relaxation_of_a_quotient_has_a_bound_and_monomials_that_differ():
    relaxation = spop.relax(spop.Problem(x + 1 / x, bounds=(0.1, 5)), 2, plain=True)
    result, monomials = relaxation.solve(), relaxation.monomials
    assert result.proved and result.bound == pytest.approx(2, abs=1e-6)
    assert len(set(monomials)) == len(monomials) == 14 and 1 not in list(monomials)


def test_cliques_are_not_taken_for_an_elimination_order():
    with pytest.raises(spop.InputError, match="cliques="):
        spop.relax(spop.Problem(x * y + y * z, bounds=(0, 1)), chordal=[[x, y], [z]])
