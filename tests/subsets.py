"""Least squares on one column that binaries choose, with its minimum in closed form."""

import numpy as np

import sparsepop_py as spop


def best_subset(big, scale=1, seed=0):
    rng, x, on = np.random.default_rng(seed), spop.variables("x", 4), spop.variables("on", 4)
    matrix, target = rng.integers(-9, 10, (6, 4)), rng.integers(-19, 20, 6)
    rows = [x <= big * on, -x <= big * on, on.sum() <= 1]
    problem = spop.Problem(scale * ((matrix @ x - target) ** 2).sum(), subject_to=rows, binary=on)
    return problem, scale * (target @ target - ((target @ matrix) ** 2 / (matrix**2).sum(axis=0)).max())
