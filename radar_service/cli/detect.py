"""`radar-service detect`."""

import csv
import logging
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated, Any, Literal, TextIO

from typer import Option

from radar_service.cli.files import (
    Changes,
    First,
    InputFile,
    Last,
    RunId,
    check_new_output,
    parse_changes,
    reads_file,
    with_progress,
)
from radar_service.cli.options import Config, Frames, Sensor, Workers
from radar_service.errors import RadarServiceError

log = logging.getLogger(__name__)

FRAME_COLUMNS = ("sensor", "run_id", "frame", "time_ns", "missing_fraction", "truncated")

Writer = Callable[[dict[str, Any]], object]


@reads_file
def command(
    file: InputFile,
    output_format: Annotated[
        Literal["jsonl", "json", "csv"] | None,
        Option("--format", metavar="jsonl|csv", help="A message a line, or a detection a row [jsonl; csv for a .csv]."),
    ] = None,
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="FILE", help="Write to this new file, not standard output.")
    ] = None,
    first: First = 0,
    last: Last = None,
    run: RunId = None,
    frames: Frames = None,
    changes: Changes = None,
    config: Config = None,
    sensor: Sensor = None,
    workers: Workers = None,
) -> None:
    """Detect on every frame of a file at full speed. A recording supplies its own cfg and settings."""
    from radar_service.recording import Selection
    from radar_service.service.playback import detect_entries, settings_for
    from radar_service.service.settings import load_settings

    if output == Path("-"):
        output = None
    if output:
        check_new_output(output, "detect")
    as_csv = output_format == "csv" if output_format else bool(output and output.suffix.lower() == ".csv")
    chosen = load_settings(config, sensor=sensor, workers=workers, frames=frames)
    selection = Selection(first, last, run)
    written = detections = incomplete = failed = 0
    with ExitStack() as stack:
        source = stack.enter_context(file.open(chosen.cfg))
        settings = settings_for(source, chosen, parse_changes(changes))
        next(source.entries(selection))  # A file without such frames is refused before the detector compiles.
        stream = stack.enter_context(output.open("x", encoding="utf-8")) if output else sys.stdout
        write = _csv_writer(stream) if as_csv else _json_writer(stream)
        entries = stack.enter_context(with_progress(source, selection, prints=not output))
        started_s = time.monotonic()
        for entry, message in detect_entries(entries, source.profile, settings):
            if message is not None:
                write(message)
                written, detections = written + 1, detections + len(message["detections"])
            elif entry.frame.missing_fraction > settings.detector.max_missing_fraction:
                incomplete += 1
            else:
                failed += 1
            if written == settings.frames:
                break
        stream.flush()
    log.info("%d frames with %d detections in %.1f s", written, detections, time.monotonic() - started_s)
    if incomplete:
        log.warning("%d frames are left out for lost packets; --set max_missing_fraction=1 keeps them", incomplete)
    if failed:
        raise RadarServiceError(f"detection failed on {failed} frames, which are left out; the errors are above.")


def _json_writer(stream: TextIO) -> Writer:
    from radar_service.messages import to_json

    return lambda message: stream.write(to_json(message) + "\n")


def _csv_writer(stream: TextIO) -> Writer:
    """A frame without detections has no row, and a value that cannot be known is an empty cell."""
    from radar_service.messages import DETECTION_FIELDS

    table = csv.DictWriter(stream, (*FRAME_COLUMNS, *DETECTION_FIELDS), extrasaction="ignore", lineterminator="\n")
    table.writeheader()
    return lambda message: table.writerows(message | target for target in message["detections"])
