"""The cost of each operation, in seconds on a plain core. `benchmarks/costs.py` sets each beside its time.

Decisions rest on this count of work and not on the clock, so that a run repeats.
"""

from __future__ import annotations

from typing import Any

from sparsepop_py.support import run


class Operation:
    """It costs `fixed` seconds, and so many more for each unit of each named size."""

    def __init__(self, fixed: float, **rates: float) -> None:
        self.fixed, self.rates = fixed, rates

    def of(self, **sizes: Any) -> Any:
        """The cost of these sizes alone, without the fixed part. They may be arrays."""
        return sum(self.rates[name] * size for name, size in sizes.items())

    def seconds(self, **sizes: Any) -> float:
        return float(self.fixed + self.of(**sizes))

    def spend(self, **sizes: float) -> None:
        """Count one such operation in the work of the run."""
        run.spend(self.fixed + self.of(**sizes))


# Presolve
PROPAGATION = Operation(6e-4, entries=4e-7)
PRESOLVE_LP = Operation(4e-4, entries=2e-7)
EXACT_COPY = Operation(1e-3, terms=8e-6)
SUBSTITUTION = Operation(2e-5, products=2e-6, terms=6e-6)
EXACT_BOUND = Operation(0.0, terms=2e-5)
MAGNIFIED_TERM = Operation(1e-5, parts=3e-6)
GRAPH_PASS = Operation(1e-4, terms=2e-7)
COLOURING = Operation(5e-4, terms=2e-7)
COLOUR_ROUND = Operation(1.2e-4, terms=4e-8)
SYMMETRY_ROWS = Operation(5e-4, terms=1.5e-6)

# Graphs
LEAST_FILL_STEP = Operation(1e-5, set_items=4e-8)

# The conic solver. A large block takes its own calls, and the small ones of each side share them.
ITERATION = Operation(
    1.5e-3,
    flops=1.3e-11,
    large_blocks=1e-3,
    large_cubes=9.1e-11,
    small_blocks=1e-6,
    small_cubes=5e-10,
    small_sides=1e-4,
    small_side_cubes=6e-9,
    block_entries=5e-8,
    schur_entries=1.5e-8,
    rows=6e-8,
    nonzeros=1.5e-8,
    pairs=2e-9,
    updates=5e-9,
    factor_entries=1e-8,
    large_fronts=3e-4,
    interpreted_calls=1.3e-4,
)
FIRST_ORDER_STEP = Operation(1e-3, cubes=2e-10, nonzeros=6e-8)

# A moment relaxation: all but its iterations, and an iteration as it is predicted from the cliques alone
RELAXATION = Operation(0.03, nonzeros=2.5e-6)
PATCHED_START = Operation(0.3, terms=4e-5)
PREDICTION = Operation(7e-4, cliques=5e-7)
FORESEEN_BUILDING = Operation(0.03, entries=5e-7, searched_entries=4e-6)
FORESEEN_ITERATION = Operation(
    0.0, flops=1.1e-11, pairs=1.5e-9, schur_entries=3.5e-9, side_powers=6e-11, entries=1e-8, blocks=2e-7
)
FORESEEN_FACTORS = Operation(0.0, cubes=8e-11, squares=1e-7)

