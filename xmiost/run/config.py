"""The settings of a run, from a TOML file and the command line. See docs/command-line.md."""

import datetime
import difflib
import os
import re
import tomllib
from collections.abc import Callable
from dataclasses import dataclass, field, fields
from functools import partial
from pathlib import Path
from typing import Any

import xarray as xr

from .. import limits
from ..errors import InputError, one_of
from ..io import text
from ..io.alongtrack import open_alongtrack
from ..io.drifters import open_drifters
from ..io.grid import make_grid
from ..io.names import simplify
from ..io.radials import open_radials
from ..io.sources import expand, is_url
from ..io.swath import open_swath
from ..io.versions import KIND, VERSION, check
from ..prepare.drifters import correct_drifters
from ..prepare.leads import open_leads
from ..tiling.plan import Tiling

READERS: dict[str, Callable[..., xr.Dataset]] = {
    "alongtrack": open_alongtrack,
    "drifters": open_drifters,
    "leads": open_leads,
    "radials": open_radials,
    "swath": open_swath,
}
VERBATIM = ("variables", "units", "noise", "long_wavelength", "bias", "height", "attrs")  # their keys are users' names


def _lowered(value: Any, origin: str) -> Any:
    """Keys in lower case, and dates as text."""
    if isinstance(value, list):
        return [_lowered(item, origin) for item in value]
    if isinstance(value, dict):
        if len({simplify(key) for key in value}) < len(value):
            raise InputError(f"{origin} gives a setting twice, in different letter case, among: {', '.join(value)}.")
        return {
            simplify(key): item if simplify(key) in VERBATIM else _lowered(item, origin) for key, item in value.items()
        }
    return value.isoformat() if isinstance(value, datetime.date | datetime.time) else value


def parse(raw: bytes, origin: str) -> dict[str, Any]:
    content = text.decode(raw, origin)
    # A first line that can be no TOML is a title; and a decimal comma after `=` can mean nothing else.
    content = re.sub(r"\A(\s*)([^\s#\[=][^=\n]*\n)", r"\1#\2", content)
    content = re.sub(r"(?m)^([\w -]+= *-?\d+),(\d+ *(?:#.*)?)$", r"\1.\2", content)
    content = re.sub(r"(?mi)(?<==)( *)(true|false)(?= *(?:#.*)?$)", lambda match: match[0].lower(), content)
    try:
        return _lowered(tomllib.loads(content), origin)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(
            f"{origin} is not valid TOML: {error}. Text takes quotes, Windows paths single ones, and lists commas."
        ) from error


def known(table: Any, names: Any, where: str) -> dict[str, Any]:
    if not isinstance(table, dict):
        raise InputError(f"{where} must be a table of settings, not {table!r}")
    for key in set(table) - set(names):
        close = difflib.get_close_matches(key, names, 1)
        raise InputError(
            f"unknown setting {key!r} in {where}. "
            + (f"Did you mean {close[0]!r}?" if close else f"It takes: {', '.join(names)}.")
        )
    return table


def _arguments(function: Callable[..., Any], *without: str) -> list[str]:
    import inspect

    return [name for name in inspect.signature(function).parameters if name not in without]


@dataclass(frozen=True)
class Input:
    """Files of one kind, and how to read them."""

    kind: str
    files: list[str]
    options: dict[str, Any]
    correct: dict[str, Any] | None = None

    def reader(self) -> Callable[[str], xr.Dataset]:
        return partial(_read, self.kind, self.options, self.correct)


def _read(kind: str, options: dict[str, Any], correct: dict[str, Any] | None, file: str) -> xr.Dataset:
    data = READERS[kind](file, **options)
    return data if correct is None else correct_drifters(data, **correct)


@dataclass(frozen=True)
class Config:
    grid: dict[str, Any]
    inputs: list[Input]
    output: str
    method: str = "miost"
    options: dict[str, Any] = field(default_factory=dict)
    tiling: dict[str, Any] = field(default_factory=dict)
    mdt: str | None = None
    mask: bool = True
    zone: str = "regional"
    attrs: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, table: dict[str, Any], origin: str) -> "Config":
        table = check(
            "settings",
            {KIND: "settings", VERSION: table.get("version", 1)} | {k: v for k, v in table.items() if k != "version"},
            origin,
        )
        table = dict(known(table, [f.name for f in fields(cls)], origin))
        grid = known(table.get("grid", {}), _arguments(make_grid), f"[grid] of {origin}")
        absent = [f"--{name}" for name in ("lon", "lat", "time") if name not in grid] + ["--output"] * (
            not table.get("output")
        )
        if absent := absent + ["input files"] * (not table.get("inputs")):
            raise InputError(f"a run needs {', '.join(absent)}, on the command line or in a settings file.")
        known(table.get("tiling", {}), _arguments(Tiling), f"[tiling] of {origin}")
        for name, kind in (
            ("inputs", list),
            ("output", str),
            ("method", str),
            ("options", dict),
            ("mdt", str),
            ("mask", bool),
            ("zone", str),
            ("attrs", dict),
        ):
            if name in table and not isinstance(table[name], kind):
                raise InputError(f"{name} in {origin} must be a {kind.__name__}, not {table[name]!r}")
        if is_url(table["output"]):
            raise InputError(f"a run keeps its state beside its output, so {table['output']} must be a local path.")
        one_of("method", method := table.get("method", "miost").lower(), ("miost", "duacs"))
        table.update(method=method, inputs=[_input(entry, origin) for entry in table["inputs"]])
        return cls(**table)


def _input(entry: Any, origin: str) -> Input:
    where = f"[[inputs]] of {origin}"
    one_of(
        f"kind in {where}",
        kind := str(entry.get("kind", "alongtrack")).lower() if isinstance(entry, dict) else "alongtrack",
        READERS,
    )
    names = [
        "kind",
        "files",
        *_arguments(READERS[kind], "source", "lazy", "skip_corrupt"),
        *["correct"] * (kind == "drifters"),
    ]
    options = {
        key: value for key, value in known(entry, names, where).items() if key not in ("kind", "files", "correct")
    }
    if "files" not in entry:
        raise InputError(f"{where} needs files = a path, glob, folder or list.")
    correct = (
        known(entry["correct"], _arguments(correct_drifters, "drifters"), f"correct in {where}")
        if "correct" in entry
        else None
    )
    return Input(
        kind, [file if is_url(file) else os.path.abspath(file) for file in expand(entry["files"])], options, correct
    )


def _beside(value: Any, folder: Path) -> Any:
    if isinstance(value, list):
        return [_beside(item, folder) for item in value]
    return str(folder / os.path.expanduser(value)) if isinstance(value, str) and not is_url(value) else value


def read(path: str) -> dict[str, Any]:
    """A settings file's content, with its paths counted from its own folder."""
    try:
        if Path(path).stat().st_size > limits.SETTINGS_BYTES:
            raise InputError(
                f"{path} is over the limit of 1 MB for a settings file. Name the inputs by glob or folder."
            )
        table = parse(Path(path).read_bytes(), path)
    except OSError as error:
        raise InputError(f"cannot read the settings file {path}: {error.strerror}") from error
    inputs = table.get("inputs") if isinstance(table.get("inputs"), list) else []
    places = [(table, "output"), (table, "mdt"), (table.get("options"), "components")]
    places += [
        pair
        for entry in inputs or []
        if isinstance(entry, dict)
        for pair in ((entry, "files"), (entry.get("correct"), "mdt"))
    ]
    for holder, key in places:
        if isinstance(holder, dict) and key in holder:
            holder[key] = _beside(holder[key], Path(path).absolute().parent)
    return table
