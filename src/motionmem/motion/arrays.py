"""Checked conversions to arrays."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from motionmem.errors import InputError

Array = NDArray[np.float64]


def as_array(value: Any, name: str, ndim: int = 1) -> Array:
    """A float64 copy of `value`, or an error that calls it `name`."""
    try:
        array = np.array(value, dtype=np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of numbers: {error}") from error
    if array.ndim == 0 and ndim == 1:
        return array.reshape(1)
    if array.ndim != ndim:
        raise InputError(f"{name} must be a {'vector' if ndim == 1 else 'matrix'}, but has shape {array.shape}.")
    return array


def finite_vector(value: Any, name: str, size: int | None = None) -> Array:
    """Like `as_array`, for a vector that must be finite and, if `size` is given, of that size."""
    vector = as_array(value, name)
    if size is not None and len(vector) != size:
        raise InputError(f"{name} has {len(vector)} values, but needs {size}.")
    if not np.isfinite(vector).all():
        index = int(np.argmin(np.isfinite(vector)))
        found = "NaN" if np.isnan(vector[index]) else "infinite"
        raise InputError(f"{name}[{index}] is {found}. Every value must be finite.")
    return vector
