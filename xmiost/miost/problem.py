"""One tile's inverse problem: the observations made ready, and the prior laid over them."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from .. import threads
from ..earth import land
from ..earth.geostrophy import EQUATORIAL_BAND
from ..errors import InputError
from ..io.schema import Kind
from ..prepare import outliers, superobs
from ..prepare.passes import group_mean, number
from ..prepare.rows import Rows
from ..tiling.plan import Tile
from . import flow
from .basis import Basis
from .coasts import Coast
from .components import Component, Geostrophy, Noise, defaults
from .components.base import Nuisance
from .evaluate import Sampler
from .layer import Layer
from .operator import FusedOperator, Operator, SparseOperator
from .options import Options
from .prior.survey import Survey
from .sites import Sites
from .solver import solve
from .term import Block

POINTS_PER_WAVELENGTH = 4


def sites_of(tile: Tile, rows: Rows) -> Sites:
    return Sites.on(tile.box.plane, rows.lon, rows.lat, rows.days, rows.azimuth, rows.kind == Kind.TOTAL_CURRENT)


def usable(rows: Rows) -> Rows:
    equatorial = (rows.kind == Kind.GEOSTROPHIC_CURRENT) & (np.abs(rows.lat) < EQUATORIAL_BAND)
    return rows.keep(~equatorial, "equatorial_drifters").ordered()


@dataclass(frozen=True)
class System:
    """G, Q, R and y. The first blocks belong to `bases`, the rest to the instruments' errors."""

    components: tuple[Component, ...]
    bases: list[tuple[str, Basis]]
    blocks: list[Block]
    rows: Rows
    variances: np.ndarray
    group: np.ndarray  # the row that each 1 Hz observation went into
    track: np.ndarray

    @property
    def first(self) -> np.ndarray:
        """The first 1 Hz observation of each row."""
        return np.flatnonzero(np.diff(self.group, prepend=-1))

    def operator(self, engine: str) -> Operator:
        if engine == "cupy" or (engine == "auto" and self.rows.device):
            return SparseOperator(self.blocks, len(self.rows), device=True)
        return (SparseOperator if engine == "sparse" else FusedOperator)(self.blocks, len(self.rows))


