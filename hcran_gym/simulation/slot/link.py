"""From each subband's SINR to a user's rate: by Shannon's formula, or over the link of 5G NR.

The station adapts the rate as a real one would. It predicts the SINR from the channels that it has
observed, takes off the back-off that an outer loop has learned, and picks the highest MCS that
meets its target of errors. The true SINR then decides whether the block arrives.
"""

import math

import numpy as np

from ...core.jit import inline, inner
from ...scenario.link import MOST_BACKOFF, Link
from ..info import Results
from ..state import State
from .radio import shannon_rate

NO_BLOCK = -1  # the MCS of a user who is sent nothing
FAINT = 1e-3  # A subband with a lower predicted SINR counts as one without a beam.
_ROUNDING = 1 + 1e-9


@inline
def shannon_rates(usable: float, state: State, b: int, out: Results) -> None:
    """The mean over subbands, in the `usable` share of the samples.

    A user's one SINR gives its mean rate in the subbands that serve it.
    """
    sinr = state.scratch.sinr
    users, subbands = sinr.shape
    for k in range(users):
        total, used = 0.0, 0
        for f in range(subbands):
            total += shannon_rate(sinr[k, f], 1.0)
            used += sinr[k, f] > FAINT
        out.rate[b, k] = usable * total / subbands
        out.sinr[b, k] = sinr[k, 0] if subbands == 1 else 2 ** (total / max(used, 1)) - 1


@inner
def schedule(link: Link, state: State, b: int, out: Results) -> None:
    """Pick each user's MCS, and put the rate of its block into `out`."""
    for k in range(len(state.scratch.predicted)):
        predicted, mcs = state.scratch.predicted[k], NO_BLOCK
        if _share(predicted) > 0:
            backoff, mcs = 10 ** (state.backoff[b, k] / 10), len(link.threshold) - 1
            mean = effective_sinr(predicted, predicted, math.inf)  # No effective SINR is above it.
            while mcs > 0 and not (
                mean >= link.threshold[mcs] * backoff
                and effective_sinr(predicted, predicted, link.beta[mcs])
                >= link.threshold[mcs] * backoff
            ):
                mcs -= 1
        out.mcs[b, k], out.rate[b, k] = mcs, _rate(link, mcs, predicted)


@inner
def lower_mcs(link: Link, state: State, b: int, out: Results) -> None:
    """After the fronthaul has cut the rates in `out`, take the highest MCS that is within each."""
    for k in range(len(state.scratch.predicted)):
        predicted, allowed = state.scratch.predicted[k], out.rate[b, k] * _ROUNDING
        while _rate(link, out.mcs[b, k], predicted) > allowed:
            out.mcs[b, k] -= 1
        out.rate[b, k] = _rate(link, out.mcs[b, k], predicted)


@inner
def deliver(link: Link, state: State, uniforms: np.ndarray, b: int, out: Results) -> None:
    """A block that fails delivers nothing. The outer loop moves so that `target` of them fail."""
    for k in range(len(uniforms)):
        mcs, sinr, predicted = out.mcs[b, k], state.scratch.sinr[k], state.scratch.predicted[k]
        out.sinr[b, k], out.failed[b, k] = 0.0, False
        if mcs == NO_BLOCK:
            continue
        out.sinr[b, k] = effective_sinr(sinr, predicted, link.beta[mcs])
        excess = (10 * math.log10(out.sinr[b, k]) - link.midpoint_db[mcs]) / link.width_db[mcs]
        chance = math.erfc(excess / math.sqrt(2)) / 2
        failed = uniforms[k] < chance or link.efficiency[mcs] > _information(link, sinr, predicted)
        step = link.step_db * (1.0 if failed else -link.target / (1 - link.target))
        state.backoff[b, k] = min(max(state.backoff[b, k] + step, -MOST_BACKOFF), MOST_BACKOFF)
        out.failed[b, k] = failed
        out.rate[b, k] = 0.0 if failed else out.rate[b, k]


@inline
def _share(predicted: np.ndarray) -> float:
    """Of the subbands, that the user's block takes."""
    used = 0
    for f in range(len(predicted)):
        used += predicted[f] > FAINT
    return used / len(predicted)


@inline
def _rate(link: Link, mcs: int, predicted: np.ndarray) -> float:
    return 0.0 if mcs == NO_BLOCK else link.efficiency[mcs] * _share(predicted) * link.usable


@inner
def effective_sinr(sinr: np.ndarray, predicted: np.ndarray, beta: float) -> float:
    """EESM: -beta ln mean exp(-SINR / beta), over the block's subbands. Its limit is the mean."""
    least, total, used = math.inf, 0.0, 0
    for f in range(len(sinr)):
        if predicted[f] > FAINT:
            least, total, used = min(least, sinr[f]), total + sinr[f], used + 1
    if used == 1 or beta == math.inf:
        return total / used
    total = 0.0
    for f in range(len(sinr)):
        if predicted[f] > FAINT:
            total += math.exp((least - sinr[f]) / beta)
    return least - beta * math.log(total / used)


@inline
def _information(link: Link, sinr: np.ndarray, predicted: np.ndarray) -> float:
    """Bits for each resource element. Whatever is drawn, no block carries more."""
    total, used = 0.0, 0
    for f in range(len(sinr)):
        if predicted[f] > FAINT:
            total, used = total + min(shannon_rate(sinr[f], 1.0), link.symbol_bits), used + 1
    return total / used
