"""The detector: a cube in, detections out."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from radar_service.detection.array import VirtualArray
from radar_service.detection.report import report
from radar_service.detection.search import FrameSearch
from radar_service.detection.settings import DetectorSettings
from radar_service.errors import InputError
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
        self.settings = settings or DetectorSettings()
        self._array = VirtualArray(profile)
        joint = self.settings.model == "joint" and profile.tx * profile.rx > 1
        self._search = FrameSearch(profile, self.settings, self._array.transform() if joint else None)

    def detect(self, cube: ArrayLike) -> Result:
        """`cube` is complex, (loops, tx, rx, samples), in ADC counts, with zeros for lost samples. It is not changed."""
        self._search.transform(checked_cube(self.profile, cube))
        found = self._search.search()
        detections = report(self.profile, self.settings, found, self._array.directions(found.returns))
        return Result(detections, found.truncated, ())

    def warm_up(self) -> None:
        """Compiles the kernels, or loads them from the cache, so that the first frame is as fast as the others."""
        noise = np.random.default_rng(0).normal(size=(*self.profile.cube_shape, 2)).view(complex)[..., 0]
        noise[:, 0, 0] *= 3  # Uneven channels take the longest way through the code.
        self.detect(noise)


def checked_cube(profile: Profile, cube: ArrayLike) -> NDArray[np.complex64]:
    samples = np.asarray(cube)
    if samples.shape != profile.cube_shape:
        raise InputError(
            f"the cube's shape is {samples.shape}; this profile needs (loops, tx, rx, samples) = {profile.cube_shape}"
        )
    if samples.dtype.kind != "c":
        raise InputError(f"the cube holds {samples.dtype}; give complex samples, I + jQ")
    return np.require(samples, np.complex64, ["C", "W"])
