"""Holds `streamtm.ToneMapper`, which maps frames that the caller decodes, one at a time."""

import ctypes
import math
import os
import sys
import weakref
from fractions import Fraction
from typing import Any, Unpack, overload

import av
import numpy as np
from numpy.typing import NDArray

from .._adapt.adapter import Adaptation
from .._colour.primaries import BT709
from .._errors import StreamtmError, log
from .._options.keywords import MapperKeywords
from .._options.options import FOR_MAPPER, Options
from .._picture import LinearPicture, Picture
from .._pipeline.processor import Processor
from .._read.frames.geometry import resized, size_for
from .._read.frames.unpack import Unpacker, picture_from_floats
from .._read.limits import check_size
from .._read.pictures.sequence import DEFAULT_RATE
from .._write.stats import Statistics


class ToneMapper:
    """Tone maps the frames of one clip, given in order. Options are named as the command line's flags are.

    With `bgr`, arrays are taken and given with their channels in OpenCV's order.
    """

    def __init__(self, *, bgr: bool = False, **options: Unpack[MapperKeywords]) -> None:
        self._is_bgr = bgr
        self._picture: Picture | None = None
        self._adaptation: Adaptation | None = None
        self._options = Options.from_keywords(options, FOR_MAPPER)
        self._unpacker = Unpacker(self._options.input)
        self._processor = Processor(self._options.tone)
        self._seconds: float | None = None
        self._has_seen_integers = False
        _mappers.add(self)

    @property
    def statistics(self) -> Statistics | None:
        """These are the figures of the last frame. Read them before its pixels are used for another.

        They are None before the first frame, and for one that was SDR already.
        """
        if not (self._picture and self._adaptation):
            return None
        return self._processor.statistics(self._picture, self._adaptation)

    @overload
    def process(self, frame: av.VideoFrame, time: float | None = None) -> av.VideoFrame: ...

    @overload
    def process(self, frame: NDArray[Any], time: float | None = None) -> NDArray[Any]: ...

    def process(self, frame: av.VideoFrame | NDArray[Any], time: float | None = None) -> av.VideoFrame | NDArray[Any]:
        """Maps one frame, and leaves it unchanged.

        A PyAV frame gives a BT.709 yuv420p frame with the same timestamp. An array of linear RGB, shaped (height,
        width, 3), gives an sRGB array of uint8; with `input_transfer` it holds signals, from 0 to 1 or over the whole
        of its integer type. `time` is in seconds; without it a frame's own is used, or else one frame at
        `fps` after the last. A time earlier than the last starts the adaptation afresh.
        """
        is_deep = self._options.bit_depth == 10
        if not isinstance(frame, av.VideoFrame):
            planes = _planes_of_array(frame)[:: -1 if self._is_bgr else 1]
            if planes.dtype.kind != "f":
                self._check_integers(planes)
            linear = self._resized(picture_from_floats(planes, BT709, self._options))
            self._picture = linear
            self._adaptation = self._processor.adapt(linear, self._clock(time))
            pixels = self._processor.to_srgb(linear, self._adaptation, 16 if is_deep else 8)
            return np.stack([pixels[..., place] for place in (2, 1, 0)], axis=-1) if self._is_bgr else pixels
        if not frame.width or not frame.height:
            raise StreamtmError("the frame is empty; give one that holds a picture")
        check_size(frame.width, frame.height, "the frame")
        seconds = self._clock(frame.time if time is None and frame.pts is not None and frame.time_base else time)
        picture: Picture = self._unpacker.picture(frame, size_for(frame.width, frame.height, self._options))
        if isinstance(picture, LinearPicture):
            picture = self._resized(picture)
        self._picture = picture
        self._adaptation = self._processor.adapt(picture, seconds)
        result = self._processor.to_video(picture, self._adaptation, 10 if is_deep else 8)
        result.pts, result.duration, result.time_base = frame.pts, frame.duration, frame.time_base or Fraction(0)
        return result

    def _check_integers(self, codes: NDArray[Any]) -> None:
        transfer, is_first = self._options.input_transfer, not self._has_seen_integers
        remedy = "divide by the largest possible code, and give floats"
        if transfer not in (None, "linear") and codes.itemsize > 2 and codes.dtype != np.uint32:
            raise StreamtmError(f"the bit depth of an array of {codes.dtype} is not known; {remedy}")
        self._has_seen_integers = True
        if is_first and not transfer:
            log.warning("an integer array is taken as linear light; if it holds codes, give input_transfer")
        elif is_first and transfer != "linear" and codes.itemsize > 1 and 0 < codes.max() < 1 << 12:
            log.warning(f"codes are taken to span all of {codes.dtype}; if these are of 10 or 12 bits, {remedy}")

    def _clock(self, seconds: float | None) -> float:
        if seconds is None:
            seconds = 0.0 if self._seconds is None else self._seconds + 1 / (self._options.fps or DEFAULT_RATE)
        if not math.isfinite(seconds):
            raise StreamtmError(f"the time cannot be {seconds}; give it in seconds")
        self._seconds = float(seconds)
        return self._seconds

    def _resized(self, picture: LinearPicture) -> LinearPicture:
        return resized(picture, *size_for(picture.width, picture.height, self._options))


def _replace_scalers_after_fork() -> None:
    """FFmpeg's scaler has threads, which a forked child lacks. Using it there, or even freeing it, would hang."""
    for mapper in _mappers:
        ctypes.pythonapi.Py_IncRef(ctypes.py_object(mapper._unpacker))  # Now it is never freed.
        mapper._unpacker = Unpacker(mapper._options.input)


_mappers = weakref.WeakSet[ToneMapper]()
if sys.platform != "win32":
    os.register_at_fork(after_in_child=_replace_scalers_after_fork)


def _planes_of_array(pixels: Any) -> NDArray[Any]:
    is_array = isinstance(pixels, np.ndarray)
    if not (is_array and pixels.ndim == 3 and pixels.shape[2] == 3 and pixels.size and pixels.dtype.kind in "fiu"):
        given = f"a {pixels.dtype} array of shape {pixels.shape}" if is_array else f"a {type(pixels).__name__}"
        raise StreamtmError(f"cannot map {given}; give an av.VideoFrame, or linear RGB of shape (height, width, 3)")
    check_size(pixels.shape[1], pixels.shape[0], "the array")
    return pixels.transpose(2, 0, 1)
