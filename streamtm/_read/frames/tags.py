"""Decides what a frame's samples mean: from the options, then its tags, then other evidence."""

from dataclasses import replace
from typing import cast

import av

from ..._colour.camera_logs import CAMERA_LOGS, CameraLog
from ..._colour.dolby import Reshaping
from ..._colour.encoding import Encoding, in_real_primaries
from ..._colour.primaries import BT709, BT2020, CODED, NAMED, XYZ, Primaries
from ..._colour.spaces import UNFOLLOWED_PROFILE, ColourSpace, from_icc_profile
from ..._colour.transfer import CINEMA, CODED_TRANSFERS, Curve, Transfer
from ..._errors import log
from ..._ffmpeg import frame_struct, side_data
from ..._options.of_input import InputOptions
from ..._picture import ChromaLayout
from .flatness import LOG_SUGGESTION, looks_like_log
from .pixel_formats import SEMI_PLANAR_FORMATS, has_alpha, is_float, planar_format

# These are code points of ITU-T H.273.
UNTAGGED = (0, 2, 3)
HDR_TRANSFERS = {16: "pq", 18: "hlg"}
# Cameras tag log with one of SDR's gamuts when theirs has no code, so for log these say nothing.
PLACEHOLDER_PRIMARIES = (*UNTAGGED, 1, 5, 6, 7)
_EXTENDED_GAMUTS = {11: "xvYCC (IEC 61966-2-4)", 12: "BT.1361"}
V_LOG = 256  # This code is FFmpeg's own, for Panasonic's curve and for its gamut.
_PRIMARIES = {**CODED, V_LOG: NAMED["v-gamut"]}
_MATRICES = {
    0: "gbr",
    1: "bt709",
    4: "fcc",
    5: "bt601",
    6: "bt601",
    7: "smpte240m",
    8: "ycgco",
    9: "bt2020",
    10: "bt2020-cl",
    11: "ydzdx",
    12: "derived",
    13: "derived-cl",
    14: "ictcp",
    15: "ipt-c2",
    16: "ycgco-re",
    17: "ycgco-ro",
}
_LIMITED = 1
_FULL = 2
# For each AVChromaLocation, these are the columns across and the rows down. Untagged video is sited left.
_CHROMA_SITES = {2: (0.5, 0.5), 3: (0.0, 0.0), 4: (0.5, 0.0), 5: (0.0, 1.0), 6: (0.5, 1.0)}
_PQ_EVIDENCE = ("MASTERING_DISPLAY_METADATA", "CONTENT_LIGHT_LEVEL", "DYNAMIC_HDR_PLUS")
_ROUTINE_REMEDY = "if it is HDR, give --input-transfer"


