"""The steps from a presolved system to its relaxation."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sparsepop_py.polynomial import monomials as mono
from sparsepop_py.polynomial.supports import bound_rows
from sparsepop_py.polynomial.system import System
from sparsepop_py.polynomial.table import Table
from sparsepop_py.presolve.domains import two_valued
from sparsepop_py.presolve.frame import Frame, balance_radius, normalized
from sparsepop_py.presolve.reduction import Reduction
from sparsepop_py.relaxation.bases import Bases, correlative_bases, divisors, symmetric_bases
from sparsepop_py.relaxation.cliques import Cliques
from sparsepop_py.relaxation.entries import entries
from sparsepop_py.relaxation.equalities import Equations, equations, independent_bases, needed
from sparsepop_py.relaxation.generators import Generators, generators
from sparsepop_py.relaxation.index_sets import Verification, verify
from sparsepop_py.relaxation.level import Level, Strength
from sparsepop_py.relaxation.linearization import Linearization, linearize
from sparsepop_py.relaxation.patches import patch_blocks
from sparsepop_py.relaxation.pruning import within_newton_polytope
from sparsepop_py.relaxation.quotient import Quotient
from sparsepop_py.relaxation.term_sparsity import term_sparse_bases
from sparsepop_py.support import run
from sparsepop_py.support.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Framed:
    """A presolved system in the variables z of a frame, reduced by its quotient.

    Every point that matters has |z| <= reach, which may be known from bounds that `system` leaves out.
    `wide` is the view of the whole problem, if this one is narrower.
    """

    reduction: Reduction
    frame: Frame
    system: System
    quotient: Quotient
    reach: Floats
    wide: Framed | Frame | None = None

    @staticmethod
    def of(
        reduction: Reduction,
        frame: Frame,
        box: System,
        plain: bool = False,
        wide: Framed | Frame | None = None,
    ) -> Framed:
        system = reduction.system if plain else frame.apply(reduction.system)
        quotient = (
            Quotient.trivial(system.size) if plain else Quotient.of(system, two_valued(reduction.system))
        )
        return Framed(reduction, frame, system, quotient, frame.reach(box, reduction.kept), wide)

    @cached_property
    def reduced(self) -> System:
        return self.system.map_tables(self.quotient.table)

    @cached_property
    def horizon(self) -> Floats:
        """How far out, in z, the problem may still have something to show."""
        own = np.ones(len(self.reach)) if np.isfinite(self.reach).all() else balance_radius(self.system)
        if isinstance(self.wide, Framed):
            own = np.maximum(own, self.wide.horizon * self.wide.frame.scale / self.frame.scale)
        elif self.wide is not None:
            own = np.maximum(own, self.wide.scale / self.frame.scale)
        return np.maximum(1.0, np.minimum(own, self.reach))

    @property
    def least_order(self) -> int:
        return self.reduced.least_order

    def to_original(self, z: Floats) -> Floats:
        return self.reduction.undo(self.frame.to_x(z))

    def from_original(self, x: Floats) -> Floats:
        return self.frame.to_z(x[self.reduction.kept])


@dataclass(frozen=True, eq=False)
class MomentRelaxation:
    """`integer_equalities` lists the variables whose equations follow the system's own equalities."""

    framed: Framed
    cliques: Cliques
    level: Level
    generators: Generators
    integer_equalities: Ints
    linearization: Linearization
    verification: Verification
    seen: Floats | None = None
    """the best point that was known when it was built, in the frame"""

    @property
    def seen_moments(self) -> Floats | None:
        """Those of that point."""
        return None if self.seen is None else mono.evaluate(self.linearization.moments, self.seen)

    @property
    def product_rows(self) -> Ints:
        """The scalar rows that are products of two linear constraints. Most of them end up slack."""
        made = self.linearization
        return made.sdp.cones.zero + np.flatnonzero(
            self.generators.scalar_only[made.bases.generators[: made.sdp.cones.linear]]
        )


def clique_orders(cliques: Cliques, level: Level) -> Ints:
    orders = np.full(len(cliques.sets), 1 if level.patches else level.order)
    return orders if level.raised is None else orders - ~level.raised


