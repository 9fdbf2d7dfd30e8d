"""Sea level beyond the longest wavelets."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self

from ...errors import positive
from ..layer import Layer
from .base import Component, given

if TYPE_CHECKING:
    from ..prior.survey import Survey

FAST = 7.0  # days


@dataclass(frozen=True, repr=False)
class LargeScale(Component):
    """Bumps of sea level, in geostrophic balance. The defaults hold a slow one, and one of 4 days.

    Parameters
    ----------
    scale : float
        The bumps' half-width, in km.
    timescale : float
        Their half-width in days.
    variance : float, optional
        In m2. By default, what the wavelets leave of the heights' variance; or, for a `timescale` under a week,
        a third of what changes between passes a few days apart.
    """

    scale: float = 1000.0
    timescale: float = 20.0
    variance: float | None = None

    def __post_init__(self) -> None:
        positive("scale", self.scale)
        positive("timescale", self.timescale)
        positive("variance", self.variance, zero=True, optional=True)

    @property
    def label(self) -> str:
        return self.name or ("large_scale_fast" if self.timescale < FAST else "large_scale")

    def resolve(self, survey: "Survey") -> Self:
        if self.variance is not None:
            return self
        return replace(self, variance=survey.fast_variance / 3 if self.timescale < FAST else survey.large_variance)

    def layers(self, survey: "Survey") -> list[Layer]:
        return [Layer("geostrophic", self.scale, self.timescale, given(self.variance, 0))]
