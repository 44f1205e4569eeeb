"""Work on threads comes back in order, keeps them busy, and stops when it is not wanted."""

import threading
import time

import numpy as np
import pytest

from nwb_isi.errors import NwbIsiWarning
from nwb_isi.kernels import loop
from nwb_isi.threads import WorkAbandoned, map_in_threads, stop_if_abandoned

PATIENCE = 60


def test_a_long_item_holds_up_neither_the_order_nor_the_other_threads():
    is_far_ahead = threading.Event()

    def work(item):
        if item == 9:
            is_far_ahead.set()
        return item if item or is_far_ahead.wait(PATIENCE) else None

    assert list(map_in_threads(work, range(40), 2)) == list(range(40))


def test_only_a_few_items_are_taken_before_they_are_needed():
    taken = []
    results = map_in_threads(abs, (taken.append(item) or item for item in range(1000)), 2)
    assert all(len(taken) <= item + 12 for item in results)


def total(values):
    return values[0] + values[1]


@pytest.mark.parametrize("is_compiling", [False, True])
def test_work_under_way_gives_up_when_its_result_is_not_wanted(is_compiling):
    has_begun, outcomes, compiled = threading.Event(), [], loop(total)
    compiled._cache.disable()

    def work(item):
        if not item:
            return has_begun.wait(PATIENCE)
        has_begun.set()
        for _ in range(100 * PATIENCE):
            try:
                stop_if_abandoned()
            except WorkAbandoned:
                break
            time.sleep(0.01)
        try:
            compiled(np.ones(2)) if is_compiling else stop_if_abandoned()
        except WorkAbandoned:
            outcomes.append("gave up")

    results = map_in_threads(work, range(2), 2)
    assert next(results)
    results.close()
    assert outcomes == ["gave up"]
    assert not compiled.overloads
    assert compiled(np.ones(2)) == 2


@pytest.mark.parametrize("allowed", [0, 1, 2])
def test_work_goes_on_with_the_threads_that_can_start(monkeypatch, allowed):
    started, done, start = [], [], threading.Thread.start

    def start_or_refuse(thread):
        if len(started) >= allowed:
            raise RuntimeError("can't start new thread")
        started.append(thread)
        start(thread)

    monkeypatch.setattr(threading.Thread, "start", start_or_refuse)
    with pytest.warns(NwbIsiWarning, match="goes on with fewer") as caught:
        results = list(map_in_threads(lambda item: done.append(item) or -item, range(50), 4))
    assert results == [-item for item in range(50)]
    assert sorted(done) == list(range(50))
    assert len(caught) == 1
    assert not any(thread.is_alive() for thread in started)
