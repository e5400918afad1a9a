"""A fronthaul that carries compressed samples, in place of the users' bits.

The noise is that of an ideal quantiser, as in Dai and Yu, arXiv 1601.01070. A fixed bit width is
the block floating point of O-RAN's split 7.2x.
"""

from typing import Any, NamedTuple

import numpy as np

from ..core.jit import inline

FRONTHAULS = ("sharing", "compression")
MOST_BITS = 32.0  # of a complex sample, which is then not compressed at all
_SYMBOL_SHARE = 14 / 15  # of the time; the cyclic prefix is not sent
_EXPONENT_BITS = 8 / 12  # for each sample: a byte serves a resource block of 12
_NOISE_AT_NO_WIDTH = 3.8  # Rounded Gaussian samples have an SNR of 6.02 dB a bit, less 5.8 dB.
_ROUNDING = 1 + 1e-9


class Samples(NamedTuple):
    """The fields of `Radio` that follow from the kind of fronthaul."""

    fronthaul_capacity: np.ndarray
    compresses: bool
    sample_capacity: np.ndarray
    fixed_bits: float
    quantisation: np.ndarray
    max_subbands: np.ndarray


@inline
def sample_bits(capacity: float, streams: float) -> float:
    """c = C / (L u), where the streams L u are the antennas times the share of the band in use."""
    return min(capacity / streams, MOST_BITS)


@inline
def quantisation_noise(bits: float) -> float:
    """As a share of the signal's power."""
    return 1 / (2.0**bits - 1)


def samples(scenario: Any, antennas: np.ndarray, is_macro: np.ndarray) -> Samples:
    capacity, width = scenario.array("fronthaul_capacity"), scenario.fronthaul_bits
    unlimited, subbands = np.full(len(capacity), np.inf), np.full(len(capacity), scenario.subbands)
    if scenario.fronthaul == "sharing":
        return Samples(capacity, False, unlimited, 0.0, np.zeros(len(capacity)), subbands)
    if width is None:
        if capacity.min() < 0.01:
            raise ValueError(
                "fronthaul='compression' needs a fronthaul_capacity of at least 0.01 bit/Hz a slot"
            )
        noise = np.vectorize(quantisation_noise)(np.vectorize(sample_bits)(capacity, antennas))
        return Samples(unlimited, True, capacity, 0.0, noise * ~is_macro, subbands)
    bits = (2 * width + _EXPONENT_BITS) * _SYMBOL_SHARE
    per_subband = antennas * bits / scenario.subbands
    fitting = np.minimum(capacity * _ROUNDING / per_subband, subbands).astype(int)
    if not fitting.all():
        needed = per_subband[fitting.argmin()] * scenario.bandwidth / 1e6
        raise ValueError(
            f"with fronthaul_bits={width}, one subband takes {needed:.3g} Mbit/s, which is more "
            "than the fronthaul_capacity; raise that or subbands, or lower fronthaul_bits"
        )
    noise = np.where(is_macro, 0.0, _NOISE_AT_NO_WIDTH / 4.0**width)
    return Samples(unlimited, True, capacity, bits, noise, fitting)
