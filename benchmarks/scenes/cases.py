"""The scenes. Each draws its targets afresh for every trial, so that they fall anywhere between the bins."""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from radar_service.emulator import Target
from radar_service.profiles import Profile, load_profile

PAPER = load_profile("paper")
ONE_LOOP = dataclasses.replace(PAPER, loops=1)
SMALL = dataclasses.replace(PAPER, loops=64, samples=128)
TWO_TX = dataclasses.replace(SMALL, tx_masks=(1, 2))


class Case(NamedTuple):
    profile: Profile
    draw: Callable[[np.random.Generator], list[Target]]
    match_bins: float = 0.5
    """A detection this near in range and in velocity has found a target."""


class Sweep(NamedTuple):
    title: str
    varied: str
    cases: dict[float, Case]


def _about(rng: np.random.Generator, *targets: tuple[float, float, float, float]) -> list[Target]:
    """Each within 10 cm, 5 % of its speed and 3 dB of the values given."""
    return [
        Target(range_m + 0.1 * shift, velocity_mps * (1 + 0.05 * pace), azimuth_deg, snr_db + 3 * fade)
        for (range_m, velocity_mps, azimuth_deg, snr_db), (shift, pace, fade) in zip(
            targets, rng.uniform(-1, 1, (len(targets), 3)).tolist(), strict=True
        )
    ]


# The places and speeds are the paper's. Its first scene has 30 dB; the other SNRs are chosen here.
FIELD = {
    "Two people, one loop": Case(ONE_LOOP, lambda rng: _about(rng, (4.92, 0, 0, 30), (3.09, 0, -19.8, 30))),
    "Two people and a cyclist": Case(
        SMALL, lambda rng: _about(rng, (4.87, 0, 0, 35), (2.63, 0, 24, 45), (rng.uniform(2, 7), -2, -10, 40))
    ),
    "Person, cyclist and car": Case(
        SMALL, lambda rng: _about(rng, (4.13, 2.1, 30, 35), (5.61, 1.2, -30, 35), (19.9, -2.3, 0, 30))
    ),
}


def _mover(profile: Profile, rng: np.random.Generator, snr_db: float) -> Target:
    speed_mps = rng.uniform(0.4, 0.6) * profile.max_velocity_mps
    return Target(rng.uniform(15, 30), rng.choice([-1, 1]) * speed_mps, rng.uniform(-45, 45), snr_db)


def _lone(snr_db: float) -> Case:
    return Case(TWO_TX, lambda rng: [_mover(TWO_TX, rng, snr_db)])


def _pair(bins: float, first_db: float, second_db: float) -> Case:
    """At one azimuth, and this far apart in any direction of the range-Doppler map."""

    def draw(rng: np.random.Generator) -> list[Target]:
        first, step = _mover(TWO_TX, rng, first_db), bins * np.exp(2j * np.pi * rng.random())
        range_m = first.range_m + step.real * TWO_TX.range_resolution_m
        velocity_mps = first.velocity_mps + step.imag * TWO_TX.velocity_resolution_mps
        return [first, Target(range_m, velocity_mps, first.azimuth_deg, second_db)]

    return Case(TWO_TX, draw, min(0.5, bins / 2))


SWEEPS = (
    Sweep("A lone target", "SNR (dB)", {snr_db: _lone(snr_db) for snr_db in (4, 6, 7, 8, 9, 10, 11, 12, 14)}),
    Sweep(
        "Two targets of 30 dB",
        "Distance (bins)",
        {bins: _pair(bins, 30, 30) for bins in (0.25, 0.4, 0.5, 0.75, 1, 1.5, 2, 2.5, 3, 4)},
    ),
    Sweep(
        "20 dB beside 50 dB", "Distance (bins)", {bins: _pair(bins, 50, 20) for bins in (0.5, 1, 1.5, 2, 3, 4, 5, 6, 8)}
    ),
)
