"""Decodes one video track into progressive frames with rising times."""

from collections.abc import Iterable, Iterator
from fractions import Fraction

import av

from ..._options.of_input import InputOptions
from ..limits import check_size
from ..reader import TimedImage
from .decoder import Decoder
from .deinterlace import Deinterlacer, Weaver
from .frame_clock import FrameClock


class Decoding:
    """Chains the decoder, the frame clock, the field weaver and the deinterlacer."""

    def __init__(
        self, video: av.VideoStream, options: InputOptions, ticks_per_frame: Fraction, name: str, weaver: Weaver
    ) -> None:
        self._options = options
        self._name = name
        self._decoders = [Decoder(video, options)]  # There is one for each recording that was joined.
        self._clock = FrameClock(ticks_per_frame, may_wait=not options.live)
        self._weaver = weaver
        self._deinterlacer = Deinterlacer()
        list(weaver.flush())  # This drops a field that an earlier reading left.

    @property
    def has_deinterlaced(self) -> bool:
        return self._deinterlacer.has_worked

    @property
    def is_regular(self) -> bool:
        """This is true while no frame has depended on its neighbours, for its picture or for its time."""
        return not (self.has_deinterlaced or self._weaver.has_worked or self._clock.has_mended)

    def add(self, packet: av.Packet) -> Iterator[TimedImage]:
        return self._progressive(self._timed(self._decoders[-1].add(packet)))

    def start_anew(self, video: av.VideoStream) -> Iterator[TimedImage]:
        """Starts a new decoder at a join, so that the next recording is not predicted from this one's frames."""
        yield from self._progressive(self._timed(self._decoders[-1].finish(at_a_join=True)))
        self._decoders.append(Decoder(video, self._options))

    def drain(self) -> Iterator[TimedImage]:
        """Yields the frames of all the packets so far, so that those up to a later key frame can be skipped."""
        yield from self._progressive(self._timed(self._decoders[-1].drain()))
        yield from self._progressive(self._clock.flush())

    def finish(self) -> Iterator[TimedImage]:
        yield from self._progressive(self._timed(self._decoders[-1].finish()))
        yield from self._progressive(self._clock.flush())
        for timed in self._weaver.flush():
            yield from self._deinterlacer.add(timed)
        yield from self._deinterlacer.flush()

    def damaged_frames(self, first_pts: float, stop_pts: float) -> int:
        pairs_packets = self.has_deinterlaced and not self._weaver.has_worked
        return sum(decoder.damaged_frames(first_pts, stop_pts, pairs_packets) for decoder in self._decoders)

    def _timed(self, frames: Iterable[av.VideoFrame]) -> Iterator[TimedImage]:
        for frame in frames:
            check_size(frame.width, frame.height, self._name)
            yield from self._clock.add(frame)

    def _progressive(self, images: Iterable[TimedImage]) -> Iterator[TimedImage]:
        for image in images:
            may_be_a_field = self._decoders[-1].codec_name == "hevc"
            frames = self._weaver.add(image) if may_be_a_field else [image]
            for whole in frames:
                yield from self._deinterlacer.add(whole)
