"""Threads for kernels that release the GIL.

numba's own thread pool is avoided: its portable layer aborts when two dask threads enter it.
"""

import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

T = TypeVar("T")
_local = threading.local()
_lock = threading.Lock()
_blas: dict[str, Any] = {"users": 0}


def cores() -> int:
    """Cores that this process may use; XMIOST_NUM_THREADS lowers the count."""
    available = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    asked = os.environ.get("XMIOST_NUM_THREADS", "")
    return max(1, min(available, int(asked))) if asked.isdecimal() else available


def count() -> int:
    """Threads that the calling code may start."""
    return 1 if getattr(_local, "alone", False) else cores()


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    # Keyed by process, as a forked child inherits the pool but not its threads.
    return ThreadPoolExecutor(cores(), "xmiost", lambda: setattr(_local, "alone", True))


def each(function: Callable[[Any], T], items: Iterable[Any]) -> list[T]:
    """Apply `function` to the items, on as many threads as are allowed."""
    items = list(items)
    if count() == 1 or len(items) < 2:
        return [function(item) for item in items]
    return list(_pool(os.getpid()).map(function, items))


@cache
def _controller() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (the controller sees only libraries already loaded)

    return ThreadpoolController()


@contextmanager
def serial_blas() -> Iterator[None]:
    """Hold BLAS to one thread. The setting is process-wide, so its users are counted."""
    with _lock:
        if not _blas["users"]:
            _blas["limit"] = _controller().limit(limits=1, user_api="blas")
        _blas["users"] += 1
    try:
        yield
    finally:
        with _lock:
            _blas["users"] -= 1
            if not _blas["users"]:
                _blas["limit"].restore_original_limits()


@contextmanager
def alone() -> Iterator[None]:
    """Keep to the calling thread, because a dask scheduler is already using the others."""
    before, _local.alone = getattr(_local, "alone", False), True
    try:
        with serial_blas():
            yield
    finally:
        _local.alone = before
