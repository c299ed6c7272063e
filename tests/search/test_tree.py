"""Branch and cut, against enumeration and known roots."""

import itertools
import json
import math
import multiprocessing
import os
import pickle
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace

import highspy
import numpy as np
import psutil
import pytest
import sympy

import sparsepop_py as spop
from sparsepop_py.api.supervision import supervised
from sparsepop_py.checker.tree import OTHERWISE, SPLIT
from sparsepop_py.cli import main
from sparsepop_py.formulation import Formulation
from sparsepop_py.presolve.box import Box
from sparsepop_py.recovery.incumbents import Incumbents
from sparsepop_py.relaxation.options import RelaxationOptions
from sparsepop_py.search import loop, relaxing
from sparsepop_py.search.formulations import chosen
from sparsepop_py.search.hierarchy import Hierarchy
from sparsepop_py.search.options import SolveOptions
from sparsepop_py.search.presolved import Presolved
from sparsepop_py.search.proving import Proofs
from sparsepop_py.search.rations import Rations
from sparsepop_py.search.strategies.jobs import Jobs
from sparsepop_py.search.strategies.local_search import LocalSearch
from sparsepop_py.search.strategies.relaxations import Relaxations
from sparsepop_py.search.strategies.trees import LinearTree, MomentTree, SemidefiniteTree
from sparsepop_py.search.tree import sharing
from sparsepop_py.search.tree.goal import Goal
from sparsepop_py.search.tree.moment_nodes import MomentRelaxer
from sparsepop_py.search.tree.node import Origin
from sparsepop_py.search.tree.tree import Tree
from sparsepop_py.support import pools, run, spool
from sparsepop_py.support.highs import Highs, RefusedError
from sparsepop_py.support.processes import Processes


@pytest.fixture
def only_trees(monkeypatch):
    monkeypatch.setattr(loop, "STRATEGIES", (LocalSearch, LinearTree, SemidefiniteTree))


@pytest.fixture
def early_sharing(only_trees, monkeypatch):
    monkeypatch.setattr(sharing, "EXECUTOR_AFTER", 0.01)
    monkeypatch.setattr("sparsepop_py.search.strategies.trees.SHORTEST_SLICE", 0.01)


def integer_problem(seed):
    """With its minimum by enumeration, or None if it is infeasible."""
    rng, x = np.random.default_rng(seed), spop.variables("x", 5)
    q, r = rng.integers(-5, 6, (2, 5, 5))
    a, c = rng.integers(-4, 5, (2, 5))
    level, room = int(rng.integers(-3, 4)), int(rng.integers(-70, 5))

    def parts(v):
        return v @ (q @ v) + c @ v + (seed % 3) * v[0] * v[1] * v[2], a @ v - level, room - v @ (r @ v)

    objective, equality, inequality = parts(x)
    problem = spop.Problem(
        objective, subject_to=[equality == 0, inequality >= 0], bounds={x: (-2, 2)}, integer=x
    )
    values = (parts(np.array(point)) for point in itertools.product(range(-2, 3), repeat=5))
    return problem, min((f for f, h, g in values if h == 0 and g >= 0), default=None)


def max_cut(size, seed=0):
    weights, x = (
        np.triu(np.random.default_rng(seed).integers(-3, 6, (size, size)), 1),
        spop.variables("x", size),
    )
    weights = weights + weights.T
    points = (np.arange(2 ** (size - 1))[:, None] >> np.arange(size)) & 1
    return spop.Problem(maximize=x @ (weights @ (1 - x)), binary=x), ((points @ weights) * (1 - points)).sum(
        axis=1
    ).max()


def knapsack(size=26):
    """Correlated values make a large tree. The best value is by dynamic programming."""
    weights, x = np.random.default_rng(1).integers(200, 900, size), spop.variables("x", size)
    room, values = int(weights.sum()) // 2, weights + 150
    best = np.zeros(room + 1)
    for weight, value in zip(weights, values, strict=True):
        best[weight:] = np.maximum(best[weight:], best[:-weight] + value)
    return spop.Problem(maximize=values @ x, subject_to=weights @ x <= room, binary=x), best[-1]


