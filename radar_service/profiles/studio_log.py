"""mmWave Studio's `*_LogFile.txt`: one line for each call, in device codes. The last call of each kind counts."""

import re
from typing import NamedTuple

from radar_service.errors import InputError
from radar_service.profiles import studio
from radar_service.profiles.commands import Command

_CALL = re.compile(r"^[^%#\n]{0,60}\bAPI:(\w+),(.*)$", re.MULTILINE)
_CODE = re.compile(r"-?\d{1,10}", re.ASCII)
_VALUE_COUNTS = {
    "ChannelConfig": 2,
    "AdcOutConfig": 2,
    "DataFmtConfig": 5,
    "DataPathConfig": 2,
    "LaneConfig": 1,
    "ProfileConfig": 14,
    "ChirpConfig": 8,
    "FrameConfig": 5,
}
"""The leading values that are read from each call. A status follows them, and sometimes other values before it."""


class _Call(NamedTuple):
    name: str
    values: list[int]
    line: int


def is_log(text: str) -> bool:
    return _CALL.search(text) is not None


def commands(text: str, source: str) -> list[Command]:
    calls = _successful_calls(text, source)
    last = {call.name: call for call in calls}
    for name in ("ChannelConfig", "ProfileConfig", "ChirpConfig", "FrameConfig"):
        if name not in last:
            raise InputError(f"{source}: this Studio log has no successful {name} call. Give the capture's whole log.")
    if lanes := last.get("LaneConfig"):
        studio.require_two_lanes(lanes.values[0], f"{source}:{lanes.line}")
    if path := last.get("DataPathConfig"):
        studio.require_adc_data_only(path.values[1] & 0x3F, f"{source}:{path.line}")  # The upper bits format CQ data.

    channels, frame = last["ChannelConfig"], last["FrameConfig"]
    tx_mask, rx_mask = channels.values
    waveform = [studio.command("channelCfg", rx_mask, tx_mask, 0, line=channels.line)]
    if adc := last.get("AdcOutConfig"):
        waveform.append(studio.command("adcCfg", *adc.values, line=adc.line))
    if data := last.get("DataFmtConfig"):
        waveform.append(studio.command("adcbufCfg", -1, 0, *data.values[3:], 1, line=data.line))
    waveform += [studio.profile_command(call.values, call.line) for call in _last_per_index(calls, "ProfileConfig", 1)]
    waveform += [
        studio.command("chirpCfg", *call.values, line=call.line) for call in _last_per_index(calls, "ChirpConfig", 2)
    ]
    first_chirp, last_chirp, _frames, loops, period = frame.values
    return studio.whole_cfg([*waveform, studio.frame_command(first_chirp, last_chirp, loops, period, frame.line)])


def _successful_calls(text: str, source: str) -> list[_Call]:
    calls = []
    for number, line in enumerate(text.split("\n"), start=1):
        match = _CALL.match(line)
        if not match:
            continue
        name, words = match[1], [word.strip() for word in match[2].rstrip(", \t").split(",")]
        if name.lower().startswith("bpm"):
            raise InputError(f"{source}:{number}: BPM cannot be read from a log. Give the .mmwave.json or a cfg.")
        if name not in _VALUE_COUNTS:
            continue
        count = _VALUE_COUNTS[name]
        if len(words) <= count or not all(_CODE.fullmatch(word) for word in (*words[:count], words[-1])):
            raise InputError(
                f"{source}:{number}: {name} needs {count} whole numbers and a status. Give the log as Studio wrote it."
            )
        if int(words[-1]) == 0:
            calls.append(_Call(name, [int(word) for word in words[:count]], number))
    return calls


def _last_per_index(calls: list[_Call], name: str, index_values: int) -> list[_Call]:
    last = {tuple(call.values[:index_values]): call for call in calls if call.name == name}
    return sorted(last.values(), key=lambda call: call.line)
