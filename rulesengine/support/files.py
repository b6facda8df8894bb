"""Finds the shipped files, and reads text as people save it."""

import codecs
from pathlib import Path

from rulesengine.support.errors import RulesEngineError

MAX_TEXT_BYTES = 2_000_000

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# What word processors put in place of a space and a minus sign.
_PLAIN_CHARACTERS = str.maketrans({"\u00a0": " ", "\u202f": " ", "\u2009": " ", "\u2212": "-"})


def shipped_folder(name: str) -> Path:
    """`grammar` or `regimes`: inside the package in a wheel, beside it in a checkout."""
    package = Path(__file__).resolve().parent.parent
    packaged = package / "_data" / name
    return packaged if packaged.is_dir() else package.parent / name


def read_text(path: Path, error: type[RulesEngineError], limit: int = MAX_TEXT_BYTES) -> str:
    """The file's text with plain line ends, spaces and minus signs; `error` if there is none."""
    try:
        with path.open("rb") as file:
            content = file.read(limit + 1)
    except (OSError, ValueError) as cause:
        raise error(f"{path}: cannot read the file: {reason_of(cause)}. Check the path.") from None
    if len(content) > limit:
        raise error(f"{path}: the file is larger than {limit:,} bytes. Shorten it.")
    try:
        text = _decode(content)
    except UnicodeDecodeError:
        text = "\0"
    if "\0" in text:
        raise error(f"{path}: this is not a text file. Save it as UTF-8 text.")
    return plain_text(text)


def plain_text(text: str) -> str:
    return text.replace("\r\n", "\n").replace("\r", "\n").translate(_PLAIN_CHARACTERS)


def _decode(content: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return content.decode(encoding)
    if b"\0" in content[:2]:
        return content.decode("utf-16-be" if content[0] == 0 else "utf-16-le")
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError:
        # Code pages differ only outside ASCII, so a wrong guess cannot change a number.
        return content.decode("cp1252")


def reason_of(cause: Exception) -> str:
    return (getattr(cause, "strerror", None) or str(cause)).lower()
