"""The live service's start, latency, memory, scaling and overload: python -m benchmarks.service [PART ...]

On loopback, with the `paper` profile (256 x 128 x 4, 20 frames a second) and the demo scene. Needs a quiet machine.
"""

import argparse
import itertools
import json
import logging
import multiprocessing
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from functools import cache

import numpy as np
import zmq
from numpy.typing import NDArray

from benchmarks.reporting import report
from benchmarks.running import PROGRAM, endpoint, service, usage
from radar_service import messages
from radar_service.detection import Detector
from radar_service.detection.settings import DetectorSettings
from radar_service.emulator import Emulator, demo_scene
from radar_service.frames import RawFrame
from radar_service.frames.cube import decode
from radar_service.profiles import Profile, load_profile
from radar_service.service.pipeline import Delivery, Pipeline
from radar_service.service.pool import detect_frames
from radar_service.service.publisher import Publisher
from radar_service.service.settings import Settings

CFG = "paper"
PROFILE = load_profile(CFG)
ANY_PORT = "tcp://127.0.0.1:*"
REPEATS = 5
SCALING_ROUNDS = 21
SETTLING_FRAMES = 40
"""Not timed, so that every worker has made its detector."""
PATIENCE_MS = 600_000


@cache
def scene_bytes(profile: Profile) -> list[NDArray[np.uint8]]:
    return [demo_scene().frame_data(profile, 7 * index) for index in range(40)]


class Prepared:
    """An emulator source that costs nothing while the service is timed, as a real radar does."""

    def frames(self, profile: Profile) -> Iterator[NDArray[np.uint8]]:
        yield from itertools.cycle(scene_bytes(profile))


def raw_frames(count: int) -> list[RawFrame]:
    return [RawFrame(index, data) for index, data in zip(range(count), itertools.cycle(scene_bytes(PROFILE)))]


def receive(place: str, count: int) -> list[tuple[int, dict]]:
    with zmq.Context() as context, context.socket(zmq.SUB) as socket:
        socket.rcvtimeo, socket.reconnect_ivl, socket.linger = PATIENCE_MS, 20, 0
        socket.subscribe(messages.topic(messages.DEFAULT_SENSOR, "detections"))
        socket.connect(place)
        payloads = (socket.recv_multipart()[1] for _ in range(count))
        return [(time.time_ns(), messages.unpack(payload)) for payload in payloads]


def arrivals(cfg: str, count: int, **variables: object) -> tuple[list[tuple[int, dict]], float]:
    """Launch the service. Gives each message with the Unix time of its arrival, and the peak memory in MB."""
    # In this process, the subscriber would wait for the emulator's interpreter lock.
    with multiprocessing.Pool(1) as subscriber, Emulator(Prepared(), "2.1") as emulator:
        received = subscriber.apply_async(receive, (endpoint(emulator), count))
        with service(emulator, cfg, **variables) as pid:
            return received.get(), usage(pid).peak_mb


def detector_ms(pause_s: float) -> float:
    """The median of `Detector.detect`. A pause before each call lets the caches and the clock rate fall, as live."""
    detector, times_s = Detector(PROFILE), []
    for frame in raw_frames(120):
        time.sleep(pause_s)
        cube = decode(frame.data, PROFILE)
        started_s = time.perf_counter()
        detector.detect(cube)
        times_s.append(time.perf_counter() - started_s)
    return 1e3 * float(np.median(times_s))


def start(_: float) -> bool:
    times_s = []
    for _ in range(REPEATS):
        launched_ns = time.time_ns()
        times_s.append((arrivals(CFG, 1)[0][0][0] - launched_ns) / 1e9)
    figure = f"median {np.median(times_s):.2f} s, longest {max(times_s):.2f} s of {REPEATS} launches"
    return report("launch to first frame, warm cache", figure, np.median(times_s) <= 3)


def latency(seconds: float) -> bool:
    received, _ = arrivals(CFG, round(seconds / 3 / PROFILE.frame_period_s))
    # A frame's last packet is also the next one's first, and `time_ns` is the kernel's stamp on it less one chirp.
    latencies_ms = [
        (arrived_ns - following["time_ns"]) / 1e6 - 1e3 * PROFILE.chirp_period_s
        for (arrived_ns, message), (_, following) in itertools.pairwise(received)
        if following["frame"] == message["frame"] + 1
    ]
    median_ms, tail_ms = np.percentile(latencies_ms, (50, 99))
    paced_ms, hot_ms = detector_ms(PROFILE.frame_period_s), detector_ms(0)
    figure = (
        f"median {median_ms:.2f} ms, 99th percentile {tail_ms:.2f} ms; the detector alone takes {paced_ms:.2f} ms at "
        f"this pace ({hot_ms:.2f} ms back to back), so the service adds {median_ms - paced_ms:.2f} ms"
    )
    return report("last packet to subscriber", figure, median_ms <= paced_ms + 2)


