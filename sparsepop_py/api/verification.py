"""Checking a certificate, which needs nothing of the search."""

from __future__ import annotations

import os
from collections.abc import Iterator
from pathlib import Path

from sparsepop_py.api.supervision import uninterrupted
from sparsepop_py.problem import Problem, require_problem
from sparsepop_py.proof.certificate import Certificate
from sparsepop_py.support.errors import CertificateError, InputError
from sparsepop_py.support.files import PathLike
from sparsepop_py.support.memory import without_collection
from sparsepop_py.support.spool import pieces_of


def verify(problem: Problem, certificate: Certificate | PathLike) -> Certificate:
    """Check in exact arithmetic that a certificate proves its claim for a problem.

    The check solves nothing, and does not trust the solver that made the certificate.

    Args:
        problem: The problem that the certificate is about.
        certificate: A `Certificate`, such as `result.certificate`, or the path of a file that its `write`
            method or `sparsepop solve --certify` wrote.

    Returns:
        The checked certificate. Its `certified_bound`, `certified_value` and `infeasible` say what is proved.

    Raises:
        CertificateError: If the certificate does not prove its claim for this problem. The message says why.
        InputError: If the file cannot be read.

    Examples:
        >>> problem = spop.Problem("x^4 - 2*x^2")
        >>> spop.solve(problem).certify().write("model.cert")
        >>> round(spop.verify(problem, "model.cert").certified_bound, 4)
        -1.0
    """
    require_problem(problem)
    if not isinstance(certificate, Certificate | str | os.PathLike):
        raise InputError(
            f"verify needs a Certificate or the path of one, not {type(certificate).__name__}. "
            "A result's certificate is result.certificate, which is None if nothing was proved"
        )
    text = (
        certificate._spool if isinstance(certificate, Certificate) else _certificate_text(Path(certificate))
    )
    with uninterrupted(), without_collection():
        return Certificate(problem, text)


def _certificate_text(path: Path) -> Iterator[str]:
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: cannot be read: it is not a regular file")
        with path.open(encoding="utf-8-sig") as file:
            yield from pieces_of(file)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}") from None
    except UnicodeDecodeError:
        raise CertificateError("the file is not UTF-8 text, so it is not a certificate") from None
