"""A vector of LANES doubles as a Numba type, held in registers.

With it a kernel reads as scalar code, yet works on LANES blocks (or rows) at once, and does not
depend on what the compiler's loop vectorizer can prove. Offsets count doubles and are not checked.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, overload, register_model

from sparsepop_py.support.arrays import Floats, Ints
from sparsepop_py.support.jit import compiled

LANES = 16
RUN = 4
"""So many neighbouring entries of each lane's block are moved at once, and transposed in registers."""

intrinsic: Any = extending.intrinsic  # its type hints do not drop the typing context from the arguments

_INT = ir.IntType(32)
_DOUBLES = ir.VectorType(ir.DoubleType(), LANES)
_INTS = ir.VectorType(_INT, LANES)
_FUSED = ("contract",)


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


lanes = _Lanes()


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _DOUBLES)


def inlined(function: Callable[..., Any]) -> Any:
    """A kernel for other kernels, so short that a call with its arrays would cost more than its work."""
    return compiled(function, forceinline=True)


def aligned(*shape: int) -> Floats:
    """Zeros that start on a cache line, so that no vector straddles two."""
    size = math.prod(shape)
    buffer = np.zeros(size + 8)
    skip = -buffer.ctypes.data % 64 // 8
    return buffer[skip : skip + size].reshape(shape)


def whole_batches(starts: Ints) -> Ints:
    """The starts of some blocks, with the last repeated to fill the spare lanes."""
    return np.append(starts, starts[-1:].repeat(-len(starts) % LANES))


def _broadcast(builder: Any, value: Any) -> Any:
    if isinstance(value.type, ir.VectorType):
        return value
    empty = ir.VectorType(value.type, LANES)(ir.Undefined)
    return builder.shuffle_vector(builder.insert_element(empty, value, _INT(0)), empty, _INTS(None))


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.bitcast(builder.gep(data, [arguments[1]]), _DOUBLES.as_pointer())


def _call(builder: Any, name: str, result: Any, *arguments: Any, **options: Any) -> Any:
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments, **options)


@intrinsic
def splat(_: Any, value: Any) -> Any:
    return lanes(types.float64), lambda context, builder, signature, given: _broadcast(builder, given[0])