@pytest.mark.parametrize("seed", range(16))
def test_small_integer_problems_agree_with_enumeration(seed, only_trees):
    problem, minimum = integer_problem(seed)
    result = spop.solve(problem)
    assert result.proved and result.status == ("infeasible" if minimum is None else "optimal")
    assert minimum is None or (result.value == minimum and result.certificate.exact_bound <= minimum)


@pytest.mark.parametrize("seed", range(3))
def test_nodes_as_sdps_agree_with_enumeration(seed, monkeypatch):
    monkeypatch.setattr(loop, "STRATEGIES", (LocalSearch, SemidefiniteTree))
    monkeypatch.setattr(SemidefiniteTree, "kinds", ())  # with its cuts, the root would be enough
    problem, best = max_cut(16, seed)
    result = spop.solve(problem)
    assert (result.status, result.value, result.proved) == ("optimal", best, True) and 1 < result.nodes < 100
    assert '"form"' in result.certificate.text


x, y, z = spop.variables("x y z")
BOX = {x: (-2, 2), y: (-2, 2)}
CAMEL = 4 * x**2 - 2.1 * x**4 + x**6 / 3 + x * y - 4 * y**2 + 4 * y**4
KNOWN = {
    "six-hump camel": (spop.Problem(CAMEL, bounds=BOX), -1.0316284535),
    "convex row": (spop.Problem(x + y, subject_to=x**2 + x * y + y**2 <= 1, bounds=BOX), -2 / 3**0.5),
    "cone": (spop.Problem(-x * y, subject_to=spop.soc(1, [x, y]), bounds=BOX), -0.5),
    "matrix": (spop.Problem(x + 4 * y, subject_to=spop.psd([[x, 0.5], [0.5, y]]), bounds=BOX), 2.0),
    "complementarity": (spop.Problem((x - 1) ** 2 + (y - 1.5) ** 2, subject_to=x * y == 0, bounds=BOX), 1.0),
    "semicontinuous": (spop.Problem((x - 0.4) ** 2, bounds={x: (1, 3)}, semicontinuous=[x]), 0.16),
    "no box": (
        spop.Problem(z - x * y, subject_to=[z >= x + y, x + 2 * y <= 2], bounds=BOX | {z: (None, None)}),
        -8.0,
    ),
}


@pytest.mark.parametrize("name", KNOWN)
def test_continuous_problems_with_known_minima(name, only_trees):
    problem, minimum = KNOWN[name]
    result = spop.solve(problem, gap=1e-4)
    assert (result.status, result.proved) == ("optimal", True)
    assert result.bound <= minimum + 1e-10 <= result.value + 1e-9


def moves_of(code):
    while code:
        yield code[: (length := 4 + sum(code[1:4]))]
        code = code[length:]


def corrupted(steps):
    moves = list(moves_of(steps[-1]["moves"]))
    splits, others = ([k for k, move in enumerate(moves) if move[0] == kind] for kind in (SPLIT, OTHERWISE))
    changed = [
        moves[: others[-1]],
        moves[: splits[-1] + 1] + moves[min(k for k in others if k > splits[-1]) :],
    ]
    changed.append(moves[: splits[-1]] + moves[splits[-1] + 1 :])
    for change in (1, -1):  # one case is narrowed, so the other has more to cover
        changed.append([[*m[:5], m[5] + change, m[6]] if m[0] == SPLIT else m for m in moves])
    for own in changed:
        yield [*steps[:-1], steps[-1] | {"moves": [number for move in own for number in move]}]


def splits_in(certificate):
    codes = (step.get("moves", []) for step in json.loads(certificate.text)["steps"])
    return sum(move[0] == SPLIT for code in codes for move in moves_of(code))


def test_a_certificate_with_a_case_removed_or_narrowed_is_refused(only_trees, tmp_path):
    problem, best = knapsack(12)
    certificate, path = spop.solve(problem).certificate, tmp_path / "tree.cert"
    document = json.loads(certificate.text)
    path.write_text(json.dumps(document, indent=1, sort_keys=True))
    assert document["version"] == 3 and spop.verify(problem, path).exact_bound >= best
    documents = [document | {"steps": steps} for steps in corrupted(document["steps"])]
    for text in [
        *map(json.dumps, [*documents, document | {"bound": str(int(best) - 1)}]),
        certificate.text[:-5],
    ]:
        path.write_text(text)
        with pytest.raises(spop.CertificateError):
            spop.verify(problem, path)


