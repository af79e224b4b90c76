"""Finds the exposure, contrast and saturation that bring our frames nearest to the reference's."""

import math
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._adapt.grade import contrast_for
from ..._adapt.policy import policy_for
from ..._map.operators.base import LocalCurve
from ..._map.shader import curve_class
from ..._options.options import FIELDS
from ..._options.stages import ToneOptions
from ..._pipeline.processor import Processor
from .difference import Values, ciede2000, lab_from_light
from .pairs import Pair

_NAMES = ("exposure", "contrast", "saturation")
_FIRST_STEPS = np.array([0.5, 0.1, 0.15])
_HALVINGS = 6
_PIXELS_COMPARED = 12_000  # over all the frames
_VIDEO_GAMMA = 2.4


class Fit(NamedTuple):
    values: dict[str, float]  # by option name
    difference_before: float  # the mean CIEDE2000
    difference_after: float


def fit(pairs: Sequence[Pair], options: ToneOptions, is_srgb: bool) -> Fit:
    """Codes are compared with codes. `is_srgb` says that ours are those of a still, rather than of a video."""
    stride = math.ceil(math.sqrt(sum(pair.reference_codes[0].size for pair in pairs) / _PIXELS_COMPARED))
    chosen: tuple[slice, ...] = np.s_[:, ::stride, ::stride]
    wanted = np.concatenate([_light_of(pair.reference_codes[chosen].reshape(3, -1), is_srgb) for pair in pairs], axis=1)
    wanted_lab = lab_from_light(wanted)
    if not issubclass(curve_class(options), LocalCurve):  # Then only the chosen pixels need be mapped.
        pairs = [replace(pair, picture=pair.picture.with_light(pair.picture.samples[chosen].copy())) for pair in pairs]
        chosen = np.s_[:, :, :]
    options = replace(options, shots=(), threads=1)

    with closing(Processor(options)) as processor:

        def difference(values: dict[str, float]) -> float:
            processor.options = replace(options, **values)  # type: ignore[arg-type]
            shown = [processor.to_srgb(pair.picture, pair.adaptation, 16).transpose(2, 0, 1)[chosen] for pair in pairs]
            codes = np.concatenate([planes.reshape(3, -1) for planes in shown], axis=1) / 65535
            return float(ciede2000(wanted_lab, lab_from_light(_light_of(codes, is_srgb=True))).mean())

        contrast = contrast_for(policy_for(options), pairs[0].adaptation.is_in_nits)
        start = np.array([options.exposure or 0.0, contrast, options.saturation or 1.0])
        best = _minimum(lambda point: difference(_named(point)), start)
        values = {name: round(value, 2) for name, value in _named(best).items()}
        return Fit(values, difference({}), difference(values))


def _light_of(codes: NDArray[Any], is_srgb: bool) -> Values:
    codes = np.clip(codes, 0, 1)
    if not is_srgb:
        return codes**_VIDEO_GAMMA
    return np.where(codes <= 0.04045, codes / 12.92, ((codes + 0.055) / 1.055) ** 2.4)


def _named(point: Values) -> dict[str, float]:
    """Returns the options at a point of the search, each kept within its range."""
    kinds = [FIELDS[name].metadata["kind"] for name in _NAMES]
    inside = np.clip(point, [kind.low for kind in kinds], [kind.high for kind in kinds])
    return dict(zip(_NAMES, inside.tolist(), strict=True))


def _minimum(cost: Callable[[Values], float], start: Values) -> Values:
    """This is Hooke and Jeeves's pattern search. It probes along each axis, and repeats a move that helped."""
    best = start
    best_cost = cost(start)
    for halvings in range(_HALVINGS):
        steps = np.diag(_FIRST_STEPS / 2**halvings)
        point, point_cost = _probed(cost, best, best_cost, steps)
        while point_cost < best_cost - 1e-4:
            onward = 2 * point - best
            best, best_cost = point, point_cost
            point, point_cost = _probed(cost, onward, cost(onward), steps)
            if point_cost >= best_cost:
                point, point_cost = _probed(cost, best, best_cost, steps)
    return best


def _probed(cost: Callable[[Values], float], point: Values, point_cost: float, steps: Values) -> tuple[Values, float]:
    for step in steps:
        for moved in (point + step, point - step):
            if (moved_cost := cost(moved)) < point_cost:
                point, point_cost = moved, moved_cost
                break
    return point, point_cost
