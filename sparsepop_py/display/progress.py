"""A one-line progress display for terminals and notebooks, silent in pipes and scripts."""

from __future__ import annotations

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from sparsepop_py.support.run import Progress

DELAY = 0.5
"""A run that ends sooner than this shows nothing."""


def in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and getattr(ipython.get_ipython(), "kernel", None) is not None


class _Line(Progress):
    def __init__(self) -> None:
        self._started, self._shown = time.monotonic(), 0.0
        self._handle: Any = None

    def status(self, text: str) -> None:
        now = time.monotonic()
        if now - self._started >= DELAY and now - self._shown >= 0.1:
            self._shown = now
            self._show(f"{now - self._started:5.1f} s  {text}")

    def _show(self, text: str) -> None:
        if self._handle is None:
            from tqdm import tqdm

            self._handle = tqdm(bar_format="{desc}", leave=False, file=sys.stderr)
        self._handle.set_description_str(text)

    def notice(self, text: str) -> None:
        self.close()
        print(text, file=sys.stderr, flush=True)

    def close(self) -> None:
        if self._handle is not None:
            self._handle.close()
            self._handle = None


class _NotebookLine(_Line):
    """An output that is updated in place and needs no widget extension."""

    def _show(self, text: str) -> None:
        from IPython.display import DisplayHandle

        if self._handle is None:
            self._handle = DisplayHandle()
            self._handle.display({"text/plain": text}, raw=True)
        self._handle.update({"text/plain": text}, raw=True)

    def notice(self, text: str) -> None:
        self._show(text)

    def close(self) -> None:
        if self._handle is not None:
            self._handle.update({"text/plain": ""}, raw=True)


class _NoticesOnly(Progress):
    def notice(self, text: str) -> None:
        print(text, file=sys.stderr, flush=True)


class _Log(_NoticesOnly):
    def log(self, line: str) -> None:
        self.notice(line)


@contextmanager
def progress_for(wanted: bool | None, log: bool = False) -> Iterator[Progress]:
    """None shows progress only where someone is watching; a wait for compilation is explained anywhere.
    A `log` takes the place of the line."""
    if log:
        yield _Log()
        return
    watched = in_notebook() or (sys.stderr is not None and sys.stderr.isatty())
    if not (watched if wanted is None else wanted):
        yield _NoticesOnly() if wanted is None else Progress()
        return
    line = _NotebookLine() if in_notebook() else _Line()
    try:
        yield line
    finally:
        line.close()
