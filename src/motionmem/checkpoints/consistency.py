"""Whether a checkpoint's arrays fit each other. Checksums show only that they are as they were written.

Each check raises ValueError, which names the array.
"""

from collections.abc import Mapping

import numpy as np

from motionmem.memory.encoding import Encoding
from motionmem.memory.features import Scaling
from motionmem.memory.memory import Memory, parts_of
from motionmem.memory.regressors.base import Regressor
from motionmem.memory.regressors.gpr import GaussianProcess
from motionmem.storage.files import Arrays


def check_arrays(arrays: Arrays, scaling: Scaling, encoding: Encoding, regressors: Mapping[str, Regressor]) -> None:
    """Check the shapes and types of all that training fitted."""
    sizes = arrays["samples.trajectory_sizes"]
    if not len(sizes) or (sizes[:, 1:] != sizes[0, 1:]).any() or sizes[:, :2].min() < 1:
        raise ValueError("samples.trajectory_sizes must list trajectories with states and controls of one size")
    _require(arrays, "encoding.sizes", (3,), "i")
    knots, ndx, nu = encoding.sizes.tolist()
    width = scaling.mean.size
    flat = knots * (ndx + nu + 1)
    shapes = {
        "scaling.mean": (width,),
        "scaling.spread": (width,),
        "scaling.metric": (width, width),
        "features": (len(sizes), width),
        "encoding.mean": (flat,),
        "encoding.scale": (flat,),
        "encoding.components": (encoding.components.size // max(flat, 1), flat),
    }
    for name, shape in shapes.items():
        _require(arrays, name, shape, "f")
    _require(arrays, "scaling.varying", (scaling.varying.size,), "i")
    if scaling.varying.min(initial=0) < 0 or scaling.varying.max(initial=0) >= width:
        raise ValueError(f"scaling.varying names a feature beyond the {width} that there are")
    for name, regressor in regressors.items():
        _check_regressor(name, regressor, np.zeros(scaling.varying.size), len(encoding.components))


def check_samples(memory: Memory) -> None:
    """Check that the stored states have the size of their queries' starts, and the encoding that of the samples."""
    parts = parts_of(memory)
    query, trajectory = parts.store[0]
    nx = trajectory.xs.shape[1]
    _, ndx, nu = parts.encoding.sizes.tolist()
    if nx != len(query.x0) or ndx > nx or nu != trajectory.us.shape[1]:
        raise ValueError("samples.xs, samples.us, samples.x0 and encoding.sizes disagree on their sizes")


def _require(arrays: Arrays, name: str, shape: tuple[int, ...], kind: str) -> None:
    """`kind` is NumPy's letter for floats or integers."""
    array = arrays[name]
    if array.shape != shape:
        raise ValueError(f"{name} has shape {array.shape}, but needs {shape}")
    if array.dtype.kind != kind or not np.isfinite(array).all():
        raise ValueError(f"{name} must hold finite {'numbers' if kind == 'f' else 'integers'}")


def _check_regressor(name: str, regressor: Regressor, inputs: np.ndarray, code_size: int) -> None:
    try:
        codes = regressor.predict(inputs)
        if isinstance(regressor, GaussianProcess):
            regressor.uncertainty(inputs)
    except (LookupError, TypeError, ValueError) as error:
        raise ValueError(f"the arrays of {name} do not fit each other: {error}") from error
    if codes.ndim != 2 or codes.shape[1] != code_size or not np.isfinite(codes).all():
        raise ValueError(f"{name} predicts shape {codes.shape}, but the encoding needs {code_size} finite values")
