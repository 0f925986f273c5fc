"""One cfg for every SDK: the user's waveform, with the rest made to suit raw streaming on the firmware found."""

from typing import NamedTuple

from radar_service.profiles import Cfg, Command, parse_cfg

_STREAMING = (
    "lvdsStreamCfg -1 0 1 0",
    "guiMonitor -1 0 0 0 0 0 0",
    "analogMonitor 0 0",
    "measureRangeBiasAndRxChanPhase 0 1.5 0.2",
)
"""Bare ADC data on LVDS, and nothing on the UARTs, whose slowness makes the firmware miss its deadlines."""
_KEY_ARGUMENTS = {"cfarCfg": 2, "cfarFovCfg": 2}
"""These are given once for range and once for Doppler; the first two arguments tell which."""
_MAX_CFAR_THRESHOLD_DB = 100
"""From SDK 3.2. SDK 3.0 and 3.1 take as many arguments, but count the threshold in far smaller units."""
_SEQUENCE = ("sensorStop", "flushCfg", "sensorStart")


class Fitted(NamedTuple):
    cfg: Cfg
    changes: list[str]
    """What differs from the user's cfg, for the log."""

    @property
    def configuration(self) -> list[str]:
        """The lines between `sensorStop` and `sensorStart`."""
        return [str(command) for command in self.cfg.commands[1:-1]]


def fit_cfg(cfg: Cfg, sdk: tuple[int, int]) -> Fitted:
    lines = [
        "sensorStop",
        "flushCfg",
        *_waveform(cfg, sdk),
        *_STREAMING,
        *(_users_or(cfg, default, sdk) for default in _own_processing(cfg, sdk)),
        "sensorStart",
    ]
    fitted = parse_cfg("\n".join(lines) + "\n", cfg.source)
    return Fitted(fitted, _changes(cfg, fitted))


def _waveform(cfg: Cfg, sdk: tuple[int, int]) -> list[str]:
    """The RF commands, in the order that the firmware needs."""
    in_force = cfg.waveform.command
    frame = in_force("frameCfg")
    assert frame is not None
    first, last, loops, _frames, *timing = frame.args
    after_flush = max((row for row, command in enumerate(cfg.commands) if command.name == "flushCfg"), default=0)
    tables = [command for command in cfg.commands[after_flush:] if command.name in ("profileCfg", "chirpCfg")]
    return [
        "dfeDataOutputMode 1",
        str(in_force("channelCfg")),
        str(in_force("adcCfg")),
        # Each SDK supports one I/Q order only. A threshold of one chirp keeps the chirps in their natural order.
        f"adcbufCfg -1 0 {sdk[0] >= 3:d} 1 1",
        *(str(command) for command in sorted(tables, key=lambda command: command.name == "chirpCfg")),
        # The radar runs until it is told to stop, so that silence always means a fault.
        " ".join(["frameCfg", first, last, loops, "0", *timing]),
        "lowPower 0 1",
        # The front end gets these indices even with BPM off, so they name chirps that exist.
        f"bpmCfg -1 {cfg.profile.bpm:d} {first} {min(int(float(first)) + 1, int(float(last)))}",
    ]


def _own_processing(cfg: Cfg, sdk: tuple[int, int]) -> list[str]:
    """The demo's detection chain does not touch the raw data, but it must be set up, within the frame's size."""
    profile = cfg.profile
    doppler_window = "8 4 4" if profile.loops > 16 else "4 2 3" if profile.loops > 8 else "1 0 1"
    common = [
        "multiObjBeamForming -1 0 0.5",
        "calibDcRangeSig -1 0 -5 8 256",
        "clutterRemoval -1 0",
        "extendedMaxVelocity -1 0",
        "compRangeBiasAndRxChanPhase 0" + " 1 0" * 8,
    ]
    if sdk[0] < 3:
        return [
            "cfarCfg -1 0 2 8 4 4 0 5120",
            f"cfarCfg -1 1 0 {doppler_window} 0 5120",
            f"peakGrouping -1 1 0 0 1 {profile.samples * 7 // 8}",
            "nearFieldCfg -1 0 0 0",
            *common,
        ]
    return [
        "cfarCfg -1 0 2 8 4 3 0 15 0",
        f"cfarCfg -1 1 0 {doppler_window} 1 15 0",
        *common,
        "aoaFovCfg -1 -90 90 -90 90",
        f"cfarFovCfg -1 0 0 {profile.max_range_m:.2f}",
        f"cfarFovCfg -1 1 {-profile.max_velocity_mps:.2f} {profile.max_velocity_mps:.2f}",
        *(["calibData 0 0 0"] if sdk >= (3, 5) else []),
    ]


def _users_or(cfg: Cfg, default: str, sdk: tuple[int, int]) -> str:
    """The user's line for the same purpose, if it has the form that this SDK takes."""
    name, *args = default.split()
    key = _KEY_ARGUMENTS.get(name, 0)
    for command in reversed(cfg.commands):
        if command.name == name and len(command.args) == len(args) and list(command.args[:key]) == args[:key]:
            in_other_units = name == "cfarCfg" and sdk >= (3, 2) and float(command.args[7]) > _MAX_CFAR_THRESHOLD_DB
            return default if in_other_units else str(command)
    return default


def _changes(cfg: Cfg, fitted: Cfg) -> list[str]:
    def missing_from(other: Cfg, commands: tuple[Command, ...]) -> list[Command]:
        there = set(map(str, other.commands))
        return [command for command in commands if str(command) not in there and command.name not in _SEQUENCE]

    new, gone = missing_from(cfg, fitted.commands), missing_from(fitted, cfg.commands)
    new_names, gone_names = ({command.name: None for command in commands} for commands in (new, gone))
    groups = {
        "set": [f"'{command}'" for command in new if command.name in gone_names or command.name == "lvdsStreamCfg"],
        "added": [name for name in new_names if name not in gone_names and name != "lvdsStreamCfg"],
        "left out": [name for name in gone_names if name not in new_names],
    }
    return [f"{verb} {', '.join(items)}" for verb, items in groups.items() if items]
