"""The figures that the library is held to."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from benchmarks.paper.sweeps import SWEEPS, WITH_ORDER_STATISTICS, Results
from benchmarks.paper.trials import Case

# Sampling error: this is over two standard deviations of the difference between two runs of 3,000 trials.
BELOW_PUBLISHED = 0.03


class Goal(NamedTuple):
    claim: str
    measured: list[float]
    low: float = -math.inf
    high: float = math.inf

    @property
    def met(self) -> bool:
        return all(self.low <= value <= self.high for value in self.measured)


def goals(results: Results) -> list[Goal]:
    """Those goals that these results bear on."""
    return [goal for goal in _all_goals(results) if goal.measured]


def _all_goals(results: Results) -> Iterator[Goal]:
    def one(metric: str, case: Case) -> list[float]:
        return [getattr(results[case, "refined"], metric)] if (case, "refined") in results else []

    gaps = [
        results[sweep.cases[x], "grid"].all_found - published
        for sweep in SWEEPS
        for x, published in sweep.published.get("grid", {}).items()
        if (sweep.cases[x], "grid") in results
    ]
    yield Goal("Grid test: P_D less the published figure", gaps, low=-BELOW_PUBLISHED)
    yield Goal("Refined test: P_D of 16 targets at 14 dB", one("all_found", Case(16, 14)), low=0.75)
    yield Goal("Refined test: P_D of 16 targets at 15 dB", one("all_found", Case(16, 15)), low=0.95)

    # Targets that cannot always be told apart give estimates between them, which are not the noise's doing.
    separated = [
        (case, score)
        for (case, method), score in results.items()
        if method in WITH_ORDER_STATISTICS and case.pfa == 0.01 and case.spacing_bins >= 2.5 and not case.pair_bins
    ]
    alarms = [score.false_alarms for case, score in separated if case.snr_db >= 15 or not case.targets]
    yield Goal("False alarms a trial, on noise and from 15 dB up", alarms, low=0.005, high=0.02)
    errors = [score.error_over_bound_db for case, score in separated if case.snr_db >= 18 and case.targets]
    yield Goal("Frequency error over the bound from 18 dB up (dB)", errors, low=-1, high=1)
    yield Goal("Two 30 dB tones half a bin apart: resolved", one("resolved", Case(2, 30, pair_bins=0.5)), low=0.9)
