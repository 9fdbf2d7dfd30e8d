"""NumPy's .npy files, written and read a few rows at a time, and read from any URL."""

from pathlib import Path

import numpy as np
from numpy.lib import format as npy

from .sources import filesystem


def append(path: Path, values: np.ndarray) -> None:
    """Add rows to a file, or start it. NumPy pads the header so that the first axis can grow."""
    values = np.ascontiguousarray(values)
    header, exists = npy.header_data_from_array_1_0(values), path.exists()
    with path.open("r+b" if exists else "wb") as file:
        if exists:
            npy.read_magic(file)
            shape = npy.read_array_header_1_0(file)[0]
            header["shape"] = (shape[0] + len(values), *shape[1:])
            file.seek(0)
        npy.write_array_header_1_0(file, header)
        file.seek(0, 2)
        file.write(values.data)


def read(url: str, rows: slice) -> np.ndarray:
    system, bare = filesystem(url)
    with system.open(bare, "rb", cache_type="none") as file:
        npy.read_magic(file)
        shape, by_column, dtype = npy.read_array_header_1_0(file)
        if by_column:
            return np.frombuffer(file.read(), dtype).reshape(shape, order="F")[rows]
        first, stop, _ = rows.indices(shape[0])
        row_bytes = dtype.itemsize * int(np.prod(shape[1:]))
        file.seek(first * row_bytes, 1)
        content = file.read((stop - first) * row_bytes)
    if len(content) != (stop - first) * row_bytes:
        raise OSError(f"{url} is cut short. Delete its folder, and it will be made again.")
    return np.frombuffer(content, dtype).reshape(stop - first, *shape[1:])
