"""HDR pictures, each with the SDR picture that is known to be right for it."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np

from judging.colours import BT2020_FROM_709, DISPLAY_GAMMA, REFERENCE_WHITE_NITS, Floats, nits_from_pq

SDR_IN_PQ = "sdr-in-pq"
DESKTOP = "desktop"

_SWATCHES = [(255, 0, 0), (0, 200, 0), (0, 0, 255), (255, 220, 0), (255, 128, 0), (0, 120, 215), (128, 128, 128)]
SWATCH_CENTRES = np.s_[260, 92 + 44 * np.arange(len(_SWATCHES))]
_PQ_FULL_SCALE = 4095 * 16  # The PNG holds 12-bit codes in the top of its 16 bits.


@dataclass(frozen=True)
class Pair:
    group: str
    name: str
    hdr_nits: Floats
    sdr_signal: Floats
    has_swatches: bool = False


def read_pairs(folder: Path) -> Iterator[Pair]:
    """Yield each NAME.hdr.png with its NAME.sdr.png. A pair's group is its name up to the first hyphen.

    Every third SDR picture is also yielded inside PQ, where the right answer is the picture itself.
    """
    paths = sorted(folder.glob("*.hdr.png"))
    if not paths:
        raise SystemExit(f"{folder} has no pairs; name them NAME.hdr.png and NAME.sdr.png")
    for index, path in enumerate(paths):
        name = path.name.removesuffix(".hdr.png")
        hdr = _read_png(path, bits=16) / _PQ_FULL_SCALE
        sdr = _read_png(folder / f"{name}.sdr.png", bits=8) / 255
        height, width, _ = hdr.shape
        if sdr.shape != hdr.shape or height % 2 or width % 2:
            raise SystemExit(f"the two pictures of {name} must have the same size, with even sides; resize them")
        yield Pair(name.split("-")[0], name, nits_from_pq(hdr), sdr)
        if index % 3 == 0:
            yield Pair(SDR_IN_PQ, name, _nits_from_sdr(sdr), sdr)


def desktops() -> Iterator[Pair]:
    """Yield two drawn desktops, as a screen recorder makes them while HDR is on."""
    for name, paper_code, ink_code in (("light", 255, 20), ("dark", 30, 255)):
        picture = np.full((288, 384, 3), paper_code, np.uint8)
        picture[:, :64] = (paper_code + 128) // 2
        for line in range(11):
            text = f"Line {line} of a plain text window"
            origin = (76, 24 + 19 * line)
            cv2.putText(picture, text, origin, cv2.FONT_HERSHEY_SIMPLEX, 0.5, (ink_code,) * 3, 1, cv2.LINE_AA)
        for place, swatch in enumerate(_SWATCHES):
            left = 72 + 44 * place
            picture[240:280, left : left + 40] = swatch
        signal = picture / 255
        yield Pair(DESKTOP, name, _nits_from_sdr(signal), signal, has_swatches=True)


def _read_png(path: Path, bits: int) -> Floats:
    bgr = cv2.imread(str(path), cv2.IMREAD_UNCHANGED) if path.is_file() else None
    if bgr is None or 8 * bgr.itemsize != bits or bgr.shape[2:] != (3,):
        raise SystemExit(f"{path} is missing or of the wrong kind; save it as RGB with {bits} bits a channel")
    return bgr[..., ::-1].astype(float)


def _nits_from_sdr(signal: Floats) -> Floats:
    return REFERENCE_WHITE_NITS * signal**DISPLAY_GAMMA @ BT2020_FROM_709.T
