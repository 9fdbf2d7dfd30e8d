"""A layer laid on a tile: its lattice, its prior, and the terms by which points see it."""

from dataclasses import dataclass, replace

import numpy as np

from ... import limits
from ...earth.constants import DAY, DEGREE, coriolis
from ...earth.geostrophy import slope_to_speed
from ...earth.sphere import Plane, wrap
from ...errors import InputError
from . import tapers
from .coasts import Coast, Copies
from .flow.layers import CarriedLayer, DynamicLayer
from .layer import LANES, Layer
from .sites import Sites
from .term import Block, Term, aligned

TICKS = 1024  # a time step is resolved this finely, so that the points of a pass share one window in time
LONGEST_PERSISTENCE = 0.995  # beyond it, Q^-1 is too near singular for float32
GOLDEN = np.array([0.754877666, 0.569840291, 0.618033989])


def cos_sin(turns: np.ndarray) -> np.ndarray:
    """The carriers of phases given in turns: cosines in the first eight lanes, sines in the others."""
    phase = (turns - np.rint(turns)).astype(np.float32)
    phase *= np.float32(2 * np.pi)
    carrier = aligned((len(phase), LANES))
    carrier[:, : phase.shape[1]] = np.cos(phase)
    carrier[:, 8 : 8 + phase.shape[1]] = np.sin(phase)
    return carrier


