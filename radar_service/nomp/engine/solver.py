"""The engine as Python sees it: memory for one shape of problem, and the way in and out of the DFT domain."""

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.fft
from numpy.typing import DTypeLike, NDArray

from radar_service.nomp.engine.cfar import typical_power
from radar_service.nomp.engine.lanes import LANES
from radar_service.nomp.engine.peaks import COARSE_SHARE
from radar_service.nomp.engine.pursuit import pursue
from radar_service.nomp.engine.spectrum import centre_time
from radar_service.nomp.engine.state import (
    ATOM_RECORD,
    TILE,
    Atoms,
    Cfar,
    Complexes,
    Doubles,
    Group,
    Integers,
    Peaks,
    Plan,
    Search,
    Spectrum,
)

Shape = tuple[int, int, int]

# The median of this many cells is good to a few per cent.
_TYPICAL_SAMPLE = 701


@dataclass(frozen=True)
class Rule:
    """The test: a statistic must exceed `alpha` times the noise."""

    alpha: float
    refined: bool
    """The statistic is the energy lost by leaving the candidate out, not the power of its DFT cell."""
    reference_cells: int
    guard_cells: int
    """On each side, along each axis."""
    rank: int = 0
    """Above 0, the noise is the reference cell of this rank from below, not their mean."""
    noise_power: float = 0.0
    """Above 0, the noise is known: the variance of one sample of one snapshot."""


@dataclass(frozen=True)
class Effort:
    """What is traded for speed. The defaults trade nothing. `Plan` explains the fields that it shares."""

    reach: int = 1 << 30
    """An atom is fitted to the cells this near."""
    group_size: int = 6
    screen: float = 0.4
    """Peaks that would fall under this share of the threshold in typical noise are not tried."""
    admission: float = 0.0
    readmission: float = 1.0
    carry: bool = False
    forward_only: bool = False
    rounds: int = 4
    steps: int = 30
    shortest_step: float = 0.01
    tolerance: float = 1e-3
    haste: float = 0.01
    settled_share: float = 0.5
    slack_share: float = math.inf
    independence: float = 0.01
    faint: float = 0.0
    """Sidelobes under this share of the typical cell are not drawn."""
    max_work: int = 1 << 36


@dataclass(frozen=True)
class Imperfections:
    """How real data depart from sinusoids in white noise. `Spectrum` and `Cfar` explain the fields that they share."""

    notched: bool = False
    rows_differ: bool = False
    """Reference cells come only from a candidate's own place along the first axis."""
    band: int | None = None
    floor_tolerance: float = 0.0
    smear: float = 0.0
    array_mismatch: float = 0.0


