"""What is kept between runs stays within one size, and no fork inherits a held lock."""

import gc
import os
import threading
import time
import tracemalloc

import pytest

import rulesengine
from rulesengine.support import memory
from rulesengine.support.locks import fork_safe_lock


@pytest.mark.exhaustive
def test_ever_new_overrides_do_not_add_up(monkeypatch):
    monkeypatch.setattr(memory, "_memory", memory._Memory())
    monkeypatch.setattr(memory, "MAX_BYTES", 2 * 2**20)
    assets = [{"cost": 100 + at, "life": 3} for at in range(5)]
    plan = rulesengine.Plan(interest=0.1, cash_flows=[900] * 3, assets=assets)

    def bytes_after(percentages):
        for each in percentages:
            rulesengine.evaluate(plan, rulesengine.load_regime("standard", {"rate": each / 100}))
        gc.collect()
        return tracemalloc.get_traced_memory()[0]

    bytes_after([0])
    tracemalloc.start()
    try:
        of_one, of_all = bytes_after([1]), bytes_after(range(2, 17))
    finally:
        tracemalloc.stop()
    assert of_all < 1.5 * memory.MAX_BYTES < 16 * of_one


@pytest.mark.skipif(not hasattr(os, "fork"), reason="it has no fork")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_child_finds_the_lock_free_that_another_thread_held():
    lock = fork_safe_lock()
    lock.acquire()
    holder = threading.Thread(target=lambda: (time.sleep(0.2), lock.release()))
    holder.start()
    if (child := os.fork()) == 0:
        os._exit(int(lock.locked()))
    holder.join()
    assert (os.waitpid(child, 0)[1], lock.locked()) == (0, False)
