"""A scene file: TOML that holds a scene, and optionally a bad link, quirks of the boards, and faults."""

import difflib
import tomllib
from dataclasses import fields, replace
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from radar_service.emulator.faults import FaultEvent
from radar_service.emulator.link import Link
from radar_service.emulator.quirks import Quirks
from radar_service.emulator.scene import Scene
from radar_service.emulator.targets import Orbit, Target
from radar_service.errors import InputError
from radar_service.profiles.text import read_text

_SCENE_KEYS = {field.name for field in fields(Scene)} - {"targets"}
_TABLES = {"target": Target, "orbit": Orbit, "link": Link, "quirks": Quirks, "fault": FaultEvent}
_UNKNOWN_KEY = ("extra_forbidden", "unexpected_keyword_argument")


class SceneFile(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    version: Literal[1] = 1
    surroundings: Scene = Field(default=Scene(), alias="")
    """The keys above the first table."""
    target: tuple[Target, ...] = ()
    orbit: tuple[Orbit, ...] = ()
    link: Link = Link()
    quirks: Quirks = Quirks()
    fault: tuple[FaultEvent, ...] = ()

    @property
    def scene(self) -> Scene:
        return replace(self.surroundings, targets=(*self.target, *self.orbit))


def load_scene(path: str | Path) -> Scene:
    return load_scene_file(path).scene


def load_scene_file(path: str | Path) -> SceneFile:
    try:
        tree = tomllib.loads(read_text(path))
        surroundings = {key: tree.pop(key) for key in _SCENE_KEYS & set(tree)}
        return SceneFile.model_validate({**tree, "": surroundings})
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(
            f"{path}: not valid TOML: {error}. Write name = 1.5, and [[target]] above each target."
        ) from None
    except ValidationError as error:
        # A misspelt key also shows as a missing one, and explains it.
        problem = min(error.errors(), key=lambda problem: problem["type"] not in _UNKNOWN_KEY)
        raise InputError(f"{path}: {_explain(problem['loc'], problem['type'], problem['msg'])}") from None


def _explain(location: tuple[int | str, ...], kind: str, message: str) -> str:
    words = [str(part + 1) if isinstance(part, int) else part for part in location if part != ""]
    if kind in _UNKNOWN_KEY:
        *table, key = words
        known = [field.name for field in fields(_TABLES[table[0]])] if table else [*_SCENE_KEYS, *_TABLES, "version"]
        [nearest] = difflib.get_close_matches(key, known, n=1, cutoff=0.0)
        return f"unknown key {key!r}{' in ' if table else ''}{' '.join(table)}; did you mean {nearest!r}?"
    if kind == "tuple_type" and len(words) == 1:
        return f"write [[{words[0]}]], with double brackets, above each {words[0]}."
    reason = (
        message.removeprefix("Value error, ").replace("Input should", "it should").replace("Field required", "give it")
    )
    return ": ".join(filter(None, [" ".join(words), reason.rstrip(".") + "."]))
