"""The host's side of the link to the card: its address, ports, speed and receive buffer."""

import contextlib
import errno
import socket
import struct
import sys
from pathlib import Path
from typing import NamedTuple

from radar_service.errors import DeviceError
from radar_service.profiles.profile import Profile

INTERFACES = Path("/sys/class/net")
NEIGHBOURS = Path("/proc/net/arp")
CARD_LINK_MBPS = 1000
BUFFER_PAUSE_S = 0.05
"""The buffer must ride out a pause of the receiving thread this long, which a busy machine does cause."""
GENEROUS_BUFFER_BYTES = 8 * 2**20
"""Asked for in any case: the memory is used only while packets wait."""
_SIOCGIFADDR = 0x8915


class Link(NamedTuple):
    interface: str
    up: bool
    speed_mbps: int | None


class ReceiveBuffer(NamedTuple):
    needed_bytes: int
    asked_bytes: int
    granted_bytes: int

    @property
    def shortfall(self) -> str | None:
        if self.granted_bytes >= self.needed_bytes:
            return None
        setting = "net.core.rmem_max" if sys.platform == "linux" else "kern.ipc.maxsockbuf"
        return (
            f"the receive buffer is {self.granted_bytes} bytes and this cfg needs {self.needed_bytes}, so packets may "
            f"drop. Run: sudo sysctl -w {setting}={self.asked_bytes}"
        )


def bind(host_ip: str, port: int) -> socket.socket:
    """A non-blocking UDP socket. It does not share its port, so that a second program's claim is an error."""
    udp = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    try:
        udp.bind((host_ip, port))
    except OSError as error:
        udp.close()
        if error.errno == errno.EADDRINUSE:
            raise DeviceError(
                f"UDP port {port} on {host_ip} is in use. Close mmWave Studio, TI's DCA1000 tools or the other "
                f"radar-service; 'sudo ss -ulpn sport = :{port}' names the program."
            ) from None
        if error.errno == errno.EADDRNOTAVAIL:
            raise DeviceError(
                f"this machine does not have the host address {host_ip}, to which the card sends. Give it to the "
                f"card's interface with 'sudo ip address add {host_ip}/24 dev INTERFACE', or set --host-ip."
            ) from None
        raise DeviceError(f"cannot listen on {host_ip}:{port}: {error.strerror}. Check --host-ip.") from None
    udp.setblocking(False)
    return udp


def size_receive_buffer(udp: socket.socket, profile: Profile, wanted_bytes: int | None = None) -> ReceiveBuffer:
    """Ask for a buffer, and read back what was granted: the system caps it without a word."""
    needed = max(2 * profile.frame_bytes, round(profile.data_rate_bps / 8 * BUFFER_PAUSE_S), wanted_bytes or 0)
    asked = wanted_bytes or max(needed, GENEROUS_BUFFER_BYTES)
    for size in (needed, asked):
        with contextlib.suppress(OSError):  # macOS refuses where Linux caps
            udp.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, size)
    granted = udp.getsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF)
    # Linux reports twice the size, the other half being for its own bookkeeping.
    return ReceiveBuffer(needed, max(asked, needed), granted // 2 if sys.platform == "linux" else granted)


def find_link(host_ip: str) -> Link | None:
    """The interface whose first address this is. None where the system does not tell."""
    if sys.platform != "linux":
        return None
    import fcntl

    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as udp:
        for _, name in socket.if_nameindex():
            with contextlib.suppress(OSError):
                address = socket.inet_ntoa(fcntl.ioctl(udp, _SIOCGIFADDR, struct.pack("40s", name.encode()))[20:24])
                if address == host_ip or (address.startswith("127.") and host_ip.startswith("127.")):
                    speed = _read(INTERFACES / name / "speed")
                    up = _read(INTERFACES / name / "operstate") != "down"
                    return Link(name, up, int(speed) if speed.isdigit() else None)
    return None


def link_fault(link: Link | None) -> str | None:
    if link and not link.up:
        return f"the link on {link.interface} is down. Check the Ethernet cable and the card's power."
    if link and link.speed_mbps and link.speed_mbps < CARD_LINK_MBPS:
        return (
            f"{link.interface} runs at {link.speed_mbps} Mbit/s and the card needs {CARD_LINK_MBPS}. Use a gigabit "
            "port or adapter, and a cable with all four pairs."
        )
    return None


def answers_arp(ip: str) -> bool:
    """Whether the system has learnt this neighbour's hardware address, which no IP firewall prevents."""
    rows = (line.split() for line in _read(NEIGHBOURS).splitlines())
    return any(row[:1] == [ip] and row[2] != "0x0" for row in rows)


def _read(path: Path) -> str:
    try:
        return path.read_text().strip()
    except OSError:
        return ""
