"""From a cube to the sinusoids in it.

Static returns form a dense ridge at zero Doppler, which would take any budget and stands above any two-dimensional
window. So movers are found with that row left out of the model, and the row is then searched along range by itself.
"""

import dataclasses
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from radar_service.detection.chirps import empty_repair, load_and_repair
from radar_service.detection.ridge import CREEP_VARIANCE, SLOPE_ENERGY, creep, take_movers_off
from radar_service.detection.settings import DetectorSettings
from radar_service.detection.whitening import whiten
from radar_service.errors import InputError
from radar_service.nomp.engine import Components, Effort, Rule, Solver
from radar_service.nomp.engine.solver import Shape
from radar_service.nomp.engine.state import Doubles
from radar_service.nomp.thresholds import cfar_multiplier
from radar_service.profiles import Profile

# With fewer loops, too little lies beside the ridge to treat it separately.
_FEWEST_LOOPS_FOR_RIDGE = 8
# The ridge's share of the false alarms.
_RIDGE_PFA_SHARE = 0.1
# A window of 11 x 11 cells less 7 x 7, as the paper's authors use; on the ridge, 16 cells to each side.
_MOVER_WINDOW = (72, 3)
_RIDGE_WINDOW = (32, 2)
# Single precision holds this share of a frame's energy.
_DYNAMIC_RANGE = 1e-11
# With the joint model, the share of a target's energy that an imperfect array may put at other azimuths.
_ARRAY_MISMATCH = 0.06

_MOVER_EFFORT = Effort(
    reach=6,
    group_size=4,
    screen=0.85,
    admission=0.8,
    rounds=1,
    steps=6,
    tolerance=0.02,
    independence=0.28,
    shortest_step=0.3,
    faint=0.03,
)
_RIDGE_EFFORT = dataclasses.replace(_MOVER_EFFORT, reach=11, group_size=3, screen=0.6, admission=0.45, faint=0.0)
_MOVER_WORK_PER_SAMPLE = 90
_RIDGE_WORK_PER_SAMPLE = 30
# Small frames get the work of one this size: their time is short in any case.
_SMALLEST_BUDGETED_FRAME = 1 << 17


class Returns(NamedTuple):
    """The sinusoids of a frame. Powers are summed over the channels."""

    bins: Doubles
    """(K, 3): Doppler, signed; the array axis of the joint model; beat frequency."""
    gains: NDArray[np.complex128]
    """(K, channels), or (K, 1) with the joint model."""
    energy: Doubles
    noise: Doubles
    """Around each, clutter included."""
    margin: Doubles
    variance: Doubles
    """(K, 3) of `bins`."""
    static: NDArray[np.bool_]


class Found(NamedTuple):
    returns: Returns
    noise_floor: float
    truncated: bool


