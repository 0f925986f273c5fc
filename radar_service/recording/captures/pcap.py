"""The card's data packets in a pcap or pcapng file from tcpdump or Wireshark."""

import io
import socket
import struct
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import dpkt

from radar_service.errors import InputError
from radar_service.frames.packets import DATA_PORT, SEQUENCE_MODULUS, Packet, parse_packet
from radar_service.profiles import Cfg
from radar_service.recording.captures.capture import PacketCapture
from radar_service.recording.captures.options import CaptureOptions

MAX_RECORD_BYTES = 1 << 20
"""Four times tcpdump's largest record. A longer one is a damaged length, and is not worth allocating."""
PROBE_PACKETS = 2048
"""Data packets to look at for a second card: several frames' worth."""
MAX_FLOWS = 4096

_LINK_LAYERS: dict[int, Any] = {
    0: dpkt.loopback.Loopback,
    1: dpkt.ethernet.Ethernet,
    12: dpkt.ip.IP,
    101: dpkt.ip.IP,
    108: dpkt.loopback.Loopback,
    113: dpkt.sll.SLL,
    228: dpkt.ip.IP,
    276: dpkt.sll2.SLL2,
}
"""By the link type numbers in the file's header."""
_PARSE_ERRORS = (dpkt.Error, ValueError, LookupError, AttributeError, ArithmeticError, RecursionError, struct.error)


class Flow(NamedTuple):
    card_ip: str
    port: int
    """The host's port. A card can be set to use any."""


class _Datagram(NamedTuple):
    flow: Flow
    packet: Packet
    whole: bool


class _BoundedFile(io.BufferedReader):
    """dpkt reads as many bytes as a record claims to have."""

    def read(self, size: int | None = -1) -> bytes:
        if size is None or not 0 <= size <= MAX_RECORD_BYTES:
            raise ValueError("a record has an absurd length")
        data = super().read(size)
        if 0 < len(data) < size:
            raise EOFError
        return data


class Pcap(PacketCapture):
    """The only kind of capture with times."""

    kind = "pcap"

    def __init__(self, path: Path, cfg: Cfg, options: CaptureOptions) -> None:
        self._flow = _find_flow(path, options.card_ip)
        super().__init__(path, cfg, replace(options, join=False))

    def _packets(self) -> Iterator[Packet]:
        with _BoundedFile(io.FileIO(self.path)) as file:
            for flow, packet, whole in _datagrams(file, self.path, self._report_damage):
                if flow == self._flow and whole:
                    self.position_bytes = file.tell()
                    yield packet


def _find_flow(path: Path, card_ip: str | None) -> Flow:
    """The one UDP flow whose packets count their bytes as the card's do."""
    latest: dict[Flow, Packet] = {}
    chained: Counter[Flow] = Counter()
    with _BoundedFile(io.FileIO(path)) as file:
        for flow, packet, whole in _datagrams(file, path, on_damage=lambda _: None):
            if card_ip not in (None, flow.card_ip) or not len(packet.payload):
                continue
            if not whole and flow.port == DATA_PORT:
                raise InputError(f"{path}: the packets were cut short by the sniffer. Capture with 'tcpdump -s 0'.")
            before = latest.get(flow)
            if before and (packet.offset, packet.sequence) == (before.stop, (before.sequence + 1) % SEQUENCE_MODULUS):
                chained[flow] += 1
                if chained[flow] == PROBE_PACKETS:
                    break
            if before or len(latest) < MAX_FLOWS:
                latest[flow] = packet
    flows = list(chained) or [flow for flow in latest if flow.port == DATA_PORT]
    if not flows:
        sender = f" from {card_ip}" if card_ip else ""
        raise InputError(f"{path}: it holds no DCA1000 data packets{sender}. Capture UDP port {DATA_PORT} on its link.")
    if len(addresses := sorted({flow.card_ip for flow in flows})) > 1:
        raise InputError(f"{path}: it holds data from {' and '.join(addresses[:8])}. Choose one with --card-ip.")
    if len(flows) > 1:
        raise InputError(f"{path}: the card sent to several ports, as in its multi mode. Capture in raw mode.")
    return flows[0]


def _datagrams(file: BinaryIO, path: Path, on_damage: Callable[[int], None]) -> Iterator[_Datagram]:
    try:
        reader = dpkt.pcap.UniversalReader(file)
    except (*_PARSE_ERRORS, EOFError) as error:
        raise InputError(f"{path}: the pcap header is damaged or cut off. Save the capture again.") from error
    link_layer = _LINK_LAYERS.get(reader.datalink())
    if link_layer is None:
        raise InputError(f"{path}: link type {reader.datalink()} is not supported. Capture on the Ethernet interface.")
    try:
        for time_s, record in reader:
            arrival_ns = 1000 * round(time_s * 10**6)
            if datagram := _datagram(link_layer, record, arrival_ns if 0 <= arrival_ns < 2**63 else None):
                yield datagram
    except EOFError:
        return  # A sniffer that is killed leaves half a record, which the count of leftover bytes reports.
    except _PARSE_ERRORS:
        on_damage(file.tell())


def _datagram(link_layer: Any, record: bytes, arrival_ns: int | None) -> _Datagram | None:
    try:
        outer = link_layer(record)
    except _PARSE_ERRORS:
        return None
    ip = outer if isinstance(outer, dpkt.ip.IP) else outer.data
    if not isinstance(ip, dpkt.ip.IP) or not isinstance(udp := ip.data, dpkt.udp.UDP):
        return None
    size = udp.ulen - udp.__hdr_len__
    packet = parse_packet(udp.data[:size], arrival_ns)
    return _Datagram(Flow(socket.inet_ntoa(ip.src), udp.dport), packet, whole=len(udp.data) >= size)
