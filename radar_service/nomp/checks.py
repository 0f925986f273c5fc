"""Checks of arguments. Each raises a ValueError that names the argument, its value and what would do instead."""

import math
from collections.abc import Sequence
from numbers import Integral, Real

import numpy as np
from numpy.typing import ArrayLike, NDArray

MAX_DIMENSIONS = 3
# Far below any rate in use, and high enough that alpha for a single reference cell does not overflow.
LEAST_PROBABILITY = 1e-100


def require_choice(name: str, value: object, choices: Sequence[str]) -> None:
    if value not in choices:
        raise ValueError(f"{name} is {value!r}; use {' or '.join(map(repr, choices))}")


def require_count(name: str, value: object, minimum: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < minimum:
        raise ValueError(f"{name} is {value!r}; use a whole number, {minimum} or more")
    return int(value)


def require_positive(name: str, value: object) -> None:
    if not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise ValueError(f"{name} is {value!r}; use a finite number above 0")


def require_probability(name: str, value: object) -> None:
    if not isinstance(value, Real) or not 0 < float(value) < 1:
        raise ValueError(f"{name} is {value!r}; use a probability above 0 and below 1")
    if float(value) < LEAST_PROBABILITY:
        raise ValueError(f"{name} is {value!r}; use {LEAST_PROBABILITY:g} or more")


def require_shape(name: str, value: int | Sequence[int]) -> tuple[int, ...]:
    """A length or a shape, as a shape."""
    lengths = np.atleast_1d(value).tolist()
    # People write 1e7 for a number of cells.
    shape = tuple(require_count(name, int(n) if isinstance(n, float) and n.is_integer() else n) for n in lengths)
    if not shape or sum(length > 1 for length in shape) > MAX_DIMENSIONS:
        raise ValueError(f"{name} is {value!r}; use a length, or a shape of 1 to {MAX_DIMENSIONS} dimensions")
    return shape


def require_finite_array(name: str, value: ArrayLike) -> NDArray[np.complex128]:
    """A complex copy of an array of numbers."""
    if value is None:
        raise ValueError(f"{name} is None; use an array of numbers")
    if np.ma.is_masked(value):
        raise ValueError(f"{name} has masked values; leave missing samples out, and describe the rest with compression")
    try:
        array = np.array(value, dtype=np.complex128, order="C")
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} is not an array of numbers ({error})") from None
    if array.size == 0:
        raise ValueError(f"{name} is empty: its shape is {array.shape}")
    if not (finite := np.isfinite(array)).all():
        first = np.argwhere(~finite)[0].tolist() if array.ndim else []
        raise ValueError(f"{name} holds NaN or infinite values, the first at index {first}; every value must be finite")
    return array


def require_components(
    frequencies: ArrayLike, gains: ArrayLike, dimensions: int
) -> tuple[NDArray[np.float64], NDArray[np.complex128]]:
    """Frequencies as (K, D) and gains as (K, S)."""
    if np.iscomplexobj(frequencies):
        raise ValueError("frequencies is complex; give real radians per sample first, and then the gains")
    omega, x = np.atleast_1d(np.asarray(frequencies, dtype=float)), np.atleast_1d(np.asarray(gains, dtype=complex))
    if omega.ndim == 1 and (dimensions == 1 or omega.size == 0):
        omega = omega.reshape(-1, dimensions)
    if omega.shape[1:] != (dimensions,):
        raise ValueError(f"frequencies has shape {omega.shape}; use (K, {dimensions}), one column for each axis")
    if x.ndim > 2 or len(x) != len(omega):
        raise ValueError(f"gains has shape {x.shape}; use ({len(omega)},) or ({len(omega)}, S), one row a frequency")
    if not (np.isfinite(omega).all() and np.isfinite(x).all()):
        raise ValueError("frequencies or gains hold NaN or infinite values; every value must be finite")
    return omega, x if x.ndim == 2 else x[:, None]


def require_compression(compression: ArrayLike) -> NDArray[np.complex128]:
    matrix = require_finite_array("compression", compression)
    if matrix.ndim != 2:
        raise ValueError(f"compression has shape {matrix.shape}; use an (M, N) matrix")
    if not matrix.any():
        raise ValueError("compression is all zeros, so the data say nothing of the signal")
    return matrix
