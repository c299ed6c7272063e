"""The catalogue, its page in the manual, and the text that names a problem."""

import pickle
import re
from pathlib import Path

import numpy as np
import pytest

from sparsepop_py import families
from sparsepop_py.support.errors import InputError


@pytest.mark.parametrize("entry", families.catalogue(), ids=lambda entry: entry.name)
def test_an_entry_is_whole_and_its_limits_hold(entry):
    assert entry.formula and entry.source and entry.minimum.text and entry.name in families.__all__
    assert entry.build is families.FAMILIES[entry.name] is getattr(families, entry.name)
    assert pickle.loads(pickle.dumps(entry.build)) is entry.build
    assert abs(len(entry.build(entry.size_for(24)).names) - 24) <= entry.sizes.multiple / 2
    for n in (entry.sizes.least - 1, entry.sizes.most + 1):
        with pytest.raises(InputError, match="the size must be from"):
            entry.build(n)
    assert entry.size_for(10**9) is None


def test_the_manual_lists_every_family():
    page = (Path(__file__).parents[2] / "docs" / "families.md").read_text()
    assert families.FAMILIES.keys() <= set(re.findall(r"`(\w+)`", page.partition("## Measured")[0]))


def test_keywords_may_be_whole_or_decimal():
    problem = families.from_spec("coleman_liao:1_0,controls=1, states=2,coupling=-2.5e-1")
    twin = families.coleman_liao(np.uint8(10), controls=1, states=2, coupling=-0.25)
    x = np.arange(27.0)
    assert np.array_equal(problem.system.equalities.evaluate(x), twin.system.equalities.evaluate(x))


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("wood:8", "unknown family 'wood'.*chained_wood"),
        ("FREUROT:8", "unknown family 'FREUROT'.*freuroth"),
        ("zzz:8", "unknown family 'zzz'.*sparsepop families"),
        ("chained_wood", "whole number"),
        ("chained_wood:-4", "whole number"),
        ("chained_wood:1e3", "whole number"),
        ("chained_wood:10", "multiple of 4"),
        ("chained_wood:0", "from 4"),
        ("chained_wood:4000000000000", "to 10,000,000"),
        ("chained_wood_balls:24", "multiple of 20"),
        ("staircase:100000", "to 2,000"),
        ("chained_wood:8,seed=3", "unknown keyword 'seed'; this family takes none"),
        ("max_cut:8,sead=3", "unknown keyword 'sead'; the keywords are density, seed"),
        ("max_cut:8,n=3", "unknown keyword 'n'"),
        ("max_cut:8,3", "KEYWORD=VALUE after the size, not '3'"),
        ("max_cut:8,", "KEYWORD=VALUE"),
        ("max_cut:seed=3", "size must be a whole number"),
        ("max_cut:8,seed=1,seed=2", "'seed' is given twice"),
        ("max_cut:8,seed=-1", "seed must be from 0 to"),
        ("max_cut:8,seed=1.5", "seed must be a whole number, not 1.5"),
        ("max_cut:8,seed=1+2", r"seed must be a whole number, not '1\+2'"),
        pytest.param("max_cut:8,seed=" + "9" * 5000, "seed must be a whole number", id="a long seed"),
        ("max_cut:8,density=nan", "density must be a number"),
        ("max_cut:8,density=1e999", "density must be from 0 to 1"),
        ("random_constrained:8,degree=3", "degree must be a multiple of 2"),
        ("random_constrained:8,min_clique=5", "min_clique must be at most"),
        ("random_constrained:1000,max_clique=20,degree=12", "too many terms"),
        ("coleman_liao:1000000,states=100", "must be at most"),
    ],
)
def test_bad_specifications(spec, message):
    with pytest.raises(InputError, match=message):
        families.from_spec(spec)


@pytest.mark.parametrize(
    ("n", "keywords", "message"),
    [(8.0, {}, "whole number"), (8, {"density": np.nan}, "from 0 to 1"), (8, {"sead": 1}, "unknown keyword")],
)
def test_bad_arguments(n, keywords, message):
    with pytest.raises(InputError, match=message):
        families.max_cut(n, **keywords)
