"""The factorisations and products that BLAS does faster than loops, from some size on.

Fortran sees a Hermitian matrix's lower triangle as the upper triangle of its conjugate.
"""

import numpy as np

from hcran_gym.core.jit import inline, inner
from hcran_gym.core.linalg import RIDGE, abs2, cholesky, upto
from hcran_gym.simulation.slot.radio import received

from .blas import fortran

# The sizes from which the library wins. For triangular solves it did not, up to 128.
_PRODUCT_SIZE, _FACTOR_SIZE = 12, 48
_UPPER, PLAIN, ADJOINT = b"UNC"


@inline
def multiply(
    a: np.ndarray, form_a: int, b: np.ndarray, form_b: int, terms: int, out: np.ndarray
) -> None:
    """out = a b, with each factor `PLAIN` or `ADJOINT`, on blocks that fit `out` and `terms`."""
    rows, columns = out.shape
    # Fortran sees each matrix transposed, so it is asked for out^T = b^T a^T.
    shape, factors = (columns, rows, terms), (b, b.shape[1], a, a.shape[1])
    fortran("zgemm", (form_b, form_a, *shape, 1 + 0j, *factors, 0j, out, columns))


@inline
def solve_hermitian(a: np.ndarray, rows: np.ndarray) -> None:
    """Multiply each of `rows` by the inverse of `a`, which is overwritten by its factor."""
    size = len(a)
    fortran("zpotrf", (_UPPER, size, a, size, 0))
    fortran("zpotrs", (_UPPER, size, len(rows), a, size, rows, size, 0))


@inner
def complex_cholesky(a: np.ndarray, size: int) -> None:
    if size < _FACTOR_SIZE:
        cholesky(a, size)
        return
    for i in upto(size):
        a[i, i] *= 1 + size * RIDGE
    fortran("zpotrf", (_UPPER, size, a, len(a), 0))
    for i in upto(size):
        a[i, i] = 1 / a[i, i].real


@inner
def all_received(channels: np.ndarray, beams: np.ndarray, out: np.ndarray) -> None:
    """out[j, k].real = |h_k^H v_j|^2."""
    (senders, receivers), size = out.shape, beams.shape[1]
    multiplied = size >= _PRODUCT_SIZE
    if multiplied:
        multiply(beams, PLAIN, channels, ADJOINT, size, out)
    for j in upto(senders):
        for k in upto(receivers):
            out[j, k] = abs2(out[j, k]) if multiplied else received(channels, k, beams, j)
