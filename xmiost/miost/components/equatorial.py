"""Equatorial waves: Ballarotta 2023, Eqs. A19-A21. They have a height and no geostrophic current."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self

import numpy as np

from ...earth.constants import BETA, DAY, KM_PER_DAY
from ...errors import numbers, positive
from ..layer import Layer
from .base import Component, given

if TYPE_CHECKING:
    from ..prior.survey import Survey

BAND = 10.0  # degrees


@dataclass(frozen=True, repr=False, kw_only=True)
class _Waves(Component):
    wavelengths: Sequence[float]
    half_width: tuple[float, float]
    timescale: float
    variance: float | None = None

    def __post_init__(self) -> None:
        positive("wavelengths", self.wavelengths, many=True)
        numbers("half_width", self.half_width, 2)
        positive("half_width", self.half_width, many=True)
        positive("timescale", self.timescale)
        positive("variance", self.variance, zero=True, optional=True)
        self._freeze("wavelengths", "half_width")

    def _layers(self, k: np.ndarray, omega: np.ndarray) -> list[Layer]:
        waves = np.stack([k, 0 * k, omega], axis=-1).reshape(-1, 3)
        return [
            Layer(
                "height",
                self.half_width,
                self.timescale,
                given(self.variance, 0) * len(part) / len(waves),
                part,
                equatorial=BAND,
            )
            for part in np.array_split(waves, -(-len(waves) // 8))
        ]


@dataclass(frozen=True, repr=False, kw_only=True)
class TropicalInstability(_Waves):
    """Tropical instability waves within 10 degrees of the equator: omega = c k.

    Parameters
    ----------
    speed : float
        c, in m/s; negative is westward.
    wavelengths : sequence of float
        Zonal, in km.
    half_width : (zonal, meridional)
        In km.
    timescale : float
        The half-width in days.
    variance : float, optional
        In m2. By default, half of what the tracks show beyond 600 km.
    """

    wavelengths: Sequence[float] = (800.0, 1100.0, 1600.0)
    half_width: tuple[float, float] = (500.0, 300.0)
    timescale: float = 20.0
    speed: float = -0.5

    def __post_init__(self) -> None:
        super().__post_init__()
        numbers("speed", self.speed, 1)

    def resolve(self, survey: "Survey") -> Self:
        return replace(self, variance=given(self.variance, (survey.bands[:2].sum() + survey.large_variance) / 2))

    def layers(self, survey: "Survey") -> list[Layer]:
        k = 2 * np.pi / np.atleast_1d(self.wavelengths)
        return self._layers(k, self.speed * KM_PER_DAY * k)


@dataclass(frozen=True, repr=False, kw_only=True)
class Poincare(_Waves):
    """Inertia-gravity waves, eastward and westward: omega = sqrt(k2 c2 + beta c (2n + 1)).

    Parameters
    ----------
    speeds : sequence of float
        c of each vertical mode, in m/s. The first two give the periods of 4, 5 and 7 days.
    modes : sequence of int
        The meridional modes n.
    wavelengths, half_width, timescale
        As for :class:`TropicalInstability`.
    variance : float, optional
        In m2. By default, what changes between passes a few days apart.
    """

    wavelengths: Sequence[float] = (8000.0,)
    half_width: tuple[float, float] = (1000.0, 300.0)
    timescale: float = 5.0
    speeds: Sequence[float] = (2.8, 1.7)
    modes: Sequence[int] = (1, 2)

    def __post_init__(self) -> None:
        super().__post_init__()
        positive("speeds", self.speeds, many=True)
        positive("modes", self.modes, many=True, zero=True)
        self._freeze("speeds", "modes")

    def resolve(self, survey: "Survey") -> Self:
        return replace(self, variance=given(self.variance, survey.fast_variance))

    def layers(self, survey: "Survey") -> list[Layer]:
        k = 2 * np.pi / np.atleast_1d(self.wavelengths)
        k, c, n = np.meshgrid(np.concatenate([k, -k]), self.speeds, self.modes)
        return self._layers(k, DAY * np.sqrt((k * 1e-3 * c) ** 2 + BETA * c * (2 * n + 1)))
