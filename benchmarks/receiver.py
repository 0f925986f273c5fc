"""The receiver alone, at the card's full rate: what it loses, and how much of a core it takes.

A second process sends each packet by itself over loopback, evenly spaced, as the card does with a 5 us delay.
"""

import argparse
import multiprocessing
import random
import socket
import time
from contextlib import closing

import numpy as np

from radar_service.frames.packets import DATA_PORT, PAYLOAD_BYTES, build_datagrams
from radar_service.hardware.receiver import Receiver
from radar_service.profiles import load_profile

PACKETS_AT_A_TIME = 64
"""Headers are built for this many at once, a pause that the sender makes up for within a few packets."""
MAX_CORE_SHARE = 0.30


def send(card_ip: str, host_ip: str, packets: int, rate_bps: float) -> None:
    payloads = np.random.default_rng(0).integers(0, 256, (PACKETS_AT_A_TIME, PAYLOAD_BYTES), np.uint8)
    interval_s = 8 * PAYLOAD_BYTES / rate_bps
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as udp:
        udp.bind((card_ip, 0))
        udp.connect((host_ip, DATA_PORT))
        start_s = time.perf_counter()
        for first in range(0, packets, PACKETS_AT_A_TIME):
            datagrams = build_datagrams(first + 1, first * PAYLOAD_BYTES, payloads[: packets - first])
            for number, datagram in enumerate(datagrams, first):
                while time.perf_counter() < start_s + number * interval_s:
                    pass
                udp.send(datagram.data)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=30.0)
    parser.add_argument("--mbps", type=float, default=700.0, help="payload rate")
    parser.add_argument("--plain", action="store_true", help="use the fallback, not recvmmsg")
    arguments = parser.parse_args()

    profile = load_profile("paper")
    subnet = f"127.{random.randrange(1, 255)}.{random.randrange(1, 255)}"
    card_ip, host_ip = f"{subnet}.180", f"{subnet}.30"
    packets = round(arguments.seconds * arguments.mbps * 1e6 / 8 / PAYLOAD_BYTES)
    sender = multiprocessing.Process(target=send, args=(card_ip, host_ip, packets, arguments.mbps * 1e6))
    with closing(Receiver(profile, card_ip, host_ip, batched=not arguments.plain)) as receiver:
        sender.start()
        whole_frames, first_s, last_s, cpu_s = 0, 0.0, 0.0, -time.process_time()
        while (frames := receiver.receive(1.0)) or sender.is_alive():
            if frames:
                whole_frames += sum(not frame.missing for frame in frames)
                last_s = time.perf_counter()
                first_s = first_s or last_s
        cpu_s += time.process_time()

    sent_frames = packets * PAYLOAD_BYTES // profile.frame_bytes
    elapsed_s = (last_s - first_s) * sent_frames / (sent_frames - 1)
    rate_mbps = 8e-6 * sent_frames * profile.frame_bytes / elapsed_s
    lost = packets - receiver.counters["packets_received"]
    print(f"rate            {rate_mbps:.0f} Mbit/s for {elapsed_s:.1f} s")
    print(f"receive buffer  {receiver.buffer.granted_bytes} bytes")
    print(f"packets lost    {lost} of {packets}")
    print(f"whole frames    {whole_frames} of {sent_frames}")
    print(f"CPU             {cpu_s / elapsed_s:.1%} of a core, {1e6 * cpu_s / packets:.2f} us a packet")
    met = not lost and rate_mbps >= 0.99 * arguments.mbps and cpu_s / elapsed_s <= MAX_CORE_SHARE
    return 0 if met else 1


if __name__ == "__main__":
    raise SystemExit(main())
