"""Writes a file without ever leaving half of one. A pipe or device is written into."""

import contextlib
import os
import stat
from collections.abc import Iterator
from pathlib import Path

from rulesengine.support.errors import RulesEngineError
from rulesengine.support.files import reason_of

_MOST_LINKS = 40


def write_atomically(path: Path, content: str | bytes) -> None:
    """Replace the file in one step, so that a failure leaves the old one as it was."""
    data = content.encode(errors="replace") if isinstance(content, str) else content
    with _refusing(path):
        if not is_stream(path):
            _replace(path.resolve(), data)
        elif (descriptor := _descriptor(path)) is None:
            path.write_bytes(data)
        else:
            with os.fdopen(descriptor, "wb", closefd=False) as stream:
                stream.write(data)


def is_stream(path: Path) -> bool:
    """Whether it is a pipe, a device or a file that the shell opened. Refuses a hopeless path."""
    with _refusing(path):
        try:
            mode = path.stat().st_mode
        except FileNotFoundError:
            return False
        if stat.S_ISDIR(mode):
            raise IsADirectoryError("it is a folder")
        return not stat.S_ISREG(mode) or _descriptor(path) is not None


def _descriptor(path: Path) -> int | None:
    """1 for /dev/stdout. Opening that anew would cut off a file that the shell appends to."""
    for _ in range(_MOST_LINKS):
        if path.name.isdecimal() and path.parent.resolve() == Path("/dev/fd").resolve():
            return int(path.name)
        if not path.is_symlink():
            break
        path = path.parent / path.readlink()
    return None


def _replace(target: Path, data: bytes) -> None:
    draft = target.parent / f".rulesengine.{os.urandom(8).hex()}.tmp"
    try:
        draft.write_bytes(data)
        if target.is_file():
            draft.chmod(target.stat().st_mode)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


@contextlib.contextmanager
def _refusing(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, ValueError) as cause:
        raise RulesEngineError(
            f"{path}: cannot write the file: {reason_of(cause)}. Choose another path."
        ) from None
