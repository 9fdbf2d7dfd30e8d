"""Solving again with less weight on what the map cannot explain."""

import numpy as np

from ..prepare.outliers import spread
from ..prepare.passes import group_mean
from .operator import Operator
from .options import Options
from .problem import System
from .solver import Outcome, solve

THRESHOLD = 5.0  # robust deviations
ROUNDS = 4
LEAST = 1e-4


def _trust(system: System, operator: Operator, eta: np.ndarray) -> np.ndarray:
    """1 for a sound row; beyond the threshold, falling fast enough that a wilder value pulls less."""
    signal = eta.copy()
    signal[:, 16 * operator.bases[len(system.bases)] :] = 0
    everything, mapped = system.rows.value - operator.download(
        operator.forward(operator.upload(np.vstack([eta, signal])))
    )
    misfit, heights = np.abs(everything) / np.sqrt(system.variances), system.rows.is_height
    for group in (heights, ~heights):
        misfit[group] /= max(spread(misfit[group]), 1.0)
    long = heights & (np.bincount(system.track)[system.track] >= 5)
    if long.any():
        # A pass that is off as a whole hides in its bias, so the bias counts as misfit here.
        level = np.abs(group_mean(system.track, np.clip(mapped, -1e3, 1e3), 1 / (1 + (misfit > THRESHOLD) * 1e3)))[
            system.track
        ]
        misfit = np.maximum(
            misfit, long * level / max(spread(level[long]), np.sqrt(np.median(system.variances[long])) / 3)
        )
    return np.maximum((THRESHOLD / np.maximum(misfit, THRESHOLD)) ** 4, LEAST)


def reweighted(system: System, operator: Operator, suspect: np.ndarray, options: Options) -> tuple[Outcome, np.ndarray]:
    """The solution, with the iterations of all rounds, and the factor that each row's weight ended with."""
    trust, start, iterations = np.where(suspect, LEAST, 1.0), None, 0
    for left in range(ROUNDS if options.robust else 1, 0, -1):
        outcome = solve(
            operator,
            system.rows.value[None],
            trust / system.variances,
            options.tolerance,
            options.max_iterations,
            start,
        )
        start, iterations = outcome.eta, iterations + outcome.iterations
        if left == 1 or outcome.residual > options.tolerance:
            break
        revised = _trust(system, operator, outcome.eta)
        if (np.abs(revised - trust) < 0.7).all():
            break
        trust = revised
    return Outcome(outcome.eta, iterations, outcome.residual), trust
