"""How many threads a run may use, and how they are told to stop."""

import os
import threading
from concurrent.futures import CancelledError

from rulesengine.support.errors import RulesEngineError

THREADS_VARIABLE = "RULESENGINE_THREADS"

_this_thread = threading.local()


def thread_count() -> int:
    """The cores that this process may run on, unless the environment names a number."""
    if wanted := os.environ.get(THREADS_VARIABLE):
        if not (wanted.isdecimal() and 0 < int(wanted) < 10_000):
            raise RulesEngineError(f"{THREADS_VARIABLE} is {wanted}. Set it to a number from 1.")
        return int(wanted)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def listen_to(stop: threading.Event) -> None:
    """Ctrl-C reaches only the main thread. That sets the event, for this thread to see."""
    _this_thread.stop = stop


def stop_if_asked() -> None:
    """For work that can take long, between its steps."""
    if (stop := getattr(_this_thread, "stop", None)) and stop.is_set():
        raise CancelledError
