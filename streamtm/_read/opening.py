"""Finds out what kind of input a name stands for, and opens it."""

from contextlib import closing
from dataclasses import replace
from pathlib import Path

from .._addresses import is_url, secrets_hidden
from .._errors import OptionError, StreamtmError, collected_warnings, log, reason
from .._options.of_input import InputOptions
from .._options.structured import Crop
from .constant_rate import ConstantRateSequence, ConstantRateVideo
from .crop.settling import box_without_bars, cannot_search, exact_box, has_projection
from .frames.cropping import CropBox
from .pictures.sequence import SequenceSource, find_frames
from .pictures.stills import is_still
from .source import Source
from .video.reader import VideoSource
from .video.streams import Stream


def open_source(name: str, options: InputOptions, stream_format: str | None = None) -> Source:
    if options.crop == "auto" and options.live:
        raise cannot_search("--live")
    if options.device_option and not options.input_device:
        raise OptionError("--device-option applies only to a capture device; drop it, or give --input-device")
    with secrets_hidden(name):
        source = _opened(name, options, stream_format)
        try:
            source.crop_box = _crop_box(source, name, options)
        except BaseException:
            source.close()
            raise
    if source.crop_box and has_projection(source):
        log.warning("this is 360-degree or stereo video, which players will show wrongly once cropped; drop --crop")
    return source


def _opened(name: str, options: InputOptions, stream_format: str | None = None) -> Source:
    """A file of exactly this name always wins over a pattern."""
    path, video_source = Path(name), ConstantRateVideo if options.output_fps else VideoSource
    try:
        if options.input_device or name == "-" or is_url(name) or path.is_fifo():
            stream = Stream(name, options, stream_format)
            if options.crop == "auto" and not stream.can_seek:
                raise cannot_search("a pipe or a live stream")
            return video_source(stream, options)
        if path.is_dir() or not path.exists():
            if frames := find_frames(path):
                return _pictures(frames, name, options)
            raise StreamtmError(f"{name} does not exist, and matches no pictures; check the name and the folder")
        if path.is_file() and not path.stat().st_size:
            raise StreamtmError(f"{name} is empty; copy or download it again")
        if path.is_file() and is_still(path):
            return _pictures({1: path}, name, options)
    except OSError as error:
        raise StreamtmError(f"{name} cannot be read ({reason(error)}); check its name and permissions") from None
    return video_source(path, options)


def _pictures(frames: dict[int, Path], name: str, options: InputOptions) -> Source:
    if options.video_track:
        raise OptionError(f"{name} is no video, and has no tracks to choose from; drop --video-track")
    if options.output_fps and len(frames) > 1:
        return ConstantRateSequence(frames, name, options)
    return SequenceSource(frames, name, replace(options, fps=options.output_fps) if options.output_fps else options)


def _crop_box(source: Source, name: str, options: InputOptions) -> CropBox | None:
    if options.crop != "auto":
        return exact_box(source, options.crop) if isinstance(options.crop, Crop) else None
    options = replace(options, start=0.0, duration=None, output_fps=None)
    with collected_warnings():
        whole = _opened(name, options)
    with closing(whole):
        if not (whole.files or whole.seconds):
            raise cannot_search("a live stream")
        return box_without_bars(source, whole, options)
