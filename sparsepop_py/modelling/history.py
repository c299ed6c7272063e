"""The operations by which an expression was typed, in their order.

The graph does not need them. But earlier releases rounded after every operation, and what they stored is
about those roundings, which legacy/ makes again from here. SymPy's assumptions travel this way too.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from functools import wraps
from typing import Any, NamedTuple, TypeVar, cast

Operation = TypeVar("Operation", bound=Callable[..., Any])


class Step(NamedTuple):
    """An operand is a step or plain data. `assumes` says that a SymPy symbol with assumptions went in."""

    operation: str
    operands: tuple[Any, ...]
    assumes: bool = False


def recorded(operation: str) -> Callable[[Operation], Operation]:
    """For a function that returns a new expression."""

    def decorator(function: Operation) -> Operation:
        @wraps(function)
        def wrapper(*operands: Any) -> Any:
            result, own, assumes = function(*operands), [], False
            for operand in operands:
                own.append(step := getattr(operand, "_history", operand))
                assumes |= step is not operand and step.assumes
            result._step = Step(operation, tuple(own), assumes)
            return result

        return cast(Operation, wrapper)

    return decorator


def in_order(last: Iterable[Step], wanted: Callable[[Step], bool] = lambda _: True) -> Iterator[Step]:
    """These steps and those before them, each once and after its operands."""
    stack, seen = [(step, False) for step in last][::-1], set[int]()
    while stack:
        step, ready = stack.pop()
        if ready:
            yield step
        elif id(step) not in seen and wanted(step):
            seen.add(id(step))
            stack += [(step, True), *((own, False) for own in step.operands[::-1] if isinstance(own, Step))]
