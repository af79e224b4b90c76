"""What a review finds in a frame and in a shot, and the rules for which of them need a look."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..._adapt.adapter import Adaptation
from ..._adapt.grade import whole_exposure_stops
from ..._adapt.sdr_range import reference_white
from ..._measure.sampling import sampled_light
from ..._measure.shares import is_clipped, is_outside_gamut
from ..._picture import Picture
from ..._pipeline.processor import Processor

DARK_LIGHT = 0.02  # This share of white is an 8-bit video code of about 59.
_BLACK_LIGHT = 1e-4
_MIN_CLIPPED_SHARE = 0.03
_MIN_EXPOSURE_SWING_STOPS = 0.5
_SDR_WHITE_MARGIN = 1.2
_HIGHLIGHT_QUANTILE = 0.9


class FrameFindings(NamedTuple):
    clipped_share: float
    outside_gamut_share: float
    highlight: float  # Nine tenths of the output are darker than this share of white.
    exposure_stops: float
    peak: float  # in nits, or in a linear input's units
    is_white_by_design: bool  # True if what comes out white is only SDR's own white, such as a page.


def findings_in(picture: Picture, adaptation: Adaptation, processor: Processor) -> FrameFindings:
    shader = processor.shader_for(picture, adaptation, is_srgb=False)
    assert shader
    colours = shader.graded(sampled_light(picture))
    is_outside = is_outside_gamut(colours.light, picture.primaries, adaptation.nits_per_unit)
    rank = int(colours.nits.size * _HIGHLIGHT_QUANTILE)
    exposure_stops = whole_exposure_stops(processor.policy, shader.grade, adaptation.is_in_nits)
    sdr_white = reference_white(adaptation.is_in_nits)
    fits_in_sdr = adaptation.peak < _SDR_WHITE_MARGIN * sdr_white
    return FrameFindings(
        clipped_share=float(is_clipped(colours.luminance, shader.clipping_point).mean()),
        outside_gamut_share=float(is_outside.mean()),
        highlight=float(np.partition(shader.curve.grey(colours.nits), rank)[rank]),
        exposure_stops=exposure_stops,
        peak=adaptation.peak,
        is_white_by_design=fits_in_sdr and shader.clipping_point > sdr_white / _SDR_WHITE_MARGIN,
    )


class Reason(NamedTuple):
    """Why a shot needs a look."""

    kind: str
    words: str
    weight: float  # It is 1 for a shot that only just needs a look.
    suggested_stops: float


@dataclass(slots=True)
class Findings:
    """What is found over some frames. The shares and the peak are those of the worst frame."""

    peak: float = 0.0
    clipped_share: float = 0.0
    outside_gamut_share: float = 0.0
    min_exposure_stops: float = math.inf
    max_exposure_stops: float = -math.inf
    _lost_share: float = field(default=0.0, repr=False)
    _highlight_sum: float = field(default=0.0, repr=False)
    _lit_frames: int = field(default=0, repr=False)

    def add(self, frame: FrameFindings) -> None:
        self.peak = max(self.peak, frame.peak)
        self.clipped_share = max(self.clipped_share, frame.clipped_share)
        self.outside_gamut_share = max(self.outside_gamut_share, frame.outside_gamut_share)
        self.min_exposure_stops = min(self.min_exposure_stops, frame.exposure_stops)
        self.max_exposure_stops = max(self.max_exposure_stops, frame.exposure_stops)
        if not frame.is_white_by_design:
            self._lost_share = max(self._lost_share, frame.clipped_share)
        if frame.highlight > _BLACK_LIGHT:  # Black between shots, and titles on black, are meant to be dark.
            self._highlight_sum += frame.highlight
            self._lit_frames += 1

    @property
    def highlight(self) -> float | None:
        return self._highlight_sum / self._lit_frames if self._lit_frames else None

    def reasons(self, is_one_shot: bool = True) -> list[Reason]:
        """Returns the reasons for a look, the weightiest first. Exposure is expected to differ between shots."""
        reasons = []
        if self._lost_share >= _MIN_CLIPPED_SHARE:
            words = f"Clipped: up to {self._lost_share:.0%} of the picture is too bright to show any detail."
            reasons.append(Reason("clipped", words, math.sqrt(self._lost_share / _MIN_CLIPPED_SHARE), -0.5))
        if self.highlight is not None and self.highlight < DARK_LIGHT:
            words = "Very dark: nine tenths of the picture come out near black."
            reasons.append(Reason("dark", words, math.sqrt(DARK_LIGHT / self.highlight), 1.0))
        swing_stops = self.max_exposure_stops - self.min_exposure_stops
        if is_one_shot and swing_stops >= _MIN_EXPOSURE_SWING_STOPS:
            words = f"Exposure moves by {swing_stops:.1f} stops within the shot; a lower --adaptation steadies it."
            reasons.append(Reason("exposure", words, swing_stops / _MIN_EXPOSURE_SWING_STOPS, 0.0))
        return sorted(reasons, key=lambda reason: -reason.weight)

    def as_json(self, is_one_shot: bool = True) -> dict[str, Any]:
        return {
            "peak": float(f"{self.peak:.4g}"),
            "clipped_share": round(self.clipped_share, 4),
            "outside_gamut_share": round(self.outside_gamut_share, 4),
            "min_exposure_stops": round(self.min_exposure_stops, 2),
            "max_exposure_stops": round(self.max_exposure_stops, 2),
            "reasons": [{"kind": reason.kind, "words": reason.words} for reason in self.reasons(is_one_shot)],
        }
