"""Takes a few frames of the reference, and finds the frame of the input that shows each."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ..._adapt.adapter import Adaptation, Adapter
from ..._adapt.policy import policy_for
from ..._errors import StreamtmError, collected_warnings, log
from ..._measure.shares import luminance_of
from ..._options.of_input import InputOptions
from ..._options.options import Options
from ..._options.stages import ToneOptions
from ..._picture import LinearPicture
from ..._pipeline.look_ahead import horizon_seconds
from ..._pipeline.processor import measure_for
from ..._pipeline.thumbnails import Shrinker, full_size_shaper, srgb_of
from ..._read.opening import open_reader
from ..._read.source import Source
from ..sampling import spread_frames
from .alignment import Outline, Overlay, best_overlay, refined, resampled

_SIDE_PIXELS = 384
_REFERENCE_FRAMES = 6
_REACHES_SECONDS = (0.5, 2.0, 6.0)  # The search goes this far to each side, and further only if it must.
_LEAD_SECONDS = 1.5  # Exposure depends on about this much of the past.
_MIN_LIKENESS = 0.7
_SURE_LIKENESS = 0.93
_MARGIN_PIXELS = 2  # Scaling blends a picture's edge with its bars.

Codes = NDArray[np.float32]  # three planes, from 0 to 1


@dataclass(frozen=True)
class ReferenceFrame:
    seconds: float
    codes: Codes
    outline: Outline


@dataclass(frozen=True)
class Pair:
    """A part of one of our frames, and the reference's codes at the same places."""

    seconds: float  # in the input
    picture: LinearPicture
    adaptation: Adaptation
    reference_codes: Codes


@dataclass(frozen=True)
class _Candidate:
    seconds: float
    picture: LinearPicture
    adaptation: Adaptation
    overlay: Overlay


def read_reference(name: str) -> tuple[Source, list[ReferenceFrame]]:
    """Returns the reference's description, and those of a few of its frames that have enough detail to be found."""
    options = InputOptions()
    frames = []
    with collected_warnings() as warnings, open_reader(name, options) as reader:
        source = reader.source
        shrink = Shrinker(source, source.resolved(options), _SIDE_PIXELS)
        for seconds, image in spread_frames(reader, options, _REFERENCE_FRAMES):
            picture = shrink(image)
            if picture.is_hdr:
                raise StreamtmError(f"the reference {name} is HDR; name the HDR input first, and then its SDR version")
            codes = (srgb_of(picture, ToneOptions()).transpose(2, 0, 1) / 65535).astype(np.float32)
            frames.append(ReferenceFrame(seconds, codes, _outline_of(picture)))
    for warning in dict.fromkeys(warnings):
        if "--input-transfer" not in warning:  # A reference is meant to be SDR, and that flag is for the input.
            log.warning(f"{name}: {warning}")
    if detailed := [frame for frame in frames if frame.outline.has_detail]:
        return source, detailed
    raise StreamtmError(f"the reference {name} is blank, so it cannot be found in the input; take one with more detail")


def find_pairs(source: Source, options: Options, frames: list[ReferenceFrame]) -> list[Pair]:
    """`options.start` says roughly where the reference begins. Returns nothing unless half of its frames are found."""
    pairs: list[Pair] = []
    offset_seconds = options.start
    for index, frame in enumerate(frames):
        if found := _search(source, options, frame, frame.seconds + offset_seconds):
            offset_seconds = found.seconds - frame.seconds
            pairs.append(_pair_of(found, frame))
        elif index + 1 - len(pairs) > len(frames) / 2:
            return []
    return pairs


def _search(source: Source, options: Options, frame: ReferenceFrame, near_seconds: float) -> _Candidate | None:
    best = None
    for reach_seconds in _REACHES_SECONDS:
        first_seconds = max(near_seconds - reach_seconds, 0.0)
        found = _best_between(source, options, frame, first_seconds, first_seconds + 2 * reach_seconds)
        if found and not (best and best.overlay.likeness >= found.overlay.likeness):
            best = found
        if source.is_still or (best and best.overlay.likeness >= _SURE_LIKENESS):
            break
    return best if best and best.overlay.likeness >= _MIN_LIKENESS else None


def _best_between(
    source: Source, options: Options, frame: ReferenceFrame, first_seconds: float, last_seconds: float
) -> _Candidate | None:
    """Returns the frame of this span that is most like the reference's, as a conversion would adapt to it."""
    start_seconds = 0.0 if source.is_still else max(first_seconds - _LEAD_SECONDS, 0.0)
    span = replace(options.input, start=start_seconds, crop=None)
    best: tuple[Overlay, float, LinearPicture, Outline] | None = None
    with collected_warnings():  # They were given when the input was first opened.
        try:
            reader = open_reader(source.name, span)
        except StreamtmError:
            return None  # The span lies beyond the input's end.
        with reader:
            reader.crop_to(source.crop_box)
            shaper = full_size_shaper(reader.source, span)
            shrink = Shrinker(reader.source, span, _SIDE_PIXELS)
            horizon = horizon_seconds(options.tone, source.rate, shaper(reader.source.first))
            adapter = Adapter(policy_for(options.tone), horizon)
            for timed in reader.frames():
                seconds = float(reader.source.start_seconds + timed.pts * reader.source.time_base)
                if seconds > last_seconds + horizon:
                    break
                if not (measurement := measure_for(options.tone, shaper(timed.image))):
                    continue
                adapter.see(measurement, seconds)
                if source.is_still or first_seconds <= seconds <= last_seconds:
                    picture = shrink(timed.image)
                    outline = _outline_of(picture)
                    overlay = best_overlay(outline, frame.outline)
                    if not best or overlay.likeness > best[0].likeness:
                        best = overlay, seconds, picture, outline
    if not best:
        return None
    overlay, seconds, picture, outline = best
    return _Candidate(seconds, picture, adapter.adapt(seconds), refined(overlay, outline, frame.outline))


def _outline_of(picture: LinearPicture) -> Outline:
    return Outline(luminance_of(picture.visible_light, picture.primaries))


def _pair_of(found: _Candidate, frame: ReferenceFrame) -> Pair:
    top, bottom, left, right = map(int, found.overlay.ours)
    light = found.picture.visible_light[:, top:bottom, left:right]
    _, rows, columns = light.shape
    codes = np.array([resampled(plane, found.overlay.theirs, rows, columns) for plane in frame.codes])
    inner: tuple[slice, ...] = np.s_[:, :, :]
    if min(rows, columns) > 4 * _MARGIN_PIXELS:
        inner = np.s_[:, _MARGIN_PIXELS:-_MARGIN_PIXELS, _MARGIN_PIXELS:-_MARGIN_PIXELS]
    return Pair(found.seconds, found.picture.with_light(light[inner]), found.adaptation, codes[inner])
