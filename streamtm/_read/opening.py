"""Finds out what kind of input a name stands for, and opens it."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from .._addresses import is_url, secrets_hidden
from .._errors import OptionError, StreamtmError, collected_warnings, log, reason
from .._file_objects import ArrivingInput, File, StoredInput
from .._options.of_input import InputOptions
from .._options.structured import Crop
from .constant_rate import ConstantRateReader
from .crop.resolve import box_without_bars, cannot_search, exact_box, has_projection
from .frames.cropping import CropBox
from .pictures.sequence import SequenceReader
from .pictures.sequence_files import find_frames
from .pictures.stills import is_still, starts_like_a_still
from .reader import Reader
from .source import Source
from .video.reader import VideoReader
from .video.streams import Stream

_QUICKTIME_STARTS = (b"ftyp", b"moov", b"mdat", b"wide", b"free")


def open_reader(name: str, options: InputOptions, stream_format: str | None = None) -> Reader:
    """Opens a video, a stream, an image sequence or a still. `stream_format` names the container on a pipe."""
    if options.crop == "auto" and options.live:
        raise cannot_search("--live")
    if options.device_option and not options.input_device:
        raise OptionError("--device-option applies only to a capture device; drop it, or give --input-device")
    with secrets_hidden(name):
        reader = _open(name, options, stream_format)
        if options.output_fps and not reader.source.is_still:
            reader = ConstantRateReader(reader, options.output_fps, is_live=options.live)
        try:
            reader.crop_to(_crop_box(reader.source, name, options))
        except BaseException:
            reader.close()
            raise
    if reader.source.crop_box and has_projection(reader.source):
        log.warning("this is 360-degree or stereo video, which players will show wrongly once cropped; drop --crop")
    return reader


def _open(name: str, options: InputOptions, stream_format: str | None = None) -> Reader:
    """Opens the reader that suits the name. A file of exactly this name always wins over a pattern."""
    if isinstance(name, StoredInput | ArrivingInput):
        return _open_callers_data(name, options)
    path = Path(name)
    try:
        if options.input_device or name == "-" or is_url(name) or path.is_fifo():
            stream = Stream(name, options, stream_format)
            if options.crop == "auto" and not stream.can_seek:
                raise cannot_search("a pipe or a live stream")
            return VideoReader(stream, options)
        if path.is_dir() or not path.exists():
            if frames := find_frames(path):
                return _open_pictures(frames, name, options)
            raise StreamtmError(f"{name} does not exist, and matches no pictures; check the name and the folder")
        if path.is_file() and not path.stat().st_size:
            raise StreamtmError(f"{name} is empty; copy or download it again")
        if path.is_file() and is_still(path):
            return _open_pictures({1: path}, name, options)
    except OSError as error:
        raise StreamtmError(f"{name} cannot be read ({reason(error)}); check its name and permissions") from None
    return VideoReader(path, options)


def _open_callers_data(data: StoredInput | ArrivingInput, options: InputOptions) -> Reader:
    if options.input_device:
        raise OptionError("input_device names a capture device, which data in memory is not; drop it")
    if isinstance(data, ArrivingInput):
        has_index_anywhere = data.start[4:8] in _QUICKTIME_STARTS and b"mvex" not in data.start  # It has no fragments.
        if data.start and not (starts_like_a_still(data.start) or has_index_anywhere):
            if options.crop == "auto":
                raise cannot_search("a stream")
            return VideoReader(Stream(data, options, None), options)
        data = data.stored()
    if not data.stat().st_size:
        raise StreamtmError(f"{data} is empty; if it is a file object that has just been written, call its seek(0)")
    return _open_pictures({1: data}, data, options) if is_still(data) else VideoReader(data, options)


def _open_pictures(frames: Mapping[int, File], name: str, options: InputOptions) -> Reader:
    if options.video_track:
        raise OptionError(f"{name} is not a video, so it has no tracks to choose from; drop --video-track")
    if options.output_fps and len(frames) == 1:
        options = replace(options, fps=options.output_fps)  # A still stays one frame, at any rate.
    return SequenceReader(frames, name, options)


def _crop_box(source: Source, name: str, options: InputOptions) -> CropBox | None:
    """Returns the area that --crop keeps, or None for the whole picture."""
    if isinstance(options.crop, Crop):
        return exact_box(source, options.crop)
    if options.crop != "auto":
        return None
    # The bars are sought in the whole input, so that every part of a film gets the same crop.
    options = replace(options, start=0.0, duration=None, output_fps=None)
    with collected_warnings():
        whole = _open(source.name if source.is_stored else name, options)
    with whole:
        if not (whole.source.is_stored or whole.source.seconds):
            raise cannot_search("a live stream")
        return box_without_bars(source, whole, options)
