"""Short chains of FFmpeg's filters."""

from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction

import av
import av.filter


def form_of(frame: av.VideoFrame) -> tuple[object, ...]:
    """What must stay the same for as long as a chain is used."""
    return frame.width, frame.height, frame.format.name


def chain_for(frame: av.VideoFrame, name: str, arguments: str) -> av.filter.Graph:
    graph = av.filter.Graph()
    source = graph.add_buffer(width=frame.width, height=frame.height, format=frame.format, time_base=Fraction(1))
    graph.link_nodes(source, graph.add(name, arguments), graph.add("buffersink")).configure()
    return graph


def ready_frames(graph: av.filter.Graph) -> Iterator[av.VideoFrame]:
    with suppress(av.BlockingIOError, av.EOFError):
        while True:
            yield graph.vpull()
