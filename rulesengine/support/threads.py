"""How many threads a run may use."""

import os

from rulesengine.support.errors import RulesEngineError

THREADS_VARIABLE = "RULESENGINE_THREADS"


def thread_count() -> int:
    """The cores that this process may run on, unless the environment names a number."""
    if wanted := os.environ.get(THREADS_VARIABLE):
        if not (wanted.isdecimal() and 0 < int(wanted) < 10_000):
            raise RulesEngineError(f"{THREADS_VARIABLE} is {wanted}. Set it to a number from 1.")
        return int(wanted)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