FALSE_FACTS = [
    ["rounded", ["bound", 0, 1, "-2"]],
    ["range", [0, 1], 1, "-3"],
    ["multiple", ["bound", 0, 1, "-2"], [1], 1],
    ["sum", [[["bound", 0, 1, "-2"], "-1"]]],
    ["form", [[[0], "0", "1"], [[1], "0", "1"]], [1, 2, 1]],
    ["cycle", [[0, "-2", "2", 1], [1, "-2", "2", 1], [0, "-2", "2", 1]]],
    ["cycle", [[0, "-1", "2", 1], [1, "-2", "2", 1], [0, "-2", "2", -1]]],
    ["in cone", 0, ["1", "1", "1/2"]],
    ["product", ["bound", 0, 1, "0"], ["bound", 1, 1, "-2"]],
]


@pytest.mark.parametrize("fact", [["range", [0, 1], 1, "-4"], *FALSE_FACTS], ids=str)
def test_a_fact_that_need_not_hold_is_refused(fact, tmp_path):
    steps = [
        {"rule": "intervals", "sum": [[fact, "1"]]},
        {"rule": "intervals", "sum": [[["cutoff", "-5"], "1"]]},
    ]
    head = {"format": "sparsepop certificate", "version": 2, "sense": "minimize", "bound": "-5"}
    (path := tmp_path / "facts.cert").write_text(json.dumps(head | {"variables": ["x", "y"], "steps": steps}))
    if fact in FALSE_FACTS:
        with pytest.raises(spop.CertificateError, match="step 0"):
            spop.verify(KNOWN["cone"][0], path)
    else:
        assert spop.verify(KNOWN["cone"][0], path).certified_bound == -5


def roots_of(equations):
    symbols = sorted(set().union(*(equation.free_symbols for equation in equations)), key=str)
    problem = spop.Problem(
        subject_to=[sympy.Eq(e, 0) for e in equations], bounds=dict.fromkeys(symbols, (-10, 10))
    )
    result = spop.solve(problem, all_minimizers=True)
    for point in result.minimizers:
        assert all(abs(e.subs({s: point[s.name] for s in symbols})) < 1e-9 for e in equations)
    return len(result.minimizers), result.complete


def test_every_real_root():
    a, b, c, d = sympy.symbols("a:d")
    katsura = [
        a + 2 * b + 2 * c + 2 * d - 1,
        a**2 + 2 * b**2 + 2 * c**2 + 2 * d**2 - a,
        2 * a * b + 2 * b * c + 2 * c * d - b,
        b**2 + 2 * a * c + 2 * b * d - c,
    ]
    himmelblau = (a**2 + b - 11) ** 2 + (a + b**2 - 7) ** 2
    assert roots_of(katsura) == (6, True)
    assert roots_of([himmelblau.diff(a), himmelblau.diff(b)]) == (9, True)


def test_every_minimizer_and_only_on_request():
    problem = spop.Problem(-(x**2) - y**2 + (z - x) ** 2, bounds=BOX | {z: (-5, 5)})
    result = spop.solve(problem, all_minimizers=True)
    assert result.complete and not spop.solve(problem).complete
    assert {(round(p["x"]), round(p["y"])) for p in result.minimizers} == set(
        itertools.product((-2, 2), repeat=2)
    )


def test_two_runs_give_the_same_tree():
    first, second = (spop.solve(knapsack(18)[0], prove=False) for _ in range(2))
    assert first.nodes > 1 and (first.bound, first.x, first.nodes) == (second.bound, second.x, second.nodes)


def test_no_tree_where_it_is_forbidden_or_the_relaxation_is_fixed():
    problem, best = knapsack(18)
    assert spop.solve(problem, 1).nodes == spop.solve(problem, branch=False, time_limit=2).nodes == 1
    assert spop.solve(problem, 1, branch=True).value == best
    with pytest.raises(spop.InputError, match="all_minimizers"):
        spop.solve(problem, branch=False, all_minimizers=True)


