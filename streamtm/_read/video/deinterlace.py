"""Deinterlaces the frames that need it, one frame out for each frame in."""

from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction

import av
import av.filter

from ..source import TimedImage


class Deinterlacer:
    def __init__(self) -> None:
        self._graph: av.filter.Graph | None = None
        self._form: tuple[object, ...] = ()
        self._waiting: deque[TimedImage] = deque()  # the filter looks one frame ahead
        self.has_worked = False

    def add(self, timed: TimedImage) -> Iterator[TimedImage]:
        frame = timed.image
        assert isinstance(frame, av.VideoFrame)
        form = frame.width, frame.height, frame.format.name
        if self._graph and form != self._form:
            yield from self.flush()
        if not self._graph:
            if not frame.interlaced_frame or min(frame.width, frame.height) < 8:
                yield timed
                return
            self._graph, self._form, self.has_worked = _graph_for(frame), form, True
        self._waiting.append(timed)
        self._graph.vpush(frame)
        yield from self._ready(self._graph)

    def flush(self) -> Iterator[TimedImage]:
        graph, self._graph = self._graph, None
        if graph:
            graph.vpush(None)
            yield from self._ready(graph)

    def _ready(self, graph: av.filter.Graph) -> Iterator[TimedImage]:
        with suppress(av.BlockingIOError, av.EOFError):
            while True:
                frame = graph.vpull()
                yield replace(self._waiting.popleft(), image=frame)


def _graph_for(frame: av.VideoFrame) -> av.filter.Graph:
    graph = av.filter.Graph()
    source = graph.add_buffer(width=frame.width, height=frame.height, format=frame.format, time_base=Fraction(1))
    graph.link_nodes(source, graph.add("bwdif", "mode=send_frame:deint=interlaced"), graph.add("buffersink"))
    graph.configure()
    return graph
