"""The DCA1000's data packets (TI SPRUIJ4A, section 5.2).

A datagram is a u32 sequence number from 1, a u48 count of the payload bytes sent before it, and the payload. Nothing
marks a frame: its place follows from the byte count alone.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

DATA_PORT = 4098
HEADER_BYTES = 10
PAYLOAD_BYTES = 1456
"""What the card sends. Other lengths are accepted."""
MAX_PAYLOAD_BYTES = 1462
"""What fits an Ethernet frame."""
SEQUENCE_MODULUS = 2**32
BYTE_COUNT_MODULUS = 2**48


class Packet(NamedTuple):
    sequence: int
    offset: int
    """The byte count: where the payload lies in the stream."""
    payload: NDArray[np.uint8]
    arrival_ns: int | None = None

    @property
    def stop(self) -> int:
        return self.offset + len(self.payload)


class Run(NamedTuple):
    """Packets of one length, each following on from the one before."""

    sequence: int
    offset: int
    payloads: NDArray[np.uint8]
    """(packets, bytes)."""
    arrivals_ns: NDArray[np.int64]

    def packet(self, row: int) -> Packet:
        offset = self.offset + row * self.payloads.shape[1]
        return Packet((self.sequence + row) % SEQUENCE_MODULUS, offset, self.payloads[row], int(self.arrivals_ns[row]))


class Batch(NamedTuple):
    """Datagrams in the order of their arrival."""

    datagrams: NDArray[np.uint8]
    """One in each row, from the row's start."""
    lengths: NDArray[np.integer]
    arrivals_ns: NDArray[np.int64]

    def runs(self) -> Iterator[Run]:
        """Split the batch wherever a packet does not follow on. Datagrams without a payload give an empty run."""
        if not len(self.lengths):
            return
        sequences = self.datagrams[:, :4].view("<u4")[:, 0]
        offsets = self.datagrams[:, 4:12].view("<i8")[:, 0] & (BYTE_COUNT_MODULUS - 1)
        sizes = np.maximum(self.lengths.astype(np.int64) - HEADER_BYTES, 0)
        follows = (offsets[1:] == (offsets + sizes)[:-1]) & (sizes[1:] == sizes[:-1])
        follows &= sequences[1:] - sequences[:-1] == 1
        edges = [] if follows.all() else (np.flatnonzero(~follows) + 1).tolist()
        for first, stop in zip([0, *edges], [*edges, len(sizes)], strict=True):
            payloads = self.datagrams[first:stop, HEADER_BYTES : HEADER_BYTES + sizes[first]]
            yield Run(int(sequences[first]), int(offsets[first]), payloads, self.arrivals_ns[first:stop])


def parse_packet(datagram: bytes | bytearray | memoryview, arrival_ns: int | None = None) -> Packet:
    """A datagram too short to hold any samples gives an empty payload."""
    sequence, offset = int.from_bytes(datagram[:4], "little"), int.from_bytes(datagram[4:HEADER_BYTES], "little")
    return Packet(sequence, offset, np.frombuffer(datagram, np.uint8)[HEADER_BYTES:], arrival_ns)


def build_datagrams(sequence: int, offset: int, payloads: NDArray[np.uint8]) -> NDArray[np.uint8]:
    """One datagram for each row of `payloads`, with counters that start as given and wrap as the card's do."""
    count, size = payloads.shape
    steps = np.arange(count, dtype=np.int64)[:, None]
    sequences = (sequence + steps).astype("<u4").view(np.uint8)
    offsets = (offset + size * steps).astype("<u8").view(np.uint8)[:, :6]
    return np.hstack([sequences, offsets, payloads])