def test_a_good_point_comes_before_a_relaxation_that_uses_up_the_time(monkeypatch):
    def out_of_time(*_, **__):
        raise run.Stopped(run.Stop.TIME_LIMIT)

    monkeypatch.setattr(relaxing, "solve_accurately", out_of_time)
    monkeypatch.setattr(
        Relaxations, "offer", lambda self: Jobs.offer(self)._replace(price=40.0, forecast=0.1)
    )
    sites, b = np.arange(343).reshape(7, 7, 7), spop.variables("b", 343)
    i, j = np.tile(sites.ravel(), 3), np.ravel([np.roll(sites, 1, axis) for axis in range(3)])
    weights = np.random.default_rng(0).integers(-99, 100, len(i))
    cut = (weights * (b[i] + b[j] - 2 * b[i] * b[j])).sum()
    result = spop.solve(spop.Problem(maximize=cut, binary=b), prove=False)
    flipped = np.abs(np.eye(343) - result[b])
    assert ((flipped[:, i] != flipped[:, j]) @ weights).max() <= result.value


def test_a_start_leads_to_its_own_minimizer(tmp_path, capsys):
    """Nothing else finds the one feasible point without a tree."""
    weights, b = np.random.default_rng(0).integers(10**6, 10**7, 30), spop.variables("b", 30)
    hidden = np.arange(30) % 2
    problem = spop.Problem(b.sum() + (z - 1) ** 2, subject_to=weights @ b == int(weights @ hidden), binary=b)
    assert spop.solve(problem, 1).value is None
    result = spop.solve(problem, 1, start={b: hidden})
    assert result.value == pytest.approx(15) == spop.solve(problem, 1, start=result).value
    problem.write(model := tmp_path / "model.pop")
    (answer := tmp_path / "answer.json").write_text(json.dumps(result.to_dict()))
    with pytest.raises(SystemExit):
        main(["solve", str(model), "--order", "1", "--start", str(answer), "--json"])
    assert json.loads(capsys.readouterr().out)["value"] == pytest.approx(15)
    with pytest.raises(spop.InputError, match="finite number"):
        spop.solve(problem, start={z: "high"})


class Unreliable(ThreadPoolExecutor):
    """Loses every third task."""

    submitted = 0

    def submit(self, job, *arguments):
        self.submitted += 1
        return super().submit(job, *(arguments if self.submitted % 3 != 1 else (b"", 1)))


def test_a_lost_task_loses_no_node(early_sharing):
    problem, best = knapsack()
    with Unreliable(2) as executor:
        result = spop.solve(problem, executor=executor)
    assert executor.submitted > 1 and (result.status, result.value, result.proved) == ("optimal", best, True)
    assert any("a worker failed with EOFError" in note for note in result.notes)


def test_a_dask_client_with_no_workers_does_not_stall_the_search(early_sharing):
    distributed = pytest.importorskip("distributed")
    problem, best = knapsack()
    cluster = distributed.LocalCluster(n_workers=0, dashboard_address=None, host="127.0.0.1")
    with cluster, distributed.Client(cluster) as client:
        result = spop.solve(problem, executor=client)
    assert (result.status, result.value) == ("optimal", best) and "had no worker" in result.notes[-1]
    closed = spop.solve(problem, executor=client)
    assert (closed.status, closed.value) == ("optimal", best) and "was closed" in closed.notes[-1]


def test_a_root_is_not_finished_for_workers_that_would_have_no_nodes(early_sharing, monkeypatch):
    queues, finish_node = [], Tree.finish_node
    monkeypatch.setattr(Tree, "finish_node", lambda tree: (queues.append(len(tree.queue)), finish_node(tree)))
    monkeypatch.setattr(sharing, "EXECUTOR_AFTER", 0.0)
    problem, best = knapsack()
    with ThreadPoolExecutor(2) as executor:
        assert spop.solve(problem, executor=executor).value == best
    assert queues[0] >= 4


def test_an_exception_in_a_process_of_our_own_is_reported():
    with closing(Processes()) as processes:
        assert "ZeroDivisionError" in str(processes.submit(divmod, 1, 0).exception())
        assert processes.submit(divmod, 7, 2).result() == (3, 1)


