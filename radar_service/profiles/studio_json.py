"""mmWave Studio's `*.mmwave.json`: physical units, with masks and codes as hexadecimal strings."""

import json
import re
from typing import Any

from radar_service.errors import InputError
from radar_service.profiles import studio
from radar_service.profiles.codes import CHIRP_TIME_US, FRAME_TIME_MS, FREQUENCY_GHZ, SLOPE_MHZ_PER_US, Step
from radar_service.profiles.commands import SUB_FRAMES_REFUSAL, Command

_HEXADECIMAL = re.compile(r"0[xX][0-9a-fA-F]{1,8}")
_TRAILING_BACKSLASH = re.compile(r"(?<=[^\x00-\x7f])\\")
"""In Shift JIS, GBK and Big5, the second byte of a character can be that of a backslash."""
_LARGEST_VALUE = 2**32
_TX_INVERTED_BITS = 0b1010
"""In `constBpmVal`, the bits that invert TX0 and TX1 while they transmit."""
_TX1_INVERTED = 0b1000


class _Node:
    """An object in the file that knows its path, so that an error can name it."""

    def __init__(self, value: Any, source: str, path: str) -> None:
        self._value, self._source, self._path = value, source, path

    def __contains__(self, key: str) -> bool:
        return isinstance(self._value, dict) and self._value.get(key) not in (None, [])

    def __getitem__(self, key: str) -> "_Node":
        """The value under a key; of a list, the first item."""
        return self.each(key)[0]

    def each(self, key: str) -> list["_Node"]:
        """The items of a list, which Studio saves as a bare object when there is one."""
        path = f"{self._path}.{key}".lstrip(".")
        if key not in self:
            raise InputError(f"{self._source}: {path} is missing. Give a .mmwave.json that mmWave Studio exported.")
        value = self._value[key]
        return [_Node(item, self._source, path) for item in (value if isinstance(value, list) else [value])]

    def equals(self, key: str, value: str) -> bool:
        return key in self and self._value[key] == value

    def number(self, key: str, default: int | None = None) -> float:
        if default is not None and key not in self:
            return default
        node = self[key]
        try:
            text = str(node._value).strip()
            value = int(text, 16) if _HEXADECIMAL.fullmatch(text) else float(text)
        except ValueError:
            value = _LARGEST_VALUE
        if not abs(value) < _LARGEST_VALUE:
            raise node.refusal(f"is {node._value!r:.40}. Give a number in the radar's range.")
        return value

    def integer(self, key: str, default: int | None = None) -> int:
        value = self.number(key, default)
        if value != int(value):
            raise self[key].refusal(f"is {value}. Give a whole number.")
        return int(value)

    def code(self, key: str, step: Step, default: int | None = None) -> int:
        """Studio rounds where the demo's command line truncates."""
        return step.nearest_code(self.number(key, default))

    def refusal(self, reason: str) -> InputError:
        return InputError(f"{self._source}: {self._path} {reason}")


def commands(text: str, source: str) -> list[Command]:
    try:
        document = _loads(text)
    except json.JSONDecodeError as error:
        raise InputError(f"{source}:{error.lineno}: not valid JSON: {error.msg}. Export it again.") from error
    except (ValueError, RecursionError) as error:
        raise InputError(f"{source}: this JSON is not a Studio export. Give a .mmwave.json.") from error
    device = _Node(document, source, "")["mmWaveDevices"]
    rf = device["rfConfig"]
    channels, adc = rf["rlChanCfg_t"], rf["rlAdcOutCfg_t"]["fmt"]
    frame = _frame(rf, source)
    return studio.whole_cfg(
        [
            studio.command("channelCfg", channels.integer("rxChannelEn"), channels.integer("txChannelEn"), 0),
            studio.command("adcCfg", adc.integer("b2AdcBits"), adc.integer("b2AdcOutFmt")),
            *_sample_order(device, source),
            *(_profile(item["rlProfileCfg_t"]) for item in rf.each("rlProfiles")),
            *(_chirp(item["rlChirpCfg_t"]) for item in rf.each("rlChirps")),
            *_bpm(rf, first_chirp=int(frame.args[0]), last_chirp=int(frame.args[1])),
            frame,
        ]
    )


def _loads(text: str) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError:
        return json.loads(_TRAILING_BACKSLASH.sub("", text))


