"""What a run folder was asked for, and whether a new request may carry on from it."""

import hashlib
import json
import os
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..io.grid import Target
from ..io.sources import is_url
from ..mapping import Job
from ..settings import plain
from .config import Config
from .folder import differences
from .inputs import Inputs


def identity(config: Config, job: Job, target: Target) -> dict[str, Any]:
    """All that decides the product's values, but for the inputs and the last day.

    Defaults are left out, so that a release which adds a setting still resumes earlier runs.
    """
    axes = {
        name: [float(v.values[0]), float(v.values[-1]), v.size] for name, v in target.coords.items() if name != "time"
    }
    mean = (
        job.mean
        and hashlib.sha256(job.mean.fields.tobytes() + job.mean.lon.tobytes() + job.mean.lat.tobytes()).hexdigest()[:16]
    )
    given = {key: plain(getattr(job.settings, key, value), defaults=False) for key, value in config.options.items()}
    identity = {
        "method": config.method,
        "grid": axes,
        "options": given,
        "tiling": plain(job.tiling, defaults=False),
        "mdt": mean,
        "mask": config.mask,
        "zone": config.zone,
        "attrs": plain(config.attrs),
    }
    return json.loads(json.dumps(identity))


def _comparable(settings: Any) -> Any:
    """The settings without `advect=False`, which was the default of the first release and so is not in its runs."""
    if isinstance(settings, dict):
        return {key: _comparable(value) for key, value in settings.items() if (key, value) != ("advect", False)}
    return [_comparable(item) for item in settings] if isinstance(settings, list) else settings


def reconcile(
    old: dict[str, Any] | None, settings: dict[str, Any], inputs: Inputs, days: np.ndarray, where: Path
) -> dict[str, Any]:
    """The manifest of a new, resumed or extended run. Anything else is refused."""
    # Paths count from the run folder, so that a project can be moved as a whole.
    files = {
        file.path if is_url(file.path) else os.path.relpath(file.path, where): file.digest for file in inputs.files
    }
    times = np.round(days, 8).tolist()
    if old is None:
        return {"settings": settings, "inputs": files, "days": times, "segments": [[0, len(times)]], "finished": 0}
    count, complete = len(old["days"]), old["finished"] == len(old["segments"])
    appending = complete and len(times) > count
    found = list(differences(_comparable(old["settings"]), _comparable(settings)))
    if times[:count] != old["days"] or (len(times) > count and not complete):
        found.append(
            f"the times differ from the run's {count} maps" + ("" if complete else "; finish it before adding days")
        )
    # Files are known by their content, so a folder may move. To append, old files may be gone and new ones come.
    before, now = set(old["inputs"].values()), set(files.values())
    found += [
        f"input {path} has changed" for path, digest in files.items() if old["inputs"].get(path, digest) != digest
    ]
    if not appending:
        found += [
            f"input {path} is new"
            for path, digest in files.items()
            if digest not in before and path not in old["inputs"]
        ]
        found += [
            f"input {path} is gone" for path, digest in old["inputs"].items() if digest not in now and path not in files
        ]
    if found:
        raise InputError(
            f"{where} holds another run: {'; '.join(found[:8])}. Choose another output, or start "
            "afresh with --overwrite."
        )
    return old | (
        {"inputs": files, "days": times, "segments": [*old["segments"], [count, len(times)]]} if appending else {}
    )
