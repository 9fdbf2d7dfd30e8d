"""Replacing a folder in an object store, which cannot rename one."""

import fsspec
import pytest
from fsspec.implementations.memory import MemoryFileSystem

from xmiost.io.atomic import atomic


def write(url, text):
    with atomic(url) as scratch:
        scratch.mkdir()
        for name in ("values", "zarr.json"):
            (scratch / name).write_text(text)


@pytest.mark.parametrize("failing", range(4))
def test_a_whole_folder_survives_a_failed_upload(failing, tmp_path, monkeypatch):
    place, system = f"/{tmp_path.name}", fsspec.filesystem("memory")
    write(f"memory:/{place}/maps.zarr", "old")
    put, count = MemoryFileSystem.put_file, iter(range(4))

    def unreliable(*arguments):
        if next(count) == failing:
            raise OSError("the connection was lost")
        put(*arguments)

    monkeypatch.setattr(MemoryFileSystem, "put_file", unreliable)
    with pytest.raises(OSError, match="connection was lost") as raised:
        write(f"memory:/{place}/maps.zarr", "new")
    (whole,) = (name.removesuffix("/zarr.json") for name in system.find(place) if name.endswith("zarr.json"))
    if failing < 2:
        assert whole.endswith("maps.zarr") and system.cat(f"{whole}/values") == b"old"
    else:
        assert whole in str(raised.value) and system.cat(f"{whole}/values") == b"new"
