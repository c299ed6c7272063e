"""Derivatives and substitution, which reach through the definitions of hidden variables."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping

from sparsepop_py.legacy.doubles import hidden
from sparsepop_py.legacy.doubles import terms as algebra
from sparsepop_py.legacy.doubles.budget import Budget
from sparsepop_py.legacy.doubles.hidden import Function, hidden_of, is_hidden
from sparsepop_py.polynomial.table import Terms


def _inner(polynomials: Iterable[Terms]) -> list[int]:
    return hidden.closure(list(filter(is_hidden, hidden.keys_in(polynomials))))[0]


def derivative(terms: Terms, variable: int) -> Terms:
    """At a kink of abs, max or a norm, the derivative is outside its domain."""
    budget, slopes = Budget(), {variable: Terms({(): 1})}

    def of(p: Terms) -> Terms:
        total: Terms = {}
        for monomial, c in p.items():
            for key in slopes.keys() & monomial:
                at = monomial.index(key)
                rest = {monomial[:at] + monomial[at + 1 :]: c * monomial.count(key)}
                algebra.accumulate(total, budget.multiply(rest, slopes[key]))
        return total

    for key in _inner([terms]):
        if slope := _slope(key, variable, of, budget):
            slopes[key] = slope
    return of(terms)


def _slope(key: int, variable: int, of: Callable[[Terms], Terms], budget: Budget) -> Terms:
    name = hidden_of(key)
    if not any(changes := [of(argument) for argument in name.arguments]):
        return {}
    match name.function:
        case Function.VALUE:
            return changes[0]
        case Function.RECIPROCAL:
            return budget.multiply(changes[0], {(key, key): -1})
        case Function.ROOT:
            return budget.divide(changes[0], {(key,) * (name.order - 1): name.order})
        case Function.MAX:
            return derivative(hidden.maximum_by_abs(name.arguments), variable)
    total: Terms = {}
    for argument, change in zip(name.arguments, changes, strict=True):
        algebra.accumulate(total, budget.multiply(argument, change))
    return budget.divide(total, {(key,): 1})


def expanded(polynomials: list[Terms]) -> list[Terms]:
    """With the forms that were kept whole multiplied out, exactly."""
    return substituted(polynomials, {}, algebra.exact)


def substituted(
    polynomials: list[Terms], images: Mapping[int, Terms], keep: Callable[[Terms], Terms]
) -> list[Terms]:
    """With all the given variables replaced at once. `keep` is applied to the forms that were kept whole."""
    budget, images = Budget(), dict(images)
    powers: dict[tuple[int, int], Terms] = {}

    def of(p: Terms) -> Terms:
        total: Terms = {}
        for monomial, c in p.items():
            term: Terms = {tuple(key for key in monomial if key not in images): c}
            for factor in ((key, monomial.count(key)) for key in sorted(images.keys() & monomial)):
                if factor not in powers:
                    powers[factor] = budget.power(images[factor[0]], factor[1])
                term = budget.multiply(term, powers[factor])
            algebra.accumulate(total, term)
        return total

    for key in _inner(polynomials):
        name = hidden_of(key)
        if name.function == Function.VALUE or not images.keys().isdisjoint(hidden.keys_in(name.arguments)):
            arguments = [of(argument) for argument in name.arguments]
            images[key] = (
                keep(arguments[0]) if name.function == Function.VALUE else _applied(key, arguments, budget)
            )
    return list(map(of, polynomials))


def _applied(key: int, arguments: list[Terms], budget: Budget) -> Terms:
    name = hidden_of(key)
    match name.function:
        case Function.RECIPROCAL:
            return budget.divide({(): 1}, arguments[0])
        case Function.ROOT:
            return budget.power(arguments[0], algebra.ratio(1, name.order))
        case Function.MAX:
            return hidden.maximum(arguments)
    return hidden.norm(arguments)
