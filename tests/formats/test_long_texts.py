"""Arrays read a long .gms or .pop file to the very problem, warnings and errors that the parser finds."""

import math
import random
import warnings
from fractions import Fraction

import pytest

import sparsepop_py as spop
from sparsepop_py.formats.gams.expressions import GamsParser
from sparsepop_py.support.text import Source
from sparsepop_py.syntax import words
from sparsepop_py.syntax.parser import Parser
from tests.random_texts import SLIPS, Author


def contents(problem):
    graph, system = problem.graph, problem._stated
    arrays = (system.lower, system.upper, system.integer, system.cone_sizes, *problem.places)
    return (
        [(layer.function, layer.nodes.tolist()) for layer in graph.layers],
        [(table.to_terms(), table.coefficients.tolist()) for table in graph.all_tables],
        [array.tolist() for array in arrays],
        (list(problem.names), problem.maximize, system.exact_lower, system.exact_upper),
    )


@pytest.fixture
def outcome(read, monkeypatch):
    def outcome(text, suffix, in_arrays):
        monkeypatch.setattr(words, "LONG_TEXT", 0 if in_arrays else math.inf)
        with warnings.catch_warnings(record=True, action="always") as caught:
            try:
                found = contents(read(text, name=f"model.{suffix}"))
            except spop.InputError as error:
                found = str(error)
        return found, [str(warning.message) for warning in caught]

    return outcome


@pytest.mark.parametrize("parser", [Parser, GamsParser])
def test_the_tokens_are_those_of_the_pattern(parser, monkeypatch):
    choose = random.Random(0).choices
    parts = [*SLIPS, *"eE19x_\t\x0c\\<>", "x[1, 2]", "abcdefgh", "12345678"]
    for _ in range(500):
        source = Source("".join(choose(parts, k=30)) * 2 + "x")
        monkeypatch.setattr(words, "LONG_TEXT", 0)
        tokens = parser(source).tokens
        monkeypatch.setattr(words, "LONG_TEXT", math.inf)
        assert [*filter(None, tokens)] == [*filter(None, parser(source).tokens)]


@pytest.mark.parametrize("suffix", ["gms", "pop"])
def test_random_files_with_rarities_and_slips(suffix, outcome):
    for seed in range(150):
        text = getattr(Author(seed), suffix)()
        assert outcome(text, suffix, True) == outcome(text, suffix, False), text


@pytest.mark.parametrize("suffix", ["gms", "pop"])
def test_most_plain_files_need_no_parser_for_their_formulas(suffix, outcome, monkeypatch):
    parsed, parse = set(), Parser.sum
    for seed in range(1000, 1060):
        text = getattr(Author(seed, plain=True), suffix)()
        with monkeypatch.context() as patch:
            patch.setattr(Parser, "sum", lambda parser, own=seed: parsed.add(own) or parse(parser))
            found = outcome(text, suffix, True)
        assert found == outcome(text, suffix, False), text
    assert len(parsed) < 30


@pytest.mark.parametrize(
    "formula",
    [
        "(a + b)*sqr(c + d) + (c - d)*(a - b)",
        "(a + b)*2*0.5 + 2*0.5*(c + d) + (-1)*(a + c)*b - (a + c)*d",
        "a*(a + b) - a*(a + b) + a*(c + d) + b*(a + b)",
        "a*(a + b) - a*(a + b) + a*(c + d) + a*(a + b)",
        "0*sqr(a + b) + sqr(c + d) + sqr(a + b)",
        "sqr(a + 0.1) - sqr(a + 0.10000000000000001) + sqr(a + 1/10)",
        "sqr(c + d*(a + b)) + sqr(c - d) + sqr(b + a)",
        "sqr(a - a + b) + sqr(c - c) + (a*b)^3/4^2",
        "1e200*1e200*a",
        "a/0",
        "power(a + b, 2, 2)",
        "(a, 2)",
        "(" * 200 + "a" + ")" * 200,
    ],
)
def test_nodes_keep_their_order_and_errors_their_place(formula, outcome):
    for rest in ("", "subject to\n abs(a + b)*(b + c) <= 1\n sqr(b + d) <= 2"):
        text = f"minimize {formula}\n{rest}"
        assert outcome(text, "pop", True) == outcome(text, "pop", False)


def test_a_long_file_is_exact_and_an_error_in_it_has_its_place(read):
    rows = [f"  0.3*x{k}*x{k + 1} - x{k}/3 <= {k}.1\n  -0.7 <= x{k} <= 2" for k in range(1, 500)]
    text = "\n".join(["minimize x1", "subject to", *rows])
    assert words.is_long(text)
    system = read(text).system
    assert system.inequalities.to_terms() == [
        {(): k + Fraction(11, 10), (k,): Fraction(1, 3), (k, k + 1): Fraction(-3, 10)} for k in range(499)
    ]
    assert system.exact_lower == dict.fromkeys(range(499), Fraction(-7, 10))
    with pytest.raises(spop.InputError, match=r"model\.pop:601:23: division by zero"):
        read(text.replace("x300/3", "x300/0"))
