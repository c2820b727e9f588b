import numba

from xlcap.engine.jit import inner


def test_a_step_is_compiled_once_whatever_constants_it_is_given():
    @inner
    def scaled(x, factor):
        return x * factor

    @numba.njit  # a kernel would be found on disk the next time, and its step never compiled
    def total(x, count):
        return scaled(x, 2) + scaled(x, 3) + scaled(x, count)

    assert total(1.5, 4) == 13.5 and len(scaled.signatures) == 1
