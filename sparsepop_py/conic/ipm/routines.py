"""SciPy's BLAS and LAPACK routines, called by their addresses.

SciPy's Python wrappers copy a matrix that is a view, and these calls do not. Their integers have 32 bits, or
64 in an ILP64 build of SciPy. No compiled kernel calls BLAS, so cached machine code suits either build.
"""

from __future__ import annotations

import ctypes
from functools import cache
from typing import Any

import numpy as np

_LAPACK = "potrf", "trtri", "lauum"
"""These routines end with an argument in which they report a failure."""


def _capsule(name: str) -> Any:
    from scipy.linalg import cython_blas, cython_lapack

    return (cython_lapack if name[1:] in _LAPACK else cython_blas).__pyx_capi__[name]


@cache
def _routine(name: str) -> tuple[Any, Any]:
    """The function, and the type of its integers. The name of a capsule is the function's signature in C."""
    get_name = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", ctypes.pythonapi))
    get_pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
        ("PyCapsule_GetPointer", ctypes.pythonapi)
    )
    signature = get_name(capsule := _capsule(name))
    # SciPy promises a plain int in its usual builds. The wide type may go by any name.
    integer = ctypes.c_int if b", int *" in signature else ctypes.c_int64
    return ctypes.CFUNCTYPE(None)(get_pointer(capsule, signature)), integer


def call(name: str, *arguments: Any) -> bool:
    """Call the routine in the precision of the matrices, and say whether it succeeded.

    Fortran takes everything by address, and a matrix together with its leading dimension.
    """
    size = next(argument.itemsize for argument in arguments if type(argument) is np.ndarray)
    function, integer = _routine(("d" if size == 8 else "s") + name)
    passed: list[Any] = []
    for argument in arguments:
        if (kind := type(argument)) is np.ndarray:
            if not argument.size:
                return True
            leading = integer(max(argument.strides[1] // size, len(argument)))
            passed += [ctypes.c_void_p(argument.ctypes.data), ctypes.byref(leading)]
        elif kind is int:
            passed.append(ctypes.byref(integer(argument)))
        elif kind is float:
            passed.append(ctypes.byref((ctypes.c_double if size == 8 else ctypes.c_float)(argument)))
        else:
            passed.append(argument)
    failed = integer(0)
    if name in _LAPACK:
        passed.append(ctypes.byref(failed))
    function(*passed)
    return not failed.value