def _sample_order(device: _Node, source: str) -> list[Command]:
    if "rawDataCaptureConfig" not in device:
        return []
    capture = device["rawDataCaptureConfig"]
    if "rlDevLaneEnable_t" in capture:
        studio.require_two_lanes(capture["rlDevLaneEnable_t"].integer("laneEn"), source)
    if "rlDevDataPathCfg_t" in capture:
        studio.require_adc_data_only(capture["rlDevDataPathCfg_t"].integer("transferFmtPkt0", 1), source)
    order = capture["rlDevDataFmtCfg_t"]
    return [studio.command("adcbufCfg", -1, 0, order.integer("iqSwapSel"), order.integer("chInterleave", 1), 1)]


def _profile(node: _Node) -> Command:
    return studio.profile_command(
        [
            node.integer("profileId"),
            node.code("startFreqConst_GHz", FREQUENCY_GHZ),
            node.code("idleTimeConst_usec", CHIRP_TIME_US),
            node.code("adcStartTimeConst_usec", CHIRP_TIME_US),
            node.code("rampEndTime_usec", CHIRP_TIME_US),
            node.integer("txOutPowerBackoffCode", 0),
            node.integer("txPhaseShifter", 0),
            node.code("freqSlopeConst_MHz_usec", SLOPE_MHZ_PER_US),
            node.code("txStartTime_usec", CHIRP_TIME_US, 0),
            node.integer("numAdcSamples"),
            node.integer("digOutSampleRate"),
            node.integer("hpfCornerFreq1", 0),
            node.integer("hpfCornerFreq2", 0),
            node.integer("rxGain_dB", 30),
        ]
    )


def _chirp(node: _Node) -> Command:
    indices = [node.integer(key) for key in ("chirpStartIdx", "chirpEndIdx", "profileId")]
    offset_keys = ("startFreqVar_MHz", "freqSlopeVar_KHz_usec", "idleTimeVar_usec", "adcStartTimeVar_usec")
    start_mhz, *others = (node.number(key, 0) for key in offset_keys)
    offsets = [f"{offset:g}" for offset in (1e6 * start_mhz, *others)]
    return studio.command("chirpCfg", *indices, *offsets, node.integer("txEnable"))


def _frame(rf: _Node, source: str) -> Command:
    if not rf.equals("waveformType", "advancedFrameChirp"):
        frame = rf["rlFrameCfg_t"]
        first, last, loops = (frame.integer(key) for key in ("chirpStartIdx", "chirpEndIdx", "numLoops"))
        return studio.frame_command(first, last, loops, frame.code("framePeriodicity_msec", FRAME_TIME_MS))
    # An advanced frame with one sub-frame of one burst is a plain frame.
    sequence = rf["rlAdvFrameCfg_t"]["frameSeq"]
    frame = sequence["subFrameCfg"]["rlSubFrameCfg_t"]
    counts = sequence.integer("numOfSubFrames"), frame.integer("numOfBurst", 1), frame.integer("numOfBurstLoops", 1)
    if counts != (1, 1, 1) or sequence.integer("forceProfile", 0):
        raise InputError(f"{source}: {SUB_FRAMES_REFUSAL}")
    first, period = frame.integer("chirpStartIdx"), frame.code("subFramePeriodicity_msec", FRAME_TIME_MS)
    return studio.frame_command(first, first + frame.integer("numOfChirps") - 1, frame.integer("numLoops"), period)


def _bpm(rf: _Node, first_chirp: int, last_chirp: int) -> list[Command]:
    inverted = set()
    for item in rf.each("rlBpmChirps") if "rlBpmChirps" in rf else []:
        node = item["rlBpmChirpCfg_t"]
        first, last = max(node.integer("chirpStartIdx"), first_chirp), min(node.integer("chirpEndIdx"), last_chirp)
        if first <= last and (bits := node.integer("constBpmVal") & _TX_INVERTED_BITS):
            inverted.add((first, last, bits))
    if not inverted:
        return []
    if inverted != {(last_chirp, last_chirp, _TX1_INVERTED)}:
        raise rf["rlBpmChirps"].refusal("has a phase code that is not supported. Invert TX1 in the second chirp only.")
    return [studio.command("bpmCfg", -1, 1, first_chirp, last_chirp)]
