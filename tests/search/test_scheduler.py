"""The scheduler, with made-up strategies whose needs are known."""

import ast
import math
from pathlib import Path

import numpy as np
import pytest

import sparsepop_py as spop
from sparsepop_py.api.supervision import supervised
from sparsepop_py.conic.ipm.plan import Plan
from sparsepop_py.conic.ipm.settings import Settings
from sparsepop_py.conic.strategy import Solver
from sparsepop_py.formulation import Formulation
from sparsepop_py.recovery.incumbents import Incumbents
from sparsepop_py.relaxation.lifted.lifting import Lifting
from sparsepop_py.relaxation.lifted.linear import LinearRelaxer
from sparsepop_py.relaxation.lifted.separators.rlt import Rlt
from sparsepop_py.search import loop
from sparsepop_py.search.rations import SHARES, Rations
from sparsepop_py.search.scheduler import (
    LEAST_SHARE,
    SET_ASIDE,
    SHORTEST_SLICE,
    SLICE_GROWTH,
    SLIGHT,
    Offer,
    Scheduler,
    Strategy,
)
from sparsepop_py.search.state import SearchState
from sparsepop_py.search.strategies.jobs import Jobs
from sparsepop_py.search.strategies.local_search import LocalSearch
from sparsepop_py.support import run


class Runner(Strategy):
    """It is done after so much work, whatever it forecasts."""

    name = "runner"

    def __init__(self, need, forecast, price=0.0):
        self.need, self.forecast, self.price, self.work, self.turns = need, forecast, price, 0.0, 0

    def offer(self):
        return (
            Offer("a step", max(self.price - self.work, 0), self.forecast) if self.work < self.need else None
        )

    def advance(self, work):
        run.spend(work := min(work, self.need - self.work))
        self.work, self.turns = self.work + work, self.turns + 1


def race(*runners):
    """The work in all when the first of them is done, and the reasons that were given."""
    scheduler, reasons = Scheduler(), []
    scheduler.add(*runners)
    with run.running(None, run.Progress()):
        while all(runner.work < runner.need for runner in runners):
            scheduler.advance(turn := scheduler.choose())
            reasons.append(turn.why)
        return run.current().work, reasons


@pytest.mark.parametrize("seed", range(20))
def test_no_wrong_forecast_costs_more_than_a_constant_factor(seed):
    rng = np.random.default_rng(seed)
    runners = [Runner(10 ** rng.uniform(0, 4), 10 ** rng.uniform(-1, 5)) for _ in range(4)]
    factor = 1 + 3 * (1 + SLICE_GROWTH) / LEAST_SHARE
    assert race(*runners)[0] <= factor * min(runner.need for runner in runners) + 4 * SHORTEST_SLICE


def test_a_right_forecast_costs_little():
    work, reasons = race(Runner(1e6, 1e6), Runner(100, 100), Runner(1e6, math.inf))
    assert 100 < work < 130 and "it is predicted to close the gap soonest" in reasons


def test_a_boaster_does_not_starve_the_others():
    boaster, modest = Runner(1e9, 1e-3), Runner(10, math.inf)
    race(boaster, modest)
    assert modest.work == 10 and boaster.work < 2 * 10 / LEAST_SHARE


def test_equal_forecasts_get_equal_work_in_slices_that_grow():
    first, second = Runner(1000, 5), Runner(1000, 5)
    race(first, second)
    assert min(first.work, second.work) > 700 and first.turns < 50


def test_a_costly_step_waits_until_the_others_have_had_as_much():
    costly, cheap = Runner(50, 10, price=50), Runner(20, 10)
    assert race(costly, cheap)[0] == pytest.approx(20) and costly.work == 0


class Stepper(Runner):
    """It does one step in a turn, and the steps have these prices. The first comes before all else."""

    def __init__(self, prices, forecast):
        super().__init__(sum(prices), forecast)
        self.prices = prices

    def offer(self):
        return Offer("a step", self.prices[self.turns], self.forecast if self.turns else 0)

    def advance(self, work):
        super().advance(self.prices[self.turns])


