"""Linear algebra for kernels, on the leading block of a scratch matrix.

Hermitian matrices are kept in their lower triangle.
"""

import math

import numpy as np

from .jit import inline

RIDGE = 1e-14  # of a diagonal entry: what lies below is rounding


@inline
def abs2(z: complex) -> float:
    return z.real * z.real + z.imag * z.imag


@inline
def upto(count: int | np.uint64) -> range:
    """`range(count)`, unsigned, so that numba need not test each index for being negative."""
    return range(np.uint64(count))


@inline
def span(n: int, length: int) -> range:
    """The n-th run of `length` indices. Unsigned, so that numba need not test for negative ones."""
    return range(np.uint64(n * length), np.uint64((n + 1) * length))


@inline
def cholesky(a: np.ndarray, size: int, least: float = 1e-300) -> None:
    """Overwrite `a` with L, whose diagonal is stored as its reciprocal.

    `least` is what the pivots are known not to fall below, were it not for rounding.
    """
    for i in upto(size):
        pivot = diagonal = a[i, i].real
        for j in upto(i):
            total = a[i, j]
            for m in upto(j):
                total -= a[i, m] * a[j, m].conjugate()
            a[i, j] = total = total * a[j, j].real
            pivot -= abs2(total)
        a[i, i] = 1.0 / math.sqrt(max(pivot, RIDGE * diagonal, least))


@inline
def forward(factor: np.ndarray, size: int, x: np.ndarray) -> None:
    """x <- L^-1 x."""
    for i in upto(size):
        total = x[i]
        for j in upto(i):
            total -= factor[i, j] * x[j]
        x[i] = total * factor[i, i].real


@inline
def backward(factor: np.ndarray, size: int, x: np.ndarray) -> None:
    """x <- L^-H x."""
    for step in range(size):
        i = np.uint64(size - 1 - step)
        solved = x[i] = x[i] * factor[i, i].real
        for j in upto(i):
            x[j] -= factor[i, j].conjugate() * solved


@inline
def add_outer(a: np.ndarray, weight: float, x: np.ndarray) -> None:
    """a += weight x x^H."""
    for i in upto(len(a)):
        scaled = weight * x[i]
        for j in upto(i + 1):
            a[i, j] += scaled * x[j].conjugate()
