"""Scores how near each named look comes to the SDR that it is named for, on HLG clips, as a mean CIEDE2000."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from itertools import islice
from pathlib import Path

import numpy as np

from judging import video
from judging.colours import (
    BT709_FROM_2020,
    LUMA_709,
    REFERENCE_WHITE_NITS,
    Floats,
    ciede2000,
    colour,
    lab_from_sdr,
    nits_from_hlg,
    scene_light_from_hlg,
    srgb_from_light,
    with_420_chroma,
)
from judging.converter import Converter
from judging.figure import Figure

Reference = Callable[[Floats], Floats]  # It turns an HLG signal into an SDR signal.

_MAX_DIFFERENCE = 2.5
_FRAMES_PER_CLIP = 5


def apple(signal: Floats) -> Floats:
    """Model Apple's export, as others have fitted it to iPhone clips. This is not Apple's own output."""
    shown = np.clip(scene_light_from_hlg(signal) @ BT709_FROM_2020.T, 0, 1) ** 0.4
    luma = (shown @ LUMA_709)[..., None]
    return np.clip(luma + 1.14 * (shown - luma), 0, 1)


def browser(signal: Floats) -> Floats:
    """Apply SMPTE ST 2094-50's reference-white curve to the largest channel, as Chrome does.

    Reference white becomes a half. Above it, a quadratic Bezier curve runs to the peak of 1000 nits.
    """
    light = nits_from_hlg(signal) / REFERENCE_WHITE_NITS
    knee, control, peak = np.array([[1, 0.5], [1.65, 0.825], [1000 / REFERENCE_WHITE_NITS, 1]])
    along = np.linspace(0, 1, 200)[:, None]
    shoulder = (1 - along) ** 2 * knee + 2 * along * (1 - along) * control + along**2 * peak
    inputs, outputs = np.vstack([[0, 0], shoulder]).T
    largest = np.maximum(light.max(-1, keepdims=True), 1e-9)
    mapped = light * np.interp(largest, inputs, outputs) / largest
    return srgb_from_light(np.clip(mapped @ BT709_FROM_2020.T, 0, 1))


def broadcast(table_file: Path) -> Reference:
    """Read a broadcaster's HLG to SDR table, which spans all 1024 codes on both sides. Super-whites are clipped."""
    try:
        table = colour.read_LUT(str(table_file))
    except (ValueError, KeyError, IndexError):
        raise SystemExit(f"{table_file} cannot be read as a table; name a .cube file") from None

    def apply(signal: Floats) -> Floats:
        codes = 1023 * table.apply((signal * 876 + 64) / 1023)
        return np.clip((codes - 64) / 876, 0, 1)

    return apply


def judge(converter: Converter, clips: Sequence[Path], table_file: Path | None) -> bool:
    """Run the converter with each look's name in place of {look}, and return whether all are within the limit."""
    references: dict[str, Reference] = {"apple": apple, "browser": browser}
    if table_file:
        references["broadcast"] = broadcast(table_file)
    else:
        print("The broadcast look is left out, since it needs --broadcast-table.")
    differences = defaultdict[str, list[float]](list)
    for clip in clips:
        frames = [
            frame.reformat(384, 216, video.HDR_PIXEL_FORMAT, interpolation="AREA")
            for frame in islice(video.read_frames(clip, [video.HLG]), _FRAMES_PER_CLIP)
        ]
        signal = video.hdr_signal(frames[-1])
        for look, reference in references.items():
            converted = Converter(converter.command.replace("{look}", look)).convert_frames(frames, video.HLG)
            shown = lab_from_sdr(video.sdr_signal(converted[-1]))
            wanted = lab_from_sdr(with_420_chroma(reference(signal)))
            difference = ciede2000(wanted, shown).mean()
            differences[look].append(difference)
            print(f"     {look} {clip.name}: {difference:.2f}, L* {(shown - wanted)[..., 0].mean():+.1f}", flush=True)
    figures = [Figure(look, float(np.mean(values)), at_most=_MAX_DIFFERENCE) for look, values in differences.items()]
    verdicts = [figure.report("looks") for figure in figures]
    return all(verdicts)
