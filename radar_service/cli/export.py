"""`radar-service export`."""

import logging
from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

from radar_service.cli.files import First, InputFile, Last, RunId, reads_file, with_progress

log = logging.getLogger(__name__)


@reads_file
def command(
    file: InputFile,
    folder: Annotated[Path, Argument(metavar="FOLDER", help="Where the new files go. It is made if need be.")],
    output_format: Annotated[
        Literal["bin", "npy"], Option("--format", help="TI's adc_data.bin, or complex cubes in cubes.npy.")
    ] = "bin",
    first: First = 0,
    last: Last = None,
    run: RunId = None,
) -> None:
    """Write a file's frames for other tools, with radar.cfg and a table of their numbers and times."""
    from radar_service.recording import Selection
    from radar_service.recording.export import CFG_NAME, DATA_NAMES, TABLE_NAME, export
    from radar_service.service.settings import load_settings

    with file.open(load_settings().cfg) as source, with_progress(source, Selection(first, last, run)) as entries:
        frames = export(source, entries, folder, output_format)
    log.info("wrote %d frames to %s, with %s and %s", frames, folder / DATA_NAMES[output_format], CFG_NAME, TABLE_NAME)
