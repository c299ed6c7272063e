"""Derivatives and substitution, which reach through the nodes of a formula and keep its shape."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial

from sparsepop_py.polynomial import terms as algebra
from sparsepop_py.polynomial.table import Terms
from sparsepop_py.syntax.arithmetic import Arithmetic
from sparsepop_py.syntax.nodes import closure


def derivatives(polynomials: list[Terms], variables: list[int], typing: Arithmetic) -> list[Terms]:
    """Of each polynomial in turn, by each of the variables."""
    gradients: dict[int, dict[int, Terms]] = {variable: {variable: {(): 1}} for variable in variables}

    def gradient(p: Terms) -> dict[int, Terms]:
        found: dict[int, Terms] = {}
        for monomial, c in p.items():
            for key in gradients.keys() & monomial:
                at = monomial.index(key)
                rest = {monomial[:at] + monomial[at + 1 :]: algebra.times(c, monomial.count(key))}
                for variable, slope in gradients[key].items():
                    algebra.accumulate(found.setdefault(variable, {}), typing.multiply(rest, slope))
        return found

    for key in closure(polynomials):
        inner, slope = list(map(gradient, key.arguments)), partial(key.node.function.slope, typing)
        gradients[key] = {v: slope(key.arguments, [g.get(v, {}) for g in inner]) for v in set().union(*inner)}
    return [own.get(variable, {}) for own in map(gradient, polynomials) for variable in variables]


def substituted(polynomials: list[Terms], images: Mapping[int, Terms], typing: Arithmetic) -> list[Terms]:
    """With all the given variables replaced at once."""
    images, powers = dict(images), dict[tuple[int, int], Terms]()

    def of(p: Terms) -> Terms:
        total: Terms = {}
        for monomial, c in p.items():
            term: Terms = {tuple(key for key in monomial if key not in images): c}
            for factor in ((key, monomial.count(key)) for key in sorted(set(monomial)) if key in images):
                if factor not in powers:
                    powers[factor] = typing.power(images[factor[0]], factor[1])
                term = typing.multiply(term, powers[factor])
            algebra.accumulate(total, term)
        return total

    for key in closure(polynomials):
        if any(inner in images for inner in algebra.keys_in(key.arguments)):
            images[key] = key.node.function.applied(typing, list(map(of, key.arguments)))
    return list(map(of, polynomials))
