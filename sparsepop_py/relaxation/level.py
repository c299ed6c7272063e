"""Which relaxation to build."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum
from typing import Literal

from sparsepop_py.chordal.extension import Heuristic
from sparsepop_py.chordal.sets import IndexSets
from sparsepop_py.support.arrays import Bools, Ints

TermSparsity = Literal["block", "chordal"]


class Strength(IntEnum):
    """How many constraints, and how many multipliers for each."""

    PLAIN = 0
    """the paper's relaxation: every constraint as stated, in one clique"""
    BASIC = 1
    """also the reductions, and for each variable the product of its two bounds"""
    PRODUCTS = 2
    """also every clique that holds a constraint, and products of linear constraints as scalars"""
    LOCALIZED_PRODUCTS = 3
    """also localizing matrices for those products"""


@dataclass(frozen=True, eq=False)
class Graph:
    """How the cliques are chosen. A constraint on more than `width` variables is kept out of the graph.

    The `extension` is a heuristic, an elimination order, or the cliques of a chordal graph.
    """

    dense: bool = False
    width: int | None = None
    extension: Heuristic | Ints | IndexSets = "auto"
    cliques: IndexSets | None = None


@dataclass(frozen=True, eq=False)
class Level:
    """With `raised`, only the marked cliques have the order, and the others one less."""

    order: int
    strength: Strength = Strength.BASIC
    term_sparsity: TermSparsity | None = None
    term_steps: int = 1
    raised: Bools | None = None
    prune: bool = True
    first_order: bool = False
    """whether it is to be solved without a Schur complement"""
    own_monomials: bool = False
    """whether the bases keep, past degree one, only the monomials that divide a term of the problem"""
    patches: Patches | None = None
    """the sets of variables that have order two, where all cliques have order one"""


@dataclass(frozen=True, eq=False)
class Patches:
    """Of the inequalities within a set, only the `pressed` ones get a localizing matrix."""

    sets: IndexSets
    is_whole: Bools
    """for each set, whether it has all monomials, or only those that term sparsity keeps"""
    pressed: Bools
    weights: Ints
    """the degree that each variable counts as"""
