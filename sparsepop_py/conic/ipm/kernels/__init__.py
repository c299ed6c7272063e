"""Compiled loops. Importing `simd` loads Numba, so only large problems import the modules here."""

from sparsepop_py.support.jit import rehearsals

rehearsals[__name__] = "sparsepop_py.conic.ipm.rehearsal"
