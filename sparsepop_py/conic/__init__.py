"""Linear, second-order cone and semidefinite programs. Knows no polynomials."""

OUTSIDE_SOLVERS = ("mosek", "clarabel", "scs", "sdpa", "csdp")
"""Here the command finds them for its help, with no NumPy to load."""
