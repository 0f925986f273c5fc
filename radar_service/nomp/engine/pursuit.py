"""NOMP-CFAR: grow a set of candidates, remove those that fail the test one at a time, and look again."""

import math
from typing import NamedTuple

from radar_service.nomp.engine.cfar import local_noise, measure_floor, threshold, typical_power
from radar_service.nomp.engine.group import fit, patch_energy
from radar_service.nomp.engine.jit import entry, kernel
from radar_service.nomp.engine.model import commit, disturb, forget, gather, place_of
from radar_service.nomp.engine.peaks import highest_peak, reopen, spend
from radar_service.nomp.engine.spectrum import cell_power
from radar_service.nomp.engine.state import Atoms, Cfar, Group, Peaks, Plan, Point, Reals, Spectrum

# What an unsettled atom leaves in the residual must stay under this share of the next peak, or it may be that peak.
_SETTLED_SHARE = 0.25
# A coarse peak under this share of its threshold cannot pass once refined.
_HOPELESS = 0.45
# Growth may use this share of the work, so that some is left for the test.
_GROWTH_SHARE = 0.7
# A statistic is worked out to this share of itself.
_STATISTIC_TOLERANCE = 0.01


class Search(NamedTuple):
    spectrum: Spectrum
    atoms: Atoms
    group: Group
    peaks: Peaks
    cfar: Cfar
    plan: Plan


@kernel
def settle(search: Search, least: float) -> bool:
    """The paper's cyclic refinement, of only the atoms that may gain more than `least` and a share of their noise."""
    spectrum, atoms, group, peaks, cfar, plan = search
    moved = False
    for atom in range(atoms.count[0]):
        record = atoms.record[atom]
        enough = max(least, plan.tolerance * record["noise"])
        if record["unsettled"] <= enough or spectrum.work[0] > plan.max_work:
            continue
        place = place_of(atoms, atom)
        size, misfit = gather(spectrum, atoms, group, place, atom)
        unsettled = fit(spectrum, group, size, plan, enough / 2)
        gained = misfit - patch_energy(group)
        if not math.isnan(unsettled) and gained > enough / 2:
            commit(spectrum, atoms, group, peaks.touched, size, size, plan.faint)
            disturb(atoms, group, size, place, gained, unsettled)
            record["noise"] = local_noise(spectrum, atoms, cfar, place)
            moved = True
        else:
            record["unsettled"] = max(gained, 0.0) if unsettled >= 0.0 else 0.0
    return moved


@kernel
def try_peak(search: Search, place: Point, power: float, admission: float) -> bool:
    """Fits a new atom with its neighbours. Keeps it, if there is room, when it explains a share of its threshold."""
    spectrum, atoms, group, peaks, cfar, plan = search
    noise, level = threshold(spectrum, atoms, cfar, place, power)
    if power < _HOPELESS * admission * level:
        spend(peaks, place)
        return False
    size, misfit = gather(spectrum, atoms, group, place, -1)
    for axis in range(3):
        group.frequency[size, axis] = place[axis]
    unsettled = fit(spectrum, group, size + 1, plan, max(plan.tolerance * noise, plan.tolerance * power / 10))
    gained = misfit - patch_energy(group)
    statistic = gained if cfar.refined or not plan.forward_only else _grid_power(spectrum.data, place, (0, 0, 0))
    if math.isnan(unsettled) or statistic <= admission * level:
        spend(peaks, place)
        return False
    if atoms.count[0] < plan.max_components:
        commit(spectrum, atoms, group, peaks.touched, size, size + 1, plan.faint)
        disturb(atoms, group, size + 1, place, gained, unsettled)
        record = atoms.record[group.members[size]]
        record["statistic"], record["threshold"] = statistic, level
        record["noise"] = local_noise(spectrum, atoms, cfar, place)
    return True


@kernel
def grow(search: Search, least: float, admission: float) -> bool:
    """Tries each peak above `least`, highest first. True if it stopped for want of room or work."""
    spectrum, atoms, _, peaks, _, plan = search
    reopen(spectrum, peaks)
    while spectrum.work[0] < _GROWTH_SHARE * plan.max_work:
        if settle(search, _SETTLED_SHARE * max(peaks.tournament[1], least)):
            continue
        power, place = highest_peak(spectrum, peaks, least)
        if power == 0.0:
            return False
        if settle(search, _SETTLED_SHARE * power):
            peaks.spent[int(place[0]), int(place[1]), int(place[2])] = 0
            continue
        full = atoms.count[0] == plan.max_components
        passed = try_peak(search, place, power, admission)
        if passed and full:
            peaks.spent[int(place[0]), int(place[1]), int(place[2])] = 0
            return True
        if plan.forward_only and not passed:
            return False
    return True


