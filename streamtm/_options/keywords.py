"""The keywords of the public functions. Made by scripts/make_docs.py from the options."""

from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from os import PathLike
from typing import Any, TypedDict


class _PictureKeywords(TypedDict, total=False):
    look: str | None
    operator: str | None
    temporal: str | None
    exposure: float | str | None
    contrast: float | str | None
    saturation: float | str | None
    color: str | None
    dither: str | None
    adaptation: float | str | None
    key: float | str | None
    white: float | str | None
    alpha: float | str | None
    beta: float | str | None
    gamma: float | str | None
    phi: float | str | None
    threshold: float | str | None
    scales: float | str | None
    exponent: float | str | None
    intensity: float | str | None
    chromatic_adaptation: float | str | None
    light_adaptation: float | str | None
    lambda_: float | str | None
    color_exponent: float | str | None
    target_nits: float | str | None
    input_transfer: str | None
    input_primaries: str | None
    input_range: str | None
    fps: float | Fraction | str | None
    size: str | Sequence[int] | None
    threads: float | str | None
    settings: str | PathLike[str] | None


class MapperKeywords(_PictureKeywords, total=False):
    curve: Callable[[Any], Any] | None
    max_size: str | Sequence[int] | None
    bit_depth: int | str | None


class FramesKeywords(_PictureKeywords, total=False):
    curve: Callable[[Any], Any] | None
    max_size: str | Sequence[int] | None
    crop: str | Sequence[int] | None
    output_fps: float | Fraction | str | None
    video_track: int | str | Sequence[int | str] | None
    layer: str | PathLike[str] | None
    start: float | str | None
    duration: float | str | None
    end: float | str | None
    look_ahead: float | str | None
    live: bool | None
    timeout: float | str | None
    reconnect: bool | None
    decoder: str | None
    input_device: str | None
    device_option: str | Sequence[str] | Mapping[str, object] | None
    insecure: bool | None
    bit_depth: int | str | None
    burn_subtitles: int | str | Sequence[int | str] | None


class ConvertKeywords(_PictureKeywords, total=False):
    max_size: str | Sequence[int] | None
    crop: str | Sequence[int] | None
    output_fps: float | Fraction | str | None
    video_track: int | str | Sequence[int | str] | None
    layer: str | PathLike[str] | None
    start: float | str | None
    duration: float | str | None
    end: float | str | None
    look_ahead: float | str | None
    live: bool | None
    timeout: float | str | None
    reconnect: bool | None
    decoder: str | None
    input_device: str | None
    device_option: str | Sequence[str] | Mapping[str, object] | None
    insecure: bool | None
    format: str | None
    codec: str | None
    crf: float | str | None
    bitrate: float | str | None
    max_bytes: float | str | None
    preset: str | None
    profile: str | None
    bit_depth: int | str | None
    encoder: str | PathLike[str] | None
    encoder_option: str | Sequence[str] | Mapping[str, object] | None
    jpeg_quality: float | str | None
    upright: bool | None
    strip_metadata: bool | None
    audio: int | str | Sequence[int | str] | None
    subtitles: int | str | Sequence[int | str] | None
    audio_codec: str | None
    audio_channels: int | str | None
    burn_subtitles: int | str | Sequence[int | str] | None
    save_settings: str | PathLike[str] | None
    scheduler: str | PathLike[str] | None
    jobs: float | str | None
    resume: bool | None
    segment_duration: float | str | None
    realtime: bool | None
    stats: str | PathLike[str] | None
    overwrite: bool | None
    quiet: bool | None
    curve: Callable[[Any], Any] | None


class BatchKeywords(_PictureKeywords, total=False):
    max_size: str | Sequence[int] | None
    crop: str | Sequence[int] | None
    output_fps: float | Fraction | str | None
    video_track: int | str | Sequence[int | str] | None
    layer: str | PathLike[str] | None
    format: str | None
    codec: str | None
    crf: float | str | None
    bitrate: float | str | None
    max_bytes: float | str | None
    preset: str | None
    profile: str | None
    bit_depth: int | str | None
    encoder: str | PathLike[str] | None
    encoder_option: str | Sequence[str] | Mapping[str, object] | None
    jpeg_quality: float | str | None
    upright: bool | None
    strip_metadata: bool | None
    audio: int | str | Sequence[int | str] | None
    subtitles: int | str | Sequence[int | str] | None
    audio_codec: str | None
    audio_channels: int | str | None
    burn_subtitles: int | str | Sequence[int | str] | None
    save_settings: str | PathLike[str] | None
    others: str | None
    photos: bool | None
    all: bool | None
    look_ahead: float | str | None
    timeout: float | str | None
    decoder: str | None
    scheduler: str | PathLike[str] | None
    jobs: float | str | None
    overwrite: bool | None
    quiet: bool | None


class InfoKeywords(TypedDict, total=False):
    input_transfer: str | None
    input_primaries: str | None
    input_range: str | None
    fps: float | Fraction | str | None
    video_track: int | str | Sequence[int | str] | None
    layer: str | PathLike[str] | None
    insecure: bool | None


class LutKeywords(_PictureKeywords, total=False):
    save_settings: str | PathLike[str] | None
    overwrite: bool | None
    crop: str | Sequence[int] | None
    video_track: int | str | Sequence[int | str] | None
    start: float | str | None
    look_ahead: float | str | None


class MatchKeywords(_PictureKeywords, total=False):
    overwrite: bool | None
    crop: str | Sequence[int] | None
    video_track: int | str | Sequence[int | str] | None
    layer: str | PathLike[str] | None
    start: float | str | None


class ReviewKeywords(_PictureKeywords, total=False):
    save_settings: str | PathLike[str] | None
    overwrite: bool | None
    crop: str | Sequence[int] | None
    video_track: int | str | Sequence[int | str] | None
    layer: str | PathLike[str] | None
    start: float | str | None
    duration: float | str | None
    end: float | str | None
    decoder: str | None
    quiet: bool | None
