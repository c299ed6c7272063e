"""Which separators each kind of node uses."""

from __future__ import annotations

from sparsepop_py.relaxation.lifted.separators import Kinds
from sparsepop_py.relaxation.lifted.separators.conic import ConicRows
from sparsepop_py.relaxation.lifted.separators.cycles import Cycles
from sparsepop_py.relaxation.lifted.separators.norms import Norms
from sparsepop_py.relaxation.lifted.separators.probing import Probing
from sparsepop_py.relaxation.lifted.separators.rlt import Rlt
from sparsepop_py.relaxation.lifted.separators.squares import Squares

FOR_LP: Kinds = ConicRows, Norms, Rlt, Cycles, Probing
FOR_SDP: Kinds = Squares, ConicRows, Norms, Rlt, Cycles
"""An LP has the tangents of squares among its envelopes."""
