"""Mesoscale eddies: Ballarotta 2023, Eqs. A15-A18."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from ...earth.constants import KM_PER_DAY
from ...earth.scales import zero_crossings
from ...errors import InputError, numbers, one_of, positive
from ...io.schema import Kind
from ..layer import Layer
from ..prior.spectrum import HALF_WIDTH, WAVELENGTHS
from .base import Component

if TYPE_CHECKING:
    from ..prior.survey import Survey

DIRECTIONS = 8
NADIR_BANDS = 9
UNDERSAMPLED = 250.0  # km: about the gap between the tracks of a 10-day orbit
DRIFT_TRUST = 0.6  # the measured drift is noisy, and the short waves do not share it


def lifetimes(survey: "Survey", wavelengths: np.ndarray) -> tuple[float, np.ndarray]:
    """The time scale of the eddies that hold the energy, and that of each band, in days.

    Too long a time scale costs far more than too short a one, so the measured one is capped, and shortened below
    the eddies' own size (or what tracks can follow) and where their currents sweep a wave away.
    """
    lifetime = 1.25 / np.hypot(1 / survey.motion[0], 1 / 17)
    size = max(0.8 * survey.peak, UNDERSAMPLED)
    sweeping = 0.05 * 2 * np.pi / wavelengths * survey.eddy_speed * KM_PER_DAY
    return lifetime, np.maximum(1 / np.hypot(1 / (lifetime * np.minimum(wavelengths / size, 1) ** 0.65), sweeping), 2.5)


def _scaled(factors: list[Any], variance: float, lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    return variance * np.prod([factor(lon, lat) for factor in factors], axis=0)


@dataclass(frozen=True, repr=False)
class Geostrophy(Component):
    """Wavelets of sea level, in bands of wavelength and eight directions, with their geostrophic currents.

    Parameters
    ----------
    wavelengths : sequence of float, optional
        The bands, in km. By default 900 to 56 in a ratio of sqrt(2), and on to 28 with a swath.
    variance : float or sequence, optional
        In m2: of each band, or of all together. By default, fitted to the along-track spectrum.
    timescale : float or sequence, optional
        The elements' half-width in days. By default, from the correlation between passes.
    memory : float or sequence, optional
        The e-folding time, in days, of the correlation between successive elements: a second, longer time scale.
        By default it is estimated with `timescale`; 0, the paper's independent elements, if that is given.
    drift : (east, north), optional
        The velocity at which the waves travel, in m/s. By default, measured; ``(0, 0)`` gives the paper's elements.
    local : bool
        Let each band's variance follow the energy and the spectrum that the tracks show in each part of the domain.
    taper : {"smooth", "cosine"}
        ``"cosine"`` is the paper's window.
    half_width : float
        The elements' half-width in space, in wavelengths.
    stretch : float
        Lengthens the elements zonally.
    advect : bool
        Let the short waves drift with the period's mean flow, which a first solve finds. It helps most in
        strong, lasting eddies, and takes about four times as long.
    """

    wavelengths: Sequence[float] | None = None
    variance: float | Sequence[float] | None = None
    timescale: float | Sequence[float] | None = None
    memory: float | Sequence[float] | None = None
    drift: tuple[float, float] | None = None
    local: bool = True
    taper: str = "smooth"
    half_width: float = HALF_WIDTH
    stretch: float = 1.0
    advect: bool = False

    def __post_init__(self) -> None:
        for name in ("wavelengths", "variance", "timescale", "memory"):
            positive(name, getattr(self, name), zero=name in ("variance", "memory"), many=True, optional=True)
        positive("half_width", self.half_width)
        positive("stretch", self.stretch)
        one_of("taper", self.taper, ("smooth", "cosine"))
        one_of("advect", self.advect, (True, False))
        one_of("local", self.local, (True, False))
        if self.drift is not None:
            numbers("drift", self.drift, 2)
        if self.wavelengths is not None:
            object.__setattr__(self, "wavelengths", np.ravel(self.wavelengths))
        self._freeze("wavelengths", "variance", "timescale", "memory", "drift")
        for name in ("variance", "timescale", "memory"):
            if np.ndim(value := getattr(self, name)) and np.shape(value) != np.shape(self.wavelengths or 0):
                raise InputError(f"{name} must be one number, or one for each of `wavelengths`.")

    def resolve(self, survey: "Survey") -> Self:
        bands = np.array(self.wavelengths or WAVELENGTHS[: 11 if survey.has(Kind.SWATH) else NADIR_BANDS])
        variance = self.variance
        if variance is None or not np.ndim(variance):
            scale = np.log(bands)
            order = np.argsort(scale)
            width = np.gradient(scale[order])[np.argsort(order)] / np.log(np.sqrt(2)) if bands.size > 1 else 3.0
            beyond = np.minimum(bands / WAVELENGTHS[-1], 1) ** 2
            measured = np.exp(np.interp(-scale, -np.log(WAVELENGTHS), np.log(survey.bands))) * width * beyond
            variance = measured if variance is None else measured / measured.sum() * variance
        lifetime, own = lifetimes(survey, bands)
        # A time scale that the user sets is the whole of it, unless a memory is set too.
        memory = (
            0.8 * lifetime * (own / lifetime) ** 1.7 * (self.timescale is None) if self.memory is None else self.memory
        )
        timescale, memory = (np.broadcast_to(value, bands.shape).tolist() for value in (self.timescale or own, memory))
        east, north = DRIFT_TRUST * survey.motion[1] if self.drift is None else self.drift
        return replace(
            self, wavelengths=bands.tolist(), variance=variance, timescale=timescale, memory=memory, drift=(east, north)
        )

    def layers(self, survey: "Survey") -> list[Layer]:
        layers = []
        bands = np.transpose([self.wavelengths, self.variance, self.timescale, self.memory])
        for number, (wavelength, variance, timescale, memory) in enumerate(bands.tolist()):
            angle = np.pi * (np.arange(DIRECTIONS) + 0.25 + number % 2 / 2) / DIRECTIONS
            k = 2 * np.pi / wavelength * np.stack([np.cos(angle) / self.stretch, np.sin(angle)], axis=1)
            size, copies = self.half_width * wavelength, list[Any]([(0j, None)])
            if self.advect and survey.flow is not None and wavelength < 1.4 * zero_crossings(survey.latitude)[1]:
                copies = list(zip(survey.flow.drifts, survey.flow.shares, strict=True))
            for carried, share in copies:
                waves = np.column_stack([k, k @ (np.array([carried.real, carried.imag]) + self.drift) * KM_PER_DAY])
                factors = ([survey.relief, survey.tilt(wavelength)] if self.local else []) + ([share] if share else [])
                prior, widths = partial(_scaled, factors, variance), (size * self.stretch, size)
                layers.append(Layer("geostrophic", widths, timescale, prior, waves, self.taper, memory=memory))
        return layers
