"""Says how far a level of light lies beyond what SDR can show."""

import math

from .._colour.transfer import REFERENCE_WHITE_NITS

MIDDLE_GREY = 0.18  # This is a share of reference white.

_SLACK_STOPS = 0.15  # Coding noise and the histogram's bins can lift SDR's white this far.
_FULLY_HDR_STOPS = 0.5


def reference_white(is_in_nits: bool) -> float:
    """Returns diffuse white in the input's units. Linear light has its middle grey at 0.18, so its white is at 1."""
    return REFERENCE_WHITE_NITS if is_in_nits else 1.0


def stops_above_white(log_level: float, log_white: float) -> float:
    """Compares two log2 luminances. A level that is only just above white is taken to be white."""
    stops = log_level - log_white
    return max(min(stops, 2 * (stops - _SLACK_STOPS)), 0.0)


def share_beyond_sdr(stops: float) -> float:
    """Returns 0 for light that fits in SDR and nearly 1 for light a stop above it, with no corner at either end."""
    return -math.expm1(-((stops / _FULLY_HDR_STOPS) ** 2))
