"""Turns interlaced video into progressive frames, one for each pair of fields."""

from collections import deque
from collections.abc import Iterator
from dataclasses import replace

import av

from ..._ffmpeg.frame_struct import is_top_field_first
from ..reader import TimedImage
from .filters import FrameLayout, graph_for, layout_of, ready_frames

_MIN_PIXELS_A_SIDE = 8  # A smaller frame is passed on as it is.


class Weaver:
    """Pairs the fields of HEVC, which codes each as a picture of half the height."""

    def __init__(self) -> None:
        self._starts_at_top: bool | None = None  # This is the order of the file's first field, and outlasts a seek.
        self._first_field: TimedImage | None = None
        self.has_worked = False

    def add(self, timed: TimedImage) -> Iterator[TimedImage]:
        field = _frame_of(timed)
        if not field.interlaced_frame:
            yield from self.flush()
            yield timed
            return
        self.has_worked = True
        is_top = is_top_field_first(field)
        if self._starts_at_top is None:
            self._starts_at_top = is_top
        first = self._first_field
        if is_top != self._starts_at_top and first and layout_of(_frame_of(first)) == layout_of(field):
            self._first_field = None
            yield self._woven(first, timed)
        else:
            yield from self.flush()
            self._first_field = timed

    def flush(self) -> Iterator[TimedImage]:
        """Yields a frame for a field that has no partner, by using that field twice."""
        lone = self._first_field
        self._first_field = None
        if lone:
            yield replace(self._woven(lone, lone), duration=lone.duration)

    def _woven(self, first: TimedImage, second: TimedImage) -> TimedImage:
        graph = graph_for(_frame_of(first), "weave", f"first_field={'top' if self._starts_at_top else 'bottom'}")
        graph.vpush(_frame_of(first))
        graph.vpush(_frame_of(second))
        return TimedImage(graph.vpull(), first.pts, first.duration + second.duration)


class Deinterlacer:
    """Runs bwdif from the first interlaced frame on."""

    def __init__(self) -> None:
        self._graph: av.filter.Graph | None = None
        self._layout: FrameLayout | None = None
        self._waiting: deque[TimedImage] = deque()  # The filter looks one frame ahead.
        self.has_worked = False

    def add(self, timed: TimedImage) -> Iterator[TimedImage]:
        frame = _frame_of(timed)
        if self._graph and layout_of(frame) != self._layout:
            yield from self.flush()
        if not self._graph:
            if not frame.interlaced_frame or min(frame.width, frame.height) < _MIN_PIXELS_A_SIDE:
                yield timed
                return
            self._graph = graph_for(frame, "bwdif", "mode=send_frame:deint=interlaced")
            self._layout = layout_of(frame)
            self.has_worked = True
        self._waiting.append(timed)
        self._graph.vpush(frame)
        yield from self._ready(self._graph)

    def flush(self) -> Iterator[TimedImage]:
        graph = self._graph
        self._graph = None
        if graph:
            graph.vpush(None)
            yield from self._ready(graph)

    def _ready(self, graph: av.filter.Graph) -> Iterator[TimedImage]:
        return (replace(self._waiting.popleft(), image=frame) for frame in ready_frames(graph))


def _frame_of(timed: TimedImage) -> av.VideoFrame:
    assert isinstance(timed.image, av.VideoFrame)
    return timed.image
