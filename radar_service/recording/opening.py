"""Tell a file's kind from its first bytes, and open it."""

import stat
from pathlib import Path

from radar_service.errors import InputError
from radar_service.profiles import Cfg, load_cfg
from radar_service.recording.captures import headers
from radar_service.recording.captures.capture import Capture, PacketCapture
from radar_service.recording.captures.options import CaptureOptions
from radar_service.recording.format import MAGIC
from radar_service.recording.names import existing_parts
from radar_service.recording.reader import Recording
from radar_service.recording.source import FrameSource

_PCAP_MAGICS = tuple(map(bytes.fromhex, ("d4c3b2a1", "a1b2c3d4", "4d3cb2a1", "a1b23c4d", "0a0d0d0a")))
_OTHER_FILES = {
    b"\x1f\x8b\x08": "it is compressed with gzip. Unpack it first.",
    b"\x28\xb5\x2f\xfd": "it is compressed with zstd. Unpack it first.",
    b"\xfd7zXZ\x00": "it is compressed with xz. Unpack it first.",
    b"7z\xbc\xaf\x27\x1c": "it is a 7z archive. Unpack it first.",
    b"PK\x03\x04\x14\x00": "it is a zip archive. Unpack it first.",
    b"\x93NUMPY": "it is a NumPy array. Give the capture that it came from, or pass its cubes to Detector.detect.",
    b"MATLAB ": "it is a MATLAB file. Give the capture that it came from.",
    b"version https://git-lfs": "it is a Git LFS pointer. Fetch the data with 'git lfs pull'.",
    bytes.fromhex("0201040306050807"): "it holds the demo's point clouds, not samples. Give a DCA1000 capture.",
}
_SETTINGS_PATTERNS = ("*.cfg", "*.mmwave.json", "*LogFile.txt")


def open_frames(
    path: str | Path, cfg: str | Path | Cfg | None = None, options: CaptureOptions | None = None
) -> FrameSource:
    """Open a recording, a TI capture or a pcap as frames. Memory use does not depend on the file's size.

        with open_frames("adc_data.bin", cfg="radar.cfg") as source:
            for cube in source.cubes():
                ...

    Args:
        path: The file. The numbered parts that belong to it are read too.
        cfg: A cfg, a Studio JSON file or log, or a shipped profile's name. A recording needs none.
        options: What a capture's cfg and content leave open.
    """
    path, options = Path(path), options or CaptureOptions()
    if cfg is not None and not isinstance(cfg, Cfg):
        cfg = load_cfg(cfg)
    try:
        if is_recording(path):
            if options != CaptureOptions():
                raise InputError(f"{path} is a recording, which states its own layout. Leave out the layout flags.")
            return Recording(path, _recording_files(path), cfg)
        kind = _capture_kind(path, options)
        if cfg is None:
            raise InputError(f"{path} is a capture, which does not hold the radar's settings. {_ask_for_cfg(path)}")
        return kind(path, cfg, options)
    except OSError as error:
        raise InputError(f"{error.filename or path}: {error.strerror}. Check the path and its permissions.") from error


def is_recording(path: Path) -> bool:
    """Whether the name is that of an MCAP file, or of the numbered parts of one."""
    return any(_head(part).startswith(MAGIC) for part in _recording_files(path))


def _recording_files(path: Path) -> list[Path]:
    return [part for part in existing_parts(path) if part.is_file()]


def _head(path: Path) -> bytes:
    if not stat.S_ISREG(path.stat().st_mode):
        raise InputError(f"{path} is a folder, a pipe or a device. Give a recording or a capture file.")
    with path.open("rb") as file:
        return file.read(headers.PROBE_BYTES)


def _capture_kind(path: Path, options: CaptureOptions) -> type[Capture]:
    head = _head(path)
    if not head:
        raise InputError(f"{path} is empty. Give a recording or a capture that holds frames.")
    if head.startswith(_PCAP_MAGICS):
        from radar_service.recording.captures.pcap import Pcap  # dpkt is slow to load.

        return Pcap
    if options.packet_headers is not None:
        return PacketCapture if options.packet_headers else Capture
    for magic, reason in _OTHER_FILES.items():
        if head.startswith(magic):
            raise InputError(f"{path}: {reason}")
    if path.suffix.lower() in (".mcap", ".pcap", ".pcapng"):
        raise InputError(f"{path} does not start as a {path.suffix} file does, so it is damaged. Use another copy.")
    if head.isascii() and head.translate(None, b"\t\r\n").decode().isprintable():
        raise InputError(f"{path} is text, not samples. Give the capture as the file, and its settings with --cfg.")
    if headers.has_wire_headers(head):
        raise InputError(
            f"{path} holds the card's datagrams with their 10-byte headers, which do not say where each ends. "
            "Save each payload at its byte count instead, or capture with tcpdump."
        )
    return PacketCapture if headers.has_packet_headers(head) else Capture


def _ask_for_cfg(path: Path) -> str:
    """A cfg that merely lies beside a capture may be another's, so it is suggested and not used."""
    beside = [found for pattern in _SETTINGS_PATTERNS for found in sorted(path.parent.glob(pattern))]
    example = f", such as --cfg {beside[0]}" if beside else ""
    return f"Give its .cfg, .mmwave.json or Studio log with --cfg{example}."
