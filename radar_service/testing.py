"""Serve a recording to your own subscriber, in your own tests.

with serve("drive.mcap") as radar:
    for message in subscribe(radar.endpoint, timeout_s=10):
        ...
"""

from collections.abc import Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from radar_service.recording import CaptureOptions, Selection, open_frames
from radar_service.service.playback import Replay, settings_for
from radar_service.service.settings import Settings

__all__ = ["Served", "serve"]


class Served:
    """A replay in progress."""

    def __init__(self, replay: Replay, playing: Future[None], sensor: str) -> None:
        self.endpoint = replay.endpoint
        """For the subscriber to connect to."""
        self.sensor = sensor
        self._replay = replay
        self._playing = playing

    def wait(self, timeout_s: float | None = None) -> int:
        """Wait until the last frame is published, and return the number of detections messages."""
        if not wait([self._playing], timeout_s).done:
            raise TimeoutError(f"the replay did not end in {timeout_s} s; it starts when a subscriber connects")
        self._playing.result()
        return self._replay.counters["frames_published"]


@contextmanager
def serve(
    path: str | Path,
    cfg: str | Path | None = None,
    *,
    speed: float = 1.0,
    loop: bool = False,
    first: int = 0,
    last: int | None = None,
    detector: Mapping[str, Any] | None = None,
    endpoint: str = "tcp://127.0.0.1:*",
    options: CaptureOptions | None = None,
) -> Iterator[Served]:
    """Publish a file as the live service would, from when a subscriber connects until the block ends.

    The environment and the settings file have no effect, so a test gives the same result on every machine.

    Args:
        path: A recording, or a capture with its `cfg` and `options`.
        speed: A multiple of the recorded pace; `math.inf` makes no pauses.
        loop: Start again at the end, under a new run id.
        first: The number of the first frame to publish.
        last: The number of the last.
        detector: Detector settings to use in place of the recorded ones, such as `{"pfa": 1e-4}`.
        endpoint: By default, a free port on loopback.
    """
    with open_frames(path, cfg, options) as source:
        settings = settings_for(source, Settings(publish=endpoint), detector)
        with (
            Replay(source, settings, Selection(first, last), speed) as replay,
            ThreadPoolExecutor(1, thread_name_prefix="replay") as thread,
        ):
            playing = thread.submit(replay.play, loop=loop, wait_for_subscriber=True)
            try:
                yield Served(replay, playing, settings.sensor)
            finally:
                replay.stop()
                playing.result()
