"""`radar-service verify`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from radar_service.cli.files import Changes, First, Last, RunId, parse_changes, with_progress
from radar_service.cli.options import Config, Workers
from radar_service.errors import InputError, RadarServiceError

SHOWN_DIFFERENCES = 50


def command(
    file: Annotated[Path, Argument(metavar="FILE", help="A recording.")],
    cfg: Annotated[
        str | None, Option("--cfg", metavar="CFG", help="Use this cfg, with its calibration, for the recorded one.")
    ] = None,
    changes: Changes = None,
    config: Config = None,
    tolerance_m: Annotated[float, Option(metavar="X", help="Ranges this close are the same.")] = 0.001,
    tolerance_mps: Annotated[float, Option(metavar="X", help="Velocities this close are the same.")] = 0.001,
    tolerance_deg: Annotated[float, Option(metavar="X", help="Azimuths this close are the same.")] = 0.1,
    tolerance_db: Annotated[float, Option(metavar="X", help="SNRs and margins this close are the same.")] = 0.1,
    show_all: Annotated[
        bool, Option("--all", help=f"Show every difference, not the first {SHOWN_DIFFERENCES}.")
    ] = False,
    first: First = 0,
    last: Last = None,
    run: RunId = None,
    workers: Workers = None,
) -> None:
    """Detect again on a recording, and compare with the detections stored in it. Exits 1 if any differ."""
    from radar_service.recording import Selection, open_frames
    from radar_service.recording.compare import Tolerances, differences
    from radar_service.recording.opening import is_recording
    from radar_service.service.playback import detect_entries, settings_for
    from radar_service.service.settings import load_settings

    if file.is_file() and not is_recording(file):
        raise InputError(f"{file} is not a recording, so it holds no detections. Give a file that --record wrote.")
    tolerances = Tolerances(tolerance_m, tolerance_mps, tolerance_deg, tolerance_db)
    chosen = load_settings(config, workers=workers)
    compared = differing = unpublished = lines = 0
    with open_frames(file, cfg) as source, with_progress(source, Selection(first, last, run), prints=True) as entries:
        settings = settings_for(source, chosen, parse_changes(changes))
        for entry, fresh in detect_entries(entries, source.profile, settings):
            if entry.message is None:
                unpublished += 1
                continue
            found = list(differences(entry.message, fresh, source.profile, tolerances))
            for line in found if show_all else found[: max(SHOWN_DIFFERENCES - lines, 0)]:
                print(f"run {entry.run_id} frame {entry.frame.index}: {line}")
            compared, differing, lines = compared + 1, differing + bool(found), lines + len(found)
    if not compared:
        raise InputError(f"{file}: none of these frames was published, so there is nothing to compare with.")
    if lines > SHOWN_DIFFERENCES and not show_all:
        print(f"... and {lines - SHOWN_DIFFERENCES} more differences, which --all shows")
    skipped = f"; {unpublished} more were dropped live, and have nothing to compare with" if unpublished else ""
    print(f"{compared - differing} of {compared} frames match within {tolerances}{skipped}")
    if differing:
        raise RadarServiceError(f"{differing} of {compared} frames differ from the recording.")
    if source.damaged:
        raise RadarServiceError(f"{file} is damaged, so not all of it could be compared. Use another copy.")
