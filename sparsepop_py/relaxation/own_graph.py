"""The user's own cliques, elimination order or chordal graph, in the variables that presolve has left."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from sparsepop_py.chordal.sets import IndexSets
from sparsepop_py.formulation import Formulation
from sparsepop_py.presolve.reduction import Reduction
from sparsepop_py.relaxation.cliques import Cliques, CliquesError, find_cliques
from sparsepop_py.relaxation.level import Graph
from sparsepop_py.relaxation.options import RelaxationOptions
from sparsepop_py.support.arrays import Ints
from sparsepop_py.support.errors import InputError
from sparsepop_py.syntax.printing import shorten

NAMED = 5
"""An error names so many of the variables at fault."""


def named_variables(model: Formulation, choices: RelaxationOptions) -> Ints:
    """Those of the user's order or graph, in turn. A hidden variable goes by the formula that labels it."""
    if not (names := choices.named):
        return np.zeros(0, dtype=np.int64)
    index = {label: v for v, label in enumerate(model.labels(np.arange(model.system.size)))}
    for unknown in (name for name in names if name not in index):
        raise InputError(
            f"chordal names {shorten(unknown)}, which is not a variable; the variables are {model.names}"
        )
    return np.array([index[name] for name in names], dtype=np.int64)


def chosen_cliques(
    model: Formulation, choices: RelaxationOptions, reduction: Reduction, dense: bool, width: int | None
) -> Cliques:
    """Raises InputError, with the variables at fault, if the user's choice cannot be used."""
    own = None if choices.cliques is None else among_kept(choices.cliques, reduction)
    named, given = named_variables(model, choices), choices.chordal
    try:
        if isinstance(given, str):
            return find_cliques(reduction.system, Graph(dense, width, given, own))
        if given and isinstance(given[0], tuple):
            parts = np.split(named, np.cumsum(list(map(len, given))))
            extension: IndexSets | Ints = among_kept(parts, reduction)
        else:
            extension = _whole_order(_new_index(reduction)[named], reduction.kept >= len(model.names))
        return find_cliques(reduction.system, Graph(dense, width, extension))
    except CliquesError as error:
        names = ", ".join(model.labels(reduction.kept[list(error.variables)]))
        raise InputError(f"{error}: {names}") from None


def among_kept(lists: Iterable[Iterable[int]], reduction: Reduction) -> IndexSets:
    """Sets of a formulation's variables, as sets of those that presolve has left."""
    sets, new_index = IndexSets.from_lists(lists, reduction.size), _new_index(reduction)
    return sets.select(new_index[sets.members] >= 0).renamed(new_index, len(reduction.kept))


def _new_index(reduction: Reduction) -> Ints:
    new_index = np.full(reduction.size, -1)
    new_index[reduction.kept] = np.arange(len(reduction.kept))
    return new_index


def _whole_order(listed: Ints, is_hidden: np.ndarray) -> Ints:
    """Hidden variables that are not listed come last."""
    counts = np.bincount(listed := listed[listed >= 0], minlength=len(is_hidden))
    for wrong, words in ((counts > 1, "lists twice"), ((counts == 0) & ~is_hidden, "leaves out")):
        if wrong.any():
            more = f" {wrong.sum():,} variables, such as" * bool(wrong.sum() > NAMED)
            raise CliquesError(f"the elimination order {words}{more}", np.flatnonzero(wrong)[:NAMED].tolist())
    return np.append(listed, np.flatnonzero(counts == 0))