class Solver:
    """Solves problems of one shape without allocating. Fill `cells`, call `transform` and `run`, and read `atoms`."""

    def __init__(
        self,
        shape: Shape,
        snapshots: int,
        rule: Rule,
        max_components: int,
        effort: Effort,
        flaws: Imperfections,
        dtype: DTypeLike,
    ) -> None:
        self.shape, self.snapshots, self.rule = shape, snapshots, rule
        lanes = _whole_lanes(2 * snapshots)
        self.data = _aligned_zeros((*shape, lanes), dtype)
        self.cells: Complexes = self.data.view(np.result_type(dtype, np.complex64))[..., :snapshots]
        """(n0, n1, n2, snapshots): the samples, then their spectrum, then the residual."""
        self._phases = _centring_phases(shape).astype(self.cells.dtype)
        self._long_axes = tuple(axis for axis in range(3) if shape[axis] > 1)
        self._faint = effort.faint
        curves = np.zeros((3, max(shape)), dtype)
        self.spectrum = Spectrum(self.data, _turns(shape), curves, flaws.notched, effort.reach, np.zeros(1, np.int64))
        self.atoms = Atoms(
            count=np.zeros(1, np.int64),
            frequency=np.zeros((max_components, 3)),
            gain=np.zeros((max_components, lanes), dtype),
            record=np.zeros(max_components, ATOM_RECORD),
            taken=np.zeros(shape, np.uint8),
        )
        self._group = _empty_group(shape, lanes, effort, dtype)
        tiles = (-(-shape[0] // TILE), -(-shape[2] // TILE))
        leaves = 1 << math.prod(tiles).bit_length()
        self.peaks = Peaks(
            np.zeros(shape, dtype), np.zeros(shape, np.uint8), np.zeros(tiles, np.uint8), np.zeros(2 * leaves)
        )
        window, band = (1 if flaws.rows_differ else shape[0], *shape[1:]), flaws.band or shape[2]
        self.cfar = Cfar(
            alpha=float(rule.alpha),
            refined=bool(rule.refined),
            reference_cells=int(rule.reference_cells),
            rank=int(rule.rank),
            known_noise=float(rule.noise_power * snapshots),
            least_noise=0.0,
            offsets=reference_offsets(window, rule.guard_cells, 12 * rule.reference_cells + 8 * max_components),
            line_offsets=reference_offsets(shape, rule.guard_cells, 2 * rule.reference_cells, 1),
            band=band,
            sample_cells=_spread_cells(shape, flaws.notched, band),
            samples=np.zeros(max(rule.reference_cells, _TYPICAL_SAMPLE)),
            floor=np.ones(shape[2], dtype),
            floor_tolerance=float(flaws.floor_tolerance),
            ridge=np.zeros(shape[2]),
            doubt=np.zeros(shape[2]),
            smear=float(flaws.smear),
            gap_share=0.0,
            array_mismatch=float(flaws.array_mismatch),
        )
        # The search takes whole bins along the middle axis, where it may see only 40 % of the energy.
        seen = COARSE_SHARE ** ((shape[0] > 1) + (shape[2] > 1)) * (0.4 if shape[1] > 1 else 1.0)
        self._plan = Plan(
            max_components=int(max_components),
            screen=effort.screen * (1 + (rule.alpha - 1) * seen),
            typical=0.0,
            admission=effort.admission,
            readmission=effort.readmission,
            carry=effort.carry,
            forward_only=effort.forward_only,
            rounds=effort.rounds,
            steps=effort.steps,
            shortest_step=effort.shortest_step,
            tolerance=effort.tolerance,
            haste=effort.haste,
            settled_share=effort.settled_share,
            slack_share=effort.slack_share,
            independence=effort.independence,
            faint=0.0,
            max_work=int(effort.max_work),
        )

    def transform(self) -> float:
        """Turns the samples in `cells` into the spectrum, and returns its energy."""
        spectrum = scipy.fft.fftn(self.cells, axes=self._long_axes, norm="ortho", overwrite_x=True)
        if not np.may_share_memory(spectrum, self.cells):
            self.cells[...] = spectrum
        return centre_time(self.data, self._phases)

    def typical_power(self) -> float:
        """Of a cell of the spectrum, or of the residual after `run`."""
        return typical_power(self.data, self.cfar.sample_cells, self.cfar.samples)

    def run(self, least_noise: float, typical: float = 0.0, gap_share: float = 0.0) -> bool:
        """Moves the sinusoids from the spectrum to `atoms`, and returns whether a budget ran out.

        Noise is taken to be at least `least_noise`. `typical` is a noise cell's power, where that is known. An atom
        whose statistic is under its threshold is left only when the work ran out, or with `carry`.
        """
        faint = self._faint * typical
        cfar = self.cfar._replace(least_noise=max(least_noise, 4 * faint, 1e-30), gap_share=gap_share)
        plan = self._plan._replace(typical=cfar.known_noise or typical, faint=max(faint, 1e-200))
        return pursue(Search(self.spectrum, self.atoms, self._group, self.peaks, cfar, plan))


@functools.lru_cache(maxsize=32)
def reference_offsets(shape: Shape, guard_cells: int, most: int, last_radius: int = 1 << 30) -> Integers:
    """Up to `most` offsets outside the guard box, each to a different cell, in square rings from the inside out."""
    widths = (shape[0], shape[1], min(shape[2], 2 * last_radius + 1))

    def cells(radius: int) -> int:
        return math.prod(min(width, 2 * radius + 1) for width in widths)

    radius = guard_cells + 1
    while cells(radius) < min(math.prod(widths), most + cells(guard_cells)):
        radius += 1
    spans = [np.arange(-min(radius, (width - 1) // 2), min(radius, width // 2) + 1) for width in widths]
    offsets = np.stack(np.meshgrid(*spans, indexing="ij"), axis=-1).reshape(-1, 3)
    ring = np.abs(offsets).max(axis=1)
    order = np.lexsort(((offsets**2).sum(axis=1), ring))
    return np.ascontiguousarray(offsets[order[ring[order] > guard_cells]][:most] % shape, dtype=np.int64)


def _spread_cells(shape: Shape, notched: bool, band: int) -> Integers:
    first_row = shape[1] * notched
    cells = (shape[0] * shape[1] - first_row) * band
    rows, columns = np.divmod(np.linspace(0, cells - 1, min(_TYPICAL_SAMPLE, cells)).round().astype(np.int64), band)
    return (first_row + rows) * shape[2] + columns


def _whole_lanes(count: int) -> int:
    return -(-count // LANES) * LANES


def _aligned_zeros(shape: tuple[int, ...], dtype: DTypeLike) -> NDArray[Any]:
    """Starts on a cache line, so that no load of lanes straddles two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    memory = np.zeros(size + 64, np.uint8)
    start = -memory.ctypes.data % 64
    return memory[start : start + size].view(dtype).reshape(shape)


def _turns(shape: Shape) -> Doubles:
    """Offset 0 is in the middle. A member of a group may be a patch's width and a little more from a cell."""
    angles = np.pi * np.arange(-max(shape) - 4, max(shape) + 5) / np.array(shape)[:, None]
    return np.stack([np.cos(angles), np.sin(angles)], axis=1)


def _centring_phases(shape: Shape) -> NDArray[np.complex128]:
    lengths = np.array(shape)[:, None]
    return np.exp(1j * np.pi * np.arange(max(shape)) * (lengths - 1) / lengths)


def _empty_group(shape: Shape, lanes: int, effort: Effort, dtype: DTypeLike) -> Group:
    size = effort.group_size
    widths = [min(length, 2 * effort.reach + 1) for length in shape]
    return Group(
        patch=_aligned_zeros((*widths, lanes), dtype),
        origin=np.zeros(3, np.int64),
        members=np.zeros(size, np.int64),
        frequency=np.zeros((size, 3)),
        previous=np.zeros((size, 3)),
        gain=np.zeros((size, lanes), dtype),
        energy=np.zeros(size),
        change=np.zeros(size),
        curves=_aligned_zeros((3, 2 * size, _whole_lanes(max(widths))), dtype),
        inner=np.ones((3, 2 * size, 2 * size)),
        projection=np.zeros((size, 4, lanes), dtype),
        normal=np.zeros((4 * size, 4 * size + lanes + LANES)),
        newton=np.zeros((3 * size + 1, 3 * size + 1 + LANES)),
        axes=np.flatnonzero(np.array(shape) > 1),
    )