class Problem:
    def __init__(self, rows: Rows, tile: Tile, options: Options, suspect: np.ndarray | None = None) -> None:
        """`rows` are as `usable` returns them. `suspect` marks 1 Hz rows already known to be bad."""
        self.tile, self.options, self.used = tile, options, len(rows)
        rows, self.passes = superobs.to_one_hertz(rows)
        self.suspect = outliers.suspects(rows.value, self.passes) if options.robust else np.zeros(len(rows), bool)
        self.suspect |= False if suspect is None else suspect
        trusted = rows.is_height & ~self.suspect
        self.offset = float(rows.value[trusted].mean(dtype=float)) if trusted.any() else 0.0
        self.rows = replace(rows, value=rows.value - self.offset * rows.is_height)
        self.sites = sites_of(tile, rows)
        if self.suspect.any():
            clean = self.rows[~self.suspect]
            self.survey = Survey(tile.box.plane, clean, superobs.passes_of(clean), self.sites[~self.suspect])
        else:
            self.survey = Survey(tile.box.plane, self.rows, self.passes, self.sites)
        period = tile.period
        lon, lat = tile.box.outline()
        first, last = (
            period.days.low - period.blend * period.days.below,
            period.days.high + period.blend * period.days.above,
        )
        outline = Sites.on(tile.box.plane, lon, lat, np.resize([first, last], lon.size))
        picks = [
            pick(v)
            for v in (self.sites.x, self.sites.y, rows.days, rows.lat, rows.lon)
            for pick in (np.argmin, np.argmax)
        ]
        corners = self.sites[np.append(picks, np.arange(0, len(rows), 1 + len(rows) // 2000))]
        self.extent = Sites(
            *(np.concatenate([a, b]) for a, b in zip(vars(outline).values(), vars(corners).values(), strict=True))
        )
        # Observations all over the land are an idealised ocean, to which real coasts do not apply.
        real = options.coasts and land.is_inland(corners.lon, corners.lat).mean() < 0.02
        self.coast = Coast.around(tile.box.plane, self.extent.x, self.extent.y) if real else None

    def resolve(self) -> tuple[Component, ...]:
        """The components, with the defaults added and every parameter filled in."""
        chosen = list(self.options.components)
        if all(isinstance(component, Nuisance) for component in chosen):
            chosen = [c for c in defaults(self.survey) if type(c) not in map(type, chosen)] + chosen
        chosen += [] if any(isinstance(component, Noise) for component in chosen) else [Noise()]
        return tuple(component.resolve(self.survey) for component in chosen)

    def _layers(self, components: tuple[Component, ...]) -> list[tuple[str, Layer]]:
        layers, seen = [], Counter[str]()
        for component in components:
            seen[component.label] += 1
            label = component.label + f"_{seen[component.label]}" * (seen[component.label] > 1)
            for layer in component.layers(self.survey):
                if not isinstance(layer, Layer):
                    raise InputError(f"{type(component).__name__}.layers must return a list of xmiost.Layer.")
                layers.append((label, layer))
        if not layers:
            raise InputError("none of the components has any element here. Add one, such as xmiost.Geostrophy().")
        return layers

    def central(self) -> np.ndarray:
        """The sound rows in the tile proper, on which its maps are judged; all sound rows, if those are few."""
        days, inside = self.tile.period.days, np.zeros(len(self.rows), bool)
        inside[replace(self.tile.box, halo=50.0).holds(self.rows.lon, self.rows.lat)] = True
        inside &= ~self.suspect & (self.rows.days >= days.low - 5) & (self.rows.days <= days.high + 5)
        return inside if inside.sum() > 1000 else ~self.suspect

    def _mean_flow(self, system: System) -> flow.Flow:
        """The mean geostrophic current of a first solve, over the tile's period."""
        options, plane, days = self.options, self.tile.box.plane, self.tile.period.days
        operator, weights = system.operator(options.engine), ~self.suspect[system.first] / system.variances
        eta = solve(operator, system.rows.value[None], weights, options.tolerance, options.max_iterations).eta
        pairs = zip(system.bases, operator.unpack(eta), strict=False)
        layers = [(basis, values[0]) for (_, basis), values in pairs if basis.layer.field == "geostrophic"]
        ys, xs = (np.arange(v.min(), v.max() + flow.CELL, flow.CELL) for v in (self.extent.y, self.extent.x))
        lon, lat = (values.ravel() for values in plane.inverse(xs[None, :], ys[:, None]))
        _, u, v = Sampler(lon, lat, np.linspace(days.low, days.high, 16), False)(layers).mean(axis=1)
        current = ((u + 1j * v) * plane.locate(lon, lat)[2]).reshape(ys.size, xs.size)
        return flow.Flow.of(plane, np.array([ys[0], xs[0]]) - flow.CELL / 2, current)

    def system(self, components: tuple[Component, ...]) -> System:
        if self.survey.flow is None and any(isinstance(c, Geostrophy) and c.advect for c in components):
            self.survey.flow = self._mean_flow(self._system(components))
        return self._system(components)

    def _system(self, components: tuple[Component, ...]) -> System:
        layers = self._layers(components)
        local = any(isinstance(component, Geostrophy) and component.local for component in components)
        level = self.survey.relief.at(self.sites.x, self.sites.y) if local else np.ones(len(self.rows))
        noise = next(component for component in components if isinstance(component, Noise))
        shortest = min((2 * np.pi / layer.wavenumber for _, layer in layers if layer.has_height), default=0)
        group = self.passes.bins(min(shortest / POINTS_PER_WAVELENGTH, 30) if self.options.average else 0)
        group = number((np.diff(group) != 0) | self.suspect[1:] | self.suspect[:-1])
        rows, first = superobs.average(self.rows, group)
        variances = group_mean(group, noise.variances(self.rows, level)) / np.bincount(group)
        sites, track = sites_of(self.tile, rows), superobs.tracks(self.rows, self.passes)[first]

        def lay(index: int) -> tuple[Basis, Block]:
            basis = Basis.lay(
                layers[index][1], self.tile.box.plane, self.extent, self.tile.period.days.low, index, self.coast
            )
            return basis, Block(basis.deviation(), basis.terms(sites), basis.layer.persistence)

        laid = threads.each(lay, range(len(layers)))
        blocks = [block for _, block in laid]
        blocks += [block for c in components if isinstance(c, Nuisance) for block in c.blocks(rows, track)]
        bases = [(label, basis) for (label, _), (basis, _) in zip(layers, laid, strict=True)]
        return System(components, bases, blocks, rows, variances, group, track)
