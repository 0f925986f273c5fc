"""Text files as people save them: any byte-order mark, any line ending, any code page in the comments."""

import codecs
import re
from pathlib import Path

from radar_service.errors import InputError

__all__ = ["MAX_TEXT_BYTES", "read_text"]

MAX_TEXT_BYTES = 4 << 20
"""Far above a day's mmWave Studio log, and small enough that a capture given by mistake is refused at once."""

# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_DOS_END_OF_FILE = "\x1a"


def read_text(path: str | Path) -> str:
    """The file's text, with every line ending as a line feed."""
    try:
        with Path(path).open("rb") as file:
            data = file.read(MAX_TEXT_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check the path and its permissions.") from error
    if len(data) > MAX_TEXT_BYTES:
        raise InputError(f"{path}: larger than the {MAX_TEXT_BYTES >> 20} MiB limit for a text file. Check the path.")
    return decode_text(data, str(path))


def decode_text(data: bytes, source: str) -> str:
    text = _decode(data, source).replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n")
    text = text.rstrip(_DOS_END_OF_FILE)
    if control := _CONTROL_CHARACTER.search(text):
        line = text.count("\n", 0, control.start()) + 1
        raise InputError(f"{source}:{line}: binary data, where a text file is expected. Check the path.")
    return text


def _decode(data: bytes, source: str) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None) or _unmarked_utf16(data)
    if encoding:
        try:
            return data.decode(encoding)
        except UnicodeDecodeError as error:
            line = data[: error.start].decode(encoding, "replace").count("\n") + 1
            raise InputError(f"{source}:{line}: not valid {encoding.upper()} text. Save the file as UTF-8.") from error
    data = data.removeprefix(codecs.BOM_UTF8)
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        # Commands, keys and numbers are ASCII, which every legacy code page keeps. A wrong guess spoils only comments.
        return data.decode("cp1252", "replace")


def _unmarked_utf16(data: bytes) -> str | None:
    """Mostly-ASCII text in UTF-16 has a zero in most of its even bytes or most of its odd ones."""
    even, odd = data[0::2].count(0), data[1::2].count(0)
    if max(even, odd) <= len(data) // 4:
        return None
    return "utf-16-le" if odd > even else "utf-16-be"
