"""The errors that the package raises on purpose. The command line prints them in one line."""

from __future__ import annotations


class SparsePopError(Exception):
    """The base class of the package's errors. Catch it to handle any of them."""


class InputError(SparsePopError, ValueError):
    """A problem, file or option cannot be accepted.

    The message gives the cause and, for a fault in a text, the line and the column.
    """


class SolverUnavailableError(SparsePopError, RuntimeError):
    """An optional package, program or licence is missing. The message says how to get it."""


class TooLargeError(SparsePopError, MemoryError):
    """The work would not fit in memory, or the input would expand past a fixed limit.

    The error is raised before the memory is taken. The message gives the estimate, or names the limit.
    """


class InputWarning(UserWarning):
    """The input was accepted, but its author may have meant something else.

    The message says how the input was read.
    """


class CertificateError(SparsePopError):
    """A certificate does not prove its claim, or no proof was found. The message says why."""


class LimitError(TooLargeError, InputError):
    """The input would expand past a fixed limit, whatever memory is free."""