class FrameSearch:
    """Holds the memory for one profile's frames."""

    def __init__(self, profile: Profile, settings: DetectorSettings, array_transform: NDArray[np.complex64] | None):
        """For the joint model, `array_transform` takes each Doppler bin's channels to a DFT along the array."""
        loops, channels, samples = profile.loops, profile.tx * profile.rx, profile.samples
        self._array_transform = array_transform
        elements, snapshots = (1, channels) if array_transform is None else (channels, 1)
        self._split = loops >= _FEWEST_LOOPS_FOR_RIDGE
        size = max(loops * channels * samples, _SMALLEST_BUDGETED_FRAME) * (1 if elements == 1 else 4)
        shape = (loops, elements, samples)
        band = int(profile.max_range_m / profile.range_resolution_m)

        def solver(shape: Shape, share: float, budget: int, effort: Effort, work: int, notched: bool = False) -> Solver:
            rule = _rule(settings, share, shape, snapshots)
            effort = dataclasses.replace(effort, max_work=size * work)
            return Solver(shape, snapshots, rule, budget, effort, dtype=np.float32, notched=notched, band=band)

        if self._split:
            self._main = solver(
                shape, 1 - _RIDGE_PFA_SHARE, settings.max_moving, _MOVER_EFFORT, _MOVER_WORK_PER_SAMPLE, notched=True
            )
            self._ridge = solver(
                (1, elements, samples), _RIDGE_PFA_SHARE, settings.max_static, _RIDGE_EFFORT, _RIDGE_WORK_PER_SAMPLE
            )
        else:
            budget = settings.max_static + (settings.max_moving if loops > 1 else 0)
            self._main = solver(shape, 1.0, budget, _RIDGE_EFFORT, _MOVER_WORK_PER_SAMPLE)
        self._input = self._main
        if array_transform is not None:
            self._input = Solver((loops, 1, samples), channels, self._main.rule, 1, _MOVER_EFFORT, dtype=np.float32)
        self._repair = empty_repair(self._input.data)
        # A target moves this many range bins during the frame for each Doppler bin.
        self._smear = profile.sampled_bandwidth_hz / profile.carrier_hz
        self._array_mismatch = 0.0 if array_transform is None else _ARRAY_MISMATCH

    def transform(self, cube: NDArray[np.complex64]) -> NDArray[np.complex64]:
        """Repairs and transforms a C-contiguous cube. Returns the spectrum, (loops, samples, channels), to look at."""
        source = self._input
        words = cube.reshape(source.shape[0], -1, source.shape[2]).view(np.uint64)
        load_and_repair(words, source.data.view(np.uint64), source.data, self._repair)
        if not np.isfinite(self._repair.mean).all():
            raise InputError("the cube holds NaN or infinite samples; give ADC counts")
        source.transform()
        return source.cells[:, 0]

    def search(self) -> Found:
        """Finds the sinusoids in the spectrum that `transform` made."""
        main, source = self._main, self._input
        if self._array_transform is not None:
            np.matmul(self._array_transform, source.cells[:, 0].transpose(0, 2, 1), out=main.cells[..., 0])
        least_noise = _DYNAMIC_RANGE * main.energy()
        typical = main.typical_power()
        if not self._split:
            found = main.run(least_noise=least_noise, smear=self._smear, array_mismatch=self._array_mismatch)
            returns = self._returns(found, None)
            returns = returns._replace(static=np.abs(returns.bins[:, 0]) ** 2 <= 9 * returns.variance[:, 0])
            return Found(returns, self._noise_floor(least_noise), found.truncated)

        unwhiten = whiten(main.data, main.snapshots, main.sample_cells, typical) if main is source else None
        self._ridge.data[0] = main.data[0]
        main.data[0] = 0
        power = np.square(self._ridge.data[0], dtype=np.float64).sum(axis=(0, 2))
        main.ridge[:] = np.maximum(power, np.maximum(np.roll(power, 1), np.roll(power, -1)))
        moving = main.run(
            least_noise=least_noise,
            typical=typical,
            find_floor=True,
            floor_tolerance=self._floor_tolerance(),
            smear=self._smear,
            array_mismatch=self._array_mismatch,
        )
        movers = self._clear_ridge(moving, unwhiten)
        self._ridge.floor[:] = np.minimum(main.floor, np.median(main.floor))
        still = self._ridge.run(
            least_noise=least_noise,
            typical=typical,
            floor_tolerance=self._floor_tolerance(),
            array_mismatch=self._array_mismatch,
        )
        returns = Returns(*map(np.concatenate, zip(movers, self._static_returns(still, unwhiten), strict=True)))
        return Found(returns, self._noise_floor(least_noise), moving.truncated or still.truncated)

    def _floor_tolerance(self) -> float:
        """A range bin is on a lower floor when chance cannot explain the difference."""
        loops, elements, _ = self._main.shape
        return min(0.8, 1 - 3 / math.sqrt(loops * elements * self._main.snapshots))

    def _noise_floor(self, least_noise: float) -> float:
        # The median of a Gamma variable of shape S is close to S - 0.31.
        median = self._main.typical_power()
        return max(median / (1 - 0.31 / self._main.snapshots), least_noise, 1e-30)

    def _returns(self, found: Components, unwhiten: NDArray[np.complex128] | None) -> Returns:
        lengths = np.array(self._main.shape)
        bins = found.bins % lengths
        bins[:, :2] -= lengths[:2] * (bins[:, :2] >= lengths[:2] / 2)
        energy = np.square(np.abs(found.gains)).sum(axis=1)
        bound = found.noise / (2 * self._main.snapshots * SLOPE_ENERGY * energy)
        return Returns(
            bins=bins,
            gains=found.gains if unwhiten is None else found.gains @ unwhiten,
            energy=energy,
            noise=found.noise,
            margin=found.margin,
            variance=np.repeat(bound[:, None], 3, axis=1),
            static=np.zeros(len(bins), bool),
        )

    def _clear_ridge(self, found: Components, unwhiten: NDArray[np.complex128] | None) -> Returns:
        """The movers, which this takes off the ridge's row."""
        main, ridge = self._main, self._ridge
        movers = self._returns(found, unwhiten)
        doppler = movers.bins[:, 0]
        # What each has on the row that its fit could not see: its kernel there, and the kernel's derivative.
        hidden = np.sinc(doppler) / np.sinc(doppler / main.shape[0])
        slope = (np.cos(np.pi * doppler) - np.sinc(doppler)) / doppler
        seen = np.maximum(1 - hidden**2, 1e-9)
        leverage_left = np.maximum(seen - slope**2 / SLOPE_ENERGY, 1e-9)
        movers.variance[:, 0] *= seen / leverage_left
        movers.variance[:, 1:] /= seen[:, None]
        error = found.noise * ((1 / leverage_left - 1) / (2 * main.snapshots) + (1 / seen - 1) / 4)

        # A very slow mover lies mostly on the row. One that the row does not bear out is a static return wavering.
        on_row = main.ridge[np.rint(movers.bins[:, 2]).astype(int) % main.shape[2]]
        real = np.flatnonzero((np.abs(doppler) > 0.3) | (movers.energy * hidden**2 < 4 * on_row))
        bins = found.bins[real]
        periods = np.rint((bins[:, 0] - doppler[real]) / main.shape[0])
        bins[:, 0] = doppler[real]
        signed = hidden[real] * (-1.0) ** (periods * (main.shape[0] - 1))
        ridge.doubt.fill(0)
        drift = self._smear * np.abs(doppler[real])
        gains = ridge.lanes_of(found.gains[real])
        take_movers_off(ridge.spectrum, ridge.peaks.touched, ridge.doubt, bins, gains, signed, error[real], drift)
        return Returns(*(field[real] for field in movers))

    def _static_returns(self, found: Components, unwhiten: NDArray[np.complex128] | None) -> Returns:
        """The ridge's returns have no Doppler, unless the rows beside it plainly say so."""
        still = self._returns(found, unwhiten)
        doppler = np.zeros(len(still.bins))
        creep(self._main.data, found.bins, self._ridge.lanes_of(found.gains), doppler)
        still.variance[:, 0] *= CREEP_VARIANCE
        still.bins[:, 0] = np.where(doppler**2 > 9 * still.variance[:, 0], doppler, 0.0)
        still.static.fill(True)
        return still


def _rule(settings: DetectorSettings, share: float, shape: Shape, snapshots: int) -> Rule:
    cells, guard = _MOVER_WINDOW if shape[0] > 1 or shape[1] > 1 else _RIDGE_WINDOW
    cells = max(1, min(cells, math.prod(shape) // 3))
    guard = min(guard, shape[2] // 8)
    rank = max(1, 3 * cells // 4) if settings.cfar == "os" else None
    alpha = cfar_multiplier(max(share * settings.pfa, 1e-9), shape, cells, snapshots, test=settings.test, rank=rank)
    return Rule(alpha, settings.test == "refined", cells, guard, rank or 0)
