"""Times each stage alone, and then the whole pipeline."""

import time
from collections import Counter
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import gettempdir

from ..._errors import log
from ..._options.options import Options
from ..._pipeline.plan import plan_pass
from ..._pipeline.processor import Processor, measure_for
from ..._read.opening import open_reader
from ..._write.formats import VideoFormat, choose_format
from ..._write.staging import staging_folder
from ..._write.video.encoding import encoded_size
from ..._write.video.segments import SegmentSink
from ..convert import run_conversion
from .sample_clip import write_sample_clip

_MOST_FRAMES, _MOST_PIXELS = 150, 250_000_000  # each stage's input is held in memory


@dataclass(frozen=True)
class Timings:
    title: str
    frames: int
    clip_rate: float
    seconds: dict[str, float]

    def __str__(self) -> str:
        lines = [self.title, f"{'stage':<10}{'frames/s':>10}{'ms/frame':>10}"]
        for stage, seconds in self.seconds.items():
            lines.append(f"{stage:<10}{self.frames / seconds:>10.1f}{1000 * seconds / self.frames:>10.2f}")
        ratio = self.frames / self.seconds["whole"] / self.clip_rate
        verdict = "real time" if ratio >= 1 else "not real time"
        return "\n".join(
            [*lines, f"The whole runs at {ratio:.2f} times the clip's {self.clip_rate:.4g} frames/s: {verdict}."]
        )


def bench(name: str | None, options: Options) -> Timings:
    with staging_folder(Path(gettempdir(), "bench")) as folder:
        path = name or str(folder / "sample.mkv")
        if not name:
            log.info("making a 1080p HDR10 clip to time")
            write_sample_clip(Path(path), 1920, 1080, 90)
        target = str(folder / "out.mkv")
        _time_stages(path, target, options, 1)  # compiles and loads the kernels
        timings = _time_stages(path, target, options, _MOST_FRAMES)
        whole = run_conversion(
            path, target, replace(options, duration=timings.frames / timings.clip_rate, overwrite=True), lambda _: None
        )
        timings.seconds["whole"] = whole.elapsed_seconds * timings.frames / whole.frames
        return replace(timings, title=f"{name or 'generated clip'}: {timings.title}")


def _time_stages(path: str, target: str, options: Options, most_frames: int) -> Timings:
    seconds: Counter[str] = Counter()

    @contextmanager
    def timing(stage: str) -> Iterator[None]:
        start = time.perf_counter()
        yield
        seconds[stage] += time.perf_counter() - start  # type: ignore[assignment]

    output_format = choose_format(target, options.output)
    assert isinstance(output_format, VideoFormat)
    with timing("decode"):
        reader = open_reader(path, options.input)
    with reader, closing(Processor(reader.source.resolved(options).tone)) as processor:
        source = reader.source
        plan = plan_pass(source, options, output_format)
        shape = plan.shaper.shape
        pictures = []
        frames = []
        with timing("decode"):
            for timed in reader.frames():
                pictures.append((timed.pts, plan.shaper(timed.image)))
                if len(pictures) >= min(most_frames, _MOST_PIXELS / (shape.width * shape.height)):
                    break
        for pts, picture in pictures:
            with timing("measure"):
                measurement = measure_for(processor.options, picture)
            with timing("adapt"):
                adaptation = processor.adapter.add(measurement, float(pts * source.time_base)) if measurement else None
            with timing("map"):
                frame = processor.to_video(
                    picture, adaptation, output_format.bits, encoded_size(output_format, picture.width, picture.height)
                )
            frame.pts, frame.time_base = pts, source.time_base
            frames.append(frame)
        with timing("encode"), closing(SegmentSink(Path(target), output_format, source, shape, plan.output)) as sink:
            for frame in frames:
                sink.write(frame)
            sink.finish()
    return Timings(
        f"{len(frames)} frames of {shape.width}x{shape.height}", len(frames), float(source.rate), dict(seconds)
    )
