"""How far a picture is left as its maker exposed it, and how far it is exposed afresh."""

import math

from .._colour.transfer import REFERENCE_WHITE_NITS
from .._options.options import GRADED_ADAPTATION
from .._options.stages import ToneOptions

_SLACK_STOPS = 0.15  # coding noise and the histogram's bins can lift SDR's white this far
_FULLY_HDR_STOPS = 0.5


def reference_white(is_in_nits: bool) -> float:
    """In the input's units. Linear light has its middle grey at 0.18, so its white at 1."""
    return REFERENCE_WHITE_NITS if is_in_nits else 1.0


def stops_above_white(level: float, white: float) -> float:
    """Of two log2 luminances. What is only just above white is taken to be white."""
    return max(min(level - white, 2 * (level - white - _SLACK_STOPS)), 0.0)


def share_beyond_sdr(stops: float) -> float:
    """From 0 for what fits in SDR to nearly 1 a stop above it, with no corner at either end."""
    return -math.expm1(-((stops / _FULLY_HDR_STOPS) ** 2))


def regraded_share(options: ToneOptions, is_in_nits: bool) -> float:
    """How far even a scene that fits in SDR is exposed afresh: not at all, up to the default for graded video."""
    return max(options.adaptation_for(is_in_nits) - GRADED_ADAPTATION, 0.0) / (1 - GRADED_ADAPTATION)


def blended(start: float, end: float, share: float) -> float:
    """Geometrically."""
    return float(start ** (1 - share) * end**share)
