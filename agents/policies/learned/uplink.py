"""A slot seen from the uplink, where K powers q decide all beams, and an actor that picks them.

With u_k = h_k / sqrt(X noise_k) and G their Gram matrix, E = (I + q^1/2 G q^1/2)^-1 holds the
users' mean square errors on its diagonal, so that 1 + SINR_k = 1 / E_kk.
"""

import math
from typing import Any

from hcran_gym.simulation.observation import Observation
from hcran_gym.simulation.state import Constants

from ..lyapunov import slot_weights
from .layers import Array, Weights, abs2, depth, diagonal, identity, layer, likeness, single

FEATURES, GRAPHS = 11, 2
LN2 = math.log(2)


def whitened(seen: Observation, prices: Array) -> tuple[Array, Array]:
    """u, (B, K, N, L), and G, (B, K, K)."""
    u = seen.channels / (seen.noise[:, :, None] * prices[:, None])[..., None] ** 0.5
    flat = u.reshape(*u.shape[:2], -1)
    return u, flat.conj() @ flat.mT


def errors(xp: Any, gram: Array, q: Array) -> Array:
    """E, (B, K, K)."""
    root = q**0.5
    return xp.linalg.inv(identity(xp, q) + root[:, :, None] * gram * root[:, None])


def beams(xp: Any, u: Array, prices: Array, q: Array, e: Array) -> Array:
    """The beams, (B, K, N, L) in root W, that give each user its uplink SINR in the downlink."""
    system = identity(xp, q) * (diagonal(e)[..., None] + 1e-12) - abs2(e)
    powers = xp.linalg.solve(system, q[..., None]).clip(1e-30)
    directions = (e.mT * q[:, None] ** 0.5) @ u.reshape(*u.shape[:2], -1)
    return (powers**0.5 * directions).reshape(u.shape) / prices[:, None, :, None] ** 0.5


def act(xp: Any, w: Weights, c: Constants, seen: Observation) -> Array:
    """The actions of `HCRAN-v0`, (B, 2 K N L). Each layer adds a step to ln q."""
    backlog = seen.backlog
    weights, prices = (each / c.V for each in slot_weights(c, c.V, backlog, seen.virtual_queue))
    weights = weights / LN2 + 1e-6
    prices = prices + 1e-3 * weights.mean(1)[:, None] / c.max_power  # Free power has no dual.
    u, gram = whitened(seen, prices)
    snr, overlap = weights * diagonal(gram), likeness(xp, gram)
    fixed = [xp.log1p(backlog) / 2 - 1, xp.tanh(backlog / 10), xp.log1p(snr) / 3 - 1]
    x, shift = w["users"][None] + 0 * overlap[..., :1], 0 * weights - 0.5
    for i in range(depth(w) + 1):
        q = weights * xp.exp(shift)
        e = errors(xp, gram, q)
        if i == depth(w):
            break
        own = diagonal(e).clip(1e-12)
        rate, lost = -xp.log(own) / LN2, xp.log1p(q * diagonal(gram)) + xp.log(own)
        whole = [
            rate.sum(1) / c.fronthaul_capacity.min().clip(1e-3),
            q.sum(1) / (prices @ c.max_power),
        ]
        features = [*fixed, shift / 2, rate / 4 - 1, own, lost / 3, xp.tanh((backlog - rate) / 4)]
        features += [
            xp.tanh((backlog - rate) / 16),
            *(xp.tanh(each)[:, None] + 0 * q for each in whole),
        ]
        inputs = single(xp, xp.stack(features, axis=2))
        x, step = layer(xp, w, i, x, inputs, [likeness(xp, e), overlap])
        shift = (shift + step).clip(-14, 6)
    v = beams(xp, u, prices, q, e) / c.max_power[:, None] ** 0.5
    # Scaled down together, since beams that one RRH alone cuts would no longer cancel.
    v = v / xp.amax(abs2(v).sum((1, 3)), 1).clip(1)[:, None, None, None] ** 0.5
    return single(xp, xp.stack([v.real, v.imag], axis=4).reshape(len(v), -1))
