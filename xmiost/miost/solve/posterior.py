"""Samples of the solution's error: draw a truth and noise from the prior, observe, solve, subtract."""

from typing import NamedTuple

import numpy as np

from ...prepare.passes import group_mean
from ..components import PassBias
from ..components.base import given
from ..prior.spectrum import WAVELENGTHS
from .cg import solve
from .operator import Operator
from .problem import Problem
from .system import Means, System

BLOCK = 8  # right-hand sides that share a pass over the operator; more would not stay in cache
LOOSER = 2  # samples stop this much sooner than the solution, which moves their spread by a few percent
FOLDS = 3
STRETCH = 60.0  # km of withheld track averaged, so that its noise does not drown the map's error


class Calibration(NamedTuple):
    scale: float  # of the samples of the error
    unexplained: float  # m2: what the withheld errors hold beyond those samples and the instruments' noise


def _draw(
    system: System, operator: Operator, weights: np.ndarray, random: np.random.Generator, count: int
) -> tuple[list[np.ndarray], np.ndarray, np.ndarray]:
    """Coefficients, what they give at the observations, and that with noise."""
    truth = [block.draw(random, count) for block in system.blocks]
    exact = operator.predict(operator.pack(truth))
    return truth, exact, exact + random.standard_normal(exact.shape, np.float32) / np.sqrt(weights, dtype=np.float32)


def _instrument_noise(problem: Problem, means: Means) -> np.ndarray:
    """The variance of each height's own white noise, which is no error of the map."""
    rows = means.rows
    plateaus = np.zeros(len(rows.names))
    for code in np.unique(rows.platform[rows.is_height]):
        plateaus[code] = problem.survey.plateau(code)
    return np.where(np.isnan(rows.error), plateaus[rows.platform] ** 2 / means.count, rows.error**2)


def calibration(
    problem: Problem, system: System, operator: Operator, trust: np.ndarray, random: np.random.Generator
) -> Calibration:
    """The actual error against the one that the prior predicts, on sixths of the passes withheld in turn.

    The prior is made to map well, not to be believed: by itself it is off by up to a factor of two.
    """
    fold = np.where(
        np.isfinite(problem.passes.spacing)[system.means.first],
        random.integers(0, 6, system.means.track.max() + 1)[system.means.track],
        FOLDS,
    )
    scored = (fold < FOLDS) & problem.central()[system.means.first] & (trust > 0.5)
    if (passes := np.unique(system.means.track[scored]).size) < 5:
        return Calibration(1.0, 0.0)
    weights, options = trust / system.variances, problem.options
    _, exact, noisy = _draw(system, operator, weights, random, FOLDS)
    observed, kept = np.tile(system.rows.value, (FOLDS, 1)), np.tile(fold != np.arange(FOLDS)[:, None], (2, 1))
    eta = solve(operator, np.vstack([observed, noisy]), weights * kept, options.tolerance, options.max_iterations).eta
    misfit = operator.predict(eta) - np.vstack([observed, exact])
    errors = misfit.reshape(2, FOLDS, -1)[:, fold[scored], scored]
    stretch = np.unique(problem.passes.bins(STRETCH)[system.means.first][scored], return_inverse=True)[1]
    white = _instrument_noise(problem, system.means)[scored]
    size, (actual, predicted) = np.bincount(stretch), (group_mean(stretch, error) for error in errors)
    jitter = np.sqrt(group_mean(stretch, white) / size) * random.standard_normal((8, size.size))
    # Mean absolute values are matched, as mean squares would hang on the few largest errors.
    scales = np.geomspace(0.4, 3, 25)
    expected = np.maximum.accumulate([np.abs(scale * predicted + jitter).mean(axis=0) @ size for scale in scales])
    scale = float(np.interp(np.abs(actual) @ size, expected, scales) ** (passes / (passes + 2)))
    # What is left at single rows is too short or too fast to map. So may be what was taken for a pass's bias.
    simulated = scale * errors[1] + np.sqrt(white) * random.standard_normal((8, white.size))
    left = np.pi / 2 * (np.abs(errors[0]).mean() ** 2 - np.abs(simulated).mean() ** 2)
    left += scale**2 * sum(given(each.variance, 0) for each in system.components if isinstance(each, PassBias))
    sites = system.means.sites[scored]
    return Calibration(scale, max(float(left / problem.survey.energy.at(sites.x, sites.y).mean()), 0.0))


def sample_errors(
    problem: Problem, system: System, operator: Operator, trust: np.ndarray
) -> tuple[list[np.ndarray], float, Calibration]:
    """The samples for each block, their worst residual on the solution's scale, and the calibration applied."""
    options, plane, weights = problem.options, problem.tile.box.plane, trust / system.variances
    random = np.random.default_rng(
        [options.seed, *(round(abs(v) * 1e3) for v in (plane.lon + 180, plane.lat + 90, problem.tile.period.last))]
    )
    calibrated, parts, residual = calibration(problem, system, operator, trust, random), [], 0.0
    for done in range(0, options.members, BLOCK):
        truth, _, values = _draw(system, operator, weights, random, min(BLOCK, options.members - done))
        outcome = solve(operator, values, weights, LOOSER * options.tolerance, options.max_iterations)
        truth = [block.coefficients(drawn) for block, drawn in zip(system.blocks, truth, strict=True)]
        pairs = zip(truth, operator.unpack(outcome.eta), strict=True)
        parts.append([calibrated.scale * (drawn - found) for drawn, found in pairs])
        residual = max(residual, outcome.residual / LOOSER)
    return [np.concatenate(samples) for samples in zip(*parts, strict=True)], residual, calibrated


def unresolved(problem: Problem, system: System, calibrated: Calibration) -> tuple[float, float]:
    """The variances of height and of slope that the elements cannot hold.

    Both count the bands shorter than any element. The height's also counts what is not in balance, and is at least
    what the withheld passes show.
    """
    survey = problem.survey
    shortest = min((basis.layer.wavelength for _, basis in system.bases if basis.layer.has_height), default=0)
    short = 0.9 * shortest > WAVELENGTHS
    height = survey.bands.sum() - survey.balanced[~short].sum()
    slope = np.sum((survey.balanced * (2 * np.pi / WAVELENGTHS) ** 2)[short]) / 2
    return max(float(height), calibrated.unexplained), float(slope)
