"""The nodes of a formula while it is typed, and the keys that stand for them in its terms.

A key holds its node, so a node lives just as long as some formula uses it.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import count
from threading import Lock
from typing import Any, cast
from weakref import WeakValueDictionary

from sparsepop_py.polynomial.functions.base import Function
from sparsepop_py.polynomial.table import Terms
from sparsepop_py.polynomial.terms import keys_in
from sparsepop_py.syntax.names import SHIFT

FIRST_NODE = 1 << 62
"""The keys of nodes come after those of all variables, in the order in which the nodes were made."""

_serial, _lock = count(), Lock()
_scalars: WeakValueDictionary[object, Node] = WeakValueDictionary()


class Node:
    """A function of polynomials. Entry k has the key `first` + k; this kind has only one."""

    def __init__(self, function: Function, inner: Iterable[Node], arguments: Sequence[Terms] = ()) -> None:
        self.function, self.first = function, FIRST_NODE + (next(_serial) << SHIFT)
        self.depth: int = 1 + max((node.depth for node in inner), default=0)
        self.constant: bool = bool(arguments) and all(map(is_constant, arguments))
        self._arguments, self.texts = {0: list(arguments)} if arguments else {}, dict[int, str]()

    def arguments(self, entry: int) -> list[Terms]:
        return self._arguments[entry]

    def outline(self, entry: int, most: int) -> list[tuple[Terms, int]]:
        """For display: each argument, or some of it if it has more than `most` terms, and its length."""
        return [(terms, len(terms)) for terms in self.arguments(entry)]


class Key(int):
    node: Node

    @staticmethod
    def of(node: Node, entry: int = 0) -> Key:
        key = Key(node.first + entry)
        key.node = node
        return key

    @property
    def entry(self) -> int:
        return self - self.node.first

    @property
    def arguments(self) -> list[Terms]:
        return self.node.arguments(self.entry)


def is_node(key: Any) -> Any:
    """For one key or an array of them."""
    return key >= FIRST_NODE


def is_constant(terms: Terms) -> bool:
    """Whether it has no variable. An array of brackets counts as constant only if all of it is."""
    return all(isinstance(key, Key) and key.node.constant for monomial in terms for key in monomial)


def nodes_in(polynomials: Iterable[Terms]) -> list[Key]:
    return [cast(Key, key) for key in keys_in(polynomials) if key >= FIRST_NODE]


def scalar_node(function: Function, arguments: Sequence[Terms]) -> Key:
    """Equal functions of equal terms are the same node."""
    identity = function, *(frozenset(terms.items()) for terms in arguments)
    with _lock:
        if (node := _scalars.get(identity)) is None:
            inner = (key.node for key in nodes_in(arguments))
            node = _scalars[identity] = Node(function, inner, list(map(dict, arguments)))
    return Key.of(node)


def closure(polynomials: Iterable[Terms]) -> list[Key]:
    """All the nodes that the polynomials rest on, inner ones first."""
    found = set(waiting := nodes_in(polynomials))
    while waiting:
        waiting += (new := set(nodes_in(waiting.pop().arguments)) - found)
        found |= new
    return sorted(found)


def variables_in(terms: Terms) -> set[int]:
    inner = (own for key in closure([terms]) for own in key.arguments)
    return {key for key in keys_in([terms, *inner]) if key < FIRST_NODE}