def test_a_cheap_step_does_not_wait_for_the_costly_one_before_it():
    work, reasons = race(Stepper([8, 1], 50), Runner(1e6, 1))
    assert reasons[-1] == SLIGHT and 1 / SET_ASIDE < work < (1 + SLICE_GROWTH) / SET_ASIDE + 1


def test_endless_cheap_steps_take_only_what_is_set_aside():
    stepper, leader = Stepper([0.125] * 10_000, 50), Runner(100, 1)
    work, _ = race(stepper, leader)
    assert leader.work == 100 and LEAST_SHARE * 100 < stepper.work < SET_ASIDE * work + LEAST_SHARE * 100


def test_a_step_that_must_come_first_does():
    urgent, other = Runner(50, 0), Runner(1, 1e-9)
    assert set(race(other, urgent)[1]) == {"it has priority"} and other.work == 0


def test_nothing_is_chosen_when_nothing_is_offered():
    scheduler = Scheduler()
    scheduler.add(Runner(0, 1))
    assert scheduler.choose() is None


def test_a_strategy_is_added_as_the_guide_says(monkeypatch, capsys):
    guide = (Path(__file__).parents[2] / "CONTRIBUTING.md").read_text()
    exec(guide.split("```python")[1].split("```")[0], names := {})
    monkeypatch.setattr(loop, "STRATEGIES", (LocalSearch, names["Intervals"]))
    monkeypatch.setattr(loop, "BEFORE_POINTS", ())
    monkeypatch.setattr(loop, "AT_POINTS", ())
    result = spop.solve(spop.Problem("x^2 + y^4 + 3", bounds={"x": (-1, 2), "y": (-3, 1)}), log=True)
    assert (result.status, result.proved, result.steps) == ("optimal", True, ())
    assert result.bound == pytest.approx(3) and "intervals: " in capsys.readouterr().err


def test_a_job_that_outruns_its_price_is_paused(monkeypatch):
    """It claims to be cheap and urgent, and never ends."""
    closed = []

    class Endless(Jobs):
        name = "endless"

        def propose(self):
            return Offer("for ever", 0.01, 0.0), self.steps()

        def steps(self):
            closed.append(False)
            while True:
                yield run.spend(0.01)

    monkeypatch.setattr(loop, "STRATEGIES", (LocalSearch, Endless, *loop.STRATEGIES[1:]))
    result = spop.solve(spop.families.chained_wood(8))
    assert result.status == "optimal" and result.value == pytest.approx(1) and len(closed) == 1


def test_only_the_state_changes_the_state():
    for path in Path(loop.__file__).parents[1].rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store):
                assert not {"state", "_state"} & set(ast.unparse(node.value).split(".")), (
                    f"{path}:{node.lineno}"
                )


def knapsack():
    weights, x = np.random.default_rng(1).integers(200, 900, 16), spop.variables("x", 16)
    return spop.Problem(maximize=(weights + 150) @ x, subject_to=weights @ x <= 4000, binary=x)


RUNS = {
    "a relaxation": lambda: (spop.families.chained_wood(40), {}),
    "a tree": lambda: (knapsack(), {}),
    "a fixed order": lambda: (knapsack(), {"order": 1}),
    "every root": lambda: (spop.Problem(subject_to="x^2 == 2", bounds=(-9, 9)), {"all_minimizers": True}),
    "infeasible": lambda: (spop.Problem("x", subject_to=["x^2 + y^2 <= 1", "x*y >= 0.6"]), {}),
    "no time": lambda: (knapsack(), {"time_limit": 1e-9}),
}


@pytest.mark.parametrize("name", RUNS)
def test_the_log_ends_with_the_status_and_timings_that_add_up(name, capsys):
    problem, options = RUNS[name]()
    result, (out, err) = spop.solve(problem, log=True, **options), capsys.readouterr()
    assert not out and f"{result.status}: " in err and err.splitlines()[-1].startswith("in all")
    assert (name == "no time") != (", since it has priority; took" in err)
    assert sum(result.timings.values()) == pytest.approx(result.seconds) and min(result.timings.values()) > 0
    assert result.to_dict()["timings"] == result.timings and ("LP tree" in err) >= (name == "a tree")
    spop.solve(problem, **options)
    assert capsys.readouterr().err == ""


