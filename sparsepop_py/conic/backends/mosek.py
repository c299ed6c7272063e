"""MOSEK, through its Optimizer API. It gets the dual of our problem, in standard form:

    minimize  constant . x   subject to   matrix.T @ x = cost,  x in K*,

with a matrix variable for each LMI. Its Schur complement then has one row for each entry of y, where
the LMIs as constraints would give one for each of their entries. MOSEK's multipliers w of the
equations satisfy constant - matrix @ w in K, so y = -w. Where most variables are single entries of
the blocks, as in a max-cut, the dual form has fewer of them, and that is the problem that is passed.
"""

from __future__ import annotations

import math
import sys
from collections.abc import Mapping
from typing import Any

import numpy as np

from sparsepop_py.conic.backends.common import column_major_places, package, time_limit
from sparsepop_py.conic.packing import entry_weights, lmi_entries
from sparsepop_py.conic.problem import Cones, ConicProblem
from sparsepop_py.conic.reformulations.dual_form import DualForm, homes
from sparsepop_py.conic.solution import Answer
from sparsepop_py.support import run
from sparsepop_py.support.arrays import Ints, triangle
from sparsepop_py.support.errors import InputError, SolverUnavailableError, TooLargeError
from sparsepop_py.support.parallel import cores

# The answer is read from the interior-point solution, so a basis would be wasted work.
_DEFAULTS = {"MSK_IPAR_INTPNT_BASIS": "MSK_BI_NEVER"}


def solve(problem: ConicProblem, options: Mapping[str, Any]) -> Answer:
    if 0 < problem.cones.rows - len(homes(problem)[0]) < problem.variables:
        form = DualForm(problem)
        return form.invert(_solve(form.problem, options))
    return _solve(problem, options)


def _solve(problem: ConicProblem, options: Mapping[str, Any]) -> Answer:
    mosek, current = package("mosek"), run.current()
    with mosek.Task() as task:
        set_options(task, options)
        task.set_Progress(lambda _: int(current.interrupted))
        try:
            load(task, problem)
            _limit_time(task)
            code = task.optimize()
        except mosek.Error as error:
            return _failure(error)
        return answer_of(task, problem.cones, f"MOSEK ended with the code {_name(code)}")


def set_options(task: Any, options: Mapping[Any, Any]) -> None:
    """Names and values are MOSEK's enums, or their full names, such as MSK_DPAR_INTPNT_CO_TOL_REL_GAP.

    Its log goes to standard error if `verbose` is true, or if a level is set for it.
    """
    mosek, chosen = (
        package("mosek"),
        {name: value for name, value in options.items() if not _is_verbose(name)},
    )
    for name, value in {**_DEFAULTS, "MSK_IPAR_NUM_THREADS": cores(), **chosen}.items():
        text = str(int(value) if isinstance(value, int) else value)  # its enums are integers too
        try:
            task.putparam(_parameter(name), text)
        except mosek.Error as error:
            raise InputError(f"MOSEK refuses the option {name} = {value!r}: {_text(error)}") from None
    has_level = "MSK_IPAR_LOG" in map(_parameter, chosen)
    if options.get("verbose", has_level):
        task.set_Stream(mosek.streamtype.log, lambda text: sys.stderr.write(text))


def _is_verbose(name: Any) -> bool:
    return isinstance(name, str) and name == "verbose"


def _parameter(name: Any) -> str:
    kinds = {getattr(package("mosek"), f"{kind}param"): kind for kind in "dis"}
    if type(name) in kinds:
        return f"MSK_{kinds[type(name)]}PAR_{_name(name)}".upper()
    if not isinstance(name, str):
        raise InputError(f"{name!s} is not a parameter of MOSEK")
    return name.upper()


def _limit_time(task: Any) -> None:
    if math.isfinite(run.remaining()):
        parameter = package("mosek").dparam.optimizer_max_time
        asked = task.getdouparam(parameter)  # negative for no limit
        task.putdouparam(parameter, time_limit(asked if asked >= 0 else math.inf))


