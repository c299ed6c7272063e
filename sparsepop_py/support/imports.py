"""Imports in a process that is ours alone, where they are most of a short run."""

from __future__ import annotations

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module, util

from sparsepop_py.support.memory import without_collection

UNUSED = "numpy.f2py", "numpy.testing"
"""SciPy asks NumPy for every name that it has, and so imports these, in a quarter of its own time."""


@contextmanager
def importing() -> Iterator[None]:
    """For a block of imports. The objects of modules are no garbage, so they are never searched."""
    with without_collection():
        for name in UNUSED:
            _postpone(name)
        yield
        gc.freeze()


def _postpone(name: str) -> None:
    """The module is run only once something in it is asked for."""
    package, _, own = name.rpartition(".")
    parent = import_module(package)
    if name in sys.modules or (spec := util.find_spec(name)) is None or spec.loader is None:
        return
    spec.loader = util.LazyLoader(spec.loader)
    sys.modules[name] = module = util.module_from_spec(spec)
    spec.loader.exec_module(module)
    setattr(parent, own, module)
