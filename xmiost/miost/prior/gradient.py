"""The derivative of the withheld error by every factor of Q and R, from one more solve.

With A = G' R^-1 G + Q^-1, eta = A^-1 G' R^-1 y, and s the loss's derivative by the withheld residuals:

    lambda = A^-1 G' s,    d loss = lambda' dQ^-1 eta - (G lambda)' dR^-1 (y - G eta).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..basis.lattice import LONGEST_PERSISTENCE, Basis
from ..basis.term import Block
from ..components import Noise
from ..components.base import Nuisance
from ..solve.cg import conjugate_gradient
from ..solve.kernels import kernel
from ..solve.system import noise_variances
from .factors import Factor, adjusted
from .validation import Trial, Validation

TOLERANCE = 0.12
NUDGE = 0.05
CELL_KM, CELL_DAYS = 600.0, 20.0  # cells this large have nearly independent shares of the gradient


class Levers(NamedTuple):
    """How each factor moves one block's prior."""

    variance: np.ndarray  # its logarithm, on (node, factor)
    memory: np.ndarray  # likewise
    turn: np.ndarray  # in radians a step, on (wave, factor)


class Slopes(NamedTuple):
    """The derivatives of lambda' Q^-1 eta for one block."""

    variance: np.ndarray  # by its logarithm, on (node, time)
    persistence: np.ndarray  # on (node, time)
    turn: np.ndarray  # on (node, time, wave)


def _log_slope(after: np.ndarray, before: np.ndarray) -> np.ndarray:
    return np.log((after + 1e-30) / (before + 1e-30)) / NUDGE


@kernel
def _linked_slopes(link: np.ndarray, deviation: np.ndarray, eta: np.ndarray, adjoint: np.ndarray, out: Slopes) -> None:
    """Q^-1 weighs each wave's first value, and then its departures from what the link carries on."""
    for fold, node in np.ndindex(eta.shape[:2]):
        rho = max(abs(link[node, 0, 0]), 1e-15)
        gain = 1 / (1 - rho**2)
        for wave in range(8):
            variance = deviation[node, 0, wave] ** 2
            if variance < 1e-30:
                continue
            z = complex(eta[fold, node, 0, wave], eta[fold, node, 0, wave + 8]) / variance
            u = complex(adjoint[fold, node, 0, wave], adjoint[fold, node, 0, wave + 8])
            out.variance[node, 0] -= (u.conjugate() * z).real
            for step in range(1, eta.shape[2]):
                z_carried, u_carried = link[node, step, wave] * z, link[node, step, wave] * u
                z = complex(eta[fold, node, step, wave], eta[fold, node, step, wave + 8]) / variance
                u = complex(adjoint[fold, node, step, wave], adjoint[fold, node, step, wave + 8])
                z_new, u_new = z - z_carried, u - u_carried
                product = gain * (u_new.conjugate() * z_new).real
                cross = gain * (u_new.conjugate() * z_carried + z_new.conjugate() * u_carried)
                out.variance[node, step] -= product
                out.persistence[node, step] += 2 * rho * gain * product - cross.real / rho
                out.turn[node, step, wave] += cross.imag


def prior_slopes(block: Block, eta: np.ndarray, adjoint: np.ndarray) -> Slopes:
    nodes, steps = block.deviation.shape[:2]
    eta, adjoint = (values.reshape(len(values), nodes, steps, -1) for values in (eta, adjoint))
    slopes = Slopes(np.zeros((nodes, steps)), np.zeros((nodes, steps)), np.zeros((nodes, steps, 8)))
    if block.link is None:
        variance = block.deviation.reshape(nodes, steps, -1) ** 2
        slopes.variance[:] = -np.sum(eta * adjoint / np.where(variance > 1e-30, variance, np.inf), axis=(0, 3))
    else:
        _linked_slopes(block.link, block.deviation, np.ascontiguousarray(eta), np.ascontiguousarray(adjoint), slopes)
    return slopes


def _by_memory(basis: Basis, link: np.ndarray, slopes: Slopes) -> np.ndarray:
    """The derivative by the log of the memory, which also lowers each element's share of the layer's variance."""
    rho = np.maximum(np.abs(link[:, :1, 0]), 1e-15, dtype=float)
    overlap_slope = np.log(basis.overlap(rho + 1e-4) / basis.overlap(rho)) / 1e-4
    rho_slope = np.where(rho < LONGEST_PERSISTENCE - 1e-6, -rho * np.log(rho), 0)
    return rho_slope * (slopes.persistence - overlap_slope * slopes.variance)


