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
        {"exposure": -1.1, "contrast": 1.0, "saturation": 1.0, "adaptation": 0.0},
    ),
    "browser": Look(
        "A little darker, as Chrome shows HDR on an SDR screen.",
        {"exposure": -0.6, "contrast": 1.0, "saturation": 1.0, "adaptation": 0.0},
    ),
    "broadcast": Look(
        "Bright, with a fixed exposure and short highlights, like live television.",
        {"exposure": 0.7, "contrast": 1.0, "saturation": 1.0, "adaptation": 0.0, "white": 2.0},
    ),
}
