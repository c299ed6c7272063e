"""The solution files of SDPA and CSDP, mapped back to the problem whose SDPA file was solved."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from sparsepop_py.conic.checks import dimacs_errors, proves_infeasible, proves_unbounded
from sparsepop_py.conic.files.scanning import NUMBER, Scanner
from sparsepop_py.conic.files.sdpa_form import SdpaForm, sdpa_form
from sparsepop_py.conic.files.sdpa_reader import ENTRY_FIELDS
from sparsepop_py.conic.problem import ConicProblem
from sparsepop_py.conic.solution import Answer
from sparsepop_py.support.arrays import Floats, offsets, triangle
from sparsepop_py.support.errors import InputError
from sparsepop_py.support.text import Source

_ADVICE = "the solution must be that of the file which was exported for this problem, with the same options"
_ALL_DIGITS = (
    "set xPrint and YPrint to %+.16e in its parameter file, or use the one that comes with the export"
)
_MISFIT = 1e-2
"""A relative disagreement that not even SDPA's default of four printed digits explains."""
_DIVERGED = "noINFO", "pdINF", "pINF_dFEAS", "pFEAS_dINF", "pUNBD", "dUNBD"
_NO_COMMENTS = re.compile(r"\0")
_NO_BRACES = str.maketrans("{},", "   ")


def read_answer(problem: ConicProblem, source: Source, scale: float) -> Answer:
    """The answer in a file of either program, whose origin is in doubt."""
    form = sdpa_form(problem, scale)
    if re.search(r"^(SDPA start|phase\.value|xVec)", source.text, re.MULTILINE):
        return sdpa_answer(problem, form, source, scale)
    answer = csdp_answer(problem, form, source, scale, verify=True)
    if answer.x is None or answer.y is None:
        return replace(
            answer, message=f"CSDP's file holds a ray, which says that the problem is {answer.claim}"
        )
    scaled = replace(problem, objective=problem.objective / scale, offset=0.0)
    error = max(map(abs, dimacs_errors(scaled, answer.y, answer.x / scale)))
    return replace(answer, message=f"CSDP (whose file has no status) ended at a DIMACS error of {error:.0e}")


def sdpa_answer(problem: ConicProblem, form: SdpaForm, source: Source, scale: float) -> Answer:
    y = _sdpa_numbers(source, "xVec", "xPrint", len(form.cost))
    linear, sides = form.cones.linear, form.cones.semidefinite
    matrices = _sdpa_numbers(source, "yMat", "YPrint", linear + int(np.square(sides).sum()))
    block, row, column = (place - 1 for place in form.places())
    widths = np.maximum(form.block_sizes, 0)
    starts = offsets(np.where(widths > 0, widths**2, linear))
    x = matrices[starts[block] + row * widths[block] + column] * np.where(row == column, 1, 2)
    phase = _sdpa_field(source, "phase.value") or "unknown"
    # A run that broke down states the values of another iterate than the one that it prints.
    values = [
        _sdpa_value(source, name, terms, verify=phase != "noINFO")
        for name, terms in (("objValPrimal", form.cost * y), ("objValDual", -form.constant * x))
    ]
    message = f"SDPA ended in the phase {phase}"
    few, digits = False, re.search(r"^xVec *=\s*\{\s*[+-]?[0-9]\.([0-9]*)", source.text, re.MULTILINE)
    if digits and (few := len(digits[1]) < 10):
        message += f" and printed only {len(digits[1]) + 1} digits ({_ALL_DIGITS})"
    count = _sdpa_field(source, "Iteration")
    iterations = int(count) if re.fullmatch("[0-9]{1,9}", count) else 0
    answer = replace(_answer(problem, form, y, x, scale, values), iterations=iterations, message=message)
    return replace(answer, few_digits=few, diverged=phase in _DIVERGED)


def _sdpa_value(source: Source, name: str, terms: Floats, verify: bool) -> float:
    """The objective value that the file states, which must be the sum of these terms."""
    if not NUMBER.fullmatch(stated := _sdpa_field(source, name)):
        return float(terms.sum())
    if verify and abs(terms.sum() - float(stated)) > _MISFIT * np.abs(terms).sum() + 1e-9:
        raise _foreign(source, f"its {name} is {float(stated):.6g}, but this problem gives {terms.sum():.6g}")
    return float(stated)


def _sdpa_field(source: Source, name: str) -> str:
    found = re.search(rf"\n *{re.escape(name)} *= *(\S+)", source.text)
    return found[1] if found else ""


