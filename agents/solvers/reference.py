"""Algorithm 1 as published, in NumPy and cvxpy, to be read beside the paper.

Noise, peak powers and MUE limits are 1 and rates are in nats: see `slot.py`.
"""

import functools
import threading
import warnings

import cvxpy as cp
import numpy as np

from .kernels.slot import Answers, Options, Slot, dimensions


def iterate(slots: Slot, options: Options, answers: Answers) -> None:
    """Run the loop of Algorithm 1 on each slot, from and into the beams of `answers`."""
    for b in range(len(answers.beams)):
        slot = Slot(*(array[b] for array in slots))
        result = algorithm_1(slot, answers.beams[b], options)
        answers.beams[b], answers.iterations[b], answers.converged[b] = result


def algorithm_1(slot: Slot, v: np.ndarray, options: Options) -> tuple[np.ndarray, int, bool]:
    """The beams, (K, D), the iterations taken, and whether they converged."""
    v = within_limits(slot, v)
    objective = _objective(slot, v)
    for iteration in range(1, options.max_iterations + 1):
        update = solve_qcqp(slot, v, options.regulariser)
        if update is None:
            return v, iteration, False
        v = within_limits(slot, update)
        before, objective = objective, _objective(slot, v)
        if abs(objective - before) <= options.tolerance * abs(before):
            return v, iteration, True
    return v, options.max_iterations, False


def solve_qcqp(
    slot: Slot, v: np.ndarray, regulariser: float, **options: float
) -> np.ndarray | None:
    """Update u, w, beta and R at `v`, and return the QCQP's beams, or None if cvxpy fails.

    `options` go to the Clarabel solver.
    """
    h, g = slot.channels[: len(v)], slot.channels[len(v) :]
    amplitude, disturbance = _reception(slot, v)
    u = amplitude / (abs(amplitude) ** 2 + disturbance)  # the MMSE receiver
    w = 1 + abs(amplitude) ** 2 / disturbance  # 1 / MSE
    beta = 1 / (_link_powers(slot, v) + regulariser)
    capacity = np.where(slot.capacity > 0, slot.capacity, np.inf)  # At 0 the channels are 0.
    link_load = beta * np.log(w)[:, None] / capacity

    off = _link_powers(slot, v) == 0  # The start leaves out the links that are not allowed.
    masked = bool(slot.cluster_size[0] < len(slot.prices) or not slot.allowed.all())
    limited = bool(np.isfinite(capacity).any())
    qcqp = _qcqp(*dimensions(slot), limited, masked, threading.get_ident())
    copies = 2 * v.shape[1] // len(slot.prices)
    values = {
        "receivers": _real_rows(np.sqrt(slot.weights * w)[:, None] * abs(u)[:, None] * h),
        "targets": ((slot.weights * w * u)[:, None] * h).view(float),
        "root_prices": np.tile(np.sqrt(slot.prices).repeat(copies), (len(v), 1)),
        "off": off.repeat(copies, axis=1) * 1.0,
        "mues": _real_rows(g),
        "root_loads": np.sqrt(link_load).repeat(copies, axis=1),
    }
    for name, parameter in qcqp.param_dict.items():
        parameter.value = values[name]
    try:
        with warnings.catch_warnings():  # An inaccurate step is scaled back within the limits.
            warnings.filterwarnings("ignore", "Solution may be inaccurate")
            qcqp.solve(solver=cp.CLARABEL, warm_start=False, **options)
    except cp.SolverError:
        return None
    beams = qcqp.var_dict["v"].value
    if beams is None or not np.isfinite(beams).all():
        return None
    # An interior-point solver leaves dust where the answer is exactly zero.
    live = (slot.weights * abs(u) > 0)[:, None] & ~(off & masked).repeat(copies // 2, axis=1)
    return np.ascontiguousarray(beams).view(complex) * live


@functools.lru_cache(maxsize=8)
def _qcqp(
    users: int, rrhs: int, antennas: int, mues: int, fronthaul: bool, masked: bool, thread: int
) -> cp.Problem:
    """Minimise sum Y w MSE + sum X P. Built once, with real and imaginary parts interleaved."""
    shape = users, 2 * rrhs * antennas
    v = cp.Variable(shape, name="v")
    receivers = cp.Parameter((2 * users, shape[1]), name="receivers")
    targets = cp.Parameter(shape, name="targets")
    root_prices = cp.Parameter(shape, name="root_prices")
    mse = cp.sum_squares(receivers @ v.T) - 2 * cp.sum(cp.multiply(targets, v))
    cost = cp.sum_squares(cp.multiply(root_prices, v))

    blocks = [slice(2 * n * antennas, 2 * (n + 1) * antennas) for n in range(rrhs)]
    limited = [v[:, block] for block in blocks]  # C3
    if mues:
        leak = cp.Parameter((2 * mues, shape[1]), name="mues") @ v.T
        limited += [leak[2 * m : 2 * m + 2] for m in range(mues)]  # C4
    if fronthaul:
        load = cp.multiply(cp.Parameter(shape, name="root_loads"), v)
        limited += [load[:, block] for block in blocks]  # C6
    limits = [cp.norm(x, "fro") <= 1 for x in limited]
    if masked:
        limits.append(cp.multiply(cp.Parameter(shape, name="off"), v) == 0)
    return cp.Problem(cp.Minimize(mse + cost), limits)


def _real_rows(h: np.ndarray) -> np.ndarray:
    """Two rows for each h, which give the real and imaginary parts of h^H v."""
    return np.stack([h, 1j * h], axis=1).view(float).reshape(-1, 2 * h.shape[1])


def _reception(slot: Slot, v: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each user's own amplitude h_k^H v_k, and its noise and interference."""
    heard = slot.channels[: len(v)].conj() @ v.T
    return heard.diagonal(), 1 + (abs(heard) ** 2 * (1 - np.eye(len(v)))).sum(axis=1)


def _link_powers(slot: Slot, v: np.ndarray) -> np.ndarray:
    return (abs(v) ** 2).reshape(len(v), len(slot.prices), -1).sum(axis=2)


def _objective(slot: Slot, v: np.ndarray) -> float:
    amplitude, disturbance = _reception(slot, v)
    rates = np.log1p(abs(amplitude) ** 2 / disturbance)
    return float(slot.weights @ rates - slot.prices @ _link_powers(slot, v).sum(axis=0))


def within_limits(slot: Slot, v: np.ndarray) -> np.ndarray:
    leaks = (abs(slot.channels[len(v) :].conj() @ v.T) ** 2).sum(axis=1)
    return v / np.sqrt(max(1.0, *_link_powers(slot, v).sum(axis=0), *leaks))
