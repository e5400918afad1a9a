"""A slot's limits on clusters, power (C3) and interference (C4), and their repairs."""

import math

import numpy as np

from ...core.jit import inline, inner
from ...core.linalg import span, upto
from ...scenario.views import Power, Radio
from ..constants import Constants
from ..info import CLUSTER, INTERFERENCE, POWER, Results
from ..state import Scratch, State
from .radio import (
    distortion_from,
    heard_distortion,
    link_power,
    received_from,
    row_of,
    rrhs_of,
    weaken,
)

ROUNDING = 1e-4  # A smaller relative excess is float32 rounding: mended, but not reported.


@inline
def read_beams(radio: Radio, state: State, asked: np.ndarray, b: int) -> None:
    """Clip an action's first 2 F K D entries into beams, and switch on the links that they use.

    In a large network most beams use one RRH or none, so each is read only where it is not zero.
    """
    users, rrhs = state.links.shape[1:]
    scratch, antennas = state.scratch, radio.rrh_antennas
    for k in upto(users):
        for n in upto(rrhs):
            scratch.shares[k, n] = 0.0
        for f in upto(radio.subbands):
            row = row_of(f, k, users)
            _read_beam(scratch, asked, row, antennas)
            for n in rrhs_of(scratch, row):
                scratch.shares[k, n] += link_power(scratch.beams, row, n, antennas)
        for n in upto(rrhs):
            state.links[b, k, n] = scratch.shares[k, n] > radio.link_threshold


@inline
def _read_beam(scratch: Scratch, asked: np.ndarray, row: int, antennas: int) -> None:
    width = 2 * scratch.beams.shape[1]
    parts = asked[row * width : (row + 1) * width]
    first, end = _rrhs_in_use(parts, scratch.shares.shape[1])
    scratch.first[row], scratch.end[row] = first, end
    for d in range(np.uint64(first * antennas), np.uint64(end * antennas)):
        real = min(max(parts[d + d], np.float32(-1)), np.float32(1))
        imaginary = min(max(parts[d + d + np.uint64(1)], np.float32(-1)), np.float32(1))
        scratch.beams[row, d] = complex(real, imaginary)


@inline
def _rrhs_in_use(parts: np.ndarray, rrhs: int) -> tuple[int, int]:
    """The first RRH with a part that is not zero, and the one after the last."""
    if parts[0] != 0 and parts[-1] != 0:
        return 0, rrhs
    if parts[0] == 0:
        total = np.float32(0)
        for i in upto(len(parts)):  # This loop runs as SIMD, and those below do not.
            total += abs(parts[i])
        if total == 0:
            return 0, 0
    first, last = 0, len(parts) - 1
    while parts[np.uint64(first)] == 0:
        first += 1
    while parts[np.uint64(last)] == 0:
        last -= 1
    parts_per_rrh = len(parts) // rrhs
    return first // parts_per_rrh, last // parts_per_rrh + 1


@inline
def limit_clusters(network: Constants, state: State, b: int, out: Results) -> None:
    """Keep the strongest links that each user may have."""
    users, rrhs = state.links.shape[1:]
    radio, peak = network.radio, network.power.max_power
    asked = cut = 0
    for k in range(users if radio.max_cluster_size < rrhs else 0):
        count = 0
        for n in range(rrhs):
            count += state.links[b, k, n]
        asked += count
        for _ in range(count - radio.max_cluster_size):
            weakest, least = 0, math.inf
            for n in range(rrhs):
                power = state.scratch.shares[k, n] * peak[n]
                if state.links[b, k, n] and power <= least:
                    weakest, least = n, power
            state.links[b, k, weakest] = False
            cut += 1
    out.repaired_cluster[b] = cut > 0
    out.costs[b, CLUSTER] = cut / asked if cut else 0.0


@inline
def limit_power(radio: Radio, power: Power, state: State, b: int, out: Results) -> None:
    """C3: bring the beams to root W, scaling down each RRH that is over its peak."""
    users, rrhs = state.links.shape[1:]
    scratch, repaired = state.scratch, False
    antennas, amplitudes = radio.rrh_antennas, scratch.of_rrhs
    asked = cut = 0.0
    for n in range(rrhs):
        share = 0.0
        for k in range(users):
            share += scratch.shares[k, n] if state.links[b, k, n] else 0.0
        repaired |= share > 1 + ROUNDING
        unit = power.max_power[n] / max(share, 1.0)
        out.power[b, n], amplitudes[n] = unit * share, math.sqrt(unit)
        asked += power.max_power[n] * share
        cut += (power.max_power[n] - unit) * share
    for f in upto(radio.subbands):
        for k in upto(users):
            row = row_of(f, k, users)
            for n in rrhs_of(scratch, row):
                amplitude = amplitudes[n] if state.links[b, k, n] else 0.0
                for d in span(n, antennas):
                    beam = scratch.beams[row, d]
                    scratch.beams[row, d] = complex(beam.real * amplitude, beam.imag * amplitude)
    out.repaired_power[b] = repaired
    out.costs[b, POWER] = cut / asked if repaired else 0.0


