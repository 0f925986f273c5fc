"""mmWave Studio's settings, in device codes, as the demo's commands. Its JSON and its log both come through here."""

from collections.abc import Sequence

from radar_service.errors import InputError
from radar_service.profiles.codes import CHIRP_TIME_US, FRAME_TIME_MS, FREQUENCY_GHZ, SLOPE_MHZ_PER_US
from radar_service.profiles.commands import Command

_TWO_LANES = 0b11
_ADC_DATA_ONLY = 1
_PROFILE_STEPS = {
    1: FREQUENCY_GHZ,
    2: CHIRP_TIME_US,
    3: CHIRP_TIME_US,
    4: CHIRP_TIME_US,
    7: SLOPE_MHZ_PER_US,
    8: CHIRP_TIME_US,
}
"""The arguments of `profileCfg` that a cfg gives in physical units."""


def command(name: str, *args: object, line: int = 0) -> Command:
    return Command(name, tuple(map(str, args)), line)


def profile_command(codes: Sequence[int], line: int = 0) -> Command:
    args = [_PROFILE_STEPS[index].spell(code) if index in _PROFILE_STEPS else code for index, code in enumerate(codes)]
    return command("profileCfg", *args, line=line)


def frame_command(first_chirp: int, last_chirp: int, loops: int, period_code: int, line: int = 0) -> Command:
    return command("frameCfg", first_chirp, last_chirp, loops, 0, FRAME_TIME_MS.spell(period_code), 1, 0, line=line)


def whole_cfg(waveform: Sequence[Command]) -> list[Command]:
    """The waveform's commands between those that any cfg starts and ends with."""
    opening = [command("sensorStop"), command("flushCfg"), command("dfeDataOutputMode", 1)]
    return [
        *opening,
        *waveform,
        command("lowPower", 0, 1),
        command("lvdsStreamCfg", -1, 0, 1, 0),
        command("sensorStart"),
    ]


def require_two_lanes(lane_mask: int, where: str) -> None:
    if lane_mask != _TWO_LANES:
        raise InputError(
            f"{where}: LVDS lane mask {lane_mask:#x} is for another chip, whose samples are laid out differently. "
            "Use the settings of an xWR16xx capture, which has lane mask 0x3."
        )


def require_adc_data_only(packet_format: int, where: str) -> None:
    if packet_format != _ADC_DATA_ONLY:
        raise InputError(
            f"{where}: packet format {packet_format:#x} mixes chirp parameters or quality data with the samples. "
            "Capture with ADC data only."
        )
