"""Turns interlaced video into progressive frames, one for each pair of fields."""

from collections import deque
from collections.abc import Iterator
from dataclasses import replace

import av

from ..._ffmpeg.frame_struct import is_top_field_first
from ..reader import TimedImage
from .filters import chain_for, form_of, ready_frames


class Weaver:
    """Pairs the fields of HEVC, which codes each as a picture of half the height."""

    def __init__(self) -> None:
        self._starts_at_top: bool | None = None  # as the file does, wherever in it reading goes on from
        self._first: TimedImage | None = None
        self.has_worked = False

    def add(self, timed: TimedImage) -> Iterator[TimedImage]:
        field = timed.image
        assert isinstance(field, av.VideoFrame)
        if not field.interlaced_frame:
            yield from self.flush()
            yield timed
            return
        is_top, self.has_worked = is_top_field_first(field), True
        self._starts_at_top = is_top if self._starts_at_top is None else self._starts_at_top
        first = self._first
        if is_top != self._starts_at_top and first and form_of(first.image) == form_of(field):  # type: ignore[arg-type]
            self._first = None
            yield self._woven(first, timed)
        else:
            yield from self.flush()
            self._first = timed

    def flush(self) -> Iterator[TimedImage]:
        """A field without its partner stands for both."""
        lone, self._first = self._first, None
        if lone:
            yield replace(self._woven(lone, lone), duration=lone.duration)

    def _woven(self, first: TimedImage, second: TimedImage) -> TimedImage:
        assert isinstance(first.image, av.VideoFrame) and isinstance(second.image, av.VideoFrame)
        graph = chain_for(first.image, "weave", f"first_field={'top' if self._starts_at_top else 'bottom'}")
        graph.vpush(first.image)
        graph.vpush(second.image)
        return TimedImage(graph.vpull(), first.pts, first.duration + second.duration)


class Deinterlacer:
    def __init__(self) -> None:
        self._graph: av.filter.Graph | None = None
        self._form: tuple[object, ...] = ()
        self._waiting: deque[TimedImage] = deque()  # the filter looks one frame ahead
        self.has_worked = False

    def add(self, timed: TimedImage) -> Iterator[TimedImage]:
        frame = timed.image
        assert isinstance(frame, av.VideoFrame)
        if self._graph and form_of(frame) != self._form:
            yield from self.flush()
        if not self._graph:
            if not frame.interlaced_frame or min(frame.width, frame.height) < 8:
                yield timed
                return
            self._graph = chain_for(frame, "bwdif", "mode=send_frame:deint=interlaced")
            self._form, self.has_worked = form_of(frame), True
        self._waiting.append(timed)
        self._graph.vpush(frame)
        yield from self._ready(self._graph)

    def flush(self) -> Iterator[TimedImage]:
        graph, self._graph = self._graph, None
        if graph:
            graph.vpush(None)
            yield from self._ready(graph)

    def _ready(self, graph: av.filter.Graph) -> Iterator[TimedImage]:
        return (replace(self._waiting.popleft(), image=frame) for frame in ready_frames(graph))
