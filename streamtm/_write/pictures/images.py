"""Encodes frames as PNG, JPEG or TIFF files."""

import io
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
from ..containers import PICTURES
from .metadata import with_metadata
from .xmp import xmp_to_keep

# These are FFmpeg's codes for primaries, a transfer and a range.
_BT709 = 1
_SRGB = 13
_FULL = 2

_DEFAULT_JPEG_QUALITY = 95


def _jpeg_step(quality: int) -> int:
    """Returns one of FFmpeg's 31 quantiser steps for a quality. From 50 up, it is about as coarse as libjpeg's."""
    if quality >= 50:
        return max(round((100 - quality) / 3), 1)
    return round(31 - (quality - 1) * 14 / 49)


def encode_image(frame: av.VideoFrame, encoder_name: str, jpeg_quality: int = _DEFAULT_JPEG_QUALITY) -> bytes:
    """Returns the bytes of a picture file, from a frame in rgb24 or rgb48le."""
    encoder = av.CodecContext.create(encoder_name, "w")
    assert isinstance(encoder, av.VideoCodecContext)
    if encoder_name == "mjpeg":
        frame = frame.reformat(format="yuvj444p", dst_colorspace="ITU601", dst_color_range=_FULL)
        encoder.qmin = encoder.qmax = _jpeg_step(jpeg_quality)
        encoder.color_range = _FULL
    elif encoder_name == "png":
        frame = frame.reformat(format="rgb48be") if frame.format.name == "rgb48le" else frame
        # This level takes a quarter of the default's time, for a few percent more bytes.
        encoder.options = {"compression_level": "4"}
    elif encoder_name == "tiff":
        encoder.options = {"compression_algo": "deflate"}
    frame.color_primaries = _BT709
    frame.color_trc = _SRGB
    frame.pts = 0
    frame.time_base = Fraction(1)
    encoder.width, encoder.height = frame.width, frame.height
    encoder.pix_fmt = frame.format.name
    encoder.time_base = Fraction(1)
    encoder.sample_aspect_ratio = Fraction(1)
    return b"".join(map(bytes, encoder.encode(frame) + encoder.encode(None)))


class ImageSink(BareSink):
    """Writes one picture, or numbered pictures on several threads."""

    def __init__(
        self,
        path: Path | io.BytesIO,
        numbering: Numbering | None,
        encoder_name: str,
        source: Source,
        options: WriteOptions,
    ) -> None:
        """Prepares to write to `path`, which is in an empty folder, or to memory. Numbered pictures go beside it."""
        super().__init__(PICTURES.name if numbering else None)
        self._source = source
        self._path = path
        self._numbering = numbering
        self._encoder_name = encoder_name
        self._writing = deque[Future[int]]()
        self._exif = b"" if options.strip_metadata else source.exif
        xmp = b"" if options.strip_metadata else source.xmp
        self._xmp, losses = xmp_to_keep(xmp, is_cropped=bool(source.crop_box))
        self.audit.losses += [f"the photo lost {loss}" for loss in losses]
        self._options = options
        self._lowered_qualities = set[int]()

    def write(self, frame: av.VideoFrame) -> None:
        path = self._path
        given = self.audit.video.given
        if isinstance(path, Path) and self._numbering:
            path = path.parent / self._numbering.name(self._source.number_of(frame.pts or 0, given.packets))
        self._wait_for_writes(pictures_at_once(frame.width, frame.height, self._options.threads) - 1)
        store = path.write_bytes if isinstance(path, Path) else path.write
        self._writing.append(in_background(lambda: store(self._encoded(frame))))
        given.packets += 1

    def _file(self, frame: av.VideoFrame, jpeg_quality: int = _DEFAULT_JPEG_QUALITY) -> bytes:
        return with_metadata(encode_image(frame, self._encoder_name, jpeg_quality), self._exif, self._xmp)

    def _encoded(self, frame: av.VideoFrame) -> bytes:
        """Returns the file's bytes. A JPEG gets the best quality that fits --max-bytes, or the lowest if none does."""
        if self._encoder_name != "mjpeg":
            return self._file(frame)
        quality = self._options.jpeg_quality or _DEFAULT_JPEG_QUALITY
        max_bytes = self._options.max_bytes
        data = self._file(frame, quality)
        if not max_bytes or len(data) <= max_bytes:
            return data
        # The qualities start at 1, so the count of those that fit is also the best of them.
        fitting = bisect_left(range(1, quality), True, key=lambda q: len(self._file(frame, q)) > max_bytes)
        if fitting:
            self._lowered_qualities.add(fitting)
        return self._file(frame, fitting or 1)

    def finish(self, late_tracks: tuple[str, ...] = ()) -> None:
        self._wait_for_writes(0)
        if self._lowered_qualities:
            log.info(f"lowered the JPEG quality to {min(self._lowered_qualities)} to fit --max-bytes")
        if isinstance(self._path, Path):
            sizes = [path.stat().st_size for path in self._path.parent.iterdir()]
        else:
            sizes = [self._path.tell()]
        self.audit.video.written.packets = sum(size > 0 for size in sizes)
        super().finish(late_tracks)

    def close(self) -> None:
        wait(self._writing)  # Otherwise a file could appear while the folder is being removed.

    def _wait_for_writes(self, max_unfinished: int) -> None:
        while len(self._writing) > max_unfinished:
            self._writing.popleft().result()
