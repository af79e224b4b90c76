"""A tone curve that the user gives as a Python function. It is sampled once, so the function is never called again."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from .._errors import OptionError

FIRST_STOP = -24
LAST_STOP = 16
SAMPLES_PER_STOP = 128

CurveFunction = Callable[[Any], Any]
_EXPECTED = "it must take an array of exposed luminances, and return an array of the same shape, from 0 to 1"


@dataclass(frozen=True)
class SampledCurve:
    """The display's luminance for exposed luminances that are evenly spaced in stops, as float32 from 0 to 1."""

    values: bytes = field(repr=False)

    def __str__(self) -> str:
        return f"a function with the digest {hashlib.sha256(self.values).hexdigest()[:12]}"


def sampled(function: CurveFunction) -> SampledCurve:
    """Raises OptionError if the function fails, or gives something that is no curve."""
    import numpy as np  # The options are otherwise free of NumPy, so that --help is quick.

    if not callable(function):
        raise OptionError(f"curve cannot be {function!r}; give a function, such as lambda x: x / (1 + x)")
    exposed = np.logspace(FIRST_STOP, LAST_STOP, (LAST_STOP - FIRST_STOP) * SAMPLES_PER_STOP + 1, base=2)
    try:
        with np.errstate(all="ignore"):
            shown = np.asarray(function(exposed.copy()))
    except Exception as error:
        complaint = " ".join(f"{type(error).__name__}: {error}".split())
        raise OptionError(f"the curve raised {complaint}; {_EXPECTED}") from error
    if shown.shape != exposed.shape:
        raise OptionError(f"the curve returned the shape {shown.shape} for {exposed.shape}; {_EXPECTED}")
    if shown.dtype.kind not in "fiub":
        raise OptionError(f"the curve returned values of the type {shown.dtype}; {_EXPECTED}")
    if (is_undefined := ~np.isfinite(shown)).any():
        first = is_undefined.argmax()
        value = "NaN" if np.isnan(shown[first]) else "infinity"
        raise OptionError(
            f"the curve returned {value} for {exposed[first]:.3g}; "
            f"it must give a number for every luminance above 0 and up to {2**LAST_STOP}"
        )
    return SampledCurve(np.clip(shown, 0, 1).astype(np.float32).tobytes())
