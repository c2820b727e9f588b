import math

import numba
import numpy as np

from xlcap.engine.exponential import exp


@numba.njit
def exponentials(points):
    return np.array([exp(x) for x in points])


def test_it_is_the_librarys_to_the_last_digits():
    draw = np.random.default_rng(1)
    points = np.concatenate([draw.uniform(-705, 705, 50_000), draw.normal(size=50_000), np.arange(-999, 999) / 369.33])
    np.testing.assert_allclose(exponentials(points), np.exp(points), rtol=5e-16, atol=0)


def test_its_edges_are_the_librarys():
    points = np.array([0.0, -745.0, -800.0, 800.0, math.inf, -math.inf, math.nan])
    np.testing.assert_array_equal(exponentials(points), [1.0, math.exp(-745), 0.0, math.inf, math.inf, 0.0, math.nan])
