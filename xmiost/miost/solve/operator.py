"""G, never stored: a fused numba form for the CPU, and a plain form for sparse arrays and for CuPy."""

from collections.abc import Iterator
from copy import copy
from dataclasses import replace
from itertools import product
from typing import Any, NamedTuple, Self

import numpy as np

from ... import threads
from ..basis.term import Block, Term, aligned, to_complex, to_lanes
from . import kernels


def apply(term: Term, steps: int, eta: np.ndarray, base: int, values: np.ndarray, transpose: bool = False) -> None:
    """Add G eta to `values`, or the transpose's product to `eta`. The block starts at 16 * `base` in `eta`."""
    if term.side is not None:
        eta, values = eta[term.side : term.side + 1], values[term.side : term.side + 1]
    runs = term.starts, term.nodes, term.step, term.time, steps, eta, base, values
    if term.carrier is None:
        (kernels.bumps_adjoint if transpose else kernels.bumps_forward)(term.rows, term.space, *runs)
    else:
        (kernels.waves_adjoint if transpose else kernels.waves_forward)(term.rows, term.space, term.carrier, *runs)


def _add_product(total: Any, a: Any, b: Any, conjugate: bool = False) -> None:
    """total += a * b, or conj(a) * b, for complex numbers held in lanes."""
    real, imaginary = a[..., :8], -a[..., 8:] if conjugate else a[..., 8:]
    total[..., :8] += real * b[..., :8] - imaginary * b[..., 8:]
    total[..., 8:] += real * b[..., 8:] + imaginary * b[..., :8]


class Bands(NamedTuple):
    """Q^-1, tridiagonal in time, and the factors of the preconditioner M = (1 - lower) / inverse (1 - lower)'.

    `coupling` and `lower` link each coefficient with the one a time node before it. They are complex: of each 16
    lanes, the first 8 are real parts.
    """

    precision: Any
    coupling: Any
    lower: Any
    inverse: Any


