"""A small cache on disk, which spares each command the compiling of the same regime files.

It is only ever an aid: whatever goes wrong with it, the work is simply done again.
"""

import contextlib
import hashlib
import os
import pickle
import re
import stat
import sys
from pathlib import Path
from typing import Any

from rulesengine.support.errors import RulesEngineError
from rulesengine.support.writing import write_atomically

CACHE_VARIABLE = "RULESENGINE_CACHE"

_MOST_BYTES = 32_000_000
_BLOCK_BYTES = 4096  # the least that a file takes on a disk
_CHECKSUM_BYTES = 32
# Entries, those of older versions, and drafts of a killed process. The folder may hold other files.
_OWN_FILE = re.compile(r"([0-9a-f]{32}|[1-6]?[0-9]|grammar)\.pickle|\.rulesengine\.\w+\.tmp")


def cache_folder() -> Path | None:
    """Where the cache is kept.

    None if it is switched off, or if anyone but this user could have written to it.
    """
    with contextlib.suppress(OSError, RuntimeError):
        named = os.environ.get(CACHE_VARIABLE)
        if named == "":
            return None
        home = os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME")
        folder = Path(named) if named else Path(home or Path.home() / ".cache") / "rulesengine"
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        status = folder.stat()
        is_shared = status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)
        if sys.platform == "win32" or (status.st_uid == os.getuid() and not is_shared):
            return folder
    return None


def recall(key: str) -> Any:
    """What `remember` stored under the key, or None."""
    if folder := cache_folder():
        with contextlib.suppress(Exception):
            entry = _entry(folder, key)
            with entry.open("rb") as file:
                checksum, pickled = file.read(_CHECKSUM_BYTES), file.read(_MOST_BYTES)
            # A damaged pickle often loads, with another number in it.
            if checksum == _checksum(key, pickled):
                with contextlib.suppress(OSError):
                    os.utime(entry)
                return pickle.loads(pickled)
    return None


def remember(key: str, value: object) -> None:
    """Stores the value, and makes room by dropping what has gone unused for longest."""
    if folder := cache_folder():
        with contextlib.suppress(RulesEngineError, RecursionError, OSError):
            pickled = pickle.dumps(value)
            if _CHECKSUM_BYTES + len(pickled) <= _MOST_BYTES:
                write_atomically(_entry(folder, key), _checksum(key, pickled) + pickled)
                _prune(folder)


def _entry(folder: Path, key: str) -> Path:
    return folder / f"{_checksum(key, b'').hex()[:32]}.pickle"


def _checksum(key: str, pickled: bytes) -> bytes:
    """It covers the key, so that no entry can pass for another."""
    return hashlib.sha256(ascii(key).encode() + pickled).digest()


def _prune(folder: Path) -> None:
    entries = []
    for path in folder.iterdir():
        if _OWN_FILE.fullmatch(path.name):
            with contextlib.suppress(OSError):  # another process may be pruning too
                status = path.stat()
                entries.append((status.st_mtime_ns, max(status.st_size, _BLOCK_BYTES), path))
    total = 0
    for _, size, path in sorted(entries, reverse=True):
        if (total := total + size) > _MOST_BYTES:
            with contextlib.suppress(OSError):
                path.unlink()
