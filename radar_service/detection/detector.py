"""The detector: a cube in, detections out."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from radar_service.detection.array import array_transform, virtual_array
from radar_service.detection.layout import WARNINGS, layout_fault
from radar_service.detection.report import gates, scales, tabulate
from radar_service.detection.search import FrameSearch
from radar_service.detection.settings import DetectorSettings
from radar_service.errors import InputError
from radar_service.messages import DETECTION_DTYPE
from radar_service.profiles import Profile


@dataclass(frozen=True, eq=False)
class Result:
    detections: NDArray[np.void]
    """A structured array with the message's fields, strongest first. A value that cannot be known is NaN."""
    truncated: bool
    """The component or work budget ran out, so weaker targets may be absent."""
    warnings: tuple[str, ...] = ()
    """Signs that the samples were read in the wrong order."""


class Detector:
    """NOMP-CFAR for one profile. It reuses its memory, so give each thread its own.

    A result depends on the cube, the profile and the settings alone.
    """

    def __init__(self, profile: Profile, settings: DetectorSettings | None = None) -> None:
        self.profile = profile
        self.settings = settings = settings or DetectorSettings()
        self._array = virtual_array(profile)
        joint = settings.model == "joint" and profile.tx * profile.rx > 1
        self._search = FrameSearch(profile, settings, array_transform(profile, self._array) if joint else None)
        self._scales, self._gates = scales(profile, joint), gates(profile, settings)
        self._table = np.zeros(2 * (settings.max_moving + settings.max_static), DETECTION_DTYPE)

    def detect(self, cube: ArrayLike) -> Result:
        """`cube` is complex, (loops, tx, rx, samples), in ADC counts, with zeros for lost samples. It is only read."""
        returns, noise_floor, truncated = self._search.search(checked_cube(self.profile, cube))
        rows = self._table[: tabulate(returns, noise_floor, self._array, self._scales, self._gates, self._table)]
        fault = layout_fault(returns, noise_floor, self.profile.loops, self.profile.samples)
        return Result(rows.take((-rows["snr_db"]).argsort(kind="stable")), truncated, WARNINGS[fault])

    def warm_up(self) -> None:
        """Compiles the kernels, or loads them from the cache, so that the first frame is as fast as the others."""
        noise = np.random.default_rng(0).standard_normal((*self.profile.cube_shape, 2), np.float32)
        noise[:, 0, 0] *= 3  # Uneven channels take the longest way through the code.
        self.detect(noise.view(np.complex64)[..., 0])


def checked_cube(profile: Profile, cube: ArrayLike) -> NDArray[np.complex64]:
    samples = np.asarray(cube)
    if samples.shape != profile.cube_shape:
        raise InputError(
            f"the cube's shape is {samples.shape}; this profile needs (loops, tx, rx, samples) = {profile.cube_shape}"
        )
    if samples.dtype.kind != "c":
        raise InputError(f"the cube holds {samples.dtype}; give complex samples, I + jQ")
    # A read-only array is another type to Numba, and would be compiled for again.
    return np.ascontiguousarray(samples, np.complex64) if samples.flags.writeable else samples.astype(np.complex64, "C")
