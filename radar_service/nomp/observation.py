"""The caller's data, checked and put in the form that the solvers take."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from radar_service.nomp.checks import MAX_DIMENSIONS, require_compression, require_finite_array
from radar_service.nomp.model import steering


class Observation:
    """`y` as given, `shape` of the line spectrum behind it, and `scale`, the largest real or imaginary part in `y`."""

    def __init__(self, y: ArrayLike, snapshots: bool, compression: ArrayLike | None = None) -> None:
        if not isinstance(snapshots, bool | np.bool_):
            raise ValueError(f"snapshots is {snapshots!r}; use True if the last axis of y holds snapshots, else False")
        self.y = require_finite_array("y", y)
        self.has_snapshots = bool(snapshots)
        self.snapshots = self.y.shape[-1] if snapshots and self.y.ndim else 1
        self.shape = self.y.shape[:-1] if snapshots else self.y.shape
        if not 1 <= len(self.shape) <= MAX_DIMENSIONS:
            then = "and then one of snapshots" if snapshots else "or set snapshots=True if the last holds snapshots"
            raise ValueError(f"y has shape {self.y.shape}; use 1 to {MAX_DIMENSIONS} axes of samples, {then}")
        self.compression = None if compression is None else require_compression(compression)
        if self.compression is not None:
            rows, samples = self.compression.shape
            if self.shape != (rows,):
                raise ValueError(
                    f"y has shape {self.y.shape}, but compression has {rows} rows; "
                    f"use y of shape ({rows},), or ({rows}, S) with snapshots=True"
                )
            self.shape = (samples,)
        self.scale = largest_part(self.y)
        # An axis of length 1 has no frequency to find. A lone sample keeps one axis, to remain an array.
        self.searched_axes = [axis for axis, length in enumerate(self.shape) if length > 1] or [0]

    def normalised(self) -> NDArray[np.complex128]:
        """(*searched axes, S), divided by `scale`, so that no decision depends on the units."""
        lengths = [self.y.shape[axis] for axis in self.searched_axes]
        return (self.y.view(float) / self.scale).view(complex).reshape(*lengths, self.snapshots)

    def atom_energies(self, frequencies: NDArray[np.float64]) -> NDArray[np.float64]:
        """The energy that a sinusoid of unit gain has in one snapshot of the data."""
        if self.compression is None:
            return np.full(len(frequencies), float(math.prod(self.shape)))
        return np.sum(np.abs(self.compression @ steering(frequencies[:, 0], self.shape[0])) ** 2, axis=0)


def largest_part(values: NDArray[np.complex128]) -> float:
    return float(np.abs(values.view(float)).max())
