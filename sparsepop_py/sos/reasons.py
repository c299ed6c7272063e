"""The sentence that explains an answer. It advises only what could change that answer."""

from __future__ import annotations

from sparsepop_py.proof.numbers import nearest
from sparsepop_py.sos.refuting import Refutation
from sparsepop_py.sos.solving import Solved
from sparsepop_py.sos.template import Template

SHOWN_VARIABLES = 6
"""A point at which a requirement fails is spelled out if it has no more variables than this."""


def explained(solved: Solved) -> str:
    if solved.refutation is not None:
        return "; ".join(_refuted(solved.refutation))
    return "; ".join(filter(None, [solved.stopped, *_outcome(solved), *_sparsity(solved)]))


def _outcome(solved: Solved) -> list[str]:
    if solved.status == "infeasible":
        finding = (
            "the solver found that no sums of squares of these degrees meet the requirements, "
            "but no certificate of that passed the exact check"
        )
        return [finding, *_degrees(solved.templates, order_counts=True)]
    if solved.status == "unbounded":
        return ["the solver found that the requirements allow the objective to improve without limit"]
    if solved.status == "unknown":
        finding = "neither a solution nor a certificate of infeasibility was found"
        if solved.ill_scaled:
            return [finding, "the coefficients differ too widely in size for floating point to decide"]
        if solved.stopped or not solved.report:
            return [finding]
        return [f"{finding} (the SDP solver reports of the dual problem: {solved.report})"]
    if solved.proved and not solved.report:
        return ["the requirements are met"]
    if solved.proved:
        claim = "is" if solved.status == "optimal" else "may not be"
        accuracy = f"the solver's accuracy ({solved.report})"
        return [f"the requirements are met, and the value {claim} optimal to {accuracy}"]
    finding = f"the solver meets the requirements only approximately ({solved.report})"
    if solved.stopped:
        return [finding]
    doubt = "the program may be slightly infeasible, or leave no room for rounding"
    return [f"{finding}, and no rounding passed the exact check: {doubt}"]


def _refuted(refutation: Refutation) -> list[str]:
    templates, points = refutation.templates, refutation.points
    if not any(_variables(template) for template in templates):
        finding = "no values of the unknowns meet the requirements"
    elif not points:
        finding = "no sums of squares of these degrees meet the requirements"
    elif len(points) > 1:
        finding = f"no values of the unknowns meet the requirements, even at {len(points)} chosen points"
    else:
        names, variables = templates[0].requirement.problem.names, _variables(templates[0])
        place = ", ".join(f"{names[v]} = {nearest(points[0][v]):.15g}" for v in variables[:SHOWN_VARIABLES])
        finding = f"a requirement is false at {place}" + ", ..." * (len(variables) > SHOWN_VARIABLES)
    return [finding, *_degrees(templates, order_counts=not points)]


def _variables(template: Template) -> list[int]:
    """Those of the user, and so not the vector of a matrix inequality."""
    requirement = template.requirement
    system = requirement.problem.system
    if not system.objective.degree and not system.has_constraints:  # its one variable is only a placeholder
        return []
    return [v for v in range(system.size) if requirement.unknown[v] < 0 and not requirement.vector[v]]


def _degrees(templates: list[Template], order_counts: bool) -> list[str]:
    """What a refutation leaves open. That is no advice, since the claim may be false at every degree.

    The order matters only to the multipliers of `on`, and an identity uses those of equalities alone.
    """
    remedies = []
    if any(template.requirement.has_unknown_polynomial for template in templates):
        remedies.append("a higher degree of the unknown polynomials")
    if order_counts and any(
        t.equalities or (len(t.entries) > 1 and not t.requirement.vanishes) for t in templates
    ):
        remedies.append("a higher order= in require")
    return [f"this does not rule out {' or '.join(remedies)}"] if remedies else []


def _sparsity(solved: Solved) -> list[str]:
    """Denser Gram matrices can give a solution or a better one, but do not make the solver more accurate."""
    is_limited = solved.status == "infeasible" or (solved.status == "optimal" and not solved.stopped)
    if solved.settled or not is_limited:
        return []
    caveats = []
    if any(template.requirement.term_sparsity for template in solved.templates):
        caveats.append("term sparsity can lose solutions, so leaving it out may do better")
    if any(template.may_lose for template in solved.templates):
        cliques = "sparsity was assumed, with one Gram matrix for each clique of variables"
        caveats.append(cliques + ", so dense=True may do better" * (not caveats and not solved.tried_dense))
    return caveats
