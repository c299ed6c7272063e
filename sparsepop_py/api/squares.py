"""The dual solution of a relaxation as an identity that a person can read, in the user's variables.

    f - bound = squares + squares * constraints + polynomials * equalities

It is rounded, so it holds only to its digits. The exact one is `Certificate.to_sympy`. Where rounding would
spoil it at the best point, it is written in powers of x - c, for whole numbers c beside that point.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import lapack

from sparsepop_py.api.blocks import Blocks
from sparsepop_py.api.terms import unframed
from sparsepop_py.conic.ipm.settings import Settings
from sparsepop_py.formulation import Formulation
from sparsepop_py.polynomial import monomials as mono
from sparsepop_py.polynomial.system import System
from sparsepop_py.polynomial.table import Table, Terms
from sparsepop_py.polynomial.terms import subtract
from sparsepop_py.presolve.box import Box
from sparsepop_py.presolve.frame import Frame, close_up
from sparsepop_py.relaxation.build import build, equalities_of
from sparsepop_py.relaxation.functional import divided
from sparsepop_py.relaxation.level import Level
from sparsepop_py.relaxation.options import RelaxationOptions
from sparsepop_py.search.options import SolveOptions
from sparsepop_py.search.presolved import Presolved
from sparsepop_py.search.solved import SolvedRelaxation, solve_relaxation
from sparsepop_py.support.arrays import Floats, triangle
from sparsepop_py.support.errors import InputError
from sparsepop_py.support.steps import finish

MOST_ENTRIES = 20_000
"""An identity with more Gram entries is of no use to a reader."""
ACCURATE, USELESS = 1e-7, 1e-2
"""Beside the objective's largest coefficient, an identity that is off by more than the first share is sought
again in the scale of the whole problem. One that is off by more than the second is not shown."""
SHARP, BOUND_SLACK = 1e-10, 10.0
"""The tolerance of such a solve. An error in the bound may be so many times larger than one in a
coefficient."""
MORE_VARIABLES = 2
"""It is not made if the wider box leaves a clique with so many more variables."""
CANCELLING = 1e-9
"""An identity counts as off by this share of its largest term, so that one whose terms cancel is not
preferred."""
LEADING = 1e-4
"""A smaller coefficient than this share of the largest is not made the 1 of its polynomial."""
FAR = 1e2
"""The origin is moved if a row's terms at the best point are so many times its coefficients there."""
ABOVE = 1e-8
"""The identity's bound may exceed the result's by this share of max(1, its size), which rounding explains."""


class Product(NamedTuple):
    """A weight, times polynomials that are each given with their power."""

    weight: float
    factors: tuple[tuple[Terms, int], ...]

    @property
    def size(self) -> float:
        """About its largest coefficient."""
        return abs(self.weight) * math.prod(_largest(terms) ** power for terms, power in self.factors)

    def expanded(self) -> Terms:
        total: Terms = {(): self.weight}
        for factor, power in self.factors:
            for _ in range(power):
                total = _times(total, factor)
        return total


def identity(
    model: Formulation, solved: SolvedRelaxation, point: Floats | None, most: float, digits: int
) -> Any:
    """As a SymPy equation. `point` is the best one, and `most` is the highest bound that is known to hold."""
    import sympy

    from sparsepop_py.display.matrices import Equation

    if (entries := int(triangle(solved.relaxation.linearization.bases.sides).sum())) > MOST_ENTRIES:
        raise InputError(f"{entries:,} Gram entries are too many to show; the limit is {MOST_ENTRIES:,}")
    origin, others = _origin(model.system, point), _solved_from_afar(model, solved, point)
    read = partial(_Identity, model, origin, min(solved.bound.estimate, most), most)
    found = read(solved)
    while not found.flaw <= ACCURATE and (other := next(others, None)):
        found = min(found, read(other), key=lambda own: (own.error > USELESS, own.flaw))
    if not found.error <= USELESS:
        raise InputError("the relaxation was not solved accurately enough for an identity: try another order")
    plain = model.variables.symbols(np.arange(model.system.size))
    symbols = [sympy.Dummy() if c else x for x, c in zip(plain, origin, strict=True)]
    shown = (_rounded(own, digits, found.size, symbols) for own in found.products)
    constant = found.objective.pop((), 0.0) - found.bound
    more = max(0, int(math.log10(max(abs(constant), found.size) / found.size)))
    left = _polynomial(found.objective, 15, symbols) + _number(constant, min(max(digits, 9) + more, 15))
    right = sympy.Add(*(own for own in shown if own != 0), evaluate=False)
    moved = {u: x - _number(c, 17) for u, x, c in zip(symbols, plain, origin, strict=True) if c}
    with sympy.evaluate(False):  # or the brackets would be opened again
        return Equation(left.xreplace(moved), right.xreplace(moved))