def test_the_caller_can_choose_the_threads_of_highs_before_and_after_a_tree(only_trees, monkeypatch):
    monkeypatch.setattr("sparsepop_py.relaxation.lifted.linear.MOST_DENSE", 0)
    problem, best = knapsack(12)
    for threads in (2, 3):
        assert spop.solve(problem).value == best
        own = highspy.Highs()
        own.setOptionValue("output_flag", False)
        own.setOptionValue("threads", threads)
        own.addVar(0, 1)
        assert own.run() == highspy.HighsStatus.kOk
    highspy.Highs.resetGlobalScheduler(True)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="there is no fork here")
@pytest.mark.filterwarnings("ignore:.*use of fork:DeprecationWarning")
def test_workers_that_are_forked_from_a_run_answer(early_sharing, monkeypatch):
    monkeypatch.setattr(pools, "PATIENCE", 30.0)
    problem, best = knapsack()
    executor = ProcessPoolExecutor(2, multiprocessing.get_context("fork"))
    try:
        result = spop.solve(problem, executor=executor)
    finally:
        workers = list(executor._processes.values())
        for worker in workers:
            worker.kill()
    assert workers and (result.value, result.proved, result.notes) == (best, True, ())


def test_a_dense_quadratic_typed_through_its_matrix_is_multiplied_out():
    weights, v = np.random.default_rng(0).integers(1, 6, (60, 60)), spop.variables("v", 60)
    assert chosen(spop.Problem(maximize=v @ (weights @ (1 - v)), binary=v), RelaxationOptions()).forms == 0


def test_a_call_that_highs_refuses_is_an_error():
    with pytest.raises(RefusedError, match="addVars"):
        Highs({}).addVars(1, np.array([1e30]), np.array([np.inf]))


def test_a_tree_that_highs_refuses_leaves_the_others_to_go_on(monkeypatch):
    monkeypatch.setattr("sparsepop_py.relaxation.lifted.programs.OPTIONS", {"no such option": 1})
    monkeypatch.setattr("sparsepop_py.relaxation.lifted.linear.MOST_DENSE", 0)
    monkeypatch.setattr(loop, "STRATEGIES", (LocalSearch, LinearTree))
    assert "HiGHS refused" in spop.solve(knapsack(12)[0]).reason


def test_integers_far_from_the_origin():
    a, b, c = spop.variables("a b c")
    u, v, w = a - 2e10, b - 2e10, c - 2e10
    bounds = dict.fromkeys((a, b, c), (2e10, 2e10 + 100))
    problem = spop.Problem(
        u * v - v * w + 2 * u * w,
        subject_to=[7 * u + 11 * v + 13 * w == 1001],
        bounds=bounds,
        integer=[a, b, c],
    )
    whole = (p for p in itertools.product(range(101), repeat=3) if 7 * p[0] + 11 * p[1] + 13 * p[2] == 1001)
    result = spop.solve(problem)
    assert (result.status, result.proved) == ("optimal", True)
    assert result.value == min(i * j - j * k + 2 * i * k for i, j, k in whole) == -1716


def test_a_dask_cluster_that_loses_a_worker(early_sharing, monkeypatch):
    distributed = pytest.importorskip("distributed")
    (problem, best), real, lost = knapsack(), pools.wait, []
    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, dashboard_address=None, host="127.0.0.1"
    ) as cluster:

        def wait(futures, seconds):
            if not lost:
                lost.append(psutil.Process(cluster.workers[0].pid).kill())
            return real(futures, seconds)

        monkeypatch.setattr(pools, "wait", wait)
        with distributed.Client(cluster) as client:
            result = spop.solve(problem, executor=client)
    assert lost and (result.status, result.value, result.proved) == ("optimal", best, True)


def test_own_workers_from_a_script_with_no_guard(tmp_path):
    problem, best = knapsack()
    problem.write(tmp_path / "model.pop")
    (tmp_path / "script.py").write_text(
        "import sys, sparsepop_py as spop\n"
        "from sparsepop_py.search import loop\n"
        "from sparsepop_py.search.tree import sharing\n"
        "sharing.OWN_WORKERS_AFTER, sharing.cores, merge = 0.01, lambda: 2, sharing._merge\n"
        "sys.modules['sparsepop_py.search.strategies.trees'].SHORTEST_SLICE = 0.01\n"
        "sys.modules['sparsepop_py.support.pools'].cores = sharing.cores\n"
        "sharing._merge = lambda tree, answered: (print(len(answered)), merge(tree, answered))\n"
        "result = spop.solve(spop.read('model.pop'))\n"
        "print(result.value, result.proved)\n"
    )
    lines = subprocess.check_output([sys.executable, "script.py"], cwd=tmp_path, text=True).splitlines()
    assert set(lines[:-1]) == {"2"} and lines[-1] == f"{best} True"