def memory(seconds: float) -> bool:
    count = round(seconds / 6 / PROFILE.frame_period_s)
    with tempfile.TemporaryDirectory() as folder:
        peaks_mb = {
            "plain": arrivals(CFG, count)[1],
            "recording": arrivals(CFG, count, RADAR_SERVICE_RECORD=f"{folder}/a.mcap")[1],
            "first start, which compiles": arrivals(CFG, count, NUMBA_CACHE_DIR=f"{folder}/cache")[1],
        }
    figure = "; ".join(f"{peak_mb:.0f} MB {case}" for case, peak_mb in peaks_mb.items())
    return report("peak resident memory", figure, max(peaks_mb.values()) < 400)


def frames_per_second(workers: int, count: int) -> tuple[float, list[bytes]]:
    results = detect_frames(raw_frames(SETTLING_FRAMES + count), PROFILE, DetectorSettings(), workers)
    for _ in range(SETTLING_FRAMES):
        next(results)
    started_s = time.perf_counter()
    outputs = [result.detections.tobytes() if result else b"" for _, result in results]
    return count / (time.perf_counter() - started_s), outputs


def scaling(seconds: float) -> bool:
    count, rates, outputs = round(4 * seconds), [], set()
    with multiprocessing.Pool(2) as processes:
        for _ in range(SCALING_ROUNDS):
            (one, first), (two, second) = frames_per_second(1, count), frames_per_second(2, count)
            # Two cores of a virtual machine are not always worth twice one. This shows what they are worth now.
            apart = sum(rate for rate, _ in processes.starmap(frames_per_second, [(1, count)] * 2, chunksize=1))
            rates.append((one, two / one, apart / one))
            outputs |= {tuple(first), tuple(second)}
    one, gain, ceiling = np.median(rates, axis=0)
    identical = len(outputs) == 1 and all(outputs.pop())
    figure = f"{gain:.2f} times {one:.0f} frames a second (two processes: {ceiling:.2f}); output identical: {identical}"
    return report("two workers against one", figure, gain >= 1.7 and identical)


def overload(seconds: float) -> bool:
    period_s = 0.5 / frames_per_second(1, 100)[0]
    frames, settings = raw_frames(round(seconds / 6 / period_s)), Settings(workers=1)
    deliveries: list[Delivery] = []
    with Publisher(ANY_PORT) as publisher, Pipeline(PROFILE, settings, publisher) as pipeline:
        pipeline.observers.append(deliveries.append)
        pipeline.begin_run(PROFILE)
        started_s = time.monotonic()
        for frame in frames:
            time.sleep(max(0, started_s + frame.index * period_s - time.monotonic()))
            pipeline.submit(frame)
    latencies_ms = [1e3 * delivery.latency_s for delivery in deliveries if delivery.message]
    first_ms, second_ms = (np.median(half) for half in np.array_split(latencies_ms, 2))
    published, dropped = (pipeline.counters[name] for name in ("frames_published", "frames_dropped_overload"))
    figure = (
        f"{published} published + {dropped} dropped of {len(frames)}; median latency {first_ms:.1f} ms in the first "
        f"half, {second_ms:.1f} ms in the second, longest {max(latencies_ms):.1f} ms"
    )
    return report("twice one worker's load", figure, published + dropped == len(frames) and second_ms < 1.5 * first_ms)


def demo(seconds: float) -> bool:
    count = round(seconds / PROFILE.frame_period_s)
    command = (*PROGRAM, "demo", "--json", "--frames", str(count), "--publish", ANY_PORT)
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    received = [json.loads(line) for line in printed.splitlines()]
    rate = (len(received) - 1) / ((received[-1]["time_ns"] - received[0]["time_ns"]) / 1e9)
    missed = received[-1]["frame"] + 1 - len(received)
    partial = sum(message["missing_fraction"] > 0 for message in received)
    figure = f"{len(received)} frames at {rate:.2f} a second, {missed} missed, {partial} partial"
    return report("the plain demo", figure, len(received) == count and not missed and rate >= 19.9)


def main() -> int:
    parts = {part.__name__: part for part in (start, latency, memory, scaling, overload, demo)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(parts)}; all by default")
    parser.add_argument("--seconds", type=float, default=60.0, help="the demo's length; the other parts scale with it")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"there is no part {', '.join(unknown)}")
    logging.disable(logging.WARNING)  # The overload's drops are wanted.
    Detector(PROFILE).warm_up()
    scene_bytes(PROFILE)
    verdicts = [parts[name](arguments.seconds) for name in arguments.parts or parts]
    return 0 if all(verdicts) else 1


if __name__ == "__main__":
    sys.exit(main())
