"""The Ethernet link from the emulated card: on loopback only, and as bad as it is asked to be."""

import contextlib
import math
import socket
import struct
import sys
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from radar_service.emulator.limits import require_within

SOURCE_PORT = 1024
_UDP_SEGMENT = 103
"""Linux cuts one large send into datagrams, at a tenth of the cost of sending each."""
_MAX_SEGMENTS, _MAX_SEND_BYTES = 64, 65000


@dataclass(frozen=True, kw_only=True)
class Link:
    """The chance of each mishap, for each data packet."""

    loss: float = 0.0
    reorder: float = 0.0
    """It changes places with the next."""
    duplicate: float = 0.0
    lose: frozenset[int] = frozenset()
    """Sequence numbers that are always lost."""
    seed: int = 0

    def __post_init__(self) -> None:
        require_within(self, 0, 1, "loss", "reorder", "duplicate")
        require_within(self, 0, math.inf, "seed")


class Wire:
    """Sends from the card's address and its port 1024."""

    def __init__(self, udp: socket.socket, host_ip: str) -> None:
        self.connected = True
        self._socket, self._host_ip = udp, host_ip
        self._segments = sys.platform == "linux"
        self.set_link(Link())

    def set_link(self, link: Link) -> None:
        self.link, self._random = link, np.random.default_rng(link.seed)

    def send(self, datagram: bytes | memoryview, port: int) -> None:
        if self.connected:
            with contextlib.suppress(OSError):
                self._socket.sendto(datagram, (self._host_ip, port))

    def send_data(self, datagrams: NDArray[np.uint8], port: int) -> None:
        """One datagram for each row."""
        datagrams = self._impair(datagrams)
        size = datagrams.shape[1]
        step = min(_MAX_SEGMENTS, _MAX_SEND_BYTES // size)
        for first in range(0, len(datagrams) if self.connected else 0, step):
            group = datagrams[first : first + step]
            if self._segments:
                try:
                    option = socket.IPPROTO_UDP, _UDP_SEGMENT, struct.pack("H", size)
                    self._socket.sendmsg([group.data], [option], 0, (self._host_ip, port))
                    continue
                except OSError:
                    self._segments = False
            for datagram in group:
                self.send(datagram.data, port)

    def _impair(self, datagrams: NDArray[np.uint8]) -> NDArray[np.uint8]:
        link = self.link
        if not (link.loss or link.reorder or link.duplicate or link.lose):
            return datagrams
        lost, delayed, doubled = self._random.random((3, len(datagrams))) < [
            [link.loss],
            [link.reorder],
            [link.duplicate],
        ]
        lost |= np.isin(datagrams[:, :4].copy().view("<u4")[:, 0], list(link.lose))
        order = np.argsort(np.arange(len(datagrams)) + 1.5 * delayed)
        return datagrams[np.repeat(order, (~lost * (1 + doubled))[order])]
