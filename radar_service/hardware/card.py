"""Control of the DCA1000 over UDP."""

import select

from radar_service.errors import DeviceError
from radar_service.frames.packets import PAYLOAD_BYTES
from radar_service.hardware import network
from radar_service.hardware.protocol import (
    CONTROL_PORT,
    Command,
    Report,
    build_request,
    mode_payload,
    packet_interval_s,
    packet_payload,
    parse_reply,
)
from radar_service.hardware.waiting import Waiter
from radar_service.profiles.profile import Profile

RESEND_S = 0.5
"""Replies take under a millisecond, so by now the request or its reply is lost."""
CONNECT_TRIES = 3
REQUEST_TRIES = 8
"""A card that has just answered gets longer: it may ignore requests for a while after its mode is set."""
NO_DATA_TIMER_S = 30
PACKET_DELAYS_US = (25, 10, 5)
"""TI's default first. Shorter delays are harder on the host's network adapter."""
LINK_LOAD = 0.8
"""The card's memory smooths bursts, but it must have time to empty between them."""
MAX_REPLIES_AT_ONCE = 64
"""A flood on the control port must not keep the caller from its data."""


def choose_packet_delay_us(profile: Profile) -> int:
    """The longest delay that carries the profile's data with room to spare."""
    packets_per_s = profile.data_rate_bps / 8 / PAYLOAD_BYTES
    fitting = (delay for delay in PACKET_DELAYS_US if packets_per_s * packet_interval_s(delay) <= LINK_LOAD)
    return next(fitting, PACKET_DELAYS_US[-1])


class Card:
    """The socket is bound before anything is sent, and never connected: the card answers from another port."""

    def __init__(self, card_ip: str, host_ip: str, waiter: Waiter) -> None:
        self.waiter = waiter
        self.answered = False
        self._card_ip, self._host_ip = card_ip, host_ip
        self._reports = Report(0)
        self._socket = network.bind(host_ip, CONTROL_PORT)

    def close(self) -> None:
        self._socket.close()

    def connect(self) -> None:
        self._require(Command.SYSTEM_CONNECT, tries=CONNECT_TRIES)

    def reset_radar(self, tries: int = REQUEST_TRIES) -> None:
        self._require(Command.RESET_AR_DEV, tries=tries)

    def version(self) -> str:
        status = self._exchange(Command.READ_FPGA_VERSION)
        if status & 1 << 14:
            raise DeviceError("the card runs its playback FPGA image. Load TI's record image onto it.")
        return f"{status & 0x7F}.{status >> 7 & 0x7F}"

    def prepare(self, packet_delay_us: float, no_data_timer_s: int = NO_DATA_TIMER_S) -> str:
        """Reset the FPGA, which zeroes its counters, and set it up for raw capture. Returns its version."""
        self._require(Command.RESET_FPGA)
        version = self.version()
        self._require(Command.CONFIG_FPGA_GEN, mode_payload(no_data_timer_s))
        self._require(Command.CONFIG_PACKET_DATA, packet_payload(packet_delay_us))
        return version

    def start_recording(self) -> None:
        self._require(Command.RECORD_START)
        self._reports = Report(0)  # whatever came before the reply was about an earlier recording

    def stop_recording(self, tries: int = REQUEST_TRIES) -> None:
        """The status is not judged, since the card may not have been recording."""
        self._exchange(Command.RECORD_STOP, tries=tries)

    def is_alive(self) -> bool:
        try:
            self._exchange(Command.SYSTEM_CONNECT, tries=1)
        except DeviceError:
            return False
        return True

    def reports(self) -> Report:
        """All that the card has reported since recording began."""
        self._read_replies()
        return self._reports

    def _require(self, command: Command, payload: bytes = b"", tries: int = REQUEST_TRIES) -> None:
        if status := self._exchange(command, payload, tries):
            raise DeviceError(
                f"the card refused {command.name} with status {status}. Set its switch SW2.5 to software "
                "configuration, and power it off and on."
            )

    def _exchange(self, command: Command, payload: bytes = b"", tries: int = REQUEST_TRIES) -> int:
        """Send a request until its reply comes, and return the status. Only the code pairs the two."""
        self._read_replies()
        for _ in range(tries):
            try:
                self._socket.sendto(build_request(command, payload), (self._card_ip, CONTROL_PORT))
            except PermissionError:
                raise DeviceError(
                    f"this machine's firewall blocks requests to the card. Allow UDP to {self._card_ip}:{CONTROL_PORT}."
                ) from None
            except OSError as error:
                raise DeviceError(
                    f"cannot send to the card at {self._card_ip} from {self._host_ip}: {error.strerror}. Check the "
                    "Ethernet cable, --card-ip and --host-ip."
                ) from None
            for slice_s in self.waiter.slices(RESEND_S):
                select.select([self._socket], [], [], slice_s)
                if (status := self._read_replies().get(command)) is not None:
                    self.answered = True
                    return status
        raise DeviceError(self._silence(command))

    def _read_replies(self) -> dict[int, int]:
        replies = {}
        for _ in range(MAX_REPLIES_AT_ONCE):
            try:
                datagram, (source_ip, _) = self._socket.recvfrom(512)
            except OSError:
                break
            if source_ip == self._card_ip and (reply := parse_reply(datagram)):
                code, status = reply
                replies[code] = status
                if code == Command.SYSTEM_ERROR:
                    self._reports |= status
        return replies

    def _silence(self, command: Command) -> str:
        if self.answered:
            return f"card silent: {self._card_ip} stopped answering at {command.name}. Check its power and cable."
        if network.answers_arp(self._card_ip):
            return (
                f"card silent: {self._card_ip} is on the link, but no reply gets through, which points to a firewall. "
                f"Allow UDP from {self._card_ip} to ports 4096 and 4098; the card answers from port 1024."
            )
        return (
            f"card silent: nothing answers at {self._card_ip}. Check the card's power, its Ethernet cable and "
            f"--card-ip; its switch SW2.6 must select addresses whose host is {self._host_ip}."
        )
