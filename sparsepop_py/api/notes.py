"""Sentences for where a relaxation is not what the user would expect from the paper, or from `relax`."""

from __future__ import annotations

from dataclasses import asdict, replace
from math import comb
from typing import TYPE_CHECKING

import numpy as np

from sparsepop_py.chordal.elimination import Elimination
from sparsepop_py.chordal.extension import extend
from sparsepop_py.conic.pattern import SparsityPattern
from sparsepop_py.polynomial.lifting import Keep
from sparsepop_py.relaxation.build import MomentRelaxation, clique_orders
from sparsepop_py.relaxation.options import RelaxationOptions
from sparsepop_py.search.hierarchy import DENSE_VARIABLES
from sparsepop_py.search.outcome import Outcome

if TYPE_CHECKING:
    from sparsepop_py.relaxation.side_file import Exported


def other_cliques(outcome: Outcome, choices: RelaxationOptions) -> tuple[str, ...]:
    """A note, if the search has had a reason to solve with other cliques than `relax` gives."""
    if outcome._solved is None or choices.fixes_cliques:
        return ()
    built, model = outcome._solved.relaxation, outcome._model
    start = "`solve` used other cliques than `relax` shows"
    supports = built.cliques.supports
    may_be_dense = len(built.cliques.sets) == 1 and supports.universe <= DENSE_VARIABLES
    if (
        may_be_dense
        and (count := len(Elimination(supports, extend(supports).order).clique_tree().parent)) > 1
    ):
        return (f"{start}: one clique of all {supports.universe} variables replaced {count} smaller ones",)
    fixed = [step.variable for step in built.framed.reduction.steps if step.reason == "fixed"]
    by_value = (
        outcome._solved.box.cutoff is not None and (model.system.lower < model.system.upper)[fixed].any()
    )
    is_joined = built.cliques.is_joined and built.level.patches is None
    causes = {
        "it kept the residuals of the squares as variables": model.keep == Keep.FACTORS
        and not model.recovered,
        "it left constraints in many variables out of the sparsity graph": len(built.cliques.outside),
        "it merged cliques whose moments were not those of a single point": is_joined,
        "it eliminated defined variables and raised the order on patches": built.level.patches is not None,
        "the cutoff from the best value fixed some variables": by_value,
    }
    found = " and ".join(cause for cause, holds in causes.items() if holds)
    return (f"`solve` may have used other cliques than `relax` shows, since {found}",) if found else ()


def other_export(exported: Exported, choices: RelaxationOptions) -> tuple[str, ...]:
    """A note, if the user has named options that the side file of the solution does not have."""
    used = asdict(replace(exported.choices, order=exported.built.level.order))
    usual = asdict(RelaxationOptions())
    ignored = ", ".join(name for name, own in asdict(choices).items() if own not in (usual[name], used[name]))
    return (f"the side file determines the relaxation, so these options were ignored: {ignored}",) * bool(
        ignored
    )


def why_fill_in(built: MomentRelaxation) -> str:
    """Lemma 6.1 promises none only where each clique's block holds all of its moments."""
    if SparsityPattern(built.linearization.sdp).correlatively_sparse:
        return (
            "the sparsity graph of the moments is chordal, but the Cholesky factor has fill-in, since the "
            "solver orders many equalities or dense constraints among the moments, and merges supernodes "
            "whose patterns are nearly equal"
        )
    bases, sets = built.linearization.bases, built.cliques.sets
    orders, own = clique_orders(built.cliques, built.level), bases.generators == 0
    whole = sum(comb(*pair) for pair in zip((sets.sizes + orders).tolist(), orders.tolist(), strict=True))
    causes = {
        "term sparsity splits the blocks": built.level.term_sparsity,
        "sign symmetry splits the blocks": built.framed.quotient.labels.any(),
        "pruning or equalities shorten the bases": np.sum(bases.sides[own]) < whole,
        "constraints in many variables join moments of several cliques": len(built.cliques.outside),
    }
    found = (
        " and ".join(cause for cause, holds in causes.items() if holds) or "the blocks use only some moments"
    )
    return (
        f"the Schur complement has fill-in although the cliques are those of a chordal graph: {found}, "
        "so the sparsity graph of the moments is not chordal. The plain relaxation keeps all the moments of "
        "a clique in one block"
    )
