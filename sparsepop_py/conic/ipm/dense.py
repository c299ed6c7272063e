"""Dense Cholesky and products, in place on column-major views and shared among the cores.

A threaded BLAS waits by spinning, and runs a hundred times slower once another program wants a core.
So each call here is single-threaded, and goes to SciPy's BLAS directly: that takes views without a
copy, and releases the interpreter lock.
"""

from __future__ import annotations

import numpy as np

from sparsepop_py.conic.ipm.routines import call
from sparsepop_py.support import run
from sparsepop_py.support.arrays import Floats
from sparsepop_py.support.parallel import each, shares

BLOCK = 192
SHARED_FLOPS = 4e6
"""Below this, handing work to another thread takes longer than doing it."""
SHARED_ENTRIES = 100_000
"""The same for a copy."""
WHOLE_PANEL = 5e8
"""Below this product of a panel's width, its height squared and the bytes of an entry, one call of LAPACK on
one core is faster than blocks on two."""


def factor_panel(panel: Floats) -> bool:
    """Turn [F11; F21] into [L11; L21], and say whether F11 was positive definite."""
    width = panel.shape[1]
    block = width if width * len(panel) ** 2 < WHOLE_PANEL / panel.itemsize else BLOCK
    for begin in range(0, width, block):
        run.checkpoint()
        end = min(begin + block, width)
        top, below = panel[begin:end, begin:end], panel[end:, begin:end]
        if not factor_in_place(top):
            return False
        if len(below):
            _divide(below, top)
            add_products(panel[end:, end:], -1.0, below)
    return True


def copy_lower(source: Floats, target: Floats) -> None:
    """The lower trapezoid and a little more, into another precision."""
    begins = range(0, source.shape[1], BLOCK)
    count = shares(source.size, SHARED_ENTRIES)

    def copy(part: int) -> None:
        for k in begins[part::count]:
            target[k:, k : k + BLOCK] = source[k:, k : k + BLOCK]

    each(copy, count)


def _divide(below: Floats, top: Floats) -> None:
    def divide(part: Floats) -> None:
        call("trsm", b"R", b"L", b"T", b"N", *part.shape, 1.0, top, part)

    parts = np.array_split(below, shares(below.size * len(top), SHARED_FLOPS))
    each(lambda k: divide(parts[k]), len(parts))


def add_products(target: Floats, factor: float, rows: Floats) -> None:
    """Add factor * rows @ rows.T to the lower trapezoid `target`, which may have fewer columns."""
    (height, width), depth = target.shape, rows.shape[1]

    def add(begin: int, end: int) -> None:
        own = rows[begin:end]
        call("syrk", b"L", b"N", end - begin, depth, factor, own, 1.0, target[begin:end, begin:end])
        below = target[end:, begin:end]
        call("gemm", b"N", b"T", *below.shape, depth, factor, rows[end:], own, 1.0, below)

    count = shares(target.size * depth, SHARED_FLOPS)
    areas = (height**2 - k / count * (height**2 - (height - width) ** 2) for k in range(count))
    cuts = [*(int(height - area**0.5) for area in areas), width]
    each(lambda k: add(cuts[k], cuts[k + 1]), count)


def multiply(a: Floats, b: Floats, out: Floats | None = None) -> Floats:
    """a @ b, for matrices or stacks of them."""
    count = shares(2.0 * a.size * b.shape[-1], SHARED_FLOPS)
    if count == 1:
        return np.matmul(a, b, out=out)
    product = np.empty((*a.shape[:-1], b.shape[-1])) if out is None else out
    rows = [slice(k * a.shape[-2] // count, (k + 1) * a.shape[-2] // count) for k in range(count)]
    each(lambda k: np.matmul(a[..., rows[k], :], b, out=product[..., rows[k], :]), count)
    return product


def factor_in_place(matrix: Floats) -> bool:
    """The Cholesky factor over the lower triangle, on this thread alone; False if there is none."""
    return call("potrf", b"L", len(matrix), matrix)


def invert_factor(factor: Floats) -> None:
    """From L to the lower triangle of (L L')^-1."""
    call("trtri", b"L", b"N", len(factor), factor)
    call("lauum", b"L", len(factor), factor)
