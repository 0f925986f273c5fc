"""A recording, read back."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

from mcap.records import Channel, Message

from radar_service import messages
from radar_service.errors import InputError
from radar_service.profiles import Cfg
from radar_service.recording.chunks import Gap, read_chunks
from radar_service.recording.format import FORMAT_VERSION, VERSION_KEY, Setup, safe_run_id, unpack_frame, unpack_setup
from radar_service.recording.source import Entry, FrameSource

SETUP_CHUNKS = 8
"""The channels are in the first chunk, or soon after it in a file that another tool has rewritten."""


class Recording(FrameSource):
    """One MCAP file, or the parts of one recording in order. `cfg` replaces the recorded waveform and calibration."""

    kind = f"recording, format {FORMAT_VERSION}"
    if_empty = "The radar sent none while it was recorded, or the file is damaged."

    def __init__(self, path: Path, parts: list[Path], cfg: Cfg | None = None) -> None:
        setup = next(filter(None, map(_find_setup, parts)), None)
        if setup is None:
            raise InputError(
                f"{path}: this MCAP file has no readable channel of radar frames. "
                "Give a file that --record wrote, or an undamaged copy of it."
            )
        ids = {part: found.recording_id if (found := _find_setup(part)) else None for part in parts}
        super().__init__(path, [part for part in parts if ids[part] == setup.recording_id])
        for part in parts:
            if ids[part] != setup.recording_id:
                self.damaged |= ids[part] is None and part != parts[-1]  # A crash can leave the last one empty.
                cause = "it is of another recording" if ids[part] else "it does not open"
                self.warn(f"{part} is left out, because {cause}.")
        self._setup = setup
        self.settings, self.cfg_text, self.profile = setup.settings, setup.cfg_text, setup.profile
        if cfg:
            if cfg.profile.cube_shape != setup.profile.cube_shape:
                raise InputError(
                    f"{cfg.source} has frames of shape {cfg.profile.cube_shape}, and {path} of "
                    f"{setup.profile.cube_shape}. A recording holds its own cfg, so leave out --cfg."
                )
            self.cfg_text, self.profile = cfg.text, replace(cfg.profile, layout=setup.profile.layout)

    def _read(self) -> Iterator[Entry]:
        """A frame's message follows it, or precedes it where a tool has sorted messages of equal time."""
        held: Entry | None = None
        early: dict[str, Any] | None = None
        for item in self._stored():
            if isinstance(item, Entry):
                if held:
                    yield held
                held = _joined(item, early) or item
            elif held and (joined := _joined(held, item)):
                held = joined
            else:
                early = item
        if held:
            yield held

    def _stored(self) -> Iterator[Entry | dict[str, Any]]:
        start_bytes = 0
        for part in self.parts:
            topics: dict[int, str] = {}
            with part.open("rb") as file:
                for chunk in read_chunks(file):
                    self.position_bytes = start_bytes + file.tell()
                    if isinstance(chunk, Gap):
                        self._report(part, chunk)
                        continue
                    for record in chunk:
                        if isinstance(record, Channel):
                            topics[record.id] = record.topic
                        elif isinstance(record, Message) and (item := self._unpack(part, topics, record)):
                            yield item
            start_bytes += part.stat().st_size

    def _unpack(self, part: Path, topics: dict[int, str], record: Message) -> Entry | dict[str, Any] | None:
        topic = topics.get(record.channel_id)
        try:
            if topic == self._setup.topic("frames"):
                return Entry(*unpack_frame(record.data, self.profile))
            if topic == self._setup.topic("detections"):
                message = messages.unpack(record.data)
                if not isinstance(messages.parse(message), messages.DetectionsMessage):
                    raise ValueError("not detections")
                return message
        except (ValueError, TypeError):
            self.damaged = True
            self.warn(f"{part}: messages on {topic} that do not follow the format are left out.")
        return None

    def _report(self, part: Path, gap: Gap) -> None:
        if gap.cut_off:
            self.warn(f"{part} is cut off (a crash, a full disk, or still being written); its whole frames are read.")
        else:
            self.damaged = True
            self.warn(f"{part} is damaged: bytes {gap.start} to {gap.stop}, and any frames in them, are left out.")


def _joined(entry: Entry, message: dict[str, Any] | None) -> Entry | None:
    belongs = message and (safe_run_id(message["run_id"]), message["frame"]) == (entry.run_id, entry.frame.index)
    return entry._replace(message=message) if belongs else None


def _find_setup(part: Path) -> Setup | None:
    with part.open("rb") as file:
        for chunk in islice(read_chunks(file), SETUP_CHUNKS):
            for record in () if isinstance(chunk, Gap) else chunk:
                if isinstance(record, Channel) and VERSION_KEY in record.metadata:
                    return unpack_setup(record.metadata, str(part))
    return None
