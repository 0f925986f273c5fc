"""The service under random faults, with a stalled subscriber and a capped recording: python -m benchmarks.soak

Runs for 30 minutes on loopback, prints a verdict for each promise, and exits 1 if any is broken.
"""

import argparse
import statistics
import sys
import tempfile
import time
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path

import zmq
from rich.console import Console
from rich.progress import Progress

from benchmarks.reporting import report
from benchmarks.running import Usage, endpoint, service, usage
from radar_service.client import Detection, DetectionsMessage, Subscription, subscribe
from radar_service.emulator import Emulator, Fault, Link, Target, demo_scene, random_faults
from radar_service.messages import Message
from radar_service.profiles import load_profile

CFG = "paper"
PROFILE = load_profile(CFG)
SCENE = demo_scene()
LINK = Link(loss=1e-4, reorder=1e-3, duplicate=1e-4)
RECORDING = {"RADAR_SERVICE_RECORDING_ROTATE_MB": 50, "RADAR_SERVICE_RECORDING_MAX_MB": 200}

WRONG_SNR_DB = 20.0
"""Noise never gets this strong, and a misaligned frame keeps its targets' 28 to 48 dB in the wrong places."""
TOLERANCES = {"range_m": PROFILE.range_resolution_m, "velocity_mps": PROFILE.velocity_resolution_mps, "azimuth_deg": 5}
RECOVERY_S = 10.0
FRAMES_CUT_BY_A_FAULT = 4
"""The mean allowed of frames in assembly or in doubt when a run ends. They leave no gap for a subscriber to see."""
GROWTH_MB = 10.0
FIRST_FRAME_S = 600.0
GIVE_UP_S = 60.0


def is_near(found: Detection, target: Target) -> bool:
    return all(abs(getattr(found, name) - getattr(target, name)) <= limit for name, limit in TOLERANCES.items())


@dataclass
class Witness:
    """What a subscriber sees, held against the scene's truth."""

    frames: int = 0
    wrong: list[str] = field(default_factory=list)
    targets: Counter[bool] = field(default_factory=Counter)
    last_frames: dict[str, int] = field(default_factory=dict)
    last_right_start_ns: int = 0
    counters: Mapping[str, int] = field(default_factory=dict)
    stopped: bool = False

    def see(self, message: Message | None) -> None:
        if isinstance(message, DetectionsMessage):
            self._judge(message)
        elif message:
            self.counters, self.stopped = message.counters, message.state == "stopped"

    def _judge(self, message: DetectionsMessage) -> None:
        self.frames += 1
        self.last_frames[message.run_id] = message.frame
        truth = SCENE.truth(PROFILE, message.frame)
        self.targets.update(any(is_near(found, target) for found in message.detections) for target in truth)
        strong = [found for found in message.detections if (found.snr_db or 0) >= WRONG_SNR_DB]
        wrong = [found for found in strong if not any(is_near(found, target) for target in truth)]
        if wrong:
            place = f"run {message.run_id}, frame {message.frame}, {message.missing_fraction:.1%} missing"
            self.wrong.append(f"{place}: {len(wrong)} of {len(strong)}, such as {wrong[0]}")
        elif strong:
            self.last_right_start_ns = message.time_ns or 0


def faults_in_turn(
    emulator: Emulator, witness: Witness, seed: int, interval_s: float, recoveries_s: dict[Fault, list[float]]
) -> Iterator[bool]:
    """Step this often: it yields whether all is calm. A recovery ends with a right frame begun after the fault."""

    def pause(duration_s: float, calm: bool) -> Iterator[bool]:
        end_s = time.monotonic() + duration_s
        while time.monotonic() < end_s:
            yield calm

    previous_end_s = 0.0
    for event in random_faults(seed, interval_s):
        yield from pause(event.at_s - previous_end_s, calm=True)
        previous_end_s = event.at_s + (event.duration_s or 0)
        emulator.inject(event.kind)
        yield from pause(event.duration_s or 0, calm=False)
        emulator.clear(event.kind)
        returned_ns = time.time_ns()
        while witness.last_right_start_ns <= returned_ns and time.time_ns() - returned_ns < GIVE_UP_S * 1e9:
            yield False
        recoveries_s[event.kind].append((time.time_ns() - returned_ns) / 1e9)


def stall(stack: ExitStack, address: str) -> None:
    """A subscriber that never reads."""
    socket = stack.enter_context(stack.enter_context(zmq.Context()).socket(zmq.SUB))
    socket.rcvhwm, socket.rcvbuf, socket.linger = 1, 4096, 0
    socket.subscribe(b"")
    socket.connect(address)


def await_first_frame(messages: Subscription[Message], witness: Witness) -> None:
    deadline_s = time.monotonic() + FIRST_FRAME_S
    while not witness.frames:
        if time.monotonic() > deadline_s:
            raise SystemExit(messages.describe_silence(FIRST_FRAME_S))
        witness.see(messages.receive(1.0))


