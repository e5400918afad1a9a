"""The limits of one slot, C3 to C5, and the repair of an action that breaks them."""

import math

import numpy as np

from ...core.jit import inline
from ...core.linalg import span, upto
from ...scenario.views import Power, Radio
from ..constants import Constants
from ..info import Results
from ..state import State
from .radio import band_power, received

ROUNDING = 1e-4  # A smaller relative excess is float32 rounding: mended, but not reported.


@inline
def read_beams(radio: Radio, state: State, asked: np.ndarray, b: int) -> None:
    """Clip an action's first 2 F K D entries into beams, and switch on the links that they use."""
    users, rrhs = state.links.shape[1:]
    width = state.beams.shape[1]
    for row in range(len(state.beams)):
        for d in upto(width):
            first = np.uint64(2) * (np.uint64(row * width) + d)
            real = min(max(np.float64(asked[first]), -1.0), 1.0)
            imaginary = min(max(np.float64(asked[first + np.uint64(1)]), -1.0), 1.0)
            state.beams[row, d] = complex(real, imaginary)
    for k in range(users):
        for n in range(rrhs):
            share = band_power(state.beams, users, k, n, radio.rrh_antennas)
            state.links[b, k, n] = share > radio.link_threshold


@inline
def limit_clusters(network: Constants, state: State, b: int, out: Results) -> None:
    """Keep the strongest links that each user may have."""
    users, rrhs = state.links.shape[1:]
    radio, peak = network.radio, network.power.max_power
    out.repaired_cluster[b] = False
    if radio.max_cluster_size >= rrhs:
        return
    for k in range(users):
        count = 0
        for n in range(rrhs):
            count += state.links[b, k, n]
        for _ in range(count - radio.max_cluster_size):
            weakest, least = 0, math.inf
            for n in range(rrhs):
                power = band_power(state.beams, users, k, n, radio.rrh_antennas) * peak[n]
                if state.links[b, k, n] and power <= least:
                    weakest, least = n, power
            state.links[b, k, weakest] = False
            out.repaired_cluster[b] = True


@inline
def limit_power(power: Power, state: State, b: int, out: Results) -> None:
    """C3: bring the beams to root W, scaling down each RRH that is over its peak."""
    users, rrhs = state.links.shape[1:]
    antennas = state.beams.shape[1] // rrhs
    repaired = False
    for n in range(rrhs):
        share = 0.0
        for k in range(users):
            share += band_power(state.beams, users, k, n, antennas) if state.links[b, k, n] else 0.0
        repaired |= share > 1 + ROUNDING
        unit = power.max_power[n] / max(share, 1.0)
        out.power[b, n] = unit * share
        k = 0
        for row in range(len(state.beams)):
            amplitude = math.sqrt(unit) * state.links[b, k, n]
            for d in span(n, antennas):
                beam = state.beams[row, d]
                state.beams[row, d] = complex(beam.real * amplitude, beam.imag * amplitude)
            k = k + 1 if k + 1 < users else 0
    out.repaired_power[b] = repaired


@inline
def limit_interference(radio: Radio, state: State, h: np.ndarray, b: int, out: Results) -> float:
    """C4: return the factor by which all powers fall so that every MUE is within its limit."""
    users = state.links.shape[1]
    scale = 1.0
    for m in range(len(radio.interference_limit)):
        leak = 0.0
        for f in range(len(h)):
            for j in range(users):
                leak += received(h[f], users + m, state.beams, f * users + j)
        out.interference[b, m] = leak
        if leak * scale > radio.interference_limit[m]:
            scale = radio.interference_limit[m] / leak
    for m in range(len(radio.interference_limit)):
        out.interference[b, m] *= scale
    for n in range(out.power.shape[1]):
        out.power[b, n] *= scale
    out.repaired_interference[b] = scale * (1 + ROUNDING) < 1
    return scale


@inline
def fronthaul_load(links: np.ndarray, rates: np.ndarray, n: int) -> float:
    """The sum of the rates of the users that RRH n serves."""
    load = 0.0
    for k in range(len(rates)):
        load += rates[k] if links[k, n] else 0.0
    return load


@inline
def measure_fronthaul(state: State, b: int, out: Results) -> None:
    for n in range(out.fronthaul_load.shape[1]):
        out.fronthaul_load[b, n] = fronthaul_load(state.links[b], out.rate[b], n)


@inline
def limit_fronthaul(radio: Radio, state: State, b: int, out: Results) -> None:
    """C5: cut each rate by the smallest capacity / load among the user's RRHs."""
    links, rates, loads = state.links[b], out.rate[b], out.fronthaul_load[b]
    capacity = radio.fronthaul_capacity
    over = repaired = False
    for n in range(len(loads)):
        loads[n] = fronthaul_load(links, rates, n)
        over |= loads[n] > capacity[n]
        repaired |= loads[n] > capacity[n] * (1 + ROUNDING)
    if over:
        for k in range(len(rates)):
            factor = 1.0
            for n in range(len(loads)):
                if links[k, n] and loads[n] > capacity[n]:
                    factor = min(factor, capacity[n] / loads[n])
            rates[k] *= factor
        measure_fronthaul(state, b, out)
    out.repaired_fronthaul[b] = repaired
