"""Scores how near a converter comes to SDR pictures that are known to be right, as a mean CIEDE2000."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from judging.colours import Floats, ciede2000, lab_from_sdr, with_420_chroma
from judging.converter import Converter
from judging.figure import Figure
from judging.pairs import DESKTOP, SDR_IN_PQ, SWATCH_CENTRES, Pair

# A group with another name is scored, and has no limit.
_MAX_DIFFERENCES = {"cinema": 4.2, "phone": 4.0, SDR_IN_PQ: 1.2, DESKTOP: 1.2}
_MAX_SWATCH_DIFFERENCE = 3.0
_MAX_FACE_CHANGE = 10.0
_MIN_CHROMA_SHARE = 0.95
_STILL_FRAMES = 4


def judge(converter: Converter, pairs: Sequence[Pair]) -> bool:
    """Print each pair's difference and each group's mean, and return whether all are within their limits."""
    differences = defaultdict[str, list[float]](list)
    swatch_differences: list[float] = []
    chroma_shares = []
    for pair in pairs:
        wanted = lab_from_sdr(with_420_chroma(pair.sdr_signal))
        shown = lab_from_sdr(converter.convert_still(pair.hdr_nits, _STILL_FRAMES))
        difference = ciede2000(wanted, shown)
        differences[pair.group].append(difference.mean())
        if pair.has_swatches:
            swatch_differences.extend(difference[SWATCH_CENTRES])
        else:
            chroma_shares.append(_mean_chroma(shown) / _mean_chroma(wanted))
        lightness_error = (shown - wanted)[..., 0].mean()
        print(f"     {pair.group} {pair.name}: {difference.mean():.2f}, L* {lightness_error:+.1f}", flush=True)

    figures = [
        Figure(group, float(np.mean(values)), at_most=_MAX_DIFFERENCES.get(group))
        for group, values in sorted(differences.items())
    ]
    figures.append(Figure("worst flat colour", max(swatch_differences), at_most=_MAX_SWATCH_DIFFERENCE))
    figures.append(Figure("face moves, L*", _face_change(converter), at_most=_MAX_FACE_CHANGE))
    if chroma_shares:
        figures.append(Figure("share of chroma kept", float(np.mean(chroma_shares)), at_least=_MIN_CHROMA_SHARE))
    verdicts = [figure.report("faithful") for figure in figures]
    return all(verdicts)


def _mean_chroma(lab: Floats) -> float:
    return np.hypot(lab[..., 1], lab[..., 2]).mean()


def _face_change(converter: Converter) -> float:
    """Measure how far a patch of skin moves in L* when only the wall behind it goes from dark to white."""

    def lightness(wall_nits: float) -> float:
        skin = converter.convert_still(_portrait(wall_nits), _STILL_FRAMES)[120, 190]
        return lab_from_sdr(skin)[0]

    return abs(lightness(wall_nits=8) - lightness(wall_nits=190))


def _portrait(wall_nits: float) -> Floats:
    """Paint skin at 60 nits, which is within BT.2408's range, before a wall with a 600-nit lamp."""
    rows, columns = np.mgrid[:216, :384]
    wall = wall_nits * (0.85 + 0.15 * np.sin(columns / 23) * np.cos(rows / 17))
    nits = wall[..., None].repeat(3, -1)
    nits[60:180, 140:240] = 60 * np.array([1.33, 0.90, 0.66])
    lamp = np.s_[20:60, 20:70]
    nits[lamp] = (450 + 3 * (columns[lamp] - 20))[..., None]
    return nits
