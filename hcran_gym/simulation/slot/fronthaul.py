"""C5, the fronthaul's limit: on the users' rates if it shares their bits, or on its samples."""

import math

import numpy as np

from ...core.jit import inline, inner
from ...scenario.fronthaul import quantisation_noise, sample_bits
from ...scenario.views import Power, Radio
from ..info import FRONTHAUL, Results
from ..state import Scratch, State
from .limits import ROUNDING
from .radio import TOKEN, measure_antennas, weaken


@inline
def fronthaul_load(links: np.ndarray, rates: np.ndarray, n: int) -> float:
    """The sum of the rates of the users that RRH n serves."""
    load = 0.0
    for k in range(len(rates)):
        load += rates[k] if links[k, n] else 0.0
    return load


@inline
def measure_fronthaul(radio: Radio, state: State, b: int, out: Results) -> None:
    for n in range(out.fronthaul_load.shape[1]):
        load = fronthaul_load(state.links[b], out.rate[b], n)
        out.fronthaul_load[b, n] = 0.0 if radio.is_macro[n] else load


@inline
def limit_rates(radio: Radio, state: State, b: int, out: Results) -> None:
    """Cut each rate by the smallest capacity / load among the user's RRHs."""
    links, rates, loads = state.links[b], out.rate[b], out.fronthaul_load[b]
    capacity = radio.fronthaul_capacity
    over = repaired = False
    measure_fronthaul(radio, state, b, out)
    for n in range(len(loads)):
        over |= loads[n] > capacity[n]
        repaired |= loads[n] > capacity[n] * (1 + ROUNDING)
    asked = cut = 0.0
    if over:
        for k in range(len(rates)):
            factor = 1.0
            for n in range(len(loads)):
                if links[k, n] and loads[n] > capacity[n]:
                    factor = min(factor, capacity[n] / loads[n])
            asked, cut = asked + rates[k], cut + rates[k] * (1 - factor)
            rates[k] *= factor
        measure_fronthaul(radio, state, b, out)
    out.repaired_fronthaul[b] = repaired
    out.costs[b, FRONTHAUL] = cut / asked if repaired else 0.0


@inner
def compress(radio: Radio, power: Power, scratch: Scratch, b: int, out: Results) -> None:
    """Quantise each head's samples. An antenna keeps its power, of which a part becomes noise."""
    subbands, rrhs = scratch.sent.shape
    asked = cut = 0
    measure_antennas(radio, scratch)
    for n in range(rrhs):
        used, token = 0, TOKEN * power.max_power[n]
        for f in range(subbands):
            used += scratch.sent[f, n] > token
            scratch.kept[f, n] = 1.0
        out.fronthaul_load[b, n] = 0.0
        if radio.is_macro[n] or not used:
            continue
        fitting = min(used, radio.max_subbands[n])
        for _ in range(used - fitting):
            out.power[b, n] -= _drop_weakest_subband(scratch, n, token)
        asked, cut = asked + used, cut + used - fitting
        streams = radio.antennas[n] * fitting / subbands
        bits, noise = radio.fixed_bits, radio.quantisation[n]
        if not bits:
            bits = sample_bits(radio.sample_capacity[n], streams)
            noise = quantisation_noise(bits)
        out.fronthaul_load[b, n] = streams * bits
        scratch.noise_shares[n] = radio.evm[n] ** 2 + noise
        for f in range(subbands):
            scratch.kept[f, n] /= 1 + noise
    weaken(radio, scratch)
    out.repaired_fronthaul[b] = cut > 0
    out.costs[b, FRONTHAUL] = cut / asked if cut else 0.0


@inline
def _drop_weakest_subband(scratch: Scratch, n: int, token: float) -> float:
    """Return the power that it had."""
    weakest, least = 0, math.inf
    for f in range(len(scratch.sent)):
        if scratch.kept[f, n] and token < scratch.sent[f, n] <= least:
            weakest, least = f, scratch.sent[f, n]
    scratch.kept[weakest, n] = 0.0
    return least
