"""Warnings about names that are legal, but probably not what the model's author meant."""

from __future__ import annotations

import difflib
import re
import warnings
from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np

from sparsepop_py.modelling.domains import Domains
from sparsepop_py.modelling.expression import SHAPES
from sparsepop_py.modelling.layers import Numbering, gathered
from sparsepop_py.support.arrays import Ints, offsets, owners, sum_by
from sparsepop_py.support.errors import InputWarning
from sparsepop_py.syntax.names import Names, has_number, key_of, name_of, stem_of

MOST_WARNINGS = 5
_ENTRY = re.compile(r"(.*?[^0-9_\[\], ])_?((?:\[[0-9, ]{1,40}\])+|[0-9]{1,9}(?:_[0-9]{1,9})*)?")


def warn_of_slips(
    typed: set[int], domains: Domains | None, used: Ints, listed: Ints, ours: list[Any]
) -> None:
    """`typed` names came from text, and `domains` has those with a bound or kind. `used` ones occur in the
    objective or the constraints. Those `listed` under `variables`, or in expressions of `ours`, are meant."""
    for message in islice(
        _doubts(typed - set(listed.tolist()) if typed else typed, domains, used, listed, ours),
        MOST_WARNINGS,
    ):
        warnings.warn(message, InputWarning, stacklevel=4)


def _doubts(
    typed: set[int], domains: Domains | None, used: Ints, listed: Ints, ours: list[Any]
) -> Iterator[str]:
    # A vector shares its stem with its bare name, which must not count as one of its entries.
    stems, doubted = set(np.unique(stem_of(used[has_number(used)])).tolist()), set()
    for key in sorted(typed) if SHAPES else ():
        if advice := _near_miss(name_of(key), stems):
            if key in gathered([expression._keyed for expression in ours])[1]:
                continue
            doubted.add(key)
            yield f"'{name_of(key)}' is read as a variable of its own; {advice}"
    if domains is None or not domains.sizes:
        return
    mentioned, sizes = np.concatenate(domains.mentioned), np.array(domains.sizes)
    is_known = sum_by(owners(sizes), Numbering(np.append(used, listed)).find(mentioned) >= 0, len(sizes)) > 0
    for key in mentioned[offsets(sizes)[:-1][~is_known & (sizes > 0)]].tolist():
        if key not in doubted:
            doubted.add(key)
            near = difflib.get_close_matches(name_of(key), list(Names.of(used[:2000])), 1, 0.5)
            advice = f"did you mean '{near[0]}'?" if near else "if that is meant, list it under `variables`"
            yield f"'{name_of(key)}' is given a bound or a type, but occurs nowhere else; {advice}"


def _near_miss(name: str, stems: set[int]) -> str | None:
    """What to write instead, if the name resembles an array of the problem or one of its entries."""
    found = _ENTRY.fullmatch(name) if len(name) < 100 else None
    if found is None:
        return None
    array = next((a for a in (found[1], found[1].swapcase()) if _is_present(a, stems)), None)
    if array is None:
        return None
    shape, index = SHAPES[array], [int(digits) for digits in re.findall("[0-9]+", found[2] or "")]
    first, last = _spelled(array, [1] * len(shape)), _spelled(array, list(shape))
    if len(index) == len(shape) and all(1 <= k <= n for k, n in zip(index, shape, strict=True)):
        if name == _spelled(array, index):
            return None
    elif array != found[1]:
        return None
    if not index:
        return f"for the whole array, give {array} itself and not its name; its entries are {first} to {last}"
    meant = f"Python's {array}{index} is {_spelled(array, [k + 1 for k in index])}, and " * ("[" in name)
    return f"{meant}the entries of {array} are named {first} to {last}"


def _is_present(array: str, stems: set[int]) -> bool:
    return array in SHAPES and stem_of(key_of(_spelled(array, [1] * len(SHAPES[array])))) in stems


def _spelled(array: str, index: list[int]) -> str:
    return array + "_".join(map(str, index))
