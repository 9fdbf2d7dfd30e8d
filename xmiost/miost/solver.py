"""The preconditioned conjugate gradient for (G' R^-1 G + Q^-1) eta = G' R^-1 y: Ubelmann 2021, Eq. 15."""

from dataclasses import dataclass

import numpy as np

from .operator import Bands, Operator

# Elements overlap, so the diagonal overstates what the data tell of each. This power of it halves the iterations.
TEMPER = 0.7


@dataclass(frozen=True)
class Outcome:
    eta: np.ndarray
    iterations: int
    residual: float  # relative to the right-hand side, both in the preconditioner's norm


def factorise(operator: Operator, weights: np.ndarray) -> Bands:
    """The preconditioner is Q^-1 plus the diagonal of G' R^-1 G, factorised along time."""
    variance, rho = np.zeros((2, 1, operator.size), np.float32)
    for index, block in enumerate(operator.blocks):
        operator.part(variance, index)[:] = block.deviation.ravel() ** 2
        operator.part(rho, index)[:] = block.persistence
    alive = variance > 1e-30
    base = alive / np.where(alive, variance * (1 - rho**2), 1)
    precision, coupling = base * (1 + rho**2), -base * rho
    for diagonal, link, ends in operator.series(precision, coupling, base):
        diagonal[:, :, [0, -1]], link[:, :, 0] = ends[:, :, [0, -1]], 0
    data = operator.diagonal(weights) * variance
    pivot, lower = (
        np.where(alive, precision + ((1 + data) ** TEMPER - 1) / np.where(alive, variance, 1), np.inf),
        np.zeros_like(base),
    )
    for diagonal, link, factor in operator.series(pivot, coupling, lower):
        for step in range(1, diagonal.shape[2]):
            factor[:, :, step] = -link[:, :, step] / diagonal[:, :, step - 1]
            diagonal[:, :, step] += link[:, :, step] * factor[:, :, step]
    return Bands(*(operator.upload(band[0]) for band in (precision, coupling, lower, 1 / pivot)))


def solve(
    operator: Operator,
    values: np.ndarray,
    weights: np.ndarray,
    tolerance: float,
    limit: int,
    start: np.ndarray | None = None,
) -> Outcome:
    """Solve for each line of `values`, together; `weights` may have a line for each. Only the residual leaves the device during the loop."""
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
