"""Keeps checked models, in memory and on disk, for as long as none of their files changes."""

import functools
import sys
from collections.abc import Sequence
from pathlib import Path

from rulesengine.compiler.model import Contract, Model
from rulesengine.compiler.provenance import Provenance
from rulesengine.compiler.standing import RELEASED_NAMES
from rulesengine.support import cache
from rulesengine.support.files import shipped_folder

_MOST_IN_MEMORY = 128


_in_memory: dict[str, tuple[Provenance, Model]] = {}


def model_at(path: Path, folders: Sequence[Path], contract: Contract) -> Model:
    key = repr((_code_version(), str(path), str(path.absolute()), folders, contract))
    entry = _in_memory.get(key) or cache.recall(key)
    if entry is None or not entry[0].holds(folders):
        # The parser and networkx take longer to import than a cached regime takes to run.
        from rulesengine.compiler.checker import check_files
        from rulesengine.compiler.loader import load_files

        files, provenance = load_files(path, folders, contract)
        cache.remember(key, entry := (provenance, check_files(files, contract)))
    if len(_in_memory) >= _MOST_IN_MEMORY:
        _in_memory.clear()
    _in_memory[key] = entry
    return entry[1]


@functools.cache
def _code_version() -> tuple[object, ...]:
    package = Path(__file__).parent.parent
    files = [
        *package.glob("compiler/*.py"),
        *package.glob("language/*.py"),
        shipped_folder("grammar") / "regime.lark",
        RELEASED_NAMES,
    ]
    return sys.version, str(package), sum(file.stat().st_ctime_ns for file in files)
