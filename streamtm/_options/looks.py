"""The named looks. Each is only a record of other options, which a settings file or a flag can override."""

from collections.abc import Mapping
from dataclasses import dataclass


@dataclass(frozen=True)
class Look:
    when: str  # It tells users what the look is modelled on.
    settings: Mapping[str, float]


LOOKS = {
    "natural": Look("The default: the mid-tones that the picture's maker chose.", {}),
    "apple": Look(
        "Darker and softer, like a video that an iPhone has exported as SDR.",
        {"exposure": -1.65, "contrast": 0.85, "saturation": 1.1, "adaptation": 0.0},
    ),
    "browser": Look(
        "Darker and with more contrast, as Chrome shows HDR on an SDR screen.",
        {"exposure": -1.15, "contrast": 1.28, "saturation": 1.14, "adaptation": 0.0},
    ),
    "broadcast": Look(
        "Bright, with a fixed exposure and short highlights, like live television.",
        {"exposure": 0.0, "contrast": 1.03, "adaptation": 0.0, "white": 1.3},
    ),
}
