"""gzip, bzip2 and xz. What is read is known by its first bytes, and what is written by its name."""

from __future__ import annotations

import bz2
import gzip
import io
import lzma
import re
import zlib
from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any, BinaryIO

from sparsepop_py.support.errors import InputError
from sparsepop_py.support.files import PathLike

_MOST_UNPACKED = 2**30
_PIECE = 2**16
_ENDING = re.compile(r"\.(?:gz|bz2|xz)$", re.IGNORECASE)
_MARK = re.compile(
    rb"(?P<gzip>\x1f\x8b)|(?P<bzip2>BZh[1-9](?:1AY&SY|\x17rE8P\x90))|(?P<xz>\xfd7zXZ\0)"
    rb"|(?P<zip>PK\x03\x04)|(?P<Zstandard>\x28\xb5\x2f\xfd)|(?P<compress>\x1f\x9d)"
)


def plain_name(path: PathLike) -> str:
    """The path without the ending of a compressed file."""
    return _ENDING.sub("", str(Path(path)))


def extension(path: PathLike) -> str:
    """That of the format, in lower case: .mps for model.MPS.gz."""
    _, dot, ending = Path(plain_name(path)).name.lower().rpartition(".")
    return dot and dot + ending


def unpacked(data: bytes, path: PathLike) -> bytes:
    """The data themselves, if they are not compressed."""
    if not (mark := _MARK.match(data)):
        return data
    if (method := str(mark.lastgroup)) not in ("gzip", "bzip2", "xz"):
        raise InputError(f"{path}: is a {method} file; unpack it first, or use gzip, bzip2 or xz")
    try:
        # The first pass keeps nothing, so a small file that unpacks to a huge one takes little memory.
        size = 0
        for piece in _pieces(data, method):
            if (size := size + len(piece)) > _MOST_UNPACKED:
                raise InputError(f"{path}: unpacks to more than the limit of 1 GiB; unpack it first")
        whole = io.BytesIO()
        whole.writelines(_pieces(data, method))
        return whole.getvalue()
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        raise InputError(f"{path}: is a damaged {method} file: {error}") from error


def _pieces(data: bytes, method: str) -> Iterator[bytes]:
    file = io.BytesIO(data)
    if method == "gzip":
        with gzip.GzipFile(fileobj=file) as packed:
            yield from iter(lambda: packed.read(_PIECE), b"")
        return
    # BZ2File and LZMAFile would take a damaged later stream for the end of the file.
    waiting = b""
    while waiting or (waiting := file.read(_PIECE)):
        if waiting := waiting.lstrip(b"\0"):  # padding between streams
            stream = bz2.BZ2Decompressor() if method == "bzip2" else lzma.LZMADecompressor()
            yield stream.decompress(waiting, _PIECE)
            while not stream.eof:
                more = file.read(_PIECE) if stream.needs_input else b""
                if stream.needs_input and not more:
                    raise EOFError("it ends too soon")
                yield stream.decompress(more, _PIECE)
            waiting = stream.unused_data


def packing(file: BinaryIO, path: PathLike) -> AbstractContextManager[Any]:
    """What writes to the file, with the compression that the path's ending asks for."""
    ending = Path(path).suffix.lower()
    if ending == ".gz":
        # With no name and no time in it, the same contents give the same bytes.
        return gzip.GzipFile("", "wb", compresslevel=3, fileobj=file, mtime=0)
    if ending == ".bz2":
        return bz2.BZ2File(file, "wb")
    return lzma.LZMAFile(file, "wb", preset=3) if ending == ".xz" else nullcontext(file)
