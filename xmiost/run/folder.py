"""The run folder: what was asked, and the tiles already solved. See docs/formats.md."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..io.atomic import PARTIAL, atomic, remove
from ..io.versions import check, stamp
from ..tiling.blend import Fields, Share

SHARE = ("times", "places", "time_weight", "weight")


def differences(old: Any, new: Any, name: str = "") -> Iterator[str]:
    if isinstance(old, dict) and isinstance(new, dict):
        for key in dict.fromkeys([*old, *new]):
            yield from differences(old.get(key), new.get(key), f"{name}.{key}".lstrip("."))
    elif old != new:
        yield f"{name} was {old!r} and is now {new!r}"


@dataclass(frozen=True)
class Folder:
    path: Path

    @classmethod
    def of(cls, output: Path) -> "Folder":
        return cls(output.with_name(output.name + ".run") if output.suffix in (".nc", ".zarr") else output / ".run")

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Keep other runs out. The lock of a process that was killed lapses with it."""
        import psutil

        self.path.mkdir(parents=True, exist_ok=True)
        lock, me = self.path / "lock", f"{os.getpid()} {psutil.Process().create_time()}"
        try:
            process = psutil.Process(int((holder := lock.read_text()).split()[0]))
            busy = holder == f"{process.pid} {process.create_time()}" and process.status() != psutil.STATUS_ZOMBIE
        except (OSError, ValueError, IndexError, psutil.Error):
            busy = False
        if busy:
            raise InputError(f"process {process.pid} is already running in {self.path}. Wait for it, or stop it.")
        lock.write_text(me)
        try:
            yield
        finally:
            lock.unlink(missing_ok=True)
            if not any(self.path.iterdir()):
                self.path.rmdir()

    def manifest(self) -> dict[str, Any] | None:
        if not (path := self.path / "run.json").exists():
            return None
        try:
            return check("run", json.loads(path.read_bytes()), path)
        except json.JSONDecodeError as error:
            raise InputError(f"{path} is damaged: {error}. Start afresh with --overwrite.") from error

    def save(self, manifest: dict[str, Any]) -> None:
        with atomic(self.path / "run.json") as scratch:
            scratch.write_text(json.dumps(stamp("run") | manifest, indent=1) + "\n")

    def tile(self, segment: int, number: int) -> Path:
        return self.path / f"tile_{segment}_{number}"

    def clear(self, pattern: str = "tile_*") -> None:
        for path in self.path.glob(pattern):
            remove(path)

    def sweep(self, output: Path) -> None:
        """Remove the scratch files that a killed run left."""
        self.clear(f".*{PARTIAL}")
        for path in (self.path.parent).iterdir():
            if path.name.endswith(PARTIAL) and (self.path.parent == output or path.name.startswith(f".{output.name}.")):
                remove(path)


def save_tile(path: Path, share: Share, fields: Fields, report: dict[str, Any]) -> None:
    if path.exists():  # a worker may die between saving and saying so
        return
    with atomic(path) as scratch:
        scratch.mkdir()
        for name, values in ({name: getattr(share, name) for name in SHARE} | fields).items():
            np.save(scratch / f"{name}.npy", values)
        (scratch / "report.json").write_text(json.dumps(report))


def load_report(path: Path) -> dict[str, Any]:
    return json.loads((path / "report.json").read_bytes())


def load_steps(path: Path, steps: slice, names: list[str]) -> tuple[Share, Fields] | None:
    """A tile's share of some maps, as if those were the grid's only times."""
    times, places, time_weight, weight = (np.load(path / f"{name}.npy") for name in SHARE)
    at = np.flatnonzero((times >= steps.start) & (times < steps.stop))
    if not (path / f"{names[0]}.npy").exists() or not at.size:
        return None
    fields = {name: np.load(path / f"{name}.npy", mmap_mode="r")[at] for name in names}
    return Share(times[at] - steps.start, places, time_weight[at], weight), fields
