"""Locks that a forked process does not inherit while they are held."""

import os
import threading


def fork_safe_lock() -> threading.Lock:
    """A fork waits until the lock is free, as its holder would not exist in the child."""
    lock = threading.Lock()
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(
            before=lock.acquire, after_in_parent=lock.release, after_in_child=lock.release
        )
    return lock
