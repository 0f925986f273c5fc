"""`radar-service plot`."""

import io
import logging
import math
from pathlib import Path
from typing import Annotated

from typer import Option

from radar_service.cli.extras import require_extra
from radar_service.cli.files import Changes, InputFile, RunId, check_new_output, parse_changes, reads_file
from radar_service.cli.options import Config
from radar_service.errors import InputError, RadarServiceError

log = logging.getLogger(__name__)


@reads_file
def command(
    file: InputFile,
    frame: Annotated[int | None, Option(metavar="N", min=0, help="The frame's number [the first].")] = None,
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="PNG", help="The new picture [NAME-frameN.png, here].")
    ] = None,
    max_range: Annotated[
        float | None, Option(metavar="METRES", help="How far the picture reaches [past the farthest detection].")
    ] = None,
    run: RunId = None,
    changes: Changes = None,
    config: Config = None,
) -> None:
    """Draw one frame of a file: the range-Doppler map with the detections, beside the top-down view."""
    require_extra("plot")
    if max_range is not None and not 0 < max_range < math.inf:
        raise InputError(f"--max-range is {max_range}. Give a positive number of metres.")
    from radar_service.frames.cube import decode
    from radar_service.recording import Selection
    from radar_service.service.playback import settings_for
    from radar_service.service.pool import detect_frames
    from radar_service.service.settings import load_settings
    from radar_service.viewer.plot import draw_frame

    chosen = load_settings(config)
    with file.open(chosen.cfg) as source:
        detector = settings_for(source, chosen, parse_changes(changes)).detector
        raw = next(source.entries(Selection(frame or 0, frame, run))).frame
    output = output or Path(f"{file.path.stem}-frame{raw.index}.png")
    if output.suffix.lower() != ".png":
        raise InputError(f"plot draws a PNG, and {output} is not named as one. End the name in .png.")
    check_new_output(output, "plot")

    # A frame that the service would drop is just the one that people want to look at.
    detector = detector.model_copy(update={"max_missing_fraction": 1.0})
    ((_, result),) = detect_frames([raw], source.profile, detector, workers=1)
    if result is None:
        raise RadarServiceError(f"detection failed on frame {raw.index}; the error is above.")
    for warning in result.warnings:
        log.warning("%s", warning)
    notes = {
        f"{file.path.name}, frame {raw.index}": True,
        f"{raw.missing_fraction:.1%} of its data lost": raw.missing,
        "weaker targets left out": result.truncated,
    }
    title = "; ".join(note for note, applies in notes.items() if applies)
    picture = io.BytesIO()  # Drawn first, so that a failure leaves no file behind.
    draw_frame(decode(raw.data, source.profile), source.profile, result.detections, title, max_range).savefig(
        picture, format="png"
    )
    with output.open("xb") as png:
        png.write(picture.getvalue())
    print(output)
