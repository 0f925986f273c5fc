"""The paper's Algorithm 2 on compressive measurements: start with too many candidates, then remove and add."""

import math

import numpy as np

from radar_service.nomp.compressive.fitting import Complexes, Floats, Measurements, Model
from radar_service.nomp.compressive.margins import Judge
from radar_service.nomp.criterion import Components, Criterion

# With fewer measurements than this for each candidate, a greedy start fits the noise so well that all of them pass.
MEASUREMENTS_PER_INITIAL_CANDIDATE = 4
# A candidate's gain and frequency use up two directions, and some must be left in which to measure the noise.
MEASUREMENTS_PER_COMPONENT = 2.5
# While many changes are still to come, one step after each suffices. The fit that gets its margins must converge.
PASSING_STEPS = 1
FINAL_STEPS = 30


def solve(y: Complexes, matrix: Complexes, criterion: Criterion, max_components: int, initialise: bool) -> Components:
    """y is (M, S). Without `initialise`, components are only added."""
    limit = min(max_components, int(len(y) / MEASUREMENTS_PER_COMPONENT))
    if not limit:
        raise ValueError(
            f"compression has {len(y)} rows; a sinusoid needs at least {math.ceil(MEASUREMENTS_PER_COMPONENT)}"
        )
    data = Measurements(y, matrix)
    judge = Judge(data, criterion)
    model = data.fit(np.empty(0))
    assert model is not None
    if not initialise:
        return _forward(judge, model, limit)
    candidates = min(limit, len(y) // MEASUREMENTS_PER_INITIAL_CANDIDATE)
    model, margins_db = _pruned(judge, _initial(judge, model, candidates))
    # Removing can undo adding, so the rounds are bounded; a set that is really growing needs `limit` at most.
    for _ in range(limit + 1):
        if (grown := _grown(judge, model)) is None:
            break
        pruned = _pruned(judge, grown[0])
        if len(pruned[0].frequencies) > limit:
            break
        model, margins_db = pruned
    return Components(model.frequencies[:, None], model.gains, margins_db, grown is not None)


def _forward(judge: Judge, model: Model, limit: int) -> Components:
    """Each margin is the one with which its component was admitted."""
    margins_db: list[float] = []
    while (grown := _grown(judge, model)) is not None and len(margins_db) < limit:
        model = grown[0]
        margins_db.append(grown[1])
    return Components(model.frequencies[:, None], model.gains, np.array(margins_db), grown is not None)


def _grown(judge: Judge, model: Model) -> tuple[Model, float] | None:
    """The model with one more candidate, and that one's margin, if it passes."""
    grown = judge.data.with_strongest(model, judge.on_grid)
    if grown is None:
        return None
    grown = judge.data.refine(grown, FINAL_STEPS)
    (margin_db,) = judge.margins_db(grown, first=len(model.frequencies))
    return (grown, margin_db) if margin_db >= 0 else None


def _initial(judge: Judge, model: Model, candidates: int) -> Model:
    """NOMP without a stopping test."""
    data = judge.data
    while len(model.frequencies) < candidates and model.misfit > judge.floor:
        grown = data.with_strongest(model)
        if grown is None:
            break
        model = data.refine(grown, PASSING_STEPS)
    return model


def _pruned(judge: Judge, model: Model) -> tuple[Model, Floats]:
    """Remove the least likely candidate, one at a time, until all pass."""
    data = judge.data
    while True:
        if (failed := judge.plain_failure(model)) is None:
            model = data.refine(model, FINAL_STEPS)
            margins_db = judge.margins_db(model)
            if (margins_db >= 0).all():
                return model, margins_db
            failed = int(margins_db.argmin())
        model = data.refine(data.without(model, failed), PASSING_STEPS)
