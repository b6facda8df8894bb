"""Writes a file without ever leaving half of one."""

import os
from pathlib import Path

from rulesengine.support.errors import RulesEngineError
from rulesengine.support.files import reason_of


def write_atomically(path: Path, content: str | bytes) -> None:
    """Replace the file in one step, so that a failure leaves the old one as it was."""
    target = path.resolve()
    draft = target.parent / f".{target.name}.{os.urandom(4).hex()}.tmp"
    try:
        try:
            draft.write_bytes(content.encode() if isinstance(content, str) else content)
            if target.is_file():
                draft.chmod(target.stat().st_mode)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as cause:
        raise RulesEngineError(
            f"{path}: cannot write the file: {reason_of(cause)}. Choose another path."
        ) from None
