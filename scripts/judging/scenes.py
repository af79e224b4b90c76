"""Scenes that tone mappers are known to get wrong. A figure is in 8-bit luma codes unless it names a unit."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from judging import video
from judging.backdrops import HEIGHT, WIDTH, Backdrops
from judging.colours import (
    BT2020_FROM_709,
    REFERENCE_WHITE_NITS,
    XYZ_FROM_709,
    XYZ_FROM_2020,
    Floats,
    hue_and_saturation,
    xyz_from_sdr,
)
from judging.converter import Converter
from judging.figure import Figure

Scene = Callable[[Converter, Backdrops], Iterator[Figure]]

_BLACK_CODE = 16
_NEUTRAL_CODE = 128
_STILL_FRAMES = 10
_LEFT_HALF = np.s_[:, :, : WIDTH // 2]  # Nothing is painted on this half of a clip.


def _painted(picture: Floats, area: Any, nits: Floats | float) -> Floats:
    picture = picture.copy()
    picture[area] = nits
    return picture


def _luma(converter: Converter, pictures: Iterable[Floats], frames_per_second: int = 30) -> Floats:
    """Convert the pictures, and return the luma codes by frame, row and column."""
    frames = converter.convert_pictures(pictures, frames_per_second)
    return np.array([video.codes(frame)[0] for frame in frames], float)


def _still_luma(converter: Converter, picture: Floats) -> Floats:
    return _luma(converter, [picture] * _STILL_FRAMES)[-1]


def _frame_means(luma: Floats) -> Floats:
    return luma.mean((1, 2))


def _swing(levels: Floats) -> float:
    return float(np.ptp(levels))


def _largest_step(levels: Floats) -> float:
    return np.abs(np.diff(levels)).max()


def glint(converter: Converter, backdrops: Backdrops) -> Iterator[Figure]:
    """A 4000-nit spark blinks in a corner, and the rest of the picture must hold still."""
    room = backdrops.room(15)
    lit = _painted(room, np.s_[20:50, 320:360], 4000)
    pictures = (lit if index >= 20 and (index // 4) % 2 else room for index in range(80))
    levels = _frame_means(_luma(converter, pictures)[_LEFT_HALF])
    yield Figure("largest step", _largest_step(levels), at_most=0.5)


def sign(converter: Converter, backdrops: Backdrops) -> Iterator[Figure]:
    """A tenth of the picture blinks at 1500 nits, twice a second, and the rest must not pump."""
    room = backdrops.room(10)
    lit = _painted(room, np.s_[30:120, 270:362], 1500)
    pictures = (lit if (index // 8) % 2 else room for index in range(120))
    levels = _frame_means(_luma(converter, pictures)[_LEFT_HALF])
    yield Figure("swing", _swing(levels[60:]), at_most=2)


def captions(converter: Converter, backdrops: Backdrops) -> Iterator[Figure]:
    """Burnt-in captions come and go over a dark scene, which must hold still."""
    room = backdrops.room(2, peak_nits=80)
    captioned = _painted(room, np.s_[180:200, 200:370:3], 400)
    levels = _frame_means(_luma(converter, [room] * 30 + [captioned] * 30 + [room] * 30)[_LEFT_HALF])
    yield Figure("swing", _swing(levels), at_most=1.5)


def letterbox(converter: Converter, backdrops: Backdrops) -> Iterator[Figure]:
    """Black bars must change nothing in the picture, and stay black."""
    room = backdrops.room(15)
    plain = _still_luma(converter, room)
    boxed = _still_luma(converter, np.pad(room, ((40, 40), (0, 0), (0, 0))))
    yield Figure("picture moves by", abs(boxed[40:-40].mean() - plain.mean()), at_most=1)
    yield Figure("bars above black", np.abs(boxed[:36] - _BLACK_CODE).mean(), at_most=0.1)


def fade(converter: Converter, backdrops: Backdrops) -> Iterator[Figure]:
    """A fade to black and back must stay a fade."""
    room = backdrops.room(25)
    fade_out = [room * gain for gain in np.linspace(1, 0, 61) ** 2.4]
    pictures = [room] * 20 + fade_out + [room * 0] * 10 + fade_out[::-1] + [room] * 40
    levels = _frame_means(_luma(converter, pictures)) - _BLACK_CODE
    fade_in_start = 91
    yield Figure("brightens on the way down", np.diff(levels[:fade_in_start]).max(), at_most=0.3)
    yield Figure("share left at three quarters", levels[20 + 45] / levels[19], at_most=0.45)
    yield Figure("black", levels[85], at_most=0.2)
    yield Figure("overshoot on the way up", levels[fade_in_start:].max() - levels[-1], at_most=3)


def cut(converter: Converter, backdrops: Backdrops) -> Iterator[Figure]:
    """The first frame after a cut must already be right."""
    night = backdrops.room(1.5)
    day = backdrops.view(90)
    levels = _frame_means(_luma(converter, [night] * 40 + [day] * 40 + [night] * 40))
    yield Figure("flash", max(_swing(levels[40:80]), _swing(levels[80:])), at_most=1)
    yield Figure("moves before the cut", _swing(levels[:40]), at_most=1)


def switch(converter: Converter, backdrops: Backdrops) -> Iterator[Figure]:
    """A light comes on in the same room, and the picture must settle at once."""
    levels = _frame_means(_luma(converter, [backdrops.room(2)] * 40 + [backdrops.room(60)] * 70))
    unsettled = np.flatnonzero(np.abs(levels[40:] - levels[-1]) > 2)
    yield Figure("frames to settle", unsettled.max(initial=-1) + 1, at_most=5)


def frame_rate(converter: Converter, backdrops: Backdrops) -> Iterator[Figure]:
    """Three seconds of rising light must look the same at 24 and at 60 frames a second."""
    room = backdrops.room(1, peak_nits=20)

    def twelve_levels_per_second(rate: int) -> Floats:
        pictures = (room * 8 * 1.8 ** (index / rate) for index in range(3 * rate))
        return _frame_means(_luma(converter, pictures, rate))[:: rate // 12]

    yield Figure("difference", np.abs(twelve_levels_per_second(24) - twelve_levels_per_second(60)).max(), at_most=1)


def mood(converter: Converter, backdrops: Backdrops) -> Iterator[Figure]:
    """Night must stay darker than day, and still be seen."""
    night = _still_luma(converter, backdrops.view(1)).mean() - _BLACK_CODE
    day = _still_luma(converter, backdrops.view(60)).mean() - _BLACK_CODE
    yield Figure("night over day", night / day, at_most=0.5)
    yield Figure("night above black", night, at_least=24)


def display_range(converter: Converter, backdrops: Backdrops) -> Iterator[Figure]:
    """Dim and blazing scenes must both get the display's range."""
    band = np.s_[:40]
    inside_band = np.s_[4:36]
    ramp = np.geomspace(500, 4000, WIDTH)[None, :, None]
    blazing = _painted(backdrops.view(150, peak_nits=4000), band, ramp)
    columns = _still_luma(converter, blazing)[inside_band].mean(0)
    yield Figure("codes from 1000 to 4000 nits", columns[-4:].mean() - columns[WIDTH // 3], at_least=20)
    for nits, min_code in ((120, 188), (203, 228)):  # BT.2408 puts these at 192 and 235.
        dim = _painted(backdrops.view(15, peak_nits=nits), band, nits)
        white = _still_luma(converter, dim)[inside_band].mean()
        yield Figure(f"white of a {nits}-nit scene", white, at_least=min_code)


def reveal(converter: Converter, backdrops: Backdrops) -> Iterator[Figure]:
    """A bright window slides into a dim room. It must not burn out on the way in, and the room must not lurch."""
    room = backdrops.room(12, peak_nits=150)
    window = np.geomspace(500, 2000, 64)[:, None, None]
    widths = [0] * 45 + list(range(4, 100, 4)) + [100] * 45
    luma = _luma(converter, (_painted(room, np.s_[40:104, WIDTH - width :], window) for width in widths))
    detail = _frame_means(luma[:, 98:102, -12:]) - _frame_means(luma[:, 70:74, -12:])  # 1870 nits against 1000
    yield Figure("detail at the end", detail[-1], at_least=6)
    yield Figure("share of it kept on the way", detail[50:].min() / max(detail[-1], 1), at_least=0.6)
    yield Figure("largest step in the room", _largest_step(_frame_means(luma[_LEFT_HALF])), at_most=1)


def grey(converter: Converter, backdrops: Backdrops) -> Iterator[Figure]:
    """A grey ramp must stay grey, and in order."""
    ramp = np.broadcast_to(np.geomspace(0.01, 1000, WIDTH)[None, :, None], (HEIGHT, WIDTH, 3))
    frame = converter.convert_pictures([ramp] * _STILL_FRAMES)[-1]
    luma, *chroma = (plane.mean(0, dtype=float) for plane in video.codes(frame))
    yield Figure("tint", np.abs(np.array(chroma) - _NEUTRAL_CODE).max(), at_most=0.5)
    yield Figure("reversal", max(0, -np.diff(luma).min()), at_most=0.3)


def hue(converter: Converter, backdrops: Backdrops) -> Iterator[Figure]:
    """Fire, neon, sky and skin must keep their IPT hue and some colour, inside the SDR gamut and outside it."""
    colours = np.array([
        [1, 0.02, 0.01], [1, 0.25, 0.02], [1, 0.8, 0.03],
        [0.03, 1, 0.05], [0.03, 0.8, 1], [0.02, 0.03, 1],
        [0.9, 0.03, 1], [0.35, 0.55, 1], [1, 0.62, 0.45],
    ])  # fmt: skip
    patches = colours[None] * np.array([30, 200, 800])[:, None, None]
    chart = np.s_[:72, :288]  # It has three rows of nine patches, each 24 pixels by 32.
    picture = _painted(backdrops.room(20), chart, patches.repeat(24, 0).repeat(32, 1))
    signal = converter.convert_still(picture, _STILL_FRAMES)[chart]
    patch_centres = signal.reshape(3, 24, 9, 32, 3)[:, 8:16, :, 8:24].mean((1, 3))
    shown = hue_and_saturation(xyz_from_sdr(patch_centres))
    change = shown / hue_and_saturation(patches @ XYZ_FROM_2020.T)
    yield Figure("worst shift in degrees", np.degrees(np.abs(np.angle(change))).max(), at_most=4)
    yield Figure("least saturation kept", np.abs(change).min(), at_least=0.35)


def title(converter: Converter, backdrops: Backdrops) -> Iterator[Figure]:
    """Coloured lettering on black, at twice the reference white, must keep its colour."""
    colours = np.array([[0.03, 1, 0.1], [1, 0.03, 0.03], [1, 0.6, 0.03], [0.05, 0.3, 1], [1, 0.05, 0.7]])
    colours *= 2 * REFERENCE_WHITE_NITS
    picture = np.zeros((HEIGHT, WIDTH, 3))
    for place, nits in enumerate(colours @ BT2020_FROM_709.T):
        left = 140 + 20 * place
        picture[90:126, left : left + 8] = nits
    stroke_centres = converter.convert_still(picture, _STILL_FRAMES)[100:116, 144:244:20].mean(0)
    shown = hue_and_saturation(xyz_from_sdr(stroke_centres))
    change = shown / hue_and_saturation(colours @ XYZ_FROM_709.T)
    yield Figure("least saturation kept", np.abs(change).min(), at_least=0.75)


def footage(converter: Converter, backdrops: Backdrops) -> Iterator[Figure]:
    """A grey card is held in moving footage, and its exposure must change smoothly."""
    card = np.geomspace(22, 40, 32 * 32).reshape(32, 32, 1)  # A flat card would move in whole codes.
    pictures = (_painted(picture, np.s_[-32:, :32], card) for picture in backdrops.footage())
    levels = _frame_means(_luma(converter, pictures)[:, -28:-4, 4:28])
    if len(levels) < 3:
        raise SystemExit("the footage has fewer than three frames; name a longer clip")
    yield Figure("largest step", _largest_step(levels), at_most=1.5)
    yield Figure("jitter (rms)", np.sqrt(np.mean(np.diff(levels, 2) ** 2)), at_most=0.15)


SCENES: dict[str, Scene] = {
    scene.__name__: scene
    for scene in (
        glint, sign, captions, letterbox, fade, cut, switch, frame_rate,
        mood, display_range, reveal, grey, hue, title, footage,
    )
}  # fmt: skip


def judge(converter: Converter, backdrops: Backdrops, names: Sequence[str]) -> bool:
    """Print the figures of the named scenes, and return whether all are within their limits."""
    failed = []
    for name in names:
        verdicts = [figure.report(name) for figure in SCENES[name](converter, backdrops)]
        if not all(verdicts):
            failed.append(name)
    summary = f"{len(names) - len(failed)} of {len(names)} scenes hold"
    if failed:
        summary += f"; not {', '.join(failed)}"
    print(summary, flush=True)
    return not failed
