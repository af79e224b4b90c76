"""Linear float frames, the paper's own input: as arrays, and as a sequence of EXR files."""

import shutil
from collections.abc import Iterator
from itertools import count, islice
from pathlib import Path

import av
import numpy as np
import OpenEXR

from streamtm import ToneMapper
from streamtm._colour.primaries import BT709
from streamtm._options.options import Options
from streamtm._read.frames.unpack import Unpacker, as_linear
from streamtm._simd.floats import FloatArray

from .peers import timed
from .processes import STREAMTM, _convert, _ffmpeg, _run
from .rounds import Contender, Row, Sample, compete

_DEMO = Path(__file__).parents[2] / "clips" / "demo.mp4"
_SIZE, _WHITE_NITS = (1920, 1080), 203
_ARRAYS, _ARRAY_STEP, _EXR_FRAMES = 12, 20, 120
_GRAPH = (
    "format=gbrpf32le,tonemap=hable:desat=0:peak=10,"
    "zscale=tin=linear:pin=bt709:t=bt709:p=bt709:m=bt709:r=tv,format=yuv420p"
)


def _light(frames: int, step: int = 1) -> Iterator[FloatArray]:
    """The demo clip at 1080p, as rows of linear BT.709 pixels in which 1 is white."""
    unpacker = Unpacker(Options())
    with av.open(f"file:{_DEMO}") as container:
        for frame in islice(container.decode(video=0), 0, frames * step, step):
            picture = as_linear(unpacker.picture(frame, _SIZE))
            light = np.einsum("ij,jyx->yxi", picture.primaries.to(BT709) / _WHITE_NITS, picture.visible_light)
            yield np.ascontiguousarray(np.maximum(light, 1e-6), np.float32)


def float_array(rounds: int) -> list[Row]:
    """The arrays come from all over the clip, so the exposure never stops moving."""
    arrays = list(_light(_ARRAYS, _ARRAY_STEP))

    def streamtm(threads: int) -> Contender:
        mapper, ticks = ToneMapper(threads=threads), count()
        mapper.process(arrays[0], next(ticks) / 30)
        return lambda: Sample([timed(mapper.process, array, next(ticks) / 30) for array in arrays])

    contenders = {
        "streamtm, 2 threads": streamtm(2),
        "streamtm, 1 thread": streamtm(1),
        "OpenCV Reinhard": _opencv(arrays),
    }
    return compete("float arrays", "1080p float32", contenders, rounds, {"*": "OpenCV Reinhard"})


def _opencv(arrays: list[FloatArray]) -> Contender:
    try:
        import cv2
    except ImportError:
        return None
    cv2.setNumThreads(1)
    cv2.utils.logging.setLogLevel(cv2.utils.logging.LOG_LEVEL_ERROR)
    operator = cv2.createTonemapReinhard(2.2)
    return lambda: Sample([timed(operator.process, array) for array in arrays])


def exr_sequence(folder: Path, rounds: int) -> list[Row]:
    pattern = folder / "exr" / "%04d.exr"
    pattern.parent.mkdir()
    for number, light in enumerate(_light(_EXR_FRAMES)):
        header = {"compression": OpenEXR.ZIP_COMPRESSION, "type": OpenEXR.scanlineimage}
        OpenEXR.File(header, {"RGB": light.astype(np.float16)}).write(str(pattern.with_name(pattern.name % number)))
    _run([*STREAMTM, *_convert(pattern, folder, "--duration", "0.1")])
    contenders = {
        "streamtm": lambda: _run([*STREAMTM, *_convert(pattern, folder)]),
        "zscale": _ffmpeg(pattern, folder, _GRAPH),
    }
    rows = compete("whole conversion", f"{_EXR_FRAMES} half-float EXRs, 1080p", contenders, rounds, {"*": "zscale"})
    shutil.rmtree(pattern.parent)
    return rows
