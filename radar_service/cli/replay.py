"""`radar-service replay`."""

import contextlib
import logging
from typing import Annotated

from typer import Option

from radar_service.cli.files import Changes, First, InputFile, Last, RunId, parse_changes, reads_file
from radar_service.cli.options import Config, Frames, Publish, Sensor, Workers

log = logging.getLogger(__name__)


@reads_file
def command(
    file: InputFile,
    publish: Publish = None,
    speed: Annotated[float, Option(metavar="X", help="A multiple of the recorded pace; inf makes no pauses.")] = 1.0,
    loop: Annotated[bool, Option("--loop", help="Start again at the end, under a new run id.")] = False,
    wait: Annotated[bool, Option("--wait", help="Wait for a subscriber, so that it gets the first frame.")] = False,
    first: First = 0,
    last: Last = None,
    run: RunId = None,
    frames: Frames = None,
    changes: Changes = None,
    config: Config = None,
    sensor: Sensor = None,
    workers: Workers = None,
) -> None:
    """Publish a file through the live pipeline, at its recorded pace and with its original times."""
    from radar_service.recording import Selection
    from radar_service.service.playback import Replay, settings_for
    from radar_service.service.settings import load_settings

    chosen = load_settings(config, publish=publish, sensor=sensor, workers=workers, frames=frames)
    with contextlib.suppress(KeyboardInterrupt), file.open(chosen.cfg) as source:
        settings = settings_for(source, chosen, parse_changes(changes))
        with Replay(source, settings, Selection(first, last, run), speed) as replay:
            condition = " once a subscriber connects" if wait else ""
            log.info("publishing %s as '%s' on %s%s", file.path, settings.sensor, replay.endpoint, condition)
            with contextlib.suppress(KeyboardInterrupt):
                replay.play(loop=loop, wait_for_subscriber=wait)
        log.info("stopped: %(frames_published)d frames published, %(frames_dropped)d dropped", replay.counters)
