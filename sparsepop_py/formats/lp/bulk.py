"""An LP or PIP file read in bulk. Each heading stands alone and flush left, and nothing else has its name."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from sparsepop_py.formats.bulk.declining import require
from sparsepop_py.formats.bulk.model import BulkModel, Columns, Limits
from sparsepop_py.formats.bulk.numerals import coefficients, limited, naturals, reals
from sparsepop_py.formats.bulk.rationals import Rationals
from sparsepop_py.formats.bulk.sums import MOST_FACTORS, Sums, require_room
from sparsepop_py.formats.bulk.words import Words
from sparsepop_py.formats.lp.headings import FIRST_WORDS, GOALS, SECTIONS, SENSES
from sparsepop_py.formats.lp.names import name_doubts
from sparsepop_py.formats.lp.tokens import Tokens, split
from sparsepop_py.polynomial import monomials as mono
from sparsepop_py.support.arrays import Bools, Ints, distinct, ranges, sum_by

_LIMIT = "[nNiI]"
_BOUNDS = rf"(?:{_LIMIT}<v(?:<{_LIMIT})?+|v<{_LIMIT}|vf)*+"
_FACTORS = r"(?:\*?+v(?:\^n)?+)*+"
_MONOMIAL, _LINEAR = rf"(?:[nN]|[vV](?:\^n)?+){_FACTORS}", r"(?:[nN](?:\*?+v)?+|[vV])"


def _sum(term: str) -> str:
    return rf"{term}(?:(?=[NV{{]){term})*+"


def _grammars(monomials: bool) -> tuple[str, str]:
    """Those of the objective and of the rows."""
    term, bracket = _MONOMIAL if monomials else _LINEAR, rf"[\[{{]{_sum(_MONOMIAL)}\]"
    objective, body = _sum(f"(?:{term}|{bracket}/n)"), _sum(f"(?:{term}|{bracket})")
    row = rf"(?:l{_LIMIT}<{body}|l(?=<)|l?+(?![nN]<){body})<{_LIMIT}"
    return f"l?+(?:{objective})?+", f"(?:{row})*+"


def read_in_bulk(text: str, monomials: bool) -> BulkModel:
    maximize, sections = _sections(split(text))
    columns, variables = _columns(sections)
    (_, objective), (_, rows), *others = sections
    for tokens, grammar in zip((objective, rows), _grammars(monomials), strict=True):
        tokens.require(grammar)
    limits, bodies = _rows(rows, variables[1])
    goal, layers = _objective(objective, variables[0], len(columns.names))
    _domains(columns, others, variables[2:])
    bodies = Sums.joined(bodies, replace(goal, rows=goal.rows + len(limits.lower)))
    return BulkModel(columns, bodies, limits, maximize, layers)


def _sections(words: Words) -> tuple[bool, list[tuple[str, Tokens]]]:
    """Whether to maximize, and the sections: the objective, the rows, and then any others."""
    opens_line, opening = words.opens_line(), [*words[:5].spelled(), "", ""]
    lines, start = np.append(np.flatnonzero(opens_line), len(words)), 1 + (opening[1] == ":")
    require(opening[0].lower() in GOALS, not "".join(opening[start:]).lower().startswith("multi-objective"))
    named = np.flatnonzero(words.initials >= ord("A"))
    headings = named[words[named].among(FIRST_WORDS)]
    require(words[headings].is_flush())
    ends = lines[np.searchsorted(lines, headings, side="right")]
    spelled = (" ".join(words[a:b].spelled()).lower() for a, b in zip(headings, ends, strict=True))
    names = ["objective", *(SECTIONS.get(heading, "") for heading in spelled)]
    require(all(names), names[-1] == "end", ends[-1:] == len(words), not {"rows", "end"} & {*names[2:-1]})
    require(names[1:-1][:1] != ["end"], not opens_line[1:start].any())
    spans = list(map(slice, [start, *ends[:-1]], headings))
    if names[1] != "rows":
        names.insert(1, "rows")
        spans.insert(1, slice(0))
    found = [(name, Tokens.of(words[own], opens_line[own])) for name, own in zip(names, spans, strict=False)]
    return GOALS[opening[0].lower()], found


def _columns(sections: list[tuple[str, Tokens]]) -> tuple[Columns, list[Ints]]:
    """The columns in the order of their first appearance, and for each section the column of each name."""
    parts = [tokens.words[tokens.at(b"vV")] for _, tokens in sections]
    starts, ends = np.concatenate([p.starts for p in parts]), np.concatenate([p.ends for p in parts])
    numbers, firsts = (words := replace(parts[0], starts=starts, ends=ends)).numbered()
    names, variables = words[firsts].spelled(), np.split(numbers, np.cumsum(list(map(len, parts)))[:-1])
    used, listed, bounded = dict[str, int](), dict[str, int](), dict[str, int]()
    for (section, _), own in zip(sections, variables, strict=True):
        seen = {"objective": used, "rows": used, "bounds": bounded}.get(section, listed)
        seen |= dict.fromkeys(map(names.__getitem__, distinct(own).tolist()), 0)
    require(not any(name_doubts(used, listed, bounded)))
    return Columns.named(names), variables


def _terms(tokens: Tokens, variables: Ints, is_first: Bools, is_limit: Bools) -> tuple[Ints, Sums]:
    """The position of each term, and the terms in one row. A term has a sign, or is the first of its sum."""
    opens = tokens.marks(b"NV") | (tokens.marks(b"nv") & (is_first | np.roll(tokens.marks(b"[{"), 1)))
    starts = np.flatnonzero(opens := opens & ~is_limit)
    values, has_number = Rationals.full(len(starts), 1), tokens.marks(b"nN")[starts]
    values[has_number] = coefficients(tokens.words[starts[has_number]])
    is_negative, opening = tokens.is_negative[starts], tokens.at(b"[{")
    turns = np.sort(np.append(opening, tokens.at(b"]"))[np.tile(tokens.is_negative[opening], 2)])
    is_negative ^= np.searchsorted(turns, starts) % 2 == 1
    factors = tokens.at(b"vV")
    exponents, is_raised = np.ones(len(factors), dtype=np.int64), tokens.marks(b"^")[factors + 1]
    exponents[is_raised] = naturals(tokens.words[factors[is_raised] + 2])
    require(exponents <= MOST_FACTORS)
    degrees = sum_by(np.cumsum(opens)[factors] - 1, exponents, len(starts)).astype(np.int64)
    require_room(len(starts), width := int(degrees.max(initial=0)))
    monomials = np.full((len(starts), width), mono.ONE, dtype=np.int32)
    monomials.ravel()[ranges(width * np.arange(len(starts)), degrees)] = np.repeat(variables, exponents)
    return starts, Sums(np.zeros_like(starts), mono.sort(monomials), values.negated(is_negative))


def _objective(tokens: Tokens, variables: Ints, count: int) -> tuple[Sums, list[tuple[Ints, Sums]]]:
    """Its bracket is divided as a whole, so it stays one unless it has a single term."""
    is_first = np.roll(tokens.marks(b"l"), 1)
    is_first[0] = True
    starts, terms = _terms(tokens, variables, is_first, np.zeros_like(is_first))
    if not len(closing := tokens.at(b"]")):
        return terms, []
    require(tokens.words[closing + 2].spelled() == ["2"])
    (opening,) = tokens.at(b"[{")
    inside, is_negative = (opening < starts) & (starts < closing), tokens.is_negative[opening]
    contents, half = (
        terms[inside].negated(is_negative).collected(),
        Rationals.of([-0.5 if is_negative else 0.5]),
    )
    if len(contents.rows) < 2:
        return Sums.joined(terms[~inside], replace(contents, values=contents.values * half)), []
    bracket = np.array([count])
    return Sums.joined(terms[~inside], Sums.of(np.array([0]), half, bracket)), [(bracket, contents)]


def _comparisons(tokens: Tokens, at: Ints, is_turned: Bools) -> tuple[Rationals, Ints]:
    """The limit and the sense of each. A turned one has its limit before it, on the same line."""
    senses = tokens.words[at].mapped(lambda word: SENSES.get(word, 2))
    require(senses < 2, ~tokens.opens_line[at[is_turned]])
    limits = np.where(is_turned, at - 1, at + 1)
    values = limited(reals(tokens.words[limits])).negated(tokens.is_negative[limits])
    return values, np.where(is_turned, -senses, senses)


def _rows(tokens: Tokens, variables: Ints) -> tuple[Limits, Sums]:
    at, is_label = tokens.at(b"<"), tokens.marks(b"l")
    is_turned = tokens.marks(b"nNiI")[at - 1] & is_label[at - 2]
    ends = at[~is_turned] + 2
    require(tokens.opens_line[ends[:-1]] | is_label[ends[:-1]])
    limits = Limits(len(ends))
    limits.assign(np.searchsorted(ends, at, side="right"), *_comparisons(tokens, at, is_turned))
    is_first, is_limit = np.roll(is_label, 1), np.zeros_like(is_label)
    is_first[0] = is_first[ends] = is_first[at[is_turned] + 1] = True
    is_limit[np.where(is_turned, at - 1, at + 1)] = True
    starts, terms = _terms(tokens, variables, is_first, is_limit)
    return limits, replace(terms, rows=np.searchsorted(ends, starts, side="right"))


def _bounds(tokens: Tokens, variables: Ints, bounds: Limits) -> None:
    tokens.require(_BOUNDS)
    at, free, column = tokens.at(b"<"), tokens.at(b"f"), np.zeros(len(tokens.kinds), dtype=np.int64)
    column[tokens.at(b"v")], is_turned = variables, tokens.marks(b"v")[at + 1]
    bounds.assign(column[np.where(is_turned, at + 1, at - 1)], *_comparisons(tokens, at, is_turned))
    for sense in (1, -1):
        bounds.assign(column[free - 1], Rationals.full(len(free), -sense * math.inf), sense)


def _domains(columns: Columns, sections: list[tuple[str, Tokens]], variables: list[Ints]) -> None:
    is_binary = np.zeros_like(columns.integer)
    marks = {"integer": columns.integer, "binary": is_binary, "semicontinuous": columns.semicontinuous}
    for (section, tokens), own in zip(sections, variables, strict=True):
        if section == "bounds":
            _bounds(tokens, own, columns.bounds)
        else:
            tokens.require("v*+" if section in marks else "")
            marks.get(section, is_binary)[own] = True
    columns.integer |= is_binary
    columns.bounds.make_binary(np.flatnonzero(is_binary))
    require(~columns.bounds.is_only_negative() | columns.semicontinuous)
