"""What every solver is given and what it gives back: the test to pass, and the components that passed."""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from radar_service.nomp.checks import require_choice, require_count, require_positive, require_probability
from radar_service.nomp.thresholds import Test, cfar_multiplier

Cfar = Literal["ca", "os"]

# Ranking at three quarters of the window loses least against averaging, and tolerates a quarter of spoilt cells.
DEFAULT_RANK_SHARE = 0.75


class Components(NamedTuple):
    """`frequencies` is (K, D), `gains` (K, S) and `margin_db` (K,)."""

    frequencies: NDArray[np.float64]
    gains: NDArray[np.complex128]
    margin_db: NDArray[np.float64]
    truncated: bool


@dataclass(frozen=True)
class Criterion:
    """Either `noise_power` is known, or it is estimated from `reference_cells`: their mean, or the one at `rank`."""

    pfa: float
    test: Test
    reference_cells: int = 0
    guard_cells: int = 0
    rank: int | None = None
    noise_power: float | None = None

    def __post_init__(self) -> None:
        require_probability("pfa", self.pfa)
        require_choice("test", self.test, ("grid", "refined"))

    @classmethod
    def known_noise(cls, pfa: float, test: Test, noise_power: float) -> "Criterion":
        require_positive("noise_power", noise_power)
        return cls(pfa, test, noise_power=float(noise_power))

    @classmethod
    def cfar(
        cls, pfa: float, test: Test, reference_cells: int, guard_cells: int, cfar: Cfar, rank: int | None
    ) -> "Criterion":
        require_choice("cfar", cfar, ("ca", "os"))
        reference_cells = require_count("reference_cells", reference_cells)
        if rank is None:
            rank = math.ceil(DEFAULT_RANK_SHARE * reference_cells) if cfar == "os" else None
        elif cfar == "ca":
            raise ValueError(f"rank is {rank}, but cell averaging ranks nothing; add cfar='os' or leave rank out")
        elif require_count("rank", rank) > reference_cells:
            raise ValueError(f"rank is {rank}, but reference_cells is {reference_cells}; use a rank up to that")
        return cls(pfa, test, reference_cells, require_count("guard_cells", guard_cells, minimum=0), rank)

    def require_room(self, shape: tuple[int, ...]) -> None:
        """Refuse a window that does not fit in a spectrum of this shape."""
        guarded = math.prod(min(2 * self.guard_cells + 1, length) for length in shape)
        room = math.prod(shape) - guarded
        if self.reference_cells > room:
            way_out = f"use reference_cells={room} or fewer" if room else "use fewer guard_cells or more data"
            raise ValueError(
                f"the window is larger than the data: {self.reference_cells} reference cells and {guarded} guarded "
                f"cells do not fit in {' x '.join(map(str, shape))}; {way_out}"
            )

    def multiplier(self, shape: tuple[int, ...], snapshots: int) -> float:
        """alpha for uniformly sampled data, whose reference cells are independent."""
        cells = self.reference_cells or None
        return cfar_multiplier(self.pfa, shape, cells, snapshots, test=self.test, rank=self.rank, local=True)

    def noise_estimate(self, powers: NDArray[np.float64]) -> NDArray[np.float64]:
        """From the reference cells on the last axis. If there are fewer than asked for, the rank shrinks with them."""
        if self.rank is None:
            return powers.mean(axis=-1)
        return np.sort(powers)[..., self.rank_among(powers.shape[-1]) - 1]

    def rank_among(self, cells: int) -> int:
        return math.ceil((self.rank or 0) * cells / self.reference_cells)


def carried_margins(margins: NDArray[np.float64], strengths: NDArray[np.float64]) -> NDArray[np.float64]:
    """A candidate that fails takes the best margin of the weaker ones that pass. Both are ratios to the thresholds.

    The paper tests the highest cell of a whole spectrum, and not a candidate's own. So a sinusoid between cells counts
    as found while a weaker one still passes. In the refined test, no weaker candidate can have a better margin.
    """
    order = np.argsort(strengths, kind="stable")
    best_so_far = np.maximum.accumulate(margins[order])[np.argsort(order)]
    return np.where((margins < 1) & (best_so_far >= 1), best_so_far, margins)
