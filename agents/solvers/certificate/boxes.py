"""Branch and bound over boxes of uplink powers.

A user's rate is concave in its own power, and there it is replaced by a tangent. What is left is
convex in each power, so that a box's maximum lies at one of its corners. In a corner's index, as
in that of a set of users, bit k stands for user k.
"""

import math
from typing import NamedTuple

import numpy as np

from hcran_gym.core.jit import inline, inner, kernel
from hcran_gym.core.linalg import upto

# A box is a row: these, then the K least powers, then the K greatest.
BOUND, USER, CUT, CORNER, LOW = range(5)


class Tree(NamedTuple):
    boxes: np.ndarray  # (rows, LOW + 2 K): a heap by bound from row 1 on; row 0 is scratch
    sums: np.ndarray  # (2^K,): the bound at each corner
    own: np.ndarray  # (2, 2^K / 2): one user's part of it, at its least and greatest power
    parts: np.ndarray  # (2, 2^K / 2): the denominator and the numerator of tau
    gains: np.ndarray  # tau, (S, K, 2^K / 2), at the corners of the other users
    touch: np.ndarray  # (S, K): where each tangent touches
    parent: np.ndarray  # (LOW + 2 K,)


class Found(NamedTuple):
    upper: np.ndarray  # (B,)
    value: np.ndarray  # (B,): at q
    q: np.ndarray  # (B, K)
    boxes: np.ndarray  # (B,): how many were bounded


