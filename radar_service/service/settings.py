"""Settings from flags, then `RADAR_SERVICE_*` variables, then a TOML file. An error names the one at fault."""

import difflib
import logging
import os
import re
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import BaseModel, ValidationError

from radar_service.errors import InputError
from radar_service.profiles.text import read_text
from radar_service.service.schema import Settings

__all__ = ["Settings", "load_settings"]

log = logging.getLogger(__name__)

FILE_VERSION = 1
"""A file that states none has this one, in every release."""
VARIABLE_PREFIX = "RADAR_SERVICE_"
CONFIG_VARIABLE = VARIABLE_PREFIX + "CONFIG"
TYPO_SIMILARITY = 0.8
"""Other software sets variables with our prefix too (Kubernetes does), so only near misses get a warning."""

Key = tuple[str, ...]


class _Given(NamedTuple):
    value: Any
    origin: str
    """Where the user wrote it: a flag, a variable, or a file and line."""


def _keys(table: type[BaseModel]) -> Iterator[Key]:
    for name, field in table.model_fields.items():
        if isinstance(field.annotation, type) and issubclass(field.annotation, BaseModel):
            yield from ((name, *key) for key in _keys(field.annotation))
        else:
            yield (name,)


KEYS = tuple(_keys(Settings))
TABLES = {key[0] for key in KEYS if len(key) > 1}
VARIABLES = {VARIABLE_PREFIX + "_".join(key).upper(): key for key in KEYS}
LIST_KEYS = {("curve", "allowed_keys")}
PATH_KEYS = {("record",), ("health_file",), ("curve", "secret_key_file")}


def load_settings(config: Path | None = None, **flags: Any) -> Settings:
    """A flag that is None was not given. A table is given as a mapping: `detector={"pfa": 1e-3}`."""
    file = config or os.environ.get(CONFIG_VARIABLE)
    given = {**(_from_file(Path(file)) if file else {}), **_from_variables(), **_from_flags(flags)}
    tree: dict[str, Any] = {}
    for (*tables, name), (value, _) in given.items():
        (tree.setdefault(tables[0], {}) if tables else tree)[name] = value
    try:
        return Settings.model_validate(tree)
    except ValidationError as error:
        raise InputError(_explain(error.errors()[0], given)) from None


def _flatten(tree: Mapping[str, Any]) -> Iterator[tuple[Key, Any]]:
    for name, value in tree.items():
        if name in TABLES and isinstance(value, Mapping):
            yield from (((name, inner), entry) for inner, entry in value.items())
        else:
            yield (name,), value


def _from_flags(flags: Mapping[str, Any]) -> dict[Key, _Given]:
    return {key: _Given(value, "--" + key[-1].replace("_", "-")) for key, value in _flatten(flags) if value is not None}


def _from_variables() -> dict[Key, _Given]:
    given = {}
    for name, text in os.environ.items():
        if not name.startswith(VARIABLE_PREFIX) or name == CONFIG_VARIABLE or not text:
            continue
        if key := VARIABLES.get(name):
            given[key] = _Given(text.replace(",", " ").split() if key in LIST_KEYS else text, name)
            continue
        known = [known.removeprefix(VARIABLE_PREFIX) for known in (*VARIABLES, CONFIG_VARIABLE)]
        for nearest in difflib.get_close_matches(name.removeprefix(VARIABLE_PREFIX), known, 1, TYPO_SIMILARITY):
            log.warning("%s is not a setting and has no effect; did you mean %s%s?", name, VARIABLE_PREFIX, nearest)
    return given


def _from_file(path: Path) -> dict[Key, _Given]:
    text = read_text(path)
    try:
        tree = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        reason, _, place = str(error).partition(" (at ")
        line = re.match(r"line (\d+)", place)
        number = line[1] if line else len(text.splitlines())
        raise InputError(f'{path}:{number}: not valid TOML: {reason}. Write name = "text" or name = 1.5.') from None
    except RecursionError:
        raise InputError(f"{path}: brackets nest too deeply for a settings file; check the path.") from None
    if (version := tree.pop("version", FILE_VERSION)) != FILE_VERSION or isinstance(version, bool):
        raise InputError(
            f"{_place(path, text, ('version',))}: version is {version!r}, and this release reads {FILE_VERSION}. "
            "Upgrade radar-service, or correct the line."
        )
    given = {}
    for key, value in _flatten(tree):
        origin = _place(path, text, key)
        if key not in KEYS:
            raise InputError(f"{origin}: {_unknown(key)}")
        given[key] = _Given(_beside(path, key, value), origin)
    return given


def _beside(path: Path, key: Key, value: Any) -> Any:
    """A relative path in the file starts at the file's folder, so the file means the same from anywhere."""
    if not isinstance(value, str) or not value:
        return value
    located = path.parent / os.path.expanduser(value)  # noqa: PTH111 - Path.expanduser raises for an unknown user
    is_cfg_file = key == ("cfg",) and (located.suffix or os.path.isfile(located))  # noqa: PTH113 - never raises
    return str(located) if key in PATH_KEYS or is_cfg_file else value


def _place(path: Path, text: str, key: Key) -> str:
    """File and line of a key. tomllib keeps no positions, so look for each part of the key in turn."""
    position = 0
    for part in key:
        pattern = re.compile(rf"""^[^#\n]*?(?<![\w-])["']?({re.escape(part)})["']?[ \t]*[=.\]]""", re.MULTILINE)
        found = pattern.search(text, text.rfind("\n", 0, position) + 1)
        if not found:
            return str(path)
        position = found.start(1)
    line = text.count("\n", 0, position) + 1
    return f"{path}:{line}"


def _unknown(key: Key) -> str:
    name = ".".join(key)
    if name in TABLES:
        return f"{name} is a table; write [{name}] on a line, with its settings below it."

    def likeness(known: Key) -> tuple[float, bool]:
        return difflib.SequenceMatcher(None, key[-1].lower(), known[-1]).ratio(), known[:-1] == key[:-1]

    *table, nearest = max((*KEYS, *((table,) for table in sorted(TABLES))), key=likeness)
    moved = tuple(table) != key[:-1]
    where = (f" under [{table[0]}]" if table else " above the first table") if moved else ""
    return f"unknown setting '{name}'; did you mean '{nearest}'{where}?"


def _explain(problem: Mapping[str, Any], given: Mapping[Key, _Given]) -> str:
    key = tuple(part for part in problem["loc"] if isinstance(part, str))
    reason = problem["msg"].removeprefix("Value error, ").replace("Input should", "it should")
    reason = reason.replace("a valid tuple", "a list in square brackets")
    if key in given:
        return f"{given[key].origin}: {'.'.join(key)} cannot be {problem['input']!r}: {reason}."
    origins = [origin for known, (_, origin) in given.items() if known[: len(key)] == key]
    return f"{origins[-1]}: in [{'.'.join(key)}], {reason}."
