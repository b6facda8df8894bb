"""A small cache on disk, which spares each command the compiling of the same regime files.

It is only ever an aid: whatever goes wrong with it, the work is simply done again.
"""

import contextlib
import os
import pickle
import stat
import sys
import zlib
from pathlib import Path
from typing import Any

from rulesengine.support.errors import RulesEngineError
from rulesengine.support.writing import write_atomically

CACHE_VARIABLE = "RULESENGINE_CACHE"

# Keys share a fixed number of files, so the cache needs no pruning.
_SLOTS = 64


def cache_folder() -> Path | None:
    """None if it is switched off, or if anyone but this user could have written to it."""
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
        with contextlib.suppress(Exception), _slot(folder, key).open("rb") as file:
            return pickle.load(file) if pickle.load(file) == key else None
    return None


def remember(key: str, value: object) -> None:
    if folder := cache_folder():
        with contextlib.suppress(RulesEngineError, RecursionError):
            write_atomically(_slot(folder, key), pickle.dumps(key) + pickle.dumps(value))


def _slot(folder: Path, key: str) -> Path:
    return folder / f"{zlib.crc32(key.encode(errors='replace')) % _SLOTS}.pickle"
