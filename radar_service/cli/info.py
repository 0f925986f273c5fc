"""`radar-service info`."""

import json
from collections.abc import Iterator
from dataclasses import asdict
from datetime import UTC, datetime, timedelta
from typing import TYPE_CHECKING

from radar_service.cli.files import InputFile, reads_file, with_progress
from radar_service.cli.options import Json

if TYPE_CHECKING:
    from radar_service.recording import FrameSource
    from radar_service.recording.summary import Summary

SHOWN_RUNS = 20


@reads_file
def command(file: InputFile, as_json: Json = False) -> None:
    """Summarise a recording or a capture: its layout, profile, frames and losses."""
    from radar_service.cli.figures import print_rows, profile_figures, profile_rows
    from radar_service.recording.summary import summarise
    from radar_service.service.settings import load_settings

    with file.open(load_settings().cfg) as source, with_progress(source) as entries:
        summary = summarise(entries, source.profile.frame_period_s)
    if not as_json:
        print_rows([*_rows(source, summary), *profile_rows(source.profile).items()])
        return
    about = {"kind": source.kind, "parts": list(map(str, source.parts)), "size_bytes": source.size_bytes}
    setup = {"profile": profile_figures(source.profile), "cfg": source.cfg_text, "settings": source.settings}
    print(json.dumps({**about, **asdict(summary), **setup, "warnings": source.warnings}))


def _rows(source: "FrameSource", summary: "Summary") -> Iterator[tuple[str, str]]:
    parts = f" in {len(source.parts)} parts" if len(source.parts) > 1 else ""
    yield "file", f"{source.path}, {source.size_bytes / 1e6:.1f} MB{parts}"
    yield "kind", source.kind
    yield "frames", f"{summary.frames} over {summary.duration_s:.2f} s"
    if summary.start_time_ns is not None:
        start = datetime.fromtimestamp(0, UTC) + timedelta(microseconds=summary.start_time_ns // 1000)
        yield "start", start.isoformat(sep=" ", timespec="milliseconds")
    share = summary.missing_bytes / (summary.frames * source.profile.frame_bytes)
    yield "loss", f"{summary.absent_frames} frames absent, {summary.partial_frames} partial, {share:.3%} of bytes"
    if source.settings is None:
        return
    for run in summary.runs[:SHOWN_RUNS]:
        yield "run", f"{run.run_id}: frames {run.first_frame} to {run.last_frame}"
    if summary.run_count > SHOWN_RUNS:
        yield "run", f"and {summary.run_count - SHOWN_RUNS} more"
    yield "published", f"{summary.messages} messages with {summary.detections} detections"
    yield "sensor", str(source.settings.get("sensor", "not recorded"))
    yield "detector", _changed_settings(source.settings.get("detector", {}))


def _changed_settings(recorded: dict[str, object]) -> str:
    from radar_service.detection.settings import DetectorSettings

    defaults = DetectorSettings.model_construct().model_dump()
    changed = [f"{name}={value}" for name, value in recorded.items() if value != defaults.get(name)]
    return ", ".join(changed) or "default settings"