@inline
def count_subbands(radio: Radio, scratch: Scratch, b: int, out: Results) -> None:
    """Each RRH's utilisation: the share of the subbands in which it sends."""
    users, rrhs = scratch.shares.shape
    antennas, last_counted = radio.rrh_antennas, scratch.of_rrhs
    for n in upto(rrhs):
        out.utilisation[b, n], last_counted[n] = 0.0, -1
    for f in range(radio.subbands):
        for row in span(f, users):
            for n in rrhs_of(scratch, row):
                if last_counted[n] != f and link_power(scratch.beams, row, n, antennas) > 0:
                    out.utilisation[b, n] += 1
                    last_counted[n] = f
    for n in upto(rrhs):
        out.utilisation[b, n] /= radio.subbands


@inline
def limit_interference(radio: Radio, state: State, h: np.ndarray, b: int, out: Results) -> float:
    """C4: return the factor by which all powers fall so that every MUE is within its limit."""
    users, antennas, scratch = state.links.shape[1], radio.rrh_antennas, state.scratch
    leaks, limits, scale = out.interference[b], radio.interference_limit, 1.0
    for m in upto(len(leaks)):
        leaks[m] = 0.0
    for f in upto(len(h)):
        for row in span(f, users):
            first, end = scratch.first[row] * antennas, scratch.end[row] * antennas
            for m in upto(len(leaks)):
                leaks[m] += received_from(h[f], users + m, scratch.beams, row, first, end)
        if radio.distorts:
            for m in range(len(leaks)):
                leaks[m] += heard_distortion(scratch, h[f], f, users + m, 0)
    for m in upto(len(leaks)):
        if leaks[m] * scale > limits[m]:
            scale = limits[m] / leaks[m]
    for m in upto(len(leaks)):
        leaks[m] *= scale
    for n in range(out.power.shape[1]):
        out.power[b, n] *= scale
    _note_scale(scale, b, out)
    return scale


@inner
def protect_macro_users(radio: Radio, state: State, h: np.ndarray, b: int, out: Results) -> None:
    """C4 between two tiers: scale all heads down, until no macro cell's user hears too much.

    A user counts only in the subbands in which a macro cell sends it a beam.
    """
    scratch, leaks, macros = state.scratch, out.head_interference[b], 0
    subbands, rrhs = scratch.sent.shape
    for n in range(rrhs):
        macros += radio.is_macro[n]
    scale = 1.0
    for k in range(len(leaks)):
        leaks[k] = 0.0
        for f in range(subbands):
            leaks[k] += _leak_of_heads(radio, scratch, h[f], f, k, macros)
        if leaks[k] * scale > radio.macro_limit:
            scale = radio.macro_limit / leaks[k]
    if scale < 1:
        for k in range(len(leaks)):
            leaks[k] *= scale
        for n in range(rrhs):
            out.power[b, n] *= 1.0 if n < macros else scale
            for f in range(subbands):
                scratch.kept[f, n] = 1.0 if n < macros else scale
        weaken(radio, scratch)
    _note_scale(scale, b, out)


@inline
def _leak_of_heads(
    radio: Radio, scratch: Scratch, h: np.ndarray, f: int, k: int, macros: int
) -> float:
    users, antennas = len(scratch.serving), radio.rrh_antennas
    own, from_macros = row_of(f, k, users), 0.0
    for n in range(scratch.first[own], min(scratch.end[own], macros)):
        from_macros += link_power(scratch.beams, own, n, antennas)
    if from_macros == 0:
        return 0.0
    leak = 0.0
    for row in span(f, users):
        first, end = max(scratch.first[row], macros), scratch.end[row]
        if row != own and first < end:
            leak += received_from(h, k, scratch.beams, row, first * antennas, end * antennas)
    for n in range(macros, len(scratch.clusters) if radio.distorts else 0):
        leak += distortion_from(scratch, h, f, k, n)
    return leak


@inline
def _note_scale(scale: float, b: int, out: Results) -> None:
    out.repaired_interference[b] = scale * (1 + ROUNDING) < 1
    out.costs[b, INTERFERENCE] = 1 - scale if out.repaired_interference[b] else 0.0
