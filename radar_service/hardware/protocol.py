"""The DCA1000's control messages (TI SPRUIJ4A, section 5.1): `5A A5`, a u16 code, a body, `AA EE`."""

import struct
from enum import IntEnum, IntFlag

from radar_service.frames.packets import PAYLOAD_BYTES

DEFAULT_CARD_IP = "192.168.33.180"
DEFAULT_HOST_IP = "192.168.33.30"
CONTROL_PORT = 4096
HEADER = b"\x5a\xa5"
FOOTER = b"\xaa\xee"
DELAY_TICKS_PER_US = 125
PACKET_SIZE = 1470
"""What TI's tools ask for, to get payloads of 1456 bytes."""
LINK_BITS_PER_US = 1000


class Command(IntEnum):
    """The codes in use. The one that rewrites the card's EEPROM is left out on purpose."""

    RESET_FPGA = 0x01
    RESET_AR_DEV = 0x02
    CONFIG_FPGA_GEN = 0x03
    RECORD_START = 0x05
    RECORD_STOP = 0x06
    SYSTEM_CONNECT = 0x09
    SYSTEM_ERROR = 0x0A
    CONFIG_PACKET_DATA = 0x0B
    READ_FPGA_VERSION = 0x0E


class Report(IntFlag):
    """Bits of the status that the card sends unasked, under the code SYSTEM_ERROR."""

    NO_LVDS_DATA = 1 << 0
    MODE_FAILED = 1 << 6
    DDR_FULL = 1 << 7
    RECORD_COMPLETED = 1 << 8
    LVDS_BUFFER_FULL = 1 << 9


def build_request(command: Command, payload: bytes = b"") -> bytes:
    return HEADER + struct.pack("<HH", command, len(payload)) + payload + FOOTER


def parse_reply(datagram: bytes) -> tuple[int, int] | None:
    """(code, status), or None for anything that is not a reply."""
    if len(datagram) != 8 or datagram[:2] != HEADER or datagram[6:] != FOOTER:
        return None
    return struct.unpack("<HH", datagram[2:6])


def mode_payload(no_data_timer_s: int) -> bytes:
    raw, two_lanes, capture, ethernet, sixteen_bits = 1, 2, 1, 2, 3
    return bytes([raw, two_lanes, capture, ethernet, sixteen_bits, no_data_timer_s])


def packet_payload(delay_us: float) -> bytes:
    return struct.pack("<HHH", PACKET_SIZE, round(delay_us * DELAY_TICKS_PER_US), 0)


def packet_interval_s(delay_us: float) -> float:
    """The least time from one data packet to the next: the delay, and the payload's time on a gigabit link."""
    return 1e-6 * (delay_us + 8 * PAYLOAD_BYTES / LINK_BITS_PER_US)
