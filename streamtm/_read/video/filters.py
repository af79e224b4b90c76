"""Runs frames through one of FFmpeg's filters."""

from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from typing import NamedTuple

import av
import av.filter


class FrameLayout(NamedTuple):
    """These must stay the same for as long as a filter graph is used."""

    width: int
    height: int
    pixel_format: str


def layout_of(frame: av.VideoFrame) -> FrameLayout:
    return FrameLayout(frame.width, frame.height, frame.format.name)


def graph_for(frame: av.VideoFrame, filter_name: str, arguments: str) -> av.filter.Graph:
    """Returns a graph of one filter, for frames with this one's layout."""
    graph = av.filter.Graph()
    source = graph.add_buffer(width=frame.width, height=frame.height, format=frame.format, time_base=Fraction(1))
    graph.link_nodes(source, graph.add(filter_name, arguments), graph.add("buffersink")).configure()
    return graph


def ready_frames(graph: av.filter.Graph) -> Iterator[av.VideoFrame]:
    with suppress(av.BlockingIOError, av.EOFError):
        while True:
            yield graph.vpull()
