"""The one frame type that live hardware and every kind of file produce."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class RawFrame:
    """One frame's bytes, as the card sends them."""

    index: int
    """Position in the stream, from 0."""
    data: NDArray[np.uint8]
    """`Profile.frame_bytes` long. Bytes that never arrived are zero."""
    time_ns: int | None = None
    """Unix time of the frame's start, where it is known."""
    missing: tuple[tuple[int, int], ...] = ()
    """Sorted, disjoint (start, stop) ranges of the bytes that never arrived."""

    @property
    def missing_fraction(self) -> float:
        return sum(stop - start for start, stop in self.missing) / len(self.data)