class TagReader:
    """Works out the encoding of each frame.

    It keeps its answer while the tags stay the same, since the evidence for it may come on key frames alone.
    """

    def __init__(self, options: InputOptions) -> None:
        self._options = options
        self._tags: tuple[object, ...] = ()
        self._warned: set[str] = set()
        self._is_settled = False
        self._has_assumed_sdr = False
        self.encoding = Encoding("sdr")
        self.layout = ChromaLayout()
        self.is_premultiplied = False

    def read(self, frame: av.VideoFrame) -> None:
        """Updates `encoding`, `layout` and `is_premultiplied` for this frame."""
        format_name = frame.format.name
        if format_name in SEMI_PLANAR_FORMATS:  # A video's frames may come from software, and then from a device.
            format_name, _ = planar_format(format_name)
        tags = (
            format_name,
            frame.height,
            frame.color_trc,
            frame.color_primaries,
            frame.colorspace,
            frame.color_range,
            None if _is_tagged(frame) else side_data.icc_profile(frame),
        )
        if tags != self._tags or not self._is_settled:
            self._tags = tags
            self.encoding = self._decide(frame)
            across, down = _CHROMA_SITES.get(frame_struct.chroma_location(frame), (0.0, 0.5))
            self.layout = ChromaLayout(columns_across=across, rows_down=down)
            self.is_premultiplied = has_alpha(frame.format) and frame_struct.is_premultiplied(frame)
        elif self.encoding.reshaping and (reshaping := _reshaping(frame)) not in (None, self.encoding.reshaping):
            self.encoding = replace(self.encoding, reshaping=reshaping)

    def _decide(self, frame: av.VideoFrame) -> Encoding:
        options = self._options
        self._is_settled = True
        if not options.input_transfer and (reshaping := _reshaping(frame)):
            return Encoding("pq", BT2020, "bt2020", full_range=True, reshaping=reshaping)
        if options.input_transfer in CAMERA_LOGS:
            return self._as_log(frame, CAMERA_LOGS[options.input_transfer])
        if not options.input_transfer and frame.color_trc == V_LOG:
            return self._as_log(frame, CAMERA_LOGS["v-log"])
        embedded = self._embedded_space(frame)
        transfer, curve = self._transfer(frame, embedded)
        primaries = self._primaries(frame, embedded, transfer)
        matrix = self._matrix(frame, primaries, transfer)
        is_full = self._is_full_range(frame, matrix)
        primaries = primaries or _default_primaries(frame, transfer)
        return in_real_primaries(Encoding(transfer, primaries, matrix, is_full, curve=curve))

    def _as_log(self, frame: av.VideoFrame, camera: CameraLog) -> Encoding:
        primaries = self._log_primaries(frame, camera)
        matrix = self._matrix(frame, BT2020 if camera.gamut == "bt2020" else BT709, "log")
        is_full = self._is_full_range(frame, matrix)
        if camera.is_full_range and not is_full and not self._options.input_range:
            is_full = True
            if not _has_no_tags(frame):  # Decoders report limited range when the file says nothing.
                self._warn_once(
                    f"{camera.title} is read in full range, as its maker defines it, though the file says limited "
                    "(--input-range overrides)"
                )
        return in_real_primaries(Encoding("log", primaries, matrix, is_full, log=camera))

    def _log_primaries(self, frame: av.VideoFrame, camera: CameraLog) -> Primaries:
        """Returns the stated gamut, or else the one that the camera's maker uses with this curve."""
        code = frame.color_primaries
        if self._options.input_primaries:
            return NAMED[self._options.input_primaries]
        if code in _PRIMARIES and code not in PLACEHOLDER_PRIMARIES:
            return _PRIMARIES[code]
        if code not in UNTAGGED:
            tag = "BT.709" if _PRIMARIES.get(code) == BT709 else f"code {code}"
            self._warn_once(
                f"{camera.title} is read in its maker's gamut, {camera.gamut}, though the primaries tag says {tag}, "
                "as it often does for log (--input-primaries overrides)"
            )
        return NAMED[camera.gamut]

    def _is_full_range(self, frame: av.VideoFrame, matrix: str) -> bool:
        if self._options.input_range:
            return self._options.input_range == "full"
        pixels = frame.format
        is_usually_full = matrix in ("rgb", "gbr") or len(pixels.components) < 3 or pixels.name.startswith("yuvj")
        return frame.color_range == _FULL or (frame.color_range != _LIMITED and is_usually_full)

    def _embedded_space(self, frame: av.VideoFrame) -> ColourSpace | None:
        """Returns the colour space that the pixel format or an ICC profile gives, in place of missing tags."""
        if frame.format.name.startswith("xyz"):
            return ColourSpace(XYZ, "sdr", CINEMA)
        profile = side_data.icc_profile(frame)
        if not profile or _is_tagged(frame):
            return None
        space = from_icc_profile(profile)
        if not space and not self._options.input_transfer:
            self._warn_once(UNFOLLOWED_PROFILE)
        return space

    def _primaries(self, frame: av.VideoFrame, embedded: ColourSpace | None, transfer: Transfer) -> Primaries | None:
        """Returns the stated primaries. If there are none, it warns where the default is a guess, and returns None."""
        code = frame.color_primaries
        if self._options.input_primaries:
            return NAMED[self._options.input_primaries]
        if code in _PRIMARIES:
            return _PRIMARIES[code]
        if embedded:
            return embedded.primaries
        default = {BT709: "BT.709", BT2020: "BT.2020", XYZ: "XYZ"}[_default_primaries(frame, transfer)]
        if code not in UNTAGGED:
            self._warn_once(
                f"the video's primaries (code {code}) are not known; taking {default} (--input-primaries overrides)"
            )
        elif transfer in ("pq", "hlg") and frame.color_trc not in UNTAGGED:
            self._warn_once(f"the video's primaries are not tagged; taking {default} (--input-primaries overrides)")
        return None

    def _matrix(self, frame: av.VideoFrame, primaries: Primaries | None, transfer: Transfer) -> str:
        pixels = frame.format
        code = frame.colorspace
        if pixels.is_rgb or pixels.has_palette or pixels.name.startswith("xyz"):
            return "rgb"
        default = _default_matrix(frame, primaries, transfer)
        if len(pixels.components) < 3:
            return "bt709" if code == 1 else default  # Grey has no use for a matrix, so a wrong tag needs no warning.
        if code == 0 and pixels.chroma_width(64) < 64:
            self._warn_once(f"the matrix tag says RGB, which subsampled video cannot be; taking BT.{default[2:]}")
            return default
        if code not in _MATRICES and code not in UNTAGGED:
            self._warn_once(
                f"the video's matrix (code {code}) is not known; taking BT.{default[2:]}, so colours may be wrong"
            )
        return _MATRICES.get(code, default)

    def _transfer(self, frame: av.VideoFrame, embedded: ColourSpace | None) -> tuple[Transfer, Curve | None]:
        code = frame.color_trc
        if self._options.input_transfer:
            return cast(Transfer, self._options.input_transfer), None
        if code in UNTAGGED:
            return (embedded.transfer, embedded.curve) if embedded else (self._guessed_transfer(frame), None)
        if code in _EXTENDED_GAMUTS:
            self._warn_once(f"the video is {_EXTENDED_GAMUTS[code]}; its colours beyond the primaries are not followed")
        elif code not in CODED_TRANSFERS:
            self._warn_once(
                f"the video's transfer (code {code}) is not known; treating it as SDR (--input-transfer overrides)"
            )
        return CODED_TRANSFERS.get(code, ("sdr", None))

    def _guessed_transfer(self, frame: av.VideoFrame) -> Transfer:
        if is_float(frame.format):
            return "linear"
        dolby = side_data.dolby_vision(frame)
        has_ambience = side_data.has(frame, "AMBIENT_VIEWING_ENVIRONMENT")
        if dolby or has_ambience or any(side_data.has(frame, name) for name in _PQ_EVIDENCE):
            is_hlg = has_ambience or (dolby and dolby.has_hlg_base)
            transfer: Transfer = "hlg" if is_hlg else "pq"
            evidence = "Dolby Vision" if dolby else "HDR"
            self._warn_once(
                f"no transfer tag; taking {transfer.upper()} from its {evidence} metadata (--input-transfer overrides)"
            )
            return transfer
        self._is_settled = False  # A later frame may bring evidence.
        if not self._has_assumed_sdr:
            self._has_assumed_sdr = True
            remedy = LOG_SUGGESTION if looks_like_log(frame) else _ROUTINE_REMEDY
            self._warn_once(
                f"no transfer tag and no sign of HDR, so this is treated as SDR; {remedy}, "
                "and --input-primaries and --input-range if need be"
            )
        return "sdr"

    def _warn_once(self, message: str) -> None:
        if message not in self._warned:
            self._warned.add(message)
            log.warning(message)


