"""The key: the scaled luminance that a scene's log-average is given."""

import math

from .._measure.measurement import AVERAGE, HIGH, LOW, Levels

ALPHA, BETA, GAMMA_NITS = 0.055, -1 / 30, 20.0
MIDDLE_GREY = 0.18


def arctan_key(luminance: float, alpha: float, beta: float, gamma: float) -> float:
    """Ramsey et al., Equation 6. atan2 gives pi / 2 - arctan without losing the small values."""
    return alpha * math.atan2(1, beta * (luminance - gamma))


def estimated_key(levels: Levels) -> float:
    """Reinhard 2003, Equation 4. A flat frame, for which it is undefined, gets middle grey."""
    zones = levels[HIGH] - levels[LOW]
    if zones < 0.1:
        return MIDDLE_GREY
    # Outliers can put the average outside the two percentiles.
    return MIDDLE_GREY * 4 ** min(max((2 * levels[AVERAGE] - levels[LOW] - levels[HIGH]) / zones, -1), 1)