class Operator:
    """The blocks side by side in one vector, less the nodes that no observation touches.

    Vectors have a leading axis of right-hand sides. Subclasses supply the products and the steps of the CG.
    """

    xp: Any = np

    def __init__(self, blocks: list[Block], rows: int) -> None:
        self.rows, self.shapes = rows, [block.deviation.shape for block in blocks]
        self.links = [block.link for block in blocks]
        self.kept: list[tuple[np.ndarray, slice]] = []
        self.blocks: list[Block] = []
        for block in blocks:
            if block.models:  # a model needs all its unknowns
                self.kept.append((np.arange(len(block.deviation)), slice(0, block.deviation.shape[1])))
                self.blocks.append(block)
                continue
            touched = np.zeros(len(block.deviation), bool)
            for term in block.terms:
                touched[term.nodes] = True
            renumber = (np.cumsum(touched) - 1).astype(np.int32)
            first = min((term.step.min() for term in block.terms), default=0)
            last = max((term.step.max() + term.time.shape[1] for term in block.terms), default=0)
            self.kept.append((np.flatnonzero(touched), slice(first, last)))
            terms = [replace(term, nodes=renumber[term.nodes], step=term.step - first) for term in block.terms]
            self.blocks.append(replace(block, terms=terms))
        self.blocks = self._prior_from(blocks)
        self.bases = np.append(0, np.cumsum([-(-block.deviation.size // 16) for block in self.blocks])).tolist()
        self.size = 16 * self.bases[-1]
        self.modelled = [index for index, block in enumerate(blocks) if block.models]

    def _prior_from(self, blocks: list[Block]) -> list[Block]:
        result = []
        for own, block, (nodes, steps) in zip(self.blocks, blocks, self.kept, strict=True):
            link = None if block.link is None else np.ascontiguousarray(block.link[nodes, steps])
            result.append(Block(block.deviation[nodes, steps], own.terms, link, own.models))
        return result

    def with_prior(self, blocks: list[Block]) -> Self:
        """The same G, with the Q of other blocks on the same lattices."""
        other = copy(self)
        other.links = [block.link for block in blocks]
        other.blocks = self._prior_from(blocks)
        return other

    def predict(self, eta: np.ndarray) -> np.ndarray:
        """G eta, from and to the host."""
        return self.download(self.forward(self.upload(eta)))

    def part(self, vector: Any, index: int) -> Any:
        return vector[:, 16 * self.bases[index] :][:, : self.blocks[index].deviation.size]

    def pack(self, coefficients: list[np.ndarray]) -> np.ndarray:
        vector = aligned((len(coefficients[0]), self.size))
        for index, (values, (nodes, steps)) in enumerate(zip(coefficients, self.kept, strict=True)):
            self.part(vector, index)[:] = values[:, nodes, steps].reshape(len(values), -1)
        return vector

    def unpack(self, vector: np.ndarray) -> list[np.ndarray]:
        result = [np.zeros((len(vector), *shape), np.float32) for shape in self.shapes]
        for index, (nodes, steps) in enumerate(self.kept):
            result[index][:, nodes, steps] = self.part(vector, index).reshape(
                len(vector), *self.blocks[index].deviation.shape
            )
            if (link := self.links[index]) is not None and nodes.size:  # memory carries the ends on
                found = result[index]
                for step in range(steps.start - 1, -1, -1):
                    found[:, :, step] = to_lanes(link[:, step + 1].conj() * to_complex(found[:, :, step + 1]))
                for step in range(steps.stop, found.shape[2]):
                    found[:, :, step] = to_lanes(link[:, step] * to_complex(found[:, :, step - 1]))
        return [block.coefficients(unknowns) for block, unknowns in zip(self.blocks, result, strict=True)]

    def _through_model(self, index: int, side: int, unknowns: np.ndarray, values: np.ndarray, transpose: bool) -> None:
        """As `apply`, for one right-hand side of a block with a model. It runs on the host."""
        block = self.blocks[index]
        model = block.model(side)
        state = np.zeros(model.rows * model.columns * model.days, np.float32) if transpose else model.forward(unknowns)
        for term in block.terms:
            apply(term, model.days, state.reshape(1, -1), 0, values[None], transpose)
        if transpose:
            unknowns += model.adjoint(state)

    def diagonal(self, weights: np.ndarray) -> np.ndarray:
        """The diagonal of G' R^-1 G, but for the product of a velocity's two terms."""
        result, values = aligned((1, self.size)), np.asarray(weights, np.float32)[None]

        def add(index: int) -> None:
            if index in self.modelled:
                self.part(result, index)[:] = self.blocks[index].model(0).seen(float(values.sum()))
                return
            sides = 1 + max((term.side or 0 for term in self.blocks[index].terms), default=0)
            for term in self.blocks[index].terms:
                carrier = None if term.carrier is None else term.carrier**2
                squared = replace(term, space=term.space**2, time=term.time**2 / sides, carrier=carrier, side=None)
                apply(squared, self.blocks[index].deviation.shape[1], result, self.bases[index], values, True)

        threads.each(add, range(len(self.blocks)))
        return result[0]

    def upload(self, array: np.ndarray) -> Any:
        """A float32 copy, where this operator works."""
        copy = aligned(array.shape)
        copy[:] = array
        return copy

    def download(self, array: Any) -> np.ndarray:
        return array

    def forward(self, eta: Any) -> Any:
        raise NotImplementedError

    def adjoint(self, values: Any) -> Any:
        raise NotImplementedError

    def series(self, *vectors: Any) -> Iterator[list[Any]]:
        """Views on (side, node, time, lane) of each block that has memory."""
        for index, block in enumerate(self.blocks):
            if block.link is not None and block.deviation.size:
                yield [self.part(v.reshape(-1, self.size), index).reshape(-1, *block.deviation.shape) for v in vectors]

    def normal(self, p: Any, weights: Any, bands: Bands) -> tuple[Any, Any]:
        """q = (G' R^-1 G + Q^-1) p, and p . q."""
        q = self.adjoint(self.forward(p) * weights) + bands.precision * p
        for part, direction, coupling in self.series(q, p, bands.coupling):
            _add_product(part[:, :, 1:], coupling[:, :, 1:], direction[:, :, :-1])
            _add_product(part[:, :, :-1], coupling[:, :, 1:], direction[:, :, 1:], conjugate=True)
        return q, (p * q).sum(axis=1, dtype=np.float64)

    def advance(self, x: Any, r: Any, p: Any, q: Any, bands: Bands, alpha: Any, before: Any) -> Any:
        """Step x and r along p, and turn p. `before` and the result are r . M^-1 r; q is spent."""
        alpha = alpha.astype(np.float32)[:, None]
        x += alpha * p
        r -= alpha * q
        z = r.copy()
        for part, lower in self.series(z, bands.lower):
            for step in range(1, part.shape[2]):
                _add_product(part[:, :, step], lower[:, :, step], part[:, :, step - 1])
        z *= bands.inverse
        for part, lower in self.series(z, bands.lower):
            for step in range(part.shape[2] - 1, 0, -1):
                _add_product(part[:, :, step - 1], lower[:, :, step], part[:, :, step], conjugate=True)
        after = (r * z).sum(axis=1, dtype=np.float64)
        p *= (after / (before + 1e-300)).astype(np.float32)[:, None]
        p += z
        return after


class FusedOperator(Operator):
    """Threads take whole blocks, so no two of them write the same coefficient."""

    def __init__(self, blocks: list[Block], rows: int) -> None:
        super().__init__(blocks, rows)
        costs = [
            sum(term.nbytes + 400 * term.step.size for term in block.terms) + 20 * block.deviation.size
            for block in self.blocks
        ]
        self.teams: list[list[int]] = [
            [] for _ in range(min(threads.count(), len(blocks), 1 + sum(costs) // 2_000_000))
        ]
        for index in np.argsort(costs)[::-1]:
            min(self.teams, key=lambda team: sum(costs[member] for member in team)).append(int(index))
        self._scratch = aligned((0, self.size))

    def _span(self, index: int) -> slice:
        return slice(16 * self.bases[index], 16 * self.bases[index + 1])

    def _models(self, eta: np.ndarray, values: np.ndarray, transpose: bool) -> None:
        """A model costs more than all other blocks, so the threads share its right-hand sides."""

        def work(side: int) -> None:
            for index in self.modelled:
                self._through_model(index, side, self.part(eta, index)[side], values[side], transpose)

        threads.each(work, range(len(eta)) if self.modelled else ())

    def _apply(self, index: int, eta: np.ndarray, values: np.ndarray, transpose: bool) -> None:
        if index in self.modelled:
            return
        for term in self.blocks[index].terms:
            apply(term, self.blocks[index].deviation.shape[1], eta, self.bases[index], values, transpose)

    def forward(self, eta: np.ndarray) -> np.ndarray:
        def work(team: list[int]) -> np.ndarray:
            # Sums of float32 are all but exact in float64, so the map does not depend on the number of teams.
            values = np.zeros((len(eta), self.rows))
            for index in team:
                self._apply(index, eta, values, False)
            return values

        first, *others = threads.each(work, self.teams)
        for other in others:
            first += other
        self._models(eta, first, False)
        return first.astype(np.float32)

    def adjoint(self, values: np.ndarray) -> np.ndarray:
        eta, values = aligned((len(values), self.size)), np.ascontiguousarray(values, np.float32)
        threads.each(lambda index: self._apply(index, eta, values, True), range(len(self.blocks)))
        self._models(eta, values, True)
        return eta

    def normal(self, p: np.ndarray, weights: np.ndarray, bands: Bands) -> tuple[np.ndarray, np.ndarray]:
        values = self.forward(p) * weights
        if self._scratch.shape != p.shape:
            self._scratch = aligned(p.shape)
        q = self._scratch
        for index in self.modelled:
            q[:, self._span(index)] = 0
        self._models(q, values, True)

        def work(team: list[int]) -> np.ndarray:
            curvature = np.zeros(len(p))
            for index in reversed(team):  # the last block of the forward product is still in cache
                span = self._span(index)
                if index not in self.modelled:
                    q[:, span] = 0
                    self._apply(index, q, values, True)
                curvature += [
                    kernels.finish(q[side, span], p[side, span], bands.precision[span], bands.coupling[span])
                    for side in range(len(p))
                ]
            return curvature

        return q, np.sum(threads.each(work, self.teams), axis=0)

    def advance(self, x: Any, r: Any, p: Any, q: Any, bands: Bands, alpha: Any, before: Any) -> np.ndarray:
        def step(team: list[int]) -> np.ndarray:
            norm = np.zeros(len(x))
            for span, side in product(map(self._span, team), range(len(x))):
                at = side, span
                norm[side] += kernels.advance(
                    x[at], r[at], p[at], q[at], bands.lower[span], bands.inverse[span], alpha[side]
                )
            return norm

        def turn(team: list[int]) -> None:
            for span, side in product(map(self._span, reversed(team)), range(len(x))):
                kernels.redirect(p[side, span], q[side, span], bands.lower[span], after[side] / (before[side] + 1e-300))

        after = np.sum(threads.each(step, self.teams), axis=0)
        threads.each(turn, self.teams)
        return after


class SparseOperator(Operator):
    """G eta = sum over terms of ((W @ eta) * C).sum(axis=1), with SciPy or, on a `device`, with CuPy."""

    def __init__(self, blocks: list[Block], rows: int, device: bool = False) -> None:
        super().__init__(blocks, rows)
        if device:
            import cupy

            self.xp = cupy
        self.factors: list[tuple[Any, ...]] = []
        for index, block in enumerate(self.blocks):
            for term in [] if block.models else block.terms:
                weights = term.weights(block.deviation.shape, rows)
                weights.sum_duplicates()  # cuSPARSE needs sorted columns
                pair = [weights, weights.T.tocsr()]
                self.factors.append(
                    (
                        index,
                        term.side,
                        *(map(self._to_device, pair) if device else pair),
                        self.upload(term.carriers(rows)),
                    )
                )

    def _to_device(self, matrix: Any) -> Any:
        from cupyx.scipy.sparse import csr_matrix

        arrays = matrix.data, matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)
        return csr_matrix(tuple(self.xp.asarray(array) for array in arrays), shape=matrix.shape)

    def upload(self, array: np.ndarray) -> Any:
        return self.xp.asarray(np.array(array, np.float32))

    def download(self, array: Any) -> np.ndarray:
        return array if self.xp is np else self.xp.asnumpy(array)

    def forward(self, eta: Any) -> Any:
        values = self.xp.zeros((len(eta), self.rows), np.float32)
        for index, side in product(self.modelled, range(len(eta))):
            on_host = np.zeros(self.rows)
            self._through_model(index, side, self.download(self.part(eta, index)[side]), on_host, False)
            values[side] += self.upload(on_host)
        for index, only, weights, _, carrier in self.factors:
            for side in range(len(eta)) if only is None else [only]:
                values[side] += ((weights @ self.part(eta, index)[side].reshape(-1, carrier.shape[1])) * carrier).sum(
                    axis=1
                )
        return values

    def adjoint(self, values: Any) -> Any:
        eta = self.xp.zeros((len(values), self.size), np.float32)
        for index, side in product(self.modelled, range(len(values))):
            on_host = np.zeros(self.blocks[index].deviation.size, np.float32)
            self._through_model(index, side, on_host, self.download(values[side]), True)
            self.part(eta, index)[side] += self.upload(on_host)
        for index, only, _, transposed, carrier in self.factors:
            part = self.part(eta, index)
            for side in range(len(values)) if only is None else [only]:
                part[side] += (transposed @ (carrier * values[side][:, None])).reshape(-1)
        return eta


def explicit(blocks: list[Block], rows: int) -> Any:
    """G itself, as a float64 SciPy CSR array with a column for every coefficient."""
    from scipy import sparse

    parts = []
    for block in blocks:
        part = sparse.csr_array((rows, block.deviation.size))
        for term in block.terms:
            weights, carrier = term.weights(block.deviation.shape, rows), term.carriers(rows).astype(float)
            lanes = carrier.shape[1]
            values = np.repeat(carrier, np.diff(weights.indptr), axis=0)
            values *= weights.data[:, None]
            columns = weights.indices.astype(np.int32)[:, None] * lanes + np.arange(lanes, dtype=np.int32)
            new = sparse.csr_array((values.ravel(), columns.ravel(), weights.indptr * lanes), shape=part.shape)
            part = part + new if part.nnz else new
        parts.append(part)
    return sparse.hstack(parts, format="csr")