def build(framed: Framed, cliques: Cliques, level: Level, seen: Floats | None = None) -> MomentRelaxation:
    """`seen` is the best point known, in the frame."""
    system, quotient, sets = framed.reduced, framed.quotient, cliques.sets
    plain, orders = level.strength == Strength.PLAIN, clique_orders(cliques, level)
    near = np.zeros(system.size) if seen is None else seen
    found = generators(framed.system, framed.frame, quotient, sets, level.strength, near, level.patches)
    integers, vanishing = _integer_equalities(framed, 2 * level.order)
    equalities = Table.stack([system.equalities, vanishing])
    rows = equations(equalities, sets, orders, quotient, everywhere=not plain)
    bases = correlative_bases(found, sets, orders, everywhere=level.strength >= Strength.PRODUCTS)
    run.checkpoint()
    if not plain:
        kept = quotient.is_reduced(bases.monomials)
        if level.prune and found.table.size == 1 and not (system.has_constraints or quotient.signs.any()):
            kept &= within_newton_polytope(system.objective, bases.monomials, system.size)
        if level.own_monomials:
            kept &= mono.is_among(bases.monomials, divisors(system, level.order)) | (
                mono.degrees(bases.monomials) < 2
            )
        bases = bases.select(kept)
        if level.own_monomials:
            rows = rows.within(entries(bases, found, quotient).monomials)
        elif not level.term_sparsity:
            bases = independent_bases(bases, rows)
        bases, rows = symmetric_bases(bases, quotient.labels), needed(rows, quotient.labels)
    if level.patches and len(level.patches.sets):
        blocks, more = patch_blocks(level.patches, sets, found, equalities, quotient, divisors(system, 2))
        bases, rows = Bases.stack([bases, blocks]), Equations.stack([rows, more])
    if level.term_sparsity:
        used = mono.stack([table.monomials for table in (system.objective, system.equalities, system.cones)])
        bases = term_sparse_bases(bases, found, quotient, used, level)
    terms = entries(bases, found, quotient)
    run.checkpoint()
    if level.term_sparsity:
        rows = rows.within(terms.monomials)
    linearization = linearize(system, bases, terms, rows, prune=level.prune and not plain)
    del terms
    run.checkpoint()
    if not (verification := verify(sets, linearization)):
        raise AssertionError(f"the relaxation lacks the running intersection property: {verification}")
    return MomentRelaxation(framed, cliques, level, found, integers, linearization, verification, seen)


def equalities_of(built: MomentRelaxation) -> Table:
    """Those of which its equations are multiples, in the frame."""
    vanishing = _integer_equalities(built.framed, 2 * built.level.order)[1]
    return Table.stack([built.framed.reduced.equalities, vanishing])


def _integer_equalities(framed: Framed, degree: int) -> tuple[Ints, Table]:
    """The product of x - k over all values k, for the integer variables with few enough of them."""
    stated, frame = framed.reduction.system, framed.frame
    first = np.ceil(stated.lower)
    counts = np.floor(stated.upper) - first + 1
    variables = np.flatnonzero(stated.integer & ~framed.quotient.signs & (counts <= degree))
    product = Table.constants(np.ones(len(variables)))
    for k in range(int(counts[variables].max(initial=0))):
        active = (k < counts[variables]).astype(float)
        factor = bound_rows(variables, frame.to_z(first + k)[variables], 1.0)
        product = product * (factor.scaled(active) + Table.constants(1 - active))
    return variables, normalized(product)


def weakenings(built: MomentRelaxation, warn: bool = True, advise: bool = True) -> tuple[str, ...]:
    """For the user: what was left out of a relaxation to make it affordable.

    `warn` adds what dense constraints may cost the bound, and `advise` then adds the remedy.
    """
    level, order, count = built.level, built.level.order, len(built.cliques.sets)
    notes = []
    if not level.patches and (dense := len(built.cliques.outside)):
        subject = "1 dense constraint was" if dense == 1 else f"{dense:,} dense constraints were"
        remedy = ". A constraint is used in full if `cliques=` puts all its variables in one clique"
        warning = f", so the bound may be far weaker than order {order} allows{remedy * advise}"
        notes.append(f"{subject} kept out of the sparsity graph and only linearized{warning * warn}")
    if level.own_monomials:
        notes.append("the monomial bases have only the variables and the divisors of the problem's terms")
    if level.term_sparsity:
        notes.append(f"term sparsity was used ({level.term_sparsity}, step {level.term_steps})")
    if level.first_order:
        notes.append("a first-order method was used, since the interior-point method would cost too much")
    if level.raised is not None and (raised := level.raised.sum()):
        notes.append(f"only {raised} of {count} cliques have order {order}; the rest have order {order - 1}")
    if level.patches and (patches := len(level.patches.sets)):
        notes.append(
            f"the cliques have order 1, and {patches:,} patches of variables within them have order 2"
        )
    return tuple(notes)
