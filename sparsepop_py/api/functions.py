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
    """Bound the problem's optimum and find its minimizers.

    Without an order, relaxations get stronger and a search tree grows until the relative gap is within
    `gap`, or about a minute's work is done. The keywords of `relax` are accepted too. A time limit or Ctrl-C
    ends the run with the best found so far. With `solution`, nothing is solved: the answer is read
    from SDPA's or CSDP's solution of an exported file, whose side file is sought beside it.

    The bound and the point are proved where that is cheap; `prove` is True for always, and False for never.

    `branch` turns the tree on or off; by default it is off with `order`, `plain`, `dense` or `cliques`.
    `executor` shares its nodes among the workers of a concurrent.futures executor or Dask client. `start` is
    a guess, which may be partial or infeasible. `all_minimizers` goes on until every minimizer is accounted
    for. `log` writes a line for each step to standard error, with why it was chosen, and then the timings.
    """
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
        raise InputError(f"start must be a dict of values or a Result, not a {type(start).__name__}")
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
    """Build one relaxation, of the least order unless one is given.

    `dense` uses a single clique. `plain` gives the paper's relaxation, with no presolve, scaling,
    pruning or added constraints. `term_sparsity` splits the blocks further, and `term_steps` is the
    step of that hierarchy. `chordal` extends the sparsity graph: it is the name of a heuristic, an
    elimination order as a list of variables or names, or a chordal `networkx.Graph` that holds the
    sparsity graph. Or `cliques` lists your own, each as variables or names.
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
        raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
    own = (
        None if cliques is None else tuple(tuple(problem.index(list(clique)).tolist()) for clique in cliques)
    )
    if not isinstance(chordal := choices.get("chordal", ""), str):
        choices["chordal"] = own_extension(problem, chordal)
    return RelaxationOptions(order, cliques=own, **choices)
