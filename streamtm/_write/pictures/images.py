"""Encodes frames as PNG, JPEG or TIFF files."""

from bisect import bisect_left
from collections import deque
from concurrent.futures import Future, wait
from fractions import Fraction
from pathlib import Path

import av

from ..._background import in_background, pictures_at_once
from ..._errors import log
from ..._numbering import Numbering
from ..._options.stages import WriteOptions
from ..._read.source import Source
from ..bare import BareSink
from ..formats import PICTURES
from .metadata import with_metadata
from .xmp import lasting_xmp

_BT709, _SRGB, _FULL = 1, 13, 2
_USUAL_JPEG_QUALITY = 95


def _jpeg_step(quality: int) -> int:
    """FFmpeg's JPEG has 31 steps. From 50 up, this one is about as coarse as libjpeg's tables at that quality."""
    return max(round((100 - quality) / 3), 1) if quality >= 50 else round(31 - (quality - 1) * 14 / 49)


def encode_image(frame: av.VideoFrame, encoder_name: str, jpeg_quality: int = _USUAL_JPEG_QUALITY) -> bytes:
    """From rgb24 or rgb48le."""
    encoder = av.CodecContext.create(encoder_name, "w")
    assert isinstance(encoder, av.VideoCodecContext)
    if encoder_name == "mjpeg":
        frame = frame.reformat(format="yuvj444p", dst_colorspace="ITU601", dst_color_range=_FULL)
        encoder.qmin = encoder.qmax = _jpeg_step(jpeg_quality)
        encoder.color_range = _FULL
    elif encoder_name == "png":
        frame = frame.reformat(format="rgb48be") if frame.format.name == "rgb48le" else frame
        encoder.options = {"compression_level": "4"}  # a quarter of the default's time, for a few percent more bytes
    elif encoder_name == "tiff":
        encoder.options = {"compression_algo": "deflate"}
    frame.color_primaries, frame.color_trc = _BT709, _SRGB
    frame.pts, frame.time_base = 0, Fraction(1)
    encoder.width, encoder.height, encoder.pix_fmt = frame.width, frame.height, frame.format.name
    encoder.time_base, encoder.sample_aspect_ratio = Fraction(1), Fraction(1)
    return b"".join(map(bytes, encoder.encode(frame) + encoder.encode(None)))


class ImageSink(BareSink):
    def __init__(
        self, path: Path, numbering: Numbering | None, encoder_name: str, source: Source, options: WriteOptions
    ) -> None:
        """`path` is in an empty folder. Numbered pictures go beside it."""
        super().__init__(PICTURES.name if numbering else None)
        self._source = source
        self._path, self._numbering, self._encoder_name = path, numbering, encoder_name
        self._writing = deque[Future[int]]()
        self._exif, xmp = (b"", b"") if options.strip_metadata else (source.exif, source.xmp)
        self._xmp, losses = lasting_xmp(xmp, bool(source.crop_box))
        self.audit.losses += [f"the photo lost {loss}" for loss in losses]
        self._options, self._lowered_qualities = options, set[int]()

    def write(self, frame: av.VideoFrame) -> None:
        path, given = self._path, self.audit.video.given
        if self._numbering:
            path = path.parent / self._numbering.name(self._source.number_of(frame.pts or 0, given.packets))
        self._wait_until(pictures_at_once(frame.width, frame.height, self._options.threads) - 1)
        self._writing.append(in_background(lambda: path.write_bytes(self._encoded(frame))))
        given.packets += 1

    def _file(self, frame: av.VideoFrame, jpeg_quality: int = _USUAL_JPEG_QUALITY) -> bytes:
        return with_metadata(encode_image(frame, self._encoder_name, jpeg_quality), self._exif, self._xmp)

    def _encoded(self, frame: av.VideoFrame) -> bytes:
        """A JPEG is given the best quality that fits, or else the least."""
        if self._encoder_name != "mjpeg":
            return self._file(frame)
        quality, most_bytes = self._options.jpeg_quality or _USUAL_JPEG_QUALITY, self._options.max_bytes
        data = self._file(frame, quality)
        if not most_bytes or len(data) <= most_bytes:
            return data
        fitting = bisect_left(range(1, quality), True, key=lambda q: len(self._file(frame, q)) > most_bytes)
        if fitting:
            self._lowered_qualities.add(fitting)
        return self._file(frame, fitting or 1)

    def finish(self, late_tracks: tuple[str, ...] = ()) -> None:
        self._wait_until(0)
        if self._lowered_qualities:
            log.info(f"lowered the JPEG quality to {min(self._lowered_qualities)} to fit --max-bytes")
        self.audit.video.written.packets = sum(bool(path.stat().st_size) for path in self._path.parent.iterdir())
        super().finish(late_tracks)

    def close(self) -> None:
        wait(self._writing)  # or a file could appear while the folder is being removed

    def _wait_until(self, unfinished: int) -> None:
        while len(self._writing) > unfinished:
            self._writing.popleft().result()
