"""NOMP-CFAR: grow a set of candidates, remove those that fail the test one at a time, and look again."""

import math

from radar_service.nomp.engine.cfar import measure_floor, mismatch, threshold, typical_power
from radar_service.nomp.engine.group import fit, patch_energy
from radar_service.nomp.engine.jit import entry, kernel, step
from radar_service.nomp.engine.model import commit, forget, gather, place_of
from radar_service.nomp.engine.peaks import highest_peak, reopen, spend
from radar_service.nomp.engine.reference import by_reference
from radar_service.nomp.engine.spectrum import cell_power
from radar_service.nomp.engine.state import CHANGED, Atoms, Point, Reals, Search

# An atom is fitted again when that may gain this many times the tolerance of a fit.
_UNSETTLED = 5.0
# A coarse peak under this share of its threshold cannot pass once refined.
_HOPELESS = 0.55
# Growth may use this share of the work, so that some is left for the test.
_GROWTH_SHARE = 0.7


@kernel
def settle(search: Search, least: float) -> bool:
    """The paper's cyclic refinement, of only the atoms that may gain more than `least` and their tolerance."""
    atoms, plan = search.atoms, search.plan
    # An atom's slack dates from its last fit. Since then, all that filled its patch may have been taken out.
    most_slack = plan.slack_share * max(search.peaks.tournament[1], search.cfar.least_noise)
    moved = False
    for atom in range(atoms.count[0]):
        record = atoms.record[atom]
        enough = max(least, _UNSETTLED * min(record["slack"], most_slack))
        if record["unsettled"] <= enough or search.spectrum.work[0] > plan.max_work:
            continue
        place = place_of(atoms, atom)
        size, misfit = gather(search, place, atom)
        unsettled = fit(search, size, enough / _UNSETTLED, misfit, 0.0)
        gained = misfit - patch_energy(search.group)
        if unsettled >= 0.0 and gained > enough / _UNSETTLED:
            commit(search, size, size, place, gained, unsettled)
            moved = True
        else:
            record["unsettled"] = max(gained, 0.0) if unsettled >= 0.0 else 0.0
    return moved


@step
def try_peak(search: Search, place: Point, power: float, admission: float) -> bool:
    """Fits a new atom with its neighbours. Keeps it, if there is room, when it explains a share of its threshold."""
    atoms, group, plan = search.atoms, search.group, search.plan
    if power < _HOPELESS * admission * mismatch(search, place, power):
        return False
    # The paper's forward methods go on for as long as any cell passes, and then add the highest peak, wherever it is.
    any_cell = plan.forward_only and not search.cfar.refined
    statistic, tested = _highest_cell(search.spectrum.data) if any_cell else (power, place)
    noise, level = threshold(search, tested, statistic)
    if power < _HOPELESS * admission * level:
        return False
    new = atoms.count[0]
    size, misfit = gather(search, place, new)
    unsettled = fit(search, size, plan.tolerance * noise, misfit, plan.haste / (3 if size > 1 else 100))
    gained = misfit - patch_energy(group)
    if not any_cell:
        statistic = gained
    if not (unsettled >= 0.0 and statistic > admission * level):
        return False
    if new < plan.max_components:
        atoms.count[0] += 1
        commit(search, size - 1, size, place, gained, unsettled)
        record = atoms.record[new]
        record["statistic"], record["noise"], record["threshold"] = statistic, noise, level
        record["strength"] = statistic
    return True


@step
def grow(search: Search, least: float, admission: float) -> bool:
    """Tries each peak above `least`, highest first. True if it stopped for want of room or work."""
    spectrum, peaks, plan = search.spectrum, search.peaks, search.plan
    reopen(spectrum, peaks)
    while spectrum.work[0] < _GROWTH_SHARE * plan.max_work:
        power, place = highest_peak(spectrum, peaks, least)
        if settle(search, plan.settled_share * max(power, least)):
            continue
        if power == 0.0:
            return False
        full = search.atoms.count[0] == plan.max_components
        if try_peak(search, place, power, admission):
            if full:
                return True
        elif plan.forward_only:
            return False
        else:
            spend(peaks, place)
    return True


