"""The work on one segment. It is the same here and on a worker, and may be done twice without harm."""

import copy
import ctypes
import gc
import io
import math
import sys
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass

from ..._adapt.adapter import Adapter
from ..._errors import StreamtmError, collected_warnings
from ..._options.options import Options
from ..._pipeline.processor import Processor
from ..._pipeline.transcode import Progress, Transcode, shaper_for
from ..._read.frames.shaper import Shaper
from ..._read.opening import open_source
from ..._read.source import Source, TimedImage
from ..._write.formats import VideoFormat
from ..._write.video.segments import SegmentSink
from ..stopping import Check
from .parts import Parts, Record, SegmentResult


def _release_memory() -> None:
    """Or the peak would creep up from segment to segment."""
    gc.collect()  # PyAV's containers and streams refer to each other, and hold a codec's buffers
    if sys.platform == "linux" and hasattr(libc := ctypes.CDLL(None), "malloc_trim"):
        libc.malloc_trim(0)  # glibc keeps what was freed for threads that have since ended


@dataclass(frozen=True)
class Segment:
    source_name: str  # absolute
    form: VideoFormat
    options: Options
    parts: Parts
    index: int
    first_pts: int | None
    stop_pts: int | None

    @contextmanager
    def _opened(self, beyond_seconds: float = 0.0) -> Iterator[tuple[Source, Shaper]]:
        if not self.parts.folder.is_dir():
            raise StreamtmError(f"a worker cannot see {self.parts.folder}; put the files on storage that all share")
        with collected_warnings():  # whoever planned the job has given them once
            source = open_source(self.source_name, self.options)
            try:
                shaper = shaper_for(source, self.form, self.options)
                shaper(source.first)  # which may hold the only evidence for missing tags
                source.narrow_to(self.first_pts, self.stop_pts, math.ceil(beyond_seconds / source.time_base))
            except BaseException:
                source.close()
                raise
            yield source, shaper

    def measure(self, check: Check = lambda: None) -> Record:
        """Decodes the segment only to measure it, unless that is stored already."""
        record = self.parts.record(self.index)
        if record is None:
            processor, record = Processor(self.options.tone), []
            with self._opened() as (source, shaper), closing(source):
                for item in source.items():
                    check()
                    if isinstance(item, TimedImage) and (measurement := processor.measure(shaper(item.image))):
                        record.append((float(item.pts * source.time_base), measurement))
            self.parts.save_record(self.index, record)
        return record

    def encode(self, adapter: Adapter, tick: Callable[[int], None] = lambda frames: None) -> SegmentResult:
        """`adapter` is as a single pass would have it at the segment's start."""
        if finished := self.parts.result(self.index):
            return finished
        processor, progress, stats = Processor(self.options.tone, copy.deepcopy(adapter)), Progress(), io.StringIO()
        processor.record, stop_pts = [], math.inf if self.stop_pts is None else self.stop_pts
        with self._opened(adapter.reach_seconds) as (source, shaper), self.parts.writing(self.index, "packets") as path:
            sink = SegmentSink(path, self.form, source, shaper, self.options)
            job = Transcode(source, shaper, processor, self.options, self.form, progress, stats, stop_pts=stop_pts)
            with collected_warnings() as warnings:
                job.run(sink, lambda: tick(progress.frames))
        counts = progress.frames, source.damaged_frames, progress.video_seconds
        result = SegmentResult(*counts, stats.getvalue(), "\n".join(warnings))
        stop_seconds = float(stop_pts * source.time_base)
        self.parts.save_record(self.index, [entry for entry in processor.record if entry[0] < stop_seconds])
        self.parts.save_result(self.index, result)
        del job, sink, source, shaper, processor
        _release_memory()
        return result

    def replay(self, adapter: Adapter) -> Adapter:
        """The adapter as it is after this segment."""
        adapter = copy.deepcopy(adapter)
        for seconds, measurement in self.measure():
            adapter.replay(measurement, seconds)
        return adapter

    def store_measurements(self, check: Check) -> None:
        self.measure(check)