def _origin(system: System, point: Floats | None) -> Floats:
    """Zero, but for the variables of the rows whose terms at the point far exceed their change around it."""
    origin, rows = np.zeros(system.size), Table.stack(system.tables)
    if point is not None:
        rows = rows.varying()
        about = Frame(point, np.ones(system.size)).table(rows).varying()
        far = rows.largest(rows.term_values(point)) > FAR * about.largest(about.coefficients)
        moved = mono.variables(rows.monomials[far[rows.rows]])
        origin[moved] = np.round(point[moved])
    return origin


def _solved_from_afar(
    model: Formulation, solved: SolvedRelaxation, point: Floats | None
) -> Iterator[SolvedRelaxation]:
    """A solve that was centred closely on the best point, or boxed in by its value, is accurate only near
    that point. These are in the box that holds every feasible point: in its scale, and in the user's."""
    built, box = solved.relaxation, Box.of(model.system, plain=False).tightened(None)
    presolved = Presolved(model, RelaxationOptions(), box)
    wide, cliques = presolved.framed, presolved.cliques(len(built.cliques.sets) == 1, None)
    growth = cliques.sets.sizes.max(initial=0) - built.cliques.sets.sizes.max(initial=0)
    if built.level.term_sparsity or growth > MORE_VARIABLES:
        return
    centre = built.framed.to_original(np.zeros(built.framed.system.size)) if point is None else point
    reduction, level = wide.reduction, Level(max(built.level.order, wide.least_order), built.level.strength)
    near = close_up(reduction.system, centre[reduction.kept], Frame.identity(len(reduction.kept)), math.inf)
    for framed in (wide, presolved.framed_by(near)):
        steps = solve_relaxation(
            build(framed, cliques, level), box, SolveOptions(), Settings(tolerance=SHARP)
        )
        if (other := finish(steps)).moments:
            yield other


class _Identity:
    """`objective` - `bound` is the sum of the `products`, but for `error` times its largest coefficient. All
    are in the variables x - origin. `flaw` counts too how far the bound is from the `wanted` one."""

    def __init__(
        self, model: Formulation, origin: Floats, wanted: float, most: float, solved: SolvedRelaxation
    ) -> None:
        self._blocks, self._built, self._origin = Blocks(model, solved), solved.relaxation, origin
        self.objective = self._moved(model.system.objective)
        solved_products, rest = [*self._squares(), *self._multiples()], dict(self.objective)
        self.products = list(solved_products)
        for step in self._built.framed.reduction.steps:
            rest = self._divide(rest, (step.variable,), step.value)
        for own in solved_products:
            _add(rest, own.expanded(), -1.0)
        for lead, value in self._reductions():
            rest = self._divide(rest, lead, value)
        found = float(rest.get((), 0.0))
        self.bound = found if found <= most + ABOVE * max(1.0, abs(most)) else most
        rest[()] = found - self.bound
        self.size = max((abs(float(c)) for m, c in self.objective.items() if m), default=1.0)
        self.error = _largest(rest) / self.size
        cancelling = CANCELLING * max((own.size for own in self.products), default=0.0) / self.size
        shortfall = abs(found - wanted) / max(1.0, abs(wanted)) / BOUND_SLACK
        self.flaw = max(self.error, cancelling, shortfall)

    def _moved(self, row: Table) -> Terms:
        return _in_doubles(Frame(self._origin, np.ones(len(self._origin))).table(row).to_terms()[0])

    def _divide(self, terms: Terms, lead: tuple[int, ...], value: Terms) -> Terms:
        """Take out the multiples of the equality lead = value in x, which has simplified the relaxation."""
        equality = self._moved(Table.from_terms([subtract({lead: 1}, value)]))
        quotient, rest = divided(terms, lead, {m: -c for m, c in equality.items() if m != lead})
        self.products += [Product(1.0, ((_in_doubles(quotient), 1), (equality, 1)))] if quotient else []
        return _in_doubles(rest)

    def _reductions(self) -> Iterator[tuple[tuple[int, ...], Terms]]:
        framed = self._built.framed
        for v in np.flatnonzero(framed.quotient.signs).tolist():
            x, centre, scale = (
                int(framed.reduction.kept[v]),
                framed.frame.centre.item(v),
                framed.frame.scale.item(v),
            )
            yield (x, x), _in_doubles({(x,): 2 * centre, (): scale**2 - centre**2})
        for pair in framed.reduction.kept[framed.quotient.pairs].tolist():
            yield tuple(pair), {}

    def _terms(self, table: Table) -> list[Terms]:
        return list(map(_in_doubles, unframed(self._built.framed, table, self._origin).to_terms()))

    def _squares(self) -> Iterator[Product]:
        """For a matrix inequality G, the place of a square is taken by v' G v."""
        blocks = self._blocks
        for k in blocks._chosen.tolist():
            basis, entries = (
                self._terms(Table.of_monomials(blocks._monomials(k))),
                self._terms(blocks._generator(k)),
            )
            components = blocks._components(k)
            for row in _square_roots(blocks._gram(k)):
                v = {c: _combined(row * (components == c), basis) for c in set(components.tolist())}
                if len(entries) == 1:
                    yield Product(1.0, ((v[0], 2), (entries[0], 1)))
                    continue
                for a, b in product(v, repeat=2):
                    yield Product(1.0, ((v[a], 1), (v[b], 1), (entries[triangle(max(a, b)) + min(a, b)], 1)))

    def _multiples(self) -> Iterator[Product]:
        """Of the equalities, and of the rows of each second-order cone, whose weights lie in that cone."""
        built, x = self._built, self._blocks._x
        equations, cones = built.linearization.equations, built.linearization.sdp.cones
        multipliers, equalities = (
            self._terms(Table.of_monomials(equations.monomials)),
            self._terms(equalities_of(built)),
        )
        for source in np.unique(equations.sources).tolist():
            rows = np.flatnonzero(equations.sources == source)
            yield Product(
                1.0, ((_combined(x[rows], [multipliers[r] for r in rows]), 1), (equalities[source], 1))
            )
        for weight, row in zip(
            x[cones.second_order_starts[0] :], self._terms(built.framed.reduced.cones), strict=False
        ):
            yield Product(float(weight), ((row, 1),))


