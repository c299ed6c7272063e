"""What a run consists of: parts, each of which has tasks to measure and a block of the manual to write."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

Record = dict[str, Any]
OURS, SCIP = "ours", "scip"


class Task(NamedTuple):
    """`function(*arguments)` returns a record. It runs in a worker, so both must be picklable."""

    label: Record
    """It names the task within its part, and is added to the record."""
    function: Callable[..., Record]
    arguments: tuple[Any, ...]
    estimate: float
    """In seconds."""
    side: str = OURS
    """Whose code the record depends on."""


class Part(NamedTuple):
    name: str
    """That of the marker, `<!-- name -->`, after which its text stands."""
    tasks: list[Task]
    text: Callable[[list[Record]], str]
    one_core: bool = False
    """Whether its tasks run side by side, each on a core of its own. Otherwise each has the machine."""


class Plan(NamedTuple):
    data: Path
    quick: bool = False
    """At toy sizes, to try the scripts out."""

    def size(self, real: Any, toy: Any) -> Any:
        return toy if self.quick else real


def name_of(part: Part, task: Task) -> str:
    return "/".join([part.name, *map(str, task.label.values())])