@kernel
def _highest_cell(cells: Reals) -> tuple[float, Point]:
    n0, n1, n2, _ = cells.shape
    highest, at = 0.0, 0
    for cell in range(n0 * n1 * n2):
        power = cell_power(cells, 0, 0, cell)
        if power > highest:
            highest, at = power, cell
    return highest, (float(at // (n1 * n2)), float(at // n2 % n1), float(at % n2))


@kernel
def _grid_power(cells: Reals, place: Point) -> float:
    """The highest of the cells around a place."""
    n0, n1, n2, _ = cells.shape
    highest = 0.0
    for corner in range(8):
        k0 = (math.floor(place[0]) + (corner >> 2)) % n0
        k1 = (math.floor(place[1]) + (corner >> 1 & 1)) % n1
        highest = max(highest, cell_power(cells, k0, k1, (math.floor(place[2]) + (corner & 1)) % n2))
    return highest


@kernel
def judge(search: Search, atom: int, remove: bool) -> None:
    """Brings an atom's threshold and statistic up to date, or removes it. Both refit its neighbours without it."""
    atoms, group, plan = search.atoms, search.group, search.plan
    record, place = atoms.record[atom], place_of(atoms, atom)
    if not remove:
        record["noise"], record["threshold"] = threshold(search, place, record["energy"])
        measured, record["measured"], record["judged"] = record["measured"], True, True
        if measured:
            return
    size, misfit = gather(search, place, atom)
    unsettled = fit(search, size - 1, plan.tolerance * record["noise"], misfit, plan.haste) if size > 1 else 0.0
    lost = patch_energy(group) - misfit
    if remove:
        if not unsettled >= 0.0:  # Its neighbours stay as they are.
            group.members[0], size = atom, 1
        commit(search, size, size - 1, place, lost, unsettled)
        forget(atoms, atom)
    elif unsettled >= 0.0:
        on_patch = place[0] - group.origin[0], place[1] - group.origin[1], place[2] - group.origin[2]
        record["statistic"] = lost - unsettled if search.cfar.refined else _grid_power(group.patch, on_patch)
        record["strength"] = max(lost - unsettled, record["statistic"])


@kernel
def _weakest_passing(atoms: Atoms) -> float:
    """The lowest strength, over its threshold, of an atom that passes. On the grid, it carries all stronger ones."""
    lowest = math.inf
    for atom in range(atoms.count[0]):
        record = atoms.record[atom]
        if record["statistic"] >= record["threshold"]:
            lowest = min(lowest, record["strength"] / record["threshold"])
    return lowest


@kernel
def _next_to_judge(atoms: Atoms, removed: bool, carried_above: float) -> tuple[int, bool]:
    """The atom that needs attention, or -1, and whether it is to be removed.

    A removal raises the statistics near it and changes the rest little. So after one, a margin is brought up to date
    when it is the lowest, and at the end.
    """
    weakest, lowest, stale = -1, 1.0, -1
    for atom in range(atoms.count[0]):
        record = atoms.record[atom]
        if not (record["measured"] or removed):
            return atom, False
        if not record["judged"]:
            stale = atom
        carried = record["strength"] > carried_above * record["threshold"]
        if record["statistic"] < lowest * record["threshold"] and not carried:
            weakest, lowest = atom, record["statistic"] / record["threshold"]
    return (weakest, atoms.record[weakest]["judged"]) if weakest >= 0 else (stale, False)


@step
def prune(search: Search) -> None:
    """Removes the atom with the lowest margin until none is negative."""
    atoms, plan = search.atoms, search.plan
    removed = True
    while removed:
        for _ in range(plan.steps):
            if not settle(search, 0.0):
                break
        removed = False
        while search.spectrum.work[0] <= plan.max_work and not plan.forward_only:
            carried_above = _weakest_passing(atoms) if plan.carry and not search.cfar.refined else math.inf
            atom, remove = _next_to_judge(atoms, removed, carried_above)
            search.spectrum.work[0] += 2 * atoms.count[0]
            if atom < 0:
                break
            judge(search, atom, remove)
            removed |= remove


@kernel
def _reset(search: Search) -> None:
    search.spectrum.work[0] = search.atoms.count[0] = 0
    taken, touched = search.atoms.taken, search.peaks.touched
    for cell in range(taken.size):
        taken[0, 0, cell] = 0
    for tile in range(touched.size):
        touched[0, tile] = CHANGED
    reopen(search.spectrum, search.peaks)


@entry
def pursue(state: Search) -> bool:
    """Finds the atoms in the spectrum, and leaves the residual there. True if a budget ran out."""
    search = by_reference(state)
    spectrum, cfar, plan = search.spectrum, search.cfar, search.plan
    _reset(search)
    if cfar.floor_tolerance > 0.0:
        measure_floor(search.peaks.power, cfar.floor)
    typical, admission, truncated, rounds = math.inf, plan.admission, False, 0
    while True:
        earlier, typical = typical, plan.typical or typical_power(spectrum.data, cfar.sample_cells, cfar.samples)
        typical = max(typical, cfar.least_noise)
        # Sidelobes raise the typical cell, so initialising goes on for as long as taking atoms out lowers it.
        if rounds or truncated or not typical < 0.8 * earlier:
            prune(search)
            admission, rounds = plan.readmission, rounds + 1
            if plan.forward_only or rounds > plan.rounds:
                return truncated or spectrum.work[0] > plan.max_work
        count = search.atoms.count[0]
        truncated = grow(search, plan.screen * typical, admission)
        if rounds and search.atoms.count[0] == count:
            rounds = plan.rounds  # Nothing was added: only the margins remain to be brought up to date.
