"""Maps a whole input in the caller's thread, for the public functions that yield frames rather than write them."""

from collections.abc import Callable, Generator
from contextlib import closing
from typing import Any

import av

from .._options.options import Options
from .._pipeline.plan import plan_pass
from .._pipeline.progress import Progress
from .._pipeline.transcode import Transcode
from .._read.opening import open_reader
from .._write.formats import ImageFormat, VideoFormat
from .convert import warn_of_losses


def mapped_frames(
    name: str, options: Options, output_format: VideoFormat | ImageFormat, result_of: Callable[[av.VideoFrame], Any]
) -> Generator[Any, None, None]:
    """Yields None once the input is open and all is checked, and then `result_of` each frame.

    The caller takes that None at once, so that a mistake is raised at its call and not in its user's loop.
    """
    with open_reader(name, options.input) as reader:
        transcode = Transcode(reader, plan_pass(reader.source, options, output_format), Progress())
        yield None
        count = 0
        with closing(transcode.frames()) as frames:
            for frame in frames:
                count += 1
                yield result_of(frame)
        warn_of_losses(reader.source.name, reader.report, options.input, count)
