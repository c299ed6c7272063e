"""The benchmark keeps records of different code apart, and writes its pages with every loss shown."""

import os
import re
import sys
from importlib import import_module
from pathlib import Path
from types import SimpleNamespace

import pytest

import sparsepop_py as spop

pytestmark = pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="the benchmark needs Linux")
ROOT = Path(__file__).parents[1]
MODULES = "families", "pages", "peers", "plan", "public", "records", "run", "scheduling", "summary"
STAMPS = {"ours": "a", "scip": "s"}


@pytest.fixture
def bench(monkeypatch):
    """Some scripts have the names of modules in tests/, so the two are never loaded together."""
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    names = [path.stem for path in (ROOT / "benchmarks").glob("*.py")]
    for name in names:
        monkeypatch.delitem(sys.modules, name, raising=False)
    yield SimpleNamespace(**{name: import_module(name) for name in MODULES})
    for name in names:
        sys.modules.pop(name, None)


def test_only_the_text_between_markers_is_replaced(bench):
    page = "A\n<!-- one -->\nold\n<!-- end -->\nB\n<!-- file: x -->\n<!-- one-more -->\nkept\n<!-- end -->\n"
    filled = bench.pages.filled(page, {"one": r"new \1"})
    assert filled == page.replace("old\n", "\nnew \\1\n\n")
    assert bench.pages.filled(filled, {"one": r"new \1"}) == filled


def test_each_part_has_one_marker_and_each_marker_a_part(bench, tmp_path):
    pytest.importorskip("pyomo"), pytest.importorskip("pyscipopt")
    for folder in bench.public.COLLECTIONS:
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "index.csv").write_text("file,sense,optimum\na.gms,min,1\n")
        (tmp_path / folder / "a.gms").touch()
    plan = bench.plan.Plan(tmp_path)
    parts = [part for module in bench.run.MODULES for part in import_module(module).parts(plan)]
    text = "".join((ROOT / "docs" / page).read_text() for page in ("performance.md", "families.md"))
    markers = re.findall(r"<!-- (?!end )([a-z-]+) -->", text)
    assert sorted(markers) == sorted(["summary", "setup", *(part.name for part in parts)])
    assert all(len(bench.run.keyed(part, {"stamps": STAMPS})) == len(part.tasks) > 0 for part in parts)


def test_the_hash_follows_the_code_and_not_its_comments(bench, tmp_path):
    def hashed(source):
        (tmp_path / "module.py").write_text(source)
        return bench.records.source_hash(tmp_path)

    first = hashed('def f():\n    """One."""\n    return 1\n')
    assert (
        first
        == hashed('def f():\n    """Two."""\n    return 1  # why\n')
        != hashed("def f():\n    return 2\n")
    )


def test_a_record_serves_only_the_same_code_and_input(bench, tmp_path):
    (model := tmp_path / "a.gms").write_text("one")
    ours, scip = (bench.plan.Task({}, len, (model, 30), 1, side) for side in STAMPS)

    def keys(stamps):
        return [bench.records.key_of("a", task, stamps) for task in (ours, scip)]

    before, after = keys(STAMPS), keys(STAMPS | {"ours": "b"})
    assert before[0] != after[0] and before[1] == after[1]
    model.write_text("two")
    assert not set(before) & set(keys(STAMPS))


def test_a_failed_task_loses_no_other_and_is_all_that_a_second_run_needs(bench, tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "kernels"))
    given = {"bad": 3, "good": [("seconds", 2)]}
    tasks = [bench.plan.Task({"row": row}, dict, (argument,), 1) for row, argument in given.items()]
    part = bench.plan.Part("toy", tasks, lambda found: str([own["seconds"] for own in found]))
    keyed, path = bench.run.keyed(part, setup := {"stamps": STAMPS}), tmp_path / "results.jsonl"
    path.write_text('["cut sho')
    bench.scheduling.measure(part, keyed, bench.records.Records(path))

    records = bench.records.Records(path)
    assert [records.needs(key) for key in keyed] == [True, False]
    block = bench.summary.block(part, bench.run.results_of([part], setup, records)["toy"])
    assert block.startswith("- **FAILED** `toy/bad`: TypeError") and block.endswith("[2]")
    assert bench.run.results_of([part], {"stamps": STAMPS | {"ours": "b"}}, records) == {"toy": []}


def test_every_loss_on_a_collection_is_shown(bench):
    closed = {"verdict": "closed", "status": "optimal", "bound": 1, "value": 1, "wall": 1}
    left = {"verdict": "open", "bound": 190, "value": 200}
    files = {
        "slow": (closed | {"wall": 8, "proved": True}, closed),
        "unproved": (closed | {"wall": 2}, closed),
        "lost": (left, closed),
        "hard": (left | {"value": None}, left),
        "sine": ({"verdict": "refused"}, closed),
        "false": ({"verdict": "WRONG", "note": "the bound is past the optimum"}, left),
    }
    records = [
        record | {"folder": "boxqp", "file": file, "side": side, "task": file}
        for file, pair in files.items()
        for side, record in zip(STAMPS, pair, strict=True)
    ]
    text = " ".join(bench.summary.block(bench.plan.Part("", [], bench.public.beside_scip), records).split())
    assert text.startswith("- **WRONG** `false`: the bound is past the optimum")
    assert "| Box-constrained QPs | 5 | 2 | 1 | 0 | 3 | 4.00 on 2 |" in text
    assert (
        "Only SCIP closes `lost` (5%). Neither solver closes `false` (**WRONG**), `hard` (no point)." in text
    )
    assert "no proof for `unproved`. We refuse 1 more" in text and "of which SCIP closes 1." in text
    assert "**WRONG answers" in bench.summary.headline({"public": records}).splitlines()[2]


def test_a_race_that_we_lose_or_fail_is_not_hidden_by_the_mean(bench):
    def race(ours, theirs, good=True):
        run = {"good": True, "iterations": 9, "megabytes": 1, "error": 1e-3}
        runs = {"builtin": run | {"seconds": ours, "good": good}, "sdpa": run | {"seconds": theirs}}
        return {"problem": "p", "runs": runs}

    records = [race(1, 8), race(2, 1), race(1, 100, good=False), {"runs": {}}]
    text = bench.peers.text(records)
    assert "**0.50, slower**" in text and "failed: error 1e-03" in text and "2 speed-ups is **2.0**" in text
    assert "mean of 2 problems; slower on 1; we fail on 1" in bench.summary.headline({"sdplib": records})


@pytest.mark.parametrize(
    ("spec", "word"),
    [
        ("chained_wood:200", "ranges"),
        ("arwhead:200", "tangents"),
        ("biggsb1:1000", "Lagrangian"),
        ("styblinski_tang:200", "parts"),
    ],
)
def test_the_source_of_a_familys_bound_is_read_from_its_result(bench, spec, word):
    assert bench.families.ground(spop.solve(spop.families.from_spec(spec))) == word


@pytest.mark.parametrize(
    ("bound", "value", "is_exact", "is_false"),
    [(1, 1, True, False), (1.01, 1.01, False, True), (0.9, 0.9, True, True), (0.9, 0.9, False, False)],
)
def test_a_family_is_judged_by_its_minimum(bench, bound, value, is_exact, is_false):
    run = {"status": "optimal", "bound": bound, "value": value, "proved": True}
    assert bool(bench.families.fault(run, 1, is_exact)) == is_false
