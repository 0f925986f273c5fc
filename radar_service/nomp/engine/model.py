"""Changes to the set of atoms, which keep the residual in step."""

import math

from radar_service.nomp.engine.cfar import sidelobe
from radar_service.nomp.engine.group import add_members, copy_patch, patch_energy, trace_curves
from radar_service.nomp.engine.jit import inlined, kernel
from radar_service.nomp.engine.spectrum import draw, nearest, separation, wrap, wrap_sign
from radar_service.nomp.engine.state import Atoms, Flags, Group, Point, Spectrum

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
def gather(spectrum: Spectrum, atoms: Atoms, group: Group, place: Point, last: int) -> tuple[int, float]:
    """Makes a group of the atoms nearest a place. The atom `last` ends it; if that is -1, one seat stays free.

    Returns the group's size, and the energy of the residual on its patch.
    """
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
    if last >= 0:
        members[size] = last
        size += 1
    for axis in range(3):
        group.origin[axis] = nearest(place[axis]) - group.patch.shape[axis] // 2
    for member in range(size):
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
    trace_curves(spectrum, group, size)
    add_members(group, size, 1.0)
    spectrum.work[0] += 4 * atoms.count[0] + size * (300 + group.patch.size // 4)
    return size, misfit


@kernel
def _toggle(spectrum: Spectrum, atoms: Atoms, touched: Flags, atom: int, change: int, faint: float) -> None:
    """Puts an atom into the model (+1), which takes it out of the residual, or the reverse (-1)."""
    place = place_of(atoms, atom)
    draw(spectrum, touched, place, atoms.gain[atom], -float(change), faint)
    n0, n1, n2 = atoms.taken.shape
    for i0 in range(min(2, n0)):
        for i1 in range(min(2, n1)):
            for i2 in range(min(2, n2)):
                k0, k1 = wrap(math.floor(place[0]) + i0, n0), wrap(math.floor(place[1]) + i1, n1)
                atoms.taken[k0, k1, wrap(math.floor(place[2]) + i2, n2)] += change


@kernel
def commit(
    spectrum: Spectrum, atoms: Atoms, group: Group, touched: Flags, before: int, after: int, faint: float
) -> None:
    """Replaces the `before` atoms that were gathered by the `after` that were fitted: as many, one more or one less."""
    members = group.members
    for member in range(before):
        _toggle(spectrum, atoms, touched, members[member], -1, faint)
    if after > before:
        members[before] = atoms.count[0]
        atoms.count[0] += 1
    for member in range(after):
        atom = members[member]
        for axis in range(3):
            atoms.frequency[atom, axis] = group.frequency[member, axis]
        for lane in range(atoms.gain.shape[1]):
            atoms.gain[atom, lane] = group.gain[member, lane]
        atoms.record[atom]["energy"] = group.energy[member]
        _toggle(spectrum, atoms, touched, atom, 1, faint)


@kernel
def disturb(atoms: Atoms, group: Group, size: int, place: Point, change: float, unsettled: float) -> None:
    """Notes that the model has changed by some energy around a place, where the group's members were just fitted."""
    for atom in range(atoms.count[0]):
        d0, d1, d2 = _distances(atoms, atom, place)
        record = atoms.record[atom]
        record["unsettled"] += abs(change) * sidelobe(d0) * sidelobe(d1) * sidelobe(d2)
        record["judged"] = False
    for member in range(size):
        record = atoms.record[group.members[member]]
        record["unsettled"] = unsettled if member == size - 1 else 0.0
        record["measured"] = False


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
