"""The Cholesky factor and solves with it, through SciPy's LAPACK without the GIL that its Python wrappers hold."""

import ctypes
from functools import cache
from typing import Any

import numpy as np
from numba.extending import get_cython_function_address


@cache
def _routine(library: str, name: str, count: int) -> Any:
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * count)(
        get_cython_function_address(f"scipy.linalg.cython_{library}", name)
    )


def _call(library: str, name: str, *arguments: Any) -> None:
    held = [np.array([a], np.intc) if isinstance(a, int) else a for a in arguments]
    _routine(library, name, len(held))(*(a if isinstance(a, bytes) else a.ctypes.data for a in held))


def _prefix(matrix: np.ndarray) -> str:
    return "s" if matrix.dtype == np.float32 else "d"


def solve(matrix: np.ndarray, values: np.ndarray) -> np.ndarray:
    """A^-1 values, from A's upper triangle. Fortran sees that as the lower one, and turns it into L."""
    size, info, result = len(matrix), np.zeros(1, np.intc), np.array(values, matrix.dtype)
    _call("lapack", f"{_prefix(matrix)}potrf", b"L", size, matrix, size, info)
    if info[0]:
        raise np.linalg.LinAlgError("the covariance of the observations is not positive definite")
    _call("lapack", f"{_prefix(matrix)}potrs", b"L", size, 1, matrix, size, result, size, info)
    return result


def inverse(factor: np.ndarray) -> np.ndarray:
    size, result = len(factor), np.array(factor, order="C")
    _call("lapack", f"{_prefix(factor)}trtri", b"L", b"N", size, result, size, np.zeros(1, np.intc))
    return result


def whiten(triangle: np.ndarray, vectors: np.ndarray, is_inverse: bool = False) -> None:
    """Turn each c on the last axis of `vectors` into L^-1 c, given L or its inverse."""
    size, routine = len(triangle), _prefix(triangle) + ("trmm" if is_inverse else "trsm")
    shape = b"L", b"L", b"N", b"N", size, vectors.size // size
    _call("blas", routine, *shape, np.ones(1, triangle.dtype), triangle, size, vectors, size)
