import os
import threading

import pytest

from xlcap.engine.threads import in_order


@pytest.mark.parametrize("threads", ["1", "2", "3"])
@pytest.mark.parametrize("at_once", [1, 4])
def test_every_result_comes_in_order(monkeypatch, threads, at_once):
    monkeypatch.setenv("XLCAP_THREADS", threads)
    for count in (0, 1, 5, 103):
        assert list(in_order(lambda n: n * n, range(count), at_once)) == [n * n for n in range(count)]


@pytest.mark.skipif(not hasattr(os, "sched_getaffinity"), reason="this system does not say where a thread may run")
@pytest.mark.parametrize("spare", [0, 1])
def test_threads_keep_to_a_core_each_only_if_they_match_the_cores_and_the_caller_never_does(monkeypatch, spare):
    cores = os.sched_getaffinity(0)
    count = len(cores) + spare
    monkeypatch.setenv("XLCAP_THREADS", str(count))
    all_at_work = threading.Barrier(count, timeout=60)

    def allowed(_):
        all_at_work.wait()
        return sorted(os.sched_getaffinity(0))

    expected = [sorted(cores)] * count if spare else [[core] for core in sorted(cores)]
    assert sorted(in_order(allowed, range(count))) == expected
    assert os.sched_getaffinity(0) == cores
