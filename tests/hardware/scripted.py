"""Devices that only play back bytes from TI's documents and real captures. They share no code with the emulator."""

import os
import random
import select
import socket
import threading
import tty
from contextlib import contextmanager

PROMPT = b"mmwDemo:/>"
BANNER = b"*" * 42 + b"\n\rxWR16xx MMW Demo 03.05.00.04\n\r" + b"*" * 42 + b"\n\r" + PROMPT
VERSION_3_5 = (
    b"Platform                : xWR16xx\n\r"
    b"mmWave SDK Version      : 03.05.00.04\n\r"
    b"Device Info             : IWR16xx non-secure ES 02.00\n\r"
    b"Done\n\r"
)
VERSION_2_0 = b"Platform          : xWR16xx\n\rmmWave SDK Version: 02.00.00.04\n\rDone\n\r"


def loopback_pair():
    subnet = "127.{}.{}".format(*random.SystemRandom().sample(range(1, 255), 2))
    return f"{subnet}.180", f"{subnet}.30"


def udp_socket(address, port, timeout_s=30):
    udp = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    udp.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2**22)
    udp.bind((address, port))
    udp.settimeout(timeout_s)
    return udp


@contextmanager
def _serving(readable, serve_once):
    stop = threading.Event()

    def serve():
        while not stop.is_set():
            if select.select([readable], [], [], 0.01)[0]:
                serve_once()

    thread = threading.Thread(target=serve)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


def _next(script, key, usual):
    """A list in the script is used up one entry at a time, after which the usual answer holds."""
    answer = script.get(key, usual)
    return (answer.pop(0) if answer else usual) if isinstance(answer, list) else answer


@contextmanager
def scripted_radar(script, heard):
    """Yields a port. `script` maps a line to all that follows it, echo included; other lines get Done."""
    ours, theirs = os.openpty()
    tty.setraw(theirs)
    pending = bytearray()

    def serve_once():
        pending.extend(os.read(ours, 4096))
        while b"\n" in pending:
            line = bytes(pending[: pending.index(b"\n")])
            del pending[: len(line) + 1]
            heard.append(line.decode())
            usual = {b"": b"", b"version": VERSION_3_5}.get(line, b"Done\n\r")
            os.write(ours, _next(script, line.decode(), line + b"\n" + usual + PROMPT))

    try:
        with _serving(ours, serve_once):
            yield os.ttyname(theirs)
    finally:
        os.close(ours)
        os.close(theirs)


@contextmanager
def scripted_card(card_ip, host_ip, script, heard):
    """Yields the socket on port 1024. `script` maps a request's code to a tuple of replies; others get success."""
    with udp_socket(card_ip, 4096) as control, udp_socket(card_ip, 1024) as sender:

        def serve_once():
            request = control.recv(1024)
            heard.append(request.hex(" "))
            status = b"\x02\x04" if request[2] == 0x0E else b"\0\0"
            for reply in _next(script, request[2], (request[:4] + status + b"\xaa\xee",)):
                sender.sendto(reply, (host_ip, 4096))

        with _serving(control, serve_once):
            yield sender
