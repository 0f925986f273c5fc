"""A small radar, and a session with its emulator."""

import numpy as np

from radar_service.emulator import Scene, Target
from radar_service.hardware import RadarSession
from radar_service.profiles import parse_cfg
from tests.service.harness import CFG, CFG_TEXT
from tests.service.waiting import wait_until

SCENE = Scene([Target(1.2, snr_db=50), Target(4.0, 1.0, 20.0, snr_db=40)])


def changed_cfg(old, new):
    assert old in CFG_TEXT
    return parse_cfg(CFG_TEXT.replace(old, new), "small.cfg")


def session_for(emulator, cfg=CFG, **options):
    devices = {"serial_port": emulator.serial_port, "card_ip": emulator.card_ip, "host_ip": emulator.host_ip}
    return RadarSession(cfg, **devices | options)


def read_frames(session, count):
    frames = []
    wait_until(lambda: frames.extend(session.read(0.1)) or len(frames) >= count)
    return frames


def is_as_sent(frame, profile):
    sent = SCENE.frame_data(profile, frame.index)
    for start, stop in frame.missing:
        sent[start:stop] = 0
    return np.array_equal(frame.data, sent)


def streams_right_frames(session):
    return all(is_as_sent(frame, session.profile) and not frame.missing for frame in read_frames(session, 3))
