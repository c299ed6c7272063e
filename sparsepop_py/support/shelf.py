"""Values by number, which may be many. They are kept in memory while they are few, then in a temporary
file."""

from __future__ import annotations

import pickle
import tempfile
import weakref
from collections.abc import Iterator, MutableMapping
from typing import Any, TypeVar

from sparsepop_py.support.spool import IN_MEMORY

T = TypeVar("T")


class Shelf(MutableMapping[int, T]):
    """The file has no name, and only this object reads it. What is replaced or deleted stays in it."""

    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(IN_MEMORY)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._places, self._length = dict[int, int](), 0

    def __setitem__(self, number: int, value: T) -> None:
        self._file.seek(self._length)
        written = self._file.write(pickle.dumps(value))
        self._places[number], self._length = self._length, self._length + written

    def __getitem__(self, number: int) -> T:
        self._file.seek(self._places[number])
        return pickle.load(self._file)

    def __delitem__(self, number: int) -> None:
        del self._places[number]

    def __contains__(self, number: object) -> bool:
        return number in self._places

    def __iter__(self) -> Iterator[int]:
        return iter(self._places)

    def __len__(self) -> int:
        return len(self._places)

    def __reduce__(self) -> tuple[Any, ...]:
        return Shelf, (), None, None, iter(self.items())
