"""Planar pose graphs from a random walk on a grid, with a loop closure wherever the walk meets itself."""

import numpy as np

import sparsepop_py as spop


def measurements(count, noise, seed=0):
    """The two ends of each edge, its turn and its shift as complex numbers, and the true poses."""
    rng = np.random.default_rng(seed)
    heading = np.cumprod(np.append(1, rng.choice([1, 1, 1j, -1j], count - 1)))
    place = np.append(0, np.cumsum(heading[:-1]))
    edges, last = [(k, k + 1) for k in range(count - 1)], {}
    for k, cell in enumerate(place.tolist()):
        edges += [(last[cell], k)] if cell in last else []
        last[cell] = k
    i, j = np.array(edges).T
    turn = heading[j] / heading[i] * np.exp(1j * noise * rng.standard_normal(len(i)))
    shift = (place[j] - place[i]) / heading[i] + noise * rng.standard_normal((len(i), 2)) @ [1, 1j]
    return i, j, turn, shift, heading, place


def squared_errors(poses, i, j, turn, shift):
    c, s, x, y = poses
    errors = (
        c[j] - turn.real * c[i] + turn.imag * s[i],
        s[j] - turn.imag * c[i] - turn.real * s[i],
        x[j] - x[i] - shift.real * c[i] + shift.imag * s[i],
        y[j] - y[i] - shift.imag * c[i] - shift.real * s[i],
    )
    return sum((error**2).sum() for error in errors)


def pose_graph(count, noise=0.05, seed=0, anchor="equalities", boxed=False):
    """The first pose is held by "equalities", by "bounds", or by "nothing"."""
    lower, upper = np.full((4, count), -np.inf), np.full((4, count), np.inf)
    if boxed:
        lower[:2], upper[:2] = -1, 1
    if anchor == "bounds":
        lower[:, 0] = upper[:, 0] = 1, 0, 0, 0
    c, s, x, y = poses = spop.variables("p", (4, count))
    held = [c[0] == 1, s[0] == 0, x[0] == 0, y[0] == 0] if anchor == "equalities" else []
    cost = squared_errors(poses, *measurements(count, noise, seed)[:4])
    return spop.Problem(cost, subject_to=[c**2 + s**2 == 1, *held], bounds={poses: (lower, upper)})
