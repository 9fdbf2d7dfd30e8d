"""The preconditioned conjugate gradient for (G' R^-1 G + Q^-1) eta = G' R^-1 y: Ubelmann 2021, Eq. 15."""

from dataclasses import dataclass

import numpy as np

from .. import threads
from .operator import Bands, Operator

# Elements overlap, so the diagonal overstates what the data tell of each. This power of it halves the iterations.
TEMPER = 0.7
BUMPS = 8  # bumps all have one sign, so their neighbours add to their diagonal


@dataclass(frozen=True)
class Outcome:
    eta: np.ndarray
    iterations: int
    residual: float  # relative to the right-hand side, both in the preconditioner's norm


def factorise(operator: Operator, weights: np.ndarray) -> Bands:
    """The preconditioner is Q^-1 plus the diagonal of G' R^-1 G, factorised along time."""
    data, bands = operator.diagonal(weights)[None], np.zeros((4, operator.size), np.float32)

    def fill(index: int) -> None:
        variance, rho = operator.blocks[index].deviation ** 2, operator.blocks[index].persistence
        precision, coupling, lower, inverse = (band.reshape(variance.shape) for band in operator.part(bands, index))
        prior = (variance > 1e-30) / np.maximum(variance, 1e-30)
        precision[:] = prior * ((1 + rho**2) / (1 - rho**2))
        if rho and variance.size:
            precision[:, [0, -1]], coupling[:, 1:] = (
                prior[:, [0, -1]] / (1 - rho**2),
                prior[:, 1:] * (-rho / (1 - rho**2)),
            )
        seen = operator.part(data, index).reshape(variance.shape) * variance * (BUMPS if variance.ndim == 2 else 1)
        pivot = precision + ((1 + seen) ** TEMPER - 1) * prior
        pivot[prior == 0] = np.inf
        for step in range(1, variance.shape[1] if rho else 0):
            lower[:, step] = -coupling[:, step] / pivot[:, step - 1]
            pivot[:, step] += coupling[:, step] * lower[:, step]
        inverse[:] = 1 / pivot

    threads.each(fill, range(len(operator.blocks)))
    return Bands(*map(operator.upload, bands))


def solve(
    operator: Operator,
    values: np.ndarray,
    weights: np.ndarray,
    tolerance: float,
    limit: int,
    start: np.ndarray | None = None,
) -> Outcome:
    """Solve for each line of `values`, together; `weights` may have a line for each.

    Only the residual leaves the device during the loop.
    """
    bands, weights = factorise(operator, np.atleast_2d(weights).mean(axis=0)), operator.upload(weights)
    r = operator.adjoint(operator.upload(values) * weights)
    x, p = (operator.upload(np.zeros(r.shape, np.float32)) for _ in range(2))
    still, endless = operator.xp.zeros(len(r)), operator.xp.full(len(r), np.inf)
    # A step of length zero, after an endless residual, sets p to M^-1 r.
    norm = scale = operator.advance(x, r, p, p.copy(), bands, still, endless)
    if start is not None:
        x = operator.upload(start)
        r -= operator.normal(x, weights, bands)[0]
        norm = operator.advance(x, r, p, p.copy(), bands, still, endless)
    iterations = 0
    while (residual := float((norm / (scale + 1e-300)).max()) ** 0.5) > tolerance and iterations < limit:
        q, curvature = operator.normal(p, weights, bands)
        norm = operator.advance(x, r, p, q, bands, norm / (curvature + 1e-300), norm)
        iterations += 1
    return Outcome(operator.download(x), iterations, residual)