def load(task: Any, problem: ConicProblem) -> None:
    mosek, count, cost = package("mosek"), problem.variables, problem.cost
    task.putobjsense(mosek.objsense.minimize)
    task.putcfix(-problem.sign * problem.offset)
    task.appendcons(count)
    task.putconboundslice(0, count, [mosek.boundkey.fx] * count, cost, cost)
    _load_scalars(task, problem)
    _load_second_order_cones(task, problem.cones)
    _load_matrices(task, problem)


def _load_scalars(task: Any, problem: ConicProblem) -> None:
    keys, cones = package("mosek").boundkey, problem.cones
    count = int(cones.semidefinite_starts[0])
    task.appendvars(count)
    task.putvarboundsliceconst(0, count, keys.fr, -math.inf, math.inf)
    task.putvarboundsliceconst(cones.zero, cones.zero + cones.linear, keys.lo, 0.0, math.inf)
    task.putcslice(0, count, np.ascontiguousarray(problem.constant[:count]))
    entries = problem.matrix[:count].tocoo()
    task.putaijlist(_int32(entries.col), _int32(entries.row), entries.data)


def _load_second_order_cones(task: Any, cones: Cones) -> None:
    members = np.arange(cones.second_order_starts[0], cones.second_order_starts[-1])
    if not len(members):
        return
    task.appendafes(len(members))
    task.putafefentrylist(np.arange(len(members), dtype=np.int64), _int32(members), np.ones(len(members)))
    sizes = cones.second_order.tolist()
    domains = {size: task.appendquadraticconedomain(size) for size in set(sizes)}
    task.appendaccsseq([domains[size] for size in sizes], len(members), 0, None)


def _load_matrices(task: Any, problem: ConicProblem) -> None:
    """MOSEK takes the lower triangle of a symmetric matrix unscaled, as we hold it."""
    if not len(problem.cones.semidefinite):
        return
    first = problem.cones.semidefinite_starts[0]
    places = [_int32(place) for place in lmi_entries(problem.cones)]
    task.appendbarvars(_int32(problem.cones.semidefinite))
    rows = np.flatnonzero(problem.constant[first:])
    task.putbarcblocktriplet(*(place[rows] for place in places), problem.constant[first + rows])
    entries = problem.matrix[first:].tocoo()
    task.putbarablocktriplet(_int32(entries.col), *(place[entries.row] for place in places), entries.data)


def answer_of(task: Any, cones: Cones, message: str) -> Answer:
    mosek = package("mosek")
    which = next((kind for kind in (mosek.soltype.itr, mosek.soltype.bas) if task.solutiondef(kind)), None)
    if which is None:
        return Answer("solution", None, None, message=message)
    blocks, entries = len(cones.semidefinite), int(triangle(cones.semidefinite).sum())
    stored = np.append(task.getxx(which), task.getbarxslice(which, 0, blocks, entries) if blocks else [])
    y, x = -np.array(task.gety(which)), stored[column_major_places(cones)] * entry_weights(cones, 2.0)
    status, iterations = task.getsolsta(which), task.getintinf(mosek.iinfitem.intpnt_iter)
    message += f" and the status {_name(status)}"
    # MOSEK's primal is our dual.
    if status == mosek.solsta.dual_infeas_cer:
        return Answer("infeasible", None, x, iterations, message)
    if status == mosek.solsta.prim_infeas_cer:
        return Answer("unbounded", y, None, iterations, message)
    return Answer("solution", y, x, iterations, message)


def _failure(error: Any) -> Answer:
    code = _name(error.errno)
    if "licens" in code or "flexlm" in code:
        raise SolverUnavailableError(
            f"MOSEK has no valid licence ({code}); get a trial or academic one at mosek.com and save it as "
            f"~/mosek/mosek.lic, or name it in MOSEKLM_LICENSE_FILE. MOSEK says: {_text(error)}"
        ) from error
    if code == "err_space":
        raise TooLargeError("MOSEK ran out of memory; try the built-in solver") from error
    return Answer("solution", None, None, message=f"MOSEK failed with {code}: {_text(error)}")


def _text(error: Any) -> str:
    return " ".join(str(error.msg).split()) or _name(error.errno)


def _name(member: Any) -> str:
    return repr(member).rpartition(".")[2]


def _int32(values: Ints) -> Ints:
    """MOSEK warns of an array of any other type."""
    return np.ascontiguousarray(values, dtype=np.int32)
