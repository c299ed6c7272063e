"""The relaxation that users hold: its structure by name, its export, and its solve."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from functools import cached_property
from itertools import pairwise
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np

from sparsepop_py.api import graphs
from sparsepop_py.api.notes import why_fill_in
from sparsepop_py.api.result import Result
from sparsepop_py.api.supervision import supervised, uninterrupted
from sparsepop_py.api.terms import listed
from sparsepop_py.chordal.intersection import RunningIntersection
from sparsepop_py.conic.ipm.plan import Plan
from sparsepop_py.display import html, summary
from sparsepop_py.display.stages import ShownIntersection, ShownSets
from sparsepop_py.formulation import Formulation
from sparsepop_py.modelling.supports import Monomials
from sparsepop_py.polynomial import monomials as mono
from sparsepop_py.presolve.symmetry import label
from sparsepop_py.relaxation.build import clique_orders, weakenings
from sparsepop_py.search.formulations import described
from sparsepop_py.search.options import SolveOptions
from sparsepop_py.single.relaxation import SingleRelaxation, solve_alone
from sparsepop_py.support.arrays import Ints
from sparsepop_py.support.errors import InputError, InputWarning
from sparsepop_py.support.files import PathLike
from sparsepop_py.support.memory import without_collection

if TYPE_CHECKING:
    import networkx
    import sympy

    from sparsepop_py.exports.writing import Written
    from sparsepop_py.relaxation.side_file import Exported


class Relaxation(SingleRelaxation):
    """One semidefinite relaxation of a problem, made by `relax`. Its variables are those left by presolve."""

    _last_export: tuple[Formulation, Exported] | None = None

    @property
    def order(self) -> int:
        return self._built.level.order

    @cached_property
    def graph(self) -> networkx.Graph:
        """The sparsity graph before its chordal extension, with the variables' names for nodes."""
        return graphs.variable_graph("Sparsity graph", self._built.cliques.supports, self._names_of)

    @cached_property
    def chordal_graph(self) -> networkx.Graph:
        """The chordal extension of `graph`."""
        return graphs.variable_graph("Chordal extension", self._built.cliques.sets, self._names_of)

    @cached_property
    def fill_edges(self) -> list[tuple[str, str]]:
        """The pairs of names that the extension has added to `graph`."""
        lower, higher = map(self._names_of, self._built.cliques.fill_edges().T)
        return ShownSets(zip(lower, higher, strict=True), "Fill edges")

    @cached_property
    def cliques(self) -> list[list[str]]:
        """The maximal cliques of the chordal extension, in running-intersection order."""
        sets = self._built.cliques.sets
        names = np.array(self._names_of(np.arange(sets.universe)), dtype=object)[sets.members].tolist()
        with without_collection():
            return ShownSets((names[a:b] for a, b in pairwise(sets.starts.tolist())), "Cliques")

    @cached_property
    def clique_tree(self) -> networkx.Graph:
        """A graph on the numbers of the cliques. A node has its `clique`, and an edge its `separator`.

        It is a forest if the problem falls into independent parts.
        """
        return graphs.clique_tree(self._built.cliques, self._names_of)

    @property
    def running_intersection(self) -> RunningIntersection:
        """The check of the cliques, with the witness r for each p."""
        return ShownIntersection(**vars(self._built.verification.cliques))

    @property
    def moment_intersection(self) -> RunningIntersection:
        """The same check on the sets `index_set(p)`, which is the paper's Lemma 6.1."""
        return ShownIntersection(**vars(self._built.verification.moments), subject="F(I_{})")

    @property
    def blocks(self) -> list[int]:
        """The sides of the moment and localizing matrices."""
        return self._built.linearization.bases.sides.tolist()

    def moment_matrix(self, p: int) -> sympy.Matrix:
        """u(x; I_p, rho) u^T for clique p, before any pruning."""
        import sympy

        from sparsepop_py.display.matrices import MomentMatrix

        built, p = self._built, self._clique(p)
        variables = built.framed.reduction.kept[built.cliques.sets[p]]
        symbols = self._model.symbols(variables)
        template = mono.template(len(variables), int(clique_orders(built.cliques, built.level)[p]))
        u = sympy.Matrix([sympy.Mul(*(symbols[v] for v in row)) for row in mono.as_tuples(template)])
        return MomentMatrix(u * u.T)

    def basis(self, p: int) -> Monomials:
        """u(x; I_p, rho) for clique p, after any pruning. Like all monomials of a relaxation that is not
        plain, they are in centred and scaled variables, whose `centres` and `scales` the list has."""
        return listed(self._model, self._built.framed, self._basis(p))

    def _basis(self, p: int) -> Ints:
        bases = self._built.linearization.bases
        blocks = np.flatnonzero((bases.cliques == self._clique(p)) & (bases.generators == 0))
        return mono.number(bases.take(blocks).monomials)[1]

    def linearized(self, p: int) -> sympy.Matrix:
        """The matrix of `basis(p)` times its transpose, with each monomial x^alpha as a symbol y_alpha.

        y_0 is 1. Reductions such as x^2 = 1 are applied, and a moment that sign symmetry cancels is 0.
        """
        from sparsepop_py.display.matrices import in_moments

        basis, framed = self._basis(p), self._built.framed
        products = mono.multiply(np.repeat(basis, len(basis), axis=0), np.tile(basis, (len(basis), 1)))
        products, survives = framed.quotient.reduce(products)
        present = (label(products, framed.quotient.labels) == 0) & (True if survives is None else survives)
        alphas = mono.as_tuples(np.append(framed.reduction.kept, mono.ONE)[products])
        return in_moments(
            [own if kept else None for own, kept in zip(alphas, present, strict=True)],
            self._model.system.size,
        )

    @cached_property
    def monomials(self) -> Monomials:
        """The monomial behind each variable of `sdp`."""
        return listed(self._model, self._built.framed, self._built.linearization.moments)

    def index_set(self, p: int) -> Monomials:
        """The monomials of F(I_p, omega) that are used: 1, and those of `monomials` within clique p."""
        built = self._built
        inside = np.zeros(built.framed.system.size + 1, dtype=bool)
        inside[np.append(built.cliques.sets[self._clique(p)], mono.ONE)] = True
        moments = built.linearization.moments
        own = mono.chosen(moments, mono.total(moments, ~inside) == 0)
        return listed(self._model, built.framed, mono.stack([np.zeros((1, 0), dtype=np.int32), own]))

    def _clique(self, p: int) -> int:
        count = len(self._built.cliques.sets)
        if not (isinstance(p, Integral) and -count <= p < count):
            raise InputError(f"there is no clique {p!r}: the relaxation has {count}, numbered from 0")
        return p % count

    def _sizes(self) -> dict[str, Any]:
        """What is known without any further work."""
        built = self._built
        return {
            "variables": len(self.problem.names),
            "presolved_variables": built.framed.system.size,
            "forms": self._model.forms,
            "notes": [*described(self._model, built.framed.reduction), *weakenings(built)],
            "order": self.order,
            "chordal_fill": built.cliques.fill,
            "running_intersection": bool(built.verification),
            "wide_constraints": len(built.cliques.outside),
            "moments": built.linearization.sdp.variables,
            "equalities": built.linearization.sdp.cones.zero,
        }

    def _schur(self) -> dict[str, Any]:
        plan = Plan(self.sdp, "hkm")
        counts = {"schur_nonzeros": plan.analysis.nonzeros, "schur_fill_in": plan.analysis.fill_in}
        notes = self._sizes()["notes"] + ([why_fill_in(self._built)] if plan.analysis.fill_in else [])
        return counts | {"dense_rank": plan.splitting.dense_rank, "notes": notes}

    def _rows(self, schur: bool = False) -> summary.Rows:
        built, facts = self._built, self._sizes() | (self._schur() if schur else {})
        return summary.relaxation_rows(facts, built.cliques.sets.sizes, built.linearization.bases.sides)

    def info(self) -> dict[str, Any]:
        """The structure and the sizes, as `sparsepop info --json` prints them."""
        return self._sizes() | {"cliques": list(self.cliques), "blocks": self.blocks} | self._schur()

    def __repr__(self) -> str:
        sizes = f"{len(self._built.cliques.sets):,} cliques, {self.sdp.variables:,} moments"
        return f"<Relaxation of order {self.order}: {sizes}>"

    def __str__(self) -> str:
        return summary.as_text(self._rows())

    def _repr_html_(self) -> str:
        return html.labelled(self._rows())

    def write_sdpa(self, path: PathLike) -> Written:
        """Write the SDP as .dat-s (or .cbf), with a side file for the way back and SDPA's parameters.

        The bound is `scale` * (the file's optimal value) + `offset`, with the two numbers returned. So are
        the `commands` that solve the file with sdpa or csdp, and the `solution_file` that they write. An
        InputWarning says so if the file's doubles may state another problem.
        """
        from sparsepop_py.exports.centring import centred, rounding_doubt, searched
        from sparsepop_py.exports.writing import export

        with uninterrupted():
            state = searched(self._model, self._built.framed)
            exported = centred(self._stored[1], self._presolved, state)
        if doubt := rounding_doubt(exported.built.framed, state):
            warnings.warn(f"{path}: {doubt}", InputWarning, stacklevel=2)
        self._last_export = self._model, exported
        return export(self._model, exported, path, doubt)

    def read_solution(
        self, path: PathLike, *, gap: float = 1e-6, time_limit: float | None = None, prove: bool | None = None
    ) -> Result:
        """The checked bound and points from SDPA's or CSDP's solution of the exported file."""
        from sparsepop_py.exports.stored import stored_export

        # A solution that was stored under an earlier release belongs to the relaxation in its side file.
        stored = stored_export(self.problem, path, None, self._choices) or self._last_export or self._stored
        return read_back(*stored, path, SolveOptions(gap, prove=prove), time_limit)

    def solve(
        self,
        solver: str = "builtin",
        *,
        gap: float = 1e-6,
        time_limit: float | None = None,
        solver_options: Mapping[str, Any] | None = None,
        progress: bool | None = None,
        prove: bool | None = None,
    ) -> Result:
        """Solve just this relaxation, and recover points from it."""
        solving = SolveOptions(gap, solver, solver_options or {}, prove)
        with supervised(time_limit, progress):
            return Result._of(solve_alone(*self._stored, solving), prove)


def read_back(
    model: Formulation,
    exported: Exported,
    path: PathLike,
    solving: SolveOptions,
    time_limit: float | None,
    log: bool = False,
) -> Result:
    from sparsepop_py.exports.reading import judge_solution

    with supervised(time_limit, None, log):
        return Result._of(judge_solution(model, exported, path, solving), solving.prove)
