"""A small radar, and the service running against its emulator in this process or as a command."""

import os
import subprocess
import sys
from contextlib import ExitStack, contextmanager

import numpy as np

from radar_service.client import DetectionsMessage, StatusMessage, subscribe
from radar_service.emulator import Scene, Target
from radar_service.profiles import parse_cfg
from radar_service.service.live import Service
from radar_service.service.settings import Settings
from tests.service.waiting import DEADLINE_S, wait_until

ANY_PORT = "tcp://127.0.0.1:*"
CFG_TEXT = """\
dfeDataOutputMode 1
channelCfg 15 1 0
adcCfg 2 1
profileCfg 0 77 100 6 60 0 0 18.74 0 64 2000 0 0 30
chirpCfg 0 0 0 0 0 0 0 1
frameCfg 0 0 32 0 25 1 0
"""
CFG = parse_cfg(CFG_TEXT, "small.cfg")
SCENE = Scene([Target(4.0, 0.0, -25.0, snr_db=40), Target(9.0, -1.5, 20.0, snr_db=40)])


def holds(detections, target, profile=CFG.profile):
    """Whether a detection lies within one bin and 5 degrees of the target."""
    return any(
        abs(found.range_m - target.range_m) <= profile.range_resolution_m
        and abs(found.velocity_mps - target.velocity_mps) <= profile.velocity_resolution_mps
        and abs(found.azimuth_deg - target.azimuth_deg) <= 5
        for found in detections
    )


def shows_the_scene(message, scene=SCENE):
    """Targets that are about to turn round, at either end of the range, may be gated out."""
    truth = [target for target in scene.truth(CFG.profile, message.frame) if 1.5 < target.range_m < 13]
    return all(holds(message.detections, target) for target in truth)


def is_aligned(delivery):
    """Whether each byte that arrived is the one that the radar sent at that place of that frame."""
    sent = SCENE.frame_data(delivery.run.profile, delivery.frame.index)
    for start, stop in delivery.frame.missing:
        sent[start:stop] = 0
    return np.array_equal(delivery.frame.data, sent)


class Listener:
    """A subscriber that keeps what it has read."""

    def __init__(self, subscription):
        self.subscription = subscription
        self.frames = []
        self.statuses = []

    def until(self, condition):
        """Read up to the next message that meets the condition, and return it."""

        def look():
            while message := self.subscription.receive(0):
                (self.statuses if isinstance(message, StatusMessage) else self.frames).append(message)
                if condition(message):
                    return message
            return None

        return wait_until(look)

    def next_frame(self, condition=lambda message: True):
        return self.until(lambda message: isinstance(message, DetectionsMessage) and condition(message))

    def next_status(self, condition=lambda status: True):
        return self.until(lambda message: isinstance(message, StatusMessage) and condition(message))


@contextmanager
def serving(emulator, cfg=CFG, **settings):
    """The started service, and a listener that has missed nothing. `service.deliveries` lists every frame."""
    devices = {"serial": emulator.serial_port, "card_ip": emulator.card_ip, "host_ip": emulator.host_ip}
    with ExitStack() as stack:
        service = stack.enter_context(Service(cfg, Settings(**{"publish": ANY_PORT, **devices, **settings})))
        service.deliveries = []
        service.pipeline.observers.append(service.deliveries.append)
        subscription = subscribe(service.publisher.endpoint, status=True)
        assert service.publisher.wait_for_subscriber(DEADLINE_S)
        service.start()
        yield service, Listener(subscription)


def environment(**variables):
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("RADAR_SERVICE_")}
    return inherited | {name: str(value) for name, value in variables.items()}


@contextmanager
def launched(*arguments, **variables):
    """`radar-service` as a process of its own, which is killed if the test leaves it running."""
    command = [sys.executable, "-m", "radar_service", *map(str, arguments)]
    pipe = subprocess.PIPE
    with subprocess.Popen(command, stdout=pipe, stderr=pipe, text=True, env=environment(**variables)) as process:
        try:
            yield process
        finally:
            process.kill()


def run_arguments(emulator, folder):
    """A `run` command line that publishes on `endpoint(emulator)`."""
    (folder / "small.cfg").write_text(CFG_TEXT)
    return [
        *("run", "--cfg", str(folder / "small.cfg"), "--serial", emulator.serial_port),
        *("--card-ip", emulator.card_ip, "--host-ip", emulator.host_ip, "--publish", endpoint(emulator)),
    ]


def endpoint(emulator):
    """The emulator's random address is no one else's, so any port on it is free."""
    return f"tcp://{emulator.host_ip}:5556"