def _sdpa_numbers(source: Source, name: str, parameter: str, count: int) -> Floats:
    """The numbers within the braces that follow a name."""
    found = re.search(rf"^{name} *=\s*((?:[-+0-9.eE,{{}}\s]++|nan|inf)*+)", source.text, re.MULTILINE)
    if found and source.text.startswith("NOPRINT", found.end()):
        raise source.error(f"{name} was not printed: set {parameter} to %+.16e in param.sdpa", found.start())
    if not found or not 0 < found[1].count("{") == found[1].count("}"):
        cause = f"the file is cut short, SDPA did not finish, or {parameter} is NOPRINT"
        raise InputError(f"{source.name}: {name} is missing or incomplete: {cause}")
    try:
        numbers = np.array(found[1].translate(_NO_BRACES).split(), dtype=float)
    except ValueError:
        raise source.error(f"{name} holds something that is not a number", found.start()) from None
    if len(numbers) != count:
        raise _foreign(source, f"its {name} has {len(numbers)} numbers, not {count}")
    if not np.isfinite(numbers).all():
        raise source.error(f"SDPA broke down: {name} holds numbers that are not finite", found.start())
    return numbers


def csdp_answer(problem: ConicProblem, form: SdpaForm, source: Source, scale: float, verify: bool) -> Answer:
    """The first line is y; then come the entries of the slack as matrix 1, and of X as matrix 2."""
    scanner = Scanner(source, _NO_COMMENTS)
    first = next(scanner.lines(0, len(scanner.text)), None)
    if first is None or not all(map(NUMBER.fullmatch, first[0].split())):
        raise source.error("this is not a solution file of SDPA or CSDP", first.start() if first else 0)
    if not source.text.rstrip(" \t").endswith("\n"):
        raise source.error("the file is cut short in the middle of a line", len(source.text))
    y = np.array(first[0].split(), dtype=float)
    if len(y) != len(form.cost):
        raise _foreign(source, f"it has {len(y)} variables, not {len(form.cost)}")
    slack, x = _csdp_matrices(scanner, first.end(), form)
    answer = _answer(problem, form, y, x, scale, [float(form.cost @ y), -float(form.constant @ x)])
    if verify and answer.claim == "solution" and _solves_another(form, y, slack, x):
        raise _foreign(source, "CSDP converged, but not to a point that meets these constraints")
    return answer


def _csdp_matrices(scanner: Scanner, start: int, form: SdpaForm) -> tuple[Floats, Floats]:
    """The slack and the dual vector on the stored rows of the form."""
    table, sides = scanner.table(start, len(scanner.text), ENTRY_FIELDS), np.abs(form.block_sizes)
    try:
        which, block = table.indices(0, 1, 2), table.indices(1, 1, len(sides))
        row, column = table.indices(2, 1, sides[block]), table.indices(3, 1, sides[block])
    except InputError as error:
        raise InputError(f"{error}; this is the solution of another problem: {_ADVICE}") from None
    # X is positive definite, so its last diagonal entry is always written, and it ends the file.
    if not len(which) or (which[-1], block[-1], row[-1]) != (1, len(sides) - 1, sides[-1] - 1):
        cause = "the file is cut short, or it is the solution of another problem"
        raise scanner.error(f"the last entry of X is missing: {cause}", len(scanner.text) - 1)
    is_lmi = form.block_sizes > 0
    starts = offsets(np.where(is_lmi, triangle(sides), sides))
    rows = starts[block] + is_lmi[block] * triangle(np.maximum(row, column)) + np.minimum(row, column)
    matrices = np.zeros((2, form.cones.rows))
    matrices[which, rows] = table.values * np.where((which == 1) & (row != column), 2, 1)
    return matrices[0, form.rows], matrices[1, form.rows]


def _solves_another(form: SdpaForm, y: Floats, slack: Floats, x: Floats) -> bool:
    """Whether the run had converged, as its own complementarity shows, but not on our equations."""
    if abs(slack @ x) > 1e-5 * (1 + abs(form.cost @ y)):
        return False
    sizes = abs(form.matrix)
    primal = np.abs(form.constant + form.matrix @ y - slack) / (1 + np.abs(slack) + sizes @ np.abs(y))
    dual = np.abs(x @ form.matrix - form.cost) / (1 + np.abs(form.cost))
    return bool(max(primal.max(), dual.max()) > _MISFIT)


def _answer(
    problem: ConicProblem, form: SdpaForm, y: Floats, x: Floats, scale: float, values: list[float]
) -> Answer:
    """Neither file says reliably whether it holds a ray, so the numbers decide. `values` are the file's."""
    y, x = y[: problem.variables], scale * (x @ form.lift)
    primal, dual = (float(problem.sign * scale * value + problem.offset) for value in values)
    if proves_infeasible(problem, x):
        return Answer("infeasible", None, x, objectives=(primal, dual))
    if proves_unbounded(problem, y):
        return Answer("unbounded", y, None, objectives=(primal, dual))
    return Answer("solution", y, x, objectives=(primal, dual))


def _foreign(source: Source, evidence: str) -> InputError:
    return InputError(f"{source.name}: is the solution of another problem ({evidence}); {_ADVICE}")
