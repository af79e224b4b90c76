"""Encodes consecutive segments in one pass over the input, and stores each as soon as it is whole.

The decoder, the adapter, the table and the threads run on through the cuts. Only the encoder starts afresh at each,
so that a segment is the same whether it was encoded alone or with others.
"""

import copy
import ctypes
import gc
import io
import math
import sys
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import NamedTuple

import av

from ..._adapt.adapter import Adapter
from ..._errors import StreamtmError, collected_warnings
from ..._measure.measurement import Measurement
from ..._pipeline.plan import Plan
from ..._pipeline.progress import Progress
from ..._pipeline.transcode import Transcode
from ..._read.reader import Reader
from ..._write.sink import Sink
from ..._write.staging import publish, staging_folder
from ..._write.video.segments import SegmentSink
from ..identity import InputIdentity
from .measurements import MeasurementWriter, writing_measurements
from .parts import STAMP, SegmentResult
from .segment import Segment

Tick = Callable[[int], None]  # It is given the frames that are encoded and not yet stored, and may raise to stop.
OnStored = Callable[[Segment, SegmentResult], None]


class _Finished(NamedTuple):
    """A segment that is whole, but whose files are still in the staging folder."""

    segment: Segment
    result: SegmentResult
    files: list[Path]


def encode_segment(segment: Segment, adapter: Adapter, tick: Tick = lambda frames: None) -> SegmentResult:
    """Encodes one segment, unless it is finished. This is a worker's task."""
    if finished := segment.parts.result(segment.index):
        return finished
    results: list[SegmentResult] = []
    encode_segments([segment], adapter, tick, lambda _, result: results.append(result))
    return results[0]


def encode_segments(segments: Sequence[Segment], adapter: Adapter, tick: Tick, on_stored: OnStored) -> None:
    """The segments must follow each other, and `adapter` must be as a single pass would have it at the first."""
    _encode(segments, adapter, tick, on_stored)
    gc.collect()  # PyAV's input containers and their streams refer to each other, and hold the decoder's buffers.
    _trim_heap()


def _encode(segments: Sequence[Segment], adapter: Adapter, tick: Tick, on_stored: OnStored) -> None:
    first = segments[0]
    first.check_folder()
    with (
        staging_folder(first.parts.path(first.index, "packets")) as staging,
        first.opened(segments[-1].stop_pts, adapter.reach_seconds) as (reader, plan, identity),
        collected_warnings() as warnings,
    ):
        progress = Progress()
        stop_pts = _stop_pts(segments[-1])
        cutter = _Cutter(segments, reader, plan, staging, warnings)
        transcode = Transcode(
            reader,
            plan,
            progress,
            adapter=copy.deepcopy(adapter),
            stats=cutter.stats,
            stop_pts=stop_pts,
            on_read=cutter.note_damage_before,
        )
        transcode.processor.record = cutter.measurements
        stored_frames = 0

        def store_and_tick() -> None:
            nonlocal stored_frames
            while cutter.finished:
                finished = cutter.finished.popleft()
                _store(finished, identity)
                stored_frames += finished.result.frames
                on_stored(finished.segment, finished.result)
            tick(max(progress.frames - stored_frames, 0))

        try:
            transcode.run(cutter, store_and_tick)
            store_and_tick()
        finally:
            with suppress(StreamtmError, OSError):  # These must not hide what stopped the run.
                while cutter.finished:
                    _store(cutter.finished.popleft(), identity)


def _stop_pts(segment: Segment) -> float:
    return math.inf if segment.stop_pts is None else segment.stop_pts


def _store(finished: _Finished, identity: InputIdentity) -> None:
    """Moves a segment into its folder. That waits for the disk, so it is kept out of the pipeline's threads."""
    identity.check()
    parts = finished.segment.parts
    for path in finished.files:
        publish(path, parts.folder / path.name, overwrite=True)
    parts.save_result(finished.segment.index, finished.result)


