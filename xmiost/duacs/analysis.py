"""The local analyses: Ducet 2000, Eqs. 1-2. One factorisation serves a block of places and days."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import threads
from ..earth import geostrophy
from ..earth.constants import KM_PER_DAY
from ..earth.sphere import Plane
from ..pipeline.job import Fields
from ..pipeline.plan import Span, Tile
from ..prepare import outliers
from ..prepare.rows import Rows
from ..prepare.superobs import passes_of
from . import covariance, lapack
from .data import RADIUS, Data, large_variance, prepare, select, signal_variance
from .options import Options

OVERLAP = 0.15  # of a block, on each side of an edge
BATCH = 400  # targets whose covariances are held at once
OUTPUTS = ("sla", "ugosa", "vgosa")
ERRORS = ("err_sla", "err_ugosa", "err_vgosa", "err_sla_share")


def shares(position: np.ndarray, overlap: float = OVERLAP) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
    """Each block along an axis counted in blocks: its number, and the indices and weights of the points it serves."""
    for block in np.unique(np.rint(np.concatenate([position - overlap, position + overlap]))).astype(int).tolist():
        index = np.flatnonzero(np.abs(position - block) < 0.5 + overlap)
        if index.size:
            yield block, index, Span(block - 0.5, block + 0.5, True, True).weight(position[index], overlap)


@dataclass(frozen=True)
class Block:
    """The frame of one analysis: east and north at its centre, in scales, moving with the propagation speed."""

    centre: complex
    east: complex
    scales: np.ndarray  # Lx, Ly, Lt, Cpx, Cpy
    variance: float

    def frame(self, place: np.ndarray, lag: np.ndarray) -> np.ndarray:
        (lx, ly, lt, cpx, cpy), local = self.scales, (place - self.centre) / self.east
        return np.array(
            [(local.real - cpx * KM_PER_DAY * lag) / lx, (local.imag - cpy * KM_PER_DAY * lag) / ly, lag / lt]
        )


@dataclass(frozen=True)
class Analysis:
    plane: Plane
    data: Data
    options: Options
    variance: tuple[np.ndarray, np.ndarray, float]
    large: float  # the variance of the signal that is uniform over a subdomain
    side: float  # of a block, in km
    duration: float  # days
    report: dict[str, Any]

    def block(self, column: int, row: int) -> tuple[Block, Data]:
        """A block, and the observations of all times around it."""
        from scipy.ndimage import map_coordinates

        centre = self.side * complex(column, row)
        lon, lat = self.plane.inverse(np.array([centre.real]), np.array([centre.imag]))
        field, origin, cell = self.variance
        measured = map_coordinates(
            field, (np.array([[centre.imag], [centre.real]]) - origin[:, None]) / cell - 0.5, order=1, mode="nearest"
        )
        scales = self.options.scales(lon, lat)[:, 0]
        block = Block(
            centre, self.plane.locate(lon, lat)[2][0], scales, float(self.options.at("variance", lon, lat, measured)[0])
        )
        reach = (
            RADIUS * self._widening * scales[:2].max() + self.side + 3 * scales[2] * KM_PER_DAY * np.hypot(*scales[3:])
        )
        band = self.data[slice(*np.searchsorted(self.data.place.imag, centre.imag + 1.1 * np.array([-reach, reach])))]
        near = band[np.flatnonzero(np.abs(band.place - centre) < 1.1 * reach)]
        return block, near[np.argsort(near.number)]

    @property
    def _widening(self) -> float:
        """A Gaussian reaches further, for its scale, than a covariance whose scale is its zero crossing."""
        return 1.4 if self.options.covariance == "gaussian" else 1.0

    def chosen(self, block: Block, near: Data, day: float) -> tuple[Data, np.ndarray, float] | None:
        """The observations of the analysis centred on `day`, their coordinates, and the mean to remove."""
        points = block.frame(near.place, near.days - day)
        margin = (0.5 * self.side / block.scales[:2].min(), 0.5 * self.duration / block.scales[2])
        wide = self._widening
        large, index = select(np.hypot(*points[:2]) / wide, points[2] / wide, near.number, margin, self.options)
        if not index.size:
            return None
        mean = np.average(
            near.value[large], weights=1 / np.maximum(near.long[large], 1e-8) if near.long[large].all() else None
        )
        return near[index], np.ascontiguousarray(points[:, index]), float(mean) * self.options.remove_mean

    def analyse(
        self, block: Block, near: Data, day: float, place: np.ndarray, days: np.ndarray, error: bool
    ) -> np.ndarray | None:
        """The height, its slopes in the block's frame, and the shares of variance left."""
        if (found := self.chosen(block, near, day)) is None:
            return None
        (data, points, mean), gaussian = found, self.options.covariance == "gaussian"
        large = self.large / block.variance
        matrix = covariance.among(
            points,
            data.track,
            np.maximum(data.white / block.variance, 1e-6),
            data.long / block.variance,
            large,
            gaussian,
        )
        weights = lapack.solve(matrix, data.value - mean).astype(np.float32)
        inverse, targets = lapack.invert(matrix) if error else None, block.frame(place, days - day)
        result = np.zeros((6, place.size), np.float32)
        for part in (slice(start, start + BATCH) for start in range(0, place.size, BATCH)):
            vectors = covariance.between(np.ascontiguousarray(targets[:, part]), points, large, gaussian)
            result[:3, part] = vectors @ weights
            if inverse is not None:
                result[3:, part] = lapack.explained(inverse, vectors)
        prior = np.array([1, *[covariance.curvature(gaussian)] * 2])[:, None]
        result[0] += mean
        result[1:3] /= block.scales[:2, None]
        result[3:] = np.maximum(np.array([[1 + large], [1], [1]]) - result[3:] / prior, 0)
        return result

    def _currents(self, block: Block, raw: np.ndarray, east: np.ndarray, lat: np.ndarray) -> np.ndarray:
        """The outputs, with errors as variances, from what `analyse` returns."""
        slope = (raw[1] + 1j * raw[2]) * np.conj(east / block.east) * geostrophy.slope_to_speed(lat)
        # Inside the equatorial band, errors take the f of its edge.
        speed = geostrophy.slope_to_speed(np.maximum(np.abs(lat), geostrophy.EQUATORIAL_BAND)) ** 2
        speed = speed * block.variance * covariance.curvature(self.options.covariance == "gaussian")
        errors = (
            block.variance * raw[3],
            speed * raw[5] / block.scales[1] ** 2,
            speed * raw[4] / block.scales[0] ** 2,
            raw[3] / (1 + self.large / block.variance),
        )
        return np.array([raw[0], -slope.imag, slope.real, *errors], np.float32)

    def evaluate(
        self, lon: np.ndarray, lat: np.ndarray, days: np.ndarray, paired: bool, error: bool = True, **_: Any
    ) -> Fields:
        def height(lon: np.ndarray, lat: np.ndarray, days: np.ndarray) -> np.ndarray:
            return self._blended(lon, lat, days, paired=False, error=False)["sla"]

        fields = self._blended(lon, lat, days, paired, error)
        east, north = geostrophy.beta_plane(height, lon, lat, days, paired)
        return fields | {"ugosa": fields["ugosa"] + east, "vgosa": fields["vgosa"] + north}

    def _blended(self, lon: np.ndarray, lat: np.ndarray, days: np.ndarray, paired: bool, error: bool) -> Fields:
        """The blocks' analyses, with only the f-plane share of the currents."""
        x, y, east = self.plane.locate(lon, lat)
        total = np.zeros((8, 1 if paired else days.size, lon.size), np.float32)

        def work(task: tuple[int, int, np.ndarray, np.ndarray]) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
            column, row, where, weight = task
            (block, near), pieces = self.block(column, row), []
            for step, index, in_time in shares((days[where] if paired else days) / self.duration, OVERLAP / 2):
                if paired:
                    times, places, share, when = 0 * index, where[index], weight[index] * in_time, days[where[index]]
                else:
                    times, places, share = (
                        np.repeat(index, where.size),
                        np.tile(where, index.size),
                        np.outer(in_time, weight).ravel(),
                    )
                    when = days[times]
                raw = self.analyse(block, near, step * self.duration, x[places] + 1j * y[places], when, error)
                if raw is not None:
                    pieces.append(
                        (
                            times,
                            places,
                            np.vstack([self._currents(block, raw, east[places], lat[places]) * share, share]),
                        )
                    )
            return pieces

        for row, band, north in shares(y / self.side):
            tasks = [
                (column, row, band[index], north[index] * weight)
                for column, index, weight in shares(x[band] / self.side)
            ]
            for pieces in threads.each(work, tasks):
                for times, places, values in pieces:
                    total[:, times, places] += values
        total[:7] /= np.where(total[7] > 0, total[7], np.nan)
        total[3:6] **= 0.5
        return dict(zip(OUTPUTS + ERRORS * error, total[:, 0] if paired else total, strict=False))


@dataclass(frozen=True)
class Duacs:
    """The method, as the pipeline sees it."""

    options: Options

    def usable(self, rows: Rows) -> Rows:
        return rows.keep(rows.is_height, "velocities").ordered()

    def fit(self, rows: Rows, tile: Tile) -> Analysis:
        plane = tile.box.plane
        bad = outliers.wild(rows.value) | outliers.suspects(rows.value, passes_of(rows))
        data = prepare(rows if bad.all() else rows[~bad], plane, self.options)
        lx, ly, lt = np.median(self.options.scales(*tile.box.outline())[:3], axis=1)
        variance = signal_variance(data, max(ly, 30), max(lt, 2))
        large = large_variance(data, RADIUS * ly) if self.options.large_scale is None else self.options.large_scale
        return Analysis(
            plane,
            data[np.argsort(data.place.imag, kind="stable")],
            self.options,
            variance,
            large,
            0.8 * min(lx, ly),
            lt / 3,
            {"observations_downweighted": int(bad.sum())},
        )