@kernel
def _grid_power(cells: Reals, place: Point, origin: tuple[int, int, int]) -> float:
    """The highest of the cells around a place."""
    n0, n1, n2, _ = cells.shape
    highest = 0.0
    for corner in range(8):
        k0 = (math.floor(place[0]) - origin[0] + (corner >> 2)) % n0
        k1 = (math.floor(place[1]) - origin[1] + (corner >> 1 & 1)) % n1
        k2 = (math.floor(place[2]) - origin[2] + (corner & 1)) % n2
        highest = max(highest, cell_power(cells, k0, k1, k2))
    return highest


@kernel
def leave_out(search: Search, atom: int) -> tuple[int, float, float]:
    """Fits an atom's neighbours without it. Returns the group's size with it, the energy lost, and what is unsettled."""
    spectrum, atoms, group, _, _, plan = search
    record = atoms.record[atom]
    size, misfit = gather(spectrum, atoms, group, place_of(atoms, atom), atom)
    enough = max(plan.tolerance * record["noise"], _STATISTIC_TOLERANCE * min(record["statistic"], record["energy"]))
    unsettled = fit(spectrum, group, size - 1, plan, enough) if size > 1 else 0.0
    return size, patch_energy(group) - misfit, unsettled


@kernel
def judge(search: Search, atom: int) -> None:
    """Brings an atom's threshold up to date, and its statistic while there is work to spare."""
    spectrum, atoms, group, _, cfar, plan = search
    record, place = atoms.record[atom], place_of(atoms, atom)
    record["noise"], record["threshold"] = threshold(spectrum, atoms, cfar, place, record["energy"])
    if not record["measured"] and spectrum.work[0] <= plan.max_work:
        _, lost, unsettled = leave_out(search, atom)
        origin = group.origin[0], group.origin[1], group.origin[2]
        if not math.isnan(unsettled):
            record["statistic"] = lost if cfar.refined else _grid_power(group.patch, place, origin)
    record["judged"] = record["measured"] = True


@kernel
def _weakest(atoms: Atoms) -> tuple[int, float]:
    weakest, lowest = -1, math.inf
    for atom in range(atoms.count[0]):
        ratio = atoms.record[atom]["statistic"] / atoms.record[atom]["threshold"]
        if ratio < lowest:
            weakest, lowest = atom, ratio
    return weakest, lowest


@kernel
def prune(search: Search) -> None:
    """Removes the atom with the lowest margin until none is negative.

    A removal changes the other margins little, so each is brought up to date only when it is the lowest, and at the end.
    """
    spectrum, atoms, group, peaks, _, plan = search
    while True:
        for _ in range(plan.steps):
            if not settle(search, 0.0):
                break
        for atom in range(atoms.count[0]):
            if not atoms.record[atom]["judged"]:
                judge(search, atom)
        atom, ratio = _weakest(atoms)
        if ratio >= 1.0 or plan.forward_only or spectrum.work[0] > plan.max_work:
            return
        while ratio < 1.0 and spectrum.work[0] <= plan.max_work:
            if atoms.record[atom]["judged"]:
                size, lost, unsettled = leave_out(search, atom)
                if math.isnan(unsettled):  # Its neighbours stay as they are.
                    group.members[0], size = atom, 1
                commit(spectrum, atoms, group, peaks.touched, size, size - 1, plan.faint)
                disturb(atoms, group, size - 1, place_of(atoms, atom), lost, unsettled)
                forget(atoms, atom)
            else:
                judge(search, atom)
            atom, ratio = _weakest(atoms)


@entry
def pursue(search: Search, find_floor: bool) -> bool:
    """Finds the atoms in the spectrum, and leaves the residual there. True if a budget ran out."""
    spectrum, atoms, _, peaks, cfar, plan = search
    if find_floor:
        reopen(spectrum, peaks)
        measure_floor(peaks.power, cfar.floor)
    typical, admission, truncated, rounds = math.inf, plan.admission, False, 0
    while rounds <= plan.rounds:
        # Sidelobes raise the typical cell, so initialising goes on for as long as taking atoms out lowers it.
        earlier, typical = typical, max(typical_power(spectrum.data, cfar.sample_cells, cfar.samples), cfar.least_noise)
        if cfar.known_noise > 0.0:
            typical = min(typical, cfar.known_noise)
        if rounds or truncated or not typical < 0.8 * earlier:
            prune(search)
            admission, rounds = 1.0, rounds + 1
            if plan.forward_only or rounds > plan.rounds:
                break
        count = atoms.count[0]
        truncated = grow(search, plan.screen * typical, admission)
        if rounds and atoms.count[0] == count:
            rounds = plan.rounds  # Nothing was added: only the margins remain to be brought up to date.
    return truncated or spectrum.work[0] > plan.max_work