def test_the_time_of_a_phase_leaves_out_the_phases_within_it(monkeypatch):
    with run.running(None, run.Progress()):
        now = [run.current().since]
        monkeypatch.setattr(run.time, "monotonic", lambda: now[0])
        with run.phase("outer"):
            now[0] += 1
            with run.phase("inner"):
                now[0] += 4
            now[0] += 2
        assert run.timings() == pytest.approx({"other": 0, "outer": 3, "inner": 4})


def test_a_relaxation_that_does_not_fit_leaves_the_rest_of_the_search(monkeypatch):
    def too_large(*_):
        raise spop.TooLargeError("this problem needs about 16 GB")

    monkeypatch.setattr(Plan, "check_memory", too_large)
    problem = spop.Problem("x^4 - 3*x^2 + x*y + y^2", bounds=(-2, 2))
    assert spop.solve(problem, gap=1e-4).status == "optimal"
    result = spop.solve(problem, branch=False)
    assert result.status == "bounded" and result.proved and "16 GB" in result.reason
    assert result.value == pytest.approx(-(3.25**2) / 4)
    with pytest.raises(spop.TooLargeError):
        spop.solve(problem, 2)


def test_a_bound_by_terms_allows_for_a_semicontinuous_zero():
    problem = spop.Problem("x", bounds={"x": (1, 3)}, semicontinuous=["x"])
    state = SearchState(Formulation.of(problem), 1e-6)
    state.bound_by_terms(problem.system)
    assert state.bound == 0


def test_a_solve_that_is_paused_at_every_iteration_ends_where_one_in_a_single_run_does():
    sdps = [spop.relax(spop.families.chained_wood(n)).sdp for n in (8, 12)]
    with supervised(None, False):
        steps, answers, pauses = [Solver(sdp, Settings()).steps() for sdp in sdps], {}, 0
        while len(answers) < 2:
            for k in {0, 1} - answers.keys():
                try:
                    pauses += next(steps[k]) is None
                except StopIteration as end:
                    answers[k] = end.value
    assert pauses == answers[0].iterations + answers[1].iterations
    assert all((Solver(sdp, Settings()).solve().y == answers[k].y).all() for k, sdp in enumerate(sdps))


def test_a_block_is_stopped_when_it_has_taken_its_work():
    with run.running(None, run.Progress()):
        with run.work_within(1.0), pytest.raises(run.Stopped, match="more work"):
            for _ in range(100):
                run.spend(0.3)
                run.checkpoint()
        run.checkpoint()
        assert run.current().work == pytest.approx(1.2)


def test_the_rows_of_a_tree_are_not_built_once_the_time_is_up():
    system = spop.Problem("x*y*z", subject_to="x + y <= 1", bounds=(0, 1)).system
    lifting = Lifting(system)
    for build in (lambda: Lifting(system), lambda: LinearRelaxer(lifting), lambda: Rlt(lifting)):
        with run.running(None, run.Progress()), run.deadline_in(-1), pytest.raises(run.Stopped):
            build()


def test_a_heuristic_runs_on_its_share_of_the_work(monkeypatch):
    monkeypatch.setattr("sparsepop_py.search.rations.LEAST_RATE", 1.0)  # so that it does not dwindle
    rations, ran = Rations(Incumbents(spop.Problem("x^2").system, 1e-6)), 0
    rations.incumbents.offer(np.zeros(1))
    with run.running(None, run.Progress()):
        for _ in range(1000):
            for _ in rations.allowed("descent", 0.1, [None]):
                run.spend(0.5)
                ran += 1
    assert ran * 0.5 == pytest.approx(SHARES["descent"] * 100, abs=1)
