"""The preconditioned conjugate gradient for (G' R^-1 G + Q^-1) eta = G' R^-1 y: Ubelmann 2021, Eq. 15."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ... import threads
from . import kernels
from .operator import Bands, Operator

# The data tell more of a sum of overlapping elements than the diagonal says, and nothing of their differences.
# The preconditioner takes a power between the two, which more than halves the iterations.
OVERLAP, TEMPER = 4.0, 0.6
# A residual that is small beside a huge signal, such as a mean front, may still be large beside the noise. So the
# right-hand side counts for at most this much a row, in units of the noise's variance.
STRONGEST_SIGNAL = 1000.0
MOST_TIGHTENING = 10.0  # of the tolerance, by that rule


@dataclass(frozen=True)
class Outcome:
    eta: np.ndarray
    iterations: int
    residual: float  # relative to the right-hand side, both in the preconditioner's norm


def factorise(operator: Operator, weights: np.ndarray) -> Bands:
    """The preconditioner is Q^-1 plus the diagonal of G' R^-1 G, factorised along time."""
    data = operator.diagonal(np.atleast_2d(weights).mean(axis=0))[None]
    bands = np.zeros((4, operator.size), np.float32)

    def fill(index: int) -> None:
        block = operator.blocks[index]
        variance = block.deviation**2
        precision, coupling, lower, inverse = (band.reshape(variance.shape) for band in operator.part(bands, index))
        seen = OVERLAP * operator.part(data, index).reshape(variance.shape) * variance
        if block.link is None:
            precision[:] = (variance > 1e-30) / np.maximum(variance, 1e-30)
            inverse[:] = variance / (1 + seen) ** TEMPER
        elif variance.size:
            tempered = (1 + (seen[..., :8] + seen[..., 8:]) / 2) ** TEMPER - 1
            kernels.factorise(block.link, variance, tempered, precision, coupling, lower, inverse)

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
    """Solve for each line of `values`, together; `weights`, the diagonal of R^-1, may have a line for each."""
    bands = factorise(operator, weights)
    return conjugate_gradient(operator, values * weights, weights, bands, tolerance, limit, start)


def conjugate_gradient(
    operator: Operator,
    forcing: np.ndarray,
    weights: np.ndarray,
    bands: Bands,
    tolerance: float,
    limit: int,
    start: np.ndarray | None = None,
    reduction: float = 1.0,
) -> Outcome:
    """Solve for the right-hand sides G' `forcing`. Only the residual leaves the device during the loop.

    The residual must also fall to `reduction` times that of `start`, so that a small change of prior is seen.
    """
    weights = operator.upload(weights)
    r = operator.adjoint(operator.upload(forcing))
    x, p = (operator.upload(np.zeros(r.shape, np.float32)) for _ in range(2))
    still, endless = operator.xp.zeros(len(r)), operator.xp.full(len(r), np.inf)
    # A step of length zero, after an endless residual, sets p to M^-1 r.
    norm = scale = operator.advance(x, r, p, p.copy(), bands, still, endless)
    scale = scale * (STRONGEST_SIGNAL * operator.rows / (scale + 1e-300)).clip(MOST_TIGHTENING**-2, 1)
    if start is not None:
        x = operator.upload(start)
        r -= operator.normal(x, weights, bands)[0]
        norm = operator.advance(x, r, p, p.copy(), bands, still, endless)

    def relative(norm: Any) -> float:
        return float((norm / (scale + 1e-300)).max()) ** 0.5

    iterations, residual = 0, relative(norm)
    tolerance = min(tolerance, reduction * residual)
    while residual > tolerance and iterations < limit:
        q, curvature = operator.normal(p, weights, bands)
        norm = operator.advance(x, r, p, q, bands, norm / (curvature + 1e-300), norm)
        residual = relative(norm)
        iterations += 1
    return Outcome(operator.download(x), iterations, residual)
