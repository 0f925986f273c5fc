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
from radar_service.detection.returns import Returns, add_returns, empty_returns
from radar_service.detection.ridge import add_movers, add_static, cut_out_ridge, doubt_lines
from radar_service.detection.settings import DetectorSettings
from radar_service.detection.transient import remove_settling, settling_curves
from radar_service.detection.whitening import MOST_CHANNELS, find_whitening, mix
from radar_service.errors import InputError
from radar_service.nomp.engine import Effort, Imperfections, Rule, Solver
from radar_service.nomp.engine.solver import Shape
from radar_service.nomp.thresholds import cfar_multiplier
from radar_service.profiles import Profile

# With fewer loops, too little lies beside the ridge to treat it separately.
_FEWEST_LOOPS_FOR_RIDGE = 3
_RIDGE_PFA_SHARE = 0.1
# (reference cells, guard cells): 11 x 11 less 7 x 7, as the paper's authors use; along range, 16 to each side.
_PLANE_WINDOW = (72, 3)
_LINE_WINDOW = (32, 2)
# Single precision holds this share of a frame's energy.
_DYNAMIC_RANGE = 1e-11
# The highest of a few hundred bins of noise seldom exceeds this many times their mean.
_GAP_PEAK = 12.0
# With the joint model, the share of a target's energy that an imperfect array may put at other azimuths.
_ARRAY_MISMATCH = 0.06

# A patch of 13 x 13 cells holds all but 0.13 dB of an average target. Atoms come no closer than 0.3 bins: on real
# clutter, closer pairs cancel each other at gains far above the data.
_MOVER_EFFORT = Effort(
    reach=6,
    group_size=4,
    screen=0.92,
    admission=0.87,
    rounds=0,
    steps=5,
    shortest_step=0.3,
    tolerance=0.02,
    haste=0.15,
    independence=0.28,
    faint=0.08,
)
# Along one line, reflectors lie in each other's reference cells, so more are admitted before the test.
_RIDGE_EFFORT = dataclasses.replace(
    _MOVER_EFFORT, reach=11, group_size=3, screen=0.8, admission=0.45, rounds=1, faint=0.0
)
# Operations for each sample. Together they take about 16 times as long as one FFT of the frame.
_MOVER_WORK = 100
_RIDGE_WORK = 30
# Smaller frames get the work of one this size, since their scenes are no simpler.
_SMALLEST_BUDGETED_FRAME = 1 << 17


class Found(NamedTuple):
    returns: Returns
    """Good until the next search."""
    noise_floor: float
    truncated: bool


