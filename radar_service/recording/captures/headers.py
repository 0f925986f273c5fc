"""Captures in which each packet keeps a header: a u32 sequence number, a u32 length and a u48 byte count."""

import re
import struct
from collections.abc import Callable, Iterator
from typing import BinaryIO

import numpy as np

from radar_service.frames.packets import MAX_PAYLOAD_BYTES, PAYLOAD_BYTES, Packet

HEADER = struct.Struct("<IIIH")
WIRE_HEADER = struct.Struct("<IIH")
"""As the card sends it, without the length."""
PROBE_RECORDS = 8
"""Samples can imitate one header by chance, but not a chain in which each length leads to the next header."""
PROBE_BYTES = PROBE_RECORDS * (HEADER.size + MAX_PAYLOAD_BYTES)
MIN_CHAIN_PAYLOAD_BYTES = 48
"""The card's smallest packet size. Quiet samples would often pass for lengths below it."""
READ_BYTES = 1 << 20

_LENGTH_FIELD = re.compile(rb"(?=.{4}(?!\0\0).[\0-\x05]\0\0)", re.DOTALL)


def has_packet_headers(head: bytes) -> bool:
    """Whether a file that starts with these `PROBE_BYTES` is a chain of headers and payloads."""
    position = 0
    for count in range(PROBE_RECORDS):
        if position + HEADER.size > len(head):
            return count > 1 or position == len(head) > 0
        if (length := _payload_length(head, position)) < MIN_CHAIN_PAYLOAD_BYTES:
            return count > 2
        position += HEADER.size + length
    return True


def has_wire_headers(head: bytes) -> bool:
    """Whether the file starts with whole datagrams, as a script that saves what its socket receives writes them."""
    starts = range(0, len(head) - WIRE_HEADER.size, WIRE_HEADER.size + PAYLOAD_BYTES)
    fields = [WIRE_HEADER.unpack_from(head, start) for start in starts]
    numbers = {sequence for sequence, _, _ in fields}
    origins = {(high << 32 | low) - sequence * PAYLOAD_BYTES for sequence, low, high in fields}
    return len(numbers) > 2 and len(origins) == 1


def read_packets(file: BinaryIO, on_damage: Callable[[int], None]) -> Iterator[Packet]:
    """The packets in the order of their arrival. After a bad header, reading goes on at the next chain of good ones."""
    buffer, position, buffer_start = b"", 0, 0
    in_step = True
    while True:
        if len(buffer) - position < PROBE_BYTES and (more := file.read(READ_BYTES)):
            buffer, buffer_start, position = buffer[position:] + more, buffer_start + position, 0
        if len(buffer) - position <= HEADER.size:
            return
        length = _payload_length(buffer, position)
        if length and (in_step or has_packet_headers(buffer[position : position + PROBE_BYTES])):
            sequence, _, low, high = HEADER.unpack_from(buffer, position)
            start, position, in_step = position + HEADER.size, position + HEADER.size + length, True
            yield Packet(sequence, high << 32 | low, np.frombuffer(buffer, np.uint8)[start:position])
            continue
        if in_step:
            on_damage(buffer_start + position)
        in_step = False
        candidate = _LENGTH_FIELD.search(buffer, position + 1)
        position = candidate.start() if candidate else len(buffer) - HEADER.size


def _payload_length(data: bytes, position: int) -> int:
    """0 where this is no header."""
    length = HEADER.unpack_from(data, position)[1]
    return length if length <= MAX_PAYLOAD_BYTES else 0
