"""What the kernels work on. Frequencies are in DFT bins, and powers are summed over the snapshots.

There are always three axes; one of length 1 costs nothing. A cell holds its snapshots as (real, imaginary) pairs,
padded with zeros to whole lanes.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Reals = NDArray[np.floating[Any]]
"""In the precision of the data."""
Complexes = NDArray[np.complexfloating[Any, Any]]
Doubles = NDArray[np.float64]
Integers = NDArray[np.int64]
Flags = NDArray[np.uint8]
Point = tuple[float, float, float]


class Spectrum(NamedTuple):
    """The residual, as a unitary DFT with time counted from the middle, in which a sinusoid is real up to its gain."""

    data: Reals
    """(n0, n1, n2, lanes)"""
    turns: Doubles
    """(axis, 2, cells): the cosine and sine of pi k / n."""
    curves: Reals
    """(axis, cells): room for one atom's kernels."""
    notched: bool
    """Frequency zero of the first axis belongs to someone else: its cells are zero, and atoms are zero there too."""
    reach: int
    """An atom is fitted to the cells this near."""
    work: Integers
    """(1,): operations so far, each about the cost of one addition of lanes."""


class Atoms(NamedTuple):
    """The sinusoids in the model."""

    count: Integers  # type: ignore[assignment]
    """(1,)"""
    frequency: Doubles
    """(capacity, 3)"""
    gain: Reals
    """(capacity, lanes)"""
    record: NDArray[np.void]
    """(capacity,) of `ATOM_RECORD`."""
    taken: Flags
    """(n0, n1, n2): how many atoms lie beside each cell."""


ATOM_RECORD = np.dtype(
    [
        ("energy", np.float64),  # In the cells that it is fitted to.
        ("unsettled", np.float64),  # The energy that fitting it again may gain.
        ("slack", np.float64),  # The energy that a fit of it may leave ungained.
        ("statistic", np.float64),  # What the test compares with the threshold.
        ("strength", np.float64),  # The energy lost by leaving it out, and at least the statistic.
        ("noise", np.float64),
        ("threshold", np.float64),
        ("measured", np.bool_),  # The statistic is up to date.
        ("judged", np.bool_),  # The threshold is up to date.
    ],
    align=True,
)


class Group(NamedTuple):
    """A few neighbouring atoms, and a copy of the cells around them, for fitting them together."""

    patch: Reals
    """(w0, w1, w2, lanes): the residual with the members put back."""
    origin: Integers
    """(3,): the patch's first cell, not wrapped."""
    members: Integers
    frequency: Doubles
    """(members, 3), near the patch, not wrapped."""
    previous: Doubles
    gain: Reals
    """(members, lanes)"""
    energy: Doubles
    change: Doubles
    """The energy by which each member's fit differs from what is drawn."""
    curves: Reals
    """(axis, 2 * members, padded width): each member's kernel and its derivative."""
    inner: Doubles
    """(axis, 2 * members, 2 * members): their inner products."""
    projection: Reals
    """(members, 4, lanes): the patch's inner product with each atom, and with its derivative along each axis."""
    normal: Doubles
    """Room for the normal equations of the gains."""
    newton: Doubles
    """Room for those of the frequencies."""
    axes: Integers
    """The axes longer than 1."""


class Peaks(NamedTuple):
    """Where the residual is high, kept by tiles so that a change costs only the tiles that it touches."""

    power: Reals
    """(n0, n1, n2): the most that a new atom in each cell would roughly explain, or 0 once it was tried."""
    spent: Flags
    """(n0, n1, n2): the cell was tried."""
    touched: Flags
    """(tiles along the first axis, tiles along the last), with the bits `STALE` and `CHANGED`."""
    tournament: Doubles
    """A binary tree with each tile's peak at a leaf, and each node the larger of its children."""


STALE = 1
"""The tile's powers are out of date."""
CHANGED = 2
"""An atom was fitted near, so a peak that failed there may now pass."""
TILE = 8


class Cfar(NamedTuple):
    """The test that an atom must pass."""

    alpha: float
    refined: bool
    reference_cells: int
    rank: int
    """Above 0, the noise is the reference cell of this rank from below, not their mean."""
    known_noise: float
    least_noise: float
    offsets: Integers
    """(candidates, 3): where reference cells may lie, nearest first, modulo the lengths."""
    line_offsets: Integers
    """The same for a place on a line of raised noise, which runs along the first axis."""
    band: int
    """Along the last axis, the cells from here on hold less noise, and are no reference for the others."""
    sample_cells: Integers
    """Flat indices of the cells whose median is the typical power."""
    samples: Doubles
    """Room for cell powers."""
    floor: Reals
    """(n2,): the noise along the last axis, up to a factor. Reference cells come from no quieter place."""
    floor_tolerance: float
    ridge: Doubles
    """(n2,): the power that the notch holds."""
    doubt: Doubles
    """(n2,): added to the threshold, for what something taken out earlier may have left."""
    smear: float
    """A sinusoid's last frequency drifts over the first axis by this many bins for each bin of its first frequency."""
    gap_share: float
    """The share of a sinusoid's energy that gaps in the samples may put anywhere along the first axis."""
    array_mismatch: float
    """The share of a sinusoid's energy that may stray along the middle axis."""


class Plan(NamedTuple):
    """How hard to search."""

    max_components: int
    screen: float
    """Peaks below this many times the typical cell are not tried."""
    typical: float
    """The typical cell's power, or 0 to measure it as the search goes."""
    admission: float
    """While initialising, a candidate needs only this share of its threshold."""
    readmission: float
    """The same afterwards. Until a candidate is taken out, its own sidelobes raise its threshold."""
    carry: bool
    """In the grid test, an atom that fails is kept if a weaker one passes."""
    forward_only: bool
    """Stop at the first candidate that fails, and remove none."""
    rounds: int
    """Of removing and adding again, which could otherwise cycle."""
    steps: int
    """Newton steps in one fit."""
    shortest_step: float
    """A step that fails is tried again at a third of its length, down to this share."""
    tolerance: float
    """A fit has converged when a step would gain less than this share of the noise."""
    haste: float
    """A fit that decides a test has converged when a step would gain less than this share of the energy at stake."""
    settled_share: float
    """What an unsettled atom leaves in the residual must stay under this share of the next peak, or it may be that."""
    slack_share: float
    """An atom's slack is at most this share of the highest untried peak."""
    independence: float
    """The least share of an atom's energy that its neighbours must be unable to explain."""
    faint: float
    """Sidelobes below this power are not drawn."""
    max_work: int


class Search(NamedTuple):
    spectrum: Spectrum
    atoms: Atoms
    group: Group
    peaks: Peaks
    cfar: Cfar
    plan: Plan