def questions_sdr(warning: str) -> bool:
    """Tells whether a warning gives a reason to think that video which is read as SDR is something else."""
    return "--input-transfer" in warning and _ROUTINE_REMEDY not in warning


def _default_primaries(frame: av.VideoFrame, transfer: Transfer) -> Primaries:
    matrix = _MATRICES.get(frame.colorspace)
    if matrix == "ydzdx":
        return XYZ
    is_wide = transfer in ("pq", "hlg") or matrix in ("bt2020", "bt2020-cl", "ictcp", "ipt-c2")
    return BT2020 if is_wide else BT709


def _default_matrix(frame: av.VideoFrame, primaries: Primaries | None, transfer: Transfer) -> str:
    if BT2020 in (primaries, _default_primaries(frame, transfer)):
        return "bt2020"
    is_standard_definition = frame.height <= 576 and frame.width < 1280
    return "bt601" if is_standard_definition and primaries != BT709 else "bt709"


def _is_tagged(frame: av.VideoFrame) -> bool:
    return frame.color_trc not in UNTAGGED and frame.color_primaries not in UNTAGGED


def _has_no_tags(frame: av.VideoFrame) -> bool:
    return all(tag in UNTAGGED for tag in (frame.color_trc, frame.color_primaries, frame.colorspace))


def _reshaping(frame: av.VideoFrame) -> Reshaping | None:
    dolby = side_data.dolby_vision(frame)
    return dolby.reshaping if dolby else None