def test_the_gap_is_drawn(only_trees):
    pytest.importorskip("matplotlib")
    result = spop.solve(knapsack()[0], prove=False)
    gaps = spop.plots.gap(result).lines[0].get_ydata()
    assert gaps[0] > 1e-6 and (np.diff(gaps) <= 0).all() and f"{result.nodes:,}" in str(result)


@pytest.mark.parametrize("integer", [[], [x]])
def test_a_tree_of_moment_relaxations_is_proved(integer, monkeypatch):
    """Motzkin's polynomial is not negative, but its relaxation of order 3 leaves a gap."""
    monkeypatch.setattr(loop, "STRATEGIES", (LocalSearch, Relaxations, MomentTree))
    motzkin = x**4 * y**2 + x**2 * y**4 - 3 * x**2 * y**2 + 1
    problem = spop.Problem(motzkin, bounds={x: (-9, 11), y: (-12, 8)}, integer=integer)
    result = spop.solve(problem, 3, branch=True, gap=1e-4)
    assert (result.status, result.proved) == ("optimal", True) and result.nodes > 1
    assert -1e-4 <= result.bound <= 0 and splits_in(result.certificate)


def test_a_tree_of_moment_relaxations_with_an_empty_case(monkeypatch):
    """The ellipse ends near x = -1, which intervals cannot see. On it, x + y is at least -2."""
    problem = spop.Problem(
        x + y, subject_to=x**2 + y**2 - 1.875 * x * y <= 0.125, bounds=dict.fromkeys((x, y), (-4, 4))
    )
    model, box = Formulation.of(problem), Box.of(problem.system, plain=False)
    presolved = Presolved(model, RelaxationOptions(order=2), box)
    with supervised(None, False):
        root = spop.solve(problem, 2)._solved
        weak = replace(root, box=box, bound=replace(root.bound, value=-3.0))
        relaxer = MomentRelaxer(presolved, Hierarchy(presolved).first(1.0), weak, SolveOptions())
        incumbents = Incumbents(problem.system, 1e-6)
        incumbents.offer(np.array([-1.0, -1.0]))
        tree = Tree(relaxer, (), Goal(Rations(incumbents), presolved.framed, 1e-5), math.inf)
        monkeypatch.setattr(tree.bounding, "propagate", lambda _: None)
        monkeypatch.setattr(
            tree.branching, "choose", lambda *_: (0, -2.0, (Origin(0, 0, 1, 0), Origin(0, 1, 1, 0)))
        )
        tree.grow(10.0)
        certificate = Proofs(model).by_cases(tree.cases(box, tree.bound))
    assert tree.nodes == 3 and '"zero"' in certificate.text and -2.00002 <= certificate.exact_bound <= -2


def test_a_long_certificate_is_checked_from_a_file_and_pickles(only_trees, monkeypatch, tmp_path):
    monkeypatch.setattr(spool, "IN_MEMORY", 100)
    problem, best = knapsack(12)
    certificate = pickle.loads(pickle.dumps(spop.solve(problem).certificate))
    certificate.write(tmp_path / "tree.cert")
    assert splits_in(certificate) > 1
    assert best <= spop.verify(problem, tmp_path / "tree.cert").certified_bound < best + 1


def test_a_moment_tree_whose_nodes_outgrow_its_root_is_given_up(monkeypatch):
    monkeypatch.setattr(loop, "STRATEGIES", (LocalSearch, Relaxations, MomentTree))
    monkeypatch.setattr("sparsepop_py.search.tree.moment_nodes.GROWTH", 0.0)
    motzkin = x**4 * y**2 + x**2 * y**4 - 3 * x**2 * y**2 + 1
    result = spop.solve(spop.Problem(motzkin, bounds={x: (-9, 11), y: (-12, 8)}), 3, branch=True, gap=1e-4)
    assert (result.status, result.proved, result.nodes) == ("bounded", True, 2) and result.bound < -1e-4
