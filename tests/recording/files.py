"""Captures in every layout, built byte by byte without the package's encoder, and small recordings."""

import struct

import numpy as np

from radar_service.frames import RawFrame
from radar_service.profiles import parse_cfg
from radar_service.recording import Recorder
from tests.profiles.cfgs import cfg

CFG_TEXT = cfg(samples=64, loops=16)
CFG = parse_cfg(CFG_TEXT)
FRAME_BYTES = 64 * 16 * 4 * 4
PAYLOAD_BYTES = 1456
START_NS = 1_700_000_000 * 10**9
TARGET_BINS = (20.3, 3.2)
"""Range and Doppler."""


def cubes(frames=4, amplitude=100.0, range_bin=TARGET_BINS[0], seed=0):
    """Whole numbers within 12 bits, as (frames, loops, tx, rx, samples): one target ahead, in noise."""
    rng = np.random.default_rng(seed)
    shape = (frames, *CFG.profile.cube_shape)
    cycles = range_bin * np.arange(64) / 64 + TARGET_BINS[1] * np.arange(16)[:, None, None, None] / 16
    return np.round(amplitude * np.exp(2j * np.pi * cycles) + rng.normal(0, 10, shape) + 1j * rng.normal(0, 10, shape))


def stream(samples, order="IIQQ", bits=16, toggle=False):
    pairs = samples.reshape(-1, 2)
    parts = {"I": iter(pairs.real.T), "Q": iter(pairs.imag.T)}
    words = np.stack([next(parts[letter]) for letter in order], axis=1).astype(int) % 2**bits
    return ((words + 0x8000 * toggle) % 2**16).astype("<u2").tobytes()


def packets(data):
    """(sequence number, byte count, payload) for each packet."""
    starts = range(0, len(data), PAYLOAD_BYTES)
    return [(number, start, data[start : start + PAYLOAD_BYTES]) for number, start in enumerate(starts, start=1)]


def with_headers(sent):
    return b"".join(struct.pack("<II", n, len(body)) + start.to_bytes(6, "little") + body for n, start, body in sent)


LINK_HEADERS = {
    1: bytes(12) + b"\x08\x00",
    "vlan": bytes(12) + b"\x81\x00\x00\x05\x08\x00",
    0: b"\x02\0\0\0",
    101: b"",
    113: b"\0\0\0\x01\0\x06" + bytes(8) + b"\x08\x00",
    276: b"\x08\x00" + bytes(18),
}


def wire(sent, link=1, card=180, port=4098):
    """Each packet as a sniffer sees it."""
    records = []
    for number, start, body in sent:
        udp = struct.pack(">HHHH", 1024, port, 18 + len(body), 0) + struct.pack("<I", number)
        udp += start.to_bytes(6, "little") + body
        ip = struct.pack(">BBHHHBBH", 0x45, 0, 20 + len(udp), 0, 0, 64, 17, 0) + bytes([127, 0, 0, card, 127, 0, 0, 30])
        records.append(LINK_HEADERS[link] + ip + udp)
    return records


def pcap(records, link=1, endian="<", nanoseconds=False, snap=65535):
    """One record every millisecond from `START_NS`."""
    magic, per_ms = (0xA1B23C4D, 10**6) if nanoseconds else (0xA1B2C3D4, 10**3)
    parts = [struct.pack(endian + "IHHiIII", magic, 2, 4, 0, 0, snap, 1 if link == "vlan" else link)]
    for ms, record in enumerate(records):
        times = START_NS // 10**9 + ms // 1000, ms % 1000 * per_ms
        parts += [struct.pack(endian + "IIII", *times, len(record[:snap]), len(record)), record[:snap]]
    return b"".join(parts)


def pcapng(records):
    def block(kind, body):
        body += bytes(-len(body) % 4)
        return struct.pack("<II", kind, len(body) + 12) + body + struct.pack("<I", len(body) + 12)

    parts = [block(0x0A0D0D0A, struct.pack("<IHHq", 0x1A2B3C4D, 1, 0, -1)), block(1, struct.pack("<HHI", 1, 0, 0))]
    for ms, record in enumerate(records):
        high, low = divmod(START_NS // 1000 + 1000 * ms, 2**32)
        parts.append(block(6, struct.pack("<IIIII", 0, high, low, len(record), len(record)) + record))
    return b"".join(parts)


def write(folder, files):
    """Write the named files, and return the first one's path."""
    for name, data in files.items():
        (folder / name).write_bytes(data)
    return folder / next(iter(files))


def split(data, size, name="adc_data_Raw_{}.bin"):
    return {name.format(n): data[start : start + size] for n, start in enumerate(range(0, len(data), size))}


def eleven_parts(data, unit):
    """More than ten, so that the order of their names is not their order."""
    return split(data, len(data) // 11 // unit * unit)


LAYOUTS = {
    "headerless": lambda z: {"adc_data.bin": stream(z)},
    "parts": lambda z: eleven_parts(stream(z), PAYLOAD_BYTES),
    "headers": lambda z: {"adc_data.bin": with_headers(packets(stream(z)))},
    "headers-in-parts": lambda z: eleven_parts(with_headers(packets(stream(z))), PAYLOAD_BYTES + 14),
    "reordered": lambda z: {"adc_data_Raw_0.bin": stream(z, "IQIQ")},
    "reordered-toggled": lambda z: {"adc_data_Raw_0.bin": stream(z, "IQIQ", toggle=True)},
    "14-bit": lambda z: {"adc_data.bin": stream(z, bits=14)},
    "12-bit": lambda z: {"adc_data.bin": stream(z, bits=12)},
    "pcap": lambda z: {"wire.pcap": pcap(wire(packets(stream(z))))},
    "pcapng": lambda z: {"wire.pcapng": pcapng(wire(packets(stream(z))))},
}
"""From samples to the files that hold them."""


def frame(index, missing=(), frame_bytes=FRAME_BYTES):
    data = np.random.default_rng(index).integers(0, 256, frame_bytes, np.uint8)
    return RawFrame(index, data, START_NS + index * 50_000_000, missing)


def message(raw, run_id="a", targets=()):
    header = {"schema": 1, "sensor": "front", "run_id": run_id, "frame": raw.index, "time_ns": raw.time_ns}
    return header | {"missing_fraction": raw.missing_fraction, "truncated": False, "detections": list(targets)}


def target(range_m=5.0, velocity_mps=1.0, azimuth_deg=0.0, **changes):
    place = {"range_m": range_m, "velocity_mps": velocity_mps, "azimuth_deg": azimuth_deg, "x_m": 0.0, "y_m": range_m}
    spread = {"range_std_m": 0.01, "velocity_std_mps": 0.01, "azimuth_std_deg": 1.0}
    return place | {"snr_db": 30.0, "margin_db": 15.0} | spread | changes


def recorder(path, settings=None, **limits):
    return Recorder(path, cfg_text=CFG_TEXT, profile=CFG.profile, settings=settings or {"sensor": "front"}, **limits)


def record(path, frames, **limits):
    with recorder(path, **limits) as writer:
        for index in range(frames):
            writer.write(frame(index), message(frame(index)))
    return writer


def same_frame(found, expected):
    same_labels = (found.index, found.time_ns, found.missing) == (expected.index, expected.time_ns, expected.missing)
    return same_labels and np.array_equal(found.data, expected.data)
