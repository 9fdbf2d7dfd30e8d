"""MIOST on one tile: the solve, its posterior samples, and their evaluation."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..earth.geostrophy import EQUATORIAL_BAND, slope_to_speed
from ..errors import ConvergenceWarning, InputError
from ..io.schema import Kind
from ..mean import MeanSurface
from ..pipeline.job import Fields
from ..pipeline.plan import Tile
from ..prepare.rows import Rows
from ..settings import plain
from .basis.gridding import Layers, Sampler
from .basis.lattice import Basis
from .coverage import Coverage
from .options import Options
from .prior.field import SmoothField
from .prior.learn import learn
from .solve import posterior
from .solve.cg import solve
from .solve.first_solve import advected, asks, carried_system, flows_of
from .solve.problem import Problem, usable
from .solve.robust import reweighted

GEOSTROPHIC = ("sla", "ugosa", "vgosa")


def fields_of(layers: Layers, sampler: Sampler, currents: bool = True) -> Fields:
    """sla, ugosa and vgosa, and the total u and v, of some layers."""
    shape = (*[sampler.days.size] * (not sampler.paired), sampler.lon.size)
    height, balanced, total = (np.zeros(lead + shape, np.float32) for lead in ((), (2,), (2,)))
    for field in dict.fromkeys(basis.layer.field for basis, _ in layers):
        alike = [(basis, eta) for basis, eta in layers if basis.layer.field == field]
        values = sampler(alike, currents)
        height += values[0]
        if len(values) == 3:
            total += values[1:]
            if field == "geostrophic":
                balanced += values[1:] + sampler.equatorial(alike)
    return {"sla": height, "ugosa": balanced[0], "vgosa": balanced[1], "u": total[0], "v": total[1]}


@dataclass(frozen=True)
class Fit:
    bases: list[tuple[str, Basis]]
    coefficients: list[np.ndarray]  # on (sample, node, time[, lane]): the solution, then samples of its error
    offset: float  # the mean height, which is left out of the solve
    unresolved: tuple[float, float]  # variances of the height (m2) and slope ((m/km)2) that the basis cannot hold
    energy: SmoothField
    coverage: Coverage
    report: dict[str, Any]

    def layers(self, sample: int = 0, label: str | None = None) -> Layers:
        pairs = zip(self.bases, self.coefficients, strict=True)
        return [(basis, eta[sample]) for (name, basis), eta in pairs if label in (None, name)]

    @property
    def _holds_offset(self) -> str | None:
        """The component that the mean height counts toward: the one of largest scale."""
        heights = [
            (basis.layer.wavenumber, -basis.layer.timescale, name)
            for name, basis in self.bases
            if basis.layer.has_height
        ]
        return min(heights)[2] if heights else None

    def _part(self, sampler: Sampler, label: str | None) -> Fields:
        fields = fields_of(self.layers(0, label), sampler)
        fields["sla"] += np.float32(self.offset * (label in (None, self._holds_offset)))
        return fields

    def _errors(self, sampler: Sampler, fields: Fields, ensemble: bool) -> Fields:
        count = len(self.coefficients[0]) - 1
        level = self.energy(sampler.lon, sampler.lat)
        speed = slope_to_speed(np.maximum(np.abs(sampler.lat), EQUATORIAL_BAND)) ** 2 * self.unresolved[1]
        squares = {
            name: np.zeros_like(values) + level * (self.unresolved[0] if name == "sla" else speed)
            for name, values in fields.items()
        }
        members: dict[str, list[np.ndarray]] = {name: [] for name in fields if ensemble}
        for sample in range(1, count + 1):
            for name, error in fields_of(self.layers(sample), sampler).items():
                squares[name] += error**2 / count
                if ensemble:
                    members[name].append(fields[name] + error)
        errors = {f"err_{name}": np.sqrt(values, dtype=np.float32) for name, values in squares.items()}
        return errors | {f"{name}_ensemble": np.array(values) for name, values in members.items()}

    def evaluate(
        self,
        lon: np.ndarray,
        lat: np.ndarray,
        days: np.ndarray,
        paired: bool,
        labels: Sequence[str] | None = None,
        error: bool = False,
        ensemble: bool = False,
        **_: Any,
    ) -> Fields:
        sampler = Sampler(lon, lat, days, paired)
        if labels is None:
            fields = self._part(sampler, None)
            fields |= self._errors(sampler, fields, ensemble) if error or ensemble else {}
        else:
            parts = [self._part(sampler, label) for label in labels]
            fields = {name: np.array([part[name] for part in parts]) for name in parts[0]}
        if not (near := self.coverage.at(lon, lat, days if paired else days[:, None])).all():
            for values in fields.values():
                values[..., ~near] = np.nan
        return fields


@dataclass(frozen=True)
class Miost:
    """The method, as the pipeline sees it."""

    options: Options
    mean: MeanSurface | None = None

    def usable(self, rows: Rows) -> Rows:
        rows = usable(rows)
        if self.mean is not None and (total := rows.kind == Kind.TOTAL_CURRENT).any():
            at, value = self.mean.at(rows.lon[total], rows.lat[total]), rows.value.copy()
            value[total] -= at["ugos"] * np.cos(rows.azimuth[total]) + at["vgos"] * np.sin(rows.azimuth[total])
            rows = replace(rows, value=value).keep(np.isfinite(value), "outside_mdt")
        return rows

    def fit(self, rows: Rows, tile: Tile, suspect: np.ndarray | None = None) -> Fit:
        options = self.options
        problem = Problem(rows, tile, options, suspect, self.mean)
        components, learning = learn(problem, problem.resolve())
        system = carried_system(problem, advected(components, True))
        if not any(block.terms for block in system.blocks[: len(system.bases)]):
            raise InputError(
                f"none of the components ({', '.join(c.label for c in system.components)}) is seen by "
                "these observations: "
                "heights need Geostrophy or LargeScale, and ageostrophic components need total velocities."
            )
        operator = system.operator(options.engine)
        outcome, trust = reweighted(system, operator, system.means.suspect, options)
        rejected = trust[system.means.group] < 0.01
        if suspect is None and (rejected & ~problem.suspect).mean() > 0.001:
            return self.fit(rows, tile, rejected)  # they had a part in the estimate of the prior
        if asks(components, "dynamics"):  # the model is too dear for robust rounds, so it takes the weights found
            system = problem.system(components, flows_of(problem, system, operator, outcome.eta))
            operator, weights = system.operator(options.engine), trust / system.variances
            outcome = solve(operator, system.rows.value[None], weights, options.tolerance, options.max_iterations)
        coefficients, residual = operator.unpack(outcome.eta), outcome.residual
        calibrated = posterior.Calibration(1.0, 0.0)
        if options.members:
            errors, worst, calibrated = posterior.sample_errors(problem, system, operator, trust)
            coefficients, residual = (
                [np.concatenate(pair) for pair in zip(coefficients, errors, strict=True)],
                max(residual, worst),
            )
        if not (converged := residual <= options.tolerance):
            warnings.warn(
                f"the solver did not converge in {options.max_iterations} iterations for {tile}: the residual is "
                f"{residual:.2g}, against a tolerance of {options.tolerance:g}. Raise max_iterations, or the noise.",
                ConvergenceWarning,
                stacklevel=2,
            )
        doubted = trust[system.means.group] < 0.5
        low = problem.rows[doubted]
        report = {
            "iterations": outcome.iterations,
            "residual": outcome.residual,
            "converged": converged,
            "error_calibration": calibrated.scale,
            "observations_downweighted": len(low),
            "learning": learning,
            "components": plain(system.components),
            "downweighted": plain(
                {
                    "days": low.days,
                    "longitude": low.lon,
                    "latitude": low.lat,
                    "weight": trust[system.means.group][doubted],
                    "platform": [low.names[code] for code in low.platform],
                }
            ),
        }
        coverage = Coverage.of(tile.box.plane, problem.rows.days, problem.sites.x, problem.sites.y)
        kept = coefficients[: len(system.bases)]
        return Fit(
            system.bases,
            kept,
            problem.offset,
            posterior.unresolved(problem, system, calibrated),
            problem.survey.energy,
            coverage,
            report,
        )
