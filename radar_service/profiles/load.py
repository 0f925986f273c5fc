"""Find a configuration by path or shipped name, and tell its kind from its content."""

from pathlib import Path

from radar_service.errors import InputError
from radar_service.profiles import studio_json, studio_log
from radar_service.profiles.cfg import Cfg, cfg_from_commands, parse_cfg
from radar_service.profiles.profile import Profile
from radar_service.profiles.text import read_text


def shipped_profiles() -> dict[str, Path]:
    """The cfgs that come with the package, by name. A wheel holds them beside this file, a checkout at its top."""
    in_wheel = Path(__file__).with_name("firmware_configs")
    folder = in_wheel if in_wheel.is_dir() else Path(__file__).parents[2] / "firmware_configs"
    return {path.stem: path for path in sorted(folder.glob("*.cfg"))}


def load_cfg(path_or_name: str | Path) -> Cfg:
    """Read a `.cfg`, a shipped profile, or mmWave Studio's JSON or log, which are translated to the demo's commands."""
    source = str(path_or_name)
    text = read_text(_find(source))
    if not text.strip():
        raise InputError(f"{source} is empty. Give the cfg that the radar runs.")
    if text.lstrip().startswith(("{", "[")) or source.lower().endswith(".json"):
        return cfg_from_commands(studio_json.commands(text, source), source)
    if studio_log.is_log(text):
        return cfg_from_commands(studio_log.commands(text, source), source)
    return parse_cfg(text, source)


def load_profile(path_or_name: str | Path) -> Profile:
    """The profile of anything that `load_cfg` reads. The chip's limits are not enforced."""
    return load_cfg(path_or_name).profile


def _find(source: str) -> Path:
    path, shipped = Path(source), shipped_profiles()
    try:
        if source in shipped and not path.is_file():
            return shipped[source]
        path.stat()
    except OSError as error:
        raise InputError(
            f"{source}: {error.strerror}. Give the path of a cfg, or a shipped profile: {', '.join(shipped)}."
        ) from error
    return path
