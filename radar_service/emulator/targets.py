"""The things in a scene, and where each is at a given time."""

import cmath
import math
from dataclasses import dataclass, replace

from radar_service.emulator.limits import MAX_DB, MAX_DISTANCE_M, MAX_SPEED_MPS, require_within
from radar_service.errors import InputError

SHORTEST_PERIOD_S = 0.01
NEAREST_M = 0.5
"""An approaching target turns round here, clear of the leakage."""
FURTHEST_SHARE = 0.95
"""A receding target turns round at this share of the profile's range, clear of the stop band."""


@dataclass(frozen=True)
class Target:
    """A point reflector that moves along its line of sight, and turns round at either end of the radar's range.

    Velocity is positive away, azimuth positive to the right. SNR is over one channel's whole frame, as a matched
    filter sees it.
    """

    range_m: float
    velocity_mps: float = 0.0
    azimuth_deg: float = 0.0
    snr_db: float = 30.0

    def __post_init__(self) -> None:
        require_within(self, 0, 3 * MAX_DISTANCE_M, "range_m")
        require_within(self, -MAX_SPEED_MPS, MAX_SPEED_MPS, "velocity_mps")
        require_within(self, -180, 180, "azimuth_deg")
        require_within(self, -MAX_DB, MAX_DB, "snr_db")

    @property
    def x_m(self) -> float:
        return self.range_m * math.sin(math.radians(self.azimuth_deg))

    @property
    def y_m(self) -> float:
        return self.range_m * math.cos(math.radians(self.azimuth_deg))

    def at(self, time_s: float, max_range_m: float) -> "Target":
        travelled_m = self.velocity_mps * time_s
        if not travelled_m:
            return self
        near_m = min(NEAREST_M, self.range_m / 2)
        span_m = max(FURTHEST_SHARE * max_range_m, self.range_m) - near_m
        along_m = (self.range_m - near_m + travelled_m) % (2 * span_m)
        if along_m <= span_m:
            return replace(self, range_m=near_m + along_m)
        return replace(self, range_m=near_m + 2 * span_m - along_m, velocity_mps=-self.velocity_mps)


@dataclass(frozen=True, kw_only=True)
class Orbit:
    """A point reflector that goes round an ellipse, anticlockwise from above; with no depth, to and fro on a line."""

    x_m: float
    y_m: float
    width_m: float
    depth_m: float = 0.0
    tilt_deg: float = 0.0
    """The turn of the width's axis from x towards y."""
    period_s: float
    """Negative for clockwise."""
    phase_deg: float = 0.0
    snr_db: float = 30.0

    def __post_init__(self) -> None:
        require_within(self, -MAX_DISTANCE_M, MAX_DISTANCE_M, "x_m", "y_m", "width_m", "depth_m")
        require_within(self, -MAX_DB, MAX_DB, "snr_db")
        if not abs(self.period_s) >= SHORTEST_PERIOD_S:
            raise InputError(f"period_s is {self.period_s}. Give the time of one lap, at least {SHORTEST_PERIOD_S} s.")

    def at(self, time_s: float, max_range_m: float) -> Target:
        rate = 2 * math.pi / self.period_s
        angle = rate * time_s + math.radians(self.phase_deg)
        tilt = cmath.rect(0.5, math.radians(self.tilt_deg))
        place = complex(self.x_m, self.y_m) + tilt * complex(
            self.width_m * math.cos(angle), self.depth_m * math.sin(angle)
        )
        motion = rate * tilt * complex(-self.width_m * math.sin(angle), self.depth_m * math.cos(angle))
        range_m, bearing = cmath.polar(place)
        radial_mps = (motion * cmath.rect(1, -bearing)).real
        return Target(range_m, radial_mps, math.degrees(math.atan2(place.real, place.imag)), self.snr_db)
