"""Times each stage alone, doing the work that it does in a conversion, and then times a whole conversion."""

import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from itertools import islice
from pathlib import Path
from tempfile import gettempdir

import av

from ..._errors import StreamtmError, collected_warnings, log
from ..._options.options import Options
from ..._picture import Picture
from ..._pipeline.look_ahead import DelayLine
from ..._pipeline.plan import Plan, plan_pass
from ..._pipeline.progress import Report
from ..._read.frames.unpack import planes_of
from ..._read.opening import open_reader
from ..._read.reader import TimedImage
from ..._write.formats import VideoFormat, choose_format
from ..._write.staging import staging_folder
from ..._write.video.encoding import encoded_size, tag_as_bt709
from ..._write.video.segments import SegmentSink
from ..convert import run_conversion
from .sample_clip import write_sample_clip
from .timings import Timings

_MAX_FRAMES = 150
_MAX_PIXELS = 250_000_000  # Each stage's input is held in memory, so that no other stage runs beside it.


class _Stopwatch:
    def __init__(self) -> None:
        self.seconds: dict[str, list[float]] = defaultdict(list)

    @contextmanager
    def timing(self, stage: str) -> Iterator[None]:
        started = time.perf_counter()
        yield
        self.seconds[stage].append(time.perf_counter() - started)


def bench(name: str | None, options: Options, report: Report = lambda _: None) -> Timings:
    """Times the start of an input, or of a generated clip if there is no name."""
    with staging_folder(Path(gettempdir(), "bench")) as folder:
        path = name or str(folder / "sample.mkv")
        if not name:
            log.info("making a 1080p HDR10 clip to time")
            write_sample_clip(Path(path), 1920, 1080, 90)
        target = folder / "out.mkv"
        _time_stages(path, target, options, max_frames=2)  # This compiles and loads the kernels.
        with collected_warnings():  # They have just been given.
            plan, seconds = _time_stages(path, target, options, _MAX_FRAMES)
            rate = float(plan.source.rate)
            span = replace(options, duration=len(seconds["map"]) / rate, overwrite=True)
            whole = run_conversion(path, str(target), span, report)
    shape = plan.shaper.shape
    return Timings(
        name or "generated clip",
        shape.width,
        shape.height,
        rate,
        seconds,
        whole.elapsed_seconds / whole.frames,
        whole.damaged_frames,
    )


def _time_stages(path: str, target: Path, options: Options, max_frames: int) -> tuple[Plan, dict[str, list[float]]]:
    output_format = choose_format(str(target), options.output)
    assert isinstance(output_format, VideoFormat)
    watch = _Stopwatch()
    with open_reader(path, options.input) as reader:
        source = reader.source
        if not source.can_seek:
            raise StreamtmError(f"bench reads its input several times, which {source.name} does not allow; name a file")
        plan = plan_pass(source, options, output_format)
        count = max(min(max_frames, _MAX_PIXELS // (source.width * source.height)), 1)
        _time_decoding(path, options, count, watch)
        with closing(reader.frames()) as frames:
            images = list(islice(frames, count))
        mapped = _time_processing(images, plan, output_format, watch)
        with closing(SegmentSink(target, output_format, source, plan.shaper.shape, plan.output)) as sink:
            for frame in mapped:
                with watch.timing("encode"):
                    sink.write(frame)
            with watch.timing("flush"):
                sink.finish()
    # An encoder holds frames back, so the time that it takes at the end belongs to all of them.
    flush_seconds = watch.seconds.pop("flush")[0] / len(mapped)
    watch.seconds["encode"] = [seconds + flush_seconds for seconds in watch.seconds["encode"]]
    if (plan.first.width, plan.first.height) == (source.width, source.height):  # The shaper then only unpacks.
        shaping = watch.seconds.pop("scale")
        watch.seconds["decode"] = [sum(both) for both in zip(watch.seconds["decode"], shaping, strict=False)]
    return plan, dict(watch.seconds)


def _time_decoding(path: str, options: Options, count: int, watch: _Stopwatch) -> None:
    """Drops each frame at once, as a conversion does, so that the decoder uses its memory again."""
    started = time.perf_counter()
    with collected_warnings(), open_reader(path, options.input) as reader, closing(reader.frames()) as frames:
        for _ in islice(frames, count):
            now = time.perf_counter()
            watch.seconds["decode"].append(now - started)
            started = now


def _time_processing(
    images: list[TimedImage], plan: Plan, output_format: VideoFormat, watch: _Stopwatch
) -> list[av.VideoFrame]:
    time_base = plan.source.time_base
    size = encoded_size(output_format, plan.shaper.shape.width, plan.shaper.shape.height)
    may_be_422 = output_format.pixel_format == "yuv422p10le"
    mapped = []
    with closing(plan.new_processor()) as processor:

        def seen() -> Iterator[tuple[int, Picture]]:
            line = DelayLine[tuple[int, Picture]](processor.adapter)
            for timed in images:
                with watch.timing("scale"):
                    picture = plan.shaper(timed.image)
                with watch.timing("measure"):
                    processor.see(picture, float(timed.pts * time_base))
                yield from line.add(float(timed.pts * time_base), (timed.pts, picture))
            yield from line.drain()

        for pts, picture in seen():
            with watch.timing("adapt"):
                adaptation = processor.adapt_to_seen(picture, float(pts * time_base))
            with watch.timing("map"):
                frame = processor.to_video(picture, adaptation, output_format.bits, size, may_be_422)
            # The mapper uses a frame's memory again once it is dropped, so only a copy may be kept.
            mapped.append(_copy_of(frame))
            mapped[-1].pts = pts
            mapped[-1].time_base = time_base
    return mapped


def _copy_of(frame: av.VideoFrame) -> av.VideoFrame:
    copy = av.VideoFrame(frame.width, frame.height, frame.format.name)
    tag_as_bt709(copy)
    for target, given, plane in zip(planes_of(copy), planes_of(frame), frame.planes, strict=True):
        target[:, : plane.width] = given[:, : plane.width]
    return copy
