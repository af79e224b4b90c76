"""The public function `images`: a video's frames as sRGB arrays."""

from collections.abc import Generator, Iterable
from contextlib import closing
from dataclasses import replace
from typing import Any, Unpack

from numpy.typing import NDArray

from .._errors import OptionError, StreamtmError, collected_warnings
from .._file_objects import Input, input_name
from .._options.keywords import FramesKeywords
from .._options.options import FIELDS, FOR_FRAMES, Options, flag
from .._options.stages import WriteOptions
from .._pipeline.plan import plan_pass, resolve_options
from .._pipeline.progress import Progress
from .._pipeline.transcode import Transcode
from .._read.opening import open_reader
from .._read.reader import Reader
from .._write.formats import ImageFormat, VideoFormat, choose_format
from .frames import mapped_frames

_Images = Generator[NDArray[Any], None, None]


def images(source: Input, times: Iterable[float | str] | None = None, **options: Unpack[FramesKeywords]) -> _Images:
    """Yields upright sRGB arrays, shaped (height, width, 3), of every frame or of those at the given times.

    `times` are seconds in the source, in any order. Each is found by seeking, and gives the picture that `convert`
    writes with that `start`. The arrays are uint8, or uint16 with `bit_depth=10`.
    """
    settings = Options.from_keywords(options, FOR_FRAMES)
    name = input_name(source)
    if times is None:
        results = mapped_frames(name, settings, _image_format(settings), lambda frame: frame.to_ndarray())
    else:
        results = _images_at(name, _checked(times, settings), settings)
    next(results)  # This opens the source, so that a mistake is raised here and not in the caller's loop.
    return results


def _checked(times: Any, options: Options) -> list[float]:
    if span := options.changed(("start", "duration")):
        raise OptionError(f"times and {flag(next(iter(span)))} both say which frames to take; drop one")
    if isinstance(times, str) or not isinstance(times, Iterable):
        raise OptionError(f"times cannot be {times!r}; give a list of seconds, such as [0, 12.5]")
    kind = FIELDS["start"].metadata["kind"]
    try:
        return [kind.parse(time) for time in times]
    except (ValueError, TypeError):
        raise OptionError(f"each of the times must be {kind.expects}") from None


def _images_at(name: str, times: list[float], options: Options) -> Generator[Any, None, None]:
    with open_reader(name, options.input) as reader:
        source = reader.source
        _first_frame_transcode(reader, options)  # This checks the options, and gives the warnings once.
    if not source.can_seek:
        raise StreamtmError(f"{source.name} does not allow seeking; leave out the times, or save it to a file first")
    if source.seconds and (late := [time for time in times if time >= source.seconds]):
        raise StreamtmError(f"{source.name} has no frame at {late[0]:g} s; give times below {source.seconds:g} s")
    options = replace(resolve_options(source, options), crop=None)
    yield None
    for seconds in times:
        with collected_warnings(), open_reader(source.name, replace(options.input, start=seconds)) as reader:
            reader.crop_to(source.crop_box)
            with closing(_first_frame_transcode(reader, options).frames()) as frames:
                pixels = next(frames).to_ndarray()
        yield pixels


def _image_format(options: Options) -> VideoFormat | ImageFormat:
    return choose_format("image.png", WriteOptions(bit_depth=options.bit_depth))


def _first_frame_transcode(reader: Reader, options: Options) -> Transcode:
    plan = plan_pass(reader.source, options, _image_format(options))
    return Transcode(reader, plan, Progress(), first_frame_only=True)
