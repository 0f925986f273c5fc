"""Frames for other tools: TI's `adc_data.bin` or a NumPy array, with a cfg and a table of the frames."""

import csv
import os
from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import BinaryIO, Literal

import numpy as np

from radar_service.errors import InputError
from radar_service.frames.cube import decode, encode
from radar_service.profiles import Profile, SampleLayout, parse_cfg
from radar_service.profiles.cfg import with_layout
from radar_service.recording.source import Entry, FrameSource

DATA_NAMES = {"bin": "adc_data.bin", "npy": "cubes.npy"}
CFG_NAME = "radar.cfg"
TABLE_NAME = "frames.csv"


def export(source: FrameSource, entries: Iterable[Entry], folder: Path, kind: Literal["bin", "npy"]) -> int:
    """Write three new files and return the number of frames. If it fails, it leaves none of them.

    Whatever the source's layout, the words go out as mmWave Studio writes them, which is what TI's scripts expect.
    """
    paths = data_path, cfg_path, table_path = [folder / name for name in (DATA_NAMES[kind], CFG_NAME, TABLE_NAME)]
    if taken := next(filter(os.path.lexists, paths), None):
        raise InputError(f"{taken} exists, and export never overwrites. Give a new folder.")
    studio = replace(source.profile, layout=SampleLayout())
    cfg = with_layout(parse_cfg(source.cfg_text, f"the cfg of {source.path}"), studio.layout)
    entries = iter(entries)
    entries = chain([next(entries)], entries)  # A file without frames is refused before anything is made.
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {folder}: {error.strerror}. Give a new folder.") from error
    with ExitStack() as undo:
        with ExitStack() as files:
            data = files.enter_context(data_path.open("xb"))
            undo.callback(data_path.unlink)
            cfg_file = files.enter_context(cfg_path.open("x", encoding="utf-8"))
            undo.callback(cfg_path.unlink)
            table = csv.writer(files.enter_context(table_path.open("x", encoding="utf-8", newline="")))
            undo.callback(table_path.unlink)

            cfg_file.write(cfg.text)
            table.writerow(["position", "run_id", "frame", "time_ns", "missing_fraction"])
            if kind == "npy":
                _write_npy_header(data, 0, studio)
            for position, (frame, run_id, _) in enumerate(entries):
                cube = decode(frame.data, source.profile)
                data.write((cube if kind == "npy" else encode(cube, studio)).data)
                table.writerow([position, run_id, frame.index, frame.time_ns, frame.missing_fraction])
            if kind == "npy":
                _write_npy_header(data, position + 1, studio)
        undo.pop_all()
    return position + 1


def _write_npy_header(file: BinaryIO, frames: int, profile: Profile) -> None:
    """NumPy pads the header so that the first axis can grow in place."""
    file.seek(0)
    header = {"descr": np.dtype(np.complex64).str, "fortran_order": False, "shape": (frames, *profile.cube_shape)}
    np.lib.format.write_array_header_1_0(file, header)
