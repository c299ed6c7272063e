"""Variables are identified by name, and stand in arrays as integer keys.

A key packs a name's interned stem and its trailing number, so that a vector of a million variables
needs no strings. Keys hold within one process only; `Names` is the form that can be pickled.
"""

from __future__ import annotations

import re
import threading
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, overload

import numpy as np

from sparsepop_py.support.arrays import Ints

SHIFT = 30
_MASK = (1 << SHIFT) - 1
_MAX_DIGITS = 9
_DIGITS = re.compile(r"([0-9]{1,18})")

_stems: list[str] = []
_stem_keys: dict[str, int] = {}
_lock = threading.Lock()


def _stem_key(stem: str) -> int:
    if stem in _stem_keys:
        return _stem_keys[stem]
    with _lock:
        if stem not in _stem_keys:
            _stems.append(stem)
            _stem_keys[stem] = (len(_stems) - 1) << SHIFT
        return _stem_keys[stem]


def stem_of(key: Any) -> Any:
    return key >> SHIFT


def has_number(key: Any) -> Any:
    return key & _MASK > 0


def key_of(name: str) -> int:
    stem = name.rstrip("0123456789")
    digits = name[len(stem) :]
    if 0 < len(digits) <= _MAX_DIGITS and (digits[0] != "0" or digits == "0"):
        return _stem_key(stem) + int(digits) + 1
    return _stem_key(name)


def numbered_keys(stem: str, count: int) -> Ints:
    """The keys of stem1 .. stem<count>, for a stem that does not end in a digit."""
    return key_of(f"{stem}1") + np.arange(count, dtype=np.int64)


def name_of(key: int) -> str:
    return _spell(_stems[key >> SHIFT], key & _MASK)


def _spell(stem: str, suffix: int) -> str:
    return f"{stem}{suffix - 1}" if suffix else stem


def natural(name: str) -> tuple[list[Any], str]:
    """A sort key that puts x2 before x10."""
    pieces: list[Any] = _DIGITS.split(name)
    pieces[1::2] = map(int, pieces[1::2])
    return pieces, name


@dataclass(frozen=True, eq=False, repr=False)
class Names(Sequence[str]):
    """A sequence of names, spelled on demand. A suffix is the trailing number plus one, or 0 for none."""

    stems: list[str]
    stem_indices: Ints
    suffixes: Ints

    @staticmethod
    def of(keys: Ints | list[int]) -> Names:
        keys = np.asarray(keys, dtype=np.int64)
        used, indices = np.unique(keys >> SHIFT, return_inverse=True)
        stems = [_stems[stem] for stem in used.tolist()]
        return Names(stems, indices.astype(np.int32), (keys & _MASK).astype(np.int32))

    def to_keys(self) -> Ints:
        stem_keys = np.array([_stem_key(stem) for stem in self.stems], dtype=np.int64)
        return stem_keys[self.stem_indices] | self.suffixes

    def natural_order(self) -> Ints:
        """The positions that sort the names, whatever the order in which they were first met."""
        if any(map(_DIGITS.search, self.stems)):
            spelled = [natural(name) for name in self]
            return np.array(sorted(range(len(self)), key=spelled.__getitem__), dtype=np.int64)
        ranks = np.argsort(np.argsort(np.array(self.stems, dtype=object)))
        return np.argsort((ranks[self.stem_indices] << SHIFT) + self.suffixes, kind="stable")

    def __len__(self) -> int:
        return len(self.suffixes)

    @overload
    def __getitem__(self, index: int) -> str: ...
    @overload
    def __getitem__(self, index: slice | Ints) -> Names: ...
    def __getitem__(self, index: int | slice | Ints) -> str | Names:
        if isinstance(index, slice | np.ndarray):
            return Names(self.stems, self.stem_indices[index], self.suffixes[index])
        return _spell(self.stems[self.stem_indices[index]], int(self.suffixes[index]))

    def __iter__(self) -> Iterator[str]:
        return map(_spell, map(self.stems.__getitem__, self.stem_indices.tolist()), self.suffixes.tolist())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Names | list | tuple) and list(self) == list(other)

    def __repr__(self) -> str:
        shown = list(self) if len(self) <= 10 else [*self[:3], "...", *self[-3:]]
        return f"[{', '.join(shown)}]"
