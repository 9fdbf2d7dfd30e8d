"""What every component is."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Self

from ...errors import InputError
from ...settings import Settings
from ..basis.layer import Layer

if TYPE_CHECKING:
    import numpy as np

    from ...prepare.rows import Rows
    from ..basis.term import Block
    from ..prior.survey import Survey


@dataclass(frozen=True, repr=False)
class Component(Settings):
    """A part of the ocean's signal, independent of the others.

    To write your own, subclass this as a frozen dataclass and define :meth:`layers`.
    In the components that ship with xmiost, a parameter left as None is estimated from the observations.
    Each takes a ``name``, which labels it in results.
    """

    name: str = field(default="", kw_only=True)

    @property
    def label(self) -> str:
        """The name, or by default the class's name in lower case."""
        return self.name or "".join(f"_{c.lower()}" if c.isupper() else c for c in type(self).__name__).lstrip("_")

    def resolve(self, survey: "Survey") -> Self:
        """Return this component with what was left open filled in from a tile's observations."""
        return self

    def layers(self, survey: "Survey") -> list[Layer]:
        """Return the layers of elements that make up this component."""
        raise InputError(f"{type(self).__name__} must define layers(self, survey).")


@dataclass(frozen=True, repr=False)
class Nuisance(Component):
    """An error of the instruments: it is estimated with the signal, and left out of the maps."""

    def layers(self, survey: "Survey") -> list[Layer]:
        return []

    def blocks(self, rows: "Rows", track: "np.ndarray") -> "list[Block]":
        return []


def given(value: float | None, default: float) -> float:
    return float(default if value is None else value)
