"""TI's numbered parts as one stream. They end at packet boundaries, so a frame can lie in two."""

import io
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, BinaryIO

from radar_service.errors import InputError

ROLLOVER_BYTES = 10**9
"""mmWave Studio starts a new part just beyond this size."""
READ_BUFFER_BYTES = 1 << 18

_NUMBERED = re.compile(r"(.*_)([0-9]{1,9})(\.[^.]+)")


def numbered_siblings(path: Path) -> dict[int, Path]:
    """The files named like this one but for the number, itself included."""
    own = _NUMBERED.fullmatch(path.name)
    if not own:
        return {}
    matches = filter(None, (_NUMBERED.fullmatch(sibling.name) for sibling in path.parent.iterdir()))
    found = {int(match[2]): path.with_name(match[0]) for match in matches if match.group(1, 3) == own.group(1, 3)}
    return dict(sorted((found | {int(own[2]): path}).items()))


def is_part(path: Path) -> bool:
    """People number separate captures too, so it takes TI's `_Raw_N` or a first part of full size to join files."""
    first = numbered_siblings(path).get(0)
    named_by_ti = re.search(r"_raw_[0-9]+\.[^.]+$", path.name, re.IGNORECASE) is not None
    return named_by_ti or (first is not None and ROLLOVER_BYTES <= first.stat().st_size <= 1.1 * ROLLOVER_BYTES)


def unbroken_parts(path: Path, siblings: dict[int, Path], warn: Callable[[str], None]) -> list[Path]:
    """Parts 0, 1, ... up to the first that is absent. Without packet headers, nothing after it can be placed."""
    absent = next(number for number in range(len(siblings) + 1) if number not in siblings)
    parts = [siblings[number] for number in range(absent)]
    if path not in parts:
        raise InputError(
            f"{path}: part {absent} is not beside it, so its frames cannot be placed. "
            "Put all parts in one folder, or pass --no-join if this file starts on a frame."
        )
    if len(parts) < len(siblings):
        warn(f"{path}: part {absent} is absent, so the parts after it are left out.")
    return parts


def open_joined(parts: list[Path]) -> BinaryIO:
    return io.BufferedReader(_Joined(parts), READ_BUFFER_BYTES)


class _Joined(io.RawIOBase):
    def __init__(self, parts: list[Path]) -> None:
        self._remaining = iter(parts)
        self._file: io.RawIOBase | None = None
        self._position = 0

    def readable(self) -> bool:
        return True

    def tell(self) -> int:
        return self._position

    def readinto(self, buffer: Any) -> int:
        while not (count := self._file and self._file.readinto(buffer)):
            if self._file:
                self._file.close()
            part = next(self._remaining, None)
            self._file = part.open("rb", buffering=0) if part else None
            if part is None:
                return 0
        self._position += count
        return count

    def close(self) -> None:
        if self._file:
            self._file.close()
        super().close()
