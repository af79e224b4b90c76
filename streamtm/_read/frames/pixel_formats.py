"""Answers questions about FFmpeg's pixel formats."""

from functools import lru_cache

import av

from ..._picture import SemiPlanar

_PROBE_SIDE = 64
# The key is the size of a chroma plane in a frame of the probe's size.
_SUBSAMPLINGS = {(32, 32): "420", (32, 64): "422"}

# These formats are read as they are, although they are not planar.
SEMI_PLANAR_FORMATS = {
    **dict.fromkeys(("nv12", "nv16", "nv24", "nv20le", "p016le", "p216le", "p416le"), SemiPlanar(shift=0)),
    **dict.fromkeys(("nv21", "nv42"), SemiPlanar(shift=0, cb_offset=1, cr_offset=0)),
    **dict.fromkeys(("p010le", "p210le", "p410le"), SemiPlanar(shift=6)),
    **dict.fromkeys(("p012le", "p212le", "p412le"), SemiPlanar(shift=4)),
}


def has_alpha(pixels: av.VideoFormat) -> bool:
    return pixels.has_palette or len(pixels.components) in (2, 4)


def is_float(pixels: av.VideoFormat) -> bool:
    return "f16" in pixels.name or "f32" in pixels.name


def depth_suffix(bits: int) -> str:
    """Returns how the name of a little-endian planar format of this depth ends."""
    return f"{bits}le" if bits > 8 else ""


@lru_cache
def planar_format(name: str, *, keeps_alpha: bool = False) -> tuple[str, int]:
    """Returns the planar, little-endian format that holds the same samples as this one, and its depth in bits."""
    pixels = av.VideoFormat(name, _PROBE_SIDE, _PROBE_SIDE)
    components = pixels.components
    bits = next(depth for depth in (8, 10, 12, 16) if depth >= min(components[0].bits, 16))
    alpha = "a" if keeps_alpha else ""
    if pixels.is_rgb or pixels.has_palette:
        return f"gbr{alpha}p{depth_suffix(bits)}", bits
    if len(components) < 3:
        return f"gray{depth_suffix(bits)}", bits
    subsampling = _SUBSAMPLINGS.get((components[1].width, components[1].height), "444")
    if name == f"yuvj{subsampling}p":
        return name, bits
    return f"yuv{alpha}{subsampling}p{depth_suffix(bits)}", bits
