"""What the user asks of a solve, checked once."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

from sparsepop_py.relaxation.options import RelaxationOptions
from sparsepop_py.support.arrays import Floats
from sparsepop_py.support.errors import InputError

MOST_TERMS = 60_000
"""A larger problem has no tree, since its root could not be solved in a minute."""


@dataclass(frozen=True)
class SolveOptions:
    """The keywords of `solve` that do not shape a relaxation."""

    gap: float = 1e-6
    solver: str = "builtin"
    solver_options: Mapping[str, Any] = field(default_factory=dict)
    prove: bool | None = None
    branch: bool | None = None
    all_minimizers: bool = False
    executor: Any = None
    start: Floats | None = None
    """A guess, with NaN where it says nothing."""

    def wants_tree(self, choices: RelaxationOptions) -> bool:
        """By default, a user who has chosen the relaxation gets no branching."""
        if self.branch is not None:
            return self.branch
        return self.all_minimizers or (choices.order is None and not choices.fixes_cliques)

    def __post_init__(self) -> None:
        for name, wish in (("prove", self.prove), ("branch", self.branch)):
            if wish not in (None, True, False):
                raise InputError(f"{name} must be True, False or None, not {wish!r}")
        if self.all_minimizers and self.branch is False:
            raise InputError(
                "all_minimizers=True (--all-minimizers) needs branching, so it cannot go with "
                "branch=False (--no-branch)"
            )
        if not isinstance(self.solver_options, Mapping):
            raise InputError(
                f"solver_options must be a dict of names and values, not {self.solver_options!r}"
            )
        if self.executor is not None and not hasattr(self.executor, "submit"):
            kinds = "a concurrent.futures executor or a Dask client"
            raise InputError(f"the executor must be {kinds}, not {self.executor!r}")
        if not (isinstance(self.gap, Real) and 0 < self.gap < 1):
            raise InputError(f"the gap must be a number between 0 and 1, not {self.gap!r}")
