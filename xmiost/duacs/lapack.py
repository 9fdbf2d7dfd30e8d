"""The Cholesky factor and its inverse, through SciPy's LAPACK without the GIL that its Python wrappers hold."""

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


def solve(matrix: np.ndarray, values: np.ndarray) -> np.ndarray:
    """A^-1 values, from A's lower triangle, which becomes L. Fortran sees that triangle as the upper one."""
    size, info, result = len(matrix), np.zeros(1, np.intc), np.array(values, float)
    _call("lapack", "dpotrf", b"U", size, matrix, size, info)
    if info[0]:
        raise np.linalg.LinAlgError("the covariance of the observations is not positive definite")
    _call("lapack", "dpotrs", b"U", size, 1, matrix, size, result, size, info)
    return result


def invert(factor: np.ndarray) -> np.ndarray:
    """L^-1 in float32, with which products are twice as fast as triangular solves."""
    inverse = np.tril(factor).astype(np.float32)
    _call("lapack", "strtri", b"U", b"N", len(inverse), inverse, len(inverse), np.zeros(1, np.intc))
    return inverse


def explained(inverse: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """c' A^-1 c for each c on the last axis of `vectors`, which is overwritten."""
    size = len(inverse)
    _call(
        "blas",
        "strmm",
        b"L",
        b"U",
        b"T",
        b"N",
        size,
        vectors.size // size,
        np.ones(1, np.float32),
        inverse,
        size,
        vectors,
        size,
    )
    return np.einsum("...i,...i->...", vectors, vectors)
