"""How a run went, and where its minimizers lie."""

from __future__ import annotations

import numpy as np

from sparsepop_py.conic.packing import blocks_by_side
from sparsepop_py.conic.problem import Cones
from sparsepop_py.conic.solution import ConicSolution
from sparsepop_py.display.plots.canvas import Axes, axes, matplotlib, plain, require
from sparsepop_py.polynomial.graph import Graph
from sparsepop_py.polynomial.supports import cone_inequalities
from sparsepop_py.polynomial.system import System
from sparsepop_py.polynomial.table import Table
from sparsepop_py.search.outcome import Outcome
from sparsepop_py.support.arrays import Bools, Floats, offsets
from sparsepop_py.support.errors import InputError

GRID = 240
LEAST_RANGE = 1e-3
"""The axis spans at least this share of the bounds' size, so that rounding does not look like a gap."""
Window = tuple[tuple[float, float], tuple[float, float]]


def convergence(result: Outcome | ConicSolution, ax: Axes = None) -> Axes:
    """Draw the primal and dual residuals and the duality gap at each iteration of the built-in conic solver.

    If the bound of a result needed no relaxation, one is solved for this plot. On a large problem that can
    take up to 30 seconds.

    Args:
        result: A result from `solve`, or a solution from `solve_conic`.
        ax: The Matplotlib axes to draw on. By default a new figure is made.

    Returns:
        The axes.

    Raises:
        InputError: If the built-in solver made no iterations, as when another solver was used.
    """
    require(result, Outcome, ConicSolution)
    if isinstance(result, ConicSolution):
        history = result.history
    else:
        history = () if result._relaxed is None else result._relaxed.history
    if not history:
        raise InputError("there are no iterations to draw: only the built-in solver records them")
    ax = axes(ax)
    ax.semilogy([line.primal_residual or np.nan for line in history], "o-", ms=4, label="primal residual")
    ax.semilogy([line.dual_residual or np.nan for line in history], "s-", ms=4, label="dual residual")
    ax.semilogy([max(line.gap, line.complementarity) for line in history], "^-", ms=4, label="gap")
    ax.xaxis.set_major_locator(matplotlib("ticker").MaxNLocator(integer=True))
    ax.set(xlabel="iteration", ylabel="relative error", title="Convergence")
    ax.legend()
    return ax


def bounds(results: Outcome | list[Outcome], ax: Axes = None) -> Axes:
    """Draw the best bound at each order of relaxation, with the best feasible value as a dashed line.

    Args:
        results: A result from `solve`, or a list of results for the same problem, such as one for each order.
        ax: The Matplotlib axes to draw on. By default a new figure is made.

    Returns:
        The axes.

    Raises:
        InputError: If no relaxation gave a bound.
    """
    results = results if isinstance(results, list | tuple) else [results]
    if not results:
        raise InputError("there is no bound to draw: the list of results is empty")
    for result in results:
        require(result, Outcome)
    sign, best = results[0].problem.sign, dict[int, float]()
    for step in (step for result in results for step in result.steps):
        if step.bound is not None:
            best[step.order] = sign * max(sign * step.bound, sign * best.get(step.order, step.bound))
    best |= {r.order: r.bound for r in results if r._by_shape and r.order and r.bound is not None}
    if not best:
        raise InputError("there is no bound to draw: no relaxation gave one")
    ax = axes(ax)
    ax.plot(*zip(*sorted(best.items()), strict=True), "o-", label="bound")
    if values := [sign * result.value for result in results if result.value is not None]:
        ax.axhline(sign * min(values), color="C1", linestyle="--", label="best feasible value")
    low, high = ax.dataLim.intervaly
    if high - low < (least := LEAST_RANGE * max(1.0, abs(low))):
        ax.set_ylim(low - least, high + least)
    ax.ticklabel_format(axis="y", useOffset=False)
    ax.set(xlabel="order", ylabel="objective", title="Bound against order", xticks=sorted(best))
    ax.legend()
    return ax


def gap(result: Outcome, ax: Axes = None) -> Axes:
    """Draw the relative gap against time, while the branch-and-bound tree grew.

    Args:
        result: A result from `solve`.
        ax: The Matplotlib axes to draw on. By default a new figure is made.

    Returns:
        The axes.

    Raises:
        InputError: If the search did not branch, or never had both a bound and a feasible point.
    """
    require(result, Outcome)
    if not (lines := [line for line in result._log if line.gap is not None]):
        raise InputError(
            "there is no gap to draw: the run had no search tree, or never had both a point and a bound"
        )
    ax = axes(ax)
    ax.semilogy(
        [line.seconds for line in lines], [line.gap or np.nan for line in lines], ".-", drawstyle="steps-post"
    )
    nodes = f"{result.nodes:,} node{'s' * (result.nodes != 1)}"
    ax.set(xlabel="seconds", ylabel="relative gap", title=f"Gap over {nodes}")
    ax.set_xlim(0, 1.05 * lines[-1].seconds)
    return ax


