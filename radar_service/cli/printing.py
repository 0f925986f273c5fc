"""Messages on standard output: a live table on a terminal, plain lines in a pipe, or JSON Lines."""

import logging
import math
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from typing import Any, Protocol

from rich import box
from rich.console import Console, Group
from rich.live import Live
from rich.table import Table
from rich.text import Text

from radar_service.messages import Detection, DetectionsMessage, Message, StatusMessage, to_json

__all__ = ["TICK_S", "print_messages"]

log = logging.getLogger(__name__)

# How often callers tell the live table that nothing came.
TICK_S = 0.25
# Faster than this, digits blur, and drawing takes time from the detector.
REDRAW_PERIOD_S = 0.2
# Status comes every second, so a service this quiet is gone.
SILENCE_S = 2.5
# Differences that make a detection another target than the true one: wide enough to show a poor estimate beside it.
MATCH_SCALES = {"range_m": 0.5, "velocity_mps": 0.5, "azimuth_deg": 15.0}
# The summary, the status, the heading with its rule, the count of rows left out, and a blank line.
LINES_AROUND_A_TABLE = 7

FORMATS = {
    "range_m": ".3f",
    "velocity_mps": "+.3f",
    "azimuth_deg": "+.1f",
    "x_m": "+.2f",
    "y_m": ".2f",
    "snr_db": ".1f",
}
TRUTH_COLUMNS = [f"true_{name}" for name in MATCH_SCALES]
UNITS = {"m": "m", "mps": "m/s", "deg": "deg", "db": "dB"}
STATE_STYLES = {"running": "green", "starting": "yellow"}


class TrueTarget(Protocol):
    @property
    def range_m(self) -> float: ...
    @property
    def velocity_mps(self) -> float: ...
    @property
    def azimuth_deg(self) -> float: ...


Truth = Callable[[DetectionsMessage], Sequence[TrueTarget]]


def print_messages(
    messages: Iterable[Message | None],
    *,
    as_json: bool = False,
    frames: int | None = None,
    truth: Truth | None = None,
    json_status: bool = False,
) -> int:
    """Print messages until they end or `frames` frames have come, and return the number of frames.

    A None among the messages lets the live table say that nothing is coming. `truth` gives the targets that a frame
    really holds, to show beside its detections. `json_status` adds the status messages to JSON output.
    """
    for_people = _LiveTable if sys.stdout.isatty() else _PlainLines
    printer = _JsonLines(json_status) if as_json else for_people(truth)
    count = 0
    try:
        for message in messages:
            printer.show(message)
            count += isinstance(message, DetectionsMessage)
            if count == frames:
                break
    finally:
        printer.close()
    return count


class _Lines:
    """Frames go to standard output; gaps and changes of state go to the log."""

    def __init__(self) -> None:
        self._states: dict[str, tuple[str, str]] = {}

    def show(self, message: Message | None) -> None:
        if message is None:
            return
        if isinstance(message, StatusMessage):
            state = message.state, message.detail
            if self._states.get(message.sensor, ("running", "")) != state:
                log.info("%s", _printable(": ".join(filter(None, (f"{message.sensor} is {state[0]}", state[1])))))
            self._states[message.sensor] = state
        elif message.missed:
            log.warning("%s: missed %d before frame %d", _printable(message.sensor), message.missed, message.frame)
        for line in self.lines(message):
            print(line)
        sys.stdout.flush()

    def lines(self, message: Message) -> list[str]:
        raise NotImplementedError

    def close(self) -> None:
        pass


class _JsonLines(_Lines):
    def __init__(self, with_status: bool) -> None:
        super().__init__()
        self._with_status = with_status

    def lines(self, message: Message) -> list[str]:
        if isinstance(message, StatusMessage) and not self._with_status:
            return []
        try:
            return [to_json(message.raw)]
        except (TypeError, ValueError) as error:
            log.warning("skipping a message that JSON cannot hold: %s", error)
            return []


class _PlainLines(_Lines):
    """A heading, then one line for each detection, in columns that `awk` can split."""

    NARROWEST_COLUMN = 7

    def __init__(self, truth: Truth | None) -> None:
        super().__init__()
        self._truth = truth
        self._columns = ["sensor", "frame", *FORMATS, *(TRUTH_COLUMNS if truth else [])]
        self._heading = [self._columns]

    def lines(self, message: Message) -> list[str]:
        if isinstance(message, StatusMessage):
            return []
        cells = _rows(message, self._truth) or [["-"] * (len(self._columns) - 2)]
        rows = self._heading + [[_printable(message.sensor), str(message.frame), *row] for row in cells]
        self._heading = []
        widths = [max(len(name), self.NARROWEST_COLUMN) for name in self._columns]
        return [" ".join(map(str.rjust, row, widths)) for row in rows]


