"""The constants of a graph. An irrational one is a rational plus a tiny multiple of an error."""

from __future__ import annotations

from dataclasses import replace

from flint import fmpq

from sparsepop_py.checker.algebra import ZERO, Algebra, Poly
from sparsepop_py.checker.balls import ends
from sparsepop_py.checker.evaluation import Enclosure
from sparsepop_py.polynomial.graph import Graph, nonempty
from sparsepop_py.support.errors import CertificateError
from sparsepop_py.support.precision import precision

BITS, WORKING_BITS = 128, 1024
"""The rational is the constant rounded to nearest, to the first of these."""
_LEAST_DOUBLE = -1074


def images(algebra: Algebra, graph: Graph) -> dict[int, Poly]:
    """Of the functions that have no variable under them."""
    if not graph.has_constants:
        return {}
    fixed, found = graph.constant_nodes(), {}
    own = replace(graph, layers=nonempty(layer.select(fixed[layer.nodes]) for layer in graph.layers))
    with precision(WORKING_BITS):
        try:
            at = Enclosure(algebra, own, [ZERO] * graph.variables).at
        except CertificateError:  # one may have no value, so they are left to be hidden variables
            return {}
        for node in (
            v for layer in own.layers if layer.function.name != "value" for v in layer.nodes.tolist()
        ):
            low, high = ends(at[node])
            centre = low if low == high else ZERO if low < 0 < high else _rounded((low + high) / 2)
            error = algebra.error(max(high - centre, centre - low))
            found[node] = algebra.add(error, [((), centre)])
    return found


def _rounded(value: fmpq) -> fmpq:
    if (size := value.p.bit_length() - value.q.bit_length()) < _LEAST_DOUBLE:
        return ZERO
    return (value / fmpq(2) ** (size - BITS) + fmpq(1, 2)).floor() * fmpq(2) ** (size - BITS)
