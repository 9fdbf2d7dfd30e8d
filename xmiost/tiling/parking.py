"""Results that wait on disk for the tasks that need them.

Every tile of a period needs every file of it, and every chunk of a map needs several tiles, so in any order of the
tasks much is waiting. Local schedulers would keep all that in memory.
"""

import os
import pickle
import tempfile
import threading
import uuid
import warnings
import weakref
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import cloudpickle
import dask

from ..errors import DataWarning

SMALL = 16_384  # bytes that are not worth a file
_lock = threading.Lock()


@cache
def _folder(process: int, base: str) -> Any:
    """This process's scratch folder. Making it also clears away those of processes that were killed."""
    from distributed.diskutils import WorkSpace

    return WorkSpace(os.path.join(base, "dask-scratch-space")).new_work_dir(prefix="xmiost-")


def _remove(path: Path, process: int) -> None:
    if os.getpid() == process:  # a forked child does not own its parent's files
        with suppress(OSError):
            path.unlink()


class Parked:
    """A value in a scratch file that lives as long as this object. It travels between workers as its bytes."""

    def __init__(self, content: bytes) -> None:
        self._content: bytes | Path = content
        if len(content) <= SMALL:
            return
        base = str(dask.config.get("temporary-directory", None) or tempfile.gettempdir())
        try:
            with _lock:
                path = Path(_folder(os.getpid(), base).dir_path, uuid.uuid4().hex)
            remove = weakref.finalize(self, _remove, path, os.getpid())
            try:
                path.write_bytes(content)
            except OSError:
                remove()
                raise
            self._content = path
        except OSError as error:
            warnings.warn(
                f"waiting results stay in memory, as {base} cannot take them: {error.strerror}. "
                "Set dask's temporary-directory to a folder with room.",
                DataWarning,
                stacklevel=1,
            )

    def _bytes(self) -> bytes:
        return self._content.read_bytes() if isinstance(self._content, Path) else self._content

    def __reduce__(self) -> tuple[Any, ...]:
        return Parked, (self._bytes(),)

    def __sizeof__(self) -> int:  # dask's memory accounting reads this
        return len(self._content) if isinstance(self._content, bytes) else 200


def park(value: Any) -> Any:
    """What `fetch` turns back into `value`."""
    try:
        return Parked(cloudpickle.dumps(value, pickle.HIGHEST_PROTOCOL))
    except (TypeError, pickle.PicklingError):  # a user's function may hold a lock or an open file
        return value


def fetch(parked: Any) -> Any:
    return pickle.loads(parked._bytes()) if isinstance(parked, Parked) else parked
