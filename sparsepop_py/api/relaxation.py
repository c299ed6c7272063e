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
    """One semidefinite relaxation of a problem, which you can inspect, export and solve.

    Make one with `relax`. The attributes follow the stages of its construction: the sparsity `graph`, its
    extension `chordal_graph`, the `cliques`, a `basis` of monomials for each clique, and the `sdp`. Printing
    a relaxation shows its sizes.

    Unless the relaxation is plain, its variables are those that presolve leaves, centred and scaled. A long
    sum or a function such as `abs` may also be a variable, which is named by its formula.

    Attributes:
        problem (Problem): The problem that is relaxed.
        sdp (ConicProblem): The semidefinite program, whose variables are the moments. Its optimal value is
            the relaxation's bound: a lower bound for a minimization, and an upper bound for a maximization.
    """

    _last_export: tuple[Formulation, Exported] | None = None

    @property
    def order(self) -> int:
        """The order. The moments have degrees up to twice the order."""
        return self._built.level.order

    @cached_property
    def graph(self) -> networkx.Graph:
        """The sparsity graph, as a `networkx.Graph` whose nodes are the names of the variables.

        Two variables are joined if they occur in the same term of the objective, or in the same constraint.
        """
        return graphs.variable_graph("Sparsity graph", self._built.cliques.supports, self._names_of)

    @cached_property
    def chordal_graph(self) -> networkx.Graph:
        """The chordal extension of `graph`, which is `graph` with the `fill_edges` added."""
        return graphs.variable_graph("Chordal extension", self._built.cliques.sets, self._names_of)

    @cached_property
    def fill_edges(self) -> list[tuple[str, str]]:
        """The edges that the chordal extension adds to `graph`, as pairs of names."""
        lower, higher = map(self._names_of, self._built.cliques.fill_edges().T)
        return ShownSets(zip(lower, higher, strict=True), "Fill edges")

    @cached_property
    def cliques(self) -> list[list[str]]:
        """The maximal cliques of `chordal_graph`, each as a list of names.

        Their order has the running intersection property. A clique's position in this list is its number p.
        """
        sets = self._built.cliques.sets
        names = np.array(self._names_of(np.arange(sets.universe)), dtype=object)[sets.members].tolist()
        with without_collection():
            return ShownSets((names[a:b] for a, b in pairwise(sets.starts.tolist())), "Cliques")

    @cached_property
    def clique_tree(self) -> networkx.Graph:
        """The clique tree, as a `networkx.Graph` whose nodes are the numbers of the cliques.

        Each node has the attribute `clique`, with the names of its variables. Each edge has the attribute
        `separator`, with the names that its two cliques share. The graph is a forest if the problem falls
        into independent parts.
        """
        return graphs.clique_tree(self._built.cliques, self._names_of)

    @property
    def running_intersection(self) -> RunningIntersection:
        """The check that the cliques have the running intersection property.

        The object counts as true if the property holds. Its `witnesses[p]` is then the number of a later
        clique that contains every variable which clique p shares with later cliques.
        """
        return ShownIntersection(**vars(self._built.verification.cliques))

    @property
    def moment_intersection(self) -> RunningIntersection:
        """The check of `running_intersection`, made on the sets of monomials `index_set(p)`.

        Lemma 6.1 of Kobayashi, Kim and Kojima (2006) says that these sets inherit the property from the
        cliques. That is why the Schur complement of the SDP is sparse.
        """
        return ShownIntersection(**vars(self._built.verification.moments), subject="F(I_{})")

    @property
    def blocks(self) -> list[int]:
        """The size of each moment matrix and localizing matrix. A 6 by 6 block has the size 6."""
        return self._built.linearization.bases.sides.tolist()

    def moment_matrix(self, p: int) -> sympy.Matrix:
        """Return the moment matrix of a clique as a SymPy matrix of monomials.

        This is `u * u.T`, where the vector u has all the monomials in the clique's variables up to the order,
        before any pruning.

        Args:
            p: The number of the clique, which is its position in `cliques`.
        """
        import sympy

        from sparsepop_py.display.matrices import MomentMatrix

        built, p = self._built, self._clique(p)
        variables = built.framed.reduction.kept[built.cliques.sets[p]]
        symbols = self._model.symbols(variables)
        template = mono.template(len(variables), int(clique_orders(built.cliques, built.level)[p]))
        u = sympy.Matrix([sympy.Mul(*(symbols[v] for v in row)) for row in mono.as_tuples(template)])
        return MomentMatrix(u * u.T)

    def basis(self, p: int) -> Monomials:
        """Return the monomials that index the rows of a clique's moment matrix, after any pruning.

        Unless the relaxation is plain, the variables are centred and scaled. The list has those numbers as
        `centres` and `scales`.

        Args:
            p: The number of the clique, which is its position in `cliques`.
        """
        return listed(self._model, self._built.framed, self._basis(p))

    def _basis(self, p: int) -> Ints:
        bases = self._built.linearization.bases
        blocks = np.flatnonzero((bases.cliques == self._clique(p)) & (bases.generators == 0))
        return mono.number(bases.take(blocks).monomials)[1]

    def linearized(self, p: int) -> sympy.Matrix:
        """Return the moment matrix of a clique as a SymPy matrix of the SDP's variables.

        This is `u * u.T` for `u = basis(p)`, with each monomial replaced by a symbol y whose subscript is the
        vector of exponents. The moment of 1 is written as 1. Reductions such as `x^2 = 1` are applied, and a
        moment that vanishes by sign symmetry is 0.

        Args:
            p: The number of the clique, which is its position in `cliques`.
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
        """The monomials whose moments are the variables of `sdp`, in the same order."""
        return listed(self._model, self._built.framed, self._built.linearization.moments)

    def index_set(self, p: int) -> Monomials:
        """Return the monomials of the SDP that use only the variables of one clique.

        The list has 1 and then those members of `monomials`. It is the part of the set `F(I_p, omega)` of
        Kobayashi, Kim and Kojima (2006) that the relaxation uses.

        Args:
            p: The number of the clique, which is its position in `cliques`.
        """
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
        """Return the structure and the sizes as a dict, with the fields of `sparsepop info --json`.

        Returns:
            A dict with these keys:

                - `variables`, `presolved_variables`: how many there are before and after presolve.
                - `forms`: how many parenthesized sums are kept as variables of their own.
                - `order`, `cliques`, `blocks`: the same as the attributes.
                - `chordal_fill`: how many edges the chordal extension adds.
                - `running_intersection`: whether that property was verified.
                - `wide_constraints`: how many constraints in many variables are left out of the graph.
                - `moments`, `equalities`: how many variables and equalities the SDP has.
                - `schur_nonzeros`, `schur_fill_in`: the nonzeros of the sparse part of the built-in solver's
                  Schur complement, and how many more its Cholesky factor has.
                - `dense_rank`: the rank of the dense part, which the solver treats as a low-rank update.
                - `notes`: sentences on anything unusual that was done.
        """
        return self._sizes() | {"cliques": list(self.cliques), "blocks": self.blocks} | self._schur()

    def __repr__(self) -> str:
        sizes = f"{len(self._built.cliques.sets):,} cliques, {self.sdp.variables:,} moments"
        return f"<Relaxation of order {self.order}: {sizes}>"

    def __str__(self) -> str:
        return summary.as_text(self._rows())

    def _repr_html_(self) -> str:
        return html.labelled(self._rows())

    def write_sdpa(self, path: PathLike) -> Written:
        """Write the SDP to a file, for another solver.

        A side file is written beside it. Keep that file: it lets `solve(problem, solution=...)` turn the
        other solver's solution into a bound and points. For a `.dat-s` file, SDPA's parameter file is written
        too.

        Args:
            path: The file to write or replace. It ends in `.dat-s` for SDPA's sparse format, or in `.cbf` for
                the Conic Benchmark Format. Add `.gz`, `.bz2` or `.xz` to compress it.

        Returns:
            A record of the export. The bound is `scale * (the file's optimal value) + offset`, with its
                `scale` and `offset`. Its `commands` run SDPA or CSDP, which then write its `solution_file`.

        Raises:
            InputError: If the extension is another one, or the file cannot be written.

        Warns:
            InputWarning: If rounding the data to floating point may have changed the problem noticeably.

        Examples:
            >>> written = spop.relax(spop.families.chained_wood(8)).write_sdpa("wood.dat-s")
            >>> written.commands["csdp"]
            ['csdp', 'wood.dat-s', 'wood.dat-s.sol']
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
        """Turn SDPA's or CSDP's solution of an exported file into a result.

        The other solver's claims are not trusted. The bound is worked out again from its solution, and each
        point is checked against the problem.

        Args:
            path: The solution file, for a `.dat-s` file that `write_sdpa` wrote.
            gap: The relative gap up to which the status is "optimal", as in `solve`.
            time_limit: The limit in seconds for finding points and proofs. By default there is none.
            prove: Whether to prove the bound and the point in exact arithmetic: True to try at any cost, and
                False never to try. By default they are proved where that is cheap.

        Returns:
            A result like that of `solve`.

        Raises:
            InputError: If the file cannot be read, or does not fit this relaxation.
        """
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
        """Solve this relaxation, and recover feasible points from its moments.

        Unlike the function `solve`, this neither raises the order nor branches.

        Args:
            solver: The conic solver: "builtin", or one of "mosek", "clarabel", "scs", "sdpa" and "csdp",
                which must be installed separately.
            gap: The relative gap up to which the status is "optimal", as in the function `solve`.
            time_limit: The limit in seconds. By default there is none.
            solver_options: A dict of options for that solver, under the solver's own names. The built-in
                solver has `tolerance`, `max_iterations`, `direction` and `as_stated`.
            progress: Whether to show a progress line. By default it shows only in a terminal or a notebook.
            prove: Whether to prove the bound and the point in exact arithmetic: True to try at any cost, and
                False never to try. By default they are proved where that is cheap.

        Returns:
            The result. Its status is "bounded" if the relaxation gave a bound that no point found attains.

        Raises:
            InputError: If an argument is not valid.
            SolverUnavailableError: If the chosen solver or its licence is missing.
        """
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
