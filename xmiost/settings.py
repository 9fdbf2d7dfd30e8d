"""The base of settings: frozen dataclasses that check themselves, print briefly and turn into JSON."""

import json
from collections.abc import Mapping
from dataclasses import MISSING, fields, is_dataclass
from typing import Any, cast

import numpy as np


def plain(value: Any) -> Any:
    """`value` in JSON's types. A dataclass carries its class's name under "type"."""
    if is_dataclass(value):
        return {"type": type(value).__name__} | {
            field.name: plain(getattr(value, field.name)) for field in fields(value)
        }
    if isinstance(value, Mapping) and not hasattr(value, "dims"):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return value if isinstance(value, str | int | float | None) else f"<{type(value).__name__}>"


def to_json(value: Any) -> str:
    return json.dumps(plain(value))


def _brief(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.4g}"
    if isinstance(value, tuple):
        return f"({', '.join(map(_brief, value))}{',' * (len(value) == 1)})"
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key!r}: {_brief(item)}" for key, item in value.items()) + "}"
    return f"<field {value.shape}>" if hasattr(value, "dims") else repr(value)


class Settings:
    """Shows only what differs from the defaults."""

    def __repr__(self) -> str:
        shown = []
        for field in fields(cast(Any, self)):
            value = getattr(self, field.name)
            if field.default is MISSING or hasattr(value, "dims") or not np.array_equal(value, field.default):
                shown.append(f"{field.name}={_brief(value)}")
        return f"{type(self).__name__}({', '.join(shown)})"

    def _freeze(self, *names: str) -> None:
        """Store sequences as tuples of floats, so that settings compare and print alike however they were given."""
        for name in names:
            if np.ndim(value := getattr(self, name)) == 1:
                object.__setattr__(self, name, tuple(np.asarray(value).tolist()))