class Gradient:
    """The gradient for trials that share the elements of a first one."""

    def __init__(self, validation: Validation, trial: Trial, factors: Sequence[Factor]) -> None:
        self.validation, self.factors = validation, factors
        self.adjoint: np.ndarray | None = None
        sites = validation.means.sites
        self._low = np.array([sites.x.min(), sites.y.min(), sites.days.min()])
        self._counts = (np.ptp([sites.x, sites.y, sites.days], axis=1) / [CELL_KM, CELL_KM, CELL_DAYS]).astype(int) + 1
        self.row_cells = self._cell(sites.x, sites.y, sites.days)
        self.cells = [self._block_cells(trial, index) for index in range(len(trial.system.blocks))]
        self.levers = self._levers(trial)

    def _cell(self, x: np.ndarray, y: np.ndarray, days: np.ndarray) -> np.ndarray:
        axes = zip((x, y, days), self._low, (CELL_KM, CELL_KM, CELL_DAYS), strict=True)
        index = [((values - low) / size).astype(int) for values, low, size in axes]
        return np.ravel_multi_index(index, self._counts, mode="clip")

    def _block_cells(self, trial: Trial, index: int) -> np.ndarray:
        """The cell of each of a block's unknowns, on (node, time)."""
        system, (nodes, steps) = trial.system, trial.operator.kept[index]
        if index < len(system.bases):
            basis = system.bases[index][1]
            x, y = (basis.for_each_copy(v)[nodes, None] for v in basis.plane.project(*basis.node_positions()))
            return self._cell(x, y, basis.origin[2] + basis.steps[2] * np.arange(steps.start, steps.stop))
        block = trial.operator.blocks[index]
        cells = np.zeros(block.deviation.shape[:2], int)
        for term in block.terms:
            cells[term.nodes] = self.row_cells[term.rows[term.starts[:-1]], None, None]
        return cells

    def _levers(self, trial: Trial) -> list[Levers]:
        system, means = trial.system, self.validation.means
        levers = []
        for block in system.blocks:
            by_node = (len(block.deviation), len(self.factors))
            levers.append(Levers(np.zeros(by_node), np.zeros(by_node), np.zeros((8, len(self.factors)))))
        for column, factor in enumerate(self.factors):
            nudged = factor.applied(system.components[factor.owner], NUDGE)
            own = [index for index, owner in enumerate(system.owners) if owner == factor.owner]
            if isinstance(nudged, Nuisance):
                for index, block in zip(own, nudged.blocks(means.rows, means.track), strict=True):
                    before = system.blocks[index].deviation.max()
                    levers[index].variance[:, column] = 2 * _log_slope(block.deviation.max(), before)
                continue
            layers = nudged.layers(self.validation.problem.survey)
            for index in own:
                basis = system.bases[index][1]
                other = basis.with_prior(layers[system.parts[index].number])
                levers[index].variance[:, column] = basis.for_each_copy(_log_slope(other.variance, basis.variance))
                levers[index].memory[:, column] = basis.for_each_copy(_log_slope(other.memory, basis.memory))
                if other.turn is not None:
                    before = 0 if basis.turn is None else basis.turn[0, 0]
                    levers[index].turn[:, column] = (other.turn[0, 0] - before) / NUDGE
        kept = [nodes for nodes, _ in trial.operator.kept]
        return [
            Levers(each.variance[nodes], each.memory[nodes], each.turn)
            for each, nodes in zip(levers, kept, strict=True)
        ]

    def _gather(self, cells: np.ndarray, slopes: np.ndarray, levers: np.ndarray) -> np.ndarray:
        """Sum slopes on (node, time) by cell, through levers on (node, factor)."""
        count, nodes = int(self._counts.prod()), len(levers)
        by_node = np.bincount((cells * nodes + np.arange(nodes)[:, None]).ravel(), slopes.ravel(), count * nodes)
        return by_node.reshape(count, nodes) @ levers

    def by_cell(self, trial: Trial) -> np.ndarray:
        """The loss's gradient, as the shares of cells of space and time: on (cell, factor)."""
        system, operator = trial.system, trial.operator
        forcing, limit = self.validation.loss_slope(trial), self.validation.problem.options.max_iterations
        outcome = conjugate_gradient(operator, forcing, trial.weights, trial.bands, TOLERANCE, limit, self.adjoint)
        self.adjoint = outcome.eta
        shares = np.zeros((self._counts.prod(), len(self.factors)))
        for index, (block, cells, levers) in enumerate(zip(operator.blocks, self.cells, self.levers, strict=True)):
            if not block.deviation.size:
                continue
            slopes = prior_slopes(block, operator.part(trial.eta, index), operator.part(self.adjoint, index))
            shares += self._gather(cells, slopes.variance, levers.variance)
            if block.link is not None:
                shares += self._gather(cells, _by_memory(system.bases[index][1], block.link, slopes), levers.memory)
                for wave, lever in enumerate(levers.turn):
                    shares += np.outer(np.bincount(cells.ravel(), slopes.turn[..., wave].ravel(), len(shares)), lever)
        by_noise = np.sum(operator.predict(self.adjoint) * trial.weights * trial.residuals, axis=0)
        for column, factor in enumerate(self.factors):
            if isinstance(system.components[factor.owner], Noise):
                nudged = noise_variances(adjusted(system.components, [factor], [NUDGE]), system.means)
                by_row = by_noise * _log_slope(nudged, system.variances)
                shares[:, column] = np.bincount(self.row_cells, by_row, len(shares))
        return shares
