"""Our local solver beside POUNCE and Uno: python benchmarks/local_solvers.py chained_wood:1000 model.gms ...

It needs `pip install pounce-solver unopy`. All get the presolved problem, our derivatives, the centre of the
frame as their start, and the same limits. A value is shown only if the end polishes to a feasible point.
"""

import argparse
import time
from contextlib import suppress
from importlib import import_module
from pathlib import Path

import numpy as np

import sparsepop_py as spop
from sparsepop_py import families
from sparsepop_py.recovery.barrier import TOTAL_STEPS
from sparsepop_py.recovery.local import LocalSolver
from sparsepop_py.recovery.unconstrained import Unconstrained
from sparsepop_py.relaxation.options import RelaxationOptions
from sparsepop_py.search import formulations
from sparsepop_py.search.context import Context
from sparsepop_py.search.options import SolveOptions
from sparsepop_py.search.state import SearchState
from sparsepop_py.search.tree.sharing import Sharing
from sparsepop_py.support import run
from sparsepop_py.support.arrays import rank_rows, sum_by

TOLERANCE = 1e-9


class Callbacks:
    """Our derivatives, as Ipopt's interface wants them."""

    def __init__(self, framed) -> None:
        self.rows = rows = LocalSolver(framed)._constraints.derivatives
        self.size, self.count, self.own = rows.size, rows.table.size - 1, rows.rows > 0
        self.ceilings = np.where(np.arange(self.count) < framed.system.equalities.size, 0, np.inf)
        first, second = rows.hessian_pattern
        self.low = first >= second
        self.slots, chosen = rank_rows(first[self.low], second[self.low])
        self.pattern = first[self.low][chosen], second[self.low][chosen]

    def objective(self, z):
        return self.rows.evaluate(z)[0]

    def constraints(self, z):
        return self.rows.evaluate(z)[1:]

    def gradient(self, z):
        return sum_by(self.rows.columns[~self.own], self.rows.jacobian_values(z)[~self.own], self.size)

    def jacobianstructure(self):
        return self.rows.rows[self.own] - 1, self.rows.columns[self.own]

    def jacobian(self, z):
        return self.rows.jacobian_values(z)[self.own]

    def hessianstructure(self):
        return self.pattern

    def hessian(self, z, multipliers, weight):
        return sum_by(self.slots, self.rows.hessian_values(z, np.append(weight, multipliers))[self.low], 0)


def ours(system, framed, start, seconds):
    with run.running(seconds, run.Progress()):
        if plain := Unconstrained.of(system, framed):
            return plain.minimize(framed.to_original(start), TOTAL_STEPS)
        return framed.to_original(next(LocalSolver(framed).refine(start)))


def pounce(system, framed, start, seconds):
    from pounce import Problem

    own, box = Callbacks(framed), framed.system
    problem = Problem(own.size, own.count, own, box.lower, box.upper, np.zeros(own.count), own.ceilings)
    options = {"tol": TOLERANCE, "max_iter": TOTAL_STEPS, "max_wall_time": seconds, "print_level": 0}
    for option in (options | {"bound_relax_factor": 0.0}).items():
        problem.add_option(*option)
    return framed.to_original(problem.solve(x0=start)[0])


def uno(system, framed, start, seconds):
    import unopy

    def filling(function):
        return lambda *given: np.copyto(given[-1], function(*given[:-1]))

    own, solver = Callbacks(framed), unopy.UnoSolver()
    model = unopy.Model(unopy.PROBLEM_NONLINEAR, own.size, unopy.ZERO_BASED_INDEXING)
    model.set_variables_lower_bounds(framed.system.lower)
    model.set_variables_upper_bounds(framed.system.upper)
    model.set_objective(unopy.MINIMIZE, own.objective, filling(own.gradient))
    if own.count:
        ends, entries = (np.zeros(own.count), own.ceilings), (own.own.sum(), *own.jacobianstructure())
        model.set_constraints(own.count, filling(own.constraints), *ends, *entries, filling(own.jacobian))
    hessian = filling(lambda z, weight, multipliers: own.hessian(z, multipliers, weight))
    model.set_lagrangian_hessian(len(own.pattern[0]), unopy.LOWER_TRIANGLE, *own.pattern, hessian)
    model.set_lagrangian_sign_convention(unopy.MULTIPLIER_POSITIVE)
    model.set_initial_primal_iterate(start)
    solver.set_preset("ipopt")
    options = {"max_iterations": TOTAL_STEPS, "time_limit": seconds, "logger": "SILENT"}
    for option in (options | {"primal_tolerance": TOLERANCE, "dual_tolerance": TOLERANCE}).items():
        solver.set_option(*option)
    return framed.to_original(np.array(solver.optimize(model).primal_solution)[: own.size])


@np.errstate(all="ignore")
def compare(name: str, problem: spop.Problem, seconds: float, solvers=(ours, pounce, uno)) -> None:
    model = formulations.chosen(problem, choices := RelaxationOptions())
    (context := Context(model, choices, SolveOptions(), Sharing(None))).presolve()
    framed, cells = context.presolved.framed, []
    start = np.zeros(framed.system.size)
    start += 0.5 * (framed.system.has_constraints and LocalSolver(framed).is_stuck_at(start))
    for solver in solvers:
        state, started = SearchState(model, 1e-6), time.process_time()
        end = framed.to_original(start)
        with suppress(run.Stopped):
            end = solver(model.system, framed, start.clip(framed.system.lower, framed.system.upper), seconds)
        spent = time.process_time() - started
        state.incumbents.offer(end)
        cells.append(f"{solver.__name__} {spent:6.2f} s {model.sign * state.value:<16.9g}")
    print(f"{name:28}", *cells, flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="+", help="files, or families with their sizes")
    parser.add_argument("--seconds", type=float, default=4.0)
    arguments = parser.parse_args()
    for module in ("pounce", "unopy", "scipy.optimize", "scipy.sparse.linalg"):
        import_module(module)  # before any clock starts
    for spec in arguments.problems:
        problem = spop.read(spec) if Path(spec).exists() else families.from_spec(spec)
        compare(Path(spec).stem, problem, arguments.seconds)
