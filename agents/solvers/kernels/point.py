"""A candidate answer: what its beams achieve, and how to bring them within the limits."""

import math
from typing import NamedTuple

import numpy as np

from hcran_gym.core.jit import inline, inner
from hcran_gym.core.linalg import upto
from hcran_gym.simulation.slot.fronthaul import fronthaul_load
from hcran_gym.simulation.slot.radio import link_power, received, shannon_rate

from .products import all_received
from .slot import LN2, Slot

_MARGIN = 1 - 1e-9  # keeps trimmed rates on the right side of rounding


class Point(NamedTuple):
    beams: np.ndarray  # v, (K, D)
    links: np.ndarray  # (K, N): the serving clusters. Beams are zero outside them.
    multipliers: np.ndarray  # (N + M + N,): of peak power, MUE interference and fronthaul
    worth: np.ndarray  # (K,): the rate weights, less what the limits on rates charge
    signal: np.ndarray  # (K,)
    disturbance: np.ndarray  # (K,): noise and interference
    rates: np.ndarray  # (K,)
    usage: np.ndarray  # (N + M,): of peak powers and MUE limits
    heard: np.ndarray  # (K, K + M) scratch


def empty_point(users: int, rrhs: int, antennas: int, mues: int) -> Point:
    return Point(
        beams=np.zeros((users, rrhs * antennas), complex),
        links=np.zeros((users, rrhs), bool),
        multipliers=np.zeros(2 * rrhs + mues),
        worth=np.zeros(users),
        signal=np.zeros(users),
        disturbance=np.zeros(users),
        rates=np.zeros(users),
        usage=np.zeros(rrhs + mues),
        heard=np.zeros((users, users + mues), complex),
    )


@inline
def cut_link(p: Point, k: int, n: int) -> None:
    antennas = p.beams.shape[1] // p.links.shape[1]
    p.links[k, n] = False
    for a in upto(antennas):
        p.beams[k, n * antennas + a] = 0


@inner
def measure(slot: Slot, p: Point) -> float:
    """Scale the beams down to meet C3 and C4, fill in what they achieve, and return its value."""
    users, rrhs = p.links.shape
    antennas = p.beams.shape[1] // rrhs
    all_received(slot.channels, p.beams, p.heard)
    for k in upto(len(slot.channels)):
        total = 0.0
        for j in upto(users):
            total += p.heard[j, k].real if j != k else 0.0
        if k < users:
            p.signal[k], p.disturbance[k] = p.heard[k, k].real, total
        else:
            p.usage[rrhs + k - users] = total
    for n in upto(rrhs):
        total = 0.0
        for k in upto(users):
            total += link_power(p.beams, k, n, antennas)
        p.usage[n] = total
    most = 1.0
    for i in upto(len(p.usage)):
        most = max(most, p.usage[i])
    if most > 1:
        amplitude = 1 / math.sqrt(most)
        for i in upto(len(p.usage)):
            p.usage[i] /= most
        for k in upto(users):
            for d in upto(p.beams.shape[1]):
                p.beams[k, d] *= amplitude
    value = 0.0
    for k in upto(users):
        p.signal[k] /= most
        p.disturbance[k] = 1 + p.disturbance[k] / most
        p.rates[k] = LN2 * shannon_rate(p.signal[k], p.disturbance[k])
        value += slot.weights[k] * p.rates[k]
    for n in upto(rrhs):
        value -= slot.prices[n] * p.usage[n]
    return value


@inline
def overloaded(slot: Slot, p: Point, n: int) -> bool:
    return fronthaul_load(p.links, p.rates, n) > slot.capacity[n]


@inner
def allowed_rates(slot: Slot, p: Point, allowed: np.ndarray) -> float:
    """Cut the rates to their caps and to C5, and return the value that the cuts lose."""
    users, rrhs = p.links.shape
    for k in upto(users):
        allowed[k] = min(p.rates[k], slot.rate_caps[k])
    for n in upto(rrhs):
        load = fronthaul_load(p.links, allowed, n)
        if load > slot.capacity[n]:
            for k in upto(users):
                allowed[k] *= slot.capacity[n] / load if p.links[k, n] else 1.0
    lost = 0.0
    for k in upto(users):
        lost += slot.weights[k] * (p.rates[k] - allowed[k])
    return lost


@inner
def trim(slot: Slot, p: Point, allowed: np.ndarray, system: np.ndarray) -> None:
    """Lower the users' powers until their Shannon rates are `allowed`.

    The SINR targets are linear in the powers. `system`, (K, K + 1), is scratch for that
    M-matrix, which needs no pivoting.
    """
    users = len(allowed)
    for k in upto(users):
        ratio = math.expm1(allowed[k] * _MARGIN) / p.signal[k] if allowed[k] > 0 else 0.0
        for j in upto(users):
            system[k, j] = 1.0 if j == k else -ratio * received(slot.channels, k, p.beams, j)
        system[k, users] = ratio
    for k in upto(users):
        for i in upto(users):
            factor = system[i, k] / system[k, k]
            if i != k and factor != 0:
                for j in range(k, users + 1):
                    system[i, j] -= factor * system[k, j]
    for k in upto(users):
        share = system[k, users] / system[k, k]
        amplitude = math.sqrt(min(share, 1.0)) if share > 0 else 0.0
        for d in upto(p.beams.shape[1]):
            p.beams[k, d] *= amplitude
