"""R: the errors that are independent from one observation to the next."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self

import numpy as np

from ...errors import positive
from ...io.schema import Kind
from ..prior.spectrum import SWATH_NOISE, USUAL_NOISE
from .base import Nuisance, given

if TYPE_CHECKING:
    from ...prepare.rows import Rows
    from ..prior.survey import Survey


@dataclass(frozen=True, repr=False)
class Noise(Nuisance):
    """The observations' errors, as standard deviations. A variable ``error`` replaces `height` and `velocity`.

    Parameters
    ----------
    height : float, or a mapping from platform to float, optional
        The noise of one 1 Hz height, in m. By default, the plateau of each platform's spectrum.
    velocity : float, optional
        The error of one velocity, in m/s. By default, from the differences between neighbouring measurements.
    mismatch : float, optional
        What the elements cannot represent, in m; it is added to every height's noise and follows the local eddy
        energy. By default it is estimated, unless `height` is given: then it is zero.
    """

    height: float | Mapping[str, float] | None = None
    velocity: float | None = None
    mismatch: float | None = None

    def __post_init__(self) -> None:
        positive(
            "height",
            list(self.height.values()) if isinstance(self.height, Mapping) else self.height,
            many=isinstance(self.height, Mapping),
            optional=True,
        )
        positive("velocity", self.velocity, optional=True)
        positive("mismatch", self.mismatch, zero=True, optional=True)

    def resolve(self, survey: "Survey") -> Self:
        height, mismatch, rows = self.height, self.mismatch, survey.rows
        if height is None or isinstance(height, Mapping):
            fitted = survey.spectrum.noise if survey.spectrum else {}
            codes = np.unique(rows.platform[rows.is_height]).tolist()
            measured = {rows.names[code]: max(fitted.get(code, survey.white), 1e-8) ** 0.5 for code in codes}
            for code in np.unique(rows.platform[rows.kind == Kind.SWATH]).tolist():
                measured[rows.names[code]] = min(measured[rows.names[code]], SWATH_NOISE)
            height = measured | dict(height or {}) or None
        if mismatch is None:
            # Eddies do not keep to their elements' lifetimes; and real noise, like what is shorter than any
            # band, is not white, so averaging removes less of it.
            short = 0.0 if survey.has(Kind.SWATH) else 2 * survey.bands[9:].sum()
            mismatch = (
                0.0
                if self.height is not None
                else float(np.sqrt(short + 0.01 * survey.bands.sum() + 0.8 * survey.white))
            )
        velocity = None if rows.is_height.all() else given(self.velocity, _velocity_error(survey))
        return replace(self, height=height, mismatch=mismatch, velocity=velocity)

    def variances(self, rows: "Rows", level: np.ndarray) -> np.ndarray:
        """The diagonal of R, where `level` is the local eddy variance over the tile's."""
        height = self.height if isinstance(self.height, Mapping) else dict.fromkeys(rows.names, self.height)
        white = np.array([given(height.get(name), USUAL_NOISE) for name in rows.names])[rows.platform]
        own = np.where(np.isnan(rows.error), np.where(rows.is_height, white, given(self.velocity, 0.1)), rows.error)
        return own**2 + rows.is_height * given(self.mismatch, 0) ** 2 * level


def _velocity_error(survey: "Survey") -> float:
    """Half the variance between nearest measurements along like azimuths, plus a share of the signal."""
    from scipy.spatial import KDTree

    index = np.flatnonzero(~survey.rows.is_height)[:50_000]
    rows, sites = survey.rows[index], survey.sites[index]
    if index.size < 30:
        return 0.05
    # An hour, or ten degrees of azimuth, count as much as 5 km.
    points = np.stack(
        [sites.x, sites.y, 120 * sites.days, 30 * np.cos(rows.azimuth), 30 * np.sin(rows.azimuth)], axis=1
    )
    sample = slice(None, None, 1 + index.size // 5000)
    nearest = KDTree(points).query(points[sample], 2)[1][:, 1]
    jitter = min(float(np.mean((rows.value[sample] - rows.value[nearest]) ** 2)) / 2, survey.velocity_variance / 3)
    return float(np.sqrt(jitter + 0.1 * survey.velocity_variance))
