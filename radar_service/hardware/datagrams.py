"""Two ways to read waiting datagrams: Linux's `recvmmsg`, and a plain loop for other systems.

ctypes releases the interpreter lock while `recvmmsg` copies a whole batch.
"""

import ctypes
import errno
import os
import socket
import sys
import time
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

_SO_TIMESTAMPNS = 35
# The C structures, with the platform's own sizes and padding.
_IOVEC = np.dtype([("base", np.uintp), ("length", np.uintp)], align=True)
_MSGHDR = np.dtype(
    [
        ("name", np.uintp),
        ("name_length", np.uint32),
        ("iovecs", np.uintp),
        ("iovec_count", np.uintp),
        ("control", np.uintp),
        ("control_length", np.uintp),
        ("flags", np.intc),
    ],
    align=True,
)
_MMSGHDR = np.dtype([("header", _MSGHDR), ("length", np.uintc)], align=True)
_SOCKADDR_IN = np.dtype([("family", np.uint16), ("port", ">u2"), ("address", ">u4"), ("zero", "V8")])
_TIMESTAMP = np.dtype(
    [("length", np.uintp), ("level", np.intc), ("type", np.intc), ("s", np.long), ("ns", np.long)], align=True
)

Received = tuple[NDArray[np.integer], NDArray[np.integer], NDArray[np.int64]]
"""Each datagram's length, source address as an integer, and Unix time of arrival."""


def _find_recvmmsg() -> Callable[..., int] | None:
    function = getattr(ctypes.CDLL(None, use_errno=True), "recvmmsg", None) if sys.platform == "linux" else None
    if function:
        function.argtypes = [ctypes.c_int, ctypes.c_void_p, ctypes.c_uint, ctypes.c_int, ctypes.c_void_p]
    return function


def _addresses(rows: NDArray) -> NDArray[np.uintp]:
    return rows.ctypes.data + rows.strides[0] * np.arange(len(rows), dtype=np.uintp)


class BatchReader:
    """Fills the rows of `slots` with waiting datagrams, stamped by the kernel as they arrived."""

    def __init__(self, udp: socket.socket, slots: NDArray[np.uint8]) -> None:
        """Raises OSError where the call is missing or forbidden."""
        function = _find_recvmmsg()
        if function is None:
            raise OSError(errno.ENOSYS, "recvmmsg is missing")
        udp.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)
        self._function, self._socket, self._slots = function, udp, slots
        self._iovecs = np.zeros(len(slots), _IOVEC)
        self._sources = np.zeros(len(slots), _SOCKADDR_IN)
        self._stamps = np.zeros(len(slots), _TIMESTAMP)
        self._messages = np.zeros(len(slots), _MMSGHDR)
        self._iovecs["base"], self._iovecs["length"] = _addresses(slots), slots.shape[1]
        headers = self._messages["header"]
        headers["name"], headers["name_length"] = _addresses(self._sources), _SOCKADDR_IN.itemsize
        headers["iovecs"], headers["iovec_count"] = _addresses(self._iovecs), 1
        headers["control"], headers["control_length"] = _addresses(self._stamps), _TIMESTAMP.itemsize
        self._control_lengths = headers["control_length"]
        self._address = self._messages.ctypes.data
        self.read(0)

    def read(self, limit: int) -> Received:
        count = self._function(self._socket.fileno(), self._address, limit, socket.MSG_DONTWAIT, None)
        if count < 0:
            if (code := ctypes.get_errno()) not in (errno.EAGAIN, errno.EINTR):
                raise OSError(code, os.strerror(code))
            count = 0
        stamps = self._stamps[:count]
        arrivals_ns = stamps["s"].astype(np.int64) * 10**9 + stamps["ns"]
        if not self._control_lengths[:count].all():  # some sandboxes accept the option and stamp nothing
            arrivals_ns[:] = time.time_ns()
            self._control_lengths[:] = _TIMESTAMP.itemsize
        return self._messages["length"][:count], self._sources["address"][:count], arrivals_ns


class PlainReader:
    """The same, one call for each datagram, stamped as it is read."""

    def __init__(self, udp: socket.socket, slots: NDArray[np.uint8]) -> None:
        self._socket = udp
        self._slots = [row.data for row in slots]

    def read(self, limit: int) -> Received:
        rows = []
        for slot in self._slots[:limit]:
            try:
                length, (source_ip, _) = self._socket.recvfrom_into(slot)
            except BlockingIOError:
                break
            rows.append((length, int.from_bytes(socket.inet_aton(source_ip)), time.time_ns()))
        lengths, sources, arrivals_ns = np.array(rows, np.int64).reshape(-1, 3).T
        return lengths, sources, arrivals_ns
