"""Footage in each camera's log, encoded by colour-science."""

import media
import numpy as np
import reference
from reference import colour

# For each log, these are colour-science's names for its curve and its gamut, and whether the codes span the full range.
MAKERS = {
    "apple-log": ("Apple Log Profile", "ITU-R BT.2020", False),
    "s-log3": ("S-Log3", "S-Gamut3.Cine", True),
    "logc3": ("ARRI LogC3", "ARRI Wide Gamut 3", False),
    "logc4": ("ARRI LogC4", "ARRI Wide Gamut 4", False),
    "v-log": ("V-Log", "V-Gamut", True),
    "c-log3": ("Canon Log 3", "Cinema Gamut", True),
    "c-log2": ("Canon Log 2", "Cinema Gamut", True),
    "s-log2": ("S-Log2", "S-Gamut", True),
    "d-log": ("D-Log", "DJI D-Gamut", False),
    "f-log": ("F-Log", "F-Gamut", True),
    "f-log2": ("F-Log2", "F-Gamut", True),
    "n-log": ("N-Log", "N-Gamut", True),
    "acescct": ("ACEScct", "ACEScg", False),
}


def in_gamut(light, gamut):
    return colour.RGB_to_RGB(light, "ITU-R BT.2020", gamut, chromatic_adaptation_transform="Bradford")


def frame_of(light, name, gamut=None, is_full=None, pixels="yuv420p10le"):
    """Makes a frame from BT.2020 light in which a grey card is 0.18."""
    curve, usual_gamut, is_usually_full = MAKERS[name]
    is_full = is_usually_full if is_full is None else is_full
    with np.errstate(all="ignore"):
        signal = np.clip(colour.log_encoding(in_gamut(light, gamut or usual_gamut), curve), 0, 1)
    matrix = "bt2020" if name == "apple-log" else "bt709"
    luma, *chroma = np.moveaxis(reference.codes_from_signal(signal, matrix, 10, is_full), -1, 0)
    if "420" in pixels:
        chroma = [(plane[::2, ::2] + plane[1::2, ::2]) / 2 for plane in chroma]
    return media.frame_of_planes([luma, *chroma], pixels, None, None, matrix, is_full)
