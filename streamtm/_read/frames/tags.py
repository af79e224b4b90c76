"""Decides what a frame's samples mean: from the options, then its tags, then other evidence."""

from dataclasses import replace
from typing import cast

import av

from ..._colour.dolby import Reshaping
from ..._colour.encoding import Encoding, Transfer
from ..._colour.primaries import BT709, BT2020, NAMED
from ..._errors import log
from ..._options.options import Options
from ..._picture import ChromaLayout
from . import side_data

# Code points of ITU-T H.273.
_TRANSFERS: dict[int, Transfer] = {16: "pq", 18: "hlg", 8: "linear"}
_UNTAGGED = (0, 2, 3)
_PRIMARIES = {1: "bt709", 5: "bt601-625", 6: "bt601-525", 7: "bt601-525", 9: "bt2020", 11: "dci-p3", 12: "p3"}
_MATRICES = {
    1: "bt709",
    4: "bt601",
    5: "bt601",
    6: "bt601",
    7: "smpte240m",
    8: "ycgco",
    9: "bt2020",
    10: "bt2020",
    14: "ictcp",
}
_LIMITED, _FULL = 1, 2
# By AVChromaLocation: columns across and rows down. Untagged video is sited left.
_SITES = {2: (0.5, 0.5), 3: (0.0, 0.0), 4: (0.5, 0.0), 5: (0.0, 1.0), 6: (0.5, 1.0)}
_PQ_EVIDENCE = ("MASTERING_DISPLAY_METADATA", "CONTENT_LIGHT_LEVEL", "DYNAMIC_HDR_PLUS")


class TagReader:
    """Remembers its answer while the tags stay the same, since evidence may come on key frames alone."""

    def __init__(self, options: Options) -> None:
        self._options = options
        self._tags: tuple[object, ...] = ()
        self._said: set[str] = set()
        self._is_settled = False
        self.encoding, self.layout = Encoding("sdr"), ChromaLayout()

    def read(self, frame: av.VideoFrame) -> None:
        tags = (
            frame.format.name,
            frame.height,
            frame.color_trc,
            frame.color_primaries,
            frame.colorspace,
            frame.color_range,
        )
        if tags != self._tags or not self._is_settled:
            self._tags = tags
            self.encoding = self._decide(frame)
            across, down = _SITES.get(side_data.chroma_location(frame), (0.0, 0.5))
            self.layout = ChromaLayout(columns_across=across, rows_down=down)
        elif self.encoding.reshaping and (reshaping := _reshaping(frame)) not in (None, self.encoding.reshaping):
            self.encoding = replace(self.encoding, reshaping=reshaping)

    def _decide(self, frame: av.VideoFrame) -> Encoding:
        options, pixels = self._options, frame.format
        self._is_settled = True
        if not options.input_transfer and (reshaping := _reshaping(frame)):
            return Encoding("pq", BT2020, "bt2020", True, reshaping=reshaping)
        transfer = cast(Transfer, options.input_transfer) or self._transfer(frame)
        is_wide = transfer in ("pq", "hlg") or _MATRICES.get(frame.colorspace) == "bt2020"
        name = options.input_primaries or _PRIMARIES.get(frame.color_primaries)
        primaries = NAMED[name] if name else BT2020 if is_wide else BT709
        if not name and transfer in ("pq", "hlg") and frame.color_trc not in _UNTAGGED:
            self._say("the video's primaries are not tagged; taking BT.2020 (--input-primaries overrides)")

        is_standard_definition = frame.height <= 576 and frame.width < 1280 and name != "bt709"
        usual = "bt2020" if is_wide or primaries == BT2020 else "bt601" if is_standard_definition else "bt709"
        is_rgb = pixels.is_rgb or pixels.has_palette
        matrix = "rgb" if is_rgb else _MATRICES.get(frame.colorspace, usual)
        is_full_by_custom = is_rgb or len(pixels.components) < 3 or pixels.name.startswith("yuvj")
        is_full = frame.color_range == _FULL or (frame.color_range != _LIMITED and is_full_by_custom)
        return Encoding(transfer, primaries, matrix, options.input_range == "full" if options.input_range else is_full)

    def _transfer(self, frame: av.VideoFrame) -> Transfer:
        if frame.color_trc not in _UNTAGGED:
            return _TRANSFERS.get(frame.color_trc, "sdr")
        if is_float(frame.format):
            return "linear"
        dolby, extras = side_data.dolby_vision(frame), frame.side_data
        if dolby or any(name in extras for name in (*_PQ_EVIDENCE, "AMBIENT_VIEWING_ENVIRONMENT")):
            is_hlg = "AMBIENT_VIEWING_ENVIRONMENT" in extras or (dolby and dolby.has_hlg_base)
            transfer: Transfer = "hlg" if is_hlg else "pq"
            evidence = "Dolby Vision" if dolby else "HDR"
            self._say(
                f"no transfer tag; taking {transfer.upper()} from its {evidence} metadata (--input-transfer overrides)"
            )
            return transfer
        self._is_settled = False  # a later frame may bring evidence
        self._say(
            "no transfer tag and no sign of HDR, so this is treated as SDR; "
            "if it is HDR, give --input-transfer, and --input-primaries and --input-range if need be"
        )
        return "sdr"

    def _say(self, message: str) -> None:
        if message not in self._said:
            self._said.add(message)
            log.warning(message)


def is_float(pixels: av.VideoFormat) -> bool:
    return "f16" in pixels.name or "f32" in pixels.name


def _reshaping(frame: av.VideoFrame) -> Reshaping | None:
    dolby = side_data.dolby_vision(frame)
    return dolby.reshaping if dolby else None
