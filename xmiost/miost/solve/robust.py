"""Solving again with less weight on what the map cannot explain."""

import numpy as np

from ...prepare.outliers import spread
from ...prepare.passes import group_mean
from ..options import Options
from .cg import Outcome, solve
from .operator import Operator
from .system import System

THRESHOLD = 5.0  # robust deviations
ROUNDS = 4
LEAST = 1e-4
WILD_SHARE = 0.5


def _misfits(system: System, operator: Operator, eta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each row's residual in robust deviations; and its pass's mean distance from the map, NaN off the tracks."""
    signal = eta.copy()
    signal[:, 16 * operator.bases[len(system.bases)] :] = 0
    residual, from_map = system.rows.value - operator.predict(np.vstack([eta, signal]))
    misfit, heights = np.abs(residual) / np.sqrt(system.variances), system.rows.is_height
    for group in (heights, ~heights):
        misfit[group] /= max(spread(misfit[group]), 1.0)
    level = np.abs(group_mean(system.means.track, from_map, np.where(misfit > THRESHOLD, 1e-3, 1)))[system.means.track]
    size = np.bincount(system.means.track)[system.means.track]
    # The mean of a short pass is noisier, and is discounted.
    return misfit, np.where(heights & (size >= 5), level * np.sqrt(np.minimum(size / 25, 1)), np.nan)


def _bad_passes(system: System, level: np.ndarray, trust: np.ndarray, acquitted: np.ndarray) -> np.ndarray:
    """The map bends toward a pass that it trusts, so little offset is enough to try it; once out, it takes more."""
    if not (long := np.isfinite(level)).any():
        return long
    usual, noise = spread(level[long]), np.sqrt(group_mean(system.means.track, system.variances))[system.means.track]
    out = (group_mean(system.means.track, trust) < 0.1)[system.means.track]
    bad = np.where(
        out,
        level > np.maximum(3 * THRESHOLD * usual, 2 * noise),
        ~acquitted & (level > np.maximum(1.5 * THRESHOLD * usual, noise / 2)),
    )
    acquitted |= out & ~bad
    return bad


def reweighted(system: System, operator: Operator, suspect: np.ndarray, options: Options) -> tuple[Outcome, np.ndarray]:
    """The solution, with the iterations of all rounds, and the factor that each row's weight ended with."""
    trust, start, iterations = np.where(suspect, LEAST, 1.0), None, 0
    acquitted, track = np.zeros(trust.size, bool), system.means.track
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
        misfit, level = _misfits(system, operator, outcome.eta)
        # Beyond the threshold the weight falls so fast that a wilder value pulls less.
        revised = np.maximum((THRESHOLD / np.maximum(misfit, THRESHOLD)) ** 4, LEAST)
        bad = _bad_passes(system, level, trust, acquitted)
        # In a pass with many wild points, the others fit by chance.
        bad |= np.isfinite(level) & (group_mean(track, revised < 0.5) > WILD_SHARE)[track]
        revised[bad] = LEAST
        change = np.abs(revised - trust)
        # A few points near the threshold move the map by less than the tolerance, and are not worth a solve.
        if (
            (change * misfit**2).max() < 4 * THRESHOLD**2
            and change.sum() < 1e-3 * change.size
            and not change[bad].any()
        ):
            trust = np.maximum(trust, revised)
            break
        trust = revised
    return Outcome(outcome.eta, iterations, outcome.residual), trust
