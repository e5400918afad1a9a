"""How fading is correlated between subbands: by the taps of TDL-C, 3GPP TR 38.901 Table 7.7.2-3."""

import functools
import math

import numpy as np

# Each tap's delay in delay spreads, and its power in dB.
_TAPS = {
    **{0.0: -4.4, 0.2099: -1.2, 0.2219: -3.5, 0.2329: -5.2, 0.2176: -2.5, 0.6366: 0.0},
    **{0.6448: -2.2, 0.6560: -3.9, 0.6584: -7.4, 0.7935: -7.1, 0.8213: -10.7, 0.9336: -11.1},
    **{1.2285: -5.1, 1.3083: -6.8, 2.1704: -8.7, 2.7105: -13.2, 4.2589: -13.9, 4.6003: -13.9},
    **{5.4902: -15.8, 5.6077: -17.1, 6.3065: -16.0, 6.6374: -15.7, 7.0427: -21.6, 8.6523: -22.8},
}
NOMINAL_SPREAD = 100e-9  # s
_NEGLIGIBLE = 1e-3  # of a subband's power


def correlation(subbands: int, bandwidth: float, delay_spread: float) -> np.ndarray:
    """(F, F), of the fading at the subbands' centres."""
    if delay_spread == math.inf:
        return np.eye(subbands, dtype=complex)
    delays, powers = delay_spread * np.array([*_TAPS]), 10 ** (np.array([*_TAPS.values()]) / 10)
    centres = np.arange(subbands) * bandwidth / subbands
    responses = np.exp(-2j * np.pi * np.outer(centres, delays))
    return (responses * powers / powers.sum()) @ responses.conj().T


@functools.lru_cache(maxsize=16)
def mixer(subbands: int, bandwidth: float, delay_spread: float | None) -> np.ndarray:
    """(F, R): it turns R independent fades into correlated ones of the same power.

    It is a Cholesky factor with pivoting, which unlike eigenvectors is the same on every machine.
    """
    spread = NOMINAL_SPREAD if delay_spread is None else delay_spread
    rest, columns = correlation(subbands, bandwidth, spread), []
    while (left := rest.diagonal().real.round(9)).max() > _NEGLIGIBLE:
        columns.append(rest[:, left.argmax()] / math.sqrt(left.max()))
        rest = rest - np.outer(columns[-1], columns[-1].conj())
    factor = np.column_stack(columns)
    return (factor / np.linalg.norm(factor, axis=1, keepdims=True)).astype(np.complex64)
