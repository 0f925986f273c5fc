"""The lines of a cfg: known commands with numeric arguments, and nothing else."""

import difflib
import re
from collections.abc import Iterable
from dataclasses import dataclass

from radar_service.errors import InputError

MAX_LINE_BYTES = 255
"""The firmware's line buffer."""

ARGUMENT_COUNTS: dict[str, tuple[int, ...]] = {
    "sensorStop": (0,),
    "sensorStart": (0, 1),
    "flushCfg": (0,),
    "dfeDataOutputMode": (1,),
    "channelCfg": (3,),
    "adcCfg": (2,),
    "adcbufCfg": (5,),
    "profileCfg": (14,),
    "chirpCfg": (8,),
    "frameCfg": (7,),
    "lowPower": (2,),
    "bpmCfg": (4,),
    "lvdsStreamCfg": (4,),
    "guiMonitor": (7,),
    "cfarCfg": (8, 9),
    "peakGrouping": (6,),
    "nearFieldCfg": (4,),
    "multiObjBeamForming": (3,),
    "calibDcRangeSig": (5,),
    "clutterRemoval": (2,),
    "extendedMaxVelocity": (2,),
    "compRangeBiasAndRxChanPhase": (17,),
    "measureRangeBiasAndRxChanPhase": (3,),
    "aoaFovCfg": (5,),
    "cfarFovCfg": (4,),
    "analogMonitor": (2,),
    "CQRxSatMonitor": (5,),
    "CQSigImgMonitor": (3,),
    "calibData": (3,),
    "configDataPort": (2,),
    "dataLogger": (1,),
    "queryDemoStatus": (0,),
    "version": (0,),
}
"""What the xWR16xx demo of SDK 2.x or 3.x accepts."""

SUB_FRAMES_REFUSAL = "advanced frames with sub-frames are not supported. Use dfeDataOutputMode 1 with one frameCfg."
_REFUSALS = {
    "advFrameCfg": SUB_FRAMES_REFUSAL,
    "subFrameCfg": SUB_FRAMES_REFUSAL,
    "contModeCfg": "continuous mode has no frames. Use dfeDataOutputMode 1 with one frameCfg.",
    "bpmCfgAdvanced": "per-chirp phase codes are not supported. Use bpmCfg.",
}
_COMMENT = re.compile(r"%|#|//")
_NUMBER = re.compile(r"[+-]?(\d{1,20}(\.\d{0,30})?|\.\d{1,30})([eE][+-]?\d{1,2})?", re.ASCII)
_WHOLE_NUMBER = re.compile(r"([+-]?\d+)(\.0*)?", re.ASCII)
_QUOTED_CHARACTERS = 40


@dataclass(frozen=True)
class Command:
    """One line for the radar. `str` gives it as it is sent."""

    name: str
    args: tuple[str, ...]
    line: int = 0
    """Its line in the source, from 1; 0 where it has none."""

    def __str__(self) -> str:
        return " ".join((self.name, *self.args))


def place(source: str, line: int) -> str:
    return f"{source}:{line}" if line else source


def refusal(source: str, command: Command, reason: str) -> InputError:
    return InputError(f"{place(source, command.line)}: {reason}")


def whole_number(source: str, command: Command, index: int) -> int:
    """An argument that the firmware reads with `atoi`, which would silently drop a fraction or an exponent."""
    match = _WHOLE_NUMBER.fullmatch(command.args[index])
    if not match:
        reason = f"argument {index + 1} of {command.name} is {command.args[index]}. Give a whole number."
        raise refusal(source, command, reason)
    return int(match[1])


def split_commands(text: str) -> Iterable[Command]:
    for number, line in enumerate(text.split("\n"), start=1):
        if words := _COMMENT.split(line, maxsplit=1)[0].split():
            yield Command(words[0], tuple(words[1:]), number)


def check_commands(commands: tuple[Command, ...], source: str) -> None:
    # Names go first: a foreign command explains a file better than the argument counts that come with it.
    for command in commands:
        if command.name not in ARGUMENT_COUNTS:
            raise refusal(source, command, _REFUSALS.get(command.name) or _unknown(command.name))
    for command in commands:
        if fault := _argument_fault(command):
            raise refusal(source, command, fault)


def _unknown(name: str) -> str:
    by_lower_case = {known.lower(): known for known in ARGUMENT_COUNTS}
    quoted = repr(name[:_QUOTED_CHARACTERS])
    if close := difflib.get_close_matches(name[:_QUOTED_CHARACTERS].lower(), by_lower_case, n=1, cutoff=0.85):
        return f"unknown command {quoted}. Did you mean {by_lower_case[close[0]]}?"
    return (
        f"{quoted} is not a command of the xWR16xx mmw demo, so this file is for other firmware or is not a cfg. "
        "Use a cfg for the demo of SDK 2.x or 3.x, or start the line with % if it is a comment."
    )


def _argument_fault(command: Command) -> str | None:
    for position, word in enumerate(command.args, start=1):
        if not _NUMBER.fullmatch(word):
            return (
                f"argument {position} of {command.name} is {word[:_QUOTED_CHARACTERS]!r}, which is not a number. "
                "Write decimal numbers such as -1 or 57.14, with spaces between them."
            )
    counts = ARGUMENT_COUNTS[command.name]
    if len(command.args) not in counts:
        return (
            f"{command.name} has {len(command.args)} arguments, and the xWR16xx demo of SDK 2.x and 3.x takes "
            f"{' or '.join(map(str, counts))}. Correct the line, or use a cfg made for that firmware."
        )
    if len(str(command)) > MAX_LINE_BYTES:
        return f"the line is longer than the {MAX_LINE_BYTES} characters that the radar reads. Write fewer digits."
    return None
