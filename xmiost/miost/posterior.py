"""Samples of the solution's error: draw a truth and noise from the prior, observe, solve, subtract."""

import numpy as np

from ..prepare.passes import group_mean
from .operator import Operator
from .prior.spectrum import WAVELENGTHS
from .problem import Problem
from .solver import solve
from .system import Means, System

BLOCK = 8  # right-hand sides that share a pass over the operator; more would not stay in cache
LOOSER = 2  # samples stop this much sooner than the solution, which moves their spread by a few percent
FOLDS = 3
STRETCH = 60.0  # km of withheld track averaged, so that its noise does not drown the map's error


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
) -> float:
    """The actual error over the one that the prior predicts, on sixths of the passes withheld in turn.

    The prior is made to map well, not to be believed: by itself it is off by up to a factor of two.
    """
    fold = np.where(
        np.isfinite(problem.passes.spacing)[system.means.first],
        random.integers(0, 6, system.means.track.max() + 1)[system.means.track],
        FOLDS,
    )
    scored = (fold < FOLDS) & problem.central()[system.means.first] & (trust > 0.5)
    if (passes := np.unique(system.means.track[scored]).size) < 5:
        return 1.0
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
    return float(np.interp(np.abs(actual) @ size, expected, scales) ** (passes / (passes + 2)))


def sample_errors(
    problem: Problem, system: System, operator: Operator, trust: np.ndarray
) -> tuple[list[np.ndarray], float, float]:
    """The samples for each block, their worst residual on the solution's scale, and the calibration applied."""
    options, plane, weights = problem.options, problem.tile.box.plane, trust / system.variances
    random = np.random.default_rng(
        [options.seed, *(round(abs(v) * 1e3) for v in (plane.lon + 180, plane.lat + 90, problem.tile.period.last))]
    )
    scale, parts, residual = calibration(problem, system, operator, trust, random), [], 0.0
    for done in range(0, options.members, BLOCK):
        truth, _, values = _draw(system, operator, weights, random, min(BLOCK, options.members - done))
        outcome = solve(operator, values, weights, LOOSER * options.tolerance, options.max_iterations)
        parts.append(
            [scale * (drawn - found) for drawn, found in zip(truth, operator.unpack(outcome.eta), strict=True)]
        )
        residual = max(residual, outcome.residual / LOOSER)
    return [np.concatenate(samples) for samples in zip(*parts, strict=True)], residual, scale


def unresolved(problem: Problem, system: System) -> tuple[float, float]:
    """The variances of height and of slope in the bands shorter than any element."""
    shortest = min(
        (2 * np.pi / basis.layer.wavenumber for _, basis in system.bases if basis.layer.has_height), default=0
    )
    missing = problem.survey.bands * (0.9 * shortest > WAVELENGTHS)
    return float(missing.sum()), float(np.sum(missing * (2 * np.pi / WAVELENGTHS) ** 2) / 2)
