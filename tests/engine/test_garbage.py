import gc

import pytest

from xlcap import InputError, udfs
from xlcap.engine.garbage import CollectingSeldom


@pytest.fixture(autouse=True)
def usual_pace():
    pace = gc.get_threshold()
    yield
    gc.set_threshold(*pace)


@pytest.mark.parametrize(("given", "within"), [(700, 50_000), (0, 0), (10**6, 10**6)])
def test_the_collector_is_only_ever_slowed_and_is_left_as_it_was(given, within):
    gc.set_threshold(given, 7)
    with CollectingSeldom():
        with CollectingSeldom():
            assert gc.get_threshold()[:2] == (within, 7)
        assert gc.get_threshold()[0] == within
    with pytest.raises(InputError):
        udfs.CAP_BLACK(1e6, 0.05, -1, 4, 0.05, 0.2)
    assert gc.get_threshold()[:2] == (given, 7)