def judge(witness: Witness, recoveries_s: dict[Fault, list[float]], samples: list[Usage], disk_mb: float) -> bool:
    counters = witness.counters
    published, dropped, lost = (counters[f"frames_{fate}"] for fate in ("published", "dropped", "lost"))
    numbered = sum(last + 1 for last in witness.last_frames.values())
    cut_short = published + dropped + lost - numbered
    attempts = counters["restarts"] + counters["failed_starts"] + 1
    recorded, unrecorded = counters["recording_frames"], counters["recording_dropped"]
    times_s = [time_s for each in recoveries_s.values() for time_s in each] or [0.0]
    # The first quarter is left out: the stalled subscriber's backlog and the allocator's pools are still filling.
    quarter = max(len(samples) // 4, 1)
    early, late = (
        Usage(*map(statistics.median_low, zip(*part, strict=True)))
        for part in (samples[quarter : 2 * quarter] or samples, samples[-quarter:])
    )
    for fault, each in sorted(recoveries_s.items()):
        print(f"     {fault:16} {len(each):3} times, right frames again within {max(each):4.1f} s")
    for line in witness.wrong[:10]:
        print(f"     {line}")
    verdicts = [
        report("messages", f"{witness.frames} received of {published} published", witness.frames == published),
        report(
            "accounting",
            f"{published} published + {dropped} dropped + {lost} lost = {numbered} numbered in "
            f"{len(witness.last_frames)} runs + {cut_short} cut short at a run's end",
            0 <= cut_short <= FRAMES_CUT_BY_A_FAULT * attempts and not counters["frames_dropped_error"],
        ),
        report(
            "recording",
            f"{recorded} frames written, {unrecorded} left out, {disk_mb:.0f} MB kept",
            recorded + unrecorded == published + dropped and disk_mb <= RECORDING["RADAR_SERVICE_RECORDING_MAX_MB"],
        ),
        report(
            "detections",
            f"{len(witness.wrong)} frames with a wrong one; "
            f"{witness.targets[True] / witness.targets.total():.2%} of true targets found",
            not witness.wrong,
        ),
        report(
            "recovery",
            f"{sum(map(len, recoveries_s.values()))} faults, median {statistics.median(times_s):.1f} s, "
            f"longest {max(times_s):.1f} s",
            max(times_s) <= RECOVERY_S,
        ),
        report(
            "memory",
            f"{early.resident_mb:.0f} MB in the second quarter, {late.resident_mb:.0f} MB in the last, "
            f"peak {samples[-1].peak_mb:.0f} MB",
            late.resident_mb - early.resident_mb <= GROWTH_MB,
        ),
        report(
            "descriptors and threads",
            f"{early.descriptors} and {early.threads}, then {late.descriptors} and {late.threads}",
            late.descriptors <= early.descriptors and late.threads <= early.threads,
        ),
    ]
    return all(verdicts)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=30.0)
    parser.add_argument("--interval", type=float, default=10.0, help="mean seconds of calm between faults")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--sdk", default="3.5")
    parser.add_argument("--log", type=Path, help="keep the service's log in this new file")
    arguments = parser.parse_args()

    witness, samples = Witness(), []
    recoveries_s: dict[Fault, list[float]] = defaultdict(list)
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        log = stack.enter_context(arguments.log.open("x")) if arguments.log else None
        emulator = stack.enter_context(Emulator(SCENE, arguments.sdk, link=LINK))
        messages = stack.enter_context(subscribe(endpoint(emulator), status=True))
        stall(stack, endpoint(emulator))
        with (
            service(emulator, CFG, log, RADAR_SERVICE_RECORD=folder / "soak.mcap", **RECORDING) as pid,
            Progress(console=Console(stderr=True), transient=True, refresh_per_second=1) as progress,
        ):
            await_first_frame(messages, witness)
            started_s = sampled_s = time.monotonic()
            task = progress.add_task("soaking", total=60 * arguments.minutes)
            for calm in faults_in_turn(emulator, witness, arguments.seed, arguments.interval, recoveries_s):
                witness.see(messages.receive(0.05))
                now_s = time.monotonic()
                progress.update(task, completed=now_s - started_s)
                if calm and now_s >= sampled_s:  # Between sessions the ports are closed, which would hide a leak.
                    samples.append(usage(pid))
                    sampled_s = now_s + 1
                if calm and now_s - started_s >= 60 * arguments.minutes:
                    break
        while not witness.stopped:
            witness.see(messages.receive(GIVE_UP_S) or sys.exit("the service's last status never came"))
        disk_mb = sum(path.stat().st_size for path in folder.iterdir()) / 1e6
    return 0 if judge(witness, recoveries_s, samples, disk_mb) else 1


if __name__ == "__main__":
    sys.exit(main())
