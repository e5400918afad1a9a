"""The factorisations and products that BLAS does faster than loops, from some size on.

Fortran sees a Hermitian matrix's lower triangle as the upper triangle of its conjugate.
"""

import numpy as np

from hcran_gym.core.jit import inline
from hcran_gym.core.linalg import RIDGE, abs2, cholesky, upto
from hcran_gym.simulation.radio import received

from .blas import fortran

# The sizes from which the library wins. For triangular solves it did not, up to 128.
_PRODUCT_SIZE, _FACTOR_SIZE = 12, 48
_UPPER, _PLAIN, _ADJOINT = b"UNC"


@inline
def complex_cholesky(a: np.ndarray, size: int) -> None:
    if size < _FACTOR_SIZE:
        cholesky(a, size)
        return
    for i in upto(size):
        a[i, i] *= 1 + size * RIDGE
    fortran("zpotrf", (_UPPER, size, a, len(a), 0))
    for i in upto(size):
        a[i, i] = 1 / a[i, i].real


@inline
def all_received(channels: np.ndarray, beams: np.ndarray, out: np.ndarray) -> None:
    """out[j, k].real = |h_k^H v_j|^2."""
    (senders, receivers), size = out.shape, beams.shape[1]
    multiplied = size >= _PRODUCT_SIZE
    if multiplied:
        m, n = receivers, senders
        fortran(
            "zgemm", (_ADJOINT, _PLAIN, m, n, size, 1 + 0j, channels, size, beams, size, 0j, out, m)
        )
    for j in upto(senders):
        for k in upto(receivers):
            out[j, k] = abs2(out[j, k]) if multiplied else received(channels, k, beams, j)