def empty_tree(clusters: int, users: int, budget: int) -> Tree:
    half, width = 2 ** (users - 1), LOW + 2 * users
    return Tree(
        np.empty((budget // 2 + 3, width)),
        np.empty(2 * half),
        np.empty((2, half)),
        np.empty((2, half)),
        np.empty((clusters, users, half)),
        np.empty((clusters, users)),
        np.empty(width),
    )


@kernel
def branch(
    minors: np.ndarray,
    weights: np.ndarray,
    slack: np.ndarray,
    budget: np.ndarray,
    tree: Tree,
    out: Found,
) -> None:
    """Split the highest box until it is within `slack` of a value, or `budget` boxes are spent.

    `minors`, (B, S, 2^K), are the principal minors of each cluster's Gram matrix, and `weights`
    is W, (B, S, K).
    """
    heap, parent, users = tree.boxes, tree.parent, weights.shape[2]
    box = heap[0]
    for b in range(len(minors)):
        parent[CORNER], parent[BOUND] = 2**users - 1, math.inf
        for k in range(users):
            parent[LOW + k] = parent[LOW + users + k] = 0.0
            for s in range(weights.shape[1]):
                # Past its water level, a user's power costs more than it earns, even alone.
                level = weights[b, s, k] - 1 / max(minors[b, s, 1 << k], 1e-300)
                parent[LOW + users + k] = max(parent[LOW + users + k], level)
            out.q[b, k] = 0.0
        out.value[b], out.boxes[b], size, halves = 0.0, 0, 0, 1
        while True:
            for half in range(halves):
                _copy(parent, box)
                if halves == 2:
                    box[LOW + half * users + int(parent[USER])] = parent[CUT]
                _corners(minors[b], weights[b], box, tree)
                value = _inspect(weights[b], box, tree)
                box[BOUND] = min(box[BOUND], parent[BOUND])
                if value > out.value[b]:
                    out.value[b] = value
                    for k in range(users):
                        out.q[b, k] = _power(box, k, int(box[CORNER]))
                if box[BOUND] > out.value[b]:
                    size += 1
                    _push(heap, size)
            out.boxes[b] += halves
            out.upper[b] = max(heap[1, BOUND], out.value[b]) if size else out.value[b]
            if out.upper[b] <= out.value[b] + slack[b] or out.boxes[b] + 2 > budget[b]:
                break
            _copy(heap[1], parent)
            _pop(heap, size)
            size, halves = size - 1, 2


@inline
def _power(box: np.ndarray, k: int, corner: int) -> float:
    return box[LOW + k + (corner >> k & 1) * ((len(box) - LOW) // 2)]


@inline
def _without(corner: int, k: int) -> int:
    """The index among the corners of the other users."""
    return (corner >> k + 1 << k) + (corner & (1 << k) - 1)


@inline
def _with(others: int, k: int) -> int:
    """The corner with these others, and user k at its least."""
    return (others >> k << k + 1) + (others & (1 << k) - 1)


@inline
def _tangent(tau: float, touch: float, low: float, high: float) -> tuple[float, float]:
    """The tangent to ln(1 + q tau) at q = `touch`, at two powers."""
    sinr = touch * tau
    rate = math.log(1 + sinr) if sinr > 0.01 else math.log1p(sinr)  # which is slower
    slope = tau / (1 + sinr)
    return rate + (low - touch) * slope, rate + (high - touch) * slope


@inner
def _corners(minors: np.ndarray, weights: np.ndarray, box: np.ndarray, tree: Tree) -> None:
    """Fill in the bound at every corner."""
    (clusters, users), half = weights.shape, tree.own.shape[1]
    sums, own, parts = tree.sums, tree.own, tree.parts
    for c in upto(2 * half):
        sums[c] = 0.0
    for k in range(users):
        low, high = box[LOW + k], box[LOW + users + k]
        if high == 0:
            continue
        for c in upto(half):
            own[0, c] = own[1, c] = 0.0
        for s in range(clusters):
            if weights[s, k] <= 0:
                continue
            _gains(minors[s], box, k, parts, tree.gains[s, k])
            # This tangent is equally far off at both ends, where the parent box was highest.
            tau = max(tree.gains[s, k, _without(int(box[CORNER]), k)], 1e-6 / high)
            rise = max(math.log1p((high - low) * tau / (1 + low * tau)), 1e-300)
            touch = tree.touch[s, k] = min(max((high - low) / rise - 1 / tau, low), high)
            for c in upto(half):
                least, most = _tangent(tree.gains[s, k, c], touch, low, high)
                own[0, c] = max(own[0, c], weights[s, k] * least)
                own[1, c] = max(own[1, c], weights[s, k] * most)
        for c in range(half):
            sums[np.uint64(_with(c, k))] += own[0, c] - low
            sums[np.uint64(_with(c, k) + (1 << k))] += own[1, c] - high


@inline
def _gains(minors: np.ndarray, box: np.ndarray, k: int, parts: np.ndarray, out: np.ndarray) -> None:
    """det(I + diag(q) G) is affine in each power, and tau_k is its slope over its value at 0."""
    users, half = (len(box) - LOW) // 2, len(out)
    for c in range(half):
        parts[0, c] = minors[np.uint64(_with(c, k))]
        parts[1, c] = minors[np.uint64(_with(c, k) + (1 << k))]
    for place in range(users - 1):
        j = place + (place >= k)
        low, high = box[LOW + j], box[LOW + users + j]
        for c in range(half // 2):
            one, other = np.uint64(_with(c, place)), np.uint64(_with(c, place) + (1 << place))
            for part in range(2):
                constant, slope = parts[part, one], parts[part, other]
                parts[part, one], parts[part, other] = (
                    constant + low * slope,
                    constant + high * slope,
                )
    for c in upto(half):
        out[c] = parts[1, c] / parts[0, c]


@inner
def _inspect(weights: np.ndarray, box: np.ndarray, tree: Tree) -> float:
    """Return the true value at the highest corner, and plan a cut where its bound errs most."""
    (clusters, users), corner = weights.shape, 0
    for c in range(len(tree.sums)):
        corner = c if tree.sums[c] > tree.sums[corner] else corner
    box[BOUND], box[CORNER] = tree.sums[corner], corner
    value, worst = 0.0, -math.inf
    for k in range(users):
        low, high, q = box[LOW + k], box[LOW + users + k], _power(box, k, corner)
        earned = promised = gain = 0.0
        for s in range(clusters if high > 0 else 0):
            if weights[s, k] > 0:
                tau = tree.gains[s, k, _without(corner, k)]
                earned = max(earned, weights[s, k] * math.log1p(q * tau))
                bound = weights[s, k] * _tangent(tau, tree.touch[s, k], q, q)[0]
                if bound > promised:
                    promised, gain = bound, tau
        value += earned - q
        if promised - earned > worst:
            # The cut halves the user's range of rates.
            middle = math.sqrt((1 + low * gain) * (1 + high * gain))
            worst, box[USER] = promised - earned, k
            box[CUT] = min(max((low + high + low * high * gain) / (1 + middle), low), high)
    return value


@inline
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    for i in upto(len(source)):
        target[i] = source[i]


@inline
def _push(heap: np.ndarray, place: int) -> None:
    """Move row 0 into a heap whose new last row is `place`."""
    while place > 1 and heap[place // 2, BOUND] < heap[0, BOUND]:
        _copy(heap[place // 2], heap[place])
        place //= 2
    _copy(heap[0], heap[place])


@inline
def _pop(heap: np.ndarray, last: int) -> None:
    place = 1
    while 2 * place < last:
        child = 2 * place
        child += child + 1 < last and heap[child + 1, BOUND] > heap[child, BOUND]
        if heap[child, BOUND] <= heap[last, BOUND]:
            break
        _copy(heap[child], heap[place])
        place = child
    _copy(heap[last], heap[place])