class _LiveTable:
    """Each sensor's newest frame and status, redrawn in place."""

    def __init__(self, truth: Truth | None) -> None:
        self._truth = truth
        self._frames: dict[str, DetectionsMessage] = {}
        self._statuses: dict[str, StatusMessage] = {}
        self._heard_s: dict[str, float] = {}
        self._missed: dict[str, int] = {}
        self._drawn_s = -math.inf
        self._live = Live(console=Console(), auto_refresh=False)

    def show(self, message: Message | None) -> None:
        now_s = time.monotonic()
        if isinstance(message, DetectionsMessage):
            self._frames[message.sensor] = message
            self._missed[message.sensor] = self._missed.get(message.sensor, 0) + message.missed
        elif message is not None:
            self._statuses[message.sensor] = message
        if message is not None:
            self._heard_s[message.sensor] = now_s
        if now_s - self._drawn_s >= REDRAW_PERIOD_S:
            self._drawn_s = now_s
            self._live.start()
            self._live.update(self._screen(), refresh=True)

    def close(self) -> None:
        self._live.update(self._screen())
        self._live.stop()

    def _screen(self) -> Group:
        if not self._heard_s:
            return Group(Text("Waiting for the service...", style="dim"))
        most_rows = max(1, self._live.console.height // len(self._heard_s) - LINES_AROUND_A_TABLE)
        parts: list[Text | Table] = []
        for sensor in sorted(self._heard_s):
            parts += self._summary(sensor)
            if sensor in self._frames:
                parts.append(self._table(self._frames[sensor], most_rows))
        return Group(*parts)

    def _summary(self, sensor: str) -> list[Text]:
        words = [Text(_printable(sensor), style="bold")]
        status, frame = self._statuses.get(sensor), self._frames.get(sensor)
        silence_s = time.monotonic() - self._heard_s[sensor]
        if silence_s > SILENCE_S:
            words.append(Text(f"silent for {silence_s:.0f} s", style="red"))
        elif status:
            words.append(Text(_printable(status.state), style=STATE_STYLES.get(status.state, "red")))
        if frame:
            words += [Text(f"frame {frame.frame}"), Text(f"{len(frame.detections)} detected")]
            troubles = {
                "truncated": frame.truncated,
                f"{frame.missing_fraction:.1%} of its data lost": frame.missing_fraction,
                f"{self._missed[sensor]} missed": self._missed[sensor],
            }
            words += [Text(trouble, style="yellow") for trouble, present in troubles.items() if present]
        if status and status.latency_s is not None:
            words.append(Text(f"latency {1000 * status.latency_s:.0f} ms"))
        detail = [Text(_printable(status.detail), style="yellow")] if status and status.detail else []
        return [Text("  ").join(words), *detail]

    def _table(self, frame: DetectionsMessage, most_rows: int) -> Table:
        rows = _rows(frame, self._truth)
        caption = f"and {len(rows) - most_rows} more" if len(rows) > most_rows else None
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True, caption=caption)
        for column in [*FORMATS, *(TRUTH_COLUMNS if self._truth else [])]:
            *name, unit = column.replace("snr", "SNR").split("_")
            heading = f"true\n{UNITS[unit]}" if column in TRUTH_COLUMNS else f"{name[0]}\n{UNITS[unit]}"
            table.add_column(heading, justify="right", min_width=6, style="cyan" if column in TRUTH_COLUMNS else "")
        for row in rows[:most_rows]:
            table.add_row(*row)
        return table


def _rows(message: DetectionsMessage, truth: Truth | None) -> list[list[str]]:
    """The frame's cells. With a truth, each true target comes first, beside its detection if it has one."""
    if truth is None:
        return [_cells(found, FORMATS) for found in message.detections]
    unmatched = list(message.detections)
    pairs: list[tuple[Detection | None, TrueTarget | None]] = []
    for target in truth(message):
        distances = [_distance(found, target) for found in unmatched]
        nearest = min(distances, default=math.inf)
        pairs.append((unmatched.pop(distances.index(nearest)) if nearest <= 1 else None, target))
    pairs += [(found, None) for found in unmatched]
    return [_cells(found, FORMATS) + _cells(target, MATCH_SCALES) for found, target in pairs]


def _distance(found: Detection, target: TrueTarget) -> float:
    known = [name for name in MATCH_SCALES if getattr(found, name) is not None]
    return math.hypot(*((getattr(found, name) - getattr(target, name)) / MATCH_SCALES[name] for name in known))


def _cells(source: Any, names: Iterable[str]) -> list[str]:
    values = {name: getattr(source, name, None) for name in names}
    return ["-" if value is None else format(value, FORMATS[name]) for name, value in values.items()]


def _printable(text: str) -> str:
    """Text from the network must not steer the terminal."""
    return "".join(character if character.isprintable() else "?" for character in text)
