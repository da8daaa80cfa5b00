"""Arithmetic on wide numbers is NumPy's, scenario by scenario."""

import numba
import numpy as np

from maille.kernels.arrays import WIDTH
from maille.kernels.savings.lanes import LANES, aligned_zeros, numbers, wide
from maille.kernels.savings.wide import highest, lanes, multiply_add, where, zero

RECORD = np.dtype([*wide("a", "b"), ("plain", "f8", LANES), ("inner", wide("c", "d", "e"))])


@numba.njit(error_model="numpy")
def _work(records):
    for s in range(0, LANES, WIDTH):
        own = lanes(records[0], s)
        a, b = own.a, own.b
        own.inner.c = where((a > b) & (b <= 0.5) | (a == 1), 2 - a / b, -np.sqrt(max(a, 0)) * True)
        own.inner.d = multiply_add(min(0.25, b), 2, zero())
        own.inner.d += highest(a)
        own.inner.e = s


def test_each_lane_gets_its_own_result():
    records, rng = aligned_zeros(1, RECORD), np.random.default_rng(0)
    a, b = records["a"][0], records["b"][0]
    a[:], b[:], a[3] = rng.normal(size=LANES), rng.normal(size=LANES), 1
    _work(records)
    c, d, e = numbers(records["inner"].copy())[0]
    assert np.array_equal(c, np.where((a > b) & (b <= 0.5) | (a == 1), 2 - a / b, -np.sqrt(np.maximum(a, 0))))
    assert np.array_equal(d, 2 * np.minimum(b, 0.25) + a.reshape(-1, WIDTH).max(axis=1).repeat(WIDTH))
    assert np.array_equal(e, np.arange(LANES) // WIDTH * WIDTH)
    assert not records["plain"].any()
