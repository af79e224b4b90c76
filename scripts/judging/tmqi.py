"""Scores a converter on PQ or HLG clips by TMQI (Yeganeh and Wang, 2013), which sees neither colour nor time."""

import math
from collections.abc import Sequence
from itertools import islice
from pathlib import Path

import av
import cv2
import numpy as np

from judging import video
from judging.colours import LUMA_709, LUMA_2020, Floats, nits_from_hlg, nits_from_pq
from judging.converter import Converter

_LONG_SIDE_PX = 640
_MAX_FRAMES = 60
_WINDOW_PX = 11
_WEIGHT_BY_CYCLES_PER_DEGREE = {16: 0.0448, 8: 0.2856, 4: 0.3001, 2: 0.2363, 1: 0.1333}
_erf = np.vectorize(math.erf)


def structural_fidelity(hdr_nits: Floats, sdr_codes: Floats) -> float:
    """Return S, which is 1 where all the HDR picture's visible detail is kept, at each of five scales."""
    hdr = (hdr_nits - hdr_nits.min()) / np.ptp(hdr_nits) * (2**32 - 1)
    sdr = sdr_codes
    fidelity = 1.0
    for frequency, weight in _WEIGHT_BY_CYCLES_PER_DEGREE.items():
        hdr_mean = _local_mean(hdr)
        sdr_mean = _local_mean(sdr)
        hdr_deviation = np.sqrt(np.maximum(_local_mean(hdr * hdr) - hdr_mean**2, 0))
        sdr_deviation = np.sqrt(np.maximum(_local_mean(sdr * sdr) - sdr_mean**2, 0))
        covariance = _local_mean(hdr * sdr) - hdr_mean * sdr_mean
        hdr_seen = _visibility(hdr_deviation, frequency)
        sdr_seen = _visibility(sdr_deviation, frequency)
        strength = (2 * hdr_seen * sdr_seen + 0.01) / (hdr_seen**2 + sdr_seen**2 + 0.01)
        structure = np.clip((covariance + 10) / (hdr_deviation * sdr_deviation + 10), -1, 1)
        fidelity *= (strength * structure).mean() ** weight
        hdr = _halved(hdr)
        sdr = _halved(sdr)
    return fidelity


def naturalness(sdr_codes: Floats) -> float:
    """Return N, which is 1 at the brightness and contrast of a typical photograph. It punishes night scenes."""
    rows, columns = (side // _WINDOW_PX for side in sdr_codes.shape)
    blocks = sdr_codes[: rows * _WINDOW_PX, : columns * _WINDOW_PX].reshape(rows, _WINDOW_PX, columns, _WINDOW_PX)
    contrast = min(blocks.std((1, 3)).mean() / 64.29, 1)
    typical_contrast = 3.4 / 12.5
    brightness_score = np.exp(-0.5 * ((sdr_codes.mean() - 115.94) / 27.99) ** 2)
    contrast_score = (contrast / typical_contrast) ** 3.4 * ((1 - contrast) / (1 - typical_contrast)) ** 9.1
    return brightness_score * contrast_score


def _local_mean(picture: Floats) -> Floats:
    margin = _WINDOW_PX // 2
    return np.asarray(cv2.GaussianBlur(picture, (_WINDOW_PX, _WINDOW_PX), 1.5), float)[margin:-margin, margin:-margin]


def _halved(picture: Floats) -> Floats:
    return np.asarray(cv2.blur(picture, (2, 2)), float)[1::2, 1::2]


def _visibility(deviation: Floats, cycles_per_degree: float) -> Floats:
    """Return the chance that detail of this strength is seen, by Mannos and Sakrison's contrast sensitivity."""
    scaled = 0.114 * cycles_per_degree
    sensitivity = 260 * (0.0192 + scaled) * np.exp(-(scaled**1.1))
    threshold = 128 / (1.4 * sensitivity)
    return 0.5 + 0.5 * _erf((deviation - threshold) / (threshold / 3 * math.sqrt(2)))


def _shrunk_nits(frame: av.VideoFrame) -> Floats:
    scale = _LONG_SIDE_PX / max(frame.width, frame.height)
    width, height = (int(side * scale) // 2 * 2 for side in (frame.width, frame.height))
    signal = video.hdr_signal(frame.reformat(width, height, video.HDR_PIXEL_FORMAT))
    return nits_from_hlg(signal) if frame.color_trc == video.HLG else nits_from_pq(signal)


def _scores(nits: Floats, converted: av.VideoFrame) -> tuple[float, float, float]:
    """Return S, N and the index Q that combines them."""
    sdr_codes = 255 * video.sdr_signal(converted) @ LUMA_709
    fidelity = structural_fidelity(nits @ LUMA_2020, sdr_codes)
    natural = naturalness(sdr_codes)
    return fidelity, natural, 0.8012 * fidelity**0.3046 + 0.1988 * natural**0.7088


def report(converter: Converter, clips: Sequence[Path]) -> None:
    """Print each clip's scores, from its first, middle and last frames, and then their means. There is no limit."""
    clip_scores = []
    for clip in clips:
        frames = islice(video.read_frames(clip, [video.PQ, video.HLG]), _MAX_FRAMES)
        pictures = [_shrunk_nits(frame) for frame in frames]
        converted = converter.convert_pictures(pictures)
        frame_scores = [_scores(pictures[index], converted[index]) for index in (0, len(pictures) // 2, -1)]
        clip_scores.append(np.mean(frame_scores, 0))
        print("     {}: S {:.3f}, N {:.3f}, Q {:.3f}".format(clip.name, *clip_scores[-1]), flush=True)
    print("TMQI: S {:.4f}, N {:.4f}, Q {:.4f}".format(*np.mean(clip_scores, 0)), flush=True)
