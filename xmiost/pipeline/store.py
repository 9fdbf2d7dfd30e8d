"""The folder or URL in which pieces outlive a run. See docs/formats.md."""

import glob
import json
import os
from collections.abc import Iterable
from typing import Any

from ..errors import InputError
from ..io.atomic import PARTIAL, atomic
from ..io.sources import filesystem, is_url, read_bytes
from ..io.versions import VERSION, check, stamp
from .job import Fields, Report
from .pieces import REPORT, InFolder

MANIFEST = "run.json"


class Store:
    def __init__(self, where: str | os.PathLike[str]) -> None:
        if not isinstance(where, str | os.PathLike) or not os.fspath(where):
            raise InputError(f"store must be the path or URL of a folder, not {where!r}")
        where = os.fspath(where)
        self.url = where.rstrip("/") if is_url(where) else os.path.abspath(os.path.expanduser(where))
        if os.path.isfile(self.url):
            raise InputError(f"store must be a folder, and {where} is a file.")

    def _glob(self, pattern: str) -> list[str]:
        system, bare = filesystem(self.url)
        system.invalidate_cache()  # other workers write here too
        return system.glob(f"{glob.escape(bare)}/{pattern}")

    def remove(self, pattern: str) -> None:
        if found := self._glob(pattern):
            filesystem(self.url)[0].rm(found, recursive=True)

    def manifest(self) -> dict[str, Any] | None:
        if not self._glob(MANIFEST):
            return None
        try:
            content = json.loads(read_bytes(path := f"{self.url}/{MANIFEST}"))
        except ValueError as error:
            raise InputError(f"{path} is damaged: {error}. Delete {self.url} to start afresh.") from error
        return check("run", content, path) | {VERSION: content[VERSION]}

    def save(self, manifest: dict[str, Any]) -> None:
        if not is_url(self.url):
            os.makedirs(self.url, exist_ok=True)
        with atomic(f"{self.url}/{MANIFEST}") as scratch:
            scratch.write_text(json.dumps(manifest | stamp("run")) + "\n")

    def refuse(self, differences: list[str]) -> None:
        if differences:
            raise InputError(
                f"{self.url} holds another run: {'; '.join(differences[:8])}. Choose another store or output, "
                "or start afresh: delete the store, or give `xmiost map` --overwrite."
            )

    def reported(self, name: str = "tile_*") -> set[str]:
        """The tiles that have been solved, whether or not their values are still here."""
        return {path.split("/")[-2] for path in self._glob(f"{name}/{REPORT}")}

    def whole(self, name: str = "tile_*") -> set[str]:
        return self.reported(name) & {path.split("/")[-2] for path in self._glob(f"{name}/times.npy")}

    def piece(self, name: str) -> InFolder:
        return InFolder(f"{self.url}/{name}")

    def keep(self, name: str, slabs: Iterable[Fields], report: Report) -> InFolder:
        self.remove(f".{name}.*{PARTIAL}")  # left by a worker that was killed
        try:
            with atomic(self.piece(name).url) as scratch:
                scratch.mkdir()
                InFolder(str(scratch)).fill(slabs, report)
        except OSError:
            if not self.whole(name):  # or else another worker has done the same tile
                raise
        return self.piece(name)

    def release(self) -> None:
        """Drop the pieces' values and keep their reports. `times` goes first, as it marks a piece as whole."""
        self.remove("tile_*/times.npy")
        self.remove("tile_*/*.npy")
