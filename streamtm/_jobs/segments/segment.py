"""The work on one segment. It is the same here and on a worker, and may be done twice without harm."""

import copy
import ctypes
import gc
import io
import math
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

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
from ..stopping import Check
from .parts import Parts, Record, SegmentResult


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

    def measure(self, check: Check = lambda: None) -> Record:
        """Decodes the segment only to measure it, unless its measurements are stored already."""
        if (stored := self.parts.record(self.index)) is not None:
            return stored
        record = []
        with self._opened() as (reader, plan):
            for timed in reader.frames():
                check()
                if measurement := measure_for(plan.tone, plan.shaper(timed.image)):
                    record.append((float(timed.pts * plan.source.time_base), measurement))
        self.parts.save_record(self.index, record)
        return record

    def store_measurements(self, check: Check) -> None:
        """Measures on a worker, and sends nothing back."""
        self.measure(check)

    def replay(self, adapter: Adapter) -> Adapter:
        """Returns a copy of the adapter as it is after this segment."""
        adapter = copy.deepcopy(adapter)
        for seconds, measurement in self.measure():
            adapter.replay(measurement, seconds)
        return adapter

    def encode(self, adapter: Adapter, tick: Callable[[int], None] = lambda frames: None) -> SegmentResult:
        """Encodes the segment, unless it is finished. `adapter` is as a single pass would have it at the start."""
        if finished := self.parts.result(self.index):
            return finished
        result, record = self._encode(copy.deepcopy(adapter), tick)
        self.parts.save_record(self.index, record)
        self.parts.save_result(self.index, result)
        _release_memory()
        return result

    def _encode(self, adapter: Adapter, tick: Callable[[int], None]) -> tuple[SegmentResult, Record]:
        progress = Progress()
        stats = io.StringIO()
        record: Record = []
        stop_pts = math.inf if self.stop_pts is None else self.stop_pts
        with self._opened(adapter.reach_seconds) as (reader, plan), self.parts.writing(self.index, "packets") as path:
            sink = SegmentSink(path, self.output_format, plan.source, plan.shaper.shape, plan.output)
            transcode = Transcode(reader, plan, progress, adapter=adapter, stats=stats, stop_pts=stop_pts)
            transcode.processor.record = record
            with collected_warnings() as warnings:
                transcode.run(sink, lambda: tick(progress.frames))
        result = SegmentResult(
            frames=progress.frames,
            damaged_frames=reader.report.damaged_frames,
            video_seconds=progress.video_seconds,
            stats=stats.getvalue(),
            warnings="\n".join(warnings),
        )
        stop_seconds = float(stop_pts * plan.source.time_base)
        return result, [(seconds, measurement) for seconds, measurement in record if seconds < stop_seconds]

    @contextmanager
    def _opened(self, beyond_seconds: float = 0.0) -> Iterator[tuple[Reader, Plan]]:
        if not self.parts.folder.is_dir():
            raise StreamtmError(f"a worker cannot see {self.parts.folder}; put the files on storage that all share")
        # Whoever planned the job has given the warnings once.
        with collected_warnings(), open_reader(self.source_name, self.options.input) as reader:
            plan = plan_pass(reader.source, self.options, self.output_format)
            reader.narrow_to(Span(self.first_pts, self.stop_pts, math.ceil(beyond_seconds / plan.source.time_base)))
            yield reader, plan


def _release_memory() -> None:
    """Frees the codecs' buffers, so that peak memory does not grow with each segment."""
    gc.collect()  # PyAV's containers and streams refer to each other, and hold those buffers.
    if sys.platform == "linux" and hasattr(libc := ctypes.CDLL(None), "malloc_trim"):
        libc.malloc_trim(0)  # glibc keeps what was freed for threads that have since ended.