def _outer(along_y: np.ndarray, along_x: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray((along_y[:, None] * along_x).reshape(len(along_y) ** 2, -1).T)


@dataclass(frozen=True)
class Basis:
    layer: Layer
    plane: Plane
    origin: np.ndarray  # x, y and time of the first node
    counts: np.ndarray  # nodes along x, y and time
    epoch: float  # the time at which the carriers' phase is zero
    variance: np.ndarray  # the layer's, at each node in space
    memory: np.ndarray  # likewise, in days
    copies: Copies | None = None
    turn: np.ndarray | None = (
        None  # radians a step by which each wave outruns its carrier, on (node or 1, time or 1, wave)
    )

    @classmethod
    def lay(cls, layer: Layer, plane: Plane, extent: Sites, epoch: float, number: int, coast: Coast | None) -> "Basis":
        """Pave the bounding box of `extent`. Each `number` shifts the lattice, so that layers' seams do not add up."""
        basis = cls(layer, plane, np.zeros(3), np.zeros(3, int), epoch, np.zeros(0), np.zeros(0))
        x, y = basis.frame(extent)
        low, high = (np.array([pick(x), pick(y), pick(extent.days)]) for pick in (np.min, np.max))
        if layer.equatorial is not None:
            low[1], high[1] = np.clip([low[1], high[1]], -layer.equatorial * DEGREE, layer.equatorial * DEGREE)
        shift = (number * GOLDEN % 1) * basis.steps
        if layer.equatorial is not None:
            shift[1] = 0
        if isinstance(layer, CarriedLayer):  # layers with the same time nodes share their trajectories
            shift[2] = 0
        anchor = np.array([0, 0, epoch]) + shift
        # The margin lets every element that an observation touches die away inside the lattice.
        margin = np.array([layer.span, layer.span, 4]) * 3 // 2 - 2
        first, last = np.floor((low - anchor) / basis.steps) - margin, np.ceil((high - anchor) / basis.steps) + margin
        size = np.prod(last - first + 1) * (1 if layer.is_bumps else LANES)
        if size > limits.COEFFICIENTS:
            raise InputError(
                f"the basis is too large: elements of {np.min(layer.half_width):.3g} km and {layer.timescale:.3g} days "
                f"need {size:,.0f} coefficients in one tile, over the limit of {limits.COEFFICIENTS:,}. "
                "Use larger scales, or smaller tiles and halos (tiling=Tiling(...))."
            )
        basis = replace(basis, origin=anchor + first * basis.steps, counts=(last - first + 1).astype(int))
        basis = basis.with_prior(layer)
        if coast is None or layer.equatorial is not None or isinstance(layer, DynamicLayer):
            return basis
        return replace(basis, copies=coast.split(basis.origin[:2], layer.spacing, basis.counts[:2], layer.span))

    @property
    def steps(self) -> np.ndarray:
        return np.append(self.layer.spacing, self.layer.timescale / 2)

    @property
    def shape(self) -> tuple[int, ...]:
        nodes = int(self.counts[0] * self.counts[1] if self.copies is None else self.copies.first[-1])
        return (nodes, int(self.counts[2]), *[LANES] * (not self.layer.is_bumps))

    def frame(self, sites: Sites) -> tuple[np.ndarray, np.ndarray]:
        if self.layer.equatorial is None:
            return sites.x, sites.y
        return DEGREE * wrap(sites.lon - self.plane.lon), DEGREE * sites.lat

    def node_positions(self) -> tuple[np.ndarray, np.ndarray]:
        """The longitude and latitude of each node of the lattice."""
        rows, columns = np.indices((self.counts[1], self.counts[0])).reshape(2, -1)
        x, y = self.origin[0] + columns * self.steps[0], self.origin[1] + rows * self.steps[1]
        if self.layer.equatorial is not None:
            return wrap(self.plane.lon + x / DEGREE), y / DEGREE
        lon, lat = self.plane.inverse(x, y)
        return wrap(lon), lat

    def with_prior(self, layer: Layer) -> "Basis":
        """The same lattice, with the variance and memory of `layer`."""
        lon, lat = self.node_positions()

        def at_nodes(name: str) -> np.ndarray:
            value = getattr(layer, name)
            values = np.broadcast_to(value(lon, lat) if callable(value) else value, lon.shape)
            if not (np.isfinite(values) & (values >= 0)).all():
                raise InputError(f"a layer's {name} function must return finite values, zero or more.")
            return values.astype(np.float32)

        variance, memory = at_nodes("variance"), at_nodes("memory")
        if layer.equatorial is not None:
            variance[np.abs(lat) > layer.equatorial] = 0
        # A function could be neither saved nor sent to a worker.
        plain = replace(self.layer, variance=float(variance.mean()), memory=float(memory.mean()))
        turn = None
        if layer.waves != self.layer.waves:  # G keeps its carriers, so the memory takes the change of frequency
            turn = np.zeros((1, 1, LANES // 2), np.float32)
            faster = (np.asarray(layer.waves) - np.asarray(self.layer.waves))[:, 2]
            turn[..., : faster.size] = faster * self.steps[2]
        return replace(self, layer=plain, variance=variance, memory=memory, turn=turn)

    def for_each_copy(self, values: np.ndarray) -> np.ndarray:
        """Values on the lattice, repeated for the copies that coasts make of a node."""
        return values if self.copies is None else np.repeat(values, np.diff(self.copies.first), axis=0)

    def persistence(self) -> np.ndarray | None:
        """At each node, the correlation between an element and the next in time; None if there is none."""
        if self.layer.waves is None or not self.memory.any():
            return None
        steps = np.maximum(self.for_each_copy(self.memory) / self.steps[2], 0.02)
        return np.minimum(np.exp(-1 / steps), LONGEST_PERSISTENCE).astype(np.float32)

    def link(self) -> np.ndarray | None:
        """On (node, time, wave), the factor by which the prior expects a wave to go on from the time before."""
        if (persistence := self.persistence()) is None:
            return None
        link = persistence[:, None, None].astype(np.complex64)
        if self.turn is not None:
            turn = self.turn if len(self.turn) == 1 else self.for_each_copy(self.turn)
            link = link * (np.cos(turn) + 1j * np.sin(turn))
        return np.broadcast_to(link, (*self.shape[:2], LANES // 2))

    def overlap(self, persistence: np.ndarray) -> np.ndarray:
        """The variance of a sum of overlapping elements in time, over what it would be if they were independent."""
        window = tapers.weights(self.layer.tapers[1], 4, np.arange(8) / 8)
        products = [2 * np.mean(np.sum(window[lag:] * window[:-lag], axis=0)) for lag in (1, 2, 3)]
        return np.polynomial.polynomial.polyval(persistence, [1, *products])

    def deviation(self) -> np.ndarray:
        """The square root of the diagonal of Q."""
        layer, variance = self.layer, self.for_each_copy(self.variance)
        if layer.field in ("rotational", "divergent"):  # the variance is the current's, the unknown its potential
            variance = variance * 2 / layer.wavenumber**2
        if (persistence := self.persistence()) is not None:
            variance = variance / self.overlap(persistence)
        share = np.ones(self.shape[1:])
        if layer.field == "inertial":  # a time node has the one pair of lanes that carries its own phase
            share[np.arange(LANES) % 8 != np.arange(self.shape[1])[:, None] % 4] = 0
        elif layer.waves is not None:
            share[:] = np.where(np.arange(LANES) % 8 < len(layer.waves), 1 / len(layer.waves), 0)
        return np.multiply.outer(np.sqrt(variance, dtype=np.float32), np.sqrt(share, dtype=np.float32))

    def block(self, terms: list[Term]) -> Block:
        return Block(self.deviation(), terms, self.link())

    def in_space(self, sites: Sites) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Positions in lattice steps along x and y, and whether the lattice holds them."""
        x, y = (
            (values - start) / step
            for values, start, step in zip(self.frame(sites), self.origin, self.steps, strict=False)
        )
        edge = self.layer.span // 2
        return x, y, (x >= edge - 1) & (x < self.counts[0] - edge) & (y >= edge - 1) & (y < self.counts[1] - edge)

    def in_time(self, days: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Positions in ticks, and whether the lattice holds them."""
        ticks = np.rint((days - self.origin[2]) * (TICKS / self.steps[2])).astype(np.int64)
        return ticks, (ticks >= TICKS) & (ticks < (self.counts[2] - 2) * TICKS)

    def time_window(self, ticks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The first of the four time nodes at each tick, and their weights."""
        weights = tapers.weights(self.layer.tapers[1], 4, ticks % TICKS / TICKS)
        return (ticks // TICKS - 1).astype(np.int32), np.ascontiguousarray(weights.T)

    def nodes(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        around = np.arange(self.layer.span, dtype=np.int32) + 1 - self.layer.span // 2
        width = np.int32(self.counts[0])
        nodes = (y.astype(np.int32) * width + x.astype(np.int32))[:, None] + (around[:, None] * width + around).ravel()
        return nodes if self.copies is None else self.copies.first[nodes] + self.copies.at(x, y)

    def window(self, x: np.ndarray, y: np.ndarray, toward: np.ndarray | None = None) -> np.ndarray:
        """The windows in space; or their derivative, per km, along the vector `toward` (x + iy)."""
        name, span = self.layer.tapers[0], self.layer.span
        x, y = x - np.floor(x), y - np.floor(y)
        along_x, along_y = tapers.weights(name, span, x), tapers.weights(name, span, y)
        if toward is None:
            return _outer(along_y, along_x)
        widths = self.layer.spacing * span / 2
        slope_x = tapers.weights(name, span, x, True) * (toward.real / widths[0]).astype(np.float32)
        slope_y = tapers.weights(name, span, y, True) * (toward.imag / widths[1]).astype(np.float32)
        return _outer(along_y, slope_x) + _outer(slope_y, along_x)

    def carrier(self, sites: Sites) -> np.ndarray | None:
        if self.layer.waves is None:
            return None
        position = np.stack([*self.frame(sites), self.epoch - sites.days], axis=1)
        return cos_sin(position @ (np.asarray(self.layer.waves).T / (2 * np.pi)))

    def _inertial(self, sites: Sites, ticks: np.ndarray) -> np.ndarray:
        """Ubelmann 2021, Eq. 28, with time counted from each element's centre."""
        first = ticks[:, None] // TICKS - 1
        centre = self.origin[2] + (first + (np.arange(4) - first) % 4) * self.steps[2]
        turned = DAY * coriolis(sites.lat)[:, None] * (sites.days[:, None] - centre)
        return cos_sin((turned + (sites.azimuth + np.angle(sites.east))[:, None]) / (2 * np.pi))

    def terms(self, sites: Sites) -> list[Term]:
        """The rows of G for these sites: one term for the heights, one or two for the velocities."""
        return self.terms_through(sites, None)

    def terms_through(self, sites: Sites, jacobian: tuple[np.ndarray, np.ndarray] | None) -> list[Term]:
        """The same for sites that were moved here, by a map with these derivatives by x and by y."""
        x, y, inside = self.in_space(sites)
        ticks, during = self.in_time(sites.days)
        is_height, field = np.isnan(sites.azimuth), self.layer.field
        seen = [
            is_height & self.layer.has_height,
            ~is_height & (field != "height") & (sites.total | (field == "geostrophic")),
        ]
        terms = []
        for velocity, wanted in enumerate(seen):
            rows = np.flatnonzero(wanted & inside & during).astype(np.int32)
            if rows.size:
                part = slice(None) if rows.size == len(sites) else rows
                toward = self._slope_direction(sites[part]) if velocity else None
                if toward is not None and jacobian is not None:
                    toward = toward.real * jacobian[0][part] + toward.imag * jacobian[1][part]
                terms += self._terms(rows, sites[part], x[part], y[part], ticks[part], toward)
        return terms

    def _slope_direction(self, sites: Sites) -> np.ndarray:
        """The vector, x + iy, along which the field's slope is the observed velocity: Eqs. 20, 23 and 25."""
        toward = sites.east * np.exp(1j * sites.azimuth) * (-1 if self.layer.field == "divergent" else -1j)
        return toward * slope_to_speed(sites.lat) if self.layer.field == "geostrophic" else toward

    def _terms(
        self, rows: np.ndarray, sites: Sites, x: np.ndarray, y: np.ndarray, ticks: np.ndarray, toward: np.ndarray | None
    ) -> list[Term]:
        keys = [x.astype(np.int32), y.astype(np.int32), ticks]
        keys += [] if self.copies is None else list(self.copies.at(x, y).view(np.uint32).T)
        first = np.flatnonzero(np.append(True, np.any([key[1:] != key[:-1] for key in keys], axis=0)))
        runs = (
            np.append(first, rows.size).astype(np.int32),
            self.nodes(x[first], y[first]),
            *self.time_window(ticks[first]),
        )
        if self.layer.field == "inertial":
            return [Term(rows, self.window(x, y), self._inertial(sites, ticks), *runs)]
        carrier = self.carrier(sites)
        if toward is None:
            return [Term(rows, self.window(x, y), carrier, *runs)]
        # The derivative of window times carrier, by the product rule.
        terms = [Term(rows, self.window(x, y, toward), carrier, *runs)]
        if carrier is not None:
            rate = np.stack([toward.real, toward.imag], axis=1).astype(np.float32) @ self.wavenumbers()
            turned = aligned(carrier.shape)
            np.multiply(np.roll(carrier, 8, axis=1), rate, out=turned)
            terms.append(Term(rows, self.window(x, y), turned, *runs))
        return terms

    def wavenumbers(self) -> np.ndarray:
        """kx and ky by lane, signed so that they turn carriers with swapped halves into their derivatives."""
        waves = np.asarray(self.layer.waves)
        lanes = np.zeros((2, LANES), np.float32)
        lanes[:, : len(waves)], lanes[:, 8 : 8 + len(waves)] = -waves[:, :2].T, waves[:, :2].T
        return lanes
