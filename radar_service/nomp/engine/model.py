"""Changes to the set of atoms, which keep the residual in step."""

import math

from radar_service.nomp.engine.cfar import sidelobe
from radar_service.nomp.engine.group import add_members, copy_patch, patch_energy, trace_curves
from radar_service.nomp.engine.jit import inlined, kernel
from radar_service.nomp.engine.spectrum import draw, nearest, separation, wrap, wrap_sign
from radar_service.nomp.engine.state import Atoms, Point, Search

# Atoms this many bins apart, along every axis, are fitted together.
NEIGHBOURHOOD = 2.0


@inlined
def place_of(atoms: Atoms, atom: int) -> Point:
    return atoms.frequency[atom, 0], atoms.frequency[atom, 1], atoms.frequency[atom, 2]


@inlined
def _distances(atoms: Atoms, atom: int, place: Point) -> Point:
    n0, n1, n2 = atoms.taken.shape
    f0, f1, f2 = place_of(atoms, atom)
    return abs(separation(f0, place[0], n0)), abs(separation(f1, place[1], n1)), abs(separation(f2, place[2], n2))


@kernel
def gather(search: Search, place: Point, last: int) -> tuple[int, float]:
    """Makes a group of the atoms nearest a place, which ends with the atom `last`. That may be a new one, at the place.

    Returns the group's size, and the energy of the residual on its patch.
    """
    spectrum, atoms, group = search.spectrum, search.atoms, search.group
    members, distance = group.members, group.energy
    size, seats = 0, len(members) - 1
    for atom in range(atoms.count[0]):
        if abs(separation(atoms.frequency[atom, 2], place[2], atoms.taken.shape[2])) > NEIGHBOURHOOD or atom == last:
            continue
        d0, d1, d2 = _distances(atoms, atom, place)
        if max(d0, d1) <= NEIGHBOURHOOD:
            seat, squared = size, d0 * d0 + d1 * d1 + d2 * d2
            while seat and distance[seat - 1] > squared:
                members[seat], distance[seat] = members[seat - 1], distance[seat - 1]
                seat -= 1
            members[seat], distance[seat] = atom, squared
            size = min(size + 1, seats)
    members[size] = last
    for axis in range(3):
        group.origin[axis] = nearest(place[axis]) - group.patch.shape[axis] // 2
        group.frequency[size, axis] = place[axis]
    drawn = size + (last < atoms.count[0])
    for member in range(drawn):
        sign = 1.0
        for axis in range(3):
            length, frequency = atoms.taken.shape[axis], atoms.frequency[members[member], axis]
            shift = length * nearest((place[axis] - frequency) / length)
            group.frequency[member, axis] = frequency + shift
            sign *= wrap_sign(shift, length)
        for lane in range(atoms.gain.shape[1]):
            group.gain[member, lane] = sign * atoms.gain[members[member], lane]
    copy_patch(spectrum, group)
    misfit = patch_energy(group)
    trace_curves(spectrum, group, drawn)
    add_members(group, drawn, 1.0)
    spectrum.work[0] += 4 * atoms.count[0] + drawn * (300 + group.patch.size // 4)
    return size + 1, misfit


@kernel
def _toggle(search: Search, atom: int, sign: float) -> None:
    """Puts an atom into the model (+1), which takes it out of the residual, or the reverse (-1)."""
    place, taken = place_of(search.atoms, atom), search.atoms.taken
    draw(search.spectrum, search.peaks.touched, place, search.atoms.gain[atom], -sign, search.plan.faint)
    n0, n1, n2 = taken.shape
    for corner in range(8):
        k0, k1 = wrap(math.floor(place[0]) + (corner >> 2), n0), wrap(math.floor(place[1]) + (corner >> 1 & 1), n1)
        taken[k0, k1, wrap(math.floor(place[2]) + (corner & 1), n2)] += int(sign)


@kernel
def commit(search: Search, before: int, after: int, place: Point, change: float, unsettled: float) -> None:
    """Replaces the `before` atoms gathered around a place by the `after` fitted there: as many, one more or one less.

    The fit changed the residual by the energy `change`, and may yet gain `unsettled`.
    """
    atoms, group = search.atoms, search.group
    for member in range(before):
        _toggle(search, group.members[member], -1.0)
    for atom in range(atoms.count[0]):
        d0, d1, d2 = _distances(atoms, atom, place)
        atoms.record[atom]["unsettled"] += abs(change) * sidelobe(d0) * sidelobe(d1) * sidelobe(d2)
        atoms.record[atom]["judged"] = False
    search.spectrum.work[0] += 20 * atoms.count[0]
    misfit = max(patch_energy(group) * group.patch.shape[3] / group.patch.size, search.cfar.least_noise)
    for member in range(after):
        atom = group.members[member]
        for axis in range(3):
            atoms.frequency[atom, axis] = group.frequency[member, axis]
        for lane in range(atoms.gain.shape[1]):
            atoms.gain[atom, lane] = group.gain[member, lane]
        record = atoms.record[atom]
        record["energy"], record["misfit"], record["measured"] = group.energy[member], misfit, False
        record["unsettled"] = unsettled if member == after - 1 else 0.0
        _toggle(search, atom, 1.0)


@kernel
def forget(atoms: Atoms, atom: int) -> None:
    """Fills the seat of an atom that is no longer drawn with the last one."""
    atoms.count[0] -= 1
    last = atoms.count[0]
    for axis in range(3):
        atoms.frequency[atom, axis] = atoms.frequency[last, axis]
    for lane in range(atoms.gain.shape[1]):
        atoms.gain[atom, lane] = atoms.gain[last, lane]
    atoms.record[atom] = atoms.record[last]