def _square_roots(gram: Floats) -> Floats:
    """Rows r with gram = sum r r', by Cholesky's method with pivoting, which keeps the zeros that it can."""
    sizes = np.sqrt(gram.diagonal().clip(1e-300))
    factor, pivots, rank, _ = lapack.dpstrf(gram / np.outer(sizes, sizes), tol=1e-12)
    return np.triu(factor)[:rank][:, np.argsort(pivots)] * sizes


def _largest(terms: Terms) -> float:
    return max((abs(float(c)) for c in terms.values()), default=0.0)


def _in_doubles(terms: Terms) -> Terms:
    return {m: float(c) for m, c in terms.items() if c}


def _add(total: Terms, terms: Terms, weight: float) -> None:
    for m, c in terms.items():
        total[m] = total.get(m, 0.0) + weight * c


def _combined(weights: Floats, polynomials: list[Terms]) -> Terms:
    total: Terms = {}
    for weight, terms in zip(weights.tolist(), polynomials, strict=True):
        _add(total, terms, weight)
    return _in_doubles(total)


def _times(a: Terms, b: Terms) -> Terms:
    total: Terms = {}
    for m, c in a.items():
        _add(total, {tuple(sorted(m + n)): d for n, d in b.items()}, float(c))
    return total


def _rounded(own: Product, digits: int, scale: float, symbols: list[Any]) -> Any:
    """Each factor with 1 for its leading coefficient. The digits count from `scale`, which is that of the
    objective: smaller terms go, and a product that is far larger gets more of them."""
    import sympy

    whole, least = own.size, 10.0 ** (-digits - 1) * scale
    if whole < least:
        return 0
    weight, parts, digits = own.weight, [], min(digits + max(0, int(math.log10(whole / scale))), 15)
    for terms, power in own.factors:
        size = _largest(terms)
        kept = {m: float(c) for m, c in terms.items() if abs(float(c)) * whole >= least * size}
        lead = max((len(m), abs(c), c) for m, c in kept.items() if abs(c) >= LEADING * size)[2]
        lead = lead if power == 2 or kept.keys() == {()} else abs(lead)  # a constraint keeps its sign
        weight *= lead**power
        parts.append(_polynomial({m: c / lead for m, c in kept.items()}, digits, symbols) ** power)
    return sympy.Mul(*(part for part in (_number(weight, digits), *parts) if part != 1), evaluate=False)


def _number(value: float, digits: int) -> Any:
    import sympy

    rounded = float(text := f"{value:.{digits}g}")
    return (
        sympy.Integer(int(rounded)) if rounded.is_integer() and abs(rounded) < 1e9 else sympy.Float(text, 15)
    )


def _polynomial(terms: Mapping[tuple[int, ...], Any], digits: int, symbols: list[Any]) -> Any:
    import sympy

    return sympy.Add(
        *(sympy.Mul(_number(float(c), digits), *(symbols[v] for v in m)) for m, c in terms.items())
    )
