"""Takes pictures through measuring, adapting and mapping as a conversion does, with no file between."""

from typing import ClassVar

import media
import numpy as np

from streamtm._adapt.adapter import Adapter
from streamtm._adapt.policy import policy_for
from streamtm._colour.primaries import BT709
from streamtm._options.options import Options
from streamtm._pipeline.processor import Processor
from streamtm._read.frames.unpack import Unpacker, picture_from_floats

_FRAMES = {}


def _frame_of(light):
    """Encoding is most of a run's time, and many runs share pictures."""
    key = light.shape, hash(light.tobytes())
    if key not in _FRAMES:
        if len(_FRAMES) > 500:
            _FRAMES.clear()
        _FRAMES[key] = media.frame_of(light)
    return _FRAMES[key]


class Run:
    defaults: ClassVar = {"look_ahead": 1 / 3}

    def __init__(self, pictures, rate=30, area=np.s_[:], is_linear=False, **options):
        settings, known = Options(**{**self.defaults, **options}), {}
        processor, unpacker = (
            Processor(settings.tone, Adapter(policy_for(settings.tone), settings.look_ahead)),
            Unpacker(settings),
        )
        for index, light in enumerate(pictures := list(pictures)):
            if id(light) not in known and is_linear:
                known[id(light)] = picture_from_floats(light.transpose(2, 0, 1), BT709, settings)
            elif id(light) not in known:
                known[id(light)] = unpacker.picture(_frame_of(light) if isinstance(light, np.ndarray) else light)
            processor.see(known[id(light)], index / rate)
        self.adaptations, self.grades, self.frames = [], [], []
        for index, light in enumerate(pictures):
            self.adaptations.append(processor.adapt_to_seen(known[id(light)], index / rate))
            self.frames.append(processor.to_video(known[id(light)], self.adaptations[-1], 8))
            self.grades.append(processor.shader.grade)
        self.lumas = np.array([media.planes(frame)[0] for frame in self.frames], float)
        self.levels = np.array([luma[area].mean() for luma in self.lumas])
        self.stops = np.log2([grade.gain for grade in self.grades])
        self.whites = np.array([grade.white for grade in self.grades])
        self.cuts = [index for index, each in enumerate(self.adaptations) if each.is_cut]


def alone(picture, **options):
    return Run([picture], **options).levels[0]


def pan(step, count=40, nits=20, seed=1):
    wide = media.scenery(nits, seed, width=256 + 64 * 40)
    return [wide[:, step * index :][:, :256] for index in range(count)]
