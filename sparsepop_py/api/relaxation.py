"""The relaxation that users hold: its structure by name, its export, and its solve."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from sparsepop_py.api.result import Result
from sparsepop_py.api.supervision import supervised
from sparsepop_py.chordal.intersection import RunningIntersection
from sparsepop_py.conic.files import Header
from sparsepop_py.conic.ipm.plan import Plan
from sparsepop_py.display import html, summary
from sparsepop_py.formulation import Formulation
from sparsepop_py.polynomial import monomials as mono
from sparsepop_py.relaxation.build import clique_orders
from sparsepop_py.relaxation.side_file import Exported, export
from sparsepop_py.search.formulations import described
from sparsepop_py.search.options import SolveOptions
from sparsepop_py.single.exports import rounding_doubt, stored_export
from sparsepop_py.single.relaxation import SingleRelaxation, judge_solution, solve_alone
from sparsepop_py.support.errors import InputError, InputWarning
from sparsepop_py.support.files import PathLike

if TYPE_CHECKING:
    import networkx
    import sympy


class Relaxation(SingleRelaxation):
    """One semidefinite relaxation of a problem, made by `relax`. Its variables are those left by presolve."""

    @property
    def order(self) -> int:
        return self._built.level.order

    @cached_property
    def _names(self) -> list[str]:
        return self._names_of(np.arange(self._built.framed.system.size))

    @cached_property
    def graph(self) -> networkx.Graph:
        """The sparsity graph before its chordal extension, with the variables' names for nodes."""
        import networkx

        graph, names = networkx.Graph(), self._names
        graph.add_nodes_from(names)
        edges = zip(*self._built.cliques.supports.graph().nonzero(), strict=True)
        graph.add_edges_from((names[a], names[b]) for a, b in edges)
        return graph

    @cached_property
    def cliques(self) -> list[list[str]]:
        """The maximal cliques of the chordal extension, in running-intersection order."""
        return [[self._names[v] for v in clique] for clique in self._built.cliques.sets.to_lists()]

    @property
    def running_intersection(self) -> RunningIntersection:
        """The check of the cliques, with the witness r for each p."""
        return self._built.verification.cliques

    @property
    def blocks(self) -> list[int]:
        """The sides of the moment and localizing matrices."""
        return self._built.linearization.bases.sides.tolist()

    def moment_matrix(self, p: int) -> sympy.Matrix:
        """u(x; I_p, rho) u^T for clique p, before any pruning."""
        import sympy

        from sparsepop_py.display.matrices import MomentMatrix

        built = self._built
        count = len(built.cliques.sets)
        if not -count <= p < count:
            raise InputError(f"there is no clique {p}: the relaxation has {count}")
        variables = built.framed.reduction.kept[built.cliques.sets[p % count]]
        symbols = self._model.symbols(variables)
        template = mono.template(len(variables), int(clique_orders(built.cliques, built.level)[p]))
        u = sympy.Matrix([sympy.Mul(*(symbols[v] for v in row)) for row in mono.as_tuples(template)])
        return MomentMatrix(u * u.T)

    def _sizes(self) -> dict[str, Any]:
        """What is known without any further work."""
        built = self._built
        return {
            "variables": len(self.problem.names),
            "presolved_variables": built.framed.system.size,
            "forms": self._model.forms,
            "notes": described(self._model, built.framed.reduction),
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
        return counts | {"dense_rank": plan.splitting.dense_rank}

    def _rows(self, schur: bool = False) -> summary.Rows:
        built, facts = self._built, self._sizes() | (self._schur() if schur else {})
        return summary.relaxation_rows(facts, built.cliques.sets.sizes, built.linearization.bases.sides)

    def info(self) -> dict[str, Any]:
        """The structure and the sizes, as `sparsepop info --json` prints them."""
        return self._sizes() | {"cliques": self.cliques, "blocks": self.blocks} | self._schur()

    def __repr__(self) -> str:
        sizes = f"{len(self._built.cliques.sets):,} cliques, {self.sdp.variables:,} moments"
        return f"<Relaxation of order {self.order}: {sizes}>"

    def __str__(self) -> str:
        return summary.as_text(self._rows())

    def _repr_html_(self) -> str:
        return html.labelled(self._rows())

    def write_sdpa(self, path: PathLike) -> Header:
        """Write the SDP as .dat-s (or .cbf), and a side file beside it for the way back.

        The bound is scale * (the file's optimal value) + offset, with the two numbers returned. An
        InputWarning says so if the file's doubles may state another problem.
        """
        if doubt := rounding_doubt(self._model, self._built.framed):
            warnings.warn(f"{path}: {doubt}", InputWarning, stacklevel=2)
        return export(*self._stored, self.sdp, path, doubt)

    def read_solution(
        self, path: PathLike, *, gap: float = 1e-6, time_limit: float | None = None, prove: bool | None = None
    ) -> Result:
        """The checked bound and points from SDPA's or CSDP's solution of the exported file."""
        # A solution that was stored under an earlier release belongs to the relaxation in its side file.
        stored = stored_export(self.problem, path, None, self._choices) or self._stored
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
    with supervised(time_limit, None, log):
        return Result._of(judge_solution(model, exported, path, solving), solving.prove)