class _OpenSegment:
    """The files of the segment that is being encoded, and its counts."""

    def __init__(self, segment: Segment, plan: Plan, staging: Path) -> None:
        self.segment = segment
        self.frames = 0
        self.ticks = 0
        self.files = [staging / segment.parts.path(segment.index, "packets").name]
        self.measurements: MeasurementWriter | None = None
        with ExitStack() as opened:
            self.sink = SegmentSink(self.files[0], segment.output_format, plan.source, plan.shaper.shape, plan.output)
            opened.enter_context(closing(self.sink))
            if segment.measures_while_encoding:
                self.files.append(staging / segment.parts.path(segment.index, "npz").name)
                self.measurements = opened.enter_context(writing_measurements(self.files[-1], STAMP))
            self.close = opened.pop_all().close


class _Cutter(Sink):
    """Gives each frame to its own segment's encoder. The joiner reads the other tracks again, so they are dropped."""

    def __init__(
        self, segments: Sequence[Segment], reader: Reader, plan: Plan, staging: Path, warnings: list[str]
    ) -> None:
        self._reader = reader
        self._plan = plan
        self._staging = staging
        self._warnings = warnings
        self._unread_cuts = deque(_stop_pts(segment) for segment in segments[:-1])
        self._damage_before_cuts = deque[int]()  # counted from the start of the run
        self._damaged_frames = 0  # in the segments that are finished
        self._captions = b""  # These wait for their frame, which may begin another segment.
        self._unbegun = deque(segments)
        self._open: _OpenSegment | None = None
        self.stats = io.StringIO()
        self.measurements: list[tuple[float, Measurement]] = []  # They come ahead of their frames.
        self.finished = deque[_Finished]()

    def note_damage_before(self, pts: int) -> None:
        """The read stage calls this with each frame's time, since only it can tell where damage lies."""
        while self._unread_cuts and pts >= self._unread_cuts[0]:
            self._unread_cuts.popleft()
            self._damage_before_cuts.append(self._reader.damaged_frames_so_far())

    def caption(self, captions: bytes) -> None:
        self._captions += captions

    def write(self, frame: av.VideoFrame) -> None:
        while (frame.pts or 0) >= _stop_pts(self._current().segment):
            self._finish_segment()
            _trim_heap()
        current = self._current()
        self._take_measurements(current)
        current.frames += 1
        current.ticks += frame.duration
        current.sink.caption(self._captions)
        self._captions = b""
        current.sink.write(frame)

    def finish(self, late_tracks: tuple[str, ...] = ()) -> None:
        while self._open or self._unbegun:
            self._finish_segment()

    def close(self) -> None:
        current = self._open
        self._open = None
        if current:
            current.close()

    def _current(self) -> _OpenSegment:
        if not self._open:
            self._open = _OpenSegment(self._unbegun.popleft(), self._plan, self._staging)
        return self._open

    def _take_measurements(self, current: _OpenSegment) -> None:
        stop_seconds = float(_stop_pts(current.segment) * self._plan.source.time_base)
        while self.measurements and self.measurements[0][0] < stop_seconds:
            seconds, measurement = self.measurements.pop(0)
            if current.measurements:
                current.measurements.add(seconds, measurement)

    def _finish_segment(self) -> None:
        current = self._current()
        current.sink.finish()
        self.close()
        damaged_frames = self._reader.report.damaged_frames  # Reading has ended, unless it has passed a cut.
        if self._damage_before_cuts:
            damaged_frames = self._damage_before_cuts.popleft()
        result = SegmentResult(
            frames=current.frames,
            damaged_frames=max(damaged_frames - self._damaged_frames, 0),
            video_seconds=float(current.ticks * self._plan.source.time_base),
            stats=self.stats.getvalue(),
            warnings="\n".join(dict.fromkeys(list(self._warnings))),
        )
        self._damaged_frames += result.damaged_frames
        self.stats.seek(0)
        self.stats.truncate()
        self.finished.append(_Finished(current.segment, result, current.files))


def _trim_heap() -> None:
    """Gives back what the codecs have freed, so that peak memory does not grow with each segment."""
    if sys.platform == "linux" and hasattr(libc := ctypes.CDLL(None), "malloc_trim"):
        libc.malloc_trim(0)  # glibc keeps what was freed for threads that have since ended.
