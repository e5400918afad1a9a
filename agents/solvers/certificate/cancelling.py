"""A looser bound for any size: no user hears those of less weight, as in dirty-paper coding.

The value is then concave in the uplink powers, so the tangent plane at any point bounds it.
"""

import numpy as np

from .priced import Bounded, Priced, power, unmixing, whitened

_STEPS, _DAMPING = 40, 0.7
_LEAST = 1e-6  # of its weight is a user's least power, so that its slope is not lost to rounding


def bound_cancelling(priced: Priced) -> Bounded:
    inverse, rows = whitened(priced, priced.antennas[0])
    slots = np.arange(len(rows))[:, None]
    order = slots, np.argsort(-priced.weights[:, 0], 1)
    weights, rows = priced.weights[:, 0][order], rows[order]
    most = np.maximum(weights - 1 / np.maximum(power(rows), 1e-300), 0)
    q = np.where(priced.q.any(1, keepdims=True), priced.q[order], most / 2)
    upper, mixing = np.full(len(q), np.inf), np.zeros((*q.shape, q.shape[1]), complex)
    todo = slots[:, 0]
    for step in range(_STEPS):
        w = weights[todo]
        q[todo] = now = q[todo].clip(_LEAST * w, np.maximum(most[todo], _LEAST * w))
        mixing[todo] = unmixing(rows[todo] * np.sqrt(now)[..., None])
        shares = abs(mixing[todo]) ** 2
        errors = shares.diagonal(0, 1, 2)  # 1 / (1 + SINR)
        slopes = (w - np.vecdot(shares, w[:, None])) / np.where(now > 0, now, 1) - 1
        rise = np.maximum(slopes * (most[todo] - now), -slopes * now).sum(1)
        upper[todo] = np.minimum(upper[todo], (-w * np.log(errors) - now).sum(1) + rise)
        going = (rise > priced.slack[todo]) & (step + 1 < _STEPS)
        # Undamped, this is water-filling for a user who is alone.
        q[todo] += going[:, None] * _DAMPING * slopes * now / np.maximum(1 - errors, 1e-12)
        if not len(todo := todo[going]):
            break
    back = slots, np.argsort(order[1], 1)
    rates = -np.log(abs(mixing.diagonal(0, 1, 2)) ** 2)
    beams = mixing.mT @ (rows * np.sqrt(q)[..., None]) @ inverse.conj()
    beams *= np.sqrt(weights)[..., None]
    return Bounded(upper, q[back], 0 * order[1], rates[back], beams[back], 0 * priced.budget)