@intrinsic
def load(_: Any, array: Any, offset: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        return builder.load(_address(context, builder, signature, given), align=8)

    return lanes(array, types.int64), emit


@intrinsic
def store(_: Any, array: Any, offset: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, given: Any) -> None:
        builder.store(given[2], _address(context, builder, signature, given), align=8)

    return types.void(array, types.int64, lanes), emit


def _lane_addresses(context: Any, builder: Any, signature: Any, given: Any) -> list[Any]:
    data, starts = (context.make_array(signature.args[k])(context, builder, given[k]).data for k in (0, 1))
    data, starts = builder.gep(data, [given[3]]), builder.gep(starts, [given[2]])
    return [builder.gep(data, [builder.load(builder.gep(starts, [_INT(lane)]))]) for lane in range(LANES)]


@intrinsic
def gather(_: Any, array: Any, starts: Any, block: Any, offset: Any) -> Any:
    """array[starts[block + lane] + offset]. Plain loads beat the gather instruction on most processors."""

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        value = _DOUBLES(ir.Undefined)
        for lane, address in enumerate(_lane_addresses(context, builder, signature, given)):
            value = builder.insert_element(value, builder.load(address), _INT(lane))
        return value

    return lanes(array, starts, types.int64, types.int64), emit


@intrinsic
def scatter(_: Any, array: Any, starts: Any, block: Any, offset: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, given: Any) -> None:
        for lane, address in enumerate(_lane_addresses(context, builder, signature, given)):
            builder.store(builder.extract_element(given[4], _INT(lane)), address)

    return types.void(array, starts, types.int64, types.int64, lanes), emit


def _shuffled(builder: Any, left: Any, right: Any, picks: Iterable[int]) -> Any:
    picks = list(picks)
    return builder.shuffle_vector(left, right, ir.VectorType(_INT, len(picks))(picks))


def _transposed(builder: Any, rows: list[Any]) -> list[Any]:
    """RUN vectors, with each square of RUN by RUN entries transposed."""
    rows = list(rows)
    for step in (1, 2):
        low = [k + (LANES - step) * bool(k & step) for k in range(LANES)]
        for r in (r for r in range(RUN) if not r & step):
            pair = rows[r], rows[r + step]
            rows[r] = _shuffled(builder, *pair, low)
            rows[r + step] = _shuffled(builder, *pair, (k + step for k in low))
    return rows


def _runs(context: Any, builder: Any, signature: Any, given: Any) -> tuple[list[Any], list[Any]]:
    """The address of each lane's run, and of the RUN vectors at the same offset in the last array."""
    run, batch = ir.VectorType(ir.DoubleType(), RUN), context.make_array(signature.args[4])
    vectors = builder.bitcast(batch(context, builder, given[4]).data, _DOUBLES.as_pointer())
    runs = [builder.bitcast(a, run.as_pointer()) for a in _lane_addresses(context, builder, signature, given)]
    return runs, [builder.gep(builder.gep(vectors, [given[3]]), [_INT(k)]) for k in range(RUN)]


@intrinsic
def gather_run(_: Any, array: Any, starts: Any, block: Any, offset: Any, batch: Any) -> Any:
    """`gather` at RUN offsets from this one on, each into the vector of that number in `batch`."""

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> None:
        (runs, vectors), rows = _runs(context, builder, signature, given), []
        for r in range(RUN):
            parts = [builder.load(address, align=8) for address in runs[r::RUN]]
            while len(parts) > 1:
                pairs = zip(parts[::2], parts[1::2], strict=True)
                parts = [_shuffled(builder, a, b, range(2 * a.type.count)) for a, b in pairs]
            rows += parts
        for value, address in zip(_transposed(builder, rows), vectors, strict=True):
            builder.store(value, address, align=8)

    return types.void(array, starts, types.int64, types.int64, batch), emit


@intrinsic
def scatter_run(_: Any, array: Any, starts: Any, block: Any, offset: Any, batch: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, given: Any) -> None:
        runs, vectors = _runs(context, builder, signature, given)
        rows = _transposed(builder, [builder.load(address, align=8) for address in vectors])
        for lane, address in enumerate(runs):
            row, begin = rows[lane % RUN], lane - lane % RUN
            builder.store(_shuffled(builder, row, row, range(begin, begin + RUN)), address, align=8)

    return types.void(array, starts, types.int64, types.int64, batch), emit


@intrinsic
def prefetch(_: Any, array: Any, offset: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, given: Any) -> None:
        address = builder.bitcast(_address(context, builder, signature, given), ir.IntType(8).as_pointer())
        _call(builder, "llvm.prefetch.p0", ir.VoidType(), address, _INT(0), _INT(2), _INT(1))

    return types.void(array, types.int64), emit


@intrinsic
def blend(_: Any, count: Any, head: Any, tail: Any) -> Any:
    """The first `count` lanes of `head`, and the others of `tail`."""

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        limit = _broadcast(builder, builder.trunc(given[0], _INT))
        return builder.select(builder.icmp_signed("<", _INTS(list(range(LANES))), limit), given[1], given[2])

    return lanes(types.int64, lanes, lanes), emit


@intrinsic
def first(_: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        return builder.extract_element(given[0], _INT(0))

    return types.float64(lanes), emit


@intrinsic
def total(_: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        name, double = f"llvm.vector.reduce.fadd.v{LANES}f64", ir.DoubleType()
        return _call(builder, name, double, double(-0.0), given[0], fastmath=("reassoc",))

    return types.float64(lanes), emit


@intrinsic
def sqrt(_: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        return _call(builder, f"llvm.sqrt.v{LANES}f64", _DOUBLES, given[0])

    return lanes(lanes), emit


@intrinsic
def all_positive(_: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered(">", given[0], _DOUBLES(None)), ir.IntType(LANES))
        return builder.icmp_unsigned("==", bits, ir.IntType(LANES)(-1))

    return types.boolean(lanes), emit


def _define(operators: tuple[Callable[..., Any], ...], instruction: str) -> None:
    @intrinsic
    def apply(_: Any, left: Any, right: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
            return getattr(builder, instruction)(*(_broadcast(builder, v) for v in given), flags=_FUSED)

        return lanes(*(kind if kind == lanes else types.float64 for kind in (left, right))), emit

    def implement(left: Any, right: Any) -> Any:
        def implementation(left: Any, right: Any) -> Any:
            return apply(left, right)

        return implementation if lanes in (left, right) else None

    for function in operators:
        overload(function)(implement)


_define((operator.add, operator.iadd), "fadd")
_define((operator.sub, operator.isub), "fsub")
_define((operator.mul, operator.imul), "fmul")
_define((operator.truediv,), "fdiv")
