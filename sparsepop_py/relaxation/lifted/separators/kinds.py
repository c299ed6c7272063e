"""Which separators each kind of node uses."""

from __future__ import annotations

from sparsepop_py.relaxation.lifted.separators import Kinds
from sparsepop_py.relaxation.lifted.separators.conic import ConicRows
from sparsepop_py.relaxation.lifted.separators.convex import ConvexRows
from sparsepop_py.relaxation.lifted.separators.cycles import Cycles
from sparsepop_py.relaxation.lifted.separators.gram import GramTangents
from sparsepop_py.relaxation.lifted.separators.norms import Norms
from sparsepop_py.relaxation.lifted.separators.rlt import Rlt
from sparsepop_py.relaxation.lifted.separators.squares import Squares

FOR_LP: Kinds = Squares, ConvexRows, GramTangents, ConicRows, Norms, Rlt, Cycles
FOR_SDP: Kinds = Squares, ConicRows, Norms, Rlt, Cycles
"""The moment matrix implies the tangents of convex forms."""
