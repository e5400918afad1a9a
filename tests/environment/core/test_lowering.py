"""A kernel indexes and loops as Python does, whichever way its code is written for LLVM."""

import itertools

import numba
import numpy as np
import pytest
from numpy.testing import assert_equal

from hcran_gym.core import jit
from hcran_gym.core.linalg import abs2


def compiled(function, **options):
    return numba.njit(function, **jit._OPTIONS, **jit.KERNEL, **options)


def shuffle(table, i, j, k, out):
    row = table[i, j]
    out[0], out[1], out[2] = table[i, j, k], table[i][j][k], row[-1]
    out[3], out[4], out[-1] = table[-1, 0, 1], table[i, j, 1:][0], table[i].size == 12
    table[i, j, k] = 1
    table[0, 0] = 0


def count(start, stop, step, out):
    for i in range(start, stop, step):
        out[0] += 1
        for _ in range(i):
            out[1] += i
    for n in range(np.uint64(abs(start)), np.uint64(abs(stop))):
        out[2] += np.int64(n)
    for place, i in enumerate(range(start, stop, step)):
        out[3] += place * i


@pytest.mark.parametrize(
    ("dtype", "index", "order"),
    [(float, int, "C"), (complex, np.int32, "C"), (bool, np.uint8, "C"), (np.float32, int, "F")],
)
def test_items_and_rows_are_read_and_written_where_numpy_has_them(dtype, index, order):
    kernel, shape = compiled(shuffle), (2, 3, 4)
    for place in itertools.product(*(range(0 if index is np.uint8 else -n, n) for n in shape)):
        results = []
        for function in shuffle, kernel:
            table = (np.arange(24).reshape(shape) * 7 % 23).astype(dtype, order=order)
            function(table, *map(index, place), out := np.zeros(6, dtype))
            results.append((table, out))
        assert_equal(*results)


def test_loops_run_up_down_in_strides_or_not_at_all():
    kernel = compiled(count)
    for bounds in itertools.product((-4, 0, 1, 5), (-3, 0, 1, 6), (-3, -1, 1, 2)):
        count(*bounds, expected := np.zeros(4, int))
        kernel(*bounds, found := np.zeros(4, int))
        assert_equal(found, expected)


def test_numbas_check_of_bounds_still_works():
    with pytest.raises(IndexError):
        compiled(lambda x: x[3], boundscheck=True)(np.zeros(3))


@pytest.mark.skipif(not jit.KERNEL, reason="this numba compiles callees in its own way")
def test_a_callee_has_no_machine_code_so_plain_numba_may_not_call_it():
    assert compiled(lambda z: abs2(z))(3 + 4j) == 25
    with pytest.raises(TypeError, match="only a kernel may call"):
        numba.njit(lambda z: abs2(z))(3 + 4j)