# Points
BARRIER_STEP = Operation(8e-4, entries=3e-7)
BARRIER_TRIAL = Operation(2.5e-4, terms=5e-8)
BARRIER_FACTOR = Operation(4e-4, entries=1.2e-7)
DESCENT_VALUE = Operation(3e-5, layers=2e-5, terms=1e-8)
DESCENT_MODEL = Operation(2e-4, layers=1e-4, terms=4e-8, products=8e-9)
DESCENT_FACTOR = Operation(1e-4, rows=2.5e-7, entries=1.2e-8, flops=5e-11)
RESTORATION_STEP = Operation(2.2e-3, entries=9e-7)
SLSQP_RUN = Operation(2e-3, steps=2e-4, flops=4e-9)
SLSQP_VALUES = Operation(8e-5, terms=4e-8)
POINT_VALUE = Operation(4e-4, terms=1e-7)
COPY_LOOKUP = Operation(2e-5, entries=3e-9)
POLISHING = Operation(3e-3, terms=3e-6)
POLISHING_STEP = Operation(1e-3)
TYPED_ROWS = Operation(0.0, layers=3e-4, terms=3e-6)
SINGLE_MOVE = Operation(5e-5, entries=2e-8)
RANDOM_ROUNDING = Operation(1e-3, variables=2e-5)
COVER = Operation(0.0, columns=5e-6)
MIP_SEARCH = Operation(0.02, entries=3e-6, steps=7e-5, step_entries=2e-8)
MIP_NODE = Operation(1e-3, entries=3e-7)
TABU_SEARCH = Operation(1e-3, entries=6e-9)
LINEAR_STEP = Operation(1.2e-3, entries=5e-7, steps=1.5e-5, step_entries=2.5e-9)
LINEAR_JUMP = Operation(0.015, entries=4e-6, steps=1.5e-4, step_entries=1e-8)
NEAREST_VARIABLES = Operation(4e-4, entries=2e-7)
INTERVAL_PASS = Operation(2e-4, entries=3.5e-8)
BOX_COMPARISON = Operation(2e-5, pairs=2e-8)

# A tree and its nodes
LIFTING = Operation(2e-3, terms=1e-5, brackets=2e-4)
TREE_STEP = Operation(2e-5)
FACTORING = Operation(3e-4, entries=2e-5)
NODE_KERNEL = Operation(8e-6, entries=4e-9)
SIMPLEX = Operation(2e-5, entries=1.2e-9)
LP_SOLVE = Operation(1.5e-4, entries=4e-8, steps=2e-5, step_entries=2.5e-9)
LP_CHANGE = Operation(3e-4, changes=3e-6)
LP_ROWS = Operation(1e-3, entries=3e-8)
SDP_NODE = Operation(0.03, columns=8e-6)
SAFE_BOUND = Operation(2e-4, columns=1e-7)
TRIAL = Operation(3e-5, entries=1.5e-9)
PUSH = Operation(4e-5)
BRANCHING = Operation(2e-5, columns=2e-8)
BRANCHING_RULE = Operation(2e-4)
EXACT_ROW = Operation(1e-5, terms=4e-6)
EXACT_SUM = Operation(1e-3, facts=1e-4)

# Cuts
SEPARATION = Operation(3e-5)
CONIC_PLANES = Operation(0.0, cones=5e-5)
NORM_VALUE = Operation(2e-5)
NORM_TANGENT = Operation(2e-4)
PROBE = Operation(1.5e-4, columns=5e-8)
RLT_POOL = Operation(0.0, rows=4e-5)
POOL_SEARCH = Operation(3e-5, entries=2e-9)
PERSPECTIVES = Operation(8e-5, squares=1e-7)
TRIANGLES = Operation(2e-4, triples=2.5e-8)
ODD_CYCLES = Operation(5e-4, paths=1e-7)
CYCLE_ROW = Operation(6e-5)

# Proofs
EXACT_ARITHMETIC = Operation(0.0, units=1.5e-7)
PROOF_READING = Operation(0.0, terms=3e-6, variables=4e-6)
IDENTITY = Operation(0.0, nonzeros=1.5e-6, blocks=1e-5, cubes=2e-8)
BOX_REPLAY = Operation(0.0, terms=2e-5, bounds=6e-5)
STAGE_REPLAY = Operation(0.0, rows=4e-4)
SUM_REPLAY = Operation(0.0, facts=3e-5, columns=1.8e-5, bounds=1e-4)
MOVE_REPLAY = Operation(2e-5, entries=2e-7)
LAGRANGIAN = Operation(0.02, terms=1.5e-5)
TANGENTS = Operation(5e-3, terms=6e-5)
CURVE_GUESS = Operation(0.0, terms=8e-6)
POINT_PROOF = Operation(1e-3, variables=3e-6, terms=7e-7, slopes=1.85e-5)
