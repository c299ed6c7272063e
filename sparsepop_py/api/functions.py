"""The functions that solve and relax a polynomial problem."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from sparsepop_py.api.graphs import own_extension
from sparsepop_py.api.notes import other_cliques, other_export
from sparsepop_py.api.relaxation import Relaxation, read_back
from sparsepop_py.api.result import Result
from sparsepop_py.api.supervision import supervised, uninterrupted
from sparsepop_py.chordal.extension import Heuristic
from sparsepop_py.problem import Problem, require_problem
from sparsepop_py.relaxation.level import TermSparsity
from sparsepop_py.relaxation.options import RelaxationOptions
from sparsepop_py.search import loop
from sparsepop_py.search.options import SolveOptions
from sparsepop_py.support.arrays import Floats
from sparsepop_py.support.errors import InputError
from sparsepop_py.support.files import PathLike
from sparsepop_py.syntax.printing import shorten


def solve(
    problem: Problem,
    order: int | None = None,
    *,
    gap: float = 1e-6,
    time_limit: float | None = None,
    solver: str = "builtin",
    solver_options: Mapping[str, Any] | None = None,
    progress: bool | None = None,
    solution: PathLike | None = None,
    side_file: PathLike | None = None,
    prove: bool | None = None,
    branch: bool | None = None,
    start: Mapping[Any, Any] | Result | None = None,
    all_minimizers: bool = False,
    executor: Any = None,
    log: bool = False,
    **shape: Any,
) -> Result:
    """Find the global optimum of a polynomial problem, with a bound that shows how good the answer is.

    The search combines local optimization, semidefinite relaxations of rising order, and branch and bound. It
    stops when the gap between the bound and the best feasible value closes, or at the time limit. Ctrl-C also
    stops it. In each case you get a result with the best bound and point found, so check its `status`.

    Args:
        problem: The problem, from `Problem`, `read` or `families`.
        order: Use only relaxations of this order, which have moments up to degree `2 * order`. By default
            the search starts at the least order and raises it as needed.
        gap: The relative gap `abs(value - bound) / max(1, abs(value))` up to which the status is "optimal".
        time_limit: The limit in seconds. With the default, None, the search ends after about a minute's work.
        solver: The conic solver: "builtin", or one of "mosek", "clarabel", "scs", "sdpa" and "csdp",
            which must be installed separately.
        solver_options: A dict of options for that solver, under the solver's own names. The built-in
            solver has `tolerance`, `max_iterations`, `direction` and `as_stated`.
        progress: Whether to show a progress line. By default it shows only in a terminal or a notebook.
        solution: A file that SDPA or CSDP wrote for an export of this problem (see `Relaxation.write_sdpa`).
            The bound and the points are then taken from that file, and there is no search.
        side_file: With `solution`, the side file of that export. By default it is looked for in the folder of
            the solution.
        prove: Whether to prove the bound and the point in exact arithmetic: True to try at any cost, and
            False never to try. By default they are proved where that is cheap.
        branch: Whether to use branch and bound. By default it is used, unless you give `order`, `plain`,
            `dense` or `cliques`.
        start: A guess of a good point: a dict from variables, arrays or names to values, or an earlier
            `Result`. The guess may be partial or infeasible.
        all_minimizers: If True, go on until the search shows that no global minimizer is missing.
            `result.complete` says whether it got that far.
        executor: A `concurrent.futures` executor or a Dask client, whose workers then share the nodes of the
            branch-and-bound tree.
        log: If True, write a line for each step of the search to standard error, and then the timings.
        **shape: The keywords of `relax`, which choose the kind of relaxation: `dense=False`, `plain=False`,
            `term_sparsity=None`, `term_steps=1`, `chordal="auto"` and `cliques=None`.

    Returns:
        The result. Its `status` is "optimal", "bounded" (there is a bound, but the gap is still open),
            "infeasible", "unbounded" or "unknown", and its `reason` says why the search stopped. `bound`
            bounds the optimum, `x` is the best point, and `value` is the objective there.

    Raises:
        InputError: If an argument is not valid, or the `solution` file does not belong to this problem.
        SolverUnavailableError: If the chosen solver or its licence is missing.
        TooLargeError: If the problem, or the relaxation that you ask for, would not fit in memory.

    Note:
        A few members of the result do further work, which on a large problem can take far longer than the
        solve. `error_bound` solves a new relaxation, which is slow if the search raised the order only on
        patches. If the bound needed no relaxation, the first use of `blocks` or `moment_matrices` solves
        one. `certificate.to_sympy()` builds the whole identity in SymPy, with no time limit.

    Examples:
        >>> x, y = spop.variables("x y")
        >>> problem = spop.Problem(minimize=x**4 - 2 * x**2 + (y - x) ** 2, subject_to=[x + y >= 0])
        >>> result = spop.solve(problem, time_limit=60)
        >>> result.status, round(result.value, 6), round(result[x], 3)
        ('optimal', -1.0, 1.0)
    """
    if isinstance(problem, Relaxation):
        raise InputError("expected a Problem, not Relaxation: to solve a relaxation, call its method solve()")
    chosen = _shape(problem, order, **shape)
    if solution is not None:
        from sparsepop_py.exports.stored import stored_export

        with uninterrupted():
            stored = stored_export(problem, solution, side_file) or Relaxation(problem, chosen)._stored
        result = read_back(*stored, solution, SolveOptions(gap, prove=prove), time_limit, log)
        result.notes += other_export(stored[1], chosen)
        return result
    guess = None if start is None else _guess(problem, start)
    options = SolveOptions(gap, solver, solver_options or {}, prove, branch, all_minimizers, executor, guess)
    with supervised(time_limit, progress, log):
        result = Result._of(loop.solve(problem, chosen, options), prove)
    result.notes = (*other_cliques(result, chosen), *result.notes)
    return result


def _guess(problem: Problem, start: Mapping[Any, Any] | Result) -> Floats:
    """An earlier result may be of another problem, so its other variables are passed over."""
    guess = np.full(len(problem.names), np.nan)
    if isinstance(start, Result):
        known = start.x or {}
        guess[:] = [known.get(name, np.nan) for name in problem.names]
        return guess
    if not isinstance(start, Mapping):
        raise InputError(
            f"start must be a dict from variables to values, or a Result, not a {type(start).__name__}"
        )
    for variable, value in start.items():
        index = problem.index(variable)
        try:
            guess[index] = np.asarray_chkfinite(value, dtype=float)
        except (TypeError, ValueError, OverflowError):
            raise InputError(
                f"the start of {shorten(str(variable))} must be a finite number for each variable"
            ) from None
    return guess


def relax(
    problem: Problem,
    order: int | None = None,
    *,
    dense: bool = False,
    plain: bool = False,
    term_sparsity: TermSparsity | None = None,
    term_steps: int = 1,
    chordal: Heuristic | Iterable[Any] = "auto",
    cliques: Iterable[Any] | None = None,
) -> Relaxation:
    """Build one sparse semidefinite relaxation of a problem, without solving it.

    Use this to inspect the cliques and the blocks, to export the SDP to another solver, or to solve exactly
    this relaxation. To find the optimum, `solve` is usually better, since it also tries stronger relaxations.

    Args:
        problem: The problem, from `Problem`, `read` or `families`.
        order: The order of the relaxation, which has moments up to degree `2 * order`. The default is the
            least order that the degrees of the problem allow.
        dense: If True, use one clique of all the variables, which gives Lasserre's dense relaxation.
        plain: If True, build the textbook sparse relaxation, with no presolve, scaling, pruning or added
            constraints.
        term_sparsity: "block" or "chordal" splits the blocks further by term sparsity (CS-TSSOS), which makes
            the relaxation smaller and perhaps weaker. The default, None, does not ask for that.
        term_steps: The step of the term sparsity hierarchy. A later step has larger blocks.
        chordal: How to extend the sparsity graph to a chordal graph. Give a heuristic ("min-degree",
            "min-fill", or "auto" to have one chosen), an elimination order as a list of variables, or a
            chordal `networkx.Graph` that contains the sparsity graph.
        cliques: Your own cliques, each a list of variables or names. By default the cliques are those of the
            chordal extension.

    Returns:
        The relaxation. Print it to see its sizes.

    Raises:
        InputError: If the order is too low for the problem, or another argument is not valid.
        TooLargeError: If the relaxation would not fit in memory.

    Examples:
        >>> relaxation = spop.relax(spop.families.generalized_rosenbrock(4), plain=True)
        >>> relaxation.order, relaxation.blocks
        (2, [6, 6, 6])
        >>> sorted(relaxation.cliques)
        [['x1', 'x2'], ['x2', 'x3'], ['x3', 'x4']]
    """
    choices = {"dense": dense, "plain": plain, "term_sparsity": term_sparsity, "term_steps": term_steps}
    shape = _shape(problem, order, cliques, chordal=chordal, **choices)
    with uninterrupted():
        return Relaxation(problem, shape)


def _shape(
    problem: Problem, order: int | None, cliques: Iterable[Any] | None = None, **choices: Any
) -> RelaxationOptions:
    require_problem(problem)
    if unknown := choices.keys() - RelaxationOptions.__dataclass_fields__.keys():
        raise TypeError(_unknown_keyword(min(unknown)))
    own = None if cliques is None else _clique_indices(problem, cliques)
    if not isinstance(chordal := choices.get("chordal", ""), str):
        choices["chordal"] = own_extension(problem, chordal)
    return RelaxationOptions(order, cliques=own, **choices)


def _unknown_keyword(name: str) -> str:
    from difflib import get_close_matches

    known = [*(solve.__kwdefaults__ or ()), *RelaxationOptions.__dataclass_fields__]
    near = get_close_matches(name, known, 1)
    advice = f"did you mean {near[0]!r}?" if near else f"the keywords of solve are {', '.join(sorted(known))}"
    return f"unexpected keyword argument {name!r}; {advice}"


def _clique_indices(problem: Problem, cliques: Any) -> tuple[tuple[int, ...], ...]:
    try:
        lists = [list(clique) for clique in cliques]
    except TypeError:
        raise InputError("cliques must be a list of lists of variables, such as [[x, y], [y, z]]") from None
    return tuple(tuple(problem.index(clique).tolist()) for clique in lists)
