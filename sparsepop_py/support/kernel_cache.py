"""The folder of compiled kernels, which may be damaged, read-only, or in use by other processes.

An entry is one file with a checksum, put in place whole. There is no index: in Numba's own cache, two
processes that add to one can each be given the other's code. Whatever fails here costs only time.
"""

from __future__ import annotations

import hashlib
import os
import sys
import zlib
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

from sparsepop_py.support.errors import InputError
from sparsepop_py.support.files import replacing

_CHECKSUM = hashlib.sha256().digest_size


def _folders() -> Iterator[Path]:
    """All are read, and the first that allows it is written."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen, "sparsepop_py")
        return
    yield Path(__file__).parents[1] / "__pycache__" / "kernels"
    users = os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME")
    with suppress(RuntimeError):  # there is no home
        yield Path(users or Path.home() / ".cache", "sparsepop_py")


@cache
def _own_file() -> tuple[Path, int] | None:
    """The folder to write in, and a file there for locks. It stays open, or they would be released."""
    for folder in _folders():
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            if os.access(folder, os.W_OK):
                return folder, os.open(folder / "locks", os.O_RDWR | os.O_CREAT, 0o666)
    return None


def is_shared() -> bool:
    """Whether processes can hand each other entries, and divide the work."""
    return sys.platform != "win32" and _own_file() is not None


def load(name: str) -> bytes | None:
    for folder in _folders():
        with suppress(OSError):
            stored = (folder / name).read_bytes()
            if stored[:_CHECKSUM] == _checksum(name, stored[_CHECKSUM:]):
                return stored[_CHECKSUM:]
    return None


def save(name: str, contents: bytes) -> bool:
    if own := _own_file():
        with suppress(InputError, OSError):
            with replacing(own[0] / name) as scratch:
                scratch.write_bytes(_checksum(name, contents) + contents)
            return True
    return False


def _checksum(name: str, contents: bytes) -> bytes:
    return hashlib.sha256(name.encode() + contents).digest()


def has_any(prefix: str) -> bool:
    """Whether the name of some entry begins so."""
    for folder in _folders():
        with suppress(OSError):
            if any(name.startswith(prefix) for name in os.listdir(folder)):
                return True
    return False


def claim(name: str) -> bool:
    """False while another process has claimed this name. A claim ends with its process at the latest."""
    return _lock(name, True)


def release(name: str) -> None:
    _lock(name, False)


def _lock(name: str, wanted: bool) -> bool:
    """Each name stands for one byte of the file."""
    if sys.platform == "win32":
        return True
    if (own := _own_file()) is None:
        return True
    import fcntl

    try:
        action = fcntl.LOCK_EX | fcntl.LOCK_NB if wanted else fcntl.LOCK_UN
        fcntl.lockf(own[1], action, 1, zlib.crc32(name.encode()) >> 1)
    except (BlockingIOError, PermissionError):
        return False
    except OSError:  # the file system has no locks, so some work may be done twice
        pass
    return True
