"""One tile's inverse problem: the observations made ready, and the prior laid over them."""

from collections import Counter
from dataclasses import replace

import numpy as np

from .. import threads
from ..earth import land
from ..earth.geostrophy import EQUATORIAL_BAND
from ..errors import InputError
from ..io.schema import Kind
from ..prepare import outliers, superobs
from ..prepare.passes import number
from ..prepare.rows import Rows
from ..tiling.plan import Tile
from . import flow
from .basis import Basis
from .coasts import Coast
from .components import Component, Geostrophy, Noise, defaults
from .components.base import Nuisance
from .evaluate import Sampler
from .layer import Layer
from .options import Options
from .prior.survey import Survey
from .sites import Sites
from .solver import solve
from .system import Means, Part, System, mean_length
from .term import Block

CENTRAL_HALO = 100.0  # km beyond a tile, within which its maps are judged


def sites_of(tile: Tile, rows: Rows) -> Sites:
    return Sites.on(tile.box.plane, rows.lon, rows.lat, rows.days, rows.azimuth, rows.kind == Kind.TOTAL_CURRENT)


def usable(rows: Rows) -> Rows:
    equatorial = (rows.kind == Kind.GEOSTROPHIC_CURRENT) & (np.abs(rows.lat) < EQUATORIAL_BAND)
    return rows.keep(~equatorial, "equatorial_drifters").ordered()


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
        self._means: dict[tuple[float, bool], Means] = {}

    def chosen(self) -> tuple[Component, ...]:
        """The user's components, with the defaults added."""
        chosen = list(self.options.components)
        if all(isinstance(component, Nuisance) for component in chosen):
            chosen = [c for c in defaults(self.survey) if type(c) not in map(type, chosen)] + chosen
        if not any(isinstance(component, Noise) for component in chosen):
            chosen.append(Noise())
        return tuple(chosen)

    def resolve(self) -> tuple[Component, ...]:
        """The chosen components, with every open parameter filled in by the laws."""
        return tuple(component.resolve(self.survey) for component in self.chosen())

    def central(self, margin: float = 5.0) -> np.ndarray:
        """The sound rows in the tile proper, give or take `margin` days; all sound rows, if those are few."""
        days, inside = self.tile.period.days, np.zeros(len(self.rows), bool)
        inside[replace(self.tile.box, halo=CENTRAL_HALO).holds(self.rows.lon, self.rows.lat)] = True
        inside &= ~self.suspect & (self.rows.days >= days.low - margin) & (self.rows.days <= days.high + margin)
        return inside if inside.sum() > 1000 else ~self.suspect

    def _mean_flow(self, system: System) -> flow.Flow:
        """The mean geostrophic current of a first solve, over the tile's period."""
        options, plane, days = self.options, self.tile.box.plane, self.tile.period.days
        operator, weights = system.operator(options.engine), ~self.suspect[system.means.first] / system.variances
        eta = solve(operator, system.rows.value[None], weights, options.tolerance, options.max_iterations).eta
        pairs = zip(system.bases, operator.unpack(eta), strict=False)
        layers = [(basis, values[0]) for (_, basis), values in pairs if basis.layer.field == "geostrophic"]
        ys, xs = (np.arange(v.min(), v.max() + flow.CELL, flow.CELL) for v in (self.extent.y, self.extent.x))
        lon, lat = (values.ravel() for values in plane.inverse(xs[None, :], ys[:, None]))
        _, u, v = Sampler(lon, lat, np.linspace(days.low, days.high, 16), False)(layers).mean(axis=1)
        current = ((u + 1j * v) * plane.locate(lon, lat)[2]).reshape(ys.size, xs.size)
        return flow.Flow.of(plane, np.array([ys[0], xs[0]]) - flow.CELL / 2, current)

    def means(self, length: float, swaths: bool = False) -> Means:
        """Tracks averaged over `length` km; and, if asked, `swaths` in cells of that size."""
        if (length, swaths) not in self._means:
            group = self.passes.bins(length)
            group = number((np.diff(group) != 0) | self.suspect[1:] | self.suspect[:-1])
            track = superobs.tracks(self.rows, self.passes)
            if swaths:
                group = superobs.swath_cells(self.rows, track, group, length)
            rows, first = superobs.average(self.rows, group)
            sites = sites_of(self.tile, rows)
            mismatch = self.survey.mismatch.at(sites.x, sites.y) / self.survey.mean_mismatch
            self._means[length, swaths] = Means(
                rows, sites, group, first, np.bincount(group), track[first], self.suspect[first], mismatch
            )
        return self._means[length, swaths]

    def parts(self, components: tuple[Component, ...]) -> list[Part]:
        parts, seen = [], Counter[str]()
        for owner, component in enumerate(components):
            seen[component.label] += 1
            label = component.label if seen[component.label] == 1 else f"{component.label}_{seen[component.label]}"
            for index, layer in enumerate(component.layers(self.survey)):
                if not isinstance(layer, Layer):
                    raise InputError(f"{type(component).__name__}.layers must return a list of xmiost.Layer.")
                parts.append(Part(owner, index, label, layer))
        if not parts:
            raise InputError("none of the components has any element here. Add one, such as xmiost.Geostrophy().")
        return parts

    def system(self, components: tuple[Component, ...]) -> System:
        if self.survey.flow is None and any(isinstance(c, Geostrophy) and c.advect for c in components):
            self.survey.flow = self._mean_flow(self._system(components))
        return self._system(components)

    def _system(self, components: tuple[Component, ...]) -> System:
        parts = self.parts(components)
        return self.lay(components, parts, self.means(mean_length(parts) if self.options.average else 0))

    def lay(self, components: tuple[Component, ...], parts: list[Part], means: Means) -> System:
        def lay_one(index: int) -> tuple[Basis, Block]:
            plane, epoch = self.tile.box.plane, self.tile.period.days.low
            basis = Basis.lay(parts[index].layer, plane, self.extent, epoch, index, self.coast)
            return basis, basis.block(basis.terms(means.sites))

        laid = threads.each(lay_one, range(len(parts)))
        return System.of(components, parts, [basis for basis, _ in laid], [block for _, block in laid], means)

    def with_prior(self, system: System, components: tuple[Component, ...]) -> System:
        """A system with the same G, and the Q and R of `components`."""
        layers = [component.layers(self.survey) for component in components]
        bases = [
            basis.with_prior(layers[part.owner][part.number])
            for part, (_, basis) in zip(system.parts, system.bases, strict=True)
        ]
        blocks = [basis.block(block.terms) for basis, block in zip(bases, system.blocks, strict=False)]
        return System.of(components, system.parts, bases, blocks, system.means)
