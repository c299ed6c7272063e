"""Global polynomial optimization by sparse semidefinite relaxations.

State a problem and solve it. The result has a bound on the global optimum, and the best feasible point that
was found. Its status is "optimal" if the bound and the point's value agree.

Examples:
    >>> import sparsepop_py as spop
    >>> x, y = spop.variables("x y")
    >>> result = spop.solve(spop.Problem(minimize=x * y, subject_to=[x**2 + y**2 <= 1]))
    >>> result.status, round(result.value, 6)
    ('optimal', -0.5)

Where to look next, with `help(spop.NAME)`:

- To state a problem: `variables`, `Problem`, `psd`, `soc`, `read` for files, `families` for test problems.
- To solve it: `solve` and its `Result`, or `solve_many` for a list of problems.
- To inspect, draw or export one relaxation: `relax` and its `Relaxation`, and `plots`.
- To check a proof in exact arithmetic: `verify` and `Certificate`.
- For sums of squares: `sum_of_squares` and `SosProgram`.
- For an LP, SOCP or SDP: `ConicModel`, `read_conic`, `solve_conic`, and `cvxpy_solver` for CVXPY.
- For errors that you can act on: `SparsePopError` and its subclasses.

The names in `__all__` are the public interface, and the modules behind them are internal. Each name is
imported at its first use.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sparsepop_py import families
    from sparsepop_py.api.conic import solve_conic
    from sparsepop_py.api.functions import relax, solve
    from sparsepop_py.api.relaxation import Relaxation
    from sparsepop_py.api.result import Result
    from sparsepop_py.api.sos import SosProgram, sum_of_squares
    from sparsepop_py.api.sweep import solve_many
    from sparsepop_py.api.verification import verify
    from sparsepop_py.conic.files import read_conic, write_conic
    from sparsepop_py.conic.inspection import schur_complement
    from sparsepop_py.conic.modelling import ConicModel
    from sparsepop_py.conic.pattern import SparsityPattern
    from sparsepop_py.conic.problem import Cones, ConicProblem
    from sparsepop_py.conic.solution import ConicSolution
    from sparsepop_py.display import plots
    from sparsepop_py.integrations.cvxpy import cvxpy_solver
    from sparsepop_py.modelling.expression import Polynomial, PolynomialArray, psd, soc, variables
    from sparsepop_py.problem import Problem, from_sparsepop, read
    from sparsepop_py.proof.certificate import Certificate
    from sparsepop_py.support.errors import (
        CertificateError,
        InputError,
        InputWarning,
        SolverUnavailableError,
        SparsePopError,
        TooLargeError,
    )

    PolynomialVector = PolynomialArray

_MODULES = {"families": "families", "plots": "display.plots"}
_HOMES = {
    "api.conic": "solve_conic",
    "api.functions": "relax solve",
    "api.relaxation": "Relaxation",
    "api.result": "Result",
    "api.sos": "SosProgram sum_of_squares",
    "api.sweep": "solve_many",
    "api.verification": "verify",
    "conic.files": "read_conic write_conic",
    "conic.inspection": "schur_complement",
    "conic.modelling": "ConicModel",
    "conic.pattern": "SparsityPattern",
    "conic.problem": "Cones ConicProblem",
    "conic.solution": "ConicSolution",
    "integrations.cvxpy": "cvxpy_solver",
    "modelling.expression": "Polynomial PolynomialArray psd soc variables",
    "problem": "Problem from_sparsepop read",
    "proof.certificate": "Certificate",
    "support.errors": "CertificateError InputError InputWarning SolverUnavailableError SparsePopError "
    "TooLargeError",
}

__all__ = [
    "Certificate",
    "CertificateError",
    "Cones",
    "ConicModel",
    "ConicProblem",
    "ConicSolution",
    "InputError",
    "InputWarning",
    "Polynomial",
    "PolynomialArray",
    "PolynomialVector",
    "Problem",
    "Relaxation",
    "Result",
    "SolverUnavailableError",
    "SosProgram",
    "SparsePopError",
    "SparsityPattern",
    "TooLargeError",
    "cvxpy_solver",
    "families",
    "from_sparsepop",
    "plots",
    "psd",
    "read",
    "read_conic",
    "relax",
    "schur_complement",
    "soc",
    "solve",
    "solve_conic",
    "solve_many",
    "sum_of_squares",
    "variables",
    "verify",
    "write_conic",
]


def _load(name: str) -> Any:
    if name in _MODULES:
        return import_module(f"{__name__}.{_MODULES[name]}")
    if name == "PolynomialVector":
        return _load("PolynomialArray")
    for home, names in _HOMES.items():
        if name in names.split():
            return getattr(import_module(f"{__name__}.{home}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


if not TYPE_CHECKING:  # or a type checker would accept any name

    def __getattr__(name: str) -> Any:
        globals()[name] = found = _load(name)
        return found

    def __dir__() -> list[str]:
        return sorted({*__all__, *(name for name in globals() if name.startswith("__"))})
