"""The fused products with G and its transpose, and gridding. `SparseOperator` is their plain twin.

Each run contracts its time nodes once, keeps the result in registers, and streams its entries through it.
Coefficients and values have a leading axis of right-hand sides, which share one pass over the operator.
"""

from typing import Any

import numba
import numpy as np

from ...simd import add, complex_times, conjugate_times, fma, load, store, swap, times, total, zero

kernel: Any = numba.njit(cache=True, nogil=True, fastmath={"contract", "reassoc"}, error_model="numpy")
inlined: Any = numba.njit(inline="always")  # for the small functions that kernels call
A = np.ndarray
U: Any = numba.uint64  # unsigned indices spare numba's test for negative ones


@kernel
def waves_forward(
    rows: A, space: A, carrier: A, starts: A, nodes: A, step: A, time: A, steps: int, eta: A, base: int, out: A
) -> None:
    for run in range(step.size):
        for side in range(out.shape[0]):
            at = base + side * (eta.shape[1] // 16) + step[run]
            n0, n1, n2, n3 = (
                at + nodes[run, 0] * steps,
                at + nodes[run, 1] * steps,
                at + nodes[run, 2] * steps,
                at + nodes[run, 3] * steps,
            )
            a = b = c = d = zero()
            for t in range(time.shape[1]):
                w = time[run, t]
                a, b = fma(w, load(eta, n0 + t), a), fma(w, load(eta, n1 + t), b)
                c, d = fma(w, load(eta, n2 + t), c), fma(w, load(eta, n3 + t), d)
            for e in range(U(starts[run]), U(starts[run + 1])):
                mixed = fma(space[e, 3], d, fma(space[e, 2], c, fma(space[e, 1], b, times(space[e, 0], a))))
                out[side, U(rows[e])] += total(times(mixed, load(carrier, e)))


@kernel
def waves_adjoint(
    rows: A, space: A, carrier: A, starts: A, nodes: A, step: A, time: A, steps: int, eta: A, base: int, values: A
) -> None:
    for run in range(step.size):
        for side in range(values.shape[0]):
            a = b = c = d = zero()
            for e in range(U(starts[run]), U(starts[run + 1])):
                v = times(values[side, U(rows[e])], load(carrier, e))
                a, b, c, d = (
                    fma(space[e, 0], v, a),
                    fma(space[e, 1], v, b),
                    fma(space[e, 2], v, c),
                    fma(space[e, 3], v, d),
                )
            at = base + side * (eta.shape[1] // 16) + step[run]
            n0, n1, n2, n3 = (
                at + nodes[run, 0] * steps,
                at + nodes[run, 1] * steps,
                at + nodes[run, 2] * steps,
                at + nodes[run, 3] * steps,
            )
            for t in range(time.shape[1]):
                w = time[run, t]
                store(eta, n0 + t, fma(w, a, load(eta, n0 + t)))
                store(eta, n1 + t, fma(w, b, load(eta, n1 + t)))
                store(eta, n2 + t, fma(w, c, load(eta, n2 + t)))
                store(eta, n3 + t, fma(w, d, load(eta, n3 + t)))


@kernel
def bumps_forward(
    rows: A, space: A, starts: A, nodes: A, step: A, time: A, steps: int, eta: A, base: int, out: A
) -> None:
    now = np.zeros(16, np.float32)
    for run in range(step.size):
        for side in range(out.shape[0]):
            for corner in range(nodes.shape[1]):
                at, value = 16 * base + nodes[run, corner] * steps + step[run], np.float32(0)
                for t in range(time.shape[1]):
                    value += time[run, t] * eta[side, U(at + t)]
                now[corner] = value
            corners = load(now, 0)
            for e in range(U(starts[run]), U(starts[run + 1])):
                out[side, U(rows[e])] += (
                    total(times(load(space, e), corners)) if nodes.shape[1] == 16 else space[e, 0] * now[0]
                )


@kernel
def bumps_adjoint(
    rows: A, space: A, starts: A, nodes: A, step: A, time: A, steps: int, eta: A, base: int, values: A
) -> None:
    now = np.zeros(16, np.float32)
    for run in range(step.size):
        for side in range(values.shape[0]):
            corners, single = zero(), np.float32(0)
            for e in range(U(starts[run]), U(starts[run + 1])):
                if nodes.shape[1] == 16:
                    corners = fma(values[side, U(rows[e])], load(space, e), corners)
                else:
                    single += values[side, U(rows[e])] * space[e, 0]
            store(now, 0, corners)
            now[0] += single
            for corner in range(nodes.shape[1]):
                at = 16 * base + nodes[run, corner] * steps + step[run]
                for t in range(time.shape[1]):
                    eta[side, U(at + t)] += time[run, t] * now[corner]


@kernel
def waves_grid(nodes: A, window: A, along_x: A, along_y: A, carrier: A, lanes: A, eta: A, out: A) -> None:
    """Add a layer's value and its slopes in x and y to out[:, place, time], from eta[node, lane, time].

    The vectors run along time, whose length is a multiple of 32, so that no lanes need adding up.
    """
    width, plane, row = eta.shape[2] // 16, out[0].size // 16, np.empty(192, np.float32)
    for p in range(nodes.shape[0]):
        wave = load(carrier, p)
        wave_x, wave_y = times(swap(wave), load(lanes, 0)), times(swap(wave), load(lanes, 1))
        for corner in range(4):
            store(row, corner, times(window[p, corner], wave))
            store(row, 4 + corner, fma(along_x[p, corner], wave, times(window[p, corner], wave_x)))
            store(row, 8 + corner, fma(along_y[p, corner], wave, times(window[p, corner], wave_y)))
        for block in range(0, width, 2):
            h = p * width + block
            x, y = h + plane, h + 2 * plane
            h0, h1, x0, x1 = load(out, h), load(out, h + 1), load(out, x), load(out, x + 1)
            y0, y1 = load(out, y), load(out, y + 1)
            for corner in range(4):
                at = nodes[p, corner] * 16 * width + block
                for lane in range(16):
                    a, b, n = load(eta, at + lane * width), load(eta, at + lane * width + 1), 16 * corner + lane
                    h0, h1 = fma(row[U(n)], a, h0), fma(row[U(n)], b, h1)
                    x0, x1 = fma(row[U(n + 64)], a, x0), fma(row[U(n + 64)], b, x1)
                    y0, y1 = fma(row[U(n + 128)], a, y0), fma(row[U(n + 128)], b, y1)
            store(out, h, h0)
            store(out, h + 1, h1)
            store(out, x, x0)
            store(out, x + 1, x1)
            store(out, y, y0)
            store(out, y + 1, y1)


@kernel
def bumps_grid(nodes: A, window: A, along_x: A, along_y: A, eta: A, out: A) -> None:
    """As `waves_grid`, from eta[node, time]."""
    width, plane = eta.shape[1] // 16, out[0].size // 16
    for p in range(nodes.shape[0]):
        for block in range(width):
            at = p * width + block
            h, x, y = load(out, at), load(out, at + plane), load(out, at + 2 * plane)
            for corner in range(16):
                a = load(eta, nodes[p, corner] * width + block)
                h, x, y = fma(window[p, corner], a, h), fma(along_x[p, corner], a, x), fma(along_y[p, corner], a, y)
            store(out, at, h)
            store(out, at + plane, x)
            store(out, at + 2 * plane, y)


@kernel
def factorise(link: A, variance: A, data: A, precision: A, coupling: A, lower: A, inverse: A) -> None:
    """Fill the four bands, on (node, time, lane), for Q^-1 and for M = Q^-1 + data / variance.

    `link` is complex, on (node, time, wave). A wave's cosine and sine have the same variance and data.
    """
    one, steps = np.float32(1), variance.shape[1]
    for node in range(variance.shape[0]):
        rho_squared = np.float32(abs(link[node, 0, 0]) ** 2)
        gain = one / (one - rho_squared)
        for step in range(steps):
            diagonal = gain if step == 0 or step == steps - 1 else gain * (one + rho_squared)
            for wave in range(8):
                cos, sin = (node, step, wave), (node, step, wave + 8)
                if variance[cos] > 1e-30:
                    prior, pivot = one / variance[cos], diagonal + data[cos]
                    precision[cos] = precision[sin] = diagonal * prior
                    if step:
                        value, before = gain * prior * link[cos], inverse[node, step - 1, wave]
                        coupling[cos], coupling[sin] = -value.real, -value.imag
                        lower[cos], lower[sin] = value.real * before, value.imag * before
                        pivot -= gain * gain * rho_squared * prior * before
                    inverse[cos] = inverse[sin] = one / (prior * pivot)


@kernel
def finish(q: A, p: A, precision: A, coupling: A) -> float:
    """Add Q^-1 p to q, and return p . q."""
    result, count, before = 0.0, p.size // 16, zero()
    for i in range(count):
        now, link = load(p, i), load(coupling, i)
        value = fma(load(precision, i), now, add(complex_times(link, before), load(q, i)))
        if i + 1 < count:
            value = add(conjugate_times(load(coupling, i + 1), load(p, i + 1)), value)
        store(q, i, value)
        result += total(times(value, now))
        before = now
    return result


@kernel
def advance(x: A, r: A, p: A, q: A, lower: A, inverse: A, alpha: float) -> float:
    """x += alpha p and r -= alpha q; the preconditioner's forward sweep goes to q. Returns r . M^-1 r."""
    result, step, y = 0.0, np.float32(alpha), zero()
    for i in range(x.size // 16):
        store(x, i, fma(step, load(p, i), load(x, i)))
        residual = fma(-step, load(q, i), load(r, i))
        store(r, i, residual)
        y = add(complex_times(load(lower, i), y), residual)
        scaled = times(load(inverse, i), y)
        store(q, i, scaled)
        result += total(times(scaled, y))
    return result


@kernel
def redirect(p: A, q: A, lower: A, beta: float) -> None:
    """The backward sweep, which gives z = M^-1 r; and p = z + beta p."""
    keep, z, link = np.float32(beta), zero(), zero()
    for i in range(p.size // 16 - 1, -1, -1):
        z = add(conjugate_times(link, z), load(q, i))
        link = load(lower, i)
        store(p, i, fma(keep, load(p, i), z))