def contours(result: Outcome, ax: Axes = None, window: Window | None = None) -> Axes:
    """Draw the contours of the objective for a problem in two variables.

    The infeasible region is grey, equality constraints are green curves, and the best points are stars.

    Args:
        result: A result from `solve`.
        ax: The Matplotlib axes to draw on. By default a new figure is made.
        window: The region to show, as `((left, right), (bottom, top))`. By default it surrounds the best
            points, and reaches the bounds on the variables if those are near.

    Returns:
        The axes.

    Raises:
        InputError: If the problem does not have exactly two variables.
    """
    require(result, Outcome)
    problem, system = result.problem, result.problem._stated
    if len(problem.names) != 2:
        raise InputError(f"contours need a problem in two variables, and this one has {len(problem.names)}")
    ax, points = axes(ax, size=(5.6, 4.6)), np.array([x[:2] for x in result._points]).reshape(-1, 2)
    grid = np.array(
        np.meshgrid(*(np.linspace(a, b, GRID) for a, b in window or _window(system, points).tolist()))
    )
    grid = _with_nodes(problem.graph, grid)
    values = problem.sign * _on_grid(system.objective, grid)[0]
    outside, equalities, grid = (
        _slack(system, grid),
        _on_grid(system.equalities, grid),
        grid[:2],
    )
    # Levels at quantiles show the valleys of a steep function too.
    levels = (
        np.unique(np.nanquantile(problem.sign * values, np.linspace(0, 1, 14)[:-1] ** 2 + 0.002))
        * problem.sign
    )
    lines = ax.contour(*grid, values, np.sort(levels), colors="C0", linewidths=0.8, linestyles="solid")
    ax.clabel(lines, lines.levels[-1::-4] if problem.sign > 0 else lines.levels[::4], fmt="%.3g", fontsize=7)
    if outside.min() < 0:
        ax.contourf(*grid, outside, [outside.min(), 0], colors="0.5", alpha=0.35)
    for equality in equalities:
        if np.nanmin(equality) < 0 < np.nanmax(equality):
            ax.contour(*grid, equality, [0], colors="C2", linewidths=1.8)
    label = "best point" if result.status != "optimal" else "maximizers" if problem.maximize else "minimizers"
    ax.plot(*points.T, "*", color="C3", markersize=13, label=label)
    ax.set(xlabel=plain(problem.names[0]), ylabel=plain(problem.names[1]))
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), frameon=False)
    return ax


def _window(system: System, points: Floats) -> Floats:
    """Around the points, and as far as the bounds if those are near."""
    lower, upper = system.lower[:2], system.upper[:2]
    points = points if len(points) else np.clip(np.zeros((1, 2)), lower, upper)
    reach = max(1.5, 0.3 * float(np.ptp(points, axis=0).max()))
    low, high = points.min(axis=0) - reach, points.max(axis=0) + reach
    low = np.where(lower > low - 3 * reach, lower, low)
    high = np.where(upper < high + 3 * reach, upper, high)
    margin = 0.05 * np.where(high > low, high - low, 1)
    return np.column_stack([low - margin, high + margin])


@np.errstate(all="ignore")
def _with_nodes(graph: Graph, grid: Floats) -> Floats:
    grid = np.pad(grid, ((0, graph.size - 2), (0, 0), (0, 0)))
    for layer in graph.layers:
        arguments = _on_grid(layer.arguments, grid)
        if layer.function.has_pole:  # or every contour would seem to run along the pole
            arguments[_beside_a_zero(arguments)] = np.nan
        found = layer.function.values(arguments.T.ravel(), offsets(np.tile(layer.counts, GRID**2)))
        grid[layer.nodes] = np.where(np.isfinite(found), found, np.nan).reshape(GRID, GRID, -1).T
    return grid


def _beside_a_zero(values: Floats) -> Bools:
    """The points of each grid whose sign differs from that of the point before, along either axis."""
    signs = np.sign(values)
    down, across = (
        np.diff(signs, axis=1, prepend=signs[:, :1]),
        np.diff(signs, axis=2, prepend=signs[:, :, :1]),
    )
    return (down != 0) | (across != 0)


def _on_grid(table: Table, grid: Floats) -> Floats:
    values = np.zeros((table.size, GRID, GRID))
    for row, monomial, coefficient in zip(table.rows, table.monomials, table.coefficients, strict=True):
        values[row] += coefficient * grid[monomial[monomial >= 0]].prod(axis=0)
    return values


def _slack(system: System, grid: Floats) -> Floats:
    """Negative just where a bound, an inequality, a cone or a matrix inequality fails."""
    defined, grid = np.isfinite(grid).all(axis=0), np.nan_to_num(grid)
    parts = [
        *_on_grid(Table.stack([system.inequalities, cone_inequalities(system)]), grid),
        np.where(defined, 1.0, -1.0),
    ]
    parts += [*(grid[:2] - system.lower[:, None, None]), *(system.upper[:, None, None] - grid[:2])]
    entries = np.moveaxis(_on_grid(system.matrices, grid), 0, -1)
    for layout, rows in blocks_by_side(Cones(semidefinite=system.matrix_sides)):
        parts.append(np.linalg.eigvalsh(layout.slack(entries[..., rows]))[..., 0].min(axis=-1))
    return np.min(parts, axis=0)
