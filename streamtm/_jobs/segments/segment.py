"""Measures, replays or encodes one segment. The work is the same here and on a worker, and may be done twice."""

import copy
import ctypes
import gc
import io
import math
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from ..._adapt.adapter import Adapter
from ..._errors import StreamtmError, collected_warnings
from ..._options.options import Options
from ..._pipeline.plan import Plan, plan_pass
from ..._pipeline.processor import measure_for
from ..._pipeline.progress import Progress
from ..._pipeline.transcode import Transcode
from ..._read.opening import open_reader
from ..._read.reader import Reader, Span
from ..._write.formats import VideoFormat
from ..._write.video.segments import SegmentSink
from ..identity import InputChangedError, InputIdentity, content_digest
from ..stopping import Check
from .measurements import MeasurementWriter, has_measurements, read_measurements, writing_measurements
from .parts import STAMP, Parts, SegmentResult


@dataclass(frozen=True)
class Segment:
    """A span of a job. It is sent to workers, so it holds nothing that is open."""

    source_name: str  # an absolute path
    output_format: VideoFormat
    options: Options
    parts: Parts
    index: int
    first_pts: int | None
    stop_pts: int | None
    input_digest: str | None = None  # If there is one, an input with another `content_digest` is refused.
    measures_while_encoding: bool = True  # This saves a second decoding, if the segment will be replayed.

    def store_measurements(self, check: Check) -> None:
        """Decodes the segment only to measure it, unless its measurements are stored already."""
        if has_measurements(self.parts.path(self.index, "npz"), STAMP):
            return
        self._check_folder()
        with self._storing_measurements() as measurements, self._opened() as (reader, plan):
            for timed in reader.frames():
                check()
                if measurement := measure_for(plan.tone, plan.shaper(timed.image)):
                    measurements.pending.append((float(timed.pts * plan.source.time_base), measurement))
                    measurements.write_full_blocks()

    def replay(self, adapter: Adapter, check: Check = lambda: None) -> Adapter:
        """Returns a copy of the adapter as it is after this segment."""
        self.store_measurements(check)
        adapter = copy.deepcopy(adapter)
        for seconds, measurement in read_measurements(self.parts.path(self.index, "npz")):
            check()
            adapter.replay(measurement, seconds)
        return adapter

    def encode(self, adapter: Adapter, tick: Callable[[int], None] = lambda frames: None) -> SegmentResult:
        """Encodes the segment, unless it is finished. `adapter` is as a single pass would have it at the start."""
        if finished := self.parts.result(self.index):
            return finished
        self._check_folder()
        with ExitStack() as files:
            packets = files.enter_context(self.parts.writing(self.index, "packets"))
            measurements = files.enter_context(self._storing_measurements()) if self.measures_while_encoding else None
            result = self._encode(copy.deepcopy(adapter), packets, measurements, tick)
        self.parts.save_result(self.index, result)
        _release_memory()
        return result

    def _encode(
        self, adapter: Adapter, packets: Path, measurements: MeasurementWriter | None, tick: Callable[[int], None]
    ) -> SegmentResult:
        progress = Progress()
        stats = io.StringIO()
        stop_pts = math.inf if self.stop_pts is None else self.stop_pts

        def store_and_tick() -> None:
            if measurements:
                measurements.write_full_blocks()
            tick(progress.frames)

        with self._opened(adapter.reach_seconds) as (reader, plan):
            sink = SegmentSink(packets, self.output_format, plan.source, plan.shaper.shape, plan.output)
            transcode = Transcode(reader, plan, progress, adapter=adapter, stats=stats, stop_pts=stop_pts)
            if measurements:
                measurements.stop_seconds = float(stop_pts * plan.source.time_base)
                transcode.processor.record = measurements.pending
            with collected_warnings() as warnings:
                transcode.run(sink, store_and_tick)
        return SegmentResult(
            frames=progress.frames,
            damaged_frames=reader.report.damaged_frames,
            video_seconds=progress.video_seconds,
            stats=stats.getvalue(),
            warnings="\n".join(warnings),
        )

    def _check_folder(self) -> None:
        if not self.parts.folder.is_dir():
            raise StreamtmError(f"a worker cannot see {self.parts.folder}; put the files on storage that all share")

    @contextmanager
    def _storing_measurements(self) -> Iterator[MeasurementWriter]:
        with self.parts.writing(self.index, "npz") as path, writing_measurements(path, STAMP) as measurements:
            yield measurements

    @contextmanager
    def _opened(self, beyond_seconds: float = 0.0) -> Iterator[tuple[Reader, Plan]]:
        """Opens the input again. If it is not the job's input from start to end, this raises, and nothing is stored."""
        # Whoever planned the job has given the warnings once.
        with collected_warnings(), open_reader(self.source_name, self.options.input) as reader:
            identity = InputIdentity.of(self.source_name, reader.source.files)
            if self.input_digest and self.input_digest != content_digest(reader.source.files):
                raise InputChangedError.of(self.source_name)
            plan = plan_pass(reader.source, self.options, self.output_format)
            reader.narrow_to(Span(self.first_pts, self.stop_pts, math.ceil(beyond_seconds / plan.source.time_base)))
            yield reader, plan
            identity.check()


def _release_memory() -> None:
    """Frees the codecs' buffers, so that peak memory does not grow with each segment."""
    gc.collect()  # PyAV's containers and streams refer to each other, and hold those buffers.
    if sys.platform == "linux" and hasattr(libc := ctypes.CDLL(None), "malloc_trim"):
        libc.malloc_trim(0)  # glibc keeps what was freed for threads that have since ended.
