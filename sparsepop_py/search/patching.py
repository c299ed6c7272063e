"""Where a quadratic problem gets order two: around the constraints that its moments violate most.

One point is fitted to the values that the moments give the quadratic rows. A row's misfit, times its
multiplier, is about what that row costs the bound. The fit goes by the values of whole rows, so it is not
misled by a symmetry that turns the variables into each other.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from sparsepop_py.chordal.sets import IndexSets
from sparsepop_py.polynomial import monomials as mono
from sparsepop_py.polynomial.derivatives import Derivatives
from sparsepop_py.polynomial.supports import spheres
from sparsepop_py.polynomial.system import System
from sparsepop_py.polynomial.table import Table
from sparsepop_py.presolve.box import Box
from sparsepop_py.presolve.frame import overview
from sparsepop_py.presolve.reduction import row_supports, without_defined
from sparsepop_py.presolve.symmetry import sign_labels
from sparsepop_py.recovery.polishing import least_norm
from sparsepop_py.relaxation.build import Framed, MomentRelaxation, build
from sparsepop_py.relaxation.cliques import find_cliques
from sparsepop_py.relaxation.functional import moments_of
from sparsepop_py.relaxation.generators import Atom
from sparsepop_py.relaxation.level import Graph, Level, Patches
from sparsepop_py.relaxation.patches import degree_weights
from sparsepop_py.search.overflow import overflow_explained
from sparsepop_py.search.solved import SolvedRelaxation
from sparsepop_py.support import costs
from sparsepop_py.support.arrays import Bools, Floats, sum_by

NEAR = 1e-3
"""An inequality is pressed once a point is this near to it, for the length of its gradient."""
WHOLE, WIDEST, GROWN = 10, 18, 14
"""A patch has all monomials up to the first number of variables, and term sparsity up to the second. One that
has not mended its row takes in a neighbour, up to the third."""
FIT_STEPS, DAMPING, SLIGHT = 8, 1e-9, 1e-4
"""The fit takes so many damped steps. A row with less than the last share of the worst misfit is met."""
Patch = frozenset[int]


@dataclass(frozen=True, eq=False)
class Choice:
    """The patches, and the pressed inequalities. Each of those above degree two has a patch of its own
    too."""

    patches: tuple[Patch, ...]
    pressed: Bools


class Patched:
    """The problem without its defined variables, and the relaxations of it that have patches."""

    def __init__(self, box: Box, x: Floats) -> None:
        reduction = without_defined(box.imposed(), box.stated)
        reduction = replace(reduction, system=_mirrored(reduction.system))
        self.box = box
        self.framed = Framed.of(reduction, overview(reduction.system, x[reduction.kept]), box.system)
        system = self.framed.reduced
        self._rows = Table.stack([system.equalities, system.inequalities])
        self._split = system.equalities.size
        self._supports, self._weights = row_supports(self._rows, system.size), degree_weights(system)
        self._cliques = find_cliques(system, Graph(width=0))
        self._slopes = Derivatives(self._rows, system.size)
        self._multipliers = np.zeros(self._rows.size)

    def first(self, x: Floats) -> Choice:
        """No patch but those of the quartic rows that are active at x. Any row that confines its variables
        is pressed, or the higher moments would have no bound."""
        rows = self.framed.reduced.inequalities
        confines = (spheres(rows, self.framed.system.size)[0] != 0) & (rows.degrees == 2)
        z = self.framed.from_original(x)
        return Choice((), confines | self._are_near(z, self._rows.evaluate(z)))

    def with_all_quartics(self, choice: Choice) -> Choice:
        return replace(choice, pressed=choice.pressed | (self._rows.degrees[self._split :] > 2))

    def built(self, choice: Choice, x: Floats) -> MomentRelaxation:
        is_kept = np.append(np.ones(self._split, dtype=bool), choice.pressed)
        own = IndexSets.from_lists(map(sorted, choice.patches), self.framed.system.size)
        sets = IndexSets.stack([self._supports.take(np.flatnonzero(is_kept & (self._rows.degrees > 2))), own])
        sets = sets.without_nested()
        is_whole = sum_by(sets.owners, self._weights[sets.members] == 1, len(sets)) <= WHOLE
        level = Level(2 if len(sets) else 1, patches=Patches(sets, is_whole, choice.pressed, self._weights))
        with overflow_explained():
            return build(self.framed, self._cliques.holding(sets), level, self.framed.from_original(x))

    def judged(
        self, choice: Choice, solved: SolvedRelaxation, x: Floats
    ) -> tuple[Choice, list[Patch], Floats]:
        """The choice with the rows that the moments now press, the variables of the violated rows from the
        worst down, and the fitted point. The fit begins at x."""
        assert solved.moments is not None
        known = moments_of(solved.relaxation, solved.moments.y, self._rows)
        fitted = np.flatnonzero(np.isfinite(known) & (self._rows.degrees <= 2))
        z = self.framed.from_original(x)
        # A variable of degree two would take up the whole misfit of its row, so it is held at its mean.
        z = np.where(is_light := self._weights == 1, z, solved.moments.mean)
        for _ in range(FIT_STEPS):
            costs.RESTORATION_STEP.spend(entries=len(self._slopes.rows))
            misfit = (known - self._rows.evaluate(z))[fitted]
            z = z + least_norm(self._slopes.jacobian(z)[fitted] * is_light, misfit, DAMPING)
        values, losses = self._rows.evaluate(z), np.zeros(self._rows.size)
        # A row that has a localizing matrix has passed its multiplier on to that.
        self._multipliers = np.maximum(self._multipliers, self._scalar_multipliers(solved))
        losses[fitted], values[fitted] = (np.abs(known - values) * self._multipliers)[fitted], known[fitted]
        pressed = choice.pressed | self._are_near(z, values)
        return replace(choice, pressed=pressed), self._ranked(losses), self.framed.to_original(z)

    def widened(self, choice: Choice, violated: list[Patch], count: int) -> Choice:
        """With so many more patches, or as many as there are."""
        patches = list(choice.patches)
        for wanted in violated:
            if home := max((own for own in patches if wanted <= own), key=len, default=None):
                unions = (home | other for other in violated if other & wanted and not other <= home)
                wanted = next((own for own in unions if self._size(own) <= GROWN), Patch())
            if wanted and count:
                patches, count = [*(own for own in patches if not own <= wanted), wanted], count - 1
            if not count:
                break
        return replace(choice, patches=tuple(patches))

    def _size(self, patch: Patch) -> int:
        return int(np.count_nonzero(self._weights[list(patch)] == 1))

    def _are_near(self, z: Floats, values: Floats) -> Bools:
        lengths = np.sqrt(sum_by(self._slopes.rows, self._slopes.jacobian_values(z) ** 2, self._rows.size))
        return (values < NEAR * lengths)[self._split :]

    def _scalar_multipliers(self, solved: SolvedRelaxation) -> Floats:
        made, found, x = solved.relaxation.linearization, solved.relaxation.generators, solved.answer.x
        assert x is not None
        equations, cones = made.equations, made.sdp.cones
        own = np.flatnonzero((mono.degrees(equations.monomials) == 0) & (equations.sources < self._split))
        first, second = found.factors[
            made.bases.generators[: cones.linear].clip(max=len(found.factors) - 1)
        ].T
        alone = np.flatnonzero((first == 0) & (found.atoms.kinds[second] == Atom.INEQUALITY))
        rows = np.append(equations.sources[own], self._split + found.atoms.indices[second[alone]])
        return sum_by(rows, np.abs(x[np.append(own, cones.zero + alone)]), self._rows.size)

    def _ranked(self, losses: Floats) -> list[Patch]:
        """Rows in the same variables of degree one share a patch. A wide one must be worth its cost."""
        variables, totals = defaultdict[Patch, Patch](Patch), defaultdict[Patch, float](float)
        for row in np.flatnonzero(losses > SLIGHT * losses.max(initial=0)).tolist():
            own = self._supports[row]
            if 1 < len(key := Patch(own[self._weights[own] == 1].tolist())) <= WIDEST:
                variables[key] |= Patch(own.tolist())
                totals[key] += losses[row] / (1 + (len(key) / WHOLE) ** 4)
        return [variables[key] for key in sorted(totals, key=totals.__getitem__, reverse=True)]


def _mirrored(system: System) -> System:
    """With the box widened where only that stands in the way of a sign symmetry."""
    unbounded = np.full(system.size, np.inf)
    flips = sign_labels(replace(system, lower=-unbounded, upper=unbounded)) != 0
    reach = np.maximum(-system.lower, system.upper)
    return replace(
        system, lower=np.where(flips, -reach, system.lower), upper=np.where(flips, reach, system.upper)
    )