class FrameSearch:
    """Holds the memory for one profile's frames."""

    def __init__(
        self, profile: Profile, settings: DetectorSettings, array_transform: NDArray[np.complex64] | None = None
    ) -> None:
        """For the joint model, `array_transform` takes each Doppler bin's channels to a DFT along the array."""
        loops, channels, samples = profile.loops, profile.tx * profile.rx, profile.samples
        self._array_transform = array_transform
        elements, snapshots = (1, channels) if array_transform is None else (channels, 1)
        # The joint model fills a quarter of the lanes.
        size = max(loops * channels * samples, _SMALLEST_BUDGETED_FRAME) * (1 if elements == 1 else 4)
        band = int(profile.max_range_m / profile.range_resolution_m)
        steady = Imperfections(
            band=band,
            array_mismatch=0.0 if array_transform is None else _ARRAY_MISMATCH,
        )
        # A target moves this many range bins during the frame for each Doppler bin.
        self._smear = profile.sampled_bandwidth_hz / profile.carrier_hz
        moving = dataclasses.replace(steady, smear=self._smear)

        def solver(rows: int, pfa_share: float, budget: int, effort: Effort, work: int, flaws: Imperfections) -> Solver:
            shape = (rows, elements, samples)
            # The false alarms asked for are those in the pass band.
            rule = _rule(settings, pfa_share * samples / max(band, 1), shape, snapshots, flaws.notched)
            effort = dataclasses.replace(effort, max_work=size * work)
            # More atoms than this would fit the noise in their own reference cells.
            budget = min(budget, max(1, math.prod(shape[flaws.rows_differ :]) // 4))
            return Solver(shape, snapshots, rule, budget, effort, flaws, np.float32)

        self._ridge: Solver | None = None
        if loops >= _FEWEST_LOOPS_FOR_RIDGE:
            # A range bin is on a lower noise floor when chance cannot explain the difference.
            tolerance = min(0.8, 1 - 3 / math.sqrt(loops * channels))
            moving = dataclasses.replace(moving, notched=True, floor_tolerance=tolerance)
            self._main = solver(loops, 1 - _RIDGE_PFA_SHARE, settings.max_moving, _MOVER_EFFORT, _MOVER_WORK, moving)
            self._ridge = solver(1, _RIDGE_PFA_SHARE, settings.max_static, _RIDGE_EFFORT, _RIDGE_WORK, steady)
        else:
            budget = settings.max_static + (settings.max_moving if loops > 1 else 0)
            moving = dataclasses.replace(moving, rows_differ=True)
            self._main = solver(loops, 1.0, budget, _RIDGE_EFFORT, _MOVER_WORK, moving)
        self._input = self._main
        if array_transform is not None:
            self._input = Solver((loops, 1, samples), channels, self._main.rule, 1, _MOVER_EFFORT, steady, np.float32)
        # The joint model shifts a later transmitter's chirps in time. At the ends that is as wrong as a lost loop.
        self._tdm_gap = 1 / loops if elements > 1 and profile.tx > 1 else 0.0
        self._words = self._input.data.view(np.uint64)
        self._repair = empty_repair(self._input.data)
        self._curves = settling_curves(samples)
        lanes = self._main.data.shape[3]
        self._whitening = np.zeros((2, lanes, lanes), np.float32)
        self._returns = empty_returns(settings.max_moving + settings.max_static, lanes)

    def search(self, cube: NDArray[np.complex64]) -> Found:
        """`cube` is C-contiguous, (loops, tx, rx, samples)."""
        main, returns = self._main, self._returns
        energy, replaced = self._transform(cube)
        least_noise, gap_share = _DYNAMIC_RANGE * energy, _gap_share(replaced + self._tdm_gap, main.shape[0])
        returns.count[0] = 0
        typical = main.typical_power()
        whitened = self._whiten(typical)
        if self._ridge is None:
            truncated = main.run(least_noise, 0.0, gap_share)
            add_returns(returns, main.atoms, main.snapshots)
        else:
            truncated = self._search_beside_and_on_ridge(self._ridge, least_noise, typical, gap_share)
        if whitened:
            mix(returns.gain, int(returns.count[0]), self._whitening[1])
        # The median of a Gamma variable of shape S is close to S - 0.31.
        noise_floor = main.typical_power() / (1 - 0.31 / main.snapshots)
        return Found(returns, max(noise_floor, least_noise, 1e-30), truncated)

    def _transform(self, cube: NDArray[np.complex64]) -> tuple[float, float]:
        """Repairs the cube into the main solver's spectrum. Returns its energy, and the share of samples replaced."""
        source, repair = self._input, self._repair
        words = cube.reshape(source.shape[0], -1, source.shape[2]).view(np.uint64)
        replaced = load_and_repair(words, self._words, source.data, repair)
        remove_settling(source.data, repair.mean, self._curves, repair.present)
        energy = source.transform()
        if not math.isfinite(energy):
            source.data.fill(0)
            raise InputError("the cube holds NaN, infinite or huge samples; give it in ADC counts")
        if self._array_transform is not None:
            np.matmul(self._array_transform, source.cells[:, 0].transpose(0, 2, 1), out=self._main.cells[..., 0])
        return energy, replaced

    def _whiten(self, typical: float) -> bool:
        """Whether the spectrum needed it. The way back is then in the second matrix."""
        main, (forward, back) = self._main, self._whitening
        self._whitening.fill(0)
        needed = 1 < main.snapshots <= MOST_CHANNELS and find_whitening(
            main.data, main.snapshots, main.cfar.sample_cells, typical, forward, back
        )
        if needed:
            cells = main.data.reshape(-1, len(forward))
            mix(cells, len(cells), forward)
        return needed

    def _search_beside_and_on_ridge(self, ridge: Solver, least_noise: float, typical: float, gap_share: float) -> bool:
        main, returns, snapshots = self._main, self._returns, self._main.snapshots
        cut_out_ridge(main.data, ridge.data, main.cfar.ridge)
        truncated = main.run(least_noise, typical, gap_share)
        add_movers(
            returns,
            main.atoms,
            snapshots,
            self._smear,
            gap_share,
            main.cfar.ridge,
            ridge.spectrum,
            ridge.peaks.touched,
            ridge.cfar.doubt,
        )
        doubt_lines(main.data, typical, ridge.rule.alpha, ridge.cfar.doubt)
        truncated |= ridge.run(least_noise, typical)
        add_static(returns, ridge.atoms, snapshots, main.data)
        return truncated


def _gap_share(missing: float, loops: int) -> float:
    """A bound on the share of a mover's energy that gaps put in any one Doppler bin.

    Their energy spreads like noise over all the bins, and at worst adds up in one.
    """
    lost_to_kept = missing / max(1 - missing, 0.5)
    return min(2 * lost_to_kept**2, _GAP_PEAK * lost_to_kept / loops)


def _rule(settings: DetectorSettings, pfa_share: float, shape: Shape, snapshots: int, across_doppler: bool) -> Rule:
    cells, guard = _PLANE_WINDOW if across_doppler or shape[1] > 1 else _LINE_WINDOW
    cells = max(1, min(cells, math.prod(shape if across_doppler else shape[1:]) // 3))
    guard = min(guard, shape[2] // 8)
    rank = max(1, 3 * cells // 4) if settings.cfar == "os" else None
    pfa = min(max(pfa_share * settings.pfa, 1e-9), 0.3)
    alpha = cfar_multiplier(pfa, shape, cells, snapshots, test=settings.test, rank=rank, local=True)
    return Rule(alpha, settings.test == "refined", cells, guard, rank or 0)
